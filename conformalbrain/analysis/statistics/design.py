"""From a table, a model and a term to a design matrix that can test it."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError, counted
from ...base.linalg import Array
from .formula import Formula, Term, parse_formula
from .variables import (
    Table,
    Variable,
    as_columns,
    as_word,
    identity_columns,
    level_of,
    read_variable,
    row_names,
    with_baselines,
)

MIN_DEGREES = 2
"""With one degree of freedom, residuals differ only in sign, and tell no smoothness."""
COLLINEAR = 1e-6
"""The share of a column's length, left by the others, below which only rounding remains."""
MAX_CODES = 5
"""A column of no more different whole numbers may be meant as groups."""
USUAL_BASELINES = frozenset(
    ("control", "controls", "ctl", "ctrl", "hc", "cn", "healthy", "placebo", "pre", "before")
)


@dataclass(frozen=True)
class Regressor:
    """One column of the design: a term, with a level for each of its groups and "" for numbers."""

    term: Term
    levels: tuple[str, ...]

    def __str__(self) -> str:
        pairs = zip(self.term, self.levels, strict=True)
        return ":".join(f"{name}[{level}]" if level else name for name, level in pairs)


@dataclass(frozen=True, eq=False)
class Design:
    """A model for some subjects. `centred` takes out its constant, or that of each subject."""

    rows: list[str]
    variables: dict[str, Variable]
    regressors: list[Regressor]
    """Those that are tested come last."""
    matrix: Array
    """A centred column for each of those."""
    tested: int
    """How many are."""
    blocks: Array
    """Rows are exchangeable within a block: all of them, or in paired data those of a subject."""
    subject: str
    """The column that pairs the rows, or empty."""
    notes: tuple[str, ...]

    @property
    def term(self) -> Term:
        return self.regressors[-1].term

    @property
    def degrees(self) -> int:
        """Of freedom of the residuals."""
        return len(self.rows) - len(self.regressors) - int(self.blocks.max()) - 1

    def centred(self, values: Array) -> Array:
        """Columns with a row for each subject, less the mean of each block."""
        return _centred(values, self.blocks)


def _centred(values: Array, blocks: Array) -> Array:
    if not blocks.any():
        return np.asarray(values - values.mean(axis=0))
    members = 1.0 * (blocks == np.arange(blocks.max() + 1)[:, None])
    return np.asarray(values - (members / members.sum(axis=1, keepdims=True) @ values)[blocks])


def subject_column(formula: Formula, table: Table) -> str:
    """The column by which a model pairs its rows; empty if it has none."""
    named = [title for title in identity_columns(table) if (title,) in formula.terms]
    found = list(dict.fromkeys([*formula.subjects, *named]))
    if len(found) > 1:
        raise InputError(f"The model names the subject twice, by {found[0]} and by {found[1]}.")
    return found[0] if found else ""


def make_design(table: Any, model: str, test: str, baseline: str | Sequence[str] = ()) -> Design:
    """Raises `InputError` for a model that these subjects cannot answer."""
    table = as_columns(table)
    formula = parse_formula(model)
    wanted = parse_formula(test, "term to test")
    rows = row_names(table)
    if len(rows) < 2 + MIN_DEGREES:
        raise InputError(f"Too few subjects: {len(rows)}. No model can be tested on fewer than 4.")
    subject = subject_column(formula, table)
    terms = [term for term in formula.terms if term != (subject,)]
    variables = {
        name: read_variable(table, name, name in formula.factors or name == subject)
        for name in formula.columns
    }
    blocks = variables.pop(subject).values if subject else np.zeros(len(rows), int)
    term = _tested_term(formula, terms, wanted, subject)
    named = baseline if isinstance(baseline, list | tuple) else [baseline]
    baselines = [as_word(each) for each in named if each != ""]
    variables = with_baselines(variables, baselines)
    _require_pairs(table, blocks, subject)
    _require_distinct_rows(table, variables, subject)
    columns = _columns(terms, variables)
    tested = _tested_regressors(list(columns), term, wanted, variables)
    notes = list(_notes(terms, term, variables))
    if not baselines:
        notes += _baseline_notes([variables[name] for name in term])
    others = [each for each in columns if each not in tested]
    if subject:
        absorbed = [each for each in columns if _is_constant(columns[each], blocks)]
        if set(absorbed) & set(tested):
            raise InputError(
                f"{':'.join(term)} is the same in all rows of a subject, so it is collinear with "
                f"{subject}. Test it on one row for each subject, such as with --where."
            )
        others = [each for each in others if each not in absorbed]
        if names := ", ".join(dict.fromkeys(":".join(each.term) for each in absorbed)):
            notes.append(f"Each subject's own constant also accounts for {names}.")
    regressors = [*others, *tested]
    matrix = _centred(np.column_stack([columns[each] for each in regressors]), blocks)
    design = Design(rows, variables, regressors, matrix, len(tested), blocks, subject, tuple(notes))
    _require_enough_subjects(design)
    _require_independent_columns(design)
    return design


def _tested_term(formula: Formula, terms: list[Term], wanted: Formula, subject: str) -> Term:
    if formula.levels:
        raise InputError("A level in brackets belongs in the term to test, not in the model.")
    known = {frozenset(term): term for term in terms}
    for term in (term for term in terms if len(term) > 1):
        if subject in term:
            raise InputError(f"The subject column {subject} cannot be part of an interaction.")
        if any(frozenset(term) - {name} not in known for name in term):
            raise InputError(
                f"The interaction {':'.join(term)} needs its parts. Write {' * '.join(term)}."
            )
    last = frozenset(wanted.terms[-1] if wanted.terms else ())
    if last not in known or set(wanted.columns) != last:
        listed = ", ".join(":".join(term) for term in terms) or "none"
        raise InputError(f"The term to test must be one of the model's, which are: {listed}.")
    return known[last]


def _require_pairs(table: Table, blocks: Array, subject: str) -> None:
    """A cohort's column "subject" names each scan, and another its person."""
    if not subject or np.bincount(blocks).max() > 1:
        return
    titles = (t for t in identity_columns(table) if len(set(map(as_word, table[t]))) < len(blocks))
    other = next(titles, "")
    advice = f"Write {other} in its place." if other else "Take it out of the model."
    raise InputError(f"No two rows have the same {subject}, so it pairs none. {advice}")


def _require_distinct_rows(table: Table, variables: dict[str, Variable], subject: str) -> None:
    """Two rows of one person are not two pieces of evidence."""
    within = [each.values.tolist() for each in variables.values()] if subject else []
    for title in [subject] if subject else [t for t in identity_columns(table) if t != "name"]:
        keys = Counter(zip(map(as_word, table[title]), *within, strict=True))
        (name, *_), count = keys.most_common(1)[0]
        if count > 1 and subject:
            raise InputError(
                f"The subject {name!r} has {count} rows that the model cannot tell apart. Keep one."
            )
        if count > 1:
            raise InputError(
                f"The subject {name!r} is in the table {count} times. Keep one row, such as with "
                f"--where; or, for paired data, add {title} to the model."
            )


def _columns(terms: list[Term], variables: dict[str, Variable]) -> dict[Regressor, Array]:
    columns = {}
    for term in terms:
        parts = [variables[name].coded() for name in term]
        if (count := math.prod(map(len, parts))) >= len(variables[term[0]].values) - 1:
            raise InputError(
                f"Too few subjects for {':'.join(term)}, whose groups need {count:,} parameters. "
                "If a column of it is meant as a number, write its cells as plain numbers."
            )
        for levels in itertools.product(*parts):
            factors = [part[level] for part, level in zip(parts, levels, strict=True)]
            columns[Regressor(term, levels)] = np.prod(factors, axis=0)
    return columns


def _tested_regressors(
    regressors: list[Regressor], term: Term, wanted: Formula, variables: dict[str, Variable]
) -> list[Regressor]:
    tested = [each for each in regressors if each.term == term]
    for name, typed in wanted.levels.items():
        level = level_of(variables[name], typed)
        if level not in variables[name].levels[1:]:
            raise InputError(
                f"{typed!r} is no level to test against the baseline: {name} is "
                f"{variables[name].described()}."
            )
        tested = [each for each in tested if each.levels[term.index(name)] == level]
    return tested


def _is_constant(column: Array, blocks: Array) -> bool:
    within = np.linalg.norm(_centred(column, blocks))
    return bool(within <= COLLINEAR * np.linalg.norm(column))


def _notes(terms: list[Term], tested: Term, variables: dict[str, Variable]) -> list[str]:
    notes = []
    for each in variables.values():
        codes = np.unique(each.values)
        is_few = 2 < len(codes) <= min(MAX_CODES, len(each.values) / 2)
        if not each.levels and is_few and (codes % 1 == 0).all():
            notes.append(
                f"{each.name} is taken as a number. For groups, write factor({each.name})."
            )
        if each.levels and (sizes := np.bincount(each.values)).min() == 1:
            level = each.levels[sizes.argmin()]
            notes.append(f"Only one row has the {each.name} {level!r}, so that row adds nothing.")
    partners = {name for term in terms if set(tested) < set(term) for name in term} - set(tested)
    for other in (variables[name] for name in sorted(partners)):
        where = other.levels[0] if other.levels else f"{other.values.mean():.4g}, its mean"
        notes.append(
            f"Since the two interact, {':'.join(tested)} is tested where {other.name} is {where}."
        )
    return notes


def _baseline_notes(variables: list[Variable]) -> list[str]:
    """Sorting puts "post" before "pre", and "AD" before "control"."""
    notes = []
    for each in variables:
        usual = [level for level in each.levels if level.casefold() in USUAL_BASELINES]
        if usual and usual[0] != each.levels[0]:
            notes.append(
                f"The baseline of {each.name} is {each.levels[0]}, the first in sorted order. To "
                f"compare with {usual[0]}, give --baseline {usual[0]}."
            )
    return notes


def _require_enough_subjects(design: Design) -> None:
    count = len(design.rows)
    if design.degrees < MIN_DEGREES:
        used = count - design.degrees
        raise InputError(
            f"Too few subjects: the model has {counted(used, 'parameter')}, so it needs at least "
            f"{used + MIN_DEGREES} rows, and there are {count}. Add subjects, or drop a term."
        )
    for variable in (design.variables[name] for name in design.term):
        sizes = np.bincount(variable.values) if variable.levels else np.array([count])
        if sizes.min() < 2:
            alone = design.rows[list(variable.values).index(sizes.argmin())]
            raise InputError(
                f"Too few subjects: only {alone} has the {variable.name} "
                f"{variable.levels[sizes.argmin()]!r}. Check its spelling."
            )


def _require_independent_columns(design: Design) -> None:
    lengths = np.linalg.norm(design.matrix, axis=0)
    scaled = design.matrix / np.where(lengths > 0, lengths, 1)
    left = np.abs(np.diag(np.linalg.qr(scaled, mode="r")))
    if left.min() > COLLINEAR:
        return
    first = int(np.argmax(left <= COLLINEAR))
    weights = np.linalg.lstsq(scaled[:, :first], scaled[:, first], rcond=None)[0]
    others = [str(design.regressors[k]) for k in np.flatnonzero(np.abs(weights) > 1e-4)]
    cause = f"follows from {', '.join(others)}" if others else "holds for no subject"
    raise InputError(
        f"The model's terms are collinear: {design.regressors[first]} {cause}, so their effects "
        "cannot be told apart. Drop one."
    )
