"""Newton descent on an energy that is a barrier against folds, for triangles and tetrahedra.

Each cell adds Q / chi(D)^p. Q is its Dirichlet energy and D its signed size, so the term is
infinite for a flat cell. chi(D) = (D + sqrt(D^2 + e^2)) / 2 extends that barrier to folded cells,
and hardens as the regularization e falls (Garanzha et al. 2021).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...base.linalg import Array, components

Tick = Callable[[], object]
"""Called at each Newton step, so that the work can be cancelled."""
MIN_REGULARIZATION = 1e-9
"""Relative to a cell's scale: as good as a hard barrier, but chi is never zero."""
HARDENING = (0.3, 0.5)
"""The least and the most by which one step lowers chi of the worst cell."""


class BarrierDescent(ABC):
    """Moves the `free` vertices of a map to lower the energy of the `cells` at them.

    Free vertices that share a cell form a cluster. All clusters share one block-diagonal Newton
    system, but each has its own regularization and its own step length. The work is on a local
    copy of the points, numbered as `vertices`. `active` are the numbers of the cells in play.
    """

    max_steps: int
    step_lengths: Array
    """To try, from the longest down."""
    seeks_minimum: bool
    """Whether a line search goes on while the energy falls, or takes the first decrease."""
    regularization: Array
    """The e of each cluster, relative to the scales of its cells."""

    def __init__(self, points: Array, cells: Array, free: Array) -> None:
        self.vertices, local = np.unique(cells, return_inverse=True)
        self.cells = local.reshape(cells.shape)
        self.points = points[self.vertices]
        self.free = free[self.vertices]
        leader = np.where(self.free[self.cells], self.cells, -1).max(axis=1)
        cell, corner = np.nonzero(self.free[self.cells])
        self.cluster_count, self.cluster_of_vertex = components(
            len(self.vertices), leader[cell], self.cells[cell, corner]
        )
        self.cluster = self.cluster_of_vertex[leader]

    @abstractmethod
    def _energies(self, points: Array, active: Array) -> Array:
        """The energy of each cell."""

    @abstractmethod
    def _direction(self, active: Array) -> Array:
        """The Newton step, shape (n, 3)."""

    @abstractmethod
    def _moved(self, step: Array) -> Array:
        """The points after a step, those of a sphere back on it."""

    @abstractmethod
    def _review(self, active: Array, steps_done: int) -> tuple[Array, Array]:
        """Each cluster's smallest relative size, and whether it needs another step."""

    def _descend(self, tick: Tick) -> None:
        active = np.arange(len(self.cells))
        for steps_done in range(1, self.max_steps + 1):
            if not len(active):
                break
            tick()
            energy_ratio = self._step(active)
            worst, unfinished = self._review(active, steps_done)
            worst[np.isinf(worst)] = 0.0
            self.regularization = _hardened(self.regularization, worst, energy_ratio)
            active = active[unfinished[self.cluster[active]]]

    def _step(self, active: Array) -> Array:
        """Take a damped Newton step in each cluster; return its new energy over its old."""
        direction = self._direction(active)
        before = self._total(self._energies(self.points, active), active)
        best = before.copy()
        length = np.zeros(self.cluster_count)
        for trial in self.step_lengths:
            energy = self._total(self._energies(self._moved(trial * direction), active), active)
            better = (energy > 0) & (energy < best)  # zero where the search has ended
            best[better] = energy[better]
            length[better] = trial
            searching = (length == 0) | (better & self.seeks_minimum)
            active = active[searching[self.cluster[active]]]
            if not len(active):
                break
        vertex_length = length[self.cluster_of_vertex]
        moves = self.free & (vertex_length > 0)
        self.points[moves] = self._moved(vertex_length[:, None] * direction)[moves]
        return np.asarray(np.divide(best, before, out=np.ones_like(best), where=length > 0))

    def _total(self, values: Array, active: Array) -> Array:
        """For each cluster, the sum of the values of its active cells."""
        return np.bincount(self.cluster[active], values, self.cluster_count)

    def _lowest(self, values: Array, active: Array) -> Array:
        """For each cluster, the least of the values of its active cells; infinity if none."""
        lowest = np.full(self.cluster_count, np.inf)
        np.minimum.at(lowest, self.cluster[active], values)
        return lowest


def regularized_size(size: Array, regularization: Array) -> Array:
    """The function chi."""
    root = np.hypot(size, regularization)
    # For a folded cell the sum would cancel; the second form is the same number.
    return np.where(size > 0, (size + root) / 2, regularization**2 / (2 * (root + np.abs(size))))


def _hardened(regularization: Array, worst: Array, energy_ratio: Array) -> Array:
    """The regularization at which chi of the worst size falls about as much as the energy did."""
    aim = (1 - np.clip(1 - energy_ratio, *HARDENING)) * regularized_size(worst, regularization)
    return np.asarray(np.maximum(2 * np.sqrt(aim * np.maximum(aim - worst, 0)), MIN_REGULARIZATION))
