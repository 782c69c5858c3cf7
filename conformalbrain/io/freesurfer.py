"""FreeSurfer's surface files, whose coordinates are relative to the centre of its volume."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from .files import nibabel_for
from .limits import require_elements
from .metadata import VOLUME
from .remarks import guess, note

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
PLACEMENT_KEYS = [f"{VOLUME}{row}_{axis}" for row in "XYZC" for axis in "RAS"]
"""The names that GIFTI files give to the volume's axes and centre."""
_SIZE_KEYS = [VOLUME + name for name in ("Width", "Height", "Depth", "Xsize", "Ysize", "Zsize")]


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
    # \x14 ends the footer's tag.
    field = rb"(?:\n|\x14)(valid|volume|voxelsize|xras|yras|zras|cras) *= *([^\n#]*)"
    fields = dict(re.findall(field, footer[:8000])[::-1])
    if b"valid" in fields and int(fields[b"valid"]) and not re.search(rb"\ncras.*\n", footer):
        raise ValueError("it ends within the volume geometry that places it")
    keys = (b"xras", b"yras", b"zras", b"cras")
    if not (fields.keys() >= {b"valid", *keys} and int(fields[b"valid"])):
        if not in_scanner:
            guess("It has no volume geometry, so no c_ras was added. It may lie off its scan.")
        return Surface(points, faces)
    rows = np.array([fields[key].split() for key in keys], float).reshape(4, 3)
    if not in_scanner:
        points = to_scanner(points, rows[:3], rows[3])
        if moved := offset_text(rows):
            note(f"{moved}, from its volume geometry.")
    sizes = [*fields.get(b"volume", b"").split(), *fields.get(b"voxelsize", b"").split()]
    metadata = dict(zip(PLACEMENT_KEYS, map(str, rows.ravel()), strict=True))
    metadata |= {key: f"{float(size):g}" for key, size in zip(_SIZE_KEYS, sizes, strict=False)}
    return Surface(points, faces, metadata=metadata)


def offset_text(rows: Array) -> str:
    """What `to_scanner` does with three axes and a centre; empty if it does nothing."""
    turned = not np.allclose(rows[:3], TKR_AXES, atol=1e-6)
    if not turned and not rows[3].any():
        return ""
    centre = ", ".join(f"{part:.4g}" for part in rows[3])
    return f"The c_ras ({centre}) mm was added{' and its axes were turned' * turned}"


def write_freesurfer(path: Path, surface: Surface, stamp: str, centre: Array | None = None) -> None:
    """Write positions relative to a conformed volume's `centre`; without one, scanner RAS."""
    centre = np.zeros(3) if centre is None else centre
    volume = {
        "head": np.array([2, 0, 20]),
        "valid": "1  # volume info valid",
        "filename": "none",
        "volume": np.array([256, 256, 256]),
        "voxelsize": np.ones(3),
        **dict(zip(("xras", "yras", "zras"), TKR_AXES, strict=True)),
        "cras": centre,
    }
    freesurfer = nibabel_for("FreeSurfer files").freesurfer
    freesurfer.write_geometry(
        path, surface.points - centre, surface.faces, f"created by {stamp}", volume
    )
