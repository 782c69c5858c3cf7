"""Reading an edited segmentation, or another program's, as our labels."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...geometry.image import Image, whole_labels
from . import labels
from .tissues import side_of

# FreeSurfer's numbers, which FastSurfer and SynthSeg share: those on the left, then on the right.
_FREESURFER = {
    labels.WHITE: ([2, 5001, *range(3000, 3300)], [41, 5002, *range(4000, 4300)]),
    labels.CORTEX: (
        [3, *range(1000, 1300), *range(11100, 11200)],
        [42, *range(2000, 2300), *range(12100, 12200)],
    ),
    labels.DEEP_GREY: ([9, 10, 11, 12, 13, 26, 27, 28, 30], [48, 49, 50, 51, 52, 58, 59, 60, 62]),
    labels.VENTRICLE: ([4, 31], [43, 63]),
    labels.LESION: ([25], [57]),
    labels.WHITE_LESION: ([78], [79]),
    labels.HIPPOCAMPUS: ([17, 18], [53, 54]),
}
_UNSIDED = {
    labels.CSF: [5, 44, 14, 15, 24, 72],
    labels.HINDBRAIN: [7, 8, 16, 46, 47, 173, 174, 175],
}
_ON_THE_NEARER_SIDE = {labels.WHITE: [192, *range(250, 256)], labels.WHITE_LESION: [77]}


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
    sizes = np.bincount(result.ravel(), minlength=labels.COUNT)
    if not sizes[[labels.WHITE, labels.WHITE + 1, labels.CORTEX, labels.CORTEX + 1]].all():
        raise InputError(
            "The segmentation has neither segments named 'left white matter' and 'right white "
            "matter', nor FreeSurfer's numbers for both hemispheres (2 and 41 for white matter; 3 "
            "and 42, or parcels from 1000 and 2000, for cortex)."
        )
    for label, numbers in _ON_THE_NEARER_SIDE.items():
        unsided = np.isin(voxels, numbers)
        if unsided.any():
            result[unsided] = label + side_of(result)[unsided]
    return image.with_voxels(result)
