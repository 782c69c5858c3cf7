"""Displacement fields, as ITK and Slicer store them."""

from __future__ import annotations

import gzip
import struct
from pathlib import Path

import numpy as np

from ..base.errors import InputError, require
from ..geometry.image import Image
from .files import LPS, PathLike, Staging, ending
from .images import write_image

ENDINGS = (".nrrd", ".nhdr", ".mha", ".mhd", ".nii", ".nii.gz")
_INTENT_OFFSET = 68
"""Of `intent_code` in a NIfTI-1 header."""
_DISPLACEMENT_INTENT = 1006
"""NIFTI_INTENT_DISPVECT."""


def transform_format(path: PathLike) -> str:
    """The format in which `write_displacement` would write this name."""
    kind = ending(path, ENDINGS)
    if kind is None or ending(path, [".seg.nrrd"]):
        raise InputError(f"{path} cannot hold a displacement field. Use .nrrd or .nii.gz.")
    return kind


def write_displacement(path: PathLike, field: Image) -> None:
    """Write a displacement field for Slicer or ITK to load as a grid transform.

    Args:
        path: A .nrrd, .nhdr, .mha, .mhd, .nii or .nii.gz file.
        field: Shape (i, j, k, 3), in RAS mm from fixed to moving, as in a `Warp`.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
    """
    require(field, "field", Image)
    if field.voxels.shape[3:] != (3,):
        raise InputError(f"A displacement field has three components; got {field.voxels.shape}.")
    kind = transform_format(path)
    nifti = kind.startswith(".nii")
    vectors = np.asarray(field.voxels if nifti else field.voxels * LPS, np.float64)
    with Staging() as staged:
        file = staged(path)
        write_image(file, field.with_voxels(vectors))
        if nifti:
            _mark_as_displacements(file, packed=kind.endswith(".gz"))


def _mark_as_displacements(file: Path, packed: bool) -> None:
    """Set the intent by which ITK and Slicer know that the vectors are RAS. SimpleITK cannot."""
    content = bytearray(gzip.decompress(file.read_bytes()) if packed else file.read_bytes())
    struct.pack_into("=h", content, _INTENT_OFFSET, _DISPLACEMENT_INTENT)
    file.write_bytes(gzip.compress(content, 1) if packed else content)
