"""Edge flips, many at a time."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array, among, unit
from .operators import cotangents
from .topology import Topology, edge_keys, following
from .triangles import PREVIOUS, per_triangle

FLAT_COSINE = 0.7
"""Two faces whose normals are within about 45 degrees can be flipped without harm to the shape."""
MIN_VALENCE = 4
"""A flip takes an edge from two vertices, which must keep this many."""


def independent(pairs: Array, face_count: int) -> Array:
    """Mark half-edge pairs (2, k) so that no two marked ones share a face; earlier ones win."""
    rank = np.arange(pairs.shape[1])
    faces = pairs // 3
    winner = np.empty(face_count, np.int64)
    winner[faces] = len(rank)
    np.minimum.at(winner, faces.ravel(), np.tile(rank, 2))
    return np.asarray((winner[faces] == rank).all(axis=0))


def flip_to_delaunay(points: Array, faces: Array, rounds: int = 3) -> Array:
    """Flip edges whose opposite angles sum to more than pi, where the surface is nearly flat."""
    for _ in range(rounds):
        topology = Topology(faces, len(points))
        weight = cotangents(points, faces)[PREVIOUS].T.ravel()[topology.pairs].sum(axis=0)
        obtuse = np.flatnonzero(weight < -1e-6)
        pairs = topology.pairs[:, obtuse[np.argsort(weight[obtuse], kind="stable")]]
        (a, b) = topology.tail[pairs]
        (c, d) = topology.head[following(pairs)]
        new = np.stack([np.column_stack([c, a, d]), np.column_stack([d, b, c])])
        keys = edge_keys(c, d, len(points))
        valence = np.bincount(topology.tail)
        allowed = (
            ~among(keys, topology.keys) & (valence[a] > MIN_VALENCE) & (valence[b] > MIN_VALENCE)
        )
        allowed &= _flat(points, faces[pairs // 3]) & _flat(points, new)
        chosen = np.flatnonzero(allowed)
        chosen = chosen[independent(pairs[:, chosen], len(faces))]
        chosen = chosen[np.unique(keys[chosen], return_index=True)[1]]
        if not len(chosen):
            break
        faces = faces.copy()
        faces[pairs[:, chosen] // 3] = new[:, chosen]
    return faces


def _flat(points: Array, face_pairs: Array) -> Array:
    one, other = (unit(per_triangle(lambda t: t.normal, faces, points).T) for faces in face_pairs)
    return np.asarray(np.einsum("ij,ij->i", one, other) > FLAT_COSINE)
