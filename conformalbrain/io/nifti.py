"""NIfTI-1, NIfTI-2 and Analyze 7.5, as one file or as a header with its image.

ITK places the grid, as it does in Slicer. The voxels are read here, since ITK knows no NIfTI-2,
turns NaN into 0, and fills what a short file lacks with zeros.
"""

from __future__ import annotations

import gzip
import io
import itertools
import math
from pathlib import Path
from typing import Any, Literal

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from ..base.errors import InputError
from ..base.linalg import Array, transformed, unit
from ..geometry.image import Image
from .files import LPS, ending, library_name, scratch_copy
from .limits import require_voxels
from .remarks import doubt, guess, note
from .signatures import GZIP, first_bytes

PAIR_ENDINGS = (".hdr", ".img", ".hdr.gz", ".img.gz")
ENDINGS = (".nii", ".nii.gz", *PAIR_ENDINGS)
_FIELDS: dict[str, Any] = {
    # The type and the offset in nifti1.h, and then in nifti2.h.
    "sizeof_hdr": ("i4", 0, "i4", 0),
    "magic": ("S4", 344, "S4", 4),
    "dim": ("8i2", 40, "8i8", 16),
    "intent_code": ("i2", 68, "i4", 504),
    "datatype": ("i2", 70, "i2", 12),
    "bitpix": ("i2", 72, "i2", 14),
    "pixdim": ("8f4", 76, "8f8", 104),
    "vox_offset": ("f4", 108, "i8", 168),
    "scl": ("2f4", 112, "2f8", 176),
    "xyzt_units": ("u1", 123, "i4", 500),
    "qform_code": ("i2", 252, "i4", 344),
    "sform_code": ("i2", 254, "i4", 348),
    "quatern": ("3f4", 256, "3f8", 352),
    "qoffset": ("3f4", 268, "3f8", 376),
    "srow": ("(3,4)f4", 280, "(3,4)f8", 400),
}
_HEADERS = {
    size: np.dtype(
        {
            "names": list(_FIELDS),
            "formats": [field[at] for field in _FIELDS.values()],
            "offsets": [field[at + 1] for field in _FIELDS.values()],
        }
    )
    for size, at in ((348, 0), (540, 2))
}
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4"}
_TYPES |= {1024: "i8", 1280: "u8", 128: "u1", 2304: "u1"}
_CHANNELS = {128: 3, 2304: 4}
"""Of the types RGB and RGBA."""
_UNITS = {1: ("metres", 1000.0), 3: ("micrometres", 1e-3)}
_DISPLACEMENTS = 1006
_CIFTI = range(3000, 3100)
_ANALYZE_ORIENT = 252
MAX_LABEL_STEP = 0.25
"""A coarser scaling leaves any value near a whole number, so that this tells nothing."""
AGREEMENT = 0.1
"""Of a voxel. A qform's float32 quaternion alone can put a corner a twentieth of one away."""


def read_nifti(path: Path) -> Image:
    """Read a volume by the name of its only file, or of either of its two."""
    is_pair = ending(path, PAIR_ENDINGS) is not None
    content = first_bytes(_twin(path, ".hdr") if is_pair else path, 540)
    header, order = _header(content)
    if is_pair != (header["magic"][:2] != b"n+"):
        raise ValueError(f"it has no header of a {'pair of files' if is_pair else 'single file'}")
    shape = _shape(header)
    voxels = _voxels(_twin(path, ".img") if is_pair else path, header, order, shape)
    voxels = _scaled(voxels, header)
    if header["magic"][:1] != b"n":
        return Image(voxels, _analyze_placement(header, content))
    if header["intent_code"] == _DISPLACEMENTS and voxels.shape[3] == 3:
        voxels = voxels * LPS  # as in every other format of a grid transform
    return Image(voxels, _placement(header, shape))


def _twin(path: Path, kind: str) -> Path:
    """The file of a pair that has this ending, in any case, gzipped or not."""
    own = ending(path, PAIR_ENDINGS) or ""
    if own.startswith(kind):
        return path
    base = path.name[: -len(own)]
    for end in (kind + own[4:], kind, kind + ".gz"):
        for spelled in (end, end.upper(), end.title(), end.replace(kind, kind.upper())):
            if (twin := path.with_name(base + spelled)).is_file():
                return twin
    raise InputError(f"it is half of a pair, and {base}{kind} is not beside it.")


def files_of(path: Path) -> list[Path]:
    """Both files of a pair, as far as they exist."""
    try:
        return [_twin(path, kind) for kind in (".hdr", ".img")]
    except InputError:
        return [path]


def _header(content: bytes) -> tuple[dict[str, Any], str]:
    """The fields, and the byte order, which the first field tells."""
    orders: tuple[Literal["<", ">"], ...] = ("<", ">")
    for (size, layout), order in itertools.product(_HEADERS.items(), orders):
        if len(content) >= size and np.frombuffer(content, order + "i4", 1)[0] == size:
            fields = np.frombuffer(content, layout.newbyteorder(order), 1)[0]
            return {name: fields[name] for name in _FIELDS}, order
    raise ValueError("it has no whole NIfTI header")


def _shape(header: dict[str, Any]) -> list[int]:
    count, *sizes = header["dim"].tolist()
    if header["magic"][:1] == b"n" and header["intent_code"] in _CIFTI:
        raise InputError("it is a CIFTI file. Take it apart with `wb_command -cifti-separate`.")
    if not 1 <= count <= 7 or min(sizes[: min(count, 3)]) < 1 or min(sizes[:count]) < 0:
        raise ValueError("its header states no size")
    if count < 3:
        raise InputError(f"it is a {count}D image, not a volume.")
    shape = [max(size, 1) for size in sizes[:count]]  # old programs leave unused axes at 0
    if sum(size > 1 for size in shape[3:]) > 1:
        note(
            f"Its {' x '.join(map(str, shape[3:]))} frames are in one row, the first axis fastest."
        )
    return shape


def _voxels(file: Path, header: dict[str, Any], order: str, shape: list[int]) -> Array:
    """With four axes."""
    code = int(header["datatype"])
    if code not in _TYPES:
        raise InputError(f"its voxels are of type {code}, and not real numbers of 8 to 64 bits.")
    stored = np.dtype(order + _TYPES[code])
    shape = [_CHANNELS.get(code, 1), *shape]
    require_voxels(shape)
    offset = int(header["vox_offset"])
    if header["magic"][:2] == b"n+":
        offset = max(offset, int(header["sizeof_hdr"]) + 4)
    size = math.prod(shape) * stored.itemsize
    content = io.BytesIO()
    with file.open("rb") as raw:
        # The voxels of an .img file could start like gzip by chance.
        packed = raw.read(len(GZIP)) == GZIP and not ending(file, [".img"])
    with gzip.open(file) if packed else file.open("rb") as stream:
        stream.seek(offset)
        while content.tell() < size:  # in blocks, so that a false size takes no memory
            if not content.write(stream.read(min(size - content.tell(), 1 << 24))):
                raise ValueError("it ends before its last voxel")
        stream.seek(0, io.SEEK_END)  # gzip tests its checksum there
    voxels = np.frombuffer(content.getbuffer(), stored).reshape(shape, order="F")
    voxels = np.moveaxis(voxels, 0, -1).reshape((*shape[1:4], -1), order="F")
    return voxels.astype(stored.newbyteorder("="), copy=False)


def _scaled(stored: Array, header: dict[str, Any]) -> Array:
    slope, intercept = (float(each) if np.isfinite(each) else 0.0 for each in header["scl"])
    if not slope or (slope, intercept) == (1, 0) or int(header["datatype"]) in _CHANNELS:
        return stored
    values: Array = stored.astype(np.float32 if stored.itemsize <= 2 else np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        values *= slope
        values += intercept
        if stored.dtype.kind == "f" or abs(slope) > MAX_LABEL_STEP:
            return values
        # A program that spreads labels over the whole range of a type misses each by up to half
        # a step. Measurements would fill the steps between whole numbers too.
        whole = np.rint(values)
        error = np.abs(values - whole).max()
        if np.ptp(whole) and 0 < error <= abs(slope) * 0.51 + 1e-6 * np.abs(whole).max():
            note(f"Its scaling leaves each value within {error:.2g} of a whole number: rounded.")
            return np.asarray(whole + 0)
    return values


def _placement(header: dict[str, Any], shape: list[int]) -> Array:
    name, scale = _UNITS.get(int(header["xyzt_units"]) & 7, ("", 1.0))
    stated = _stated_matrices(header)
    try:
        affine = _placed_by_itk(header)
    except RuntimeError as error:
        if "sform" in stated and is_sheared(stated["sform"][:3, :3]):
            raise InputError(
                "its grid is sheared, which ITK cannot read from NIfTI. Resample it to axes at "
                "right angles."
            ) from error
        raise
    corners = np.array(list(itertools.product(*((0, size - 1) for size in shape[:3]))))
    placed = transformed(affine, corners)
    distances = {
        form: scale * np.linalg.norm(transformed(matrix, corners) - placed, axis=1).max()
        for form, matrix in stated.items()
    }
    affine[:3] *= scale
    if name:
        guess(f"Its header gives its unit as {name}, so positions were multiplied by {scale:g}.")
    _remark_on(distances, AGREEMENT * np.linalg.norm(affine[:3, :3], axis=0).min())
    return affine


def _remark_on(distances: dict[str, float], tolerance: float) -> None:
    if not distances:
        doubt(
            "It has neither qform nor sform, so it does not tell left from right. It was placed "
            "as Slicer places it. Check the sides."
        )
        return
    used = min(distances, key=lambda form: distances[form])
    other = max(distances, key=lambda form: distances[form])
    if distances[used] > tolerance:
        doubt(
            f"Its voxel sizes do not fit its {used}. The sizes were used, as in Slicer, which "
            f"moves it by up to {distances[used]:.3g} mm. Correct the header."
        )
    elif distances[other] > tolerance:
        doubt(
            f"Its qform and sform lie up to {distances[other]:.3g} mm apart. The {used} was used, "
            f"as in Slicer; other programs may use the {other}. Check which one is meant."
        )


def _stated_matrices(header: dict[str, Any]) -> dict[str, Array]:
    """The qform and the sform, by methods 2 and 3 of nifti1.h, as far as their codes are set."""
    matrices = {}
    if header["qform_code"] > 0:
        vector = header["quatern"].astype(float)
        rest = 1 - vector @ vector
        rotation = Rotation.from_quat([*vector, math.sqrt(rest) if rest > 1e-7 else 0])
        sizes = np.abs(header["pixdim"][1:4]) * [1, 1, -1 if header["pixdim"][0] < 0 else 1]
        matrices["qform"] = np.column_stack([rotation.as_matrix() * sizes, header["qoffset"]])
    if header["sform_code"] > 0:
        matrices["sform"] = header["srow"].astype(float)
    if not all(np.isfinite(rows).all() for rows in matrices.values()):
        raise ValueError("its qform or sform is not made of numbers")
    return {form: np.vstack([rows, [0, 0, 0, 1]]) for form, rows in matrices.items()}


def _analyze_placement(header: dict[str, Any], content: bytes) -> Array:
    doubt(
        "It is an Analyze file, a format that does not tell left from right. It was placed as "
        "Slicer places it, without any origin or .mat file of SPM. Check the sides."
    )
    bare = {"pixdim": header["pixdim"], "magic": b""}
    return _placed_by_itk(bare, orient=content[_ANALYZE_ORIENT])


def _placed_by_itk(header: dict[str, Any], orient: int | None = None) -> Array:
    """ITK's index-to-RAS matrix, in the file's own unit, from a header with the geometry alone."""
    bare = np.zeros((), _HEADERS[348])
    with np.errstate(over="ignore"):
        for name in header.keys() & {"pixdim", "qform_code", "sform_code", "quatern", "qoffset"}:
            bare[name] = header[name]
        bare["srow"] = header.get("srow", 0)
    if not (np.isfinite(bare["pixdim"][1:4]) & (bare["pixdim"][1:4] != 0)).all():
        doubt("It states no size for its voxels along some axis, so 1 mm was taken.")
    bare["sizeof_hdr"] = 348
    bare["dim"] = [3, 2, 2, 2, 1, 1, 1, 1]
    bare["datatype"] = 2
    bare["bitpix"] = 8
    bare["magic"] = b"ni1" if orient is None else b""
    content = bytearray(bare.tobytes())
    if orient is not None:
        content[_ANALYZE_ORIENT] = orient
    with scratch_copy("grid.hdr", [bytes(content)]) as file:
        file.with_suffix(".img").touch()
        reader = sitk.ImageFileReader()
        reader.SetImageIO("NiftiImageIO")
        reader.SetFileName(library_name(file))
        reader.ReadImageInformation()
    axes = np.reshape(reader.GetDirection(), (3, 3)) * reader.GetSpacing()
    return np.vstack([np.column_stack([axes, reader.GetOrigin()]) * LPS[:, None], [0, 0, 0, 1]])


def is_sheared(axes: Array) -> bool:
    """Whether the columns of a 3 x 3 matrix are further from right angles than ITK allows."""
    directions = unit(axes.T)
    return bool(np.abs(np.triu(directions @ directions.T, 1)).max() > 1e-4)
