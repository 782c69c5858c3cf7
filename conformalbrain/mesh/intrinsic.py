"""Triangulations that are known by their edge lengths alone, and can be flipped without moving."""

from __future__ import annotations

import numpy as np

from ..linalg import Array
from .flips import independent
from .geometry import PREVIOUS, Triangles, per_triangle
from .topology import Topology, following

MOST_ROUNDS = 1000


def cotangents_from_lengths(lengths: Array) -> Array:
    """The cotangent of the angle opposite each side; both have shape (m, 3)."""
    a, b, c = lengths.T
    area = np.sqrt(np.maximum((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 1e-300))
    squared = lengths**2
    return np.asarray((squared.sum(axis=1, keepdims=True) - 2 * squared) / area[:, None])


class IntrinsicMesh:
    """Half-edge 3f + k runs from vertex k of face f to the next, which may be the same one."""

    def __init__(self, points: Array, faces: Array) -> None:
        self.faces: Array = np.array(faces)
        lengths = np.sqrt(per_triangle(Triangles.squared_lengths, faces, points))[PREVIOUS].T
        # The same small addition to every length gives each flat triangle an area (Sharp and
        # Crane 2020).
        self.lengths: Array = np.ascontiguousarray(lengths + 1e-7 * lengths.mean())
        topology = Topology(faces, len(points))
        first, second = topology.pairs[:, ~topology.clashing]
        self.twin: Array = np.full(faces.size, -1)
        """The opposite half-edge; -1 on a boundary, or where no single one fits."""
        self.twin[first], self.twin[second] = second, first

    def cotangents(self) -> Array:
        """Opposite each corner k stands half-edge k + 1: this is indexed as `stiffness` wants."""
        return np.ascontiguousarray(np.roll(cotangents_from_lengths(self.lengths), -1, axis=1).T)

    def make_delaunay(self, ptolemy: bool = False) -> int:
        """Flip until no inner edge has a negative cotangent weight; return the number of flips.

        The surface stays exactly as it is (Bobenko and Springborn 2007). With `ptolemy` its
        conformal class stays instead, and the lengths need not satisfy the triangle inequality.
        """
        # Two opposite angles sum to over pi exactly when their cosines, or cotangents, sum below 0.
        measure = _cosines if ptolemy else cotangents_from_lengths
        cot = measure(self.lengths)
        suspects, flips = np.flatnonzero(self.twin > np.arange(len(self.twin))), 0
        for _ in range(MOST_ROUNDS):
            weight = cot.flat[suspects] + cot.flat[self.twin[suspects]]
            wrong = (weight < -1e-10) & (suspects // 3 != self.twin[suspects] // 3)
            if not wrong.any():
                break
            suspects = suspects[wrong][np.argsort(weight[wrong], kind="stable")]
            pairs = np.stack([suspects, self.twin[suspects]])
            chosen = pairs[:, independent(pairs, len(self.faces))]
            self._flip(chosen[0], chosen[1], ptolemy)
            flips += chosen.shape[1]
            changed = chosen.ravel() // 3
            cot[changed] = measure(self.lengths[changed])
            near = np.concatenate([pairs.ravel(), (3 * changed[:, None] + np.arange(3)).ravel()])
            near = near[self.twin[near] >= 0]
            suspects = np.unique(np.minimum(near, self.twin[near]))
        return flips

    def _flip(self, ab: Array, ba: Array, ptolemy: bool) -> None:
        """Triangles a b c and b a d become d c a and c d b."""
        vertex, length = self.faces.reshape(-1), self.lengths.reshape(-1)
        bc, ad = following(ab), following(ba)
        ca, db = following(bc), following(ad)
        if ptolemy:
            diagonal = (length[ca] * length[db] + length[ad] * length[bc]) / length[ab]
        else:
            at_a = angle_between(length[ab], length[ca], length[bc])
            at_a += angle_between(length[ab], length[ad], length[db])
            # The law of cosines, in a form that does not cancel for a narrow angle.
            across_a = 4 * length[ca] * length[ad] * np.sin(at_a / 2) ** 2
            diagonal = np.sqrt((length[ca] - length[ad]) ** 2 + across_a)
        old, new = np.concatenate([ca, ad, db, bc]), np.concatenate([bc, ca, ad, db])
        c, d = vertex[ca], vertex[db]
        vertex[new], length[new] = vertex[old], length[old]
        vertex[ab], vertex[ba], length[ab], length[ba] = d, c, diagonal, diagonal
        order, across = np.argsort(old), self.twin[old]
        found = order[np.minimum(np.searchsorted(old[order], across), len(old) - 1)]
        across = np.where(old[found] == across, new[found], across)
        self.twin[new] = across
        self.twin[across[across >= 0]] = new[across >= 0]


def _cosines(lengths: Array) -> Array:
    squared = lengths**2
    a, b, c = lengths.T
    return np.asarray(
        ((a * a + b * b + c * c)[:, None] - 2 * squared) * lengths / (2 * a * b * c)[:, None]
    )


def angle_between(one: Array, other: Array, opposite: Array) -> Array:
    """The angle between two sides, by the half-angle formula, which is exact for slivers too."""
    rise = np.maximum((opposite + one - other) * (opposite - one + other), 0)
    run = np.maximum((one + other + opposite) * (one + other - opposite), 0)
    return np.asarray(2 * np.arctan2(np.sqrt(rise), np.sqrt(run)))
