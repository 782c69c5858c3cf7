"""Single numbers that would decide a result: codes for a missing value, slips, and odd subjects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import betaincinv, stdtrit

from ...base.checks import NONE, Check, at_most
from ...base.errors import listed
from ...base.linalg import Array
from .design import Design

CODES = tuple(
    sign * int(digit * length) for sign in (-1, 1) for digit in "789" for length in range(2, 7)
)
"""What is typed for no value, such as -999. Each may also be a true value."""
SMALL_CODES = (-1, -7, -8, -9)
"""Likewise, but only among positive numbers."""
MIN_GAP = 6.0
"""Between far values and the nearest of the others, in standard deviations of those."""
MIN_CODE_GAP = 3.0
"""The same for one of `CODES`."""
MAX_FAR_SHARE = 0.2
"""More rows than this are a group of their own, unless they hold a code."""
MIN_LEVERAGE = 0.5
"""Above it, a row's fitted value depends more on that row than on all the others."""
BY_CHANCE = 1e-3
"""The share of studies with normal numbers in which each limit may be passed."""


def far_rows(values: Array, columns: int = 1) -> Array:
    """Whether each value is cut off from the others. `columns` of the kind are being searched."""
    is_far = _holds_code(values)
    for sign in (-1, 1):
        ordered = np.sort(sign * values[~is_far])
        # The most are tried first, since far values hide one another.
        for count in range(max(1, int(MAX_FAR_SHARE * len(ordered))), 0, -1):
            rest = ordered[:-count]
            if len(rest) < 3 or rest[0] == rest[-1]:
                continue
            chance = stdtrit(len(rest) - 1, 1 - BY_CHANCE / (2 * len(values) * columns))
            if ordered[-count] - rest[-1] > max(MIN_GAP, chance) * rest.std(ddof=1):
                is_far |= sign * values > rest[-1]
                break
    return is_far


def _holds_code(values: Array) -> Array:
    is_code = np.isin(values, CODES)
    rest = values[~is_code]
    if len(rest) < 2:
        return np.zeros(len(values), bool)
    gaps = np.maximum(rest.min() - values, values - rest.max())
    is_code &= gaps > MIN_CODE_GAP * rest.std(ddof=1)
    is_small = np.isin(values, SMALL_CODES)
    rest = values[~is_code & ~is_small]
    # A scale such as -1, 0, 1 goes on through zero.
    if len(np.unique(rest)) > 2 and rest.min() > 0:
        is_code |= is_small & (rest.min() - values > rest.std(ddof=1))
    return np.asarray(is_code)


def _far_cells(name: str, values: Array, is_far: Array, rows: Sequence[str]) -> str:
    cells = listed([f"{values[k]:g} for {rows[k]}" for k in np.flatnonzero(is_far).tolist()])
    rest = values[~is_far]
    return f"{name} is {cells}, and else from {rest.min():.4g} to {rest.max():.4g}"


def _far_in_table(design: Design) -> Iterator[str]:
    for name, variable in design.variables.items():
        if not variable.levels and (is_far := far_rows(variable.values)).any():
            yield _far_cells(name, variable.values, is_far, design.rows)
        for number, level in enumerate(variable.levels):
            if level in (str(code) for code in CODES if code < 0):
                rows = [design.rows[k] for k in np.flatnonzero(variable.values == number)]
                yield f"{name} is {level} for {listed(rows)}"


def table_checks(design: Design) -> tuple[Check, ...]:
    """Of the model's columns. A far cell has leverage too, which is then not said again."""
    found = list(_far_in_table(design))
    far = Check(
        "far_cells",
        "Columns with a number far from the others",
        len(found),
        "",
        NONE,
        "The column " + "; ".join(found),
        "Correct a slip. If it is a code for no value, empty the cell and give --drop-incomplete.",
    )
    return (far,) if found else (far, *_leverage(design))


def _leverage(design: Design) -> Iterator[Check]:
    """Of the numbers, beyond that of the groups: a small site alone distorts nothing."""
    is_group = np.array([all(each.levels) for each in design.regressors])
    if is_group.all():
        return
    ordered = np.hstack([design.matrix[:, is_group], design.matrix[:, ~is_group]])
    groups, numbers = np.hsplit(np.square(np.linalg.qr(ordered)[0]), [is_group.sum()])
    room = 1 - 1 / np.bincount(design.blocks)[design.blocks] - groups.sum(axis=1)
    leverage = numbers.sum(axis=1) / np.maximum(room, 1e-9)
    # Where each group has a slope of its own, each slope rests on a part of the rows.
    slopes = sum(any(each.levels) and not all(each.levels) for each in design.regressors)
    degrees = design.degrees / (1 + slopes)
    chance = betaincinv(numbers.shape[1] / 2, degrees / 2, 1 - BY_CHANCE / len(room))
    row = int(leverage.argmax())
    cells = (f"{name} {v.values[row]:g}" for name, v in design.variables.items() if not v.levels)
    yield Check(
        "leverage",
        "Largest leverage of a subject",
        float(leverage[row]),
        "",
        at_most(max(MIN_LEVERAGE, float(chance))),
        f"{design.rows[row]} ({', '.join(cells)}) is so unlike the others that it nearly decides "
        f"a slope alone: its leverage is {leverage[row]:.2f}",
        "Check its cells, and whether the result holds without it.",
    )


def far_values(design: Design, values: Array, places: Array, names: Sequence[str]) -> Check:
    """Of the tested values, which are those at `places`. Vertices have no `names`.

    Among thousands of vertices some true values are far, so only codes are sought there.
    """
    if names:
        searched = {k: far_rows(values[:, k], len(places)) for k in range(len(places))}
    else:
        has_code = np.isin([values.min(axis=0), values.max(axis=0)], CODES).any(axis=0)
        searched = {int(k): _holds_code(values[:, k]) for k in np.flatnonzero(has_code)}
    found = [k for k, is_far in searched.items() if is_far.any()]
    finding = ""
    if found:
        first = found[0]
        name = names[places[first]] if names else f"vertex {places[first]}"
        finding = _far_cells(f"The value of {name}", values[:, first], searched[first], design.rows)
        finding += f"; {len(found):,} places have such a value" * (len(found) > 1)
    return Check(
        "far_values",
        "Places with a value far from the others",
        len(found),
        "",
        NONE,
        finding,
        "Check that subject. If it is a code for no value, write NaN or empty the cell.",
    )
