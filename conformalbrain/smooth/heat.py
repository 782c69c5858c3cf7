"""Two ways to solve the heat equation on a network."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ..errors import InputError
from ..linalg import Array
from ..mesh.geometry import blocks
from ..progress import Progress
from .network import Network

STEP = "Smoothing"
MOST_WORK = 2e11
"""Steps times links for one column; some minutes."""
COLUMNS = 8
"""Smoothed together, which reads the matrix once for all of them."""


class Heat:
    """Diffusion for a set time. `steps` counts the products with the matrix."""

    def __init__(self, network: Network, masses: Array, time: float, explicit: bool) -> None:
        # A node that follows its neighbours within a two-hundredth of the time adds under that
        # share to it if it is taken to follow at once. The explicit scheme keeps all it can afford.
        limit = max((20_000 if explicit else 200) / time, 3 * float(np.median(network.rates)))
        nodes = len(network.capacity)
        network = network.without_stiff_nodes(limit)
        self.eliminated = nodes - len(network.capacity)
        # Neighbours that are near in memory make each product faster.
        order = csgraph.reverse_cuthill_mckee(network.conductance, symmetric_mode=True)
        rates, per_capacity = network.rates[order], sparse.diags(1 / network.capacity[order])
        inflow = per_capacity @ network.conductance[order][:, order]
        self._spread = network.spread[:, order]
        self._gather = (per_capacity @ self._spread.T @ sparse.diags(masses)).tocsr()
        self._weights: Array | None = None
        if explicit:
            # The paper's condition 14: with step * rate <= 1 each new value is a mean of old ones.
            self.steps = max(math.ceil(time * rates.max()), 200)
            self._matrix = (
                time / self.steps * (inflow - sparse.diags(rates)) + sparse.identity(len(rates))
            ).tocsr()
        else:
            half = max(_spectral_bound(inflow, rates), 1 / time) / 2
            self._weights = _chebyshev_weights(time * half)
            self.steps = len(self._weights) - 1
            self._matrix = (2 * (inflow / half + sparse.diags(1 - rates / half))).tocsr()
        if self.steps * self._matrix.nnz > MOST_WORK:
            raise InputError(
                f"This would take {self.steps:,} steps on this mesh. Choose a smaller width"
                + (", or the default method." if explicit else "; check that the surface is in mm.")
            )

    def __call__(self, values: Array, progress: Progress) -> Array:
        """Smooth the columns of (n, k) finite values."""
        groups = blocks(values.shape[1], COLUMNS)
        if len(groups) == 1:
            return self._solve(values, lambda fraction: progress(fraction, STEP))
        result = np.empty(values.shape)
        workers = min(os.cpu_count() or 1, 4)
        with ThreadPoolExecutor(workers) as pool:
            for batch in blocks(len(groups), workers):
                progress(batch.start / len(groups), STEP)
                done = pool.map(lambda group: self._solve(values[:, group], float), groups[batch])
                for group, columns in zip(groups[batch], done, strict=True):
                    result[:, group] = columns
        return result

    def _solve(self, values: Array, tick: Callable[[float], object]) -> Array:
        current = self._gather @ values
        if self._weights is None:
            for step in range(self.steps):
                if not step % 200:
                    tick(step / self.steps)
                current = self._matrix @ current
            return np.asarray(self._spread @ current)
        # Clenshaw's recurrence for the sum of weight[k] T_k(matrix / 2) start.
        start, scratch = current, np.empty_like(current)
        current, later = self._weights[-1] * start, np.zeros_like(start)
        for k in range(self.steps - 1, -1, -1):
            if not k % 50:
                tick(1 - k / self.steps)
            following = self._matrix @ current
            if not k:
                following /= 2
            following -= later
            following += np.multiply(start, self._weights[k], out=scratch)
            current, later = following, current
        return np.asarray(self._spread @ current)


def _spectral_bound(inflow: sparse.csr_matrix, rates: Array) -> float:
    """No eigenvalue exceeds this (Collatz and Wielandt), which is well below twice the top rate."""
    vector, bound = np.ones(len(rates)), 0.0
    for _ in range(8):
        product = inflow @ vector + rates * vector
        bound = float((product / vector).max())
        vector = product / max(product.max(), 1e-300) + 1e-12
    return bound


def _chebyshev_weights(size: float) -> Array:
    """The series of exp(size (x - 1)) on [-1, 1], to 1e-8. It sums to one, so constants stay."""
    orders = np.arange(int(min(7 * math.sqrt(size), 1e7)) + 12)
    weights = special.ive(orders, size) * np.where(orders, 2, 1)
    weights = weights[: max(int((np.cumsum(weights[::-1]) > 1e-8).sum()), 2)]
    return np.asarray(weights / weights.sum())
