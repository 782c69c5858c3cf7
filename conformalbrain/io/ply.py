"""Checking a PLY file's length, because VTK's reader makes up what a short file lacks."""

from __future__ import annotations

import re
from pathlib import Path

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
    short = (
        len(body.strip().splitlines()) < lines if "format ascii" in header else len(body) <= least
    )
    if short:
        raise ValueError("it ends before its last face")
    return header
