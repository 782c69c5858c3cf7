"""Conversion between `TetMesh` and VTK's meshes."""

from __future__ import annotations

from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import (
    VTK_TETRA,
    vtkGenericCell,
    vtkUnstructuredGrid,
)

from ...base.errors import InputError, counted
from ..surface.polydata import (
    arrays_of,
    cell_types,
    cells_of,
    points_of,
    polygon_mesh,
    tetrahedron_count,
    to_vtk_array,
)
from .mesh import TetMesh


def to_grid(mesh: TetMesh) -> vtkUnstructuredGrid:
    """Copy a mesh into a new VTK grid, in double precision."""
    parts = polygon_mesh(mesh.points, np.arange(0, mesh.cells.size + 1, 4), mesh.cells.ravel())
    grid = vtkUnstructuredGrid()
    grid.SetPoints(parts.GetPoints())
    grid.SetCells(VTK_TETRA, parts.GetPolys())
    for name, values in mesh.point_data.items():
        grid.GetPointData().AddArray(to_vtk_array(values, name))
    for name, values in mesh.cell_data.items():
        grid.GetCellData().AddArray(to_vtk_array(values, name))
    return grid


def from_grid(dataset: Any) -> TetMesh:
    """Copy the tetrahedra of a VTK grid, or those that a polygon mesh stores as 4-point polygons.

    Points, lines and faces beside them, as Gmsh writes, are left out.
    """
    if dataset.IsA("vtkUnstructuredGrid"):
        kinds = cell_types(dataset)
        _refuse_other_solids(kinds)
        chosen = np.flatnonzero(kinds == VTK_TETRA)
        skipped = 0
        stored = dataset.GetCells()
    else:
        chosen = np.arange(tetrahedron_count(dataset))
        stored = dataset.GetPolys()
        skipped = dataset.GetNumberOfVerts() + dataset.GetNumberOfLines()
    if not len(chosen):
        raise InputError(
            "it holds no tetrahedra. If it is a closed surface, fill it with `conformalbrain "
            "tetrahedralize`."
        )
    offsets, vertices = cells_of(stored)
    if chosen[-1] + 1 >= len(offsets) or (np.diff(offsets)[chosen] != 4).any():
        raise InputError("a tetrahedron does not have four vertices: the mesh is damaged.")
    cell_arrays = arrays_of(dataset.GetCellData(), dataset.GetNumberOfCells())
    return TetMesh(
        points_of(dataset),
        vertices[offsets[chosen, None] + np.arange(4)],
        arrays_of(dataset.GetPointData(), dataset.GetNumberOfPoints()),
        {name: values[chosen + skipped] for name, values in cell_arrays.items()},
    )


def _refuse_other_solids(kinds: Any) -> None:
    cell = vtkGenericCell()
    others = []
    for kind, count in enumerate(np.bincount(kinds).tolist()):
        if count and kind != VTK_TETRA:
            cell.SetCellType(kind)
            if cell.GetCellDimension() == 3:
                name = cell.GetRepresentativeCell().GetClassName().removeprefix("vtk")
                others.append(f"{counted(count, 'cell')} of type {name}")
    if others:
        raise InputError(
            f"it holds {' and '.join(others)}; only tetrahedra of four vertices can be used. "
            "Convert them, for example with ParaView's Tetrahedralize filter."
        )
