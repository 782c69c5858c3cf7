"""Reading tissue segmentations and masks from nodes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..anatomy.cortex.labels import SEGMENTS
from ..geometry.image import Image, Segment, whole_labels
from .nodes import Node, is_a, read_segments, read_shape, read_volume, require, segment_ids

_LABELS = "vtkMRMLScalarVolumeNode", "vtkMRMLSegmentationNode"
_OURS = {segment.name for segment in SEGMENTS}


def read_mask(node: Node, segment: Sequence[str] = ()) -> Image:
    """A label map, or one or all segments of a segmentation."""
    require(node, "a label map or a segmentation", *_LABELS)
    mask = read_shape(node, segment)
    assert isinstance(mask, Image)
    return mask.padded(1)  # a segment comes cropped to its outermost voxels


def read_tissues(node: Node) -> tuple[Image, list[str]]:
    """Labels with our names or FreeSurfer's numbers, and a warning of any segments left out."""
    require(node, "a label map or a segmentation", *_LABELS)
    if not is_a(node, "vtkMRMLSegmentationNode"):
        return _named_by_colours(node), []
    segmentation = node.GetSegmentation()
    # A stroke that overlaps another segment moves its own to a higher layer, so that one wins.
    ids = sorted(segment_ids(node, None), key=segmentation.GetLayerIndex)
    names = {key: segmentation.GetSegment(key).GetName() for key in ids}
    if not any(name.endswith(("white matter", "cerebrum")) for name in _OURS & {*names.values()}):
        merged = read_segments(node, ids)
        numbers = np.array([0, *(_number(segmentation.GetSegment(key)) for key in ids)], np.int32)
        return merged.with_voxels(numbers[merged.voxels]).padded(1), []
    known = [key for key in ids if names[key] in _OURS]
    segments = tuple(Segment(names[key], value) for value, key in enumerate(known, start=1))
    warnings = [
        f"The segment {name!r} was left out. To use it, name it after a tissue, such as "
        "'left white matter' or 'right lesion'."
        for name in names.values()
        if name not in _OURS
    ]
    return replace(read_segments(node, known), segments=segments).padded(1), warnings


def _number(segment: Node) -> int:
    """Slicer names a loaded segment after its label; editing can change its label value."""
    found = re.fullmatch(r"Segment_(\d{1,5})", segment.GetName())
    return int(found[1] if found else segment.GetLabelValue())


def _named_by_colours(node: Node) -> Image:
    """Exporting segments renumbers them, but leaves their names in the colour table."""
    image = read_volume(node)
    display = node.GetDisplayNode()
    table = display.GetColorNode() if display is not None else None
    if table is None:
        return image
    last = min(int(whole_labels(image).max()), table.GetNumberOfColors() - 1)
    named = (Segment(table.GetColorName(value), value) for value in range(1, last + 1))
    return replace(image, segments=tuple(each for each in named if each.name in _OURS))
