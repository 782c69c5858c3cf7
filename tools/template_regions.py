"""Divide the template into the regions that segmentation needs.

The regions are model-labelled: they grow by random walks from the seeds below, which a language
model placed by MNI coordinates and checked on slices. They are no anatomical reference. The
template is symmetric, so the right half is labelled and mirrored.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from conformalbrain.anatomy.cortex.labels import Region
from conformalbrain.base.linalg import Array
from conformalbrain.base.multigrid import LaplaceSolver
from conformalbrain.geometry.image import Image

Line = list[tuple[float, float, float]]

HINDBRAIN: list[Line] = [
    [(0, -24, -12), (0, -28, -30), (0, -40, -55), (0, -46, -70)],
    [(0, -28, -30), (18, -42, -36), (25, -60, -36), (38, -68, -38)],
    [(0, -50, -8), (0, -62, -14), (0, -72, -24), (0, -60, -40)],
    [
        (15, -50, -20),
        (28, -48, -28),
        (40, -50, -34),
        (44, -62, -32),
        (25, -80, -30),
        (15, -68, -21),
    ],
    [(0, -24, -12), (12, -20, -14)],
    [(0, -32, -8), (5, -32, -6)],
    [(0, -18, -30), (10, -22, -32), (0, -22, -42)],
]
DEEP: list[Line] = [
    # lateral ventricle: frontal horn, body, atrium, occipital horn
    [
        (14, 26, 4),
        (7, 16, 8),
        (6, 0, 18),
        (10, -15, 23),
        (18, -32, 20),
        (26, -44, 10),
        (29, -54, 4),
        (26, -68, 4),
    ],
    [(12, 16, 2), (14, 8, 14), (17, -8, 22)],  # caudate
    [(9, 11, -6), (21, 11, -4), (26, 2, 2), (29, -12, 2)],  # accumbens and putamen
    [(17, 0, -2), (22, -8, -2)],  # pallidum
    [(6, -6, 6), (4, -16, 4), (12, -18, 10), (16, -29, 4)],  # thalamus
    [(1, 0, 8), (1, -10, 10), (1, -22, 12), (8, -26, 15)],  # roof of the third ventricle
    [(4, -4, -6), (5, -12, -4)],  # hypothalamus
]
CORTEX: list[Line] = [
    [(34, 20, -2), (39, 8, -4), (39, -4, 0), (38, -16, 8), (34, -24, 16)],  # insula
    [(24, -2, -20), (27, -18, -17), (29, -30, -9), (24, -38, -2)],  # amygdala and hippocampus
    [
        (3, 20, -12),
        (3, 36, 2),
        (3, 28, 22),
        (3, 0, 33),
        (3, -36, 30),
        (4, -48, 14),
        (12, -44, 2),
    ],  # cingulate
    [(14, 16, -17), (24, 14, -17), (32, 10, -16)],  # orbital
    [(20, -54, 6), (18, -66, 8), (12, -80, 5)],  # calcarine
]


def _drawn(t1: Image, lines: list[Line]) -> Array:
    seeds = np.zeros(t1.voxels.shape, bool)
    for line in lines:
        for start, end in pairwise(line):
            points = np.linspace(start, end, 100)
            seeds[tuple(np.rint(t1.indices(points)).astype(int).T)] = True
    return np.asarray(ndimage.binary_dilation(seeds))


def _walk(conductance: Array, own: Array, other: Array) -> Array:
    """Where a random walk is likelier to reach `own` than `other` (Grady 2006)."""
    number = np.arange(own.size).reshape(own.shape)
    a, b = (
        np.concatenate([np.moveaxis(number, axis, 0)[part].ravel() for axis in range(3)])
        for part in (slice(None, -1), slice(1, None))
    )
    weight = np.minimum(conductance.flat[a], conductance.flat[b])
    matrix = csgraph.laplacian(
        sparse.csr_matrix((weight, (a, b)), (own.size,) * 2), symmetrized=True
    ).tocsr()
    free, chance = np.flatnonzero(~(own | other)), own.ravel() * 1.0
    load = -(matrix @ chance)[free, None]
    chance[free] = LaplaceSolver(matrix[free][:, free]).solve(load, 1e-4)[:, 0]
    return np.asarray(ndimage.gaussian_filter(1.0 * (chance.reshape(own.shape) > 0.5), 1) > 0.5)


def derive_regions(t1: Image, white: Image) -> Image:
    middle = round(t1.indices(np.zeros(3))[0])
    half = t1.cropped((slice(middle, None), slice(0, None), slice(0, None)))
    x, y, z = np.moveaxis(half.positions(np.moveaxis(np.indices(half.voxels.shape), 0, 3)), 3, 0)
    brain = ndimage.binary_fill_holes(t1.voxels > 0)[middle:]
    whiteness = white.voxels[middle:] / 255

    # The white matter parts in two at the midbrain; the dark tentorium divides the rest.
    midbrain = (x < 26) & (y > -42) & (y < 0) & (z > -14) & (z < -6)
    piece = ndimage.label(ndimage.binary_erosion(whiteness > 0.5, border_value=1) & ~midbrain)[0]
    cerebrum = piece == np.bincount(piece[(piece > 0) & (z > 20)]).argmax()
    below = _drawn(half, HINDBRAIN) | (
        piece == np.bincount(piece[(piece > 0) & (z < -50)]).argmax()
    )
    below |= (z < -52) | ((z < -30) & (y < -52))
    above = cerebrum | _drawn(half, DEEP + CORTEX) | (z > 2) | (y > -4)
    hindbrain = _walk((half.voxels / 255) ** 8 + 1e-4, below & ~above, above)

    # Ventricles and deep nuclei are walled in by white matter.
    near = ndimage.distance_transform_edt(~_drawn(half, DEEP)) < 14
    basin = _walk(
        (1 - whiteness) ** 4 + 1e-2, _drawn(half, DEEP), ~near | hindbrain | _drawn(half, CORTEX)
    )
    core = ndimage.binary_opening(basin & (whiteness < 0.7)) | _drawn(half, DEEP)
    # Closing takes in the internal capsule; growing through white adds the margin.
    grown = ndimage.distance_transform_edt(~core)
    deep = (ndimage.distance_transform_edt(grown <= 8) > 8) | ((grown <= 2.5) & (whiteness > 0.5))

    regions = brain * np.where(
        hindbrain, Region.HINDBRAIN, np.where(deep, Region.DEEP, Region.CEREBRUM)
    )
    regions[(x / 14) ** 2 + ((y - 4) / 6) ** 2 + ((z + 18) / 5) ** 2 < 1] = Region.CHIASM
    return t1.with_voxels(regions[np.abs(np.arange(len(t1.voxels)) - middle)].astype(np.uint8))
