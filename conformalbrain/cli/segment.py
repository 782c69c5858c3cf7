"""`conformalbrain segment`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..anatomy.cortex.segmentation import ROLES, Cortex, segment_from_labels
from ..anatomy.cortex.surfaces import THICKNESS
from ..base.errors import InputError
from ..io.files import Staging
from ..io.images import read_image, write_image
from ..io.surfaces import keeps_arrays, write_surface
from ..io.values import write_values
from ..pipeline import segment_cortex
from ..report.pictures import write_png
from ..report.slices import slice_sheet
from .common import Console, Evidence, add_command, add_folder, check_outputs
from .report_output import add_report, report

FORMATS = ("vtp", "vtk", "gii", "surf.gii", "ply", "stl", "obj", "freesurfer")
TISSUES, PICTURE = "tissues.seg.nrrd", "slices.png"


def register(commands: Any) -> None:
    summary = "Segment a T1 MRI, and make its white, pial and whole-brain surfaces."
    parser = add_command(commands, "segment", summary, run)
    parser.add_argument(
        "t1", type=Path, nargs="?", metavar="T1", help="A whole head or a stripped brain."
    )
    add_folder(parser, "the results")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default=FORMATS[0],
        help="Of the surfaces. Default: %(default)s.",
    )
    parser.add_argument(
        "--lesion",
        type=Path,
        metavar="MASK",
        help="Left out of all estimates, and enclosed by the surfaces.",
    )
    add_report(parser)
    given = parser.add_mutually_exclusive_group()
    given.add_argument(
        "--brain-mask", type=Path, metavar="MASK", help="Replaces the brain extraction."
    )
    given.add_argument(
        "--tissues",
        type=Path,
        metavar="FILE",
        help=f"Replaces the classification: an edited {TISSUES}, or labels in FreeSurfer's "
        "numbering. The T1 is then optional, and places the surfaces below a voxel.",
    )


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    folder, paths = (
        arguments.output,
        [arguments.t1, arguments.lesion, arguments.brain_mask, arguments.tissues],
    )
    if not arguments.t1 and not arguments.tissues:
        raise InputError("Give a T1, a segmentation with --tissues, or both.")
    # A rebuild into the folder that holds the edited segmentation leaves that file as it is.
    in_place = arguments.tissues and arguments.tissues.resolve() == (folder / TISSUES).resolve()
    check_outputs(
        paths, [folder / PICTURE, None if in_place else folder / TISSUES, arguments.report_out]
    )
    t1, lesion, brain_mask, tissues = (read_image(path) if path else None for path in paths)
    if tissues:
        cortex = segment_from_labels(tissues, t1=t1, lesion=lesion, progress=console)
    elif t1:
        cortex = segment_cortex(t1, brain_mask=brain_mask, lesion=lesion, progress=console)
    console.warn(cortex.findings["warnings"])
    _refuse_mixing(folder, cortex)
    with Staging() as staged:
        write_cortex(staged, folder, cortex, arguments.format, with_tissues=not in_place)
        write_png(staged(folder / PICTURE), slice_sheet(t1 or cortex.tissues, cortex.surfaces))
        report(staged, arguments, cortex)
    return cortex.evidence()


def _refuse_mixing(folder: Path, cortex: Cortex) -> None:
    """Refuse a folder with surfaces that this run cannot replace: they would pass for its own."""
    for name in ROLES:
        if name not in cortex.surfaces and (old := sorted(folder.glob(f"{name}*"))):
            raise InputError(
                f"{old[0]} is from an earlier run, and this one made no {name} to replace it. "
                "Choose another folder, or remove the earlier surfaces."
            )


def write_cortex(
    staged: Staging, folder: Path, cortex: Cortex, kind: str, with_tissues: bool = True
) -> None:
    """Write the segmentation and the surfaces; thickness apart if their format has no arrays."""
    if with_tissues:
        write_image(staged(folder / TISSUES), cortex.tissues)
    for name, surface in cortex.surfaces.items():
        file = (
            f"{name}.{kind}" if kind != "freesurfer" else "brain.surf" if name == "brain" else name
        )
        write_surface(staged(folder / file), surface, evidence=cortex.findings[name])
        if name.endswith("white") and not keeps_arrays(file):
            ending = {"freesurfer": "", "surf.gii": ".shape.gii"}.get(kind, ".txt")
            values = {THICKNESS: surface.point_data[THICKNESS]}
            write_values(staged(folder / f"{name[:2]}.{THICKNESS}{ending}"), values)
