"""The largest statistic and the largest cluster that chance gives (Freedman and Lane 1983).

The residuals of the model without the tested term are shuffled, and the whole model is fitted to
them again. Shuffling the design's orthonormal basis instead gives the same fits, and makes all
of them one product of matrices. The statistic is the partial R², which rises with F.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array
from ...base.progress import Progress
from .clusters import Neighbours
from .design import Design

BATCH = 256
BLOCK = 2048
"""Shuffles and vertices at a time: their products stay in the processor's cache."""
TIE = 1e-4
"""A shuffle that only swaps like subjects gives the observed value, to float32's rounding."""


@dataclass(frozen=True, eq=False)
class Chance:
    """For each shuffle but the observed order, the largest partial R² and the largest area."""

    peaks: Array
    areas: Array


def partial_r2(design: Design, f: Array | float) -> Array:
    """The share of what the covariates leave that the tested term explains."""
    return np.asarray(design.tested * f / (design.tested * f + design.degrees))


def corrected(observed: Array, largest: Array) -> Array:
    """The share of all orders, the observed one included, whose largest value is as large."""
    smaller = np.searchsorted(np.sort(largest), observed * (1 - TIE))
    return np.asarray((len(largest) + 1 - smaller) / (len(largest) + 1))


def arrangements(design: Design) -> float:
    """How many different designs shuffling can make, up to a million million."""
    rows = [tuple(row) for row in (design.matrix / np.abs(design.matrix).max(axis=0)).round(9)]
    alike = Counter(zip(design.blocks.tolist(), rows, strict=True)).values()
    logarithm = sum(math.lgamma(size + 1) for size in np.bincount(design.blocks))
    logarithm -= sum(math.lgamma(size + 1) for size in alike)
    return round(math.exp(min(logarithm, math.log(1e12))))


def shuffled(
    design: Design,
    reduced: Array,
    count: int,
    seed: int,
    progress: Progress,
    neighbours: Neighbours | None = None,
    threshold: float = 1.0,
) -> Chance:
    """Shuffle `Fit.reduced` `count` - 1 times. Clusters form above a partial R² of `threshold`."""
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(design.matrix)[0].T.astype(np.float32)
    starts = range(0, reduced.shape[1], BLOCK)
    blocks = [reduced[:, start : start + BLOCK].astype(np.float32) for start in starts]
    by_block = np.argsort(design.blocks, kind="stable")
    peaks = np.zeros(count - 1)
    areas = np.zeros(count - 1)
    for first in range(0, count - 1, BATCH):
        progress(first / count, "Shuffling the subjects")
        batch = slice(first, min(first + BATCH, count - 1))
        orders = np.empty((batch.stop - first, len(by_block)), int)
        orders[:, by_block] = np.argsort(design.blocks + random.random(orders.shape), axis=1)
        bases = np.ascontiguousarray(basis[:, orders])
        above = []
        for start, block in zip(starts, blocks, strict=True):
            share, signed = _explained(bases, block, design.tested)
            np.maximum(peaks[batch], share.max(axis=1), out=peaks[batch])
            if neighbours:
                shuffle, vertex = np.divmod(np.flatnonzero(share > threshold), block.shape[1])
                is_negative = (signed[shuffle, vertex] < 0) & (design.tested == 1)
                above.append((2 * shuffle + is_negative, start + vertex))
        if neighbours:
            maps, vertices = np.hstack(above)
            labels, sizes = neighbours.clusters(maps, vertices)
            np.maximum.at(areas[batch], maps // 2, sizes[labels])
    return Chance(peaks, areas)


def _explained(bases: Array, block: Array, tested: int) -> tuple[Array, Array]:
    """For each shuffle and vertex the partial R², and a number with the sign of its t."""
    signed = bases[-1] @ block
    share = np.square(signed)
    for basis in bases[-tested:-1]:
        share += np.square(basis @ block)
    if len(bases) > tested:
        left = np.ones_like(share)
        for basis in bases[:-tested]:
            part = basis @ block
            left -= np.square(part, out=part)
        share /= np.maximum(left, np.float32(1e-6), out=left)
    return share, signed
