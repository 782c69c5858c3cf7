"""Joining split vertices along open seams.

Merging every pair of coincident vertices would also join sheets that merely touch, and ruin a
sound surface. So only open edges are joined, each to the one open edge that lies on it.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array, components
from .topology import Topology, edge_keys, pair_equal

TOLERANCE = 1e-3
"""Vertices coincide when closer than this fraction of the shortest open edge at either."""
MAX_ROUNDS = 50
"""Most seams close in one round; only those that lie on one another are zipped edge by edge."""


def sites(points: Array, topology: Topology) -> Array:
    """Number the vertices so that those on open edges share a number where they coincide."""
    tail, head = topology.ends(topology.boundary)
    vertices = np.union1d(tail, head)
    unique, first, position = np.unique(
        points[vertices], axis=0, return_index=True, return_inverse=True
    )
    site = np.arange(len(points))
    site[vertices] = position.ravel()
    length = np.linalg.norm(points[tail] - points[head], axis=1)
    reach = np.full(len(unique), np.median(length))
    for end in (tail, head):
        np.minimum.at(reach, site[end][length > 0], length[length > 0])
    near = KDTree(unique).query_pairs(TOLERANCE * reach.max(), output_type="ndarray")
    gap = np.linalg.norm(unique[near[:, 0]] - unique[near[:, 1]], axis=1)
    near = near[gap <= TOLERANCE * reach[near].min(axis=1)]
    _, cluster = components(len(unique), near[:, 0], near[:, 1])
    leader = np.empty(len(unique), np.int64)
    leader[cluster] = vertices[first]
    site[vertices] = leader[cluster[site[vertices]]]
    return site


def stitch(topology: Topology, site: Array) -> Array:
    """Return for each vertex the lowest-numbered vertex that it is joined to."""
    count = len(site)
    target = np.arange(count)
    tail, head = topology.ends(topology.boundary)
    proper = site[tail] != site[head]
    tail = tail[proper]
    head = head[proper]
    for _ in range(MAX_ROUNDS):
        still_open = pair_equal(edge_keys(target[tail], target[head], count))[0]
        tail = target[tail[still_open]]
        head = target[head[still_open]]
        _, pairs, stacked = pair_equal(edge_keys(site[tail], site[head], count))
        if not pairs.size:
            # Several seams lie on one another: zip each from an end that is joined already.
            ends = np.concatenate([tail[stacked], head[stacked]])
            far = site[np.concatenate([head[stacked], tail[stacked]])]
            pairs = np.tile(stacked, 2)[pair_equal(ends * count + far)[1]]
            # Its two ends may pair the same seams differently, and doing both would join all four.
            seam = edge_keys(site[tail[pairs[0]]], site[head[pairs[0]]], count)
            pairs = pairs[:, np.unique(seam, return_index=True)[1]]
        if not pairs.size:
            break
        first, second = pairs
        parallel = site[tail[first]] == site[tail[second]]
        one = np.concatenate([tail[first], head[first]])
        other = np.concatenate(
            [
                np.where(parallel, tail[second], head[second]),
                np.where(parallel, head[second], tail[second]),
            ]
        )
        _, group = components(count, one, other)
        target = np.unique(group, return_index=True)[1][group][target]
    return target
