"""Naming each voxel: from the boundaries and the template, or from another program's labels."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.errors import InputError
from ...base.linalg import Array
from ...geometry.image import Image, whole_labels
from ...geometry.resample import distance_to
from . import labels
from .classify import Boundaries
from .intensity import closed, largest_piece
from .labels import Region
from .prior import Prior

HORN = -45.0
"""Behind this MNI y the ventricle is a slit beside calcarine cortex, so only its CSF is filled."""


def label_tissues(
    found: Boundaries, prior: Prior, brain: Array, fluid: Array, lesion: Array
) -> Array:
    """Split the hemispheres, set the hindbrain apart, and fill ventricles and deep grey matter."""
    x, y = prior.mni
    white, tissue = found.white > 0, (found.brain > 0) | (found.white > 0)
    hind = prior.regions == Region.HINDBRAIN
    deep = prior.brain & (prior.regions == Region.DEEP)
    deep &= (y > HORN) | ndimage.binary_dilation(fluid & deep, np.ones((3, 3, 3), bool))
    # The template's borders are off by a millimetre or two. White matter that crosses one stays
    # with the part that it is joined to.
    stem = largest_piece(white & hind) | (distance_to(~hind) > 3)
    solid = (white & ~stem & (prior.regions != Region.CHIASM)) | deep | (lesion & ~hind)
    # The claustrum and perivascular spaces leave narrow pockets beside the putamen.
    solid |= closed(solid, 1.5) & (distance_to(deep) < 7) & (np.abs(x) > 18) & (y > -25)
    solid = ndimage.binary_fill_holes(solid)
    left = largest_piece(solid & (x < 0))
    right = largest_piece(solid & ~left & (x > -4))
    left = largest_piece(solid & ~right & (x < 4))
    to_left, to_right = distance_to(left), distance_to(right)
    near = np.minimum(to_left, to_right)
    hind &= (near > 2) | stem
    side = np.where(near < 5, to_right < to_left, x >= 0).astype(np.uint8)

    result = (brain * labels.CSF).astype(np.uint8)
    solid = left | right
    for mask, label in (
        (tissue & ~hind, labels.CORTEX),
        (solid, labels.DEEP_GREY),
        (solid & fluid, labels.VENTRICLE),
        (solid & white & ~(deep & (prior.grey > 0.5)), labels.WHITE),
    ):
        result[mask] = label + side[mask]
    result[tissue & hind & ~solid] = labels.HINDBRAIN
    return with_lesion(result, lesion, side)


def label_undivided(prior: Prior, brain: Array, fluid: Array, lesion: Array) -> Array:
    """The few labels that a scan without grey-white contrast supports."""
    solid = np.where(prior.regions == Region.HINDBRAIN, labels.HINDBRAIN, labels.UNDIVIDED)
    result = (brain * np.where(fluid, labels.CSF, solid)).astype(np.uint8)
    return with_lesion(result, lesion, prior.mni[0] >= 0)


def with_lesion(tissues: Array, lesion: Array, side: Array) -> Array:
    return np.where(lesion, labels.LESION + side, tissues).astype(np.uint8)


def side_of(tissues: Array, label: int = labels.WHITE) -> Array:
    """0 where the left part of a tissue is nearer, 1 where the right is."""
    left, right = (
        distance_to(part) if part.any() else np.full(part.shape, np.inf)
        for part in (tissues == label, tissues == label + 1)
    )
    return np.asarray(right < left, np.uint8)


# FreeSurfer's numbers, which FastSurfer and SynthSeg share: those on the left, then on the right.
_FREESURFER = {
    labels.WHITE: ([2, 78, 5001, *range(3000, 3300)], [41, 79, 5002, *range(4000, 4300)]),
    labels.CORTEX: (
        [3, 17, 18, *range(1000, 1300), *range(11100, 11200)],
        [42, 53, 54, *range(2000, 2300), *range(12100, 12200)],
    ),
    labels.DEEP_GREY: ([9, 10, 11, 12, 13, 26, 27, 28, 30], [48, 49, 50, 51, 52, 58, 59, 60, 62]),
    labels.VENTRICLE: ([4, 31], [43, 63]),
    labels.LESION: ([25], [57]),
}
_UNSIDED = {
    labels.CSF: [5, 44, 14, 15, 24, 72],
    labels.HINDBRAIN: [7, 8, 16, 46, 47, 173, 174, 175],
}
_MIDLINE_WHITE = [77, 192, 250, 251, 252, 253, 254, 255]


def translated(image: Image) -> Image:
    """Our labels for a segmentation that has our segment names, or else FreeSurfer's numbers."""
    voxels = whole_labels(image)
    ours = {segment.name: segment.value for segment in labels.SEGMENTS}
    named = [segment for segment in image.segments if segment.name in ours]
    result = np.zeros(voxels.shape[:3], np.uint8)
    if any(
        ours[segment.name] in (labels.WHITE, labels.WHITE + 1, labels.UNDIVIDED)
        for segment in named
    ):
        layers = voxels if voxels.ndim == 4 else voxels[..., None]
        for segment in sorted(named, key=lambda segment: segment.layer):
            result[layers[..., segment.layer] == segment.value] = ours[segment.name]
        return image.with_voxels(result)
    if voxels.ndim == 3:
        table = np.zeros(12201, np.uint8)
        for label, numbers in _UNSIDED.items():
            table[numbers] = label
        for label, (left, right) in _FREESURFER.items():
            table[left], table[right] = label, label + 1
        result = table.take(voxels, mode="clip")
    sizes = np.bincount(result.ravel(), minlength=labels.UNDIVIDED)
    if not sizes[[labels.WHITE, labels.WHITE + 1, labels.CORTEX, labels.CORTEX + 1]].all():
        raise InputError(
            "The segmentation has neither segments named 'left white matter' and 'right white "
            "matter', nor FreeSurfer's numbers for both hemispheres (2 and 41 for white matter; 3 "
            "and 42, or parcels from 1000 and 2000, for cortex)."
        )
    midline = np.isin(voxels, _MIDLINE_WHITE)
    if midline.any():
        result[midline] = labels.WHITE + side_of(result)[midline]
    return image.with_voxels(result)
