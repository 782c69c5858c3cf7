"""Slicer's point lists and curves: .mrk.json and .fcsv."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg import Array
from ..markup import Markup
from .files import LPS, PathLike, Staging, ending, read_text, reading, stem

ENDINGS = (".json", ".fcsv")
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
_MILLIMETRES = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1000.0}
_KINDS = {
    kind.lower(): kind
    for kind in ("Fiducial", "Curve", "ClosedCurve", "Line", "Angle", "Plane", "ROI")
}
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"


def _format(path: PathLike) -> str:
    kind = ending(path, ENDINGS)
    if kind is None:
        raise InputError(f"{path} is not named as a markups file: .mrk.json or .fcsv.")
    return kind


def read_markups(path: PathLike) -> list[Markup]:
    """Read every markup of a file. Points that were never placed are left out."""
    kind = _format(path)
    with reading(path, "markups") as file:
        if kind == ".fcsv":
            return [_read_fcsv(file)]
        content = json.loads(read_text(file))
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


def _from_json(entry: dict[str, Any], fallback: str) -> Markup:
    placed = [
        point
        for point in entry.get("controlPoints", [])
        if point.get("positionStatus", "defined") == "defined" and "position" in point
    ]
    unit = entry.get("coordinateUnits", "mm")
    unit = unit if isinstance(unit, str) else unit[0]
    if unit not in _MILLIMETRES:
        raise InputError(f"its unit of length, {unit!r}, is not one of {', '.join(_MILLIMETRES)}.")
    points = _in_ras([point["position"] for point in placed], entry.get("coordinateSystem", "LPS"))
    labels = tuple(str(point.get("label", "")) for point in placed)
    kind = (entry.get("type") or "Fiducial").strip()
    return Markup(
        entry.get("name") or fallback,
        points * _MILLIMETRES[unit],
        _KINDS.get(kind.lower(), kind),
        labels,
    )


def _read_fcsv(file: Path) -> Markup:
    text = read_text(file)
    # A spreadsheet quotes the header lines and pads them with separators.
    header = dict(re.findall(r'^"?# *([\w ]+?) *= *([\w.]*)', text, re.MULTILINE))
    versioned = "Markups fiducial file version" in header
    system = header.get("CoordinateSystem", "LPS" if versioned else "RAS")
    positions, labels, width = [], [], 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(' \t,;"') or line.lstrip(' "').startswith("#"):
            continue
        # The separator is the first one after the point's name; a label may hold the others.
        found = re.search("[,;\t]", re.sub('"[^"]*"', "", line))
        separator = found.group() if found else ","
        row = next(csv.reader([line], delimiter=separator))
        width = width or len(row)
        if len(row) < min(width, 5) and number > text.count("\n"):
            raise ValueError(f"it ends within line {number}")
        if len(row) > 14 and row[14].strip() in ("0", "1", "3") and versioned:
            continue  # undefined, in preview or missing
        try:
            positions.append([float(row[k]) for k in (1, 2, 3)])
        except (ValueError, IndexError) as error:
            raise InputError(
                f"line {number} has no x, y and z in its second to fourth columns: {line[:60]!r}. "
                "Write decimals with a point."
            ) from error
        labels.append(row[11] if versioned and len(row) > 11 else row[0])
    points = _in_ras(positions, {"0": "RAS", "1": "LPS", "2": "IJK"}.get(system, system))
    return Markup(stem(file), points, "Fiducial", tuple(labels))


def write_markups(path: PathLike, markups: Sequence[Markup]) -> None:
    """Write markups in LPS. An .fcsv file holds one point list."""
    kind = _format(path)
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
            [number, *at, 0, 0, 0, 1, 1, 1, 0, " ".join(text.splitlines()), "", ""]
            for number, (text, at) in enumerate(_labelled(markups[0]), 1)
        )


def _labelled(markup: Markup) -> list[tuple[str, list[float]]]:
    positions = (np.reshape(markup.points, (-1, 3)) * LPS).tolist()
    labels = markup.labels or [f"{markup.name}-{k + 1}" for k in range(len(positions))]
    return list(zip(labels, positions, strict=True))
