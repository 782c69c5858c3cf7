"""Volumes and segmentations. They go through ITK, as in Slicer, so that both place them alike."""

from __future__ import annotations

import logging
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..base.errors import InputError, require
from ..geometry.image import Image, Segment, to_itk, whole_labels
from . import mgh, nifti
from .dicom.frames import is_dicom
from .dicom.series import read_series
from .files import LPS, PathLike, Staging, ending, existing, explained, library_name
from .limits import require_voxels
from .remarks import collecting, doubt, guess
from .signatures import first_bytes

_READERS = {
    ".nii": "NiftiImageIO",
    ".nii.gz": "NiftiImageIO",
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
}
ENDINGS = (*_READERS, *mgh.ENDINGS)
READ = (*ENDINGS, *nifti.PAIR_ENDINGS, ".mgh.gz")
_STDERR = threading.RLock()


@contextmanager
def _held_messages() -> Iterator[None]:
    """Hold back what ITK's C libraries print: an exception or a remark says it in a line."""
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
    if text:
        logging.getLogger("conformalbrain").debug("%s", text)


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
    return ending(path, READ) is not None or is_dicom(path)


def read_image(path: PathLike, *, series: str | int = "") -> Image:
    """Read a volume, or a Slicer segmentation with its segments and layers.

    Args:
        path: A NIfTI, Analyze, NRRD, MetaImage or MGH file; or a DICOM folder or file.
        series: Which series of a DICOM study: its number, description or identifier; or "T1"
            for the one 3D T1 without contrast agent.

    Returns:
        The voxels, placed in RAS mm as Slicer places them. A doubt about that is raised as a
        `UserWarning`.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
    """
    file = Path(path) if os.path.isdir(path) else existing(path)  # noqa: PTH112 (long names)
    kind = ending(file, READ)
    with explained(file, "an image"), _held_messages():
        if is_dicom(file):
            return read_series(file, str(series))
        if series != "":
            raise InputError("it is no DICOM study, so it has no series. Leave --series out.")
        if kind is None:
            raise InputError(f"this is not named as an image. Use {', '.join(READ)} or DICOM.")
        if kind in nifti.ENDINGS:
            return nifti.read_nifti(file)
        return _read_with_itk(file, kind) if kind in _READERS else mgh.read_volume(file)


def _read_with_itk(file: Path, kind: str) -> Image:
    if kind in (".mha", ".mhd"):  # ITK's reader crashes without a sound number of axes
        axes = re.findall(rb"NDims\W*?[=:]([^\n]*)", first_bytes(file, 1 << 16))
        if len(axes) != 1 or not re.fullmatch(rb"\s*[1-5]\s*", axes[0]):
            raise ValueError("its header states no number of axes")
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_READERS[kind])
    reader.SetFileName(library_name(file))
    reader.ReadImageInformation()
    require_voxels([*reader.GetSize(), reader.GetNumberOfComponents()])
    if kind in (".nrrd", ".nhdr"):
        _remark_on_nrrd(file)
    return _from_itk(reader.Execute())


def _remark_on_nrrd(file: Path) -> None:
    """ITK takes any NRRD file for millimetres, and one without an anatomical space for LPS."""
    header = re.split(rb"\r?\n\r?\n", first_bytes(file, 1 << 20), maxsplit=1)[0].lower()
    if not re.search(rb"^space: *(left|right|lps|ras|las)|^segmentation_", header, re.MULTILINE):
        guess("It names no anatomical space, so LPS was assumed, as in Slicer. Check the sides.")
    units = re.search(rb'^(?:space )?units: *"(?!mm|milli|")([^"\n]{1,20})', header, re.MULTILINE)
    if units:
        doubt(
            f"Its unit is {units[1].decode(errors='replace')!r}, but it was read as millimetres, "
            "as in Slicer. Correct its spacing."
        )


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
    if kind.startswith(".nii") and nifti.is_sheared(image.affine[:3, :3]):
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
            with _held_messages(), collecting():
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
