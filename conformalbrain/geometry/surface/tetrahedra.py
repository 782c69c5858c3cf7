"""Telling tetrahedra from the quadrilaterals that some programs store them as."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array
from .topology import edge_keys, pair_equal


def are_tetrahedra(cells: Array) -> bool:
    """Whether cells of four vertices, shape (m, 4), fill a volume rather than tile a surface.

    No two quadrilaterals of a surface share a diagonal, but most edges of tetrahedra are shared.
    """
    distinct = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1]
    ends = cells[distinct]
    lone = pair_equal(edge_keys(ends[:, :2].ravel(), ends[:, 2:].ravel(), int(cells.max()) + 1))[0]
    return len(lone) < len(ends)
