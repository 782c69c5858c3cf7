"""Triangulations that are known by their edge lengths alone, and can be flipped without moving."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from ...base.linalg import Array, distinct
from .flips import independent
from .topology import Topology, following
from .triangles import NEXT, PREVIOUS, by_blocks, per_triangle

MAX_ROUNDS = 1000
"""Flipping always ends in exact arithmetic; this bounds it under rounding."""
MOLLIFICATION = 1e-7
"""Added to every length, as a share of the mean: each flat triangle gets an area."""
DELAUNAY_TOLERANCE = 1e-10
"""Four points on one circle may be joined either way; rounding must not flip them for ever."""


def cotangents_from_lengths(lengths: Array) -> Array:
    """The cotangent of the angle opposite each side; both have shape (m, 3)."""
    return _in_blocks(_cotangents, lengths)


def angles_from_lengths(lengths: Array) -> Array:
    """The angle at each corner k, between half-edges k - 1 and k; both have shape (m, 3)."""
    return _in_blocks(_angles, lengths)


def _in_blocks(measure: Callable[[Array], Array], lengths: Array) -> Array:
    """`measure` takes and gives shape (3, m), on which numpy is several times faster."""
    result = np.empty(lengths.shape)

    def fill(block: slice) -> None:
        result[block].T[:] = measure(np.ascontiguousarray(lengths[block].T))

    by_blocks(fill, len(lengths))
    return result


def _cotangents(lengths: Array) -> Array:
    a, b, c = lengths
    area = np.sqrt(np.maximum((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 1e-300))
    squared = lengths**2
    return np.asarray((squared.sum(axis=0) - 2 * squared) / area)


def _angles(lengths: Array) -> Array:
    """As `angle_between`, with the factors that the three share."""
    excess = np.sqrt(np.maximum(lengths[NEXT] + lengths[PREVIOUS] - lengths, 0))
    perimeter = np.sqrt(lengths.sum(axis=0))
    return np.asarray(2 * np.arctan2(excess * excess[PREVIOUS], perimeter * excess[NEXT]))


class IntrinsicMesh:
    """Half-edge 3f + k runs from vertex k of face f to the next, which may be the same one."""

    def __init__(self, points: Array, faces: Array, topology: Topology | None = None) -> None:
        self.twin = _twins(topology or Topology(faces, len(points)))
        """The opposite half-edge; -1 on a boundary, or where no single one fits."""
        lengths = per_triangle(lambda t: np.sqrt(t.squared_lengths()[PREVIOUS]), faces, points)
        # Intrinsic mollification (Sharp and Crane 2020).
        self.lengths: Array = np.add(lengths.T, MOLLIFICATION * lengths.mean(), order="C")
        del lengths
        self.faces: Array = np.array(faces)

    def part(self, chosen: Array) -> tuple[IntrinsicMesh, Array]:
        """A copy of the marked faces, and the numbers that its vertices have here."""
        part = copy(self)
        vertices, faces = np.unique(self.faces[chosen], return_inverse=True)
        part.faces = faces.reshape(-1, 3)
        part.lengths = self.lengths[chosen]
        kept = np.flatnonzero(chosen.repeat(3))
        number = np.full(len(self.twin) + 1, -1)  # the last is that of a missing twin
        number[kept] = np.arange(len(kept))
        part.twin = number[self.twin[kept]]
        return part, vertices

    def edge_weights(self, cot: Array) -> tuple[Array, Array, Array]:
        """Each edge's mean opposite cotangent and its two ends, once.

        `cot` has the cotangent opposite each half-edge. An edge from a vertex to itself weighs 0.
        """
        edges = np.flatnonzero(self.twin < np.arange(len(self.twin))).astype(np.int32)
        head = self.faces.ravel()[following(edges)].astype(np.int32)
        tail = self.faces.ravel()[edges].astype(np.int32)
        weight = cot[self.twin[edges]]
        weight[self.twin[edges] < 0] = 0
        weight += cot[edges]
        weight[tail == head] = 0
        weight /= 2
        return weight, tail, head

    def make_delaunay(self, ptolemy: bool = False) -> int:
        """Flip until no inner edge has a negative cotangent weight; return the number of flips.

        The surface stays exactly as it is (Bobenko and Springborn 2007). With `ptolemy` its
        conformal class stays instead, and the lengths need not satisfy the triangle inequality.
        """
        # Two opposite angles sum to over pi exactly when their cosines, or cotangents, sum below 0.
        measure = partial(_in_blocks, _cosines if ptolemy else _cotangents)
        cot = measure(self.lengths)
        suspects = self._edges_of(np.flatnonzero(cot < 0))  # one of the two angles is obtuse
        flips = 0
        for _ in range(MAX_ROUNDS):
            weight = cot.take(suspects) + cot.take(self.twin[suspects])
            wrong = np.flatnonzero(weight < -DELAUNAY_TOLERANCE)
            wrong = wrong[suspects[wrong] // 3 != self.twin[suspects[wrong]] // 3]
            if not len(wrong):
                break
            suspects = suspects[wrong[np.argsort(weight[wrong], kind="stable")]]
            pairs = np.stack([suspects, self.twin[suspects]])
            chosen = pairs[:, independent(pairs, len(self.faces))]
            self._flip(chosen[0], chosen[1], ptolemy)
            flips += chosen.shape[1]
            changed = chosen.ravel() // 3
            cot[changed] = measure(self.lengths[changed])
            near = np.concatenate([pairs.ravel(), (3 * changed[:, None] + np.arange(3)).ravel()])
            suspects = self._edges_of(near)
        return flips

    def _edges_of(self, half_edges: Array) -> Array:
        """The first half-edge of each of these inner edges, once."""
        first = np.minimum(half_edges, self.twin[half_edges])
        return distinct(first[first >= 0])

    def _flip(self, ab: Array, ba: Array, ptolemy: bool) -> None:
        """Triangles a b c and b a d become d c a and c d b."""
        vertex = self.faces.reshape(-1)
        length = self.lengths.reshape(-1)
        bc = following(ab)
        ad = following(ba)
        ca = following(bc)
        db = following(ad)
        if ptolemy:
            diagonal = (length[ca] * length[db] + length[ad] * length[bc]) / length[ab]
        else:
            at_a = angle_between(length[ab], length[ca], length[bc])
            at_a += angle_between(length[ab], length[ad], length[db])
            # The law of cosines, in a form that does not cancel for a narrow angle.
            across_a = 4 * length[ca] * length[ad] * np.sin(at_a / 2) ** 2
            diagonal = np.sqrt((length[ca] - length[ad]) ** 2 + across_a)
        old = np.concatenate([ca, ad, db, bc])
        new = np.concatenate([bc, ca, ad, db])
        c = vertex[ca]
        d = vertex[db]
        vertex[new] = vertex[old]
        length[new] = length[old]
        vertex[ab] = d
        vertex[ba] = c
        length[ab] = diagonal
        length[ba] = diagonal
        # A twin may be moving too. Its own entry, which is rewritten below, says where to.
        across = self.twin[old]
        self.twin[old] = -2 - new
        moved = np.where(across >= 0, self.twin[across], 0)
        across = np.where(moved < -1, -2 - moved, across)
        self.twin[new] = across
        self.twin[across[across >= 0]] = new[across >= 0]


def _twins(topology: Topology) -> Array:
    first, second = topology.pairs
    twin = np.full(len(topology.tail), -1)
    twin[first] = second
    twin[second] = first
    twin[topology.pairs[:, topology.clashing]] = -1
    return twin


def _cosines(lengths: Array) -> Array:
    squared = lengths**2
    return np.asarray((squared.sum(axis=0) - 2 * squared) * lengths / (2 * lengths.prod(axis=0)))


def angle_between(one: Array, other: Array, opposite: Array) -> Array:
    """The angle between two sides, by the half-angle formula, which is exact for slivers too."""
    rise = np.maximum((opposite + one - other) * (opposite - one + other), 0)
    run = np.maximum((one + other + opposite) * (one + other - opposite), 0)
    return np.asarray(2 * np.arctan2(np.sqrt(rise), np.sqrt(run)))
