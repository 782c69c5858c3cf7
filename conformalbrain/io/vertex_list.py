"""FreeSurfer's .label files, such as lh.cortex.label, which list the vertices of a region."""

from __future__ import annotations

import re

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from .files import PathLike, read_text, reading

ENDINGS = (".label", ".label.gz")


def listed_vertices(path: PathLike) -> list[int]:
    """The vertex numbers in the file."""
    with reading(path, "a FreeSurfer label") as file:
        numbers = []
        for row, line in enumerate(read_text(file).split("\n"), 1):
            if words := line.partition("#")[0].split():
                if not re.fullmatch(r"-?\d+", words[0]):
                    raise InputError(f"line {row} starts with {words[0][:40]!r}, not a vertex.")
                numbers.append(int(words[0]))
        if not numbers:
            raise ValueError("it ends before its number of vertices")
        count, *listed = numbers
        if count != len(listed):
            raise ValueError(f"it announces {count:,} vertices and lists {len(listed):,}")
    return listed


def read_region(path: PathLike, vertices: int) -> Array:
    """Whether each of a surface's vertices is listed."""
    listed = listed_vertices(path)
    if listed and not 0 <= min(listed) <= max(listed) < vertices:
        raise InputError(
            f"{path}: it lists vertices {min(listed):,} to {max(listed):,}, but the surface has "
            f"{vertices:,}, numbered from 0. Use the surface that it was made for."
        )
    return np.isin(np.arange(vertices), listed)
