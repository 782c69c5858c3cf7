"""FreeSurfer's MGH and MGZ files, which hold volumes and values for vertices alike."""

from __future__ import annotations

import gzip
import math
import struct
from pathlib import Path

import numpy as np

from ..base.linalg import Array
from .files import ending, narrowed, nibabel_for
from .limits import require_voxels
from .signatures import GZIP

ENDINGS = (".mgz", ".mgh")
_HEADER = 284
"""The bytes before the first voxel."""
_TYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}


def read_mgh(path: Path) -> tuple[Array, Array]:
    """Return the voxels, with four axes, and the matrix that takes an index to scanner RAS."""
    nibabel = nibabel_for("MGH and MGZ files")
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
    affine = nibabel.freesurfer.mghformat.MGHHeader(header, check=False).get_affine()
    return voxels.astype(stored.newbyteorder("=")), affine


def write_mgh(path: Path, voxels: Array, affine: Array) -> None:
    """Write three or four axes, in one of the four types that FreeSurfer reads."""
    if voxels.dtype not in (np.uint8, np.int16):
        voxels = voxels.astype(np.uint8) if voxels.dtype == bool else narrowed(voxels, path)
    content = nibabel_for("MGH and MGZ files").MGHImage(voxels, affine).to_bytes()
    path.write_bytes(gzip.compress(content, 6) if ending(path, [".mgz"]) else content)
