"""PLY. VTK's reader makes up what a short file lacks, and its writer renames a .PLY file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..mesh.surface import Surface

_BYTES = {"char": 1, "short": 2, "int": 4, "float": 4, "double": 8}


def _size(name: str) -> int:
    bits = re.search(r"\d+", name)
    return int(bits.group()) // 8 if bits else _BYTES[name.removeprefix("u")]


def require_whole_ply(path: Path) -> str:
    """Return the header; raise `ValueError` if the body is too short for what that announces."""
    start, marker, body = path.read_bytes().partition(b"end_header")
    header = start.decode("latin-1")
    if not marker or not header.startswith("ply"):
        raise ValueError("it has no PLY header")
    lines = least = count = 0
    for words in map(str.split, header.splitlines()):
        if words[:1] == ["element"]:
            count = int(words[2])
            lines += count
        elif words[:2] == ["property", "list"]:
            items = 3 if words[4].startswith("vertex_ind") else 0
            least += count * (_size(words[2]) + items * _size(words[3]))
        elif words[:1] == ["property"]:
            least += count * _size(words[1])
    if "format ascii" in header:
        ends_in_list = count and re.search(
            r"element face \d+\s+property list(?!.*element)", header, re.S
        )
        rows = body.strip().splitlines()
        short = len(rows) < lines or (ends_in_list and _lacks_items(rows[-1].split()))
    else:
        short = len(body) <= least
    if short:
        raise ValueError("it ends before its last face")
    return header


def _lacks_items(words: list[bytes]) -> bool:
    return len(words) <= int(words[0])


def write_ply(path: Path, surface: Surface, comment: str) -> None:
    """Write binary PLY in single precision, which is all that most readers take."""
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {comment}",
        f"element vertex {len(surface.points)}",
        *(f"property float {axis}" for axis in "xyz"),
        f"element face {len(surface.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(surface.faces), [("count", "u1"), ("vertices", "<i4", 3)])
    faces["count"], faces["vertices"] = 3, surface.faces
    points = surface.points.astype("<f4")
    path.write_bytes("\n".join(header).encode() + points.tobytes() + faces.tobytes())
