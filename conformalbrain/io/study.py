"""A study's table of subjects: a file of its own, or the one in a cohort's folder."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ..analysis.statistics.variables import identity_columns, is_missing
from ..base.columns import NAME_COLUMNS, column_name
from ..base.errors import InputError, counted, listed
from .files import reading
from .notation import decimal_mark, shown_number
from .sheets import Sheet, located, parse_sheet, refuse_workbook, sheet_text
from .text import MISSING, normal

COHORT_TABLE = "cohort.csv"
_OF_COHORT = ("subject", "status", "cause", "folder")
_LISTED = "list."
"""In a cohort's table, before the titles of the user's own."""
_NO_VALUE = re.compile(r"|-+|\.|\?|nan|n/?a|#.*[a!?]", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


@dataclass(frozen=True)
class Entry:
    """One row: a subject, or one scan of a subject."""

    name: str
    cells: dict[str, str]
    failure: str = ""
    """Why its verdict was `fail`."""
    folder: Path | None = None
    """Of its results in a cohort."""


@dataclass(frozen=True)
class Study:
    """The rows that are still in, and the name and the reason of each that was left out."""

    titles: tuple[str, ...]
    entries: tuple[Entry, ...]
    base: Path
    """Where the paths in its cells start."""
    left_out: tuple[tuple[str, str], ...] = ()

    def without(self, reason: Callable[[Entry], str]) -> Study:
        """Leave out each row for which there is a reason."""
        reasons = [(entry, reason(entry)) for entry in self.entries]
        gone = ((entry.name, text) for entry, text in reasons if text)
        kept = tuple(entry for entry, text in reasons if not text)
        return replace(self, entries=kept, left_out=(*self.left_out, *gone))

    def columns(self) -> dict[str, list[Any]]:
        """Numbers where the cells hold them, and NaN for no value. Names stay as they are typed."""
        cells = {
            title: [each.cells.get(title, "") for each in self.entries] for title in self.titles
        }
        usual = decimal_mark(cell for column in cells.values() for cell in column)
        names = identity_columns(cells)
        return {title: own if title in names else typed(own, usual) for title, own in cells.items()}

    def file_of(self, entry: Entry, data: str) -> Path | None:
        """What a column, a path with {columns}, or a name in a cohort's folders stands for.

        None if the cell is empty.
        """
        if (title := column_name(data)) in self.titles:
            cell = entry.cells.get(title, "")
            return None if _NO_VALUE.fullmatch(cell) else located(cell, self.base)
        if unknown := [t for t in _PLACEHOLDER.findall(data) if column_name(t) not in self.titles]:
            raise self.no_column(unknown[0])
        text = _PLACEHOLDER.sub(lambda found: entry.cells.get(column_name(found[1]), ""), data)
        if entry.folder is None and text == data:
            raise self.no_column(data)
        path = located(text, entry.folder or self.base)
        if entry.folder and not os.path.lexists(path):  # the folder of the step may be left out
            found = [each for each in entry.folder.glob("*/*") if each.name == text]
            return found[0] if len(found) == 1 else path
        return path

    def no_column(self, title: str) -> InputError:
        has = f"The table has no column {title!r}. It has:"
        if not set(_OF_COHORT) <= set(self.titles):
            return InputError(f"{has} {listed(self.titles, 30)}.")
        plain = [each for each in self.titles if "." not in each]
        return InputError(
            f"{has} {listed(plain, 30)}, and the steps' values in {COHORT_TABLE}. Add a table of "
            "further columns with --covariates."
        )


def typed(cells: Sequence[str], usual: str = "") -> list[Any]:
    """A column's cells as numbers where they are. `usual` is the decimal mark of its table."""
    mark = usual or decimal_mark(cells)

    def value(cell: str) -> Any:
        try:
            return math.nan if _NO_VALUE.fullmatch(cell) else shown_number(cell, mark)
        except ValueError:
            return cell

    values = list(map(value, cells))
    words = [each for each in values if isinstance(each, str)]
    # Among words, "None" is a level, such as of medication.
    if len(words) < len(values) and all(map(MISSING.fullmatch, words)):
        return [math.nan if isinstance(each, str) else each for each in values]
    return values


def read_sheet(path: Path, known: Sequence[str], what: str) -> Sheet:
    """A table whose header has one of the `known` titles."""
    refuse_workbook(path)
    with reading(path, what) as file:
        sheet = parse_sheet(sheet_text(file), known, path.absolute().parent)
        if sheet is None:
            raise InputError(f"it has no line of titles with one of: {', '.join(known)}.")
        if not sheet.rows:
            raise InputError("it has no row below its titles.")
    return sheet


def read_study(path: Path, known: Sequence[str] = ()) -> Study:
    """`known` are titles that its header may have, besides those that name subjects."""
    if path.is_dir():
        if not (path / COHORT_TABLE).is_file():
            raise InputError(
                f"{path} has no {COHORT_TABLE}. Give a table, or the folder of a cohort that has "
                "run to its end."
            )
        path = path / COHORT_TABLE
    sheet = read_sheet(path, (*NAME_COLUMNS, *known), "a table of subjects")
    base = path.absolute().parent
    if set(_OF_COHORT) <= set(sheet.titles):
        return _cohort(sheet, base)
    identity = next(iter(identity_columns(dict.fromkeys(sheet.titles, ()))), "")
    entries = []
    for line, cells in sheet.rows.items():
        if identity and not cells[identity]:
            raise InputError(f"{path}: line {line} has nothing in the column {identity!r}.")
        name = normal(cells[identity]) if identity else f"line {line}"
        failure = "the verdict was fail" * (cells.get("verdict", "").casefold() == "fail")
        entries.append(Entry(name, cells if identity else {"name": name, **cells}, failure))
    return Study(tuple(entries[0].cells), tuple(entries), base)


def _cohort(sheet: Sheet, base: Path) -> Study:
    entries = []
    for row in sheet.rows.values():
        # The table has an apostrophe before what a spreadsheet would run.
        row = {title: re.sub(r"^'(?=[-=+@])", "", cell) for title, cell in row.items()}
        own = {t.removeprefix(_LISTED): cell for t, cell in row.items() if t.startswith(_LISTED)}
        failure = ""
        if row["status"] != "done" or row.get("verdict") == "fail":
            what = "a step did not finish" if row["status"] == "failed" else "the verdict was fail"
            failure = f"{what}: {row['cause']}" if row["cause"] else what
        cells = {"subject": row["subject"], **own} | row | own
        entries.append(Entry(row["subject"], cells, failure, located(row["folder"], base)))
    return Study(tuple(entries[0].cells), tuple(entries), base)


def with_covariates(study: Study, path: Path) -> Study:
    """Add another table's columns, by the subject's name. They may not contradict the study's."""
    other = read_study(path)
    by_name: dict[str, Entry] = {}
    for entry in other.entries:
        if by_name.setdefault(entry.name.removeprefix("sub-"), entry) is not entry:
            raise InputError(f"{path} has the subject {entry.name!r} twice. Keep one row.")
    names = identity_columns(dict.fromkeys(study.titles, ()))
    added = [title for title in other.titles if title not in NAME_COLUMNS and title not in names]

    def partner(entry: Entry) -> Entry | None:
        keys = (normal(entry.cells[title]).removeprefix("sub-") for title in names)
        return next((by_name[key] for key in keys if key in by_name), None)

    if not any(map(partner, study.entries)):
        raise InputError(
            f"{path} names none of the table's {counted(len(study.entries), 'subject')}. It has "
            f"{other.entries[0].name!r}, for example, and the table {study.entries[0].name!r}."
        )
    shared = [title for title in added if title in study.titles and title not in _OF_COHORT]
    for entry, title in product(study.entries, shared):
        if (own := partner(entry)) and not lacks(entry, title):
            cells = (entry.cells[title], own.cells[title])
            if len({*typed([cell.casefold() for cell in cells])}) > 1:
                raise InputError(
                    f"For {entry.name}, {title!r} is {cells[0]!r} in the table but {cells[1]!r} in "
                    f"{path}. Remove or rename one of the two columns."
                )
    entries = tuple(
        replace(entry, cells=entry.cells | {t: own.cells[t] if own else "" for t in added})
        for entry, own in zip(study.entries, map(partner, study.entries), strict=True)
    )
    return replace(study, titles=tuple(dict.fromkeys([*study.titles, *added])), entries=entries)


def lacks(entry: Entry, title: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return is_missing(typed([entry.cells.get(title, "")])[0])
