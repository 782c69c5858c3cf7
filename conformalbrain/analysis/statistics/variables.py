"""The columns of a table as a model uses them: numbers, or groups with a baseline."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ...base.columns import NAME_COLUMNS, OTHER_NAMES, column_name
from ...base.errors import InputError, listed
from ...base.linalg import Array

Table = Mapping[str, Sequence[Any]]
"""Each column's cells by its title: numbers or texts. None, NaN and "" are missing."""


@dataclass(frozen=True, eq=False)
class Variable:
    """One column of the table."""

    name: str
    values: Array
    """The numbers, or each subject's place in `levels`."""
    levels: tuple[str, ...] = ()
    """Of groups, the baseline first."""

    def coded(self) -> dict[str, Array]:
        """Its columns of the design by level: one for each but the baseline; a number centred."""
        if not self.levels:
            return {"": self.values - self.values.mean()}
        return {level: 1.0 * (self.values == k) for k, level in enumerate(self.levels) if k}

    def described(self) -> str:
        if not self.levels:
            values = self.values
            return (
                f"a number from {values.min():.4g} to {values.max():.4g}, mean {values.mean():.4g}"
            )
        counts = zip(self.levels, np.bincount(self.values).tolist(), strict=True)
        first, *others = (f"{level} ({count})" for level, count in counts)
        return f"groups: {first}, the baseline; {', '.join(others)}"


def as_columns(table: Any) -> dict[str, list[Any]]:
    """A mapping or a pandas frame, with its titles as `column_name` spells them."""
    try:
        columns = {column_name(str(title)): list(table[title]) for title in table}
    except (TypeError, KeyError, IndexError) as error:
        raise InputError("Give the table as a mapping from titles to lists of cells.") from error
    if len(columns) < len(list(table)):
        raise InputError("Two of the table's titles differ only in case or spacing. Rename one.")
    if len({len(cells) for cells in columns.values()}) != 1:
        raise InputError("The table needs columns, and all of one length.")
    return columns


def is_missing(cell: Any) -> bool:
    if isinstance(cell, Real):
        return not math.isfinite(cell)
    return cell is None or str(cell).strip() in ("", "<NA>")


def as_word(cell: Any) -> str:
    """A cell as the name of a level or of a subject."""
    is_number = isinstance(cell, Real) and not isinstance(cell, bool)
    text = f"{float(cell):.15g}" if is_number else unicodedata.normalize("NFKC", str(cell))
    return " ".join(text.split())


def identity_columns(table: Table) -> list[str]:
    """The columns that name the subjects, the best known first."""
    known = [title for title in NAME_COLUMNS if title in table]
    # "patient" and "case" as often say which group a subject is in.
    others = (title for title in table if title not in ("patient", "case"))
    return known or list(filter(OTHER_NAMES.fullmatch, others))


def row_names(table: Table) -> list[str]:
    """Each row's subject, or else its number."""
    if titles := identity_columns(table):
        return [as_word(cell) for cell in table[titles[0]]]
    return [f"row {k + 1}" for k in range(len(next(iter(table.values()))))]


def cells_of(table: Table, name: str) -> Sequence[Any]:
    """Raises `InputError` if there is no such column."""
    if name not in table:
        raise InputError(f"The table has no column {name!r}. It has: {listed(list(table), 30)}.")
    return table[name]


def read_variable(table: Table, name: str, is_factor: bool) -> Variable:
    """Cells that are all numbers make a number, unless they are only 0 and 1, or 1 and 2."""
    cells = cells_of(table, name)
    rows = row_names(table)
    if lacking := [row for row, cell in zip(rows, cells, strict=True) if is_missing(cell)]:
        raise InputError(
            f"The column {name!r} has no value for {listed(lacking)}. Fill the cells, or "
            "leave such subjects out with --drop-incomplete."
        )
    words = [as_word(cell) for cell in cells]
    if len(set(words)) < 2:
        raise InputError(
            f"The column {name!r} is {words[0]!r} for all {len(words)} subjects that are "
            "compared, so it explains nothing. Take it out of the model."
        )
    is_number = np.array([isinstance(cell, Real) and not isinstance(cell, bool) for cell in cells])
    if is_number.any() and not is_number.all() and not is_factor:
        odd = int(is_number.argmin())
        raise InputError(
            f"The column {name!r} holds numbers, but {words[odd][:40]!r} for {rows[odd]}. Correct "
            f"that cell, or write factor({name}) if the column holds groups."
        )
    if is_number.all() and not is_factor and set(words) not in ({"0", "1"}, {"1", "2"}):
        return Variable(name, np.array(cells, float))
    levels = sorted(set(words), key=float if is_number.all() else str.casefold)
    for one, other in pairwise(levels):
        if one.casefold() == other.casefold():
            raise InputError(
                f"The column {name!r} has both {one!r} and {other!r}. Spell them alike."
            )
    places = {level: k for k, level in enumerate(levels)}
    return Variable(name, np.array([places[word] for word in words]), tuple(levels))


def level_of(variable: Variable, text: str) -> str:
    """The level that a user typed, in any case; empty if there is none."""
    return next((each for each in variable.levels if each.casefold() == text.casefold()), "")


def with_baselines(variables: dict[str, Variable], wanted: Sequence[str]) -> dict[str, Variable]:
    """Put first each level that is named, as "level" or as "column=level"."""
    variables = dict(variables)
    for text in wanted:
        title, _, rest = text.partition("=")
        if column_name(title) in variables and rest:
            found = [(variables[column_name(title)], rest.strip())]
        else:
            found = [(each, text) for each in variables.values()]
        found = [(each, level_of(each, typed)) for each, typed in found if level_of(each, typed)]
        if len(found) != 1:
            groups = (f"{v.name}: {', '.join(v.levels)}" for v in variables.values() if v.levels)
            raise InputError(
                f"The baseline {text!r} is a level of {len(found) or 'none'} of the model's groups "
                f"({'; '.join(groups) or 'it has none'}). Write it as COLUMN=LEVEL."
            )
        variable, level = found[0]
        levels = (level, *(each for each in variable.levels if each != level))
        places = np.array([levels.index(each) for each in variable.levels])
        variables[variable.name] = Variable(variable.name, places[variable.values], levels)
    return variables
