"""A subject's folder as FreeSurfer lays it out, with what MNE-Python needs of one."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..analysis.atlas.brain import LabelledCortex
from ..analysis.atlas.fsaverage import MEDIAL_WALL
from ..analysis.atlas.hemisphere import DEPTH, FREESURFER_THICKNESS, AtlasFit
from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.resample import resampled
from ..geometry.surface.operators import mean_curvature
from .files import Staging
from .freesurfer import TKR_AXES, write_freesurfer
from .mgh import write_mgh
from .surfaces import stamp_and_record
from .values import write_values

ANNOTATIONS = {"desikan": "aparc", "destrieux": "aparc.a2009s"}
SIZE = 256
"""Voxels of 1 mm along each axis of a conformed volume."""
BRIGHTEST = 99.9
"""The percentile of the scan that becomes 255."""


def write_subject(staged: Staging, folder: Path, cortex: LabelledCortex, scan: Image) -> None:
    """Write mri/, surf/ and label/. Surfaces are relative to the centre of mri/T1.mgz."""
    brain = cortex.surfaces["brain"].points
    centre = np.rint((brain.min(axis=0) + brain.max(axis=0)) / 2)
    affine = np.eye(4)
    affine[:3] = np.column_stack([TKR_AXES.T, centre - TKR_AXES.T @ np.full(3, SIZE / 2)])
    grid = Image(np.zeros((SIZE,) * 3, np.uint8), affine)
    write_mgh(staged(folder / "mri" / "T1.mgz"), _as_bytes(resampled(scan, grid).voxels), affine)
    for name, ribbon in cortex.ribbons.items():
        file = folder / "mri" / f"{ANNOTATIONS[name]}.ribbon.mgz"
        write_mgh(staged(file), resampled(ribbon, grid, 0).voxels, affine)
    for prefix, fit in cortex.hemispheres.items():
        _write_hemisphere(staged, folder, prefix, fit, centre)


def _as_bytes(voxels: Array) -> Array:
    voxels = np.nan_to_num(voxels.astype(np.float32))
    top = np.percentile(voxels[voxels > 0], BRIGHTEST) if (voxels > 0).any() else 1.0
    return np.rint(255 * np.clip(voxels / top, 0, 1)).astype(np.uint8)


def _write_hemisphere(
    staged: Staging, folder: Path, prefix: str, fit: AtlasFit, centre: Array
) -> None:
    def file(subfolder: str, name: str) -> Path:
        return staged(folder / subfolder / f"{prefix}.{name}")

    stamp = stamp_and_record(fit.evidence())[0]
    for name, surface in (("white", fit.white), ("pial", fit.pial), ("inflated", fit.inflated)):
        if surface:
            write_freesurfer(file("surf", name), surface, stamp, centre)
    for name in ("sphere", "sphere.reg"):
        write_freesurfer(file("surf", name), fit.sphere, stamp)
    white = fit.white
    values = {
        "curv": -mean_curvature(white.points, white.faces),  # FreeSurfer's is positive in sulci
        "sulc": white.point_data[DEPTH],
        "thickness": white.point_data[FREESURFER_THICKNESS],
    }
    for name, array in values.items():
        write_values(file("surf", name), {name: array})
    for name, title in ANNOTATIONS.items():
        write_annotation(file("label", f"{title}.annot"), fit, name)
    vertices = np.flatnonzero(white.point_data["desikan"] != MEDIAL_WALL)
    rows = np.column_stack([vertices, white.points[vertices] - centre, np.zeros(len(vertices))])
    header = f"#!ascii label, by {stamp}\n{len(vertices)}"
    np.savetxt(
        file("label", "cortex.label"), rows, "%d %.3f %.3f %.3f %.1f", header=header, comments=""
    )


def write_annotation(path: Path, fit: AtlasFit, name: str) -> None:
    """One parcellation as an annot file."""
    white = fit.white
    write_values(path, {name: white.point_data[name]}, label_tables=white.label_tables)
