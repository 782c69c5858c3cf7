"""The layout of a legacy .vtk file, checked before VTK reads it.

VTK's reader ends the whole process on a negative count, a broken list of cells or a short field.
"""

from __future__ import annotations

import re

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from .limits import require_elements

_BYTES = {
    **dict.fromkeys(["char", "signed_char", "unsigned_char"], 1),
    **dict.fromkeys(["short", "unsigned_short"], 2),
    **dict.fromkeys(["int", "unsigned_int", "float", "vtkidtype", "vtktypeint32"], 4),
    **dict.fromkeys(["double", "vtktypeint64", "vtktypeuint64"], 8),
    **dict.fromkeys(["long", "unsigned_long"], np.dtype("l").itemsize),
    "bit": 1 / 8,
}
_CELL_LISTS = ("vertices", "lines", "polygons", "triangle_strips", "cells")
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
_WIDTHS |= dict.fromkeys(["global_ids", "pedigree_ids", "edge_flags"], 1)
_WORD = re.compile(rb"\s*(\S*)")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


class _Cursor:
    """A place in the file, which moves on as words and arrays are read."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._at = 0
        if not self.line().lower().startswith(b"# vtk datafile version"):
            raise ValueError("it does not start as a VTK file")
        self.line()
        self.is_text = self.word() == "ascii"

    def line(self) -> bytes:
        start = self._at
        self._at = self._content.find(b"\n", start) + 1 or len(self._content)
        return self._content[start : self._at]

    def word(self, peek: bool = False) -> str:
        found = _WORD.match(self._content, self._at)
        assert found
        self._at = self._at if peek else found.end()
        return found[1][:300].decode("latin-1").lower()

    def count(self, what: str = "values") -> int:
        word = self.word()
        if not word.isdecimal():
            raise ValueError(f"it has {word[:20]!r} where the number of its {what} belongs")
        if what != "values":
            require_elements(int(word), what, len(self._content))
        return int(word)

    def skip_metadata(self) -> None:
        if self.word(peek=True) == "metadata":
            self.word()
            found = _BLANK_LINE.search(self._content, self._at)
            assert found
            self._at = found.end()

    def array(self, count: int, kind: str) -> bytes:
        """Pass over the values, and return them as they are stored."""
        if count > 8 * len(self._content):
            raise ValueError("it ends before the last of the values that it announces")
        is_string = kind in ("string", "utf8_string")
        if is_string or not self.is_text:
            self.line()
        start = self._at
        if is_string:
            for _ in range(count):
                self._string()
        elif kind not in _BYTES:
            raise ValueError(f"it has an array of the unknown type {kind[:20]!r}")
        elif self.is_text:
            words = self._content[start:].split(maxsplit=count)
            rest = len(words[count]) if len(words) > count else 0
            self._at = len(self._content) - rest + (len(words) < count)
        else:
            self._at += int(np.ceil(count * _BYTES[kind]))
        if self._at > len(self._content):
            raise ValueError("it ends before the last of the values that it announces")
        values = self._content[start : self._at]
        self.skip_metadata()
        return values

    def _string(self) -> None:
        if self._at >= len(self._content):
            raise ValueError("it ends before the last of the texts that it announces")
        if self.is_text:
            self.line()
            return
        # The first two bits say how many bytes the length takes, and the rest is the length.
        width = (8, 4, 2, 1)[self._content[self._at] >> 6]
        length = int.from_bytes(self._content[self._at : self._at + width], "big")
        self._at += width + length % (1 << (8 * width - 2))


def require_layout(content: bytes) -> None:
    """Walk through the sections, and refuse a file in which one is not as long as it says."""
    cursor = _Cursor(content)
    rows = 0
    while section := cursor.word():
        if section == "dataset":
            if cursor.word() not in ("polydata", "unstructured_grid"):
                raise InputError("it holds no mesh. If it is a volume, save it as .nrrd.")
        elif section == "points":
            cursor.array(3 * cursor.count("vertices"), cursor.word())
        elif section in _CELL_LISTS:
            _cells(cursor)
        elif section == "cell_types":
            cursor.array(cursor.count("cells"), "int")
        elif section in ("point_data", "cell_data"):
            rows = cursor.count("vertices" if section == "point_data" else "cells")
        elif section == "field":
            _field(cursor)
        else:
            _attribute(cursor, section, rows)


def _cells(cursor: _Cursor) -> None:
    count = cursor.count("cells")
    size = cursor.count()
    if cursor.word(peek=True) == "offsets":  # since version 5
        for length in (count, size):
            cursor.word()
            cursor.array(length, cursor.word())
    elif size:
        stored = cursor.array(size, "int")
        numbers = np.array(stored.split(), int) if cursor.is_text else np.frombuffer(stored, ">i4")
        if not _is_cell_list(numbers):
            raise ValueError("its list of cells has not the length that it announces")


def _is_cell_list(numbers: Array) -> bool:
    """Each cell is its size, and then that many vertices."""
    if numbers.min() < 0:
        return False
    step = int(numbers[0]) + 1
    if len(numbers) % step == 0 and (numbers[::step] == step - 1).all():
        return True
    sizes = numbers.tolist()
    at = 0
    while at < len(sizes):
        at += sizes[at] + 1
    return at == len(sizes)


def _field(cursor: _Cursor) -> None:
    cursor.word()
    for _ in range(cursor.count("arrays")):
        if cursor.word() != "null_array":
            cursor.array(cursor.count("columns") * cursor.count(), cursor.word())


def _attribute(cursor: _Cursor, section: str, rows: int) -> None:
    cursor.word()  # its name
    if section == "scalars":
        kind = cursor.word()
        width = 1 if cursor.word(peek=True) == "lookup_table" else cursor.count("columns")
        cursor.word()
        cursor.word()
        cursor.array(rows * width, kind)
    elif section == "color_scalars":
        cursor.array(rows * cursor.count("columns"), "unsigned_char")
    elif section == "lookup_table":
        cursor.array(4 * cursor.count(), "unsigned_char")
    elif section == "texture_coordinates":
        cursor.array(rows * cursor.count("columns"), cursor.word())
    elif section in _WIDTHS:
        cursor.array(rows * _WIDTHS[section], cursor.word())
    else:
        raise ValueError(f"it has {section[:20]!r} where a section should start")
