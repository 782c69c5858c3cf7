"""Two ways to solve the heat equation on a network.

With edges of length h, a wave number k has the eigenvalue k^2 (1 - k^2 h^2 / 16), so the exact
exp(-tL) smooths fine detail too little. Explicit steps of length dt err the other way, by
k^2 dt / 2, and at dt = h^2 / 8 the two cancel. Both methods therefore apply (1 - dt L)^n: one
step by step, the other as a short Chebyshev series.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse import csgraph

from ...base.errors import InputError
from ...base.linalg import Array
from ...base.parallel import each, each_reporting, threads
from ...base.progress import Progress
from ...geometry.surface.triangles import blocks
from .network import Network

STEP = "Smoothing"
MAX_WORK = 2e11
"""Steps times links for one column; some minutes."""
FULLY_MIXED = 10
"""Diffusion time over area, well beyond which only the mean is left."""
COLUMNS = 8
"""Smoothed together, which reads the matrix once for all of them."""
SHARED_WORK = 4e6
"""Above this many products in a step, threads share it."""
BAND = 100_000
"""The rows that one thread takes at a time."""
NEAR_IN_MEMORY = 8192
"""Rows this far apart are still in the processor's cache together."""
STIFFNESS = 30
"""A node that follows its neighbours this many times faster than the diffusion is taken to follow
at once, which adds under one part in as many to the time."""


class Heat:
    """Diffusion for a set time. `steps` counts the products with the matrix."""

    def __init__(
        self, network: Network, masses: Array, time: float, spacing: float, explicit: bool
    ) -> None:
        limit = max(STIFFNESS / time, 3 * float(np.median(network.rates)))
        nodes = len(network.capacity)
        network = network.without_stiff_nodes(limit)
        self.eliminated = nodes - len(network.capacity)
        network = _in_memory_order(network)
        rates = network.rates
        graph = network.conductance
        shares = np.repeat(network.capacity, np.diff(graph.indptr))
        np.divide(graph.data, shares, out=shares)
        inflow = sparse.csr_matrix((shares, graph.indices, graph.indptr), graph.shape)
        self._spread = network.spread
        self._masses = masses[:, None]
        self._capacity = network.capacity[:, None]
        del network, graph
        self._weights: Array | None = None
        bound = max(_spectral_bound(inflow, rates), 1 / time)
        # Finding the series of such a width takes long itself, only to give the mean everywhere.
        if time > FULLY_MIXED * masses.sum() and time * bound > 1e6:
            raise InputError(
                "This width is many times the size of the surface, whose area is "
                f"{masses.sum():.3g} mm^2. Choose a smaller width; check that the surface is in mm."
            )
        count = _step_count(time, spacing, float(rates.max()), bound)
        self.shortfall = min(max(spacing**2 / 8 - time / count, 0) / (4 * time), 1.0)
        """By about what share the width falls short for a wave that it should damp by 1/e."""
        if explicit:
            self.steps = count
            self._matrix = (
                time / self.steps * (inflow - sparse.diags(rates)) + sparse.identity(len(rates))
            ).tocsr()
        else:
            half = bound / 2
            self._weights = _chebyshev_weights(time * half, count)
            self.steps = len(self._weights) - 1
            inflow.data *= 2 / half
            self._matrix = inflow + sparse.diags(2 - 2 * rates / half, format="csr")
        if self.steps * self._matrix.nnz > MAX_WORK:
            raise InputError(
                f"This would take {self.steps:,} steps on this mesh. Choose a smaller width"
                + (", or the default method." if explicit else "; check that the surface is in mm.")
            )

    def __call__(self, values: Array, progress: Progress) -> Array:
        """Smooth the columns of (n, k) finite values."""
        groups = blocks(values.shape[1], COLUMNS)
        result = np.empty(values.shape)

        def fill(group: slice, own: Progress) -> None:
            result[:, group] = self._solve(values[:, group], lambda fraction: own(fraction, STEP))

        each_reporting([partial(fill, group) for group in groups], progress)
        return result

    def _solve(self, values: Array, tick: Callable[[float], object]) -> Array:
        current = self._spread.T @ (self._masses * values) / self._capacity
        if self._weights is None:
            for step in range(self.steps):
                if not step % 200:
                    tick(step / self.steps)
                current = self._matrix @ current
            return np.asarray(self._spread @ current)
        # Clenshaw's recurrence for the sum of weight[k] T_k(matrix / 2) start.
        start = current
        weights = self._weights
        current = weights[-1] * start
        later = np.zeros_like(start)
        shared = threads() > 1 and self._matrix.nnz * start.shape[1] > SHARED_WORK
        bands = blocks(len(start), BAND if shared else len(start))
        parts = [(rows, self._matrix[rows] if shared else self._matrix) for rows in bands]

        def advance(k: int, current: Array, later: Array, part: tuple[slice, Any]) -> None:
            rows = part[0]
            following = part[1] @ current
            if not k:
                following /= 2
            following -= later[rows]
            np.multiply(start[rows], weights[k], out=later[rows])
            later[rows] += following

        for k in range(self.steps - 1, -1, -1):
            if not k % 50:
                tick(1 - k / self.steps)
            each(partial(advance, k, current, later), parts)
            current, later = later, current
        return np.asarray(self._spread @ current)


def _in_memory_order(network: Network) -> Network:
    """Neighbours that are near in memory make each product faster. Most meshes come so."""
    graph = network.conductance
    places = np.arange(0, graph.nnz, 101)
    gaps = np.abs(graph.indices[places] - np.searchsorted(graph.indptr, places, side="right"))
    if np.count_nonzero(gaps > NEAR_IN_MEMORY) <= len(gaps) / 10:
        return network
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return Network(
        _renumbered(graph[order], place),
        network.capacity[order],
        _renumbered(network.spread, place),
    )


def _renumbered(matrix: sparse.csr_matrix, place: Array) -> sparse.csr_matrix:
    """A copy with each column at its new place."""
    return sparse.csr_matrix(
        (matrix.data, place[matrix.indices], matrix.indptr), matrix.shape, copy=True
    )


def _spectral_bound(inflow: sparse.csr_matrix, rates: Array) -> float:
    """No eigenvalue exceeds this (Collatz and Wielandt), which is well below twice the top rate."""
    vector = np.ones(len(rates))
    bound = 0.0
    for _ in range(8):
        product = inflow @ vector + rates * vector
        bound = float((product / vector).max())
        vector = product / max(product.max(), 1e-300) + 1e-12
    return bound


def _step_count(time: float, spacing: float, top_rate: float, bound: float) -> int:
    """The fewest steps that are no longer than the ideal one, and are safe."""
    # The paper's condition 14: with step * rate <= 1 each new value is a mean of old ones.
    count = max(math.ceil(time * max(top_rate, 8 / spacing**2)), 1)
    # At that very limit a chequered pattern would change sign at each step, and never fade.
    return max(count, math.ceil(time * bound / (1 + 1e-6 ** (1 / count))))


def _chebyshev_weights(size: float, count: int) -> Array:
    """The series of (1 + size (x - 1) / count)^count on [-1, 1], to 1e-8.

    It sums to one, so constants stay.
    """
    terms = int(min(7 * math.sqrt(2 * size), 1e7)) + 12
    drop = 2 * size / count * np.sin(np.pi * (np.arange(terms) + 0.5) / (2 * terms)) ** 2
    weights = fft.dct((1 - drop) ** float(count)) / terms
    weights[0] /= 2
    weights = weights[: max(int((np.cumsum(np.abs(weights[::-1])) > 1e-8).sum()), 2)]
    return np.asarray(weights / weights.sum())
