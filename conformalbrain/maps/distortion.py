"""How far a map is from keeping angles and areas, and where it folds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError, require
from ..base.linalg import Array
from ..base.options import TARGET
from ..geometry.surface.degenerate import NO_AREA
from ..geometry.surface.mesh import Surface
from ..geometry.surface.triangles import Triangles, dot, per_triangle


@dataclass(frozen=True, eq=False)
class Distortion:
    """What a map does to each triangle; NaN where the source's has no area to compare with.

    Attributes:
        angle_error: The mean absolute change of the three corner angles, in degrees; shape (m,).
        area_ratio: The triangle's share of the map's area over its share of the source's.
        dilatation: The largest stretch over the smallest: 1 where the map is conformal.
        folded: Whether the signed size is not positive, in double or in single precision.
    """

    angle_error: Array
    area_ratio: Array
    dilatation: Array
    folded: Array

    @property
    def folds(self) -> int:
        """The number of folded triangles."""
        return int(self.folded.sum())

    @property
    def mean_area_error(self) -> float:
        """The mean absolute logarithm of `area_ratio`, to base 2."""
        return float(np.nanmean(np.abs(np.log2(np.maximum(self.area_ratio, np.finfo(float).tiny)))))

    def cell_data(self) -> dict[str, Array]:
        """The arrays that a map carries.

        Returns:
            The attributes, by their names.
        """
        return {
            "angle_error": self.angle_error,
            "area_ratio": self.area_ratio,
            "dilatation": self.dilatation,
            "folded": self.folded.astype(np.uint8),
        }

    def evidence(self) -> dict[str, Any]:
        """Sum it up.

        Returns:
            The folds, and means and percentiles over the triangles, unweighted.
        """
        tiny = np.finfo(float).tiny
        dilatation = np.minimum(self.dilatation, 1 / tiny)
        return {
            "folds": self.folds,
            "angle_error_mean_deg": float(np.nanmean(self.angle_error)),
            "angle_error_p95_deg": float(np.nanpercentile(self.angle_error, 95)),
            "abs_log2_area_ratio_mean": self.mean_area_error,
            "dilatation_median": float(np.nanmedian(dilatation)),
            "dilatation_p95": float(np.nanpercentile(dilatation, 95)),
        }


def signed_sizes(triangles: Triangles, on_sphere: bool) -> Array:
    """About twice the area, negative if seen clockwise from outside the sphere or from +z."""
    return dot(triangles.normal, triangles.corner[:, 0]) if on_sphere else triangles.normal[2]


def folded_cells(points: Array, faces: Array, on_sphere: bool) -> Array:
    """Which triangles fold, as they are or once rounded to the float32 of many file formats."""
    exact, rounded = (
        per_triangle(lambda triangles: signed_sizes(triangles, on_sphere) > 0, faces, positions)
        for positions in (points, points.astype(np.float32).astype(np.float64))
    )
    return np.asarray(~(exact & rounded))


def measure_distortion(source: Surface, mapped: Surface, *, to: str = TARGET.default) -> Distortion:
    """Compare a map, from any program, with its source.

    Args:
        source: The anatomy, in RAS mm.
        mapped: The same triangles, on a sphere about the origin or in the plane z = 0.
        to: "sphere" or "plane", which says from where a triangle must look counter-clockwise.

    Returns:
        The change of angles and areas, and the folds.

    Raises:
        InputError: The two do not have the same triangles.
    """
    require(source, "source", Surface)
    require(mapped, "mapped", Surface)
    if not np.array_equal(source.faces, mapped.faces):
        raise InputError("The map and its source must have the same triangles.")
    error, before, after, dilatation = per_triangle(
        _compare, source.faces, source.points, mapped.points
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(np.isnan(error), np.nan, after / before * (before.sum() / after.sum()))
    folded = folded_cells(mapped.points, mapped.faces, TARGET.check(to) == "sphere")
    return Distortion(error, ratio, dilatation, folded)


def _compare(before: Triangles, after: Triangles) -> Array:
    sound = np.where(before.regularity() < NO_AREA, np.nan, 1.0)
    error = np.degrees(np.abs(after.angles() - before.angles()).mean(axis=0))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # Dirichlet energy over area is (K + 1/K) / 2, for dilatation K.
        energy = (before.corner_dots() * after.squared_lengths()).sum(axis=0) / (8 * before.area)
        mean = np.where(after.area > 0, np.maximum(energy / after.area, 1.0), np.inf)
        dilatation = mean + np.sqrt(mean**2 - 1)
    return np.stack([sound * error, before.area, after.area, sound * dilatation])


def is_map(surface: Surface) -> bool:
    """Whether a surface carries the distortion that only a map is given."""
    return "angle_error" in surface.cell_data
