"""The parameters that many jobs have, and the doubts that any input can raise."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..geometry.image import Image, whole_labels
from ..geometry.surface.mesh import Mesh
from ..io import kinds
from ..io.units import unit_warnings
from ..report.kinds import REPORT
from .declaration import Arguments, Doubt, Input, Job, Output, Setting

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


def measured_in(evidence: Mapping[str, Any]) -> dict[str, Any]:
    """The figures of some evidence, for a result that has its own checks."""
    return {key: value for key, value in evidence.items() if key not in ("verdict", "checks")}


def looks_like_a_scan(image: Image) -> bool:
    """Labels lie in patches, however many there are; most of a scan's neighbours differ."""
    if image.voxels.ndim != 3:
        return False
    voxels = whole_labels(image)
    inside = (voxels[:-1] != 0) & (voxels[1:] != 0)
    unequal = np.count_nonzero(inside & (voxels[:-1] != voxels[1:]))
    return bool(unequal > max(np.count_nonzero(inside) / 2, MIN_UNEQUAL_NEIGHBOURS))


def _scan_warnings(image: Image) -> list[str]:
    return [SCAN_WARNING] if looks_like_a_scan(image) else []


def doubts_about(job: Job, keywords: Arguments, names: Mapping[str, str]) -> Iterator[Doubt]:
    """The searches for a mesh that seems to be in metres, and for a scan given as labels."""
    for each in job.inputs:
        value: Any = keywords.get(each.name)
        if isinstance(value, Mesh) and each.kind.is_mesh:
            yield partial(unit_warnings, names[each.name], value.points)
        takes_all = each.kind in (kinds.OUTLINE, kinds.SHAPE) and not keywords.get(LABELS.name)
        if takes_all and isinstance(value, Image):
            yield partial(_scan_warnings, value)
