"""Text files with a row of numbers for each vertex."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from .files import ending, read_text
from .remarks import doubt
from .text import MISSING, is_total, number


def read_numbers(file: Path) -> Array:
    """Blank lines, comments, titles, unnamed row numbers and final totals are skipped."""
    commas = ending(file, [".csv"]) is not None
    table: list[list[float]] = []
    titles: list[str] = []
    maybe_decimals = commas
    total = 0
    for row, line in enumerate(read_text(file).split("\n"), 1):
        missing = MISSING.match(line.lstrip(' \t"'))
        text = (line if missing else line.partition("#")[0]).strip()
        if not text.strip(',; \t"') or (row == 1 and re.fullmatch("sep=.?", text)):
            continue
        words = _cells(text.rstrip(",; "), commas)
        if table and is_total(next(filter(None, words), "")):
            doubt(f"Line {row}, {line[:60]!r}, sums up the others, and was skipped.")
            total = row
            continue
        if total:
            raise InputError(f"line {total} sums up some rows, but more follow it. Delete it.")
        try:
            table.append([number(word) for word in words])
        except ValueError as error:
            if not (table or missing) and _is_title(text, words):
                titles = words if not commas or "," in text else [text]
                continue
            raise InputError(
                f"line {row}, {line[:60]!r}, is not a row of numbers: {error}. Write NaN where a "
                "value is missing."
            ) from error
        maybe_decimals &= re.fullmatch(r"-?\d+,\d+", text) is not None
        if len(table[-1]) != len(table[0]):
            raise InputError(
                f"line {row} has {len(table[-1])} values; the first row has {len(table[0])}. "
                "Write NaN where a value is missing."
            )
    if not table:
        raise InputError("it holds no numbers.")
    if maybe_decimals and len(titles) != 2:
        raise InputError(
            "each line could be two whole numbers, or one with a decimal comma. Write decimals "
            "with a point, or name the two columns in a first line."
        )
    _require_order(np.array(table), titles)
    return _without_row_numbers(np.array(table), titles)


def _cells(text: str, commas: bool) -> list[str]:
    if ";" in text or (commas and "," in text):
        separator = ";" if ";" in text else ","
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return text.replace('"', "").split()


def _is_title(text: str, words: list[str]) -> bool:
    """Names start with a letter. A row of numbers with a word before it is no title."""
    measured = any(re.fullmatch(r"[-+]?\d*\.\d+([eE][-+]?\d+)?", word) for word in words)
    return text.lstrip('",; ')[0].isalpha() and not measured


def _require_order(table: Array, titles: list[str]) -> None:
    """A spreadsheet sorts the rows by value, and only a column of vertex numbers shows it."""
    is_named = titles and re.fullmatch(r"(?i)(vertex|node|point)?[ _]?(id|index)?", titles[0])
    if is_named and table.shape[1] > 1 and (np.diff(table[:, 0]) != 1).any():
        numbers = np.sort(table[:, 0])
        if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
            raise InputError(
                "its first column numbers the vertices, out of order. Sort it by that."
            )


def _without_row_numbers(table: Array, titles: list[str]) -> Array:
    """pandas and R start each row with its number, in a column that has no name."""
    unnamed = titles and (not titles[0] or len(titles) == table.shape[1] - 1)
    counts = table[0, 0] in (0, 1) and len(table) > 1 and (np.diff(table[:, 0]) == 1).all()
    return table[:, 1:] if unnamed and counts and table.shape[1] > 1 else table
