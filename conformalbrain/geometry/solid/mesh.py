"""The tetrahedral mesh that the volume algorithms take and return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...base.linalg import Array
from ..surface.mesh import Mesh


@dataclass(frozen=True, eq=False)
class TetMesh(Mesh):
    """Tetrahedra, with named arrays on the vertices and on the cells. Its arrays are read-only.

    Attributes:
        points: In RAS mm, shape (n, 3), float64.
        cells: Vertex numbers, shape (m, 4), int64. A cell is positive if its first three vertices
            run counter-clockwise seen from the fourth, as in VTK.
        point_data: Arrays with n rows.
        cell_data: Arrays with m rows.
    """

    points: Array
    cells: Array
    point_data: Mapping[str, Array] = field(default_factory=dict)
    cell_data: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._validate("cells", 4, "mesh", "cells")

    def __repr__(self) -> str:
        return (
            f"TetMesh({len(self.points):,} vertices, {len(self.cells):,} cells, "
            f"arrays {[*self.point_data, *self.cell_data]})"
        )
