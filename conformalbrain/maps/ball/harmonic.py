"""The interior of a harmonic map whose boundary is given (Wang et al., algorithm 1)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.linalg import Array
from ...base.multigrid import LaplaceSolver
from ...base.progress import Progress
from ...geometry.solid.tetrahedra import stiffness

DIRECT_SIZE = 3000
"""A factorization fills in far sooner in a volume than on a surface."""
MIN_ENERGY_DROP = 1e-22
"""The flow ends when a step lowers the energy by less than this, in usual weights."""
MAX_STEPS = 100_000
"""Of the heat flow, which needs about the square of the mesh's width in edges."""
TOLERANCE = 1e-8
"""Of the residual: how far a vertex may be from the weighted mean of its neighbours."""


def harmonic_interior(
    source: Array,
    cells: Array,
    on_boundary: Array,
    boundary: Array,
    solver: str,
    progress: Progress,
) -> tuple[Array, dict[str, Any]]:
    """The map that takes the vertices `on_boundary` to `boundary`, and what was done."""
    progress(0.0, "Solving for the interior")
    points = np.zeros_like(source)
    points[on_boundary] = boundary
    details: dict[str, Any] = {"residual": 0.0}
    if on_boundary.all():
        return points, details
    rows = stiffness(source, cells)[~on_boundary]
    matrix = rows[:, ~on_boundary]
    load = -(rows @ points)
    if solver == "direct":
        inner = LaplaceSolver(matrix, DIRECT_SIZE).solve(load, 1e-14)
    else:
        # Each vertex takes the longest step that is stable for it, so no sliver slows the rest.
        time_step = (1.9 / (abs(rows) @ np.ones(len(points))))[:, None]
        inner = np.zeros_like(load)
        min_drop = MIN_ENERGY_DROP * matrix.diagonal().mean()
        for step in range(MAX_STEPS):
            if step % 100 == 0:
                progress(step / MAX_STEPS, "Following the heat flow")
            force = load - matrix @ inner
            inner += time_step * force
            details["flow_steps"] = step + 1
            if np.einsum("ij,ij->", time_step * force, force) < min_drop:
                break
    points[~on_boundary] = inner
    details["residual"] = float(np.abs((load - matrix @ inner).T / matrix.diagonal()).max())
    return points, details
