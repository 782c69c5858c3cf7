"""Lists of subjects: a table with a header, or one file on each line."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
import unicodedata
from pathlib import Path

from ..base.errors import InputError, counted
from ..io.files import ending, read_text, reading
from ..io.remarks import doubt
from ..io.text import is_total
from .names import as_text, normal, on_disk
from .plan import Subject

ENDINGS = (".csv", ".tsv", ".txt")
NAME_COLUMNS = ("subject", "subject_id", "participant_id", "participant", "id", "name")
_OTHER_NAMES = re.compile(
    r"(src_)?(sub(j|ject)?|participant|patient|case)_?(id|code|name|no)?|ptid"
)
"""These name the subject only where no column of `NAME_COLUMNS` or `INPUT_COLUMNS` is there."""
INPUT_COLUMNS = ("input", "path", "file", "filename")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def column_name(text: str) -> str:
    """A title as placeholders spell it: "Left Curve" is left_curve."""
    return re.sub(r"[ -]", "_", normal(text).casefold())


def located(text: str, base: Path) -> Path:
    """The file that a cell names, also if it was typed on another system."""
    spellings = [
        Path(os.path.expanduser(on_disk(spelled)))  # noqa: PTH111 (Path.expanduser raises for "~x.nii")
        for form in (as_text(text), as_text(text).replace("\\", "/"))
        for spelled in (form, *(unicodedata.normalize(kind, form) for kind in ("NFC", "NFD")))
    ]
    return base / next((path for path in spellings if os.path.lexists(base / path)), spellings[0])


def read_list(path: Path) -> list[Subject]:
    """The subjects of a list. One that the list does not name has an empty name."""
    base = path.absolute().parent
    with reading(path, "a list of subjects") as file:
        text = read_text(file, has_names=True).translate(_INVISIBLE)
        text = re.sub(r"(?m)^```\w*$", "", text)
        if table := _table(text):
            subjects = _subjects(*table, base)
        else:
            subjects = _files(text, base, tabular=not ending(path, [".txt"]))
        if not subjects:
            raise InputError("it lists no subject.")
    return subjects


def _table(text: str) -> tuple[Row, list[Row]] | None:
    """The header and the rows below it. The header is the first line with a title that we know."""
    lines = text.split("\n")
    known = re.compile("|".join((*NAME_COLUMNS, *INPUT_COLUMNS)))
    for names, (start, line) in itertools.product((known, _OTHER_NAMES), enumerate(lines)):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if any(map(names.fullmatch, map(column_name, cells))) and not line.startswith("#"):
                header, *rows = _rows("\n".join(lines[start:]), delimiter, start)
                return header, rows
    return None


def _rows(text: str, delimiter: str, skipped: int) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = skipped + 1
    for cells in reader:
        # A quote that is never closed takes in the rows below it, which would go unnoticed.
        if rows and any(
            part.count(delimiter) >= len(rows[0][1]) - 1
            for cell in cells
            for part in cell.split("\n")[1:]
        ):
            raise InputError(f"line {line} opens a quote that takes in the next row. Close it.")
        cells = [cell.strip() for cell in cells]
        if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
            rows.append((line, cells))
        line = skipped + reader.line_num + 1
    return rows


def _subjects(header: Row, rows: list[Row], base: Path) -> list[Subject]:
    titles = [column_name(cell) for cell in header[1]]
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise InputError(f"line {header[0]} has the column {twice[0]!r} twice. Rename one.")
    width = max(k for k, title in enumerate(titles) if title) + 1
    name_column, input_column = (
        next((title for title in known if title in titles), "")
        for known in (NAME_COLUMNS, INPUT_COLUMNS)
    )
    if not name_column and not input_column:
        name_column = next(filter(_OTHER_NAMES.fullmatch, titles))
    subjects = []
    lines: dict[str, int] = {}
    for line, cells in rows:
        if cells == header[1]:  # lists that were joined
            continue
        if any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has "
                f"{counted(width, 'column')}. Put quotes round a cell that holds the separator."
            )
        row = {title: (cells[k] if k < len(cells) else "") for k, title in enumerate(titles)}
        row.pop("", None)
        name = normal(row.get(name_column, ""))
        file = row.get(input_column)
        if is_total(next(filter(None, cells))) and not (file and located(file, base).exists()):
            doubt(f"Line {line} sums up the others, and was skipped.")
            continue
        if not name and (name_column or not file):
            raise InputError(
                f"line {line} has nothing in the column {name_column or input_column!r}."
            )
        if name and lines.setdefault(name, line) != line:
            raise InputError(
                f"lines {lines[name]} and {line} both name the subject {name!r}. Give each row "
                "its own name."
            )
        subjects.append(Subject(name, located(file, base) if file else None, row, base))
    return subjects


def _files(text: str, base: Path, tabular: bool) -> list[Subject]:
    subjects: list[Subject] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        cell = line.rstrip(",;").strip()
        if len(cell) > 1 and cell[0] == cell[-1] == '"':
            cell = cell[1:-1].replace('""', '"')
        if not cell or line.startswith("#"):
            continue
        path = located(cell, base)
        if not os.path.lexists(path) and (re.search(r"[,;\t]", cell) or (tabular and not subjects)):
            raise InputError(
                f"line {number}, {line[:80]!r}, is neither a file nor a header. A table needs a "
                "header with the column 'subject' or 'input'; else give one file on each line."
            )
        subjects.append(Subject("", path, {}, base))
    return subjects
