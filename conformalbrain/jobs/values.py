"""`sample` and `smooth`: values at the vertices of a surface."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis.smoothing.diffusion import smooth_values
from ..analysis.smoothing.labels import refuse_labels
from ..analysis.smoothing.sampling import sample_volume
from ..base.options import DIFFUSION_TIME, FWHM, INTERPOLATION, SMOOTHING_METHOD
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds
from .declaration import Input, Job, Outcome, Setting, argument, main_output, setting

_SURFACE = argument("surface", kinds.ANATOMY, "SURFACE", "The anatomy, not its map.")
_OUTPUT = main_output(kinds.OVERLAY, "overlay", f"The values: {kinds.OVERLAY_FORMATS}.")


def _sample(volume: Image, surface: Surface, name: str, **options: Any) -> Outcome:
    result = sample_volume(volume, surface, **options)
    unknown = np.isnan(result.values).reshape(len(surface.points), -1).any(axis=1).sum()
    if lost := unknown - result.measured["vertices_outside"]:
        result = result.with_warnings([f"{lost:,} vertices lie among NaN voxels, and are NaN."])
    return Outcome(result, {"overlay": kinds.Overlay(surface, {name: result.values})})


def _smooth(
    surface: Surface,
    array: VertexData,
    mask: VertexData | None = None,
    name: str = "",
    **options: Any,
) -> Outcome:
    labelled = kinds.with_values(surface, array)
    for title, values in array.arrays.items():
        refuse_labels(labelled, values, title)
    if mask is not None:
        # An annotation marks a vertex that has no label with -1.
        masks = [each > 0 if key in mask.tables else each for key, each in mask.arrays.items()]
        options["mask"] = np.column_stack(masks)
    columns = np.column_stack(list(array.arrays.values())).astype(np.float64, copy=False)
    result = smooth_values(surface, columns, **options)
    ends = np.cumsum([values[0].size for values in array.arrays.values()])
    smoothed = dict(zip(array.arrays, np.hsplit(result.values, ends[:-1]), strict=True))
    smoothed = {name: result.values} if name else smoothed
    arrays = {key: each[:, 0] if each.shape[1] == 1 else each for key, each in smoothed.items()}
    return Outcome(result, {"overlay": kinds.Overlay(surface, arrays, array)})


def _name(default: str, named_after: str = "") -> Setting:
    about = f"The array's name in OUT. Default: that of the {default}."
    return Setting("name", named_after=named_after, metavar="NAME", help=about)


SAMPLE = Job(
    "sample",
    "Read a volume at the vertices of a surface.",
    _sample,
    inputs=(
        argument("volume", kinds.IMAGE, "VOLUME", "A 3D or 4D volume, or a DICOM folder."),
        _SURFACE,
        Input("pial", kinds.ANATOMY, help="Average from SURFACE to this twin of it."),
    ),
    outputs=(_OUTPUT,),
    settings=(_name("volume", named_after="volume"), setting(INTERPOLATION)),
)

SMOOTH = Job(
    "smooth",
    "Smooth values along a surface by diffusion.",
    _smooth,
    inputs=(
        _SURFACE,
        Input(
            "array",
            kinds.ARRAY,
            of="surface",
            flags=("--data",),
            metavar="ARRAY_OR_FILE",
            required=True,
            help="An array of the surface, or a GIFTI, curv, MGH or text file; one column or many.",
        ),
        Input(
            "mask",
            kinds.ARRAY,
            of="surface",
            metavar="ARRAY_OR_FILE",
            help="As --data, or a FreeSurfer .label. Where it is zero, values become NaN.",
        ),
    ),
    outputs=(_OUTPUT,),
    settings=(
        _name("data"),
        setting(FWHM, default=None, help=f"{FWHM.help} Default: {FWHM.default}."),
        setting(DIFFUSION_TIME, default=None),
        setting(SMOOTHING_METHOD),
    ),
    exclusive=(("fwhm", "time"),),
)
