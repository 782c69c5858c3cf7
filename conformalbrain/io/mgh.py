"""FreeSurfer's MGH and MGZ files, which hold volumes and values for vertices alike."""

from __future__ import annotations

import gzip
import math
import struct
from pathlib import Path

import numpy as np

from ..base.linalg import Array
from ..geometry.image import Image
from .files import ending, narrowed, nibabel_for
from .freesurfer import TKR_AXES
from .limits import require_voxels
from .remarks import doubt
from .signatures import GZIP

ENDINGS = (".mgz", ".mgh")
_HEADER = 284
"""The bytes before the first voxel."""
_GEOMETRY = 28
"""Where `goodRASFlag` stands. The voxel sizes, the three axes and the centre follow it."""
_TYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}


def read_volume(path: Path) -> Image:
    """Read voxels, and place them in scanner RAS."""
    voxels, header = read_mgh(path)
    is_placed, *numbers = struct.unpack_from(">h15f", header, _GEOMETRY)
    sizes, *axes, centre = np.reshape(numbers, (5, 3))
    if is_placed <= 0:
        doubt(
            "It states no placement, so it was put on FreeSurfer's default coronal grid of 1 mm "
            "voxels. Check the sides and the size."
        )
        sizes, *axes, centre = np.ones(3), *TKR_AXES, np.zeros(3)
    affine = np.eye(4)
    affine[:3, :3] = np.transpose(axes) * sizes
    affine[:3, 3] = centre - affine[:3, :3] @ voxels.shape[:3] / 2
    return Image(voxels, affine)


def read_mgh(path: Path) -> tuple[Array, bytes]:
    """Return the voxels, with four axes, and the header."""
    with path.open("rb") as raw:
        packed = raw.read(len(GZIP)) == GZIP
    with gzip.open(path) if packed else path.open("rb") as file:
        header = file.read(_HEADER)
        version, *shape, code = struct.unpack(">6i", header[:24].ljust(24))
        if len(header) < _HEADER or version & 0xFF != 1 or code not in _TYPES or min(shape) < 1:
            raise ValueError("it has no MGH header")
        require_voxels(shape)
        stored = np.dtype(_TYPES[code])
        content = file.read(size := math.prod(shape) * stored.itemsize)
        if len(content) < size:
            raise ValueError("it ends before its last voxel")
        file.seek(0, 2)  # gzip tests its checksum at the end
    voxels = np.frombuffer(content, stored).reshape(shape, order="F")
    return voxels.astype(stored.newbyteorder("=")), header


def write_mgh(path: Path, voxels: Array, affine: Array) -> None:
    """Write three or four axes, in one of the four types that FreeSurfer reads."""
    if voxels.dtype not in (np.uint8, np.int16):
        voxels = voxels.astype(np.uint8) if voxels.dtype == bool else narrowed(voxels, path)
    content = nibabel_for("MGH and MGZ files").MGHImage(voxels, affine).to_bytes()
    path.write_bytes(gzip.compress(content, 6) if ending(path, [".mgz"]) else content)
