"""The result of every map of a surface: sphere, plane, disk and patch."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..base.checks import Check, none_allowed
from ..base.errors import counted
from ..base.linalg import Array
from ..base.results import Result
from ..geometry.surface.mesh import Repair, Surface
from .distortion import Distortion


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
