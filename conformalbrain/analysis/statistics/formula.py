"""The text of a model, such as "group * age + sex". It is parsed, and never evaluated."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from ...base.columns import column_name
from ...base.errors import InputError

Term = tuple[str, ...]
"""One column, or those of an interaction."""
MAX_INTERACTING = 4
"""Nobody can read a higher interaction, and `*` makes exponentially many terms."""
_NAME = r"""`[^`]+`|"[^"]+"|'[^']+'|\w[\w.]*(?:[ -]\w[\w.]*)*"""
_PART = re.compile(
    rf"""\s*(?:
        \(\s*1\s*\|\s*(?P<subject>{_NAME})\s*\)
      | (?:factor|C)\(\s*(?P<factor>{_NAME})\s*\)
      | (?P<name>{_NAME})(?:\[(?P<level>[^\]]+)\])?
    )\s*(?P<sign>[+*:]|\Z)""",
    re.VERBOSE,
)
_HOW = (
    "Join columns with + or, for an interaction, with *. Write factor(site) for groups that are "
    "numbered, and backticks round a title with other signs."
)


@dataclass(frozen=True)
class Formula:
    """Terms with the columns spelled by `column_name`, the simplest first."""

    terms: tuple[Term, ...]
    factors: frozenset[str]
    """Columns that hold groups, even if their cells are numbers."""
    subjects: tuple[str, ...]
    """Columns that were written as (1|column)."""
    levels: dict[str, str]
    """For columns that were written as column[level]."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*itertools.chain(*self.terms), *self.subjects]))


def parse_formula(text: str, role: str = "model") -> Formula:
    """Raises `InputError` with the place from which the text makes no sense."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'Give the {role} as text, such as "group".')
    terms: dict[frozenset[str], Term] = {}
    factors = set()
    subjects = []
    levels = {}
    product: list[list[str]] = [[]]
    at = text.find("~") + 1  # R puts the measure before it
    sign = "+"
    while sign:
        part = _PART.match(text, at)
        if not part or (part["subject"] and {sign, part["sign"]} & {"*", ":"}):
            where = f"from {text[at:].strip()[:40]!r}" if text[at:].strip() else "at its end"
            raise InputError(f"The {role} cannot be read {where}. {_HOW}")
        name = column_name((part["subject"] or part["factor"] or part["name"]).strip("`\"'"))
        if part["subject"]:
            subjects.append(name)
        elif name != "1":  # the constant, which every model has
            product[-1].append(name)
        if part["factor"]:
            factors.add(name)
        if part["level"]:
            levels[name] = part["level"].strip()
        at = part.end()
        sign = part["sign"]
        if sign == "*":
            product.append([])
        elif sign != ":":
            for term in _expanded(product):
                terms.setdefault(frozenset(term), term)
            product = [[]]
    ordered = tuple(sorted(terms.values(), key=len))
    return Formula(ordered, frozenset(factors), tuple(subjects), levels)


def _expanded(product: list[list[str]]) -> list[Term]:
    """a * b is a, b and a:b."""
    if sum(map(len, product)) > MAX_INTERACTING:
        raise InputError(f"An interaction may have at most {MAX_INTERACTING} columns.")
    chosen = (
        tuple(dict.fromkeys(itertools.chain(*parts)))
        for count in range(1, len(product) + 1)
        for parts in itertools.combinations(product, count)
    )
    return list(filter(None, chosen))
