"""The frames of one DICOM file. A classic file has one; an enhanced file has many.

Numbers such as C.7.6.16 are sections of part 3 of the DICOM standard.
"""

from __future__ import annotations

import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import SimpleITK as sitk

from ...base.errors import InputError, MissingLibraryError
from ...base.linalg import Array
from ..files import PathLike, ending, library_name, scratch_copy
from ..limits import require_bytes, require_voxels

_PLAIN = (".dcm", ".ima", ".dicom")
_GZIPPED = tuple(f"{end}.gz" for end in _PLAIN)
ENDINGS = (*_PLAIN, *_GZIPPED)
PREAMBLE_BYTES = 132
"""With the letters DICM that end it."""
_STORED_CLASS = re.compile(rb"(1\.2\.840\.10008\.(?:5\.1\.4\.|1\.3\.10)[\d.]*)[^\d.]")
_SCAN_CLASS = re.compile(rb"1\.2\.840\.10008\.5\.1\.4\.1\.1\.(2|4|128|130)(\.1|\.4)?")
"""CT, MR and PET images, classic and enhanced."""
_SEGMENTATION_CLASS = "1.2.840.10008.5.1.4.1.1.66.4"
_WORD_CAPTURE_CLASS = "1.2.840.10008.5.1.4.1.1.7.3"
_IMPLICIT_SYNTAX = "1.2.840.10008.1.2"
_PHILIPS = "Philips Imaging DD 001"
_SERIES_TAG = 0x0020000E
_PIXEL_LAYOUT = (
    "Rows",
    "Columns",
    "SamplesPerPixel",
    "BitsAllocated",
    "BitsStored",
    "HighBit",
    "PixelRepresentation",
)
_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_COMPONENTS = {
    "phase": {"P", "PHASE"},
    "real": {"R", "REAL"},
    "imaginary": {"I", "IMAGINARY"},
    "localizer": {"LOCALIZER"},
}
"""The words of an image type that set a frame apart from the magnitude images of its series."""


@dataclass(frozen=True)
class Header:
    """What a file says of its series and of itself."""

    file: Path
    series: str
    """Its unique identifier."""
    series_number: str
    description: str
    protocol: str
    """All the words that tell its weighting: description, protocol, sequence and contrast."""
    modality: str
    acquisition: str
    """2D, 3D or empty."""
    has_contrast_agent: bool
    is_quadruped: bool
    """Then the patient's axes are not those of LPS (C.7.6.2.1.1)."""
    size: tuple[int, int]
    """Columns and rows."""
    instance: int | None
    announced: int
    """How many slice positions the series has; 0 if that is not stated."""
    announced_images: int
    """Likewise, how many images it has, of all echoes and components."""
    obstacle: str
    """Why it is no part of a volume, whatever the other files are."""


@dataclass(frozen=True)
class Frame:
    """One picture and its place, in LPS. A tuple is empty if the file does not state it."""

    header: Header
    index: int
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    spacing: tuple[float, ...]
    """Between rows, then between columns."""
    slope: float
    intercept: float
    component: str
    """One of `_COMPONENTS`, or empty for an ordinary image."""
    is_derived: bool
    echo_time: float
    time_point: float
    in_stack: int | None
    """Its number among the positions of an enhanced file, from 1."""


def _opened(file: Path) -> IO[bytes] | gzip.GzipFile:
    return gzip.open(file) if ending(file, _GZIPPED) else file.open("rb")


def _start(file: Path) -> bytes:
    try:
        with _opened(file) as stream:
            return stream.read(400)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(file) from error


def _dataset(pydicom: Any, file: Path, defer_size: str | None = None) -> Any:
    if not ending(file, _GZIPPED):
        return pydicom.dcmread(file, defer_size=defer_size, force=True)
    content = io.BytesIO()
    with _opened(file) as stream:
        while content.write(stream.read(1 << 24)):
            require_bytes(content.tell())
    content.seek(0)
    return pydicom.dcmread(content, force=True)


def is_dicom(path: PathLike) -> bool:
    """Whether this is a folder, or a file with the name or the first bytes of DICOM."""
    try:
        if Path(path).is_dir() or ending(path, ENDINGS):
            return True
        return Path(path).is_file() and _start(Path(path))[128:PREAMBLE_BYTES] == b"DICM"
    except OSError:
        return False


def damaged(file: Path) -> InputError:
    """The error for a file that should hold a slice."""
    return InputError(
        f"the DICOM file {file.name} is damaged, cut short or without pixels. Copy it again."
    )


@contextmanager
def _pydicom(file: Path) -> Iterator[Any]:
    """Yield the library. It warns of each lapse from the standard, and raises what it meets."""
    try:
        import pydicom
    except ImportError as error:
        raise MissingLibraryError("DICOM needs pydicom: `pip install pydicom`.") from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield pydicom
        except InputError:
            raise
        except Exception as error:
            raise damaged(file) from error


def series_of(file: Path) -> str | None:
    """The identifier of a file's series, from the start of its header alone."""
    try:
        if not _may_be_dicom(file, _start(file)):
            return None
        with _pydicom(file) as pydicom, _opened(file) as stream:
            start = pydicom.filereader.read_partial(
                stream, stop_when=lambda tag, *_: tag > _SERIES_TAG, force=True
            )
            return str(start.SeriesInstanceUID)
    except (InputError, OSError):
        return None


def _claims_dicom(file: Path, start: bytes) -> bool:
    return start[128:PREAMBLE_BYTES] == b"DICM" or bool(ending(file, ENDINGS))


def _may_be_dicom(file: Path, start: bytes) -> bool:
    """Old files lack the preamble, and start with a tag of group 2 or 8."""
    return _claims_dicom(file, start) or start[:2] in (b"\x02\0", b"\x08\0")


def read_frames(file: Path) -> list[Frame]:
    """Empty for what is no image, such as a report. A damaged slice must not pass as such."""
    start = _start(file)
    if not _may_be_dicom(file, start):
        return []
    stored = _STORED_CLASS.search(start)
    is_scan = _SCAN_CLASS.fullmatch(stored[1]) if stored else _claims_dicom(file, start)
    try:
        with _pydicom(file) as pydicom:
            dataset = _dataset(pydicom, file, defer_size="64 KB")
            if not any(keyword in dataset for keyword in _PIXELS):
                raise damaged(file)
            return _frames(file, dataset)
    except InputError:
        if is_scan:
            raise
        return []


def _frames(file: Path, dataset: Any) -> list[Frame]:
    shared = _attributes(dataset.get("SharedFunctionalGroupsSequence") or [])
    groups = dataset.get("PerFrameFunctionalGroupsSequence") or []
    count = int(dataset.get("NumberOfFrames") or 1)
    if groups and len(groups) != count:
        raise damaged(file)
    header = _header(file, dataset, is_placed=bool(groups) or count == 1)
    # A frame's own attributes come before the shared ones, and those before the file's (C.7.6.16).
    owns = [_attributes([group]) for group in groups] or [[]]
    return [_frame(header, index, [*own, *shared, dataset]) for index, own in enumerate(owns)]


def _attributes(groups: Any) -> list[Any]:
    """The items of the standard functional groups. Private ones repeat attributes differently."""
    elements = (group[tag] for group in groups for tag in group.keys() if not tag.is_private)  # noqa: SIM118 (iterating would parse the private ones)
    return [each.value[0] for each in elements if each.VR == "SQ" and each.value]


def _values(sources: list[Any], *keywords: str) -> list[Any]:
    """The first of these attributes that is not empty, as a list."""
    for keyword in keywords:
        for source in sources:
            if keyword in source and (element := source[keyword]).VM:
                return list(element.value) if element.VM > 1 else [element.value]
    return []


def _frame(header: Header, index: int, sources: list[Any]) -> Frame:
    def numbers(*keywords: str) -> tuple[float, ...]:
        return tuple(map(float, _values(sources, *keywords)))

    kind = _values(sources, "FrameType", "ImageType")
    words = {*kind[2:], *_values(sources, "ComplexImageComponent")}
    in_stack = numbers("InStackPositionNumber")
    return Frame(
        header,
        index,
        numbers("ImagePositionPatient"),
        numbers("ImageOrientationPatient"),
        numbers("PixelSpacing"),
        (numbers("RescaleSlope") or (1.0,))[0] or 1.0,
        (numbers("RescaleIntercept") or (0.0,))[0],
        next((name for name, marks in _COMPONENTS.items() if words & marks), ""),
        kind[:1] == ["DERIVED"],
        (numbers("EffectiveEchoTime", "EchoTime") or (0.0,))[0],
        (numbers("TemporalPositionIndex", "TemporalPositionIdentifier") or (0.0,))[0],
        int(in_stack[0]) if in_stack else None,
    )


def _header(file: Path, dataset: Any, is_placed: bool) -> Header:
    def text(*keywords: str) -> str:
        found = (str(word) for keyword in keywords for word in _values([dataset], keyword))
        return " ".join(" ".join(found).split())

    obstacle = ""
    if int(dataset.get("SamplesPerPixel") or 1) > 1 or "PALETTE" in text(
        "PhotometricInterpretation"
    ):
        obstacle = "it is a series of colour pictures, not a scan."
    elif text("SOPClassUID") == _SEGMENTATION_CLASS:
        obstacle = "it is a DICOM segmentation. Load it in Slicer, and save it as .seg.nrrd."
    elif re.search("MOSAIC|VFRAME", text("ImageType")):
        obstacle = "it is a mosaic, with many slices in each picture. Convert it with dcm2niix."
    elif not is_placed:
        obstacle = "its frames do not state their positions. Convert it with dcm2niix."
    agent = text("ContrastBolusAgent").lower()
    instance = text("InstanceNumber")
    return Header(
        file,
        text("SeriesInstanceUID"),
        text("SeriesNumber"),
        text("SeriesDescription") or text("ProtocolName"),
        text(
            "SeriesDescription",
            "ProtocolName",
            "SequenceName",
            "PulseSequenceName",
            "AcquisitionContrast",
        ),
        text("Modality"),
        text("MRAcquisitionType"),
        agent not in ("", "no", "none") or bool(dataset.get("ContrastBolusAgentSequence")),
        text("AnatomicalOrientationType") == "QUADRUPED",
        (int(dataset.Columns), int(dataset.Rows)),
        int(instance) if instance.isdecimal() else None,
        *_announced(dataset),
        obstacle,
    )


def _announced(dataset: Any) -> tuple[int, int]:
    """The number of slices, by the standard's attribute or Philips's own, and that of images."""
    if _values([dataset], "ImageType")[:1] == ["DERIVED"]:  # it inherits those of its source
        return 0, 0
    slices = _values([dataset], "NumberOfSlices")
    if _PHILIPS in dataset.private_creators(0x2001):
        block = dataset.private_block(0x2001, _PHILIPS)
        slices += [block[0x18].value] if 0x18 in block else []
    images = _values([dataset], "ImagesInAcquisition")
    first, second = (next((n for n in each if isinstance(n, int)), 0) for each in (slices, images))
    return first, second


def stored_pixels(file: Path) -> Array:
    """The values of all frames before any slope and intercept, indexed [frame, row, column]."""
    with _pydicom(file) as pydicom:
        dataset = _dataset(pydicom, file)
        shape = (int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns)
        require_voxels(shape)
        if "TransferSyntaxUID" not in dataset.file_meta:
            dataset.file_meta.TransferSyntaxUID = _IMPLICIT_SYNTAX
        syntax = dataset.file_meta.TransferSyntaxUID
        if syntax.is_compressed and syntax != pydicom.uid.RLELossless:
            pixels = _decompressed(pydicom, dataset)
        else:
            pixels = dataset.pixel_array
        pixels = pixels.reshape(shape).astype(pixels.dtype.newbyteorder("="), copy=False)
        if pixels.dtype.kind == "f":
            return np.asarray(pixels)
        # The bits above those that are stored may hold anything (part 5, 8.1.1).
        unused = 8 * pixels.itemsize - dataset.BitsStored
        pixels = pixels << unused >> unused if unused > 0 else pixels
        if dataset.get("ModalityLUTSequence"):  # in place of slope and intercept (C.11.1)
            tools = getattr(pydicom, "pixels", None) or pydicom.pixel_data_handlers
            pixels = tools.apply_modality_lut(pixels, dataset)
        return np.asarray(pixels)


def _decompressed(pydicom: Any, dataset: Any) -> Array:
    """GDCM gets the pixels alone, since it would rescale all frames as it does the first."""
    bare = pydicom.Dataset()
    for keyword in (*_PIXEL_LAYOUT, "PixelData"):
        bare.add(dataset[keyword])
    bare.NumberOfFrames = dataset.get("NumberOfFrames") or 1
    bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPClassUID = _WORD_CAPTURE_CLASS
    bare.SOPInstanceUID = "1.2"
    bare.preamble = bytes(128)
    bare.file_meta = dataset.file_meta
    bare.file_meta.MediaStorageSOPClassUID = _WORD_CAPTURE_CLASS
    if pydicom.__version__.startswith("2."):
        bare.is_little_endian = True
        bare.is_implicit_VR = False
    content = io.BytesIO()
    pydicom.dcmwrite(content, bare)
    with scratch_copy("pixels.dcm", [content.getvalue()]) as copy:
        image = sitk.ReadImage(library_name(copy), imageIO="GDCMImageIO")
    return np.asarray(sitk.GetArrayFromImage(image))
