"""Smoothing values along a surface by diffusion (Chung and Taylor 2004)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError, SurfaceError, require
from ...base.linalg import Array
from ...base.options import DIFFUSION_TIME, FWHM, SMOOTHING_METHOD
from ...base.progress import Progress, portion, silent
from ...geometry.surface.faults import invalid_coordinates, no_faces
from ...geometry.surface.mesh import Surface
from ...geometry.surface.triangles import areas
from .heat import Heat
from .labels import refuse_labels
from .network import SurfaceNetwork
from .size import extent, metres_hint

FWHM_SQUARED_PER_TIME = 16 * math.log(2)


@dataclass(frozen=True, eq=False)
class Smoothed:
    values: Array
    """Shaped as the input; NaN where that was missing or masked out."""
    findings: dict[str, Any]

    def evidence(self) -> dict[str, Any]:
        """The width, the work done, and how well mean and range were kept."""
        return dict(self.findings)


class Smoother:
    """Prepares a surface and a width once, then smooths any number of arrays.

    Give the width as `fwhm` in mm, or as the diffusion `time` in mm^2.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        fwhm: float | None = None,
        time: float | None = None,
        method: str = SMOOTHING_METHOD.default,
    ) -> None:
        require(surface, "surface", Surface)
        if fwhm is not None and time is not None:
            raise InputError("Give the width as a FWHM or as a diffusion time, not both.")
        if time is None:
            time = FWHM.check(FWHM.default if fwhm is None else fwhm) ** 2 / FWHM_SQUARED_PER_TIME
        self.time, self.method = float(DIFFUSION_TIME.check(time)), SMOOTHING_METHOD.check(method)
        self.fwhm = math.sqrt(FWHM_SQUARED_PER_TIME * self.time) if fwhm is None else fwhm
        if invalid := invalid_coordinates(surface):
            raise SurfaceError([invalid])
        if not areas(surface.points, surface.faces).any():
            raise SurfaceError([no_faces(surface)])
        if (hint := metres_hint(surface.points)) and self.fwhm > extent(surface.points):
            raise InputError(f"A FWHM of {self.fwhm:.3g} mm spans the whole surface, which {hint}")
        self._surface, self._network = surface, SurfaceNetwork(surface)
        self._latest: tuple[bytes, Heat] | None = None

    def __call__(
        self, values: Array | str, *, mask: Array | str | None = None, progress: Progress = silent
    ) -> Smoothed:
        """Smooth an array with a row for each vertex, or the surface's array of that name.

        A vertex is missing where its value is not finite, or where `mask` is zero.
        """
        given = self._array(values, "data")
        refuse_labels(self._surface, given, values if isinstance(values, str) else "")
        table = given.reshape(len(given), -1).astype(np.float64, copy=False)
        valid = np.isfinite(table)
        if mask is not None:
            inside = self._array(mask, "mask").reshape(len(table), -1)
            if inside.shape[1] != 1:
                raise InputError(f"The mask has {inside.shape[1]} columns; it must have one.")
            # An annotation marks a vertex that has no label with -1.
            labelled = isinstance(mask, str) and mask in self._surface.label_tables
            valid &= inside > 0 if labelled else np.nan_to_num(inside) != 0
        if not valid.any():
            raise InputError("There is nothing to smooth: every value is missing or masked out.")
        patterns: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(np.packbits(valid, axis=0).T):
            patterns.setdefault(pattern.tobytes(), []).append(column)
        filled = table if valid.all() else np.where(valid, table, 0.0)
        result, steps, eliminated, shortfall = filled.copy(), 0, 0, 0.0
        for number, (pattern, columns) in enumerate(patterns.items()):
            if self.time > 1e-100 and valid[:, columns[0]].any():  # 1 / time must be finite
                heat = self._heat(pattern, valid[:, columns[0]])
                part = portion(progress, number / len(patterns), (number + 1) / len(patterns))
                chosen = columns if len(patterns) > 1 else slice(None)
                result[:, chosen] = heat(filled[:, chosen], part)
                steps, eliminated = max(steps, heat.steps), max(eliminated, heat.eliminated)
                shortfall = max(shortfall, heat.shortfall)
        findings = {
            "fwhm_mm": self.fwhm,
            "time_mm2": self.time,
            "method": self.method,
            "spacing_mm": self._network.spacing,
            "width_shortfall_percent": 100 * shortfall,
            "vertices": len(table),
            "columns": table.shape[1],
            "missing_values": int(valid.size - np.count_nonzero(valid)),
            "steps": steps,
            "edges_flipped": self._network.flips,
            "vertices_condensed": eliminated,
            **self._checks(filled, result, valid),
            "warnings": self._warnings(shortfall),
        }
        result[~valid] = np.nan
        progress(1.0, "Done")
        return Smoothed(result.reshape(given.shape), findings)

    def _heat(self, pattern: bytes, valid: Array) -> Heat:
        if self._latest is None or self._latest[0] != pattern:
            whole, explicit = self._network, self.method == "explicit"
            heat = Heat(whole.part(valid), whole.masses, self.time, whole.spacing, explicit)
            self._latest = pattern, heat
        return self._latest[1]

    def _array(self, values: Array | str, role: str) -> Array:
        arrays, count = self._surface.point_data, len(self._surface.points)
        if isinstance(values, str) and values not in arrays:
            raise InputError(
                f"The surface has no vertex array {values!r}. "
                f"It has: {', '.join(arrays) or 'none'}."
            )
        array = np.atleast_1d(arrays[values] if isinstance(values, str) else values)
        if array.dtype.kind not in "biuf" or (len(array) and not array.size):
            raise InputError(
                f"The {role} must be real numbers; got {array.dtype} of shape {array.shape}."
            )
        if len(array) != count:
            raise InputError(
                f"The {role} has {len(array):,} values, but the surface has {count:,} vertices. "
                "Use the surface that it was made for, with a row for each vertex."
            )
        return np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else array

    def _checks(self, before: Array, after: Array, valid: Array) -> dict[str, float]:
        """The change of the area-weighted mean, and the overshoot, relative to the data's range."""
        used = valid.any(axis=0)
        where = True if valid.all() else valid
        lows, highs = (
            [
                extreme(values, axis=0, where=where, initial=start)[used]
                for values in (before, after)
            ]
            for extreme, start in ((np.min, np.inf), (np.max, -np.inf))
        )
        span = np.where(
            highs[0] > lows[0], highs[0] - lows[0], np.maximum(np.abs(highs[0]), 1e-300)
        )
        masses = self._network.masses
        shift = (masses @ after - masses @ before)[used] / np.einsum("i,ij->j", masses, valid)[used]
        beyond = np.maximum(highs[1] - highs[0], lows[0] - lows[1])
        return {
            "mean_change": float(np.abs(shift / span).max()),
            "overshoot": float(max((beyond / span).max(), 0)),
        }

    def _warnings(self, shortfall: float) -> list[str]:
        radius = math.sqrt(self._network.areas.sum() / (4 * math.pi))
        if shortfall > 0.02 or 0 < self.fwhm < 2 * self._network.spacing:
            return [
                f"The vertices are about {self._network.spacing:.2g} mm apart, too far to deliver "
                f"a FWHM of {self.fwhm:.3g} mm within 2%: fine detail is smoothed less."
            ]
        if self.fwhm > 3 * radius:
            return [
                f"A FWHM of {self.fwhm:.3g} mm spans the whole surface. If this is a unit sphere, "
                "smooth on the anatomical surface instead."
            ]
        return []


def smooth_values(
    surface: Surface,
    values: Array | str,
    *,
    fwhm: float | None = None,
    time: float | None = None,
    mask: Array | str | None = None,
    method: str = SMOOTHING_METHOD.default,
    progress: Progress = silent,
) -> Smoothed:
    """Smooth values along a surface in one call; see `Smoother`."""
    progress(0.0, "Preparing the surface")
    smoother = Smoother(surface, fwhm=fwhm, time=time, method=method)
    return smoother(values, mask=mask, progress=portion(progress, 0.4, 1.0))
