"""What a file's first bytes say that it is, for the message when its name says otherwise."""

from __future__ import annotations

import gzip
import re
import zlib
from pathlib import Path

GZIP = b"\x1f\x8b\x08"
_RENAMED = (
    (rb"NRRD000", "a NRRD image", ".nrrd .nhdr"),
    (rb".{344}n\+1\0|.{4}n\+2\0", "a NIfTI image", ".nii"),
    (rb"(ObjectType|NDims) *=", "a MetaImage", ".mha .mhd"),
    (rb"\0\0\0\x01(\0...){3}\0...\0\0\0[\0-\x04]", "an MGH file", ".mgz .mgh .annot"),
    (rb"# vtk DataFile", "a legacy VTK file", ".vtk"),
    (rb'\s*<.*<?VTKFile[^>]*type="PolyData"', "a VTK XML surface", ".vtp"),
    (rb'\s*<.*<?VTKFile[^>]*type="UnstructuredGrid"', "a VTK XML grid", ".vtu"),
    (rb"\s*<.*<?GIFTI", "a GIFTI file", ".gii"),
    (rb"ply\s+(format|comment)", "a PLY mesh", ".ply"),
    (rb"\s*solid.*facet normal", "an STL mesh", ".stl"),
    (rb"(\s*#[^\n]*\n)*\s*v +[-\d]", "an OBJ mesh", ".obj"),
    (rb'\s*\{.*"markups"', "a markups file", ".mrk.json .json"),
    (rb"# Markups fiducial file", "a point list", ".fcsv"),
    (rb"#!ascii label", "a FreeSurfer label, which serves as a mask", ".label"),
)
_UNREAD = (
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (rb"[./]*(git/)?annex/objects/", "a git-annex pointer", "Fetch the file with `datalad get`"),
    (rb"(?i)\s*<(!doctype )?html", "a web page", "Download the file itself"),
    (rb"PK\x03\x04", "a ZIP archive or a workbook", "Unpack it, or save the sheet as .csv"),
    (rb"\xd0\xcf\x11\xe0", "an older Office file", "Save the sheet as .csv"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "Use the scan or mesh that it shows"),
    (rb"#!ascii version", "a FreeSurfer ASCII surface", "Convert it with `mris_convert`"),
)


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, unpacked if it is gzipped."""
    with path.open("rb") as file:
        start = file.read(max(count, len(GZIP)))
    if not start.startswith(GZIP):
        return start[:count]
    try:
        with gzip.open(path) as packed:
            return packed.read(count)
    except (OSError, EOFError, zlib.error):
        return b""


def true_kind(path: Path) -> str | None:
    """What the file is and what to do, if it is known not to be what its name says."""
    start = first_bytes(path, 1000)
    name = path.name.lower().removesuffix(".gz")
    for pattern, kind, remedy in _UNREAD:
        if re.match(pattern, start, re.DOTALL):
            return f"it is {kind}. {remedy}."
    for pattern, kind, endings in _RENAMED:
        if re.match(pattern, start, re.DOTALL):
            if name.endswith(tuple(endings.split())):
                return None
            return f"it is {kind}, whatever its name says. End its name in {endings.split()[0]}."
    if start[:3] == b"\xff\xff\xfe" and name.endswith(
        tuple(" ".join(endings for *_, endings in _RENAMED).split())
    ):
        return "it is a FreeSurfer surface, whatever its name says. Name it like lh.white."
    return None
