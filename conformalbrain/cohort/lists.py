"""Lists of subjects: a table with a header, or one file on each line."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..base.columns import NAME_COLUMNS, OTHER_NAMES
from ..base.errors import InputError
from ..io.files import ending, reading
from ..io.sheets import Sheet, located, parse_sheet, sheet_text
from ..io.text import normal
from .plan import Subject

ENDINGS = (".csv", ".tsv", ".txt")
INPUT_COLUMNS = ("input", "path", "file", "filename")


def read_list(path: Path) -> list[Subject]:
    """The subjects of a list. One that the list does not name has an empty name."""
    base = path.absolute().parent
    with reading(path, "a list of subjects") as file:
        text = sheet_text(file)
        if sheet := parse_sheet(text, (*NAME_COLUMNS, *INPUT_COLUMNS), base):
            subjects = _subjects(sheet, base)
        else:
            subjects = _files(text, base, tabular=not ending(path, [".txt"]))
        if not subjects:
            raise InputError("it lists no subject.")
    return subjects


def _subjects(sheet: Sheet, base: Path) -> list[Subject]:
    name_column = sheet.first_of(NAME_COLUMNS)
    input_column = sheet.first_of(INPUT_COLUMNS)
    if not name_column and not input_column:
        name_column = next(filter(OTHER_NAMES.fullmatch, sheet.titles))
    subjects = []
    lines: dict[str, int] = {}
    for line, row in sheet.rows.items():
        name = normal(row.get(name_column, ""))
        file = row.get(input_column)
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
