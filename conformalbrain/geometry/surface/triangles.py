"""Lengths, angles, areas and normals of triangles.

Per-triangle arrays put the triangle last, as in (3, m): each row is then contiguous, which makes
numpy several times faster than on (m, 3). Side k of a triangle lies opposite its corner k.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.linalg import Array, unit
from ...base.parallel import each, threads

NEXT = [1, 2, 0]
PREVIOUS = [2, 0, 1]
"""For each corner, the one after it and the one before it, counter-clockwise."""
BLOCK = 8192
"""The triangles whose corners and sides fit the processor's cache."""
SHARED_COUNT = 200_000
"""From this many triangles up, threads gain more than it costs to wake them."""


def corners(points: Array, faces: Array) -> Array:
    """Return corner positions, indexed [axis, corner, triangle]. Column-major points are faster."""
    if points.flags.f_contiguous:
        return np.asarray(points.T.take(faces.T, axis=1))
    return np.ascontiguousarray(points.take(faces.T, axis=0).transpose(2, 0, 1))


def sides(corner: Array) -> Array:
    """Return counter-clockwise side vectors, indexed [axis, side, triangle]."""
    side = np.empty_like(corner)
    for k in range(3):
        np.subtract(corner[:, PREVIOUS[k]], corner[:, NEXT[k]], out=side[:, k])
    return side


def cross(a: Array, b: Array) -> Array:
    """Cross product over the first axis."""
    first = a[1] * b[2]
    result = np.empty((3, *first.shape), first.dtype)
    np.subtract(first, a[2] * b[1], out=result[0, ...])
    np.subtract(a[2] * b[0], a[0] * b[2], out=result[1, ...])
    np.subtract(a[0] * b[1], a[1] * b[0], out=result[2, ...])
    return result


def dot(a: Array, b: Array) -> Array:
    """Dot product over the first axis."""
    return np.asarray(np.einsum("i...,i...->...", a, b))


class Triangles:
    """The shape of each triangle of a mesh. Normals and areas are found when first asked for."""

    def __init__(self, points: Array, faces: Array) -> None:
        self._normal: Array | None = None
        self._area: Array | None = None
        self.corner = corners(points, faces)
        self.side = sides(self.corner)

    @property
    def normal(self) -> Array:
        """Shape (3, m); as long as twice the area."""
        if self._normal is None:
            self._normal = cross(self.side[:, 0], self.side[:, 1])
        return self._normal

    @property
    def area(self) -> Array:
        """Shape (m,)."""
        if self._area is None:
            self._area = 0.5 * np.sqrt(dot(self.normal, self.normal))
        return self._area

    def squared_lengths(self) -> Array:
        """Shape (3, m)."""
        return dot(self.side, self.side)

    def corner_dots(self) -> Array:
        """The dot product of the two sides that leave each corner, shape (3, m)."""
        return np.stack([-dot(self.side[:, NEXT[k]], self.side[:, PREVIOUS[k]]) for k in range(3)])

    def angles(self) -> Array:
        """Corner angles in radians, shape (3, m)."""
        return np.asarray(np.arctan2(2 * self.area, self.corner_dots()))

    def regularity(self) -> Array:
        """One for an equilateral triangle, zero for one without area."""
        total = self.squared_lengths().sum(axis=0)
        return np.asarray(4 * np.sqrt(3) * self.area / np.where(total > 0, total, 1.0))


def per_triangle(
    measure: Callable[..., Array], faces: Array, *point_sets: Array, out: Array | None = None
) -> Array:
    """Return `measure` of the triangles, which it gets once for each set of positions.

    It works through blocks that fit the processor's cache, which is faster and needs less memory.
    The result is written to `out`, if that is given.
    """
    sets = [np.asfortranarray(p) if len(faces) > len(p) else p for p in point_sets]

    def of_block(block: slice) -> Array:
        return measure(*(Triangles(points, faces[block]) for points in sets))

    if out is None:
        if len(faces) <= BLOCK:
            return of_block(slice(None))
        sample = of_block(slice(1))
        out = np.empty((*sample.shape[:-1], len(faces)), sample.dtype)
    by_blocks(lambda block: np.copyto(out[..., block], of_block(block)), len(faces))
    return out


def by_blocks(work: Callable[[slice], None], count: int) -> None:
    """Do `work` on each block of a range. Threads share a long one."""
    if count < SHARED_COUNT or threads() < 2:
        for block in blocks(count):
            work(block)
    else:
        each(work, blocks(count, 20_000))


def blocks(count: int, size: int = BLOCK) -> list[slice]:
    """Cut a range into slices; an empty range into one."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def areas(points: Array, faces: Array) -> Array:
    """The area of each triangle."""
    return per_triangle(lambda triangles: triangles.area, faces, points)


def regularities(points: Array, faces: Array) -> Array:
    """The `Triangles.regularity` of each triangle."""
    return per_triangle(Triangles.regularity, faces, points)


def cone_volumes(points: Array, faces: Array) -> Array:
    """The signed volume under each triangle; over a closed surface they sum to its volume."""
    centred = points - points[faces[0, 0]]
    return per_triangle(lambda t: dot(t.corner[:, 0], t.normal) / 6, faces, centred)


def sum_at_vertices(values: Array, faces: Array, count: int) -> Array:
    """Add values per triangle (m,) or per corner (3, m) onto the vertices."""
    total = np.zeros(count)
    for vertices, weights in zip(faces.T, np.broadcast_to(values, (3, len(faces))), strict=True):
        np.add.at(total, vertices, weights)
    return total


def vertex_areas(area: Array, faces: Array, count: int) -> Array:
    """A third of the area of the triangles round each vertex."""
    return sum_at_vertices(area / 3, faces, count)


def vertex_normals(points: Array, faces: Array) -> Array:
    """Area-weighted unit normals, shape (n, 3)."""
    normals = per_triangle(lambda triangles: triangles.normal, faces, points)
    return unit(np.column_stack([sum_at_vertices(axis, faces, len(points)) for axis in normals]))
