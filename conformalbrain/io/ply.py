"""PLY. VTK's reader makes up what a short file lacks, and its writer renames a .PLY file."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..geometry.surface.mesh import Surface
from .limits import require_elements
from .text import number

_ALIASES = {"int": "int32", "uint": "uint32", "float": "float32", "char": "int8", "uchar": "uint8"}
_SHORT = "it ends before its last face"


class _Property(NamedTuple):
    kind: np.dtype[Any]
    length: np.dtype[Any] | None = None
    """The type of a list's count."""
    names_vertices: bool = False


_Element = tuple[int, list[_Property]]


def require_whole_ply(content: bytes) -> str:
    """Return the header; raise `ValueError` if the body is not what that announces.

    VTK crashes on a face that names a vertex which does not exist.
    """
    start, marker, body = content.partition(b"end_header")
    header = start.decode("latin-1")
    if not marker or not header.startswith("ply"):
        raise ValueError("it has no PLY header")
    order: Literal["<", ">"] = ">" if "binary_big_endian" in header else "<"
    elements: list[_Element] = []
    vertices = 0
    for key, *words in filter(None, map(str.split, header.split("\n"))):
        if key == "element":
            elements.append((int(words[1]), []))
            require_elements(int(words[1]), "vertices" if words[0] == "vertex" else "faces")
            vertices = int(words[1]) if words[0] == "vertex" else vertices
        elif key == "property":
            names = words[1:3] if words[0] == "list" else words[:1]
            *length, kind = (np.dtype(_ALIASES.get(n, n)).newbyteorder(order) for n in names)
            faces = bool(length) and words[3].startswith("vertex_ind")
            elements[-1][1].append(_Property(kind, length[0] if length else None, faces))
    if re.search(r"format\s+ascii", header):
        named = _text_indices(body, header.count("\n") + 1, elements)
    else:
        named = _binary_indices(body[body.find(b"\n") + 1 :], elements)
    for index in named:
        if not 0 <= index < vertices:
            raise InputError(f"a face names vertex {index:,}, but there are {vertices:,}.")
    return header


def _text_indices(body: bytes, first: int, elements: list[_Element]) -> Iterator[int]:
    """Check each row, and yield the vertices that the faces name."""
    doubtful = re.search(rb"[^-+.\deE\s]", body) is not None
    lines = enumerate(map(bytes.split, io.BytesIO(body)), first)
    rows = ((row, words) for row, words in lines if words)
    for count, properties in elements:
        for _ in range(count):
            row, words = next(rows, (0, []))
            if not words:
                raise ValueError(_SHORT)
            try:
                for word in words if doubtful else ():
                    number(word.decode("ascii", "replace"))
                width = 0
                for each in properties:
                    items = (
                        int(words[width]) if each.length is not None and width < len(words) else 0
                    )
                    if each.names_vertices:
                        yield from map(int, words[width + 1 : width + 1 + items])
                    width += 1 + items
                if width != len(words):
                    raise ValueError(f"there are {len(words)} numbers instead of {width}")
            except ValueError as error:
                raise InputError(f"in line {row}, {error}.") from error
    if surplus := next(rows, None):
        raise InputError(f"line {surplus[0]} lies beyond the rows that the header announces.")


def _binary_indices(body: bytes, elements: list[_Element]) -> Iterator[int]:
    """Walk the rows in runs of equal layout, and yield the extreme vertices that each run names."""
    at = 0
    for left, properties in elements:
        most = left
        while left and properties:
            layout = _layout(body, at, properties)
            count = min(left, most, (len(body) - at) // layout.itemsize)
            if not count:
                raise ValueError(_SHORT)
            run = np.frombuffer(body, layout, count, at)
            for k, each in enumerate(properties):
                if each.length is not None and (odd := run[f"n{k}"] != run[f"n{k}"][0]).any():
                    run = run[: odd.argmax()]
            for k, each in enumerate(properties):
                if each.names_vertices and run[f"v{k}"].size:
                    yield from (int(run[f"v{k}"].min()), int(run[f"v{k}"].max()))
            at = at + run.nbytes
            left = left - len(run)
            most = 2 * len(run) + 64


def _layout(body: bytes, at: int, properties: list[_Property]) -> np.dtype[Any]:
    fields: list[Any] = []
    for k, each in enumerate(properties):
        items = 1
        if each.length is not None:
            if at + each.length.itemsize > len(body):
                raise ValueError(_SHORT)
            items = int(np.frombuffer(body, each.length, 1, at)[0])
            fields.append((f"n{k}", each.length))
            at += each.length.itemsize
        fields.append((f"v{k}", each.kind, (items,)))
        at += items * each.kind.itemsize
    return np.dtype(fields)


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
    faces["count"] = 3
    faces["vertices"] = surface.faces
    points = surface.points.astype("<f4")
    path.write_bytes("\n".join(header).encode() + points.tobytes() + faces.tobytes())
