"""Damage that would end the whole process inside VTK's XML readers or its filters."""

from __future__ import annotations

import base64
import re
from typing import Any

import numpy as np

from ..geometry.surface.polydata import cells_of
from .limits import require_bytes

_ARRAY = re.compile(
    rb"<(?:Data)?Array\s([^>]*)>\s*(?:<InformationKey(?s:.*?)</InformationKey>\s*)*"
)
_HEADER_WORDS = 3
"""Of a compressed array: the number of blocks, their size, and the size of the last."""


def require_block_sizes(content: bytes) -> None:
    """VTK allocates whatever the header of a compressed array in an XML file announces."""
    appended = re.search(rb"<AppendedData([^>]*)>\s*_", content)
    markup = content[: appended.start()] if appended else content
    if b"compressor" not in markup[:1000]:
        return
    order = ">" if b"BigEndian" in markup[:1000] else "<"
    is_wide = re.search(rb"header_type\s*=\s*.UInt64", markup[:1000])
    word = np.dtype(order + ("u8" if is_wide else "u4"))
    for array in _ARRAY.finditer(markup):
        attributes = dict(re.findall(rb"""(\w+)\s*=\s*["']([^"']*)""", array[1]))
        if appended and b"offset" in attributes:
            start = appended.end() + int(attributes[b"offset"])
            _require_blocks(content, start, word, b"raw" not in appended[1])
        elif attributes.get(b"format") == b"binary":
            _require_blocks(content, array.end(), word, is_base64=True)


def _require_blocks(content: bytes, start: int, word: np.dtype, is_base64: bool) -> None:
    if content[start : start + 1] == b"<" and is_base64:  # an empty array
        return

    def words(count: int) -> list[int]:
        size = count * word.itemsize
        data = content[start : start + (-(-size // 3) * 4 if is_base64 else size)]
        data = base64.b64decode(data, validate=True) if is_base64 else data
        if len(data) < size:
            raise ValueError("it ends within a compressed array")
        return list(map(int, np.frombuffer(data, word, count)))

    count, size, last = words(_HEADER_WORDS)
    if last > size or sum(words(_HEADER_WORDS + count)[_HEADER_WORDS:]) > len(content):
        raise ValueError("a compressed array is longer than the file")
    require_bytes(count * size)


def require_sound_cells(mesh: Any) -> None:
    """The readers take offsets and vertex numbers as they are, and VTK's filters trust them."""
    is_grid = mesh.IsA("vtkUnstructuredGrid")
    for cells in [mesh.GetCells()] if is_grid else [mesh.GetPolys(), mesh.GetStrips()]:
        if cells is None:
            continue
        offsets, vertices = cells_of(cells)
        if offsets[0] or offsets[-1] != len(vertices) or (np.diff(offsets) < 0).any():
            raise ValueError("the offsets of its cells do not fit their vertices")
        if is_grid and ((vertices < 0) | (vertices >= mesh.GetNumberOfPoints())).any():
            raise ValueError("its cells name vertices that it does not have")
