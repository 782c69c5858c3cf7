"""Filling the pockets of a lattice solid: hollows that open to the outside through a narrow mouth.

The conformal map shrinks a pocket's wall to a speck, and the solid round it would have to pass
through that speck. No small change untangles that, so a pocket is treated as the cavity which it
nearly is. A sulcus is no pocket: however narrow, its mouth is long.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ...base.linalg import Array
from .lattice import NEIGHBOURS, STRUCTURE, LatticeSet

MAX_MOUTH = 150
"""Wall and mouth are counted in lattice edges that cross them; this is some ten elements wide."""
MIN_DEPTH_RATIO = 0.25
"""The wall's area over the squared length of its mouth; a blind tube of three points has this."""


def without_pockets(solid: Array) -> Array:
    """Return the solid with its pockets filled, as far as that leaves it a ball."""
    ball = LatticeSet(np.pad(solid, 4))
    space = ndimage.label(~ndimage.binary_dilation(ball.mask, STRUCTURE, 2), STRUCTURE)[0]
    sheltered = np.flatnonzero((space != space[0, 0, 0]) & ~ball.mask)
    number = np.full(ball.flat.size, -1, np.int32)
    number[sheltered] = np.arange(len(sheltered))
    around = ball.neighbours(sheltered)
    wall = ball.flat[around].sum(axis=1, dtype=int)
    beside = number[around]
    rows, side = np.nonzero(beside >= 0)
    graph = sparse.csr_matrix((np.ones(len(rows)), (rows, beside[rows, side])), (len(wall),) * 2)
    exposed = np.flatnonzero((beside >= 0).sum(axis=1) + wall < len(NEIGHBOURS))
    depth = dijkstra(graph, indices=exposed, min_only=True)
    filled = np.zeros(len(wall), bool)
    for level in range(int(depth.max()), 0, -1):
        below = np.flatnonzero((depth >= level) & ~filled)
        hollow = connected_components(graph[below][:, below], directed=False)[1]
        area = np.bincount(hollow, wall[below])
        mouth = np.bincount(hollow, wall[below] * (depth[below] == level))
        pocket = (mouth > 0) & (mouth <= MAX_MOUTH) & (area > MIN_DEPTH_RATIO * mouth**2)
        filled[below[pocket[hollow]]] = True
    ball.flip(sheltered[filled], depth[filled])
    return ball.mask[4:-4, 4:-4, 4:-4]
