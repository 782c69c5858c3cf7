"""A DICOM series: one file for each slice, placed by the slices' own positions.

ITK's series reader spreads the slices evenly whatever their positions, and gives all of them the
pixel type of the first, so the slices are read one by one.
"""

from __future__ import annotations

import filecmp
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..base.errors import InputError, counted, ras_text
from ..base.linalg import Array
from ..geometry.image import Image
from .files import LPS, PathLike, ending, library_name
from .limits import require_voxels

ENDINGS = (".dcm", ".ima", ".dicom")
MAX_FILES = 50_000
"""A folder with more is an archive, and reading every header would take many minutes."""
_SERIES = "0020|000e"
_NUMBER = "0020|0011"
_DESCRIPTION = "0008|103e"
_TYPE = "0008|0008"
_POSITION = "0020|0032"
_ORIENTATION = "0020|0037"
_SPACING = "0028|0030"
_TAGS = (_SERIES, _NUMBER, _DESCRIPTION, _TYPE, _POSITION, _ORIENTATION, _SPACING)
_STORED_CLASS = re.compile(rb"(1\.2\.840\.10008\.(?:5\.1\.4\.|1\.3\.10)[\d.]*)[^\d.]")
_SLICE_CLASSES = [b"1.2.840.10008.5.1.4.1.1." + end for end in (b"2", b"4", b"128")]  # CT, MR, PET
_CONVERT = "Convert it with dcm2niix or Slicer's DICOM module."


@dataclass(frozen=True)
class _Slice:
    file: Path
    tags: dict[str, str]
    size: tuple[int, ...]
    components: int

    def numbers(self, tag: str, count: int) -> Array:
        words = self.tags[tag].split("\\")
        if len(words) != count or not np.isfinite(np.array(words, float)).all():
            raise InputError(
                f"{self.file.name} does not state its position, orientation and pixel spacing, so "
                "it is no slice of a volume."
            )
        return np.array(words, float)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(400)


def is_dicom(path: PathLike) -> bool:
    """Whether this is a folder, or a file with the name or the first bytes of DICOM."""
    try:
        if Path(path).is_dir() or ending(path, ENDINGS):
            return True
        return Path(path).is_file() and _start(Path(path))[128:132] == b"DICM"
    except OSError:
        return False


def read_series(path: Path) -> Image:
    """Read the one series in a folder or below it, or the series that a file belongs to."""
    slices = _chosen(path)
    first = slices[0]
    if any(each.size[2] > 1 or "MOSAIC" in each.tags[_TYPE] for each in slices):
        raise InputError(f"it is a multi-frame or mosaic series, which is not read. {_CONVERT}")
    if any(each.components > 1 for each in slices):
        raise InputError("it is a series of colour pictures, not a scan.")
    require_voxels([*first.size, len(slices)])
    slices, affine = _stacked(slices)
    voxels = np.empty((len(slices), first.size[1], first.size[0]), np.uint8)
    for number, each in enumerate(slices):
        plane = _pixels(each)
        if number == 0:
            voxels = np.empty(voxels.shape, plane.dtype)
        elif not np.can_cast(plane.dtype, voxels.dtype):  # each slice has its own rescaling
            voxels[number:] = 0
            voxels = voxels.astype(np.result_type(plane, voxels))
        voxels[number] = plane
    return Image(voxels.T, affine)


def _chosen(path: Path) -> list[_Slice]:
    whole = path.is_dir() or path.name.upper() == "DICOMDIR"
    folder = path if path.is_dir() else path.parent
    own = None if whole else _header(path)
    if not whole and own is None:
        raise InputError("it is a DICOM file without an image that can be read.")
    series = _series(folder, "*")
    if own is not None:
        return series.get(own.tags[_SERIES], [own])
    series = series or _series(folder, "**/*")
    if not series:
        raise InputError("it is a folder without DICOM images. Name a file in it.")
    if len(series) > 1:
        listed = "; ".join(
            f"series {each[0].tags[_NUMBER] or '?'} {each[0].tags[_DESCRIPTION]!r}, "
            f"{counted(len(each), 'file')} such as {each[0].file.relative_to(folder)}"
            for each in islice(series.values(), 8)
        )
        raise InputError(
            f"it holds {len(series)} DICOM series: {listed}{'; ...' * (len(series) > 8)}. Name one "
            "file of the series that you want."
        )
    return next(iter(series.values()))


def _series(folder: Path, pattern: str) -> dict[str, list[_Slice]]:
    files = sorted(islice(folder.glob(pattern), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        raise InputError(f"it holds more than {MAX_FILES:,} files. Name the series' own folder.")
    series = defaultdict(list)
    for file in files:
        # macOS leaves a hidden ._twin beside each file that it copies.
        if not file.name.startswith(".") and file.is_file() and (found := _header(file)):
            series[found.tags[_SERIES]].append(found)
    # A copy that stopped before DICOM's mark leaves a stub, known only by its name.
    names = {_form(one.file) for each in series.values() for one in each}
    for file in files:
        if _form(file) in names and file.is_file() and file.stat().st_size < 132:
            raise _damaged(file)
    return series


def _form(file: Path) -> str:
    return re.sub(r"\d+", "0", file.name)


def _reader(file: Path) -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("GDCMImageIO")
    reader.SetFileName(library_name(file))
    return reader


def _header(file: Path) -> _Slice | None:
    """None for what is no image, such as a report. A damaged slice must not pass as such."""
    start = _start(file)
    marked = start[128:132] == b"DICM"
    # Old files lack the preamble, and start with a tag of group 2 or 8.
    if not marked and not ending(file, ENDINGS) and start[:2] not in (b"\x02\0", b"\x08\0"):
        return None
    reader = _reader(file)
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        stored = _STORED_CLASS.search(start)
        if stored[1] in _SLICE_CLASSES if stored else marked or ending(file, ENDINGS):
            raise _damaged(file) from error
        return None
    tags = {
        tag: reader.GetMetaData(tag).strip(" \0") if reader.HasMetaDataKey(tag) else ""
        for tag in _TAGS
    }
    return _Slice(file, tags, reader.GetSize(), reader.GetNumberOfComponents())


def _damaged(file: Path) -> InputError:
    return InputError(
        f"the DICOM file {file.name} is damaged, cut short or without pixels. Copy it again."
    )


def _pixels(one: _Slice) -> Array:
    try:
        return np.asarray(sitk.GetArrayFromImage(_reader(one.file).Execute())[0])
    except RuntimeError as error:
        raise _damaged(one.file) from error


def _stacked(slices: list[_Slice]) -> tuple[list[_Slice], Array]:
    """The slices in the order of their positions, and the matrix that takes an index to RAS."""
    planes = np.array([[*s.numbers(_ORIENTATION, 6), *s.numbers(_SPACING, 2)] for s in slices])
    if np.ptp(planes, axis=0).max() > 1e-3 or len({each.size for each in slices}) > 1:
        raise InputError(
            "its slices differ in orientation or size, as those of a localizer do. Choose another "
            "series, or move the odd files away."
        )
    # The stored directions are rounded; take the nearest pair at right angles.
    left, _, right = np.linalg.svd(planes[0, :6].reshape(2, 3), full_matrices=False)
    axes = left @ right
    spacing = planes[0, :5:-1]  # the distance between rows comes first
    normal = np.cross(*axes)
    slices = sorted(slices, key=lambda each: float(each.numbers(_POSITION, 3) @ normal))
    slices = slices[:1] + [
        one
        for before, one in pairwise(slices)
        if one.tags != before.tags or not filecmp.cmp(one.file, before.file, shallow=False)
    ]
    if len(slices) == 1:
        raise InputError("the series has one slice, not a volume. Put all its files in one folder.")
    positions = np.array([each.numbers(_POSITION, 3) for each in slices])
    step = _even_step(positions, normal)
    drift = np.linalg.norm((positions - positions[0]) @ axes.T, axis=1).max()
    if drift > spacing.min() / 4:
        tilt = np.degrees(np.arctan2(drift, step * (len(slices) - 1)))
        raise InputError(
            f"its slices are shifted against each other, as by a gantry tilt of {tilt:.2g} "
            f"degrees. {_CONVERT}"
        )
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes.T * spacing, normal * step, positions[0]]) * LPS[:, None]
    return slices, affine


def _even_step(positions: Array, normal: Array) -> float:
    heights = positions @ normal
    gaps = np.diff(heights)
    if gaps.min() < 1e-3:
        raise InputError(
            f"its {len(heights)} images lie at {np.count_nonzero(gaps >= 1e-3) + 1} positions, so "
            f"it holds several echoes or time points. {_CONVERT}"
        )
    even = np.linspace(heights[0], heights[-1], len(heights))
    if np.abs(heights - even).max() > gaps.mean() / 10:
        raise InputError(
            f"slices are missing or unevenly spaced: the gaps range from {gaps.min():.3g} to "
            f"{gaps.max():.3g} mm, the widest after the slice with a corner at "
            f"{ras_text(positions[gaps.argmax()] * LPS)}. Copy the whole series again, or resample "
            "it in Slicer's DICOM module."
        )
    return float(gaps.mean())
