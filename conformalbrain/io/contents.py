"""The hash of an input: of all the bytes that a reader would take from it."""

from __future__ import annotations

import hashlib
import re
from pathlib import Path

from . import gifti, nifti
from .dicom.frames import is_dicom
from .dicom.search import files_around
from .files import ending

_DATA_FILE = re.compile(rb"^(?:data ?file *:|ElementDataFile *=) *(.*?)\r?$", re.I | re.M)
_NUMBERED = re.compile(r"(.*%\d*d.*?)(?: +-?\d+){1,4}")
_HEADER_BYTES = 1 << 20


def file_hash(path: Path) -> str:
    """The SHA-256 of one file."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def content_hash(path: Path) -> str:
    """Of a file with the files that it stands for, or of all visible files below a folder."""
    if path.name.upper() == "DICOMDIR" and path.is_file():
        path = path.parent
    if path.is_dir():
        return _combined(sorted(file_hash(file) for file in visible_files(path)))
    if is_slice(path):  # one slice stands for its series
        slices = (file for file in files_around(path) if is_slice(file))
        return _combined([file_hash(path), *sorted(map(file_hash, slices))])
    parts = [file_hash(file) if file.is_file() else "" for file in _data_files(path)]
    return _combined([file_hash(path), *parts]) if parts else file_hash(path)


def _combined(hashes: list[str]) -> str:
    return hashlib.sha256(" ".join(hashes).encode()).hexdigest()


def visible_files(folder: Path) -> list[Path]:
    """The files below a folder, without those that the system or an editor hides there."""
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and not any(p.startswith(".") for p in file.relative_to(folder).parts)
    )


def is_slice(path: Path) -> bool:
    """Whether this is one file of a DICOM series."""
    return path.name.upper() != "DICOMDIR" and path.is_file() and is_dicom(path)


def _data_files(path: Path) -> list[Path]:
    """The files that a header stands for: one, a list, or a numbered series."""
    if ending(path, [".gii"]):
        return [path.parent / name for name in gifti.external_names(path.read_bytes())]
    if ending(path, nifti.PAIR_ENDINGS):
        return nifti.files_of(path)
    if not ending(path, (".nhdr", ".nrrd", ".mhd", ".mha")):
        return []
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    found = _DATA_FILE.search(header)
    if not found or found[1].strip().upper() == b"LOCAL":
        return []
    name, rest = (
        part.decode(errors="surrogateescape") for part in (found[1], header[found.end() :])
    )
    if re.fullmatch(r"LIST( +\dD?)? *", name):
        return [path.parent / line.strip() for line in rest.splitlines() if line.strip()]
    if series := _NUMBERED.fullmatch(name.strip()):
        return sorted(path.parent.glob(re.sub(r"%\d*d", "*", series[1])))
    return [path.parent / name.strip()]
