"""Finding the nearest place on a surface.

VTK takes 50 MB to load and most maps never search, so it is imported where it is used.
"""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array
from .mesh import Surface


class NearestCells:
    """Sorts a surface's cells into boxes once, for any number of searches."""

    def __init__(self, surface: Surface) -> None:
        from vtkmodules.vtkCommonDataModel import vtkStaticCellLocator

        from .polydata import to_polydata

        self._locator = vtkStaticCellLocator()
        self._locator.SetDataSet(to_polydata(Surface(surface.points, surface.faces)))
        self._locator.BuildLocator()

    def __call__(self, positions: Array) -> tuple[Array, Array]:
        """Return the cell nearest to each position, and the nearest point in it."""
        from vtkmodules.vtkCommonCore import reference
        from vtkmodules.vtkCommonDataModel import vtkGenericCell

        cells = np.empty(len(positions), np.int64)
        nearest = np.empty((len(positions), 3))
        scratch = vtkGenericCell()
        cell = reference(0)
        part = reference(0)
        squared = reference(0.0)
        point = [0.0, 0.0, 0.0]
        for row, position in enumerate(positions.tolist()):
            self._locator.FindClosestPoint(position, point, scratch, cell, part, squared)
            cells[row] = cell.get()
            nearest[row] = point
        return cells, nearest


def nearest_cells(surface: Surface, positions: Array) -> tuple[Array, Array]:
    """As `NearestCells`, for one search."""
    return NearestCells(surface)(positions)
