"""`segment`: a T1 MRI to tissues and cortical surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..analysis.atlas.brain import LabelledCortex
from ..anatomy.cortex.head import Knowledge
from ..anatomy.cortex.places import places_of
from ..anatomy.cortex.prior import Template
from ..anatomy.cortex.segmentation import ROLES, Cortex, segment_from_labels, segment_head
from ..anatomy.cortex.surfaces import THICKNESS
from ..base.errors import InputError
from ..base.options import Option
from ..base.progress import Progress, silent
from ..geometry.image import Image, select_mask
from ..io import kinds
from ..io.files import Staging
from ..io.images import write_image
from ..io.surfaces import keeps_arrays, write_surface
from ..io.template import PARTS, read_network, read_template
from ..io.values import write_values
from ..report.pictures import write_png
from ..report.slices import slice_sheet
from .declaration import Arguments, Input, Job, Outcome, argument, main_output, setting
from .shared import REPORT_OUT, segments

TISSUES_FILE = "tissues.seg.nrrd"
SLICES_FILE = "slices.png"
MASS_FILE = "suspected_mass.seg.nrrd"
FORMAT = Option(
    "format",
    "vtp",
    "Of the surfaces.",
    choices=("vtp", "vtk", "gii", "surf.gii", "ply", "stl", "obj", "freesurfer"),
)


def segment_cortex(
    t1: Image,
    *,
    brain_mask: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Segment a T1 MRI, and build its genus-zero surfaces.

    After Angenent, Haker, Tannenbaum and Kikinis (1999). The brain is extracted by deepbet's
    networks (Fisch et al. 2024), and its bias removed by N4 (Tustison et al. 2010).

    Args:
        t1: A T1-weighted scan of a whole head or a stripped brain, on any grid.
        brain_mask: Not zero in the brain, on any grid. It replaces the brain extraction.
        lesion: Not zero in a lesion, on any grid. The lesion is left out of every estimate,
            labelled as such, and enclosed by the surfaces.
        progress: Called with the fraction done and the current step.

    Returns:
        The tissues, and the white, pial and whole-brain surfaces in RAS mm. Read its `verdict`:
        a result that fails its checks is returned too, to be looked at and corrected.

    Raises:
        InputError: If the image is not a T1 of a head or brain, or a mask misses it.
    """
    return segment_head(
        t1, bundled_knowledge(), brain_mask=brain_mask, lesion=lesion, progress=progress
    )


def bundled_knowledge() -> Knowledge:
    """The template, and the networks of brain extraction."""
    template = Template(*map(read_template, PARTS))
    return Knowledge(template, read_network("locator"), read_network("outliner"))


def segmented(
    *,
    t1: Image | None = None,
    tissues: Image | None = None,
    lesion: Image | None = None,
    lesion_segment: Sequence[str] = (),
    brain_mask: Image | None = None,
    brain_segment: Sequence[str] = (),
    progress: Progress,
) -> Outcome:
    """The job's function."""
    if lesion and lesion_segment:
        lesion = select_mask(lesion, lesion_segment)
    if brain_mask and brain_segment:
        brain_mask = select_mask(brain_mask, brain_segment)
    if tissues:
        cortex = segment_from_labels(tissues, t1=t1, lesion=lesion, progress=progress)
    elif t1:
        cortex = segment_cortex(t1, brain_mask=brain_mask, lesion=lesion, progress=progress)
    return Outcome(cortex, {"folder": (cortex, cortex.corrected or t1 or cortex.tissues)})


def _require_an_input(arguments: Arguments) -> None:
    if "t1" not in arguments and "tissues" not in arguments:
        raise InputError("Give a T1, a segmentation with --tissues, or both.")


def fixed_files(folder: Path, arguments: Arguments) -> list[Path]:
    """A run into the folder that holds the edited tissues or mass leaves that file as it is."""
    edited = {folder / TISSUES_FILE: "tissues"}
    if "tissues" not in arguments:  # a rebuild looks for no mass
        edited[folder / MASS_FILE] = "lesion"
    replaced = [
        file
        for file, role in edited.items()
        if file.resolve() != Path(arguments.get(role, "")).resolve()
    ]
    return [folder / SLICES_FILE, *replaced]


def write_cortex(folder: Path, made: tuple[Cortex, Image], writing: kinds.Writing) -> None:
    """Write the tissues, the surfaces, and a picture of them over an image."""
    cortex, background = made
    for name in ROLES:
        # Surfaces that this run cannot replace would pass for its own.
        if name not in cortex.surfaces and (old := sorted(folder.glob(f"{name}*"))):
            raise InputError(
                f"{old[0]} is from an earlier run, and this one made no {name} to replace it. "
                "Choose another folder, or remove the earlier surfaces."
            )
    replaced = fixed_files(folder, writing.arguments)
    for name, image in ((TISSUES_FILE, cortex.tissues), (MASS_FILE, cortex.suspected_mass)):
        if folder / name in replaced and image:
            write_image(writing.staged(folder / name), image)
        elif folder / name in replaced and (folder / name).exists():
            writing.warn(f"{folder / name} is from an earlier run. This one saw no mass.")
    if not isinstance(cortex, LabelledCortex) and any(folder.glob("?h.sphere.reg*")):
        writing.warn(
            f"The regions and maps in {folder} are of earlier surfaces. Run `cortex` again."
        )
    sheet = slice_sheet(background, cortex.surfaces, places_of(cortex.evidence()))
    write_png(writing.staged(folder / SLICES_FILE), sheet)
    _write_surfaces(writing.staged, folder, cortex, writing.arguments.get("format", "vtp"))


def _write_surfaces(staged: Staging, folder: Path, cortex: Cortex, form: str) -> None:
    """The thickness is written apart if the format has no arrays."""
    evidence = cortex.evidence()
    for name, surface in cortex.surfaces.items():
        file = f"{name}.{form}"
        if form == "freesurfer":
            file = "brain.surf" if name == "brain" else name
        own = {**evidence[name], "verdict": cortex.verdict}
        write_surface(staged(folder / file), surface, evidence=own)
        if name.endswith("white") and not keeps_arrays(file):
            ending = {"freesurfer": "", "surf.gii": ".shape.gii"}.get(form, ".txt")
            values = {THICKNESS: surface.point_data[THICKNESS]}
            write_values(staged(folder / f"{name[:2]}.{THICKNESS}{ending}"), values)


CORTEX_FOLDER = kinds.Kind("cortex", write=write_cortex, files=fixed_files)
"""A `Cortex`, and the image to draw it over."""

SEGMENT = Job(
    "segment",
    "Segment a T1 MRI, and make its white, pial and whole-brain surfaces.",
    segmented,
    inputs=(
        argument("t1", kinds.IMAGE, "T1", "A whole head or a stripped brain.", required=False),
        Input(
            "lesion",
            kinds.LABELS,
            segments="lesion_segment",
            metavar="MASK",
            help="Left out of all estimates, and enclosed by the surfaces.",
        ),
        Input(
            "brain_mask",
            kinds.LABELS,
            segments="brain_segment",
            metavar="MASK",
            help="Replaces the brain extraction.",
        ),
        Input(
            "tissues",
            kinds.TISSUES,
            help=f"Replaces the classification: an edited {TISSUES_FILE}, or labels in FreeSurfer's"
            " numbering. The T1 is then optional, and places the surfaces below a voxel.",
        ),
    ),
    outputs=(main_output(CORTEX_FOLDER, "folder", "The folder for the results."), REPORT_OUT),
    settings=(
        setting(FORMAT, for_files=True),
        segments("lesion_segment", "--lesion"),
        segments("brain_segment", "--brain-mask"),
    ),
    exclusive=(("brain_mask", "tissues"),),
    rule=_require_an_input,
)
