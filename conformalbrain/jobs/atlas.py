"""`atlas` and `project`: a hemisphere in register with fsaverage, and values between the two."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..analysis.atlas.exchange import SUBJECT, Projected, projected
from ..analysis.atlas.fsaverage import FS_LR, MESHES, SIDES, STRUCTURES, Average, mesh_with
from ..analysis.atlas.hemisphere import AtlasFit, fit_hemisphere
from ..base.errors import InputError, require
from ..base.options import Option
from ..base.progress import Progress, silent
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds, metadata
from ..io.atlas import bundled_atlas
from .atlas_files import ATLAS_FOLDER, FORMAT
from .declaration import Input, Job, Outcome, argument, main_output, setting
from .shared import REPORT_OUT

HEMISPHERE = Option(
    "hemisphere", "auto", "The side. auto tells it from the shape.", choices=("auto", *SIDES)
)
FLAT = Option("flat", False, "Also make the inflated surface and the standard flat map.")
MESH = Option(
    "to",
    "fsaverage6",
    "The mesh that the values go to. For subject, their number tells which they come from.",
    choices=(*MESHES, SUBJECT),
)
SHAPE = Option("shape", "white", "", choices=("white", "pial", "inflated", "flat", "sphere"))


def both_atlases() -> dict[str, Average]:
    """By side."""
    return {side: bundled_atlas(side) for side in SIDES}


def read_fsaverage(hemisphere: str, shape: str = "white", mesh: str = "fsaverage5") -> Surface:
    """Read a surface of the bundled atlas.

    Args:
        hemisphere: "left" or "right".
        shape: "white", "pial", "inflated", "flat" or "sphere". All have fsaverage5's detail.
        mesh: "fsaverage5", "fsaverage6", "fsaverage7" or "fs_LR_32k".

    Returns:
        The surface in that mesh's own numbering, with the arrays `sulc`, `curv`, `desikan` and
        `destrieux`.

    Raises:
        InputError: If there is no such surface.
    """
    return bundled_atlas(hemisphere).surface(SHAPE.check(shape), mesh)


def fit_atlas(
    white: Surface,
    *,
    hemisphere: str = HEMISPHERE.default,
    pial: Surface | None = None,
    parcellations: VertexData | None = None,
    flat: bool = FLAT.default,
    progress: Progress = silent,
) -> AtlasFit:
    """Register a white surface to fsaverage, name its regions, and trace its main sulci.

    Args:
        white: Of one hemisphere, ours or FreeSurfer's, in mm and in any pose.
        hemisphere: "left", "right", or "auto" to tell the side from the shape.
        pial: On the same vertices. It adds thickness and grey volume.
        parcellations: Further labels on fsaverage5, 6 or 7 or on fs_LR 32k, with their tables.
        flat: Whether to make the inflated surface and the standard flat map too.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The registered sphere, the regions, their table and the curves.

    Raises:
        InputError: The pial surface or a parcellation does not fit.
        SurfaceError: Repair cannot make the surface a topological sphere.
        UnsoundResultError: It is no hemisphere, or not of the side that was given; or a map folds.

    References:
        Fischl, Sereno, Tootell and Dale 1999; Yeo et al. 2010; Desikan et al. 2006; Destrieux et
        al. 2010.
    """
    fit = fit_hemisphere(
        white,
        both_atlases(),
        side=None if HEMISPHERE.check(hemisphere) == "auto" else hemisphere,
        pial=pial,
        parcellations=parcellations,
        flat=flat,
        progress=progress,
    )
    doubts = []
    if hemisphere == "auto" and _stated_side(white) not in (None, fit.side):
        doubts.append(
            f"The surface is named as a {_stated_side(white)} hemisphere, but has the shape of a "
            f"{fit.side} one. Check that it is not mirrored."
        )
    if parcellations and _stated_side(parcellations) not in (None, fit.side):
        doubts.append(f"A parcellation is named for the other side than this {fit.side} one.")
    return fit.with_warnings(doubts).checked()


def project_values(
    sphere: Surface, values: VertexData, *, to: str = MESH.default, hemisphere: str = "auto"
) -> Projected:
    """Take values from a person's vertices to a standard mesh, or back.

    Args:
        sphere: The person's registered sphere: `AtlasFit.sphere`, or FreeSurfer's `sphere.reg`.
        values: Arrays of shape (n,) or (n, k). Whole numbers are labels, and are never blended.
        to: "fsaverage5", "fsaverage6", "fsaverage7", "fs_LR_32k", or "subject".
        hemisphere: "left" or "right", if neither the sphere nor the values state it.

    Returns:
        The values in the numbering that nilearn and Connectome Workbench use.

    Raises:
        InputError: The sphere is none, the values do not fit, or the sides are unknown or differ.
        UnsoundResultError: The sphere is badly folded.
    """
    require(sphere, "sphere", Surface)
    require(values, "values", VertexData)
    MESH.check(to)
    stated = {
        "the sphere": _stated_side(sphere),
        "the values": _stated_side(values),
        "--hemisphere": HEMISPHERE.check(hemisphere),
    }
    sides = {*stated.values()} & {*SIDES}
    if len(sides) > 1:
        told = ", ".join(f"{side} for {what}" for what, side in stated.items() if side in SIDES)
        raise InputError(f"The inputs are not of the same side: it is {told}.")
    meshes = [mesh_with(len(a), n) for n, a in values.arrays.items()] if to == SUBJECT else [to]
    if not sides and FS_LR in meshes:
        raise InputError("fs_LR differs between the sides. Give --hemisphere left or right.")
    side = next(iter(sides), None)
    return projected(sphere, values, to, bundled_atlas(side or "left"), side).checked()


def _stated_side(data: Surface | VertexData) -> str | None:
    stated = data.metadata.get(metadata.STRUCTURE)
    return next((side for side, name in STRUCTURES.items() if name == stated), None)


def _project(sphere: Surface, array: VertexData, progress: Progress, **options: Any) -> Outcome:
    progress(0.0, "Carrying the values")
    return Outcome(project_values(sphere, array, **options))


ATLAS = Job(
    "atlas",
    "Register a white surface to fsaverage, name its regions and trace its sulci.",
    fit_atlas,
    inputs=(
        argument("white", kinds.ANATOMY, "WHITE", "Of one hemisphere; ours or FreeSurfer's."),
        Input("pial", kinds.ANATOMY, help="Its twin, for thickness and grey volume."),
        Input(
            "parcellations",
            kinds.PARCELLATION,
            flags=("--parcellation",),
            repeatable=True,
            help="A further .annot or .label.gii to carry over, on fsaverage or fs_LR 32k.",
        ),
    ),
    outputs=(main_output(ATLAS_FOLDER, "", "The folder for the results."), REPORT_OUT),
    settings=(setting(HEMISPHERE), setting(FLAT), setting(FORMAT, for_files=True)),
)

PROJECT = Job(
    "project",
    "Take values or labels from a person to fsaverage or fs_LR, or back.",
    _project,
    inputs=(
        argument("sphere", kinds.REGISTERED, "SPHERE", "The person's sphere.reg."),
        Input(
            "array",
            kinds.PROJECTED,
            of="sphere",
            flags=("--data",),
            metavar="ARRAY_OR_FILE",
            required=True,
            help="An array of the sphere, or a GIFTI, curv, annot, MGH or text file.",
        ),
    ),
    outputs=(
        main_output(
            replace(kinds.VALUES, ending=".gii"),
            "values",
            "The values: .gii, .mgz or .annot, which nilearn reads; or .mgh or text.",
            metavar="OUT",
        ),
    ),
    settings=(setting(MESH), setting(HEMISPHERE, help="The side, if no input states it.")),
)
