"""FreeSurfer's .label files, such as lh.cortex.label, which list the vertices of a region."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..linalg import Array
from .files import PathLike, read_text, reading


def read_region(path: PathLike, vertices: int) -> Array:
    """Whether each of a surface's vertices is listed."""
    with reading(path, "a FreeSurfer label") as file:
        lines = (line.partition("#")[0].split() for line in read_text(file).split("\n"))
        count, *listed = (int(words[0]) for words in lines if words)
        if count != len(listed):
            raise ValueError(f"it announces {count:,} vertices and lists {len(listed):,}")
        if listed and not 0 <= min(listed) <= max(listed) < vertices:
            raise InputError(
                f"it lists vertices {min(listed):,} to {max(listed):,}, but the surface has "
                f"{vertices:,}, numbered from 0. Use the surface that it was made for."
            )
    return np.isin(np.arange(vertices), listed)
