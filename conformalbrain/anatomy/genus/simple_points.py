"""Changing a voxel set without changing its topology.

Throughout, the object is joined across voxel faces (6-connected) and the background also across
edges and corners (26-connected). A voxel is simple when flipping it changes neither's topology.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from ...base.linalg import Array

# A neighbourhood is 27 bits; the voxel at (i, j, k), each 0 to 2, is bit 9i + 3j + k.
_CELLS = np.array(list(product(range(3), repeat=3)))
_STEPS_FROM_CENTRE = np.abs(_CELLS - 1).sum(axis=1)


def _bits(where: Array) -> np.uint32:
    return np.uint32(sum(1 << int(bit) for bit in np.flatnonzero(where)))


_FACES = _bits(_STEPS_FROM_CENTRE == 1)
_FACES_AND_EDGES = _bits((_STEPS_FROM_CENTRE == 1) | (_STEPS_FROM_CENTRE == 2))
_ALL = _bits(_STEPS_FROM_CENTRE > 0)
_AXES = [
    (np.uint32(shift), _bits(_CELLS[:, axis] < 2), _bits(_CELLS[:, axis] > 0))
    for axis, shift in enumerate((9, 3, 1))
]


def _flood(seeds: Array, region: Array, diagonal: bool) -> Array:
    """The part of each region that is connected to the lowest bit of its seeds."""
    reached = seeds & (~seeds + np.uint32(1))
    while True:  # grows every time, within 26 bits
        grown = reached
        for shift, below_top, above_bottom in _AXES:
            front = grown if diagonal else reached
            grown = grown | ((front & below_top) << shift) | ((front & above_bottom) >> shift)
        grown &= region
        if np.array_equal(grown, reached):
            return np.asarray(reached)
        reached = grown


def is_simple(codes: Array) -> Array:
    """Whether each neighbourhood has exactly one piece of object and one of background.

    These are the topological numbers of Bertrand and Malandain (1994).
    """
    touching = codes & _FACES
    outside = ~codes & _ALL
    one_object = _flood(touching, codes & _FACES_AND_EDGES, False) & _FACES == touching
    one_background = _flood(outside, outside, True) == outside
    return np.asarray((touching > 0) & (outside > 0) & one_object & one_background)


@cache
def _known_neighbourhoods() -> Array:
    """For each neighbourhood 0 (not met yet), 1 (simple) or 2. Untouched pages cost no memory."""
    return np.zeros(1 << 27, np.uint8)


class VoxelSet:
    """A set of voxels that changes by simple points only. Its outermost voxels never change."""

    def __init__(self, mask: Array) -> None:
        self.shape = mask.shape
        buffer = np.zeros(mask.size + 4, np.uint8)
        self.flat: Array = buffer[: mask.size]
        self.flat[:] = mask.ravel()
        # Reading four bytes at any offset fetches a row of three voxels in one go.
        self._rows: Array = np.ndarray(mask.size, "<u4", buffer.data, strides=(1,))
        self._strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1])
        self._row_starts = (_CELLS[::3] - 1) @ self._strides
        self._across_faces = np.concatenate([self._strides, -self._strides])
        i, j, k = (np.arange(length, dtype=np.uint8) % 2 for length in self.shape)
        self._parity = (4 * i[:, None, None] + 2 * j[:, None] + k).ravel()
        self._state = np.zeros(mask.size, np.uint8)

    @property
    def mask(self) -> Array:
        """The set as a boolean view."""
        return self.flat.view(bool).reshape(self.shape)

    def simple(self, voxels: Array) -> Array:
        """Which of the voxels, given by flat index, are simple."""
        rows = self._rows[self._row_starts[:, None] + voxels] & np.uint32(0x010101)
        triples = ((rows * np.uint32(0x010204)) >> np.uint32(16)) & np.uint32(7)
        # The product mirrors each row, which changes no answer.
        codes = (triples << np.arange(0, 27, 3, dtype=np.uint32)[:, None]).sum(0, dtype=np.uint32)
        codes &= _ALL
        known = _known_neighbourhoods()
        known_as = known[codes]
        new = np.flatnonzero(known_as == 0)
        if len(new):
            known_as[new] = known[codes[new]] = 2 - is_simple(codes[new])
        return np.asarray(known_as == 1)

    def flip(
        self,
        voxels: Array,
        priority: Array | None = None,
        tick: Callable[[float], object] = lambda fraction: None,
    ) -> Array:
        """Flip as many of `voxels` as topology allows, high priorities first. Return the rest."""
        batches = [voxels]
        if priority is not None and len(voxels):
            order = np.argsort(priority, kind="stable")[::-1]
            batches = np.split(voxels[order], np.flatnonzero(np.diff(priority[order])) + 1)
        waiting = voxels[:0]
        for number, batch in enumerate(batches):
            tick(number / len(batches))
            waiting = np.concatenate([waiting, batch])
            self._state[batch] = 1
            # Every pass but the last flips a voxel, so this ends.
            while self._wave(waiting):
                waiting = waiting[self._state[waiting] == 1]
        self._state[waiting] = 0
        return waiting

    def _wave(self, front: Array) -> bool:
        """Flip what is simple in `front`, then among the waiting voxels beside those, and so on."""
        moved = False
        while len(front):
            # Voxels of one parity class are not neighbours, so they can all flip at once.
            parity = self._parity[front]
            ends = np.cumsum(np.bincount(parity, minlength=8))[:-1]
            flipped = []
            for group in np.split(front[np.argsort(parity, kind="stable")], ends):
                chosen = group[self.simple(group)] if len(group) else group
                self.flat[chosen] ^= 1
                self._state[chosen] = 0
                flipped.append(chosen)
            beside = (np.concatenate(flipped) + self._across_faces[:, None]).ravel()
            moved |= len(beside) > 0
            front = np.sort(beside[self._state[beside] == 1])
            front = front[np.diff(front, prepend=-1) > 0]
        return moved


def euler_number(mask: Array) -> int:
    """Pieces, less handles, plus cavities of a 6-connected set."""
    total = 0
    for spans in product((False, True), repeat=3):
        cells = mask
        for axis in np.flatnonzero(spans):
            along = np.moveaxis(cells, axis, 0)
            cells = np.moveaxis(along[1:] & along[:-1], 0, axis)
        total += (-1) ** sum(spans) * int(np.count_nonzero(cells))
    return total
