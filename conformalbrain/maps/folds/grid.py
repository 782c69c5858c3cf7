"""Removing the folds of a warp that is given on a regular grid."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...base.linalg import Array, distinct

MAX_ROUNDS = 400
"""Each is local and cheap. A fold that is several cells deep takes some tens."""
WIDENING_ROUNDS = 20
"""After so many, the nodes that move reach one ring further: the fold needs more room."""
MAX_RINGS = 3
_CORNERS = np.array(list(product((0, 1), repeat=3)))


def untangle_grid(field: Array, folded: Array, wanted: Array) -> Array:
    """Smooth a field of positions, (i, j, k, 3), in place round the `wanted` cells that fold.

    Both masks are of the cells between the nodes. A cell folds if the Jacobian at its centre is
    not positive. Returns the cells that fold afterwards.
    """
    shape = field.shape[:3]
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    corners = _CORNERS @ strides
    neighbours = np.concatenate([strides, -strides])
    positions = field.reshape(-1, 3)
    inner = np.pad(np.ones(np.subtract(shape, 2), bool), 1).ravel()
    # A cell goes by the number of its first node.
    is_folded, is_wanted = (np.pad(mask, (0, 1)).ravel() for mask in (folded, wanted))
    bad = np.flatnonzero(is_folded & is_wanted)
    for done in range(MAX_ROUNDS):
        if not len(bad):
            break
        nodes = distinct(bad[:, None] + corners)
        nodes = nodes[inner[nodes]]
        for _ in range(min(done // WIDENING_ROUNDS, MAX_RINGS)):
            nodes = distinct(np.append(nodes, nodes[:, None] + neighbours))
            nodes = nodes[inner[nodes]]
        mean = positions[nodes[:, None] + neighbours].mean(axis=1)
        positions[nodes] = (positions[nodes] + mean) / 2
        cells = distinct(nodes[:, None] - corners)
        derivative = np.einsum("ka,ckx->cax", 2 * _CORNERS - 1, positions[cells[:, None] + corners])
        is_folded[cells] = np.linalg.det(derivative) <= 0
        bad = cells[is_folded[cells] & is_wanted[cells]]
    return is_folded.reshape(shape)[:-1, :-1, :-1]
