"""Dividing a mask between two sets of seeds, along the ridges of an image."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...base.linalg import Array
from .morphology import dilated


def basin(height: Array, domain: Array, own: Array, other: Array) -> Array:
    """The voxels of `domain` that water rising from the `own` seeds reaches before the `other`s'.

    This is the watershed as a minimum spanning forest (Cousty et al. 2009). A voxel that is in both
    sets of seeds counts as `own`; one that no seed reaches is left out.
    """
    own = own & domain
    free = domain & ~own & ~other
    node = np.where(own, np.int32(0), np.int32(1))
    node[free] = 2 + np.arange(np.count_nonzero(free), dtype=np.int32)
    # Seeds keep a node each, since a sparse matrix would add up the edges of a merged one.
    shore = dilated(free) & domain & ~free
    first_seed = 2 + np.count_nonzero(free)
    seeds = first_seed + np.arange(np.count_nonzero(shore), dtype=np.int32)
    tails, heads = [node[shore], np.zeros(1, np.int32)], [seeds, np.ones(1, np.int32)]
    weights = [np.ones(len(seeds) + 1, np.float32)]
    node[shore] = seeds
    lowest = height.min()
    for axis in range(3):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        linked = (free[low] & domain[high]) | (free[high] & domain[low])
        tails.append(node[low][linked])
        heads.append(node[high][linked])
        weights.append(2 + (height[low][linked] + height[high][linked]) / 2 - lowest)
    count = first_seed + len(seeds)
    edges = np.concatenate(weights), (np.concatenate(tails), np.concatenate(heads))
    forest = csgraph.minimum_spanning_tree(sparse.csr_matrix(edges, (count, count))).tocoo()
    kept = np.maximum(forest.row, forest.col) > 1  # all but the edge that joins the two roots
    trees = sparse.csr_matrix(
        (forest.data[kept], (forest.row[kept], forest.col[kept])), forest.shape
    )
    tree = csgraph.connected_components(trees, directed=False)[1]
    result = own.copy()
    result[free] = tree[2:first_seed] == tree[0]
    return np.asarray(result)
