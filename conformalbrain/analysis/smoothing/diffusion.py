"""Smoothing values along a surface by diffusion (Chung and Taylor 2004)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...base.checks import Check, at_least, at_most
from ...base.errors import InputError, SurfaceError, require
from ...base.linalg import Array
from ...base.options import DIFFUSION_TIME, FWHM, SMOOTHING_METHOD
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.surface.faults import invalid_coordinates, no_faces
from ...geometry.surface.mesh import Surface
from ...geometry.surface.triangles import areas
from .heat import Heat
from .labels import refuse_labels
from .network import SurfaceNetwork
from .size import extent, metres_hint

FWHM_SQUARED_PER_TIME = 16 * math.log(2)
"""The heat kernel is a Gaussian of variance 2 t, and a Gaussian's FWHM^2 is 8 ln 2 variances."""
MAX_SHORTFALL_PERCENT = 2.0
"""How much narrower than was asked the smoothing may be, for want of vertices."""
MIN_FWHM_IN_EDGES = 2.0
"""A narrower kernel falls between the vertices."""
MAX_FWHM_IN_RADII = 3.0
"""Of a sphere with the surface's area. That is half its girth, so little but the mean is left."""


@dataclass(frozen=True, eq=False)
class Smoothed(Result):
    """Smoothed values, with the width and how well their mean and range were kept.

    Attributes:
        values: Shaped as the input; NaN where that was missing or masked out.
    """

    values: Array


class Smoother:
    """Prepares a surface and a width once, then smooths any number of arrays.

    Args:
        surface: The anatomy, in RAS mm, along which the width is measured. Any topology will do.
        fwhm: The full width at half maximum, in mm; by default 10.
        time: The width as a diffusion time in mm², instead.
        method: "explicit" takes the paper's small steps; "chebyshev" sums them in fewer.

    Raises:
        InputError: Both widths are given, or an option is not valid.
        SurfaceError: The surface has no area, or coordinates that are not finite.

    References:
        Chung and Taylor 2004.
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
        self.time = float(DIFFUSION_TIME.check(time))
        self.method = SMOOTHING_METHOD.check(method)
        self.fwhm = math.sqrt(FWHM_SQUARED_PER_TIME * self.time) if fwhm is None else fwhm
        if invalid := invalid_coordinates(surface):
            raise SurfaceError([invalid])
        area = areas(surface.points, surface.faces)
        if not area.any():
            raise SurfaceError([no_faces(surface)])
        if self.fwhm > extent(surface.points) and (hint := metres_hint(surface.points)):
            raise InputError(f"A FWHM of {self.fwhm:.3g} mm spans the whole surface, which {hint}")
        self._surface = surface
        self._network = SurfaceNetwork(surface, area)
        self._latest: tuple[bytes, Heat] | None = None

    def __call__(
        self, values: Array | str, *, mask: Array | str | None = None, progress: Progress = silent
    ) -> Smoothed:
        """Smooth values along the surface.

        Args:
            values: Shape (n,) or (n, k), or the name of such an array of the surface. What is not
                finite is missing: it neither spreads nor is filled in.
            mask: Shape (n,), or such a name. Vertices where it is zero are missing.
            progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

        Returns:
            The smoothed values.

        Raises:
            InputError: The values are labels, are all missing, or do not fit the surface.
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
        result = filled.copy()
        steps = 0
        eliminated = 0
        shortfall = 0.0
        for number, (pattern, columns) in enumerate(patterns.items()):
            if self.time > 1e-100 and valid[:, columns[0]].any():  # 1 / time must be finite
                heat = self._heat(pattern, valid[:, columns[0]])
                part = portion(progress, number / len(patterns), (number + 1) / len(patterns))
                chosen = columns if len(patterns) > 1 else slice(None)
                result[:, chosen] = heat(filled[:, chosen], part)
                steps = max(steps, heat.steps)
                eliminated = max(eliminated, heat.eliminated)
                shortfall = max(shortfall, heat.shortfall)
        measured = {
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
            **self._conservation(filled, result, valid),
        }
        result[~valid] = np.nan
        progress(1.0, "Done")
        return Smoothed(
            result.reshape(given.shape), checks=self._checks(shortfall), measured=measured
        )

    def _heat(self, pattern: bytes, valid: Array) -> Heat:
        if self._latest is None or self._latest[0] != pattern:
            whole = self._network
            explicit = self.method == "explicit"
            heat = Heat(whole.part(valid), whole.masses, self.time, whole.spacing, explicit)
            self._latest = pattern, heat
        return self._latest[1]

    def _array(self, values: Array | str, role: str) -> Array:
        arrays = self._surface.point_data
        count = len(self._surface.points)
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

    def _conservation(self, before: Array, after: Array, valid: Array) -> dict[str, float]:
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

    def _checks(self, shortfall: float) -> tuple[Check, ...]:
        spacing = self._network.spacing
        radius = math.sqrt(self._network.areas.sum() / (4 * math.pi))
        too_coarse = (
            f"The vertices are about {spacing:.2g} mm apart, too far to deliver a FWHM of "
            f"{self.fwhm:.3g} mm within {MAX_SHORTFALL_PERCENT:g}%: fine detail is smoothed less"
        )
        return (
            Check(
                "width_shortfall_percent",
                "Width lost to the mesh",
                100 * shortfall,
                "%",
                at_most(MAX_SHORTFALL_PERCENT),
                too_coarse,
                "",
            ),
            Check(
                "fwhm_in_edges",
                "Width, against the edges",
                self.fwhm / spacing,
                "edges",
                at_least(MIN_FWHM_IN_EDGES if self.fwhm else 0),
                too_coarse,
                "",
            ),
            Check(
                "fwhm_in_radii",
                "Width, against the surface",
                self.fwhm / radius,
                "radii",
                at_most(MAX_FWHM_IN_RADII),
                f"A FWHM of {self.fwhm:.3g} mm spans the whole surface",
                "If this is a unit sphere, smooth on the anatomical surface instead.",
            ),
        )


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
    """Smooth values along a surface by diffusion. For many arrays, use a `Smoother`.

    Args:
        surface: The anatomy, in RAS mm, along which the width is measured. Any topology will do.
        values: Shape (n,) or (n, k), or the name of such an array of the surface. What is not
            finite is missing: it neither spreads nor is filled in.
        fwhm: The full width at half maximum, in mm; by default 10.
        time: The width as a diffusion time in mm², instead.
        mask: Shape (n,), or the name of such an array. Vertices where it is zero are missing.
        method: "explicit" takes the paper's small steps; "chebyshev" sums them in fewer.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The smoothed values.

    Raises:
        InputError: The values are labels or do not fit the surface, or an option is not valid.
        SurfaceError: The surface has no area, or coordinates that are not finite.

    References:
        Chung and Taylor 2004.
    """
    progress(0.0, "Preparing the surface")
    smoother = Smoother(surface, fwhm=fwhm, time=time, method=method)
    return smoother(values, mask=mask, progress=portion(progress, 0.4, 1.0))
