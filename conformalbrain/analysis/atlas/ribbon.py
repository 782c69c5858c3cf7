"""The regions as a segmentation of the cortical ribbon, in FreeSurfer's numbering."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.cortex import labels
from ...geometry.image import Image, Segment
from .fsaverage import MEDIAL_WALL, PARCELLATIONS
from .hemisphere import AtlasFit

FIRST_VALUES = {"desikan": {"lh": 1000, "rh": 2000}, "destrieux": {"lh": 11100, "rh": 12100}}
DEPTHS = (0.25, 0.75)
"""From white to pial. A voxel goes to the nearest of these, so not across a narrow sulcus."""


def ribbon_regions(tissues: Image, hemispheres: Mapping[str, AtlasFit]) -> dict[str, Image]:
    """Each voxel of cortex gets the region of the column of cortex that it lies in.

    What lies over the medial wall gets none.
    """
    voxels = {name: np.zeros(tissues.voxels.shape, np.int16) for name in PARCELLATIONS}
    segments: dict[str, list[Segment]] = {name: [] for name in PARCELLATIONS}
    for prefix, fit in hemispheres.items():
        assert fit.pial
        inside = np.nonzero(tissues.voxels == labels.CORTEX + labels.SIDES[prefix])
        white = fit.white.points
        layers = np.vstack([white + depth * (fit.pial.points - white) for depth in DEPTHS])
        tree = KDTree(layers, balanced_tree=False)
        vertices = tree.query(tissues.positions(np.column_stack(inside)))[1] % len(white)
        for name in PARCELLATIONS:
            first = FIRST_VALUES[name][prefix]
            regions = fit.white.point_data[name][vertices]
            voxels[name][inside] = np.where(regions == MEDIAL_WALL, 0, first + regions)
            sizes = np.bincount(regions, minlength=len(fit.white.label_tables[name]))
            segments[name] += [
                Segment(
                    f"ctx-{prefix}-{text}" if name == "desikan" else f"ctx_{prefix}_{text}",
                    first + value,
                    0,
                    colour,
                )
                for value, (text, colour) in fit.white.label_tables[name].items()
                if value != MEDIAL_WALL and sizes[value]
            ]
    return {name: Image(voxels[name], tissues.affine, tuple(segments[name])) for name in voxels}
