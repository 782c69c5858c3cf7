"""Volumes and segmentations. They go through ITK, as in Slicer, so that both place them alike."""

from __future__ import annotations

import gzip
import math
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..base.errors import InputError, require
from ..base.linalg import unit
from ..geometry.image import Image, Segment, to_itk, whole_labels
from . import dicom, mgh
from .files import LPS, PathLike, Staging, ending, existing, explained, library_name
from .limits import require_voxels
from .signatures import GZIP

_READERS = {
    ".nii": "NiftiImageIO",
    ".nii.gz": "NiftiImageIO",
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
}
ENDINGS = (*_READERS, *mgh.ENDINGS)
_NIFTI_HEADER_BYTES = 348
"""Also the header's first number, which so tells the byte order."""
_NIFTI_SFORM_OFFSET = 280
"""Of `srow_x`, which `srow_y` and `srow_z` follow."""
_STDERR = threading.RLock()


@contextmanager
def _held_messages() -> Iterator[None]:
    """Hold back what ITK's C libraries print: on failure, the exception says it in one line."""
    with _STDERR, ExitStack() as stack:
        try:
            saved = os.dup(2)
            stack.callback(os.close, saved)
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # a windowed program has no standard error
            held = None
        if held is None:
            yield
            return
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
        held.seek(0)
        text = held.read().decode(errors="replace")
    if "Uncompress failed" in text:  # MetaImage's reader carries on with what it has
        raise ValueError("its compressed voxels are damaged")
    if text and sys.stderr:
        sys.stderr.write(text)


def image_format(path: PathLike) -> str:
    """The ending that decides the format."""
    kind = ending(path, ENDINGS)
    if kind is None:
        raise InputError(
            f"Cannot tell an image format from the name {path}. Use {', '.join(ENDINGS)}."
        )
    return kind


def is_image(path: PathLike) -> bool:
    """Whether `read_image` is the reader for this: a volume's name, a folder or a DICOM file."""
    return ending(path, (*ENDINGS, ".mgh.gz")) is not None or dicom.is_dicom(path)


def read_image(path: PathLike) -> Image:
    """Read a volume, or a Slicer segmentation with its segments and layers.

    Args:
        path: A NIfTI, NRRD, MetaImage or MGH file; or a DICOM series' folder or one of its files.

    Returns:
        The voxels, placed in RAS mm as Slicer places them.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
    """
    file = Path(path) if os.path.isdir(path) else existing(path)  # noqa: PTH112 (long names)
    kind = ending(file, (*ENDINGS, ".mgh.gz"))
    with explained(file, "an image"):
        if dicom.is_dicom(file):
            with _held_messages():
                return dicom.read_series(file)
        if kind is None:
            raise InputError(
                f"this is not named as an image. Use {', '.join(ENDINGS)} or a DICOM folder."
            )
        if kind not in _READERS:
            return Image(*mgh.read_mgh(file))
        with _as_itk_finds_it(file, kind) as alias, _held_messages():
            return _read_with_itk(alias, kind)


@contextmanager
def _as_itk_finds_it(file: Path, kind: str) -> Iterator[Path]:
    """Given a.nii.gz, ITK takes the voxels of any a.nii beside it. Nor does it know .Nii.gz."""
    if not kind.startswith(".nii"):
        yield file
        return
    with file.open("rb") as raw:
        proper = ".nii.gz" if raw.read(len(GZIP)) == GZIP else ".nii"
    if file.name.endswith(proper) and not (proper == ".nii.gz" and file.with_suffix("").exists()):
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        alias = Path(folder, "image" + proper)
        try:
            alias.symlink_to(file.resolve())
        except OSError:  # Windows reserves links for administrators
            shutil.copyfile(file, alias)
        yield alias


def _read_with_itk(file: Path, kind: str) -> Image:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_READERS[kind])
    reader.SetFileName(library_name(file))
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        if kind.startswith(".nii"):
            if _is_sheared_nifti(file):
                raise InputError(
                    "its grid is sheared, which ITK cannot read from NIfTI. Resample it to axes "
                    "at right angles."
                ) from error
            raise ValueError("it has no whole NIfTI-1 header") from error
        raise
    require_voxels([*reader.GetSize(), reader.GetNumberOfComponents()])
    if kind.startswith(".nii"):
        _require_whole_nifti(file, reader)
    return _from_itk(reader.Execute())


def _is_sheared_nifti(file: Path) -> bool:
    """Whether a NIfTI-1 header has an sform whose axes are not at right angles."""
    with gzip.open(file) if ending(file, [".gz"]) else file.open("rb") as stream:
        header = stream.read(_NIFTI_HEADER_BYTES)
    for order in "<>" if len(header) == _NIFTI_HEADER_BYTES else "":
        if np.frombuffer(header, order + "i4", 1)[0] == _NIFTI_HEADER_BYTES:
            sform = np.frombuffer(header, order + "f4", 12, _NIFTI_SFORM_OFFSET).reshape(3, 4)
            return bool(np.isfinite(sform).all()) and _is_sheared(sform[:, :3].astype(float))
    return False


def _is_sheared(axes: np.ndarray) -> bool:
    """Whether the columns of a 3 x 3 matrix are further from right angles than ITK allows."""
    directions = unit(axes.T)
    return bool(np.abs(np.triu(directions @ directions.T, 1)).max() > 1e-4)


def _require_whole_nifti(file: Path, reader: sitk.ImageFileReader) -> None:
    """ITK fills what a short NIfTI file lacks with zeros, and says nothing."""
    axes = range(1, int(reader.GetMetaData("dim[0]")) + 1)
    count = math.prod(int(reader.GetMetaData(f"dim[{axis}]")) for axis in axes)
    size = count * int(reader.GetMetaData("bitpix")) / 8
    with gzip.open(file) if ending(file, [".gz"]) else file.open("rb") as stream:
        if stream.seek(0, 2) < float(reader.GetMetaData("vox_offset")) + size:
            raise ValueError("it ends before its last voxel")


def _from_itk(image: sitk.Image) -> Image:
    dimension = image.GetDimension()
    if dimension < 3 or (dimension > 3 and image.GetNumberOfComponentsPerPixel() > 1):
        raise InputError(f"it is a {dimension}D image, not a volume.")
    voxels = sitk.GetArrayFromImage(image)
    voxels = voxels.T if voxels.ndim == dimension else voxels.transpose(2, 1, 0, 3)
    affine = np.eye(4)
    affine[:3, :3] = (np.reshape(image.GetDirection(), (dimension, -1)) * image.GetSpacing())[
        :3, :3
    ]
    affine[:3, 3] = image.GetOrigin()[:3]
    fields = {
        key: image.GetMetaData(key) for key in image.GetMetaDataKeys() if key.startswith("Segment")
    }
    if dimension == 4 and "Segmentation_Extent" in fields:
        # The oldest segmentations are stored in RAS, with the origin of the uncropped volume.
        affine[:3, 3] += affine[:3, :3] @ np.array(
            fields["Segmentation_Extent"].split()[::2], float
        )
    else:
        affine[:3] *= LPS[:, None]
    return Image(voxels, affine, _segments(fields, voxels))


def _segments(fields: dict[str, str], voxels: np.ndarray) -> tuple[Segment, ...]:
    numbers = sorted(
        int(m.group(1)) for key in fields if (m := re.fullmatch(r"Segment(\d+)_ID", key))
    )
    layers = voxels.shape[3] if voxels.ndim == 4 else 1
    segments = []
    for number in numbers:
        own = {
            k.partition("_")[2]: v for k, v in fields.items() if k.startswith(f"Segment{number}_")
        }
        # Before layers were shared, each segment had its own, with the value 1.
        layer = int(own.get("Layer", number if layers > 1 else 0))
        if not 0 <= layer < layers:
            raise ValueError(f"segment {number} lies in layer {layer}, of {layers}")
        red, green, blue = map(float, own.get("Color", own.get("DefaultColor", ".5 .5 .5")).split())
        value = int(own.get("LabelValue", 1))
        segments.append(Segment(own.get("Name", own["ID"]), value, layer, (red, green, blue)))
    return tuple(segments)


def write_image(path: PathLike, image: Image) -> None:
    """Write a volume. The file appears whole or not at all.

    Args:
        path: Its ending chooses the format; .seg.nrrd makes a Slicer segmentation.
        image: 3D or 4D.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
    """
    require(image, "image", Image)
    kind = image_format(path)
    if kind.startswith(".nii") and _is_sheared(image.affine[:3, :3]):
        raise InputError(
            f"Cannot write {path}: the grid is sheared, and Slicer would straighten it in a NIfTI "
            "file. Use .nrrd."
        )
    if kind in (".nhdr", ".mhd") and re.search(r"^(LIST|\s)|%", Path(path).name):
        raise InputError(
            f"Cannot write {path}: its header cannot name a voxel file that has a % or starts with "
            "LIST or a space. Choose another name, or .nrrd."
        )
    stored = (
        np.float32 if image.voxels.dtype == np.float16 else image.voxels.dtype.newbyteorder("=")
    )
    image = Image(image.voxels.astype(stored, copy=False), image.affine, image.segments)
    with Staging() as staged:
        file = staged(path)
        if kind not in _READERS:
            mgh.write_mgh(file, image.voxels, image.affine)
            return
        written = _segmentation(image) if ending(file, [".seg.nrrd"]) else to_itk(image)
        file.touch()  # so that a name which the system refuses is reported with its reason
        file.unlink()
        lower = file.with_name(file.name[: -len(kind)] + kind)  # ITK knows no other spelling
        name = library_name(lower)
        try:
            with _held_messages():
                sitk.WriteImage(written, name, useCompression=True, imageIO=_READERS[kind])
                read_image(lower)  # ITK's writers do not all notice a full disk
        except (RuntimeError, InputError) as error:
            raise OSError("the image writer failed; the disk may be full") from error
        lower.replace(file)


def _segmentation(image: Image) -> sitk.Image:
    labels = whole_labels(image)
    segments = image.segments or tuple(
        Segment(f"Segment_{value}", value, colour=(0.5, 0.68, 0.5))
        for value in np.unique(labels[labels != 0]).astype(int).tolist()
    )
    written = to_itk(image.with_voxels(labels))
    extent = " ".join(f"0 {length - 1}" for length in labels.shape[:3])
    written.SetMetaData("Segmentation_MasterRepresentation", "Binary labelmap")
    written.SetMetaData("Segmentation_ContainedRepresentationNames", "Binary labelmap|")
    written.SetMetaData("Segmentation_ReferenceImageExtentOffset", "0 0 0")
    for number, segment in enumerate(segments):
        own = {
            "ID": f"Segment_{number + 1}",
            "Name": " ".join(segment.name.splitlines()),
            "LabelValue": segment.value,
            "Layer": segment.layer,
            "Color": " ".join(map(str, segment.colour)),
            "Extent": extent,
        }
        for key, value in own.items():
            written.SetMetaData(f"Segment{number}_{key}", str(value))
    return written
