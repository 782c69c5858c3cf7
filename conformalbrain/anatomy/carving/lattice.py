"""The body-centred cubic lattice, whose tetrahedra have dihedral angles of 60 and 90 degrees.

It is a sheared voxel grid in which each cube is cut into six cells round its long diagonal. A set
of lattice points stands for the solid that reaches halfway along the edges which leave the set.
That solid is always a manifold, and each of its cells has a vertex in the interior.
"""

from __future__ import annotations

from functools import cache
from itertools import permutations, product

import numpy as np
from scipy import ndimage

from ...base.linalg import Array
from ...geometry.solid.tetrahedra import signed_volumes
from ..genus.simple_points import VoxelSet

BASIS = 0.5 * np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]])
"""Takes an index to a position, in sides of the lattice's cube."""
_FORWARD = np.array(list(product((0, 1), repeat=3))[1:])
NEIGHBOURS = np.vstack([_FORWARD, -_FORWARD])
STRUCTURE = np.zeros((3, 3, 3), bool)
STRUCTURE[tuple(NEIGHBOURS.T + 1)] = STRUCTURE[1, 1, 1] = True
_CELLS = [
    np.cumsum([(0, 0, 0), *axes], axis=0) for axes in permutations(np.eye(3, dtype=int).tolist())
]

# The pieces of a cell with one to four corners inside, those listed first and in rising order. A
# pair is a point on an edge. Each quadrilateral that two cells share is cut through its lowest
# inside corner, so both cut it alike.
_PIECES = {
    1: [[(0, 0), (0, 1), (0, 2), (0, 3)]],
    2: [
        [(0, 0), (1, 1), (1, 2), (1, 3)],
        [(0, 0), (0, 2), (1, 2), (1, 3)],
        [(0, 0), (0, 2), (0, 3), (1, 3)],
    ],
    3: [
        [(0, 0), (1, 1), (2, 2), (2, 3)],
        [(0, 0), (1, 1), (1, 3), (2, 3)],
        [(0, 0), (0, 3), (1, 3), (2, 3)],
    ],
    4: [[(0, 0), (1, 1), (2, 2), (3, 3)]],
}


@cache
def _simple_table() -> Array:
    """A point is simple if its neighbours inside, and those outside, each form one piece."""
    gaps = NEIGHBOURS[:, None] - NEIGHBOURS
    joined = (gaps[:, :, None] == NEIGHBOURS).all(axis=3).any(axis=2) @ (1 << np.arange(14))
    codes = np.arange(1 << 14)
    reached = codes & -codes
    for _, bit in product(range(8), range(14)):
        reached |= np.where(reached >> bit & 1, joined[bit], 0) & codes
    connected = (reached == codes) & (codes > 0)
    return np.asarray(connected & connected[::-1])


class LatticeSet(VoxelSet):
    """Lattice points that come and go without a change of topology."""

    def simple(self, voxels: Array) -> Array:
        """Which of the points, given by flat index, are simple."""
        codes = self.flat[self.neighbours(voxels)] @ (1 << np.arange(14))
        return np.asarray(_simple_table()[codes])

    def neighbours(self, voxels: Array) -> Array:
        """The flat indices of the fourteen neighbours of each point."""
        return np.asarray(voxels[:, None] + NEIGHBOURS @ self._strides)


def one_solid(inside: Array) -> tuple[Array, int, int, int]:
    """The largest piece with its cavities filled; the pieces, cavities and handles before."""
    piece, pieces = ndimage.label(inside, STRUCTURE)
    cavities = ndimage.label(np.pad(~inside, 1, constant_values=True), STRUCTURE)[1] - 1
    solid = ndimage.binary_fill_holes(piece == np.bincount(piece[inside]).argmax(), STRUCTURE)
    return solid, pieces, cavities, pieces + cavities - _euler_number(inside)


def _euler_number(inside: Array) -> int:
    padded = np.pad(inside, 1)
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    simplices = {
        tuple((cell[1:][np.array(chosen)] @ strides).tolist())
        for cell, chosen in product(_CELLS, product((False, True), repeat=3))
    }
    flat = padded.ravel()
    first = np.flatnonzero(padded)[:, None]
    return sum(
        (-1) ** len(steps) * int(flat[first + np.array(steps, int)].all(axis=1).sum())
        for steps in simplices
    )


def solid_cells(inside: Array) -> tuple[Array, Array, Array]:
    """Return the solid's vertices as two lattice indices each, (n, 3) twice, and positive cells.

    The first index is inside. The second is the same for an interior vertex, and outside for a
    vertex of the boundary, which lies between the two.
    """
    padded = np.pad(inside, 2)
    flat = padded.ravel()
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    cubes = np.unique(np.flatnonzero(flat)[:, None] - np.append(0, _FORWARD @ strides))
    whole = (cubes[:, None, None] + np.array(_CELLS) @ strides).reshape(-1, 4)
    within = flat[whole]
    whole = np.take_along_axis(whole, np.argsort(~within, axis=1, kind="stable"), axis=1)
    count = within.sum(axis=1)
    names = []
    for corners, pieces in _PIECES.items():
        chosen = whole[count == corners]
        ends = np.array(pieces)
        names.append((chosen[:, ends[..., 0]] * flat.size + chosen[:, ends[..., 1]]).reshape(-1, 4))
    vertices, cells = np.unique(np.vstack(names), return_inverse=True)
    cells = cells.reshape(-1, 4)
    cells = cells[np.argsort(cells[:, 0], kind="stable")]  # neighbours lie near in memory
    inner, outer = (
        np.column_stack(np.unravel_index(end, padded.shape)) - 2
        for end in np.divmod(vertices, flat.size)
    )
    negative = signed_volumes((inner + outer) @ BASIS, cells) < 0
    cells[negative] = cells[negative][:, [0, 1, 3, 2]]
    return inner, outer, cells
