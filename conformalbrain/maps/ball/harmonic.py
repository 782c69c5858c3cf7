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
SETTLED = 1e-22
"""The flow ends when a step lowers the energy by less than this, in usual weights."""
MOST_STEPS = 100_000
TOLERANCE = 1e-8
"""Of the residual: how far a vertex may be from the weighted mean of its neighbours."""


def harmonic_interior(
    source: Array, cells: Array, rim: Array, boundary: Array, solver: str, progress: Progress
) -> tuple[Array, dict[str, Any]]:
    """Return the map that takes the vertices marked by `rim` to `boundary`, and what was done."""
    progress(0.0, "Solving for the interior")
    points = np.zeros_like(source)
    points[rim] = boundary
    details: dict[str, Any] = {"residual": 0.0}
    if rim.all():
        return points, details
    rows = stiffness(source, cells)[~rim]
    matrix, load = rows[:, ~rim], -(rows @ points)
    if solver == "direct":
        inner = LaplaceSolver(matrix, DIRECT_SIZE).solve(load, 1e-14)
    else:
        # Each vertex takes the longest step that is stable for it, so no sliver slows the rest.
        pace = (1.9 / (abs(rows) @ np.ones(len(points))))[:, None]
        inner, least = np.zeros_like(load), SETTLED * matrix.diagonal().mean()
        for step in range(MOST_STEPS):
            if step % 100 == 0:
                progress(step / MOST_STEPS, "Following the heat flow")
            force = load - matrix @ inner
            inner += pace * force
            details["flow_steps"] = step + 1
            if np.einsum("ij,ij->", pace * force, force) < least:
                break
    points[~rim] = inner
    details["residual"] = float(np.abs((load - matrix @ inner).T / matrix.diagonal()).max())
    return points, details
