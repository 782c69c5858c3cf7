"""The coordinate system and the unit of length of a mesh file, which few of them state."""

from __future__ import annotations

import re
from dataclasses import replace

from ..analysis.smoothing.size import metres_hint
from ..base import options
from ..base.errors import InputError
from ..base.linalg import Array
from .files import LPS
from .remarks import doubt, guess, note


class Unstated(str):
    """A default, as against the same word from a user. Only a default is a guess."""


MILLIMETRES = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1000.0}
SPACE = replace(options.SPACE, default=Unstated(options.SPACE.default))
UNIT: options.Option[str] = options.Option(
    "unit",
    Unstated("mm"),
    "The unit of length of a mesh file. Options, markups and results are in mm whatever it is.",
    choices=tuple(MILLIMETRES),
)
MESH_OPTIONS = (SPACE, UNIT)
"""What `read_surface`, `read_tetrahedra` and `read_shape` take."""
_NAMES = {
    r"mm|millimet(?:er|re)s?": 1.0,
    r"cm|centimet(?:er|re)s?": 10.0,
    r"m|met(?:er|re)s?": 1000.0,
    r"[u\xb5\u03bc]m|microns?|micromet(?:er|re)s?": 1e-3,
    r"inch(?:es)?": 25.4,
}
_UNIT_COMMENT = re.compile(
    r"(?:\b1 unit *= *(?P<factor>[-+]?[\d.,]+(?:e[-+]?\d+)?) *|\bunits? *(?:[=:]|are|is|in) *"
    rf"|\buses +(?=\w+ as units))(?P<name>{'|'.join(_NAMES)})\b",
    re.IGNORECASE,
)
"""As in "1 unit = 1000 mm", "units: cm" and "This file uses centimeters as units"."""


def in_ras_mm(points: Array, header: str, space: str, unit: str) -> Array:
    """Convert a mesh's points as its header's comments say, or else as the user does."""
    tag = re.search(r"SPACE *= *(RAS|LPS)", header, re.IGNORECASE)
    if not tag and isinstance(space, Unstated):
        guess(
            "It has no SPACE tag, so LPS was assumed, as in Slicer. If it is RAS, give --space "
            "RAS; --space LPS confirms it."
        )
    elif tag and not isinstance(space, Unstated) and tag[1].upper() != space:
        note(f"Its tag says {tag[1].upper()}, so --space {space} does not apply to it.")
    is_ras = (tag[1].upper() if tag else space) == "RAS"
    return (points if is_ras else points * LPS) * _millimetres(header, unit)


def _millimetres(header: str, unit: str) -> float:
    found = _UNIT_COMMENT.search(header)
    if not found:
        return MILLIMETRES[unit]
    stated = next(mm for name, mm in _NAMES.items() if re.fullmatch(name, found["name"], re.I))
    if not isinstance(unit, Unstated):
        note(f"--unit {unit} was obeyed in place of its comment {found[0]!r}.")
        return MILLIMETRES[unit]
    if "," in (found["factor"] or "") or not 0 < float(found["factor"] or 1) < float("inf"):
        raise InputError(f"its comment {found[0]!r} gives no clear unit. Give --unit.")
    stated *= float(found["factor"] or 1)
    if stated != 1:
        # Modelling programs name their default unit whatever was loaded into them.
        (note if found["factor"] else doubt)(
            f"A comment says {found[0]!r}, so positions were multiplied by {stated:g}. --unit "
            "overrides it."
        )
    return stated


def unit_warnings(name: object, points: Array) -> list[str]:
    """A warning if a mesh is so small that its file is probably in metres."""
    hint = metres_hint(points)
    return [f"{name} {hint}"] if hint else []
