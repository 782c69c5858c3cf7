"""The tetrahedral mesh that the volume algorithms take and return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..linalg import Array
from ..mesh.surface import number_rows, read_only, sized


@dataclass(frozen=True, eq=False)
class TetMesh:
    """Tetrahedra in RAS millimetres, with named arrays on the vertices and on the cells."""

    points: Array
    """Shape (n, 3), float64."""
    cells: Array
    """Shape (m, 4), int64. A cell is positive if its first three vertices run counter-clockwise
    seen from the fourth, as in VTK."""
    point_data: Mapping[str, Array] = field(default_factory=dict)
    cell_data: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        points, cells = number_rows(self.points, "points"), number_rows(self.cells, "cells", 4)
        if cells.size and not np.issubdtype(cells.dtype, np.integer):
            raise InputError(f"The cells must be integer vertex numbers, not {cells.dtype}.")
        if cells.size and not 0 <= cells.min() <= cells.max() < len(points):
            raise InputError(
                f"The cells name vertices {cells.min()} to {cells.max()}, but the mesh has "
                f"{len(points):,} vertices, numbered from 0."
            )
        for name, value in (
            ("points", read_only(np.ascontiguousarray(points, np.float64))),
            ("cells", read_only(np.ascontiguousarray(cells, np.int64))),
            ("point_data", sized(self.point_data, len(points), "vertices", "mesh")),
            ("cell_data", sized(self.cell_data, len(cells), "cells", "mesh")),
        ):
            object.__setattr__(self, name, value)

    def with_points(self, points: Array) -> TetMesh:
        """The same cells and arrays at other positions."""
        return replace(self, points=points)

    def with_point_data(self, arrays: Mapping[str, Array]) -> TetMesh:
        """Add or replace vertex arrays."""
        return replace(self, point_data={**self.point_data, **arrays})

    def with_cell_data(self, arrays: Mapping[str, Array]) -> TetMesh:
        """Add or replace cell arrays."""
        return replace(self, cell_data={**self.cell_data, **arrays})

    def __repr__(self) -> str:
        return (
            f"TetMesh({len(self.points):,} vertices, {len(self.cells):,} cells, "
            f"arrays {[*self.point_data, *self.cell_data]})"
        )
