"""Outline, on the template, the grey structures that are not cortex, and the lateral ventricles.

They are model-labelled: each is the grey matter within a chain of balls, which a language model
placed by MNI coordinates and checked on slices. They are no anatomical reference.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import ndimage

from conformalbrain.anatomy.cortex.labels import Region, Structure
from conformalbrain.anatomy.cortex.morphology import pieces_over, share
from conformalbrain.base.linalg import Array
from conformalbrain.geometry.image import Image

Chain = list[tuple[float, float, float, float]]
"""Centres on the right side and radii, in mm."""

THALAMUS: list[Chain] = [
    [(7, -8, 7, 7), (11, -17, 7, 11), (14, -24, 6, 10), (18, -29, 3, 6)],
    [(5, -10, 2, 5), (8, -22, 1, 6)],
]
BASAL_GANGLIA: list[Chain] = [
    [(9, 11, -7, 5), (12, 16, 2, 8), (13, 9, 11, 8), (15, -2, 18, 6.5), (18, -22, 22, 4)],
    [(19, 12, -5, 7), (24, 5, 0, 8.5), (27, -5, 3, 7.5), (30, -15, 2, 5)],
    [(24, 3, 8, 6), (27, -8, 10, 5)],
]
PALLIDUM: list[Chain] = [[(16, 2, -2, 3.5), (20, -4, -1, 5), (24, -11, -1, 3)]]
HIPPOCAMPUS_AND_AMYGDALA: list[Chain] = [
    [(23, -3, -20, 8), (21, -7, -15, 5)],
    [(20, -13, -19, 6), (27, -13, -20, 8)],
    [(27, -13, -20, 8), (29, -22, -14, 7), (28, -31, -8, 6.5), (23, -38, 0, 5.5), (17, -39, 4, 3)],
]


def _within(positions: Array, chains: list[Chain]) -> Array:
    inside = np.zeros(len(positions), bool)
    for chain in chains:
        for start, end in pairwise(chain):
            for *centre, radius in np.linspace(start, end, 12):
                inside |= np.linalg.norm(positions - centre, axis=1) < radius
    return inside


def derive_structures(t1: Image, grey: Image, white: Image, regions: Image) -> Image:
    voxels = np.argwhere(np.ones(t1.voxels.shape, bool))
    positions = t1.positions(voxels)
    positions[:, 0] = np.abs(positions[:, 0])
    central = (np.abs(positions - [0, -10, 0]) < 45).all(axis=1)

    def drawn(chains: list[Chain]) -> Array:
        inside = central.copy()
        inside[central] = _within(positions[central], chains)
        return inside.reshape(t1.voxels.shape)

    fluid = grey.voxels.astype(int) + white.voxels < 128
    is_grey = ~fluid & (grey.voxels > white.voxels)
    pale = grey.voxels > 60  # the putamen is nearly as bright as white matter
    deep = regions.voxels == Region.DEEP
    x, y, z = positions.T.reshape(3, *t1.voxels.shape)
    # The third ventricle and the cistern over it lie between the thalami.
    between_thalami = (x < 4 + np.maximum(-10 - y, 0) / 2) & (y < 2) & (z < 18)
    ventricles = ndimage.binary_opening(fluid & deep & ~between_thalami & (z > -4))
    result = np.zeros(t1.voxels.shape, np.uint8)
    for structure, mask in (
        (Structure.VENTRICLE, pieces_over(ventricles, 1000)),
        (Structure.NUCLEI, (drawn(BASAL_GANGLIA) & ~fluid & pale & deep) | drawn(PALLIDUM)),
        (Structure.THALAMUS, drawn(THALAMUS) & ~fluid & (regions.voxels != Region.HINDBRAIN)),
        (Structure.HIPPOCAMPUS, drawn(HIPPOCAMPUS_AND_AMYGDALA) & is_grey & ~deep),
    ):
        result[share(mask, 0.8) > 0.5] = structure
    return t1.with_voxels(result)
