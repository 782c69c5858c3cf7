"""Conversion between `Surface` and VTK's meshes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from vtkmodules.util import numpy_support
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import VTK_TETRA, vtkCellArray, vtkPolyData, vtkPolygon
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

from ...base.errors import InputError, counted
from ...base.linalg import Array
from .mesh import LabelTable, Repair, Surface
from .tetrahedra import are_tetrahedra

LABEL_TABLES = "ConformalBrain.labels"
METADATA = "ConformalBrain.metadata"
TEXTURE = "texture_coordinates"
"""The vertex array that VTK is to use for textures."""


def cell_types(grid: Any) -> Array:
    """VTK's number for the type of each cell of an unstructured grid."""
    count = grid.GetNumberOfCells()
    if count and grid.IsHomogeneous():
        return np.full(count, grid.GetCellType(0))
    return np.fromiter(map(grid.GetCellType, range(count)), np.int64, count)


def tetrahedron_count(mesh: Any) -> int:
    """How many tetrahedra a VTK mesh holds, also if they are stored as 4-point polygons."""
    if mesh.IsA("vtkUnstructuredGrid"):
        return int(np.count_nonzero(cell_types(mesh) == VTK_TETRA))
    offsets, vertices = cells_of(mesh.GetPolys())
    all_quads = len(vertices) > 0 and (np.diff(offsets) == 4).all()
    return len(offsets) - 1 if all_quads and are_tetrahedra(vertices.reshape(-1, 4)) else 0


def from_mesh(mesh: Any) -> Surface:
    """Copy the surface that a VTK polygon mesh or unstructured grid holds."""
    if count := tetrahedron_count(mesh):
        raise InputError(
            f"this is a solid mesh of {count:,} tetrahedra, not a surface. Use the label map or "
            "the surface that it was made from, or map it with `conformalbrain ball`."
        )
    if mesh.IsA("vtkUnstructuredGrid"):
        outside = vtkGeometryFilter()
        outside.MergingOff()
        outside.SetInputData(mesh)
        outside.Update()
        mesh = outside.GetOutput()
    return from_polydata(mesh)


def from_polydata(polydata: vtkPolyData) -> Surface:
    """Copy a VTK mesh, cutting strips and polygons into triangles.

    Stored normals are left behind: they would be wrong on any surface derived from this one.
    """
    points = points_of(polydata)
    loose = polydata.GetNumberOfVerts() + polydata.GetNumberOfLines()
    offsets, vertices = cells_of(polydata.GetPolys())
    strip_offsets, strip_vertices = cells_of(polydata.GetStrips())
    for named in (vertices, strip_vertices):
        if named.size and not 0 <= named.min() <= named.max() < len(points):
            raise InputError(f"The cells name vertices beyond the {len(points):,} that exist.")
    polygons, polygon_origin = _cut_polygons(points, offsets, vertices)
    strips, strip_origin = _cut_strips(strip_offsets, strip_vertices)
    origin = loose + np.concatenate([polygon_origin, strip_origin + len(offsets) - 1])
    changes = (
        ("strips", len(strip_offsets) - 1, "triangulated", "triangle strip"),
        ("polygons", int((np.diff(offsets) > 3).sum()), "triangulated", "polygon"),
        ("lines", loose, "left out", "line or point cell"),
    )
    cell_arrays = arrays_of(polydata.GetCellData(), polydata.GetNumberOfCells())
    return Surface(
        points,
        np.concatenate([polygons, strips]),
        arrays_of(polydata.GetPointData(), len(points)),
        {name: values[origin] for name, values in cell_arrays.items()},
        label_tables_of(polydata),
        tuple(Repair(k, n, f"{verb} {counted(n, noun)}") for k, n, verb, noun in changes if n),
        _metadata(polydata),
    )


def to_polydata(surface: Surface) -> vtkPolyData:
    """Copy a surface into a new VTK mesh, in double precision."""
    polydata = polygon_mesh(
        surface.points, np.arange(0, surface.faces.size + 1, 3), surface.faces.ravel()
    )
    for name, values in surface.point_data.items():
        polydata.GetPointData().AddArray(to_vtk_array(values, name))
    if TEXTURE in surface.point_data and surface.point_data[TEXTURE].shape[1:] == (2,):
        polydata.GetPointData().SetActiveTCoords(TEXTURE)
    for name, values in surface.cell_data.items():
        polydata.GetCellData().AddArray(to_vtk_array(values, name))
    if surface.label_tables:
        tables = {name: dict(table) for name, table in surface.label_tables.items()}
        set_text(polydata, LABEL_TABLES, json.dumps(tables))
    if surface.metadata:
        set_text(polydata, METADATA, json.dumps(dict(surface.metadata)))
    return polydata


def polygon_mesh(positions: Array, offsets: Array, vertices: Array) -> vtkPolyData:
    """Make a VTK mesh of polygons, given as `cells_of` returns them."""
    polydata = vtkPolyData()
    points = vtkPoints()
    cells = vtkCellArray()
    points.SetData(to_vtk_array(positions))
    cells.SetData(
        *(
            numpy_support.numpy_to_vtkIdTypeArray(a.astype(np.int64), deep=True)
            for a in (offsets, vertices)
        )
    )
    polydata.SetPoints(points)
    polydata.SetPolys(cells)
    return polydata


def to_vtk_array(values: Array, name: str | None = None) -> Any:
    """Copy numbers of any type and byte order into a VTK array."""
    kind = np.uint8 if values.dtype == bool else values.dtype.newbyteorder("=")
    table = values.reshape(len(values), -1) if values.ndim > 2 else values
    array = numpy_support.numpy_to_vtk(np.ascontiguousarray(table, kind), deep=True)
    array.SetName(name)
    return array


def points_of(mesh: Any) -> Array:
    """Copy the points of a VTK mesh, shape (n, 3)."""
    if not mesh.GetNumberOfPoints():
        return np.empty((0, 3))
    return np.array(numpy_support.vtk_to_numpy(mesh.GetPoints().GetData()), np.float64)


def cells_of(cells: vtkCellArray) -> tuple[Array, Array]:
    """Return where each cell starts in the list of vertex numbers, and that list."""
    if not cells.GetNumberOfCells():
        return np.zeros(1, np.int64), np.zeros(0, np.int64)
    return (
        numpy_support.vtk_to_numpy(cells.GetOffsetsArray()).astype(np.int64),
        numpy_support.vtk_to_numpy(cells.GetConnectivityArray()).astype(np.int64),
    )


def set_text(mesh: Any, name: str, text: str) -> None:
    """Store a text in the mesh's field data. A grid gets bytes: meshio stops at a string."""
    if mesh.IsA("vtkUnstructuredGrid"):
        mesh.GetFieldData().AddArray(to_vtk_array(np.frombuffer(text.encode(), np.uint8), name))
        return
    array = vtkStringArray()
    array.SetName(name)
    array.InsertNextValue(text)
    mesh.GetFieldData().AddArray(array)


def get_text(mesh: Any, name: str) -> str:
    """Return a text from the mesh's field data, or an empty one."""
    array = mesh.GetFieldData().GetAbstractArray(name)
    if isinstance(array, vtkStringArray) and array.GetNumberOfValues():
        return str(array.GetValue(0))
    if array is not None and array.GetDataTypeAsString() == "unsigned char":
        return str(numpy_support.vtk_to_numpy(array).tobytes().decode(errors="replace"))
    return ""


def _metadata(polydata: vtkPolyData) -> dict[str, str]:
    try:
        return {k: str(v) for k, v in json.loads(get_text(polydata, METADATA) or "{}").items()}
    except (ValueError, AttributeError) as error:
        raise InputError(f"The mesh's field {METADATA} is damaged: {error}.") from error


def label_tables_of(polydata: vtkPolyData) -> Mapping[str, LabelTable]:
    """The names and colours that a mesh holds for its arrays of labels."""
    try:
        return {
            name: {int(value): (text, tuple(colour)) for value, (text, colour) in table.items()}
            for name, table in json.loads(get_text(polydata, LABEL_TABLES) or "{}").items()
        }
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"The mesh's field {LABEL_TABLES} is damaged: {error}.") from error


def arrays_of(attributes: Any, length: int) -> dict[str, Array]:
    """Copy the numeric arrays of a mesh's points or cells, except normals."""
    arrays = {}
    for index in range(attributes.GetNumberOfArrays()):
        array = attributes.GetArray(index)
        if (
            array is None
            or array is attributes.GetNormals()
            or array.GetDataTypeAsString() == "bit"
        ):
            continue
        if array.GetNumberOfTuples() == length > 0:
            arrays[array.GetName() or f"array_{index}"] = numpy_support.vtk_to_numpy(array).copy()
    return arrays


def _triangles_of_cells(offsets: Array) -> tuple[Array, Array]:
    """For each triangle that the cells yield, its cell and its rank within that cell."""
    counts = np.maximum(np.diff(offsets) - 2, 0)
    cell = np.repeat(np.arange(len(counts)), counts)
    return cell, np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]


def _cut_strips(offsets: Array, vertices: Array) -> tuple[Array, Array]:
    cell, rank = _triangles_of_cells(offsets)
    start = offsets[cell] + rank
    odd = rank % 2
    return vertices[np.column_stack([start + odd, start + 1 - odd, start + 2])], cell


def _cut_polygons(points: Array, offsets: Array, vertices: Array) -> tuple[Array, Array]:
    if (np.diff(offsets) == 3).all():
        return vertices[offsets[0] : offsets[-1]].reshape(-1, 3), np.arange(len(offsets) - 1)
    cell, rank = _triangles_of_cells(offsets)
    start = offsets[cell]
    faces = vertices[np.column_stack([start, start + rank + 1, start + rank + 2])]
    if not rank.any():
        return faces, cell
    # A fan is right for a convex polygon. Where it doubles back, VTK's ear cutting takes over.
    normal = np.cross(*(points[faces[:, k]] - points[faces[:, 0]] for k in (1, 2)))
    total = np.column_stack([np.bincount(cell, axis) for axis in normal.T])
    backward = np.einsum("ij,ij->i", normal, total[cell]) <= 0
    for concave in np.unique(cell[backward & (np.diff(offsets)[cell] > 3)]):
        ring = vertices[offsets[concave] : offsets[concave + 1]]
        polygon = vtkPolygon()
        found = vtkIdList()
        for number, vertex in enumerate(ring):
            polygon.GetPointIds().InsertNextId(number)
            polygon.GetPoints().InsertNextPoint(points[vertex])
        polygon.TriangulateLocalIds(0, found)
        if found.GetNumberOfIds() == 3 * (len(ring) - 2):
            local = np.array([found.GetId(k) for k in range(found.GetNumberOfIds())])
            first = np.searchsorted(cell, concave)
            faces[first : first + len(ring) - 2] = ring[np.sort(local.reshape(-1, 3), axis=1)]
    return faces, cell
