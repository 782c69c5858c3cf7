"""The unit of length of a mesh file, which none of their formats states."""

from __future__ import annotations

from ..analysis.smoothing.size import metres_hint
from ..base.linalg import Array
from ..base.options import SPACE, Option

MILLIMETRES = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1000.0}
UNIT = Option(
    "unit",
    "mm",
    "The unit of length of a mesh file. Options, markups and results are in mm whatever it is.",
    choices=tuple(MILLIMETRES),
)
MESH_OPTIONS = (SPACE, UNIT)
"""What `read_surface`, `read_tetrahedra` and `read_shape` take."""


def unit_warnings(name: object, points: Array) -> list[str]:
    """A warning if a mesh is so small that its file is probably in metres."""
    hint = metres_hint(points)
    return [f"{name} {hint}"] if hint else []
