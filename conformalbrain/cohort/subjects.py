"""Finding the subjects in files, lists, BIDS folders and plain folders."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..base.errors import InputError, counted
from ..io import freesurfer, gifti, images, remarks, vtk_formats
from ..io.contents import is_slice
from ..io.dicom.search import folders_by_series, parts_of
from ..io.files import ending
from ..io.sheets import refuse_workbook
from ..io.text import normal
from . import lists
from .names import short_name
from .plan import EDITED, LEDGER, Subject
from .roster import enrolled

_MESHES = (*vtk_formats.READ, *gifti.ENDINGS, *freesurfer.ENDINGS)
_SHAPES = (*images.ENDINGS, ".hdr", ".hdr.gz", *_MESHES)
_T1 = ("_t1w.nii", "_t1w.nii.gz")
_NO_MAGNITUDE = re.compile(r"_part-(phase|real|imag)_", re.IGNORECASE)
Warn = Callable[[str], object]


def find_subjects(
    sources: Sequence[Path], match: str | None, results: Path, warn: Warn
) -> list[Subject]:
    """All subjects in order, each with a name of its own. `results` is not searched."""
    if match is not None and not (match.strip("./") and any(map(Path.is_dir, sources))):
        raise InputError("--match chooses files in a folder. Give a pattern and a folder.")
    found: dict[object, Subject] = {}
    for source in sources:
        with remarks.collecting() as said:
            own = _from(source.absolute(), match, results.resolve(), warn)
        for remark in said:
            warn(str(remark))
        for subject in own:
            first = found.setdefault(subject.name or subject.input, subject)
            if first is subject:
                continue
            if first != subject:
                raise InputError(
                    f"{subject.name or subject.input} is given twice, with different files or "
                    "cells. Give each its own name, in a list with the column 'subject'."
                )
            warn(f"{subject.name or subject.input} is given twice, and is run once.")
    subjects = enrolled(list(found.values()), results.resolve())
    name, count = Counter(subject.name for subject in subjects).most_common(1)[0]
    if count > 1:
        raise InputError(f"Two subjects would be named {name!r}. Name them in one list.")
    return subjects


def _from(source: Path, match: str | None, results: Path, warn: Warn) -> list[Subject]:
    if not os.path.lexists(source):
        raise InputError(f"There is no file or folder {source}.")
    refuse_workbook(source)
    if not source.is_dir():
        return lists.read_list(source) if ending(source, lists.ENDINGS) else [Subject("", source)]
    if source.resolve() == results:
        raise InputError(
            f"The results would be taken for subjects in the next run. Give -o another folder "
            f"than {source}; it may lie inside it."
        )
    people = sorted(folder for folder in source.glob("sub-*") if folder.is_dir())
    bids = people and (source / "dataset_description.json").exists()
    found = [
        path
        for folder in (people if bids else [source])
        for path in _walk(folder, {results})
        if (path.match(match) if match else _usual(path, bool(bids)))
    ]
    if not found:
        wanted = repr(match) if match else "T1w image" if bids else "image or model"
        raise InputError(f"{source} holds no {wanted}. Choose the files with --match.")
    if not bids:
        return _with_whole_series(found, source)
    served = {path.relative_to(source).parts[0] for path in found}
    if lacking := [folder.name for folder in people if folder.name not in served]:
        warn(f"Left out {counted(len(lacking), 'subject')} without a file: {', '.join(lacking)}.")
    return _bids(source, found)


def _with_whole_series(found: list[Path], source: Path) -> list[Subject]:
    """A series that goes on in other folders is one subject, read from the folder above them."""
    subjects: dict[Path, Subject] = {path: Subject("", path) for path in found}
    for series, folders in folders_by_series([path for path in found if path.is_dir()]).items():
        for parts in parts_of(series, folders):
            above = Path(os.path.commonpath(parts))
            whole = Subject("", above)
            if any(path.is_relative_to(above) for path in found if path not in parts):
                name = normal("_".join(parts[0].relative_to(source).parts) or source.name)
                whole = Subject(name, above, series=series)
            subjects = {path: own for path, own in subjects.items() if path not in parts[1:]}
            subjects[parts[0]] = whole
    return list(subjects.values())


def _usual(path: Path, bids: bool) -> bool:
    if bids:
        return bool(ending(path, _T1)) and not _NO_MAGNITUDE.search(path.name)
    return bool(ending(path, _SHAPES)) or path.is_dir()


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The visible files, and the folders of DICOM slices, below a folder."""
    if folder.resolve() in seen or (folder.name == EDITED and (folder.parent / LEDGER).exists()):
        return
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"Cannot search {folder}: {error.strerror}.") from error
    series = False
    for path in entries:
        if path.is_dir():
            yield from _walk(path, seen | {folder.resolve()})
        elif ending(path, _SHAPES) or not is_slice(path):
            yield path
        elif not series:
            series = True
            yield folder


def _person(label: str) -> str:
    return label.removeprefix("sub-")


def _bids(root: Path, files: list[Path]) -> list[Subject]:
    """Named by their entities, such as sub-01_ses-2_run-1, with the cells of participants.tsv."""
    table = root / "participants.tsv"
    rows = lists.read_list(table) if table.exists() else []
    if not rows and (others := [p for p in root.glob("[Pp]articipants.*") if p.suffix != ".json"]):
        remarks.doubt(
            f"{min(others).name} is not read: BIDS wants {table.name}. Save it under that name, "
            "as text with tabs; or as CSV, for the --covariates of compare."
        )
    people = {_person(row.cells.get("participant_id", row.name)): row.cells for row in rows}
    entities = [re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", short_name(file)) for file in files]
    names = ["_".join(map("-".join, pairs)) for pairs in entities]
    counts = Counter(names)
    subjects = []
    for file, name, pairs in zip(files, names, entities, strict=True):
        person = file.relative_to(root).parts[0]
        if counts[name] > 1 or not name.startswith(person):
            name = file.name if name.startswith(person) else "_".join(file.relative_to(root).parts)
        if rows and _person(person) not in people:
            remarks.doubt(f"{table.name} has no row for {person}.")
        cells = {"participant_id": person, **dict(pairs), **people.get(_person(person), {})}
        subjects.append(Subject(normal(name), file, cells, root))
    return subjects
