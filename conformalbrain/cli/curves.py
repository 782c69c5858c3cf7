"""Landmark curves on the command line: `FILE`, or `open:FILE` and the like to state the kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..geometry.markup import Markup
from ..io.files import ending
from ..io.markups import read_markups
from .common import Console

KINDS = {"open": "Curve", "closed": "ClosedCurve", "points": "Fiducial"}
HELP = (
    "Write open:FILE, closed:FILE or points:FILE to state the kind, which an .fcsv file does not."
)


@dataclass(frozen=True)
class CurveFile:
    """A markups file, and the kind that overrides the file's own."""

    path: Path
    kind: str | None = None

    def read(self) -> list[Markup]:
        """The file's markups."""
        return [replace(each, kind=self.kind or each.kind) for each in read_markups(self.path)]


def curve_file(text: str) -> CurveFile:
    """Parse one argument."""
    prefix, _, rest = text.partition(":")
    if prefix in KINDS and rest:
        return CurveFile(Path(rest).expanduser(), KINDS[prefix])
    return CurveFile(Path(text))


def read_curves(files: Sequence[CurveFile], console: Console) -> list[Markup]:
    """Every markup of every file, in order."""
    curves = []
    for file in files:
        found = file.read()
        if not file.kind and ending(file.path, [".fcsv", ".fcsv.gz"]) and len(found[0].points) > 1:
            console.warn(
                [
                    f"{file.path} does not state its kind, so each point counts alone. For a "
                    f"curve, write open:{file.path} or closed:{file.path}."
                ]
            )
        curves += found
    return curves
