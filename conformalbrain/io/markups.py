"""Slicer's point lists and curves: .mrk.json and .fcsv."""

from __future__ import annotations

import csv
import json
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.markup import Markup
from .files import LPS, PathLike, Staging, ending, read_text, reading, stem, unpacked_name
from .remarks import doubt, guess, note
from .text import composed, is_total, number
from .units import MILLIMETRES

ENDINGS = (".json", ".fcsv")
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
_KINDS = {
    kind.lower(): kind
    for kind in ("Fiducial", "Curve", "ClosedCurve", "Line", "Angle", "Plane", "ROI")
}
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_FORMULA = r"""(?=['"\s]*[-+=@])"""
"""What a spreadsheet would run at the start of a cell. It is written behind an apostrophe."""
_CELL_START = r"(^|[;\t])"  # in many languages, a spreadsheet splits at semicolons


def markups_format(path: PathLike) -> str:
    """The ending of a markups file's name. Refuses any other."""
    kind = ending(path, ENDINGS)
    if kind is None:
        raise InputError(f"{path} is not named as a markups file: .mrk.json or .fcsv.")
    return kind


def read_markups(path: PathLike) -> list[Markup]:
    """Read Slicer's point lists and curves.

    Args:
        path: A .mrk.json or .fcsv file.

    Returns:
        Every markup in it, in RAS mm. Points that were never placed are left out.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
    """
    kind = markups_format(unpacked_name(path) if ending(path, [".json.gz", ".fcsv.gz"]) else path)
    with reading(path, "markups") as file:
        if kind == ".fcsv":
            return [_read_fcsv(file)]
        text = read_text(file, has_names=True)
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"it is cut short, or is not JSON at line {error.lineno}, "
                f"{text[max(error.pos - 20, 0) : error.pos + 20]!r}: {error.msg}. JSON allows no "
                "comments, and no comma after the last item."
            ) from error
        if not isinstance(content, dict) or not content.get("markups"):
            raise InputError('it has no "markups" list, so it is not a Slicer markups file.')
        return [_from_json(entry, stem(file)) for entry in content["markups"]]


def _in_ras(positions: Sequence[Any], system: str) -> Array:
    if system not in ("RAS", "LPS"):
        raise InputError(f"its coordinate system is {system!r}; only RAS and LPS can be placed.")
    if any(len(position) != 3 for position in positions):
        raise InputError("a control point does not have three coordinates.")
    points = np.array(positions, float).reshape(-1, 3)
    if not np.isfinite(points).all():
        raise InputError("a control point's position is missing or not a number.")
    return points if system == "RAS" else points * LPS


def _is_placed(point: dict[str, Any]) -> bool:
    status = point.get("positionStatus", "defined")
    name = f"The point {point.get('label', '')!r}"
    if str(status).strip().lower() in ("undefined", "preview", "missing"):
        note(f"{name} is not placed, and was left out.")
        return False
    if "position" not in point:
        doubt(f"{name} has no position, and was left out.")
    elif str(status).strip().lower() != "defined":
        doubt(f"{name} has the positionStatus {status!r}, which Slicer does not know. It was kept.")
    return "position" in point


def _from_json(entry: dict[str, Any], fallback: str) -> Markup:
    placed = list(filter(_is_placed, entry.get("controlPoints", [])))
    if "coordinateSystem" not in entry:
        note("It has no coordinateSystem, which means LPS.")
    unit = entry.get("coordinateUnits", "mm")
    unit = unit if isinstance(unit, str) else unit[0]
    if unit not in MILLIMETRES:
        raise InputError(f"its unit of length, {unit!r}, is not one of {', '.join(MILLIMETRES)}.")
    if unit != "mm":
        note(f"Its unit is {unit}, so positions were multiplied by {MILLIMETRES[unit]:g}.")
    points = _in_ras([point["position"] for point in placed], entry.get("coordinateSystem", "LPS"))
    labels = tuple(composed(str(point.get("label", ""))) for point in placed)
    kind = unicodedata.normalize("NFKC", entry.get("type") or "Fiducial").strip()
    return Markup(
        composed(str(entry.get("name") or fallback)),
        points * MILLIMETRES[unit],
        _KINDS.get(re.sub("[^a-z]", "", kind.lower()), kind),
        labels,
    )


def _read_fcsv(file: Path) -> Markup:
    text = read_text(file, has_names=True)
    # A spreadsheet quotes the header lines and pads them with separators.
    fields = re.findall(r'^[ "]*# *([\w ]+?) *= *(.*)', text, re.MULTILINE)
    header = {key.lower().replace(" ", ""): re.findall(r"[\w.]+", rest) for key, rest in fields}
    versioned = "markupsfiducialfileversion" in header
    system = (header.get("coordinatesystem") or ["LPS" if versioned else "RAS"])[0].upper()
    if not header.get("coordinatesystem"):
        guess(f"It has no CoordinateSystem line, so {system} was assumed, as in Slicer.")
    columns = [name.lower() for name in header.get("columns", [])]
    if {*"xyz"} <= {*columns} and columns[1:4] != [*"xyz"]:
        raise InputError("its columns are reordered. Slicer needs x, y and z second to fourth.")
    positions: list[list[float]] = []
    labels = []
    width = 0
    lines = text.split("\n")
    for count, line in enumerate(lines, 1):
        if not line.strip(' \t,;"') or line.lstrip(' "').startswith(("#", "sep=")):
            continue
        # The separator is the first one after the point's name; a label may hold the others.
        found = re.search("[,;\t]", re.sub('"[^"]*"', "", line))
        row = next(csv.reader([line], delimiter=found[0] if found else ",", skipinitialspace=True))
        if versioned and positions and is_total(row[0]) and not any(row[11:12]):
            doubt(f"Line {count}, {line[:60]!r}, sums up the others, and was skipped.")
            continue
        width = width or len(row)
        if len(row) < min(width, 5) and count == len(lines):
            raise ValueError(f"it ends within line {count}")
        try:
            position = _fcsv_position(row, versioned)
        except ValueError as error:
            raise InputError(f"line {count}, {line[:60]!r}, is not a point: {error}.") from error
        if position:
            positions.append(position)
            label = composed(row[11] if versioned and len(row) > 11 else row[0])
            labels.append(re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", label))
    points = _in_ras(positions, {"0": "RAS", "1": "LPS", "2": "IJK"}.get(system, system))
    return Markup(stem(file), points, "Fiducial", tuple(labels))


def _fcsv_position(row: list[str], versioned: bool) -> list[float] | None:
    """None for a point that is undefined, in preview or missing."""
    if versioned and is_total(row[0]):
        raise ValueError("it sums up the others. Delete it")
    # Decimal commas split the coordinates, which pushes numbers into label and description.
    flags = 11 + (2 if len(row) == 16 else 1)  # Slicer 5 itself writes 16 columns
    if versioned and len(row) > 14 and all(re.fullmatch(r"-?\d+", word) for word in row[1:flags]):
        raise ValueError("it has too many columns. Write decimals with a point")
    if versioned and len(row) > 14 and row[14].strip() in ("0", "1", "3"):
        note(f"The point {row[11]!r} is not placed, and was left out.")
        return None
    if len(row) < 4 or not any(row[1:4]):
        raise ValueError("x, y and z must be its second to fourth columns. Start a title with #")
    return [number(word) for word in row[1:4]]


def write_markups(path: PathLike, markups: Sequence[Markup]) -> None:
    """Write markups for Slicer, which stores them in LPS.

    Args:
        path: A .mrk.json file; or an .fcsv file, which holds one point list.
        markups: In RAS mm.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
    """
    kind = markups_format(path)
    if kind == ".fcsv" and len(markups) != 1:
        raise InputError(
            f"An .fcsv file holds one list of points, not {len(markups)}. Use .mrk.json."
        )
    with Staging() as staged, staged(path).open("w", encoding="utf-8", newline="") as file:
        if kind == ".json":
            entries = [
                {
                    "type": markup.kind,
                    "name": markup.name,
                    "coordinateSystem": "LPS",
                    "controlPoints": [
                        {"label": text, "position": at} for text, at in _labelled(markup)
                    ],
                }
                for markup in markups
            ]
            json.dump({"@schema": _SCHEMA, "markups": entries}, file, indent=1)
            return
        file.write("# Markups fiducial file version = 5.10\n# CoordinateSystem = LPS\n")
        file.write(f"# columns = {_FCSV_COLUMNS}\n")
        csv.writer(file, lineterminator="\n").writerows(
            [count, *at, 0, 0, 0, 1, 1, 1, 0, _as_text(" ".join(text.splitlines())), "", ""]
            for count, (text, at) in enumerate(_labelled(markups[0]), 1)
        )


def _as_text(label: str) -> str:
    return re.sub(_CELL_START + _FORMULA, r"\1'", label)


def _labelled(markup: Markup) -> list[tuple[str, list[float]]]:
    positions = (np.reshape(markup.points, (-1, 3)) * LPS).tolist()
    labels = markup.labels or [f"{markup.name}-{k + 1}" for k in range(len(positions))]
    return list(zip(labels, positions, strict=True))
