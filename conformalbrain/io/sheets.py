"""Tables with a header and a row for each subject, as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.columns import OTHER_NAMES, column_name
from ..base.errors import InputError, counted
from .files import ending, read_text
from .notation import is_units_row
from .remarks import doubt, note
from .text import as_text, is_total, on_disk

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")
_OF_PROGRAMS = {".sav": "SPSS", ".dta": "Stata", ".sas7bdat": "SAS", ".rds": "R", ".rdata": "R"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060\x1a"))

_Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Sheet:
    """Titles as `column_name` spells them, and each row's cells by its line in the file."""

    titles: list[str]
    rows: dict[int, dict[str, str]]

    def first_of(self, titles: Sequence[str]) -> str:
        """The first of these that it has, or nothing."""
        return next((title for title in titles if title in self.titles), "")


def located(text: str, base: Path) -> Path:
    """The file that a cell names, also if it was typed on another system."""
    spellings = [
        Path(os.path.expanduser(on_disk(spelled)))  # noqa: PTH111 (Path.expanduser raises for "~x.nii")
        for form in (as_text(text), as_text(text).replace("\\", "/"))
        for spelled in (form, *(unicodedata.normalize(kind, form) for kind in ("NFC", "NFD")))
    ]
    return base / next((path for path in spellings if os.path.lexists(base / path)), spellings[0])


def refuse_workbook(path: Path) -> None:
    """Raise `InputError` for the own format of a spreadsheet or of a statistics program."""
    if ending(path, _WORKBOOKS):
        raise InputError(
            f"{path} is a spreadsheet's workbook, which cannot be read. Save its sheet as CSV "
            "(in Excel: File > Save As > CSV UTF-8), and give that file."
        )
    if found := ending(path, tuple(_OF_PROGRAMS)):
        raise InputError(
            f"{path} is in {_OF_PROGRAMS[found]}'s own format, which cannot be read. Export the "
            "table as CSV, and give that file."
        )


def sheet_text(file: Path) -> str:
    """Without what is invisible, and without Markdown's fences."""
    text = read_text(file, has_names=True).translate(_INVISIBLE)
    return re.sub(r"(?m)^```\w*$", "", text)


def parse_sheet(text: str, known: Sequence[str], base: Path) -> Sheet | None:
    """The header is the first line with a `known` title, or else with one of `OTHER_NAMES`.

    Rows of units and of totals are skipped. A row that names a file below `base` is no total.
    """
    lines = text.split("\n")
    titles = re.compile("|".join(map(re.escape, known)))
    for names, (start, line) in itertools.product((titles, OTHER_NAMES), enumerate(lines)):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if any(map(names.fullmatch, map(column_name, cells))) and not line.startswith("#"):
                header, *rows = _rows("\n".join(lines[start:]), delimiter, start)
                return _sheet(header, rows, base)
    return None


def _rows(text: str, delimiter: str, skipped: int) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[_Row] = []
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


def _sheet(header: _Row, rows: list[_Row], base: Path) -> Sheet:
    titles = [column_name(cell) for cell in header[1]]
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise InputError(f"line {header[0]} has the column {twice[0]!r} twice. Rename one.")
    width = max(k for k, title in enumerate(titles) if title) + 1
    if width > 1 and rows and is_units_row(rows[0][1]):
        note(f"Line {rows[0][0]} holds units, and was skipped.")
        rows = rows[1:]
    kept = {}
    for line, cells in rows:
        if cells == header[1]:  # lists that were joined
            continue
        if any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has "
                f"{counted(width, 'column')}. Put quotes round a cell that holds the separator."
            )
        filled = list(filter(None, cells))
        if is_total(filled[0]) and not any(_names_file(cell, base) for cell in filled):
            doubt(f"Line {line} sums up the others, and was skipped.")
            continue
        pairs = itertools.zip_longest(titles, cells, fillvalue="")
        kept[line] = {title: cell for title, cell in pairs if title}
    return Sheet(list(filter(None, titles)), kept)


def _names_file(cell: str, base: Path) -> bool:
    return bool(cell.strip("./")) and os.path.lexists(located(cell, base))
