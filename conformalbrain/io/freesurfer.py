"""FreeSurfer's surface files, whose coordinates are relative to the centre of its volume."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from .files import nibabel_for
from .limits import require_elements

SURFACE_MAGIC = (b"\xff\xff\xfe", b"\xff\xff\xfd")
CURV_MAGIC = b"\xff\xff\xff"
ENDINGS = (
    ".white",
    ".pial",
    ".inflated",
    ".sphere",
    ".sphere.reg",
    ".orig",
    ".smoothwm",
    ".surf",
    ".flat",
)
TKR_AXES = np.array([[-1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])
"""The voxel axes, as rows, that FreeSurfer's surface coordinates assume of every volume."""


def to_scanner(points: Array, axes: Array, centre: Array) -> Array:
    """Convert surface coordinates, given the volume's true axes (as rows) and centre, `cras`."""
    return np.asarray(points @ TKR_AXES.T @ axes + centre)


def read_freesurfer(path: Path) -> Surface:
    """Read a triangle surface into scanner RAS."""
    freesurfer = nibabel_for("FreeSurfer files").freesurfer
    with path.open("rb") as file:
        if file.read(3) == SURFACE_MAGIC[0]:
            file.readline()
            file.readline()
            for what in ("vertices", "triangles"):
                count = int.from_bytes(file.read(4), "big")
                require_elements(count, what, path.stat().st_size / 12)
    points, faces = freesurfer.read_geometry(path)
    # nibabel drops the footer of a surface that is in scanner coordinates, and fails on some
    # others, so the few fields needed are picked out here.
    data = path.read_bytes()
    footer = data[data.index(b"\n\n") + 10 + 12 * (len(points) + len(faces)) :]
    in_scanner = footer.startswith(np.array([2, 1], ">i4").tobytes())
    field = rb"(?:\n|\x14)(valid|xras|yras|zras|cras) *= *([^\n#]*)"  # \x14 ends the footer's tag
    fields = dict(re.findall(field, footer[:8000])[::-1])
    if b"valid" in fields and int(fields[b"valid"]) and not re.search(rb"\ncras.*\n", footer):
        raise ValueError("it ends within the volume geometry that places it")
    if not in_scanner and len(fields) == 5 and int(fields[b"valid"]):
        rows = np.array(
            [fields[key].split() for key in (b"xras", b"yras", b"zras", b"cras")], float
        )
        points = to_scanner(points, rows[:3], rows[3])
    return Surface(points, faces)


def write_freesurfer(path: Path, surface: Surface, stamp: str) -> None:
    """Write scanner RAS, with a volume geometry under which both coordinate systems agree."""
    volume = {
        "head": np.array([2, 0, 20]),
        "valid": "1  # volume info valid",
        "filename": "none",
        "volume": np.array([256, 256, 256]),
        "voxelsize": np.ones(3),
        **dict(zip(("xras", "yras", "zras"), TKR_AXES, strict=True)),
        "cras": np.zeros(3),
    }
    freesurfer = nibabel_for("FreeSurfer files").freesurfer
    freesurfer.write_geometry(path, surface.points, surface.faces, f"created by {stamp}", volume)
