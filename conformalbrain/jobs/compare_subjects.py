"""Which rows of a study are compared, and the file of each."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from ..analysis.statistics.design import subject_column
from ..analysis.statistics.formula import Formula
from ..analysis.statistics.variables import as_word
from ..base.columns import column_name
from ..base.errors import InputError, counted, listed
from ..io import remarks
from ..io.files import ending
from ..io.study import Entry, Study, lacks, read_study, typed

_NO_MEASURE = (".json", ".html", ".png", ".nrrd", ".nii", ".nii.gz", ".label.gii", ".vtu")


@dataclass(frozen=True)
class Offer:
    """What a panel says of a study, and what it offers as the data."""

    text: str
    data: tuple[str, ...] = ()


def offer_of(path: Path) -> Offer:
    """The files of a cohort's subject, the columns that name files, and those of numbers."""
    try:
        with remarks.collecting():
            study = read_study(path)
    except InputError as error:
        return Offer(str(error))
    sample = next((each for each in study.entries if not each.failure), study.entries[0])
    own = [title for title in study.titles if f"list.{title}" in sample.cells] or study.titles
    files = [title for title in own if os.path.isfile(study.file_of(sample, title) or "")]  # noqa: PTH113 (Path.is_file raises for a long name)
    numbers = [title for title in own if region_columns(study, title)]
    failed = sum(bool(each.failure) for each in study.entries)
    text = f"{counted(len(study.entries), 'row')}{f', {failed} failed' * bool(failed)}. "
    text += f"Columns: {listed(own)}"
    return Offer(text, (*_files_in(sample), *files, *numbers))


def _files_in(entry: Entry) -> list[str]:
    """Those that may hold a measure, with values on a standard mesh first."""
    if entry.folder is None:
        return []
    found = (each for pattern in ("*", "*/*") for each in entry.folder.glob(pattern))
    names = [
        each.relative_to(entry.folder).as_posix()
        for each in found
        if each.is_file() and not each.name.startswith(".") and not ending(each, _NO_MEASURE)
    ]
    return sorted(names, key=lambda name: ("thickness.fs" not in name, name))


def region_columns(study: Study, data: str) -> list[str]:
    """The columns that fit a pattern, if they hold numbers and not the names of files."""
    titles = [title for title in study.titles if fnmatchcase(title, column_name(data))]
    cells = (
        entry.cells[title] for title in titles for entry in study.entries if not lacks(entry, title)
    )
    # Whether a comma is the decimal mark is settled later, by the whole table.
    return titles if any(isinstance(each, float) for each in typed(list(cells), ",")) else []


def chosen_rows(
    study: Study,
    formula: Formula,
    data: str,
    where: Sequence[str],
    include_failed: bool,
    drop_incomplete: bool,
) -> Study:
    """Leave out those that are not wanted, that failed, or that have lost their pair."""
    if unknown := [title for title in formula.columns if title not in study.titles]:
        raise study.no_column(unknown[0])
    for condition in where:
        study = _where(study, condition)
    regions = region_columns(study, data)

    def has_file(entry: Entry) -> bool:
        return bool(regions) or os.path.exists(study.file_of(entry, data) or "")  # noqa: PTH110 (Path.exists raises for a long name)

    def gap(entry: Entry) -> str:
        empty = [title for title in (*formula.columns, *regions) if lacks(entry, title)]
        return (
            f"{empty[0]} is missing" if empty else "" if has_file(entry) else "the file is missing"
        )

    study = study.without(lambda entry: "" if include_failed and has_file(entry) else entry.failure)
    if drop_incomplete:
        study = study.without(gap)
    if subject := subject_column(formula, dict.fromkeys(study.titles, ())):
        counts = Counter(entry.cells[subject] for entry in study.entries)
        if max(counts.values(), default=0) > 1:
            alone = f"no other row has the same {subject}"
            study = study.without(
                lambda entry: alone * (counts[entry.cells[subject]] == 1 and not gap(entry))
            )
    if len(study.entries) < 4 and study.left_out:
        name, reason = study.left_out[0]
        total = len(study.entries) + len(study.left_out)
        raise InputError(
            f"Too few subjects: {len(study.entries)} of {total}, where a model needs at least 4. "
            f"The first to be left out was {name}, as {reason.removesuffix('.')}."
        )
    return study


def _where(study: Study, condition: str) -> Study:
    name, sign, wanted = condition.partition("=")
    title = column_name(name)
    if not sign:
        raise InputError(f"Write --where as COLUMN=VALUE, or COLUMN=ONE,OTHER; not {condition!r}.")
    if title not in study.titles:
        raise study.no_column(name)
    allowed = typed([as_word(each).casefold() for each in wanted.split(",")])
    cells = typed([as_word(entry.cells[title]).casefold() for entry in study.entries])
    if absent := [each for each in allowed if each not in cells]:
        raise InputError(f"--where: no row has {absent[0]!r} in the column {title!r}.")
    kept = {id(entry) for entry, cell in zip(study.entries, cells, strict=True) if cell in allowed}
    return study.without(lambda entry: f"{title} is not {wanted}" * (id(entry) not in kept))


def files_of(study: Study, data: str) -> list[Path]:
    """Raises `InputError` if one is missing."""
    files = [study.file_of(entry, data) for entry in study.entries]
    pairs = zip(study.entries, files, strict=True)
    if absent := [(entry, file) for entry, file in pairs if not (file and os.path.lexists(file))]:
        entry, file = absent[0]
        cause = f"There is no file {file}" if file else f"The column {data!r} is empty"
        names = listed([each.name for each, _ in absent])
        advice = "Leave such subjects out with --drop-incomplete."
        if len(absent) == len(files) and entry.folder:
            held = _files_in(entry)
            advice = f"Give --data a file of each subject's folder, such as: {listed(held, 20)}."
        raise InputError(f"{cause}, for {names}. {advice}")
    return [file for file in files if file]


def numbers_of(study: Study, titles: Sequence[str]) -> dict[str, list[float]]:
    """Raises `InputError` for a cell of these columns that holds no number."""
    columns = study.columns()
    for title in titles:
        if lacking := [entry.name for entry in study.entries if lacks(entry, title)]:
            raise InputError(
                f"The column {title!r} has no value for {listed(lacking)}. Fill the cells, or "
                "leave such subjects out with --drop-incomplete."
            )
        for entry, cell in zip(study.entries, columns[title], strict=True):
            if isinstance(cell, str):
                raise InputError(
                    f"The column {title!r} has no number for {entry.name}, but "
                    f"{entry.cells[title][:20]!r}. Correct the cell, or empty it and give "
                    "--drop-incomplete. If a comma can be read in two ways, write a point."
                )
    return {title: columns[title] for title in titles}
