"""Volumes and segmentations. They go through ITK, as in Slicer, so that both place them alike."""

from __future__ import annotations

import gzip
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..errors import InputError, require
from ..image import Image, Segment, to_itk, whole_labels
from .files import LPS, PathLike, Staging, ending, nibabel_for, reading

_READERS = {
    ".nii": "NiftiImageIO",
    ".nii.gz": "NiftiImageIO",
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
}
ENDINGS = (*_READERS, ".mgz", ".mgh")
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


def read_image(path: PathLike) -> Image:
    """Read a volume or a Slicer segmentation, with its segments and layers."""
    kind = image_format(path)
    with reading(path, "an image") as file:
        if kind not in _READERS:
            content = file.read_bytes()
            content = gzip.decompress(content) if kind == ".mgz" else content
            volume = nibabel_for("MGZ files").MGHImage.from_bytes(content)
            voxels = np.asarray(volume.dataobj)
            return Image(voxels.astype(voxels.dtype.newbyteorder("=")), volume.affine)
        reader = sitk.ImageFileReader()
        reader.SetImageIO(_READERS[kind])
        reader.SetFileName(str(file))
        with _held_messages():
            try:
                reader.ReadImageInformation()
            except RuntimeError as error:
                if "orthonormal" not in str(error):
                    raise
                raise InputError(
                    "its grid is sheared, which ITK cannot read from NIfTI. Resample it to axes "
                    "at right angles."
                ) from error
            if kind.startswith(".nii"):
                _require_whole_nifti(file, reader)
            return _from_itk(reader.Execute())


def _require_whole_nifti(file: Path, reader: sitk.ImageFileReader) -> None:
    """ITK fills what a short NIfTI file lacks with zeros, and says nothing."""
    size = np.prod(reader.GetSize(), dtype=float) * int(reader.GetMetaData("bitpix")) / 8
    with file.open("rb") as raw:
        packed = raw.read(2) == b"\x1f\x8b"
    with gzip.open(file) if packed else file.open("rb") as stream:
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
    """Write a volume; under a .seg.nrrd name, a Slicer segmentation."""
    require(image, "image", Image)
    kind = image_format(path)
    axes = image.affine[:3, :3] / image.spacing
    if kind.startswith(".nii") and not np.allclose(axes.T @ axes, np.eye(3), atol=1e-4):
        raise InputError(
            f"Cannot write {path}: the grid is sheared, and Slicer would straighten it in a NIfTI "
            "file. Use .nrrd."
        )
    stored = (
        np.float32 if image.voxels.dtype == np.float16 else image.voxels.dtype.newbyteorder("=")
    )
    image = Image(image.voxels.astype(stored, copy=False), image.affine, image.segments)
    with Staging() as staged:
        file = staged(path)
        if kind not in _READERS:
            voxels = image.voxels
            if voxels.dtype not in (np.uint8, np.int16, np.int32, np.float32):
                voxels = voxels.astype(
                    {"b": np.uint8, "f": np.float32}.get(voxels.dtype.kind, np.int32)
                )
            content = nibabel_for("MGZ files").MGHImage(voxels, image.affine).to_bytes()
            file.write_bytes(gzip.compress(content, 6) if kind == ".mgz" else content)
            return
        written = _segmentation(image) if ending(file, [".seg.nrrd"]) else to_itk(image)
        file.touch()  # so that a name which the system refuses is reported with its reason
        file.unlink()
        lower = file.with_name(file.name[: -len(kind)] + kind)  # ITK knows no other spelling
        try:
            with _held_messages():
                sitk.WriteImage(written, str(lower), useCompression=True, imageIO=_READERS[kind])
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
