"""The result of every map of a surface: sphere, plane, disk and patch."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..base.checks import Check, as_positions, at_most, none_allowed
from ..base.errors import Position, counted
from ..base.linalg import Array
from ..base.results import Result
from ..geometry.surface.mesh import Repair, Surface
from .distortion import Distortion

MAX_ANGLE_ERROR = 10.0
"""The mean, in degrees, of a map that is meant to be conformal. Hemispheres have 1 to 3, and a
coarse mesh of a small structure about 5."""
MAX_AREA_ERROR = 5.0
"""The mean, in doublings, of a map with a bounded image: a typical triangle is then 32 times too
small. A hemisphere's sphere has about 1, and that of a hippocampus 3."""


@dataclass(frozen=True, eq=False)
class SurfaceMap(Result):
    """A map, its source as it was mapped, and the evidence.

    Attributes:
        surface: The map. It carries the source's arrays, and the distortion of each triangle.
        source: The same vertices and triangles at their anatomical positions, in RAS mm.
        vertex_origin: For each vertex, its number in the input; shape (n,).
        cell_origin: For each triangle, its number in the input; shape (m,).
        distortion: What the map does to each triangle.
        repairs: What was changed in the input before it was mapped.
        settings: The options that were used.
        converged: Whether every iteration reached its tolerance.
    """

    surface: Surface
    source: Surface
    vertex_origin: Array
    cell_origin: Array
    distortion: Distortion
    repairs: tuple[Repair, ...]
    settings: dict[str, Any]
    converged: bool = True

    def _facts(self) -> dict[str, Any]:
        return {
            **self.settings,
            "vertices": len(self.surface.points),
            "triangles": len(self.surface.faces),
            **self.distortion.evidence(),
            "converged": self.converged,
            **self.details,
            "repairs": [asdict(repair) for repair in self.repairs],
        }


def fold_check(source: Surface, folded: Array, advice: str, what: str = "map") -> Check:
    """Fails if any triangle is marked as `folded`, and says where on the `source` they are."""
    faces = source.faces[np.flatnonzero(folded)]
    finding = f"The {what} has {counted(len(faces), 'folded triangle')}"
    centres = source.points[faces].mean(axis=1)
    return none_allowed("folds", "Folded triangles", len(faces), finding, advice, centres)


def angle_check(source: Surface, distortion: Distortion, advice: str) -> Check:
    """Whether a conformal map has kept angles, and where it has kept them least."""
    error = float(np.nanmean(distortion.angle_error))
    return Check(
        "angle_error_mean_deg",
        "Change of angles, mean",
        error,
        "°",
        at_most(MAX_ANGLE_ERROR),
        f"Angles were not kept: they change by {error:.0f} degrees on average, most of all",
        advice,
        positions=worst_place(source, distortion.angle_error),
    )


def area_check(distortion: Distortion, advice: str) -> Check:
    """Whether a map leaves most of the surface large enough to be seen."""
    error = distortion.mean_area_error
    return Check(
        "abs_log2_area_ratio_mean",
        "Change of areas, mean",
        error,
        "doublings",
        at_most(MAX_AREA_ERROR),
        "Much of the surface is a speck on the map: a typical triangle is "
        f"{2 ** min(error, 40):,.0f} times too small",
        advice,
    )


def worst_place(source: Surface, values: Array) -> tuple[Position, ...]:
    """The middle of the triangle with the largest value."""
    return as_positions([source.points[source.faces[np.nanargmax(values)]].mean(axis=0)])
