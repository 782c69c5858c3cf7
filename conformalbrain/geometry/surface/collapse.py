"""Removing many vertices at a time by edge collapse, keeping the topology."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array
from .operators import adjacency
from .topology import edge_keys
from .triangles import NEXT, PREVIOUS


@dataclass(frozen=True)
class Collapse:
    """One round of collapses. No two removed vertices were neighbours."""

    removed: Array
    """For each vertex, whether it went."""
    target: Array
    """For each vertex, the neighbour that it went to, or itself."""
    surviving: Array
    """For each old face, whether it is still there."""
    faces: Array


def collapse_round(faces: Array, removable: Array, cost: Array) -> Collapse:
    """Merge removable vertices into removable neighbours, the cheapest first.

    Every face at a removable vertex, or at one of its neighbours, must be among `faces`.
    """
    count = len(removable)
    edges = adjacency(faces, count)
    valence = np.diff(edges.indptr)
    # The link condition: the two ends of an edge share no neighbour but the two across it.
    shared = (edges @ edges).multiply(edges).tocoo()
    allowed = (shared.data == 2) & removable[shared.row] & removable[shared.col]
    source = shared.row[allowed]
    onto = shared.col[allowed]
    order = np.argsort(-(cost * valence**2)[onto], kind="stable")
    target = np.arange(count)
    target[source[order]] = onto[order]

    removed = np.zeros(count, bool)
    waiting = target != np.arange(count)
    rank = np.argsort(np.argsort(cost * valence, kind="stable"))
    a = faces.ravel()
    b = faces[:, NEXT].ravel()
    for _ in range(4):
        winner = waiting.copy()
        winner[np.where(rank[a] > rank[b], a, b)[waiting[a] & waiting[b]]] = False
        removed |= winner
        waiting &= ~winner & (edges @ winner == 0)

    # Two collapses must not both draw the same new edge.
    before = faces[:, PREVIOUS].ravel()
    draws = removed[a] & (b != target[a]) & (before != target[a])
    face_of = np.flatnonzero(draws)[np.argsort(rank[a[draws]], kind="stable")]
    keys = edge_keys(target[a[face_of]], b[face_of], count)
    fresh = (
        np.asarray(edges[target[a[face_of]], b[face_of]]).ravel() == 0 if len(keys) else keys > 0
    )
    again = np.ones(len(keys), bool)
    again[np.unique(keys, return_index=True)[1]] = False
    removed[a[face_of[again & fresh]]] = False

    # A tetrahedron is the least closed mesh: one more collapse would leave two faces back to back.
    spare = max(np.count_nonzero(valence) - 4, 0)
    removed[np.flatnonzero(removed)[spare:]] = False

    target = np.where(removed, target, np.arange(count))
    moved = target[faces]
    surviving = (moved != moved[:, NEXT]).all(axis=1)
    return Collapse(removed, target, surviving, moved[surviving])
