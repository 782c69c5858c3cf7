"""The largest inputs. Each reader checks what a header announces before it allocates."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..base.errors import InputError

MAX_VOXELS = 2_000_000_000
"""Over all frames. A whole head at 0.3 mm has 620 million. Also for the values of one array."""
MAX_ELEMENTS = 50_000_000
"""Of a mesh's vertices, and of its cells."""
MAX_BYTES = 4_000_000_000
"""Of a file that is no image, unpacked. Ten million triangles as ASCII STL take 2.6 GB."""


def require_voxels(shape: Iterable[int], what: str = "voxels") -> None:
    """Refuse an array that is too large."""
    sizes = [int(size) for size in shape]
    if math.prod(sizes) > MAX_VOXELS:
        raise InputError(
            f"it announces {' x '.join(str(size) for size in sizes if size != 1)} {what}; the "
            f"limit is {MAX_VOXELS:,}. Crop or coarsen it; if it is smaller, it is damaged."
        )


def require_elements(count: int, what: str, room: float = math.inf) -> None:
    """Refuse too many vertices or cells, or more than the file has `room` for."""
    if count > MAX_ELEMENTS:
        raise InputError(
            f"it announces {count:,} {what}; the limit is {MAX_ELEMENTS:,}. Decimate the mesh; "
            "if it is smaller, the file is damaged."
        )
    if not 0 <= count <= room:
        raise ValueError(f"it ends before the last of the {count:,} {what} that it announces")


def require_bytes(size: int) -> None:
    """Refuse a file that is too large to hold in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"it holds more than {MAX_BYTES / 1e9:g} GB, which is the limit. Use a binary "
            "format, or a coarser mesh."
        )
