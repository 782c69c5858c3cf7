"""`grow` and `surface`: the outline of any structure, and its genus-zero surface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..anatomy.genus.extract import GenusZeroSurface, genus_zero_surface
from ..anatomy.level_set.grow import GrownRegion, grow_region
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import LEVEL_SET, SMOOTHING, VOXEL_SIZE
from ..geometry.image import Image, select_mask
from ..geometry.surface.mesh import Surface
from ..io import kinds
from .declaration import Input, Job, Output, argument, main_output, setting
from .shared import LABELS, REPORT_OUT, SEGMENTS


def _grow(
    image: Image, seeds: Image | Array, segment: Sequence[str] = (), **options: Any
) -> GrownRegion:
    if isinstance(seeds, Image):
        seeds = select_mask(seeds, segment) if segment else seeds
    elif not len(seeds):
        raise InputError("The point list holds no point. Place one inside the structure.")
    return grow_region(image, seeds, **options)


def _surface(
    shape: Image | Surface, labels: Sequence[int] = (), segment: Sequence[str] = (), **options: Any
) -> GenusZeroSurface:
    return genus_zero_surface(shape, labels=[*labels, *segment], **options)


GROW = Job(
    "grow",
    "Outline any structure from seeds, with a level set that stops at edges.",
    _grow,
    inputs=(
        argument("image", kinds.IMAGE, "IMAGE", "Any 3D scan."),
        Input(
            "seeds",
            kinds.SEEDS,
            segments="segment",
            flags=("--seed",),
            required=True,
            help="Points inside the structure (.mrk.json, .fcsv), or a label map or segmentation.",
        ),
    ),
    outputs=(
        main_output(kinds.SURFACE, "surface", "The surface."),
        Output("labelmap_out", kinds.LABELS, "mask", help="Also write the mask."),
    ),
    settings=(SEGMENTS, *map(setting, LEVEL_SET)),
)

SURFACE = Job(
    "surface",
    "Make a genus-zero surface of a label map, or rebuild a faulty model as one.",
    _surface,
    inputs=(
        argument(
            "shape",
            kinds.OUTLINE,
            "LABELS",
            "A label map, segmentation or model.",
            segments="segment",
        ),
    ),
    outputs=(
        main_output(kinds.SURFACE, "surface", "The surface."),
        Output("labelmap_out", kinds.LABELS, "correction.mask", help="Also write the new mask."),
        Output(
            "changes_out",
            kinds.LABELS,
            "correction.changes",
            help="Also write the changed voxels: 1 removed, 2 added.",
        ),
        REPORT_OUT,
    ),
    settings=(LABELS, SEGMENTS, setting(SMOOTHING), setting(VOXEL_SIZE)),
)
