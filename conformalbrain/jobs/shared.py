"""The parameters that many jobs have, and the doubts that any input can raise."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..geometry.image import Image, whole_labels
from ..geometry.surface.mesh import Mesh
from ..io import kinds
from ..io.units import unit_warnings
from ..report.kinds import REPORT
from .declaration import Arguments, Input, Job, Output, Setting

LABELS = Setting(
    "labels",
    int,
    flags=("--label",),
    metavar="N",
    repeatable=True,
    help="A label to include. Default: all that are not zero.",
)
REPORT_OUT = Output(
    "report_out", REPORT, "", flags=("--report",), help="Also write a report, as one .html file."
)
SOURCE_HELP = "Also write the source as it was mapped: the map's cells at anatomical positions."
SCAN_WARNING = (
    "This looks like a scan, not a label map: all that is not zero is taken as the object. To "
    "outline a structure, segment the cortex (`segment`) or grow it from seeds (`grow`)."
)
MIN_UNEQUAL_NEIGHBOURS = 100
"""Fewer pairs of voxels say nothing: a small label map is nearly all border."""


def segments(name: str = "segment", of: str = "a segmentation") -> Setting:
    """The setting that chooses segments of an input by name."""
    return Setting(name, metavar="NAME", repeatable=True, help=f"A segment of {of} to include.")


SEGMENTS = segments()


def value_files(name: str, of: str, purpose: str) -> Input:
    """A repeatable input of values for the vertices of another."""
    about = f"A curv, annot, GIFTI or text file of values {purpose}."
    return Input(name, kinds.VALUES, of=of, repeatable=True, help=about)


def looks_like_a_scan(image: Image) -> bool:
    """Labels lie in patches, however many there are; most of a scan's neighbours differ."""
    if image.voxels.ndim != 3:
        return False
    voxels = whole_labels(image)
    inside = (voxels[:-1] != 0) & (voxels[1:] != 0)
    unequal = np.count_nonzero(inside & (voxels[:-1] != voxels[1:]))
    return bool(unequal > max(np.count_nonzero(inside) / 2, MIN_UNEQUAL_NEIGHBOURS))


def doubts_about(job: Job, keywords: Arguments, names: Mapping[str, str]) -> Iterator[str]:
    """Warnings of a mesh that seems to be in metres, and of a scan that is given as labels."""
    for each in job.inputs:
        value: Any = keywords.get(each.name)
        if isinstance(value, Mesh) and each.kind.is_mesh:
            yield from unit_warnings(names[each.name], value.points)
        takes_all = each.kind in (kinds.OUTLINE, kinds.SHAPE) and not keywords.get(LABELS.name)
        if takes_all and isinstance(value, Image) and looks_like_a_scan(value):
            yield SCAN_WARNING
