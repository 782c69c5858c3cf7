"""Comparing a tissue segmentation with a reference in FreeSurfer's numbering, on its grid."""

import numpy as np
from scipy import ndimage

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.labels import on_either_side
from conformalbrain.anatomy.cortex.numbering import translated
from conformalbrain.geometry.resample import resampled

STRAY = 3.0
"""In mm from the reference's cortex."""


def dice(a, b):
    return 2 * np.count_nonzero(a & b) / (np.count_nonzero(a) + np.count_nonzero(b))


def agreement(tissues, reference_file):
    """Dice leaves out the reference's hippocampus and amygdala; white matter has its lesions."""
    reference = translated(cb.read_image(reference_file))
    theirs = reference.voxels
    ours = resampled(tissues, reference, 0).voxels
    counted = ~on_either_side(theirs, labels.HIPPOCAMPUS)

    def overlap(*values, among=counted):
        return dice(on_either_side(ours, *values) & among, on_either_side(theirs, *values))

    away = ndimage.distance_transform_edt(~on_either_side(theirs, labels.CORTEX), reference.spacing)
    stray = on_either_side(ours, labels.CORTEX) & (away > STRAY)
    return {
        "cortex": overlap(labels.CORTEX),
        "white": overlap(labels.WHITE, labels.WHITE_LESION),
        "ventricles": overlap(labels.VENTRICLE),
        "hippocampus": overlap(labels.HIPPOCAMPUS, among=True),
        "stray_ml": np.count_nonzero(stray) * reference.voxel_volume / 1000,
    }


def white_at_outline_ml(tissues, stripped):
    """The white matter within 3 mm of the outline of a scan that came without its skull."""
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(stripped.voxels != 0))
    white = on_either_side(tissues.voxels, labels.WHITE, labels.WHITE_LESION)
    return (
        np.count_nonzero(white & (depth * stripped.spacing[0] <= 3)) * tissues.voxel_volume / 1000
    )


def both_sides_ml(cortex, name):
    volumes = cortex.evidence()["volumes_ml"]
    return volumes.get(f"left {name}", 0) + volumes.get(f"right {name}", 0)


def flagged(result):
    """The checks that are not fine, by name."""
    return {check.name: check for check in result.checks if check.verdict != "pass"}
