"""Marching cubes that keeps a mask's topology: object 6-connected, background 26-connected.

The usual table settles its ambiguous cubes without regard to either, and so opens and closes
handles. This one is derived from the two connectivities.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import combinations, product

import numpy as np

from ...base.linalg import Array
from ...geometry.surface.triangles import regularities

_CORNERS = np.array(list(product((0, 1), repeat=3)))
_EDGES = [(a, b) for a, b in combinations(range(8), 2) if a ^ b in (1, 2, 4)]
_MIDDLES = _CORNERS[np.array(_EDGES)].mean(axis=1)
Triangle = tuple[int, int, int]


def _cube_faces() -> Iterator[list[int]]:
    """The corners of each face, counter-clockwise seen from outside."""
    for bit, u, v in ((4, 2, 1), (2, 1, 4), (1, 4, 2)):
        yield [0, v, u + v, u]
        yield [bit, bit + u, bit + u + v, bit + v]


def _loops(inside: list[bool]) -> list[list[int]]:
    """The closed chains of cube edges along which the surface meets the cube's faces."""
    onward = {}
    for ring in _cube_faces():
        edges = [
            _EDGES.index((min(a, b), max(a, b)))
            for a, b in zip(ring, ring[1:] + ring[:1], strict=True)
        ]
        for k in range(4):
            if not inside[ring[k]] and inside[ring[(k + 1) % 4]]:
                # Leaving at the first chance parts object corners that lie on a diagonal.
                leave = next(j for j in range(k + 1, k + 4) if not inside[ring[(j + 1) % 4]])
                onward[edges[k]] = edges[leave % 4]
    loops = []
    while onward:
        loop = [next(iter(onward))]
        while (edge := onward.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        loops.append(loop)
    return loops


def _on_one_face(a: int, b: int) -> bool:
    return bool(((_MIDDLES[a] == _MIDDLES[b]) & (_MIDDLES[a] != 0.5)).any())


def _triangulations(loop: list[int]) -> Iterator[list[Triangle]]:
    """Every triangulation without a diagonal in a cube face, which the next cube might use too."""
    if len(loop) == 2:
        yield []
    for k in range(1, len(loop) - 1):
        parts = loop[: k + 1], loop[k:]
        if not any(len(part) > 2 and _on_one_face(part[0], part[-1]) for part in parts):
            for left, right in product(*map(_triangulations, parts)):
                yield [*left, *right, (loop[0], loop[k], loop[-1])]


def _tube(first: list[int], second: list[int]) -> list[Triangle]:
    """Join two triangles at opposite corners of the cube."""
    triangles = []
    for near, far in ((first, second), (second, first)):
        for a, b in zip(near, near[1:] + near[:1], strict=True):
            gaps = np.linalg.norm(_MIDDLES[far] - (_MIDDLES[a] + _MIDDLES[b]) / 2, axis=1)
            triangles.append((a, b, far[gaps.argmin()]))
    return triangles


@cache
def _table() -> tuple[Array, Array]:
    """For each of the 256 cubes, its triangles as cube edges, and how many there are."""
    table = np.zeros((256, 6, 3), np.int64)
    counts = np.zeros(256, np.int64)
    for code in range(1, 255):
        inside = [bool(code >> corner & 1) for corner in range(8)]
        outside = [corner for corner in range(8) if not inside[corner]]
        loops = _loops(inside)
        if len(outside) == 2 and sum(outside) == 7:
            triangles = _tube(*loops)
        else:
            triangles = [t for loop in loops for t in max(_triangulations(loop), key=_quality)]
        table[code, : len(triangles)] = triangles
        counts[code] = len(triangles)
    return table, counts


def _quality(triangles: list[Triangle]) -> float:
    return float(regularities(_MIDDLES, np.array(triangles)).sum())


def boundary_mesh(mask: Array) -> tuple[Array, Array, Array]:
    """Return vertices in voxel indices, outward faces, and which vertices bound a thin part.

    A part, of object or of background, is thin where it is one voxel across.
    """
    padded = np.ascontiguousarray(np.pad(mask, 2)).view(np.uint8)
    flat = padded.ravel()
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    offsets = _CORNERS @ strides
    codes = np.zeros(flat.size - offsets[7], np.uint8)
    for corner, offset in enumerate(offsets):
        codes |= flat[offset : offset + len(codes)] << np.uint8(corner)
    table, counts = _table()
    cubes = np.flatnonzero((codes != 0) & (codes != 255))
    cube, slot = np.nonzero(np.arange(6) < counts[codes[cubes], None])
    # A vertex is named by the voxel at the lower end of its edge, and the edge's axis.
    names = np.array([3 * offsets[a] + (4, 2, 1).index(b - a) for a, b in _EDGES])
    vertices, faces = np.unique(
        3 * cubes[cube, None] + names[table[codes[cubes[cube]], slot]], return_inverse=True
    )
    voxel, axis = np.divmod(vertices, 3)
    points = np.column_stack(np.unravel_index(voxel, padded.shape)) - 2 + 0.5 * np.eye(3)[axis]
    step = strides[axis]
    thin = (flat[voxel - step] != flat[voxel]) | (flat[voxel + step] != flat[voxel + 2 * step])
    return points, faces.reshape(-1, 3), thin
