"""The triangle surface that every algorithm takes and returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from ...base.errors import InputError, SizeError
from ...base.linalg import Array, as_array

LabelTable = Mapping[int, tuple[str, tuple[float, float, float]]]
"""The name and the RGB colour (0 to 1) of each value of a label array."""
AnyMesh = TypeVar("AnyMesh", bound="Mesh")


@dataclass(frozen=True)
class Repair:
    """One kind of change that was made to an input, and how often.

    Attributes:
        kind: For programs, such as "split_vertices".
        count: How many vertices, cells or steps it concerns.
        description: For people, such as "welded 12 split vertices".
    """

    kind: str
    count: int
    description: str


@dataclass(frozen=True, eq=False)
class VertexData:
    """Values for the vertices of a surface.

    Attributes:
        arrays: By name, each of shape (n,) or (n, k).
        tables: For each array of labels, each value's name and RGB colour from 0 to 1.
        metadata: As a `Surface` has it.
    """

    arrays: Mapping[str, Array]
    tables: Mapping[str, LabelTable] = field(default_factory=dict)
    metadata: Mapping[str, str] = field(default_factory=dict)


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to, so that no algorithm can change its input."""
    view = array.view()
    view.flags.writeable = False
    return view


class Mesh:
    """What triangles and tetrahedra share. A subclass is a dataclass with these fields."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    points: Array
    point_data: Mapping[str, Array]
    cell_data: Mapping[str, Array]

    def _validate(self, name: str, width: int, owner: str, what: str) -> None:
        """Check the fields and make them read-only; the cells are in the field `name`."""
        points = number_rows(self.points, "points")
        cells = number_rows(getattr(self, name), name, width)
        if cells.size and not np.issubdtype(cells.dtype, np.integer):
            raise InputError(f"The {name} must be integer vertex numbers, not {cells.dtype}.")
        if cells.size and not 0 <= cells.min() <= cells.max() < len(points):
            raise InputError(
                f"The {name} name vertices {cells.min()} to {cells.max()}, but the {owner} has "
                f"{len(points):,} vertices, numbered from 0."
            )
        for key, value in (
            ("points", read_only(np.ascontiguousarray(points, np.float64))),
            (name, read_only(np.ascontiguousarray(cells, np.int64))),
            ("point_data", sized(self.point_data, len(points), "vertices", owner)),
            ("cell_data", sized(self.cell_data, len(cells), what, owner)),
        ):
            object.__setattr__(self, key, value)

    def with_points(self: AnyMesh, points: Array) -> AnyMesh:
        """Move the vertices.

        Args:
            points: Shape (n, 3).

        Returns:
            The same cells and arrays at those positions.
        """
        return replace(self, points=points)

    def with_point_data(self: AnyMesh, arrays: Mapping[str, Array]) -> AnyMesh:
        """Add or replace vertex arrays.

        Args:
            arrays: By name, each with a row for each vertex.

        Returns:
            A copy that has them.
        """
        return replace(self, point_data={**self.point_data, **arrays})

    def with_cell_data(self: AnyMesh, arrays: Mapping[str, Array]) -> AnyMesh:
        """Add or replace cell arrays.

        Args:
            arrays: By name, each with a row for each cell.

        Returns:
            A copy that has them.
        """
        return replace(self, cell_data={**self.cell_data, **arrays})


@dataclass(frozen=True, eq=False)
class Surface(Mesh):
    """Triangles, with named arrays on the vertices and on the cells. Its arrays are read-only.

    Attributes:
        points: In RAS mm, shape (n, 3), float64.
        faces: Vertex numbers, counter-clockwise seen from outside; shape (m, 3), int64.
        point_data: Arrays with n rows.
        cell_data: Arrays with m rows.
        label_tables: For each vertex array of labels, each value's name and RGB colour from 0 to 1.
        conversions: What was done to turn the cells of a file or node into triangles.
        metadata: For other programs, under GIFTI's names, such as "AnatomicalStructurePrimary".
    """

    points: Array
    faces: Array
    point_data: Mapping[str, Array] = field(default_factory=dict)
    cell_data: Mapping[str, Array] = field(default_factory=dict)
    label_tables: Mapping[str, LabelTable] = field(default_factory=dict)
    conversions: tuple[Repair, ...] = ()
    metadata: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._validate("faces", 3, "surface", "triangles")

    def rebuilt(self, vertex_origin: Array, cell_origin: Array, faces: Array) -> Surface:
        """Make another surface from the parts of this one.

        Args:
            vertex_origin: For each new vertex, the one that it is a copy of; shape (n,).
            cell_origin: For each new triangle, the one whose data it takes; shape (m,).
            faces: In the new vertex numbers, shape (m, 3).

        Returns:
            The new surface.
        """
        return Surface(
            self.points[vertex_origin],
            faces,
            {name: values[vertex_origin] for name, values in self.point_data.items()},
            {name: values[cell_origin] for name, values in self.cell_data.items()},
            self.label_tables,
            metadata=self.metadata,
        )

    def __repr__(self) -> str:
        return (
            f"Surface({len(self.points):,} vertices, {len(self.faces):,} triangles, "
            f"arrays {[*self.point_data, *self.cell_data]})"
        )


def number_rows(values: Array, name: str, width: int = 3) -> Array:
    """Return `values` as an array, refusing what is not numbers in rows of `width`."""
    array = as_array(values)
    if array.size == 0:
        return array.reshape(0, width)
    if array.ndim != 2 or array.shape[1] != width or array.dtype.kind not in "iuf":
        words = "three" if width == 3 else "four"
        raise InputError(f"The {name} must be numbers in rows of {words}; got shape {array.shape}.")
    return array


def sized(
    arrays: Mapping[str, Array], length: int, what: str, owner: str = "surface"
) -> dict[str, Array]:
    """Return read-only arrays, refusing one that has not `length` rows."""
    result = {name: read_only(np.atleast_1d(values)) for name, values in arrays.items()}
    for name, values in result.items():
        if len(values) != length:
            raise SizeError(
                f"The array {name!r} has {len(values):,} values, but the {owner} has {length:,} "
                f"{what}. Use the array that was made for this {owner}."
            )
    return result
