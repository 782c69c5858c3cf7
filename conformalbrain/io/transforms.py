"""Displacement fields, as ITK and Slicer store them."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, require
from ..image import Image, to_itk
from .files import LPS, PathLike, Staging, ending
from .images import write_itk

ENDINGS = (".nrrd", ".nhdr", ".mha", ".mhd", ".nii", ".nii.gz")
_DISPLACEMENT_INTENT = "1006"


def transform_format(path: PathLike) -> str:
    """The format in which `write_displacement` would write this name."""
    kind = ending(path, ENDINGS)
    if kind is None or ending(path, [".seg.nrrd"]):
        raise InputError(f"{path} cannot hold a displacement field. Use .nrrd or .nii.gz.")
    return kind


def write_displacement(path: PathLike, field: Image) -> None:
    """Write displacements in RAS mm, fixed to moving, for Slicer to load as a grid transform."""
    require(field, "field", Image)
    if field.voxels.shape[3:] != (3,):
        raise InputError(f"A displacement field has three components; got {field.voxels.shape}.")
    written = to_itk(field.with_voxels(np.asarray(field.voxels * LPS, np.float64)))
    if transform_format(path).startswith(".nii"):
        # Slicer loads no other intent as a transform. With it, ITK stores the vectors in RAS.
        written.SetMetaData("intent_code", _DISPLACEMENT_INTENT)
    with Staging() as staged:
        write_itk(staged(path), written)
