"""`cortex`: from a T1 to named regions and flat maps of both hemispheres."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.atlas.brain import LabelledCortex, labelled
from ..analysis.atlas.fsaverage import MEDIAL_WALL
from ..analysis.atlas.hemisphere import FREESURFER_THICKNESS, AtlasFit
from ..anatomy.cortex.segmentation import Cortex
from ..anatomy.cortex.surfaces import ON_CORTEX
from ..base.progress import Progress, portion, silent
from ..geometry.image import Image
from ..geometry.surface.mesh import VertexData
from ..io import kinds
from ..io.images import write_image
from ..io.subject_folder import write_subject
from ..io.values import write_values
from ..report.run import write_report
from .atlas import both_atlases, project_values
from .atlas_files import FORMAT, TABLE_FILE, can_write_gifti, write_fit, write_regions
from .declaration import Arguments, Outcome, main_output, setting
from .segment import SEGMENT, fixed_files, segmented, write_cortex

REPORT_FILE = "report.html"
COMMON_MESH = "fsaverage6"
"""Thickness is written on this too, ready for `compare`."""


def label_cortex(cortex: Cortex, *, progress: Progress = silent) -> LabelledCortex:
    """Name the regions of a segmented cortex, and make the maps of both hemispheres.

    Args:
        cortex: From `segment_cortex` or `segment_from_labels`.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The cortex, with what `fit_atlas` gives each side. Read its `verdict`: a result that fails
        its checks is returned too, to be looked at and corrected.
    """
    return labelled(cortex, both_atlases(), progress)


def _compute(*, progress: Progress, **inputs: Any) -> Outcome:
    cortex, background = segmented(**inputs, progress=portion(progress, 0.0, 0.65)).extras["folder"]
    result = label_cortex(cortex, progress=portion(progress, 0.65, 1.0))
    return Outcome(result, {"folder": (result, background), "files": (result, inputs.get("t1"))})


def write_labelled(
    folder: Path, made: tuple[LabelledCortex, Image | None], writing: kinds.Writing
) -> None:
    """All that `segment` writes, and the atlas's files. The image is the scan as it was given."""
    cortex, t1 = made
    write_cortex(folder, (cortex, cortex.corrected or t1 or cortex.tissues), writing)
    gifti = can_write_gifti(writing)
    for prefix, fit in cortex.hemispheres.items():
        write_fit(folder, f"{prefix}.", fit, writing, gifti)
        if gifti:
            file = folder / f"{prefix}.thickness.{COMMON_MESH}.shape.gii"
            _write_common_thickness(writing.staged(file), fit)
    for name, ribbon in cortex.ribbons.items():
        write_image(writing.staged(folder / f"{name}.seg.nrrd"), ribbon)
    if cortex.regions:
        write_regions(folder, cortex.regions, writing)
    if writing.arguments.get("format") == "freesurfer":
        write_subject(writing.staged, folder, cortex, t1 or cortex.tissues)
    given = {key: value for key, value in writing.arguments.items() if not key.endswith("_out")}
    given.pop("output", None)
    source = given.get("t1") or given.get("tissues")
    title = f"Cortex of {Path(*Path(source).absolute().parts[-2:])}" if source else "Cortex"
    write_report(writing.staged(folder / REPORT_FILE), cortex, title=title, settings=given)


def _write_common_thickness(path: Path, fit: AtlasFit) -> None:
    """NaN where there is no cortex to measure: on the medial wall, and at a lesion."""
    arrays = fit.white.point_data
    is_measured = (arrays["desikan"] != MEDIAL_WALL) & (arrays[ON_CORTEX] > 0)
    thickness = np.where(is_measured, arrays[FREESURFER_THICKNESS], np.nan)
    if fit.measured["folds"] == 0:
        found = project_values(fit.sphere, VertexData({"thickness": thickness}), to=COMMON_MESH)
        write_values(path, found.values.arrays, metadata=found.values.metadata)


def _files(folder: Path, arguments: Arguments) -> list[Path]:
    return [*fixed_files(folder, arguments), folder / TABLE_FILE, folder / REPORT_FILE]


LABELLED_FOLDER = kinds.Kind("labelled cortex", write=write_labelled, files=_files)
"""A `LabelledCortex`, and any scan."""

CORTEX = replace(
    SEGMENT,
    name="cortex",
    summary="From a T1 MRI to surfaces, named regions, flat maps and a report.",
    compute=_compute,
    outputs=(main_output(LABELLED_FOLDER, "files", "The folder for the results."),),
    settings=(
        setting(FORMAT, for_files=True, help=f"{FORMAT.help} freesurfer adds a subject's folders."),
        *(each for each in SEGMENT.settings if each.name != FORMAT.name),
    ),
)
