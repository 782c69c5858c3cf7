"""Text files with a row of numbers for each vertex."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError, counted
from ..base.linalg import Array
from .files import ending, read_text
from .notation import decimal_mark, is_number, is_units_row, shown_number
from .remarks import doubt, note
from .text import MISSING, is_total

_TWO_DECIMALS = re.compile(r"^[^#\n]*\.\d+, ?-?\d+\.\d", re.MULTILINE)
"""With a comma between them, which can then only separate columns."""
_WITH_ONE_COMMA = re.compile(r"-?\d+,\d+(\.\d+)?")
"""A line that could be one number or two."""
_WORDS = re.compile(r"(?!(nan|inf|infinity)$)[^\W\d_][^\s,]*( [^\W\d][^\s,]*)*", re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]
    """Without the empty ones at its end."""
    room: int
    """The number of cells with those."""

    def __str__(self) -> str:
        return f"line {self.line}, {self.text[:60]!r},"


def read_numbers(file: Path) -> Array:
    """Comments, titles, unnamed row numbers, columns of words and final totals are skipped."""
    text = read_text(file)
    commas = bool(ending(file, [".csv"]) or _TWO_DECIMALS.search(text))
    rows = list(_rows(text, commas, tabs=bool(ending(file, [".tsv"])) or _has_tab_stops(text)))
    start = next((k for k, row in enumerate(rows) if not _is_title(row)), len(rows))
    titles = rows[start - 1].cells if start else []
    if start and commas and not re.search("[,;\t]", rows[start - 1].text):
        titles = [rows[start - 1].text]
    if titles and rows[start:] and is_units_row(rows[start].cells):
        note(f"Line {rows[start].line} holds units, and was skipped.")
        start += 1
    rows = _without_totals(rows[start:])
    if not rows:
        raise InputError("it holds no numbers.")
    _require_one_reading(rows, titles, commas)
    rows, titles = _without_words(_of_one_width(rows), titles)
    table = _numbers(rows)
    if len(titles) == table.shape[1] > 1 and all(titles):
        note(f"Its columns were read in their order: {', '.join(titles)[:200]}.")
    _require_order(table, titles)
    return _without_row_numbers(table, titles)


def _require_one_reading(rows: list[_Row], titles: list[str], commas: bool) -> None:
    if not all(_WITH_ONE_COMMA.fullmatch(row.text) for row in rows):
        return
    if not commas or (len(titles) != 2 and not any("." in row.text for row in rows)):
        raise InputError(
            f"{rows[0]} has a comma, as all do: it could be one number or two. Write decimals with "
            "a point, or name the two columns in the first line of a .csv file."
        )


def _has_tab_stops(content: str) -> bool:
    """Whether each tab ends a cell, and is not there to align or indent the text."""
    lines = [line for line in content.split("\n") if "\t" in line.strip()]
    is_indented = all(line.startswith("\t") for line in lines)
    has_gap = all("\t\t" in line or re.search(r"\d +[-+]?\d", line) for line in lines)
    return len({line.count("\t") for line in lines}) == 1 and not is_indented and not has_gap


def _rows(content: str, commas: bool, tabs: bool) -> Iterator[_Row]:
    for count, line in enumerate(content.split("\n"), 1):
        comment = next((at for at in _hashes(line) if not MISSING.match(line, at)), len(line))
        whole = line[:comment].strip()
        text = whole.rstrip(",; ")
        if not text.strip(',; \t"') or re.fullmatch(r"sep=.?|```\w*", whole):
            continue
        if tabs and "\t" in line[:comment] and ";" not in whole and not _is_padded(whole, commas):
            cells = [cell.strip(' "') for cell in line[:comment].split("\t")]
            room = len(cells)
            while not cells[-1]:
                cells.pop()
            yield _Row(count, text, cells, room)
            continue
        if ";" in whole or (commas and "," in whole):
            separator = ";" if ";" in text or "," not in text else ","
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        else:
            cells = text.replace('"', "").split()
        yield _Row(count, text, cells, len(cells) + len(whole[len(text) :].replace(" ", "")))


def _is_padded(line: str, commas: bool) -> bool:
    """Whether commas separate the cells, and the tabs only follow them."""
    return commas and ("\t" not in line or bool(re.search(r",\s*\t|\t\s*,", line)))


def _hashes(line: str) -> list[int]:
    return [found.start() for found in re.finditer("#", line)] if "#" in line else []


def _is_title(row: _Row) -> bool:
    """Names start with a letter. A row of numbers with a word before it is no title."""
    first = row.text.lstrip('",; ')
    is_value = MISSING.match(first) or re.match(r"(?i)(nan|inf(inity)?)\b", first)
    if is_value or not first[:1].isalpha():
        return False
    return not any(is_number(cell) and re.search(r"[.,]\d", cell) for cell in row.cells)


def _without_totals(rows: list[_Row]) -> list[_Row]:
    end = len(rows)
    while end > 1 and is_total(next(filter(None, rows[end - 1].cells), "")):
        end -= 1
    for row in rows[end:]:
        doubt(f"Line {row.line}, {row.text[:60]!r}, sums up the others, and was skipped.")
    return rows[:end]


def _of_one_width(rows: list[_Row]) -> list[_Row]:
    widest = max(rows, key=lambda row: len(row.cells))
    width = len(widest.cells)
    for row in rows:
        if row.room < width:
            _numbers([widest])  # a word that makes it wider is the better cause
            raise InputError(
                f"line {row.line} has {counted(len(row.cells), 'value')}; line {widest.line} has "
                f"{width}. Write NaN where a value is missing."
            )
    return [
        row if len(row.cells) == width else replace(row, cells=(row.cells + [""] * width)[:width])
        for row in rows
    ]


def _without_words(rows: list[_Row], titles: list[str]) -> tuple[list[_Row], list[str]]:
    """A named column in which no cell is a number, such as the names of regions."""
    if len(titles) != len(rows[0].cells):
        return rows, titles
    kept = [k for k in range(len(titles)) if not _holds_words(rows, k)]
    if len(kept) in (0, len(titles)):
        return rows, titles
    skipped = ", ".join(repr(title) for k, title in enumerate(titles) if k not in kept)
    note(f"Its columns of words were skipped: {skipped}.")
    rows = [replace(row, cells=[row.cells[k] for k in kept]) for row in rows]
    return rows, [titles[k] for k in kept]


def _holds_words(rows: list[_Row], column: int) -> bool:
    def are_words(cell: str) -> bool:
        return bool(_WORDS.fullmatch(cell)) and not MISSING.fullmatch(cell)

    if not all(are_words(row.cells[column]) or not row.cells[column] for row in rows):
        return False
    return any(row.cells[column] for row in rows) and not any(
        is_total(row.cells[column]) for row in rows
    )


def _numbers(rows: list[_Row]) -> Array:
    mark = decimal_mark(cell for row in rows for cell in row.cells)
    if mark == ",":
        note("Its commas were read as decimal marks.")
    values = []
    missing = []
    for row in rows:
        for cell in row.cells:
            try:
                values.append(shown_number(cell, mark))
            except ValueError as error:
                if cell.strip() and not MISSING.fullmatch(cell.strip()):
                    raise InputError(f"{row} is not a row of numbers: {error}.") from error
                values.append(math.nan)
                missing.append(row.line)
    if missing:
        doubt(f"NaN stands for {counted(len(missing), 'missing value')}, from line {missing[0]}.")
    return np.reshape(values, (len(rows), -1))


def _require_order(table: Array, titles: list[str]) -> None:
    """A spreadsheet sorts the rows by value, and only a column of vertex numbers shows it."""
    for column, title in zip(table.T, titles, strict=False):
        is_named = re.fullmatch(r"(?i)(vertex|node|point)?[ _]?(id|index)?", title)
        if is_named and table.shape[1] > 1 and (np.diff(column) != 1).any():
            numbers = np.sort(column)
            if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
                raise InputError("a column numbers the vertices, out of order. Sort it by that.")


def _without_row_numbers(table: Array, titles: list[str]) -> Array:
    """pandas and R start each row with its number, in a column that has no name."""
    unnamed = titles and (not titles[0] or len(titles) == table.shape[1] - 1)
    counts = table[0, 0] in (0, 1) and len(table) > 1 and (np.diff(table[:, 0]) == 1).all()
    return table[:, 1:] if unnamed and counts and table.shape[1] > 1 else table
