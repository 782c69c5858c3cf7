"""`subjects.json`: the name and the folder that each subject was given, so that it keeps them.

A file's name is made of what tells it from the other files, and would change as more are added.
"""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..io.files import Staging
from ..io.text import normal
from .ledger import FORMAT, stored_records
from .names import folder_names, names_for
from .plan import LEDGER, ROSTER, Subject


def enrolled(subjects: Sequence[Subject], results: Path) -> list[Subject]:
    """The subjects with names and folders: those of earlier runs, or else new ones."""
    earlier = _read(results)
    unnamed = [subject.input for subject in subjects if subject.input and not subject.name]
    known = {path: _find(path, earlier, results) for path in unnamed}
    fresh = dict(zip(unnamed, names_for(unnamed), strict=True))
    taken = {entry["name"] for entry in known.values() if entry}
    # The folder of a file that is left out this time is not for another file to take.
    taken |= {entry["name"] for entry in earlier if entry["input"] and _exists(entry, results)}
    names = {}
    for path, entry in known.items():
        longer = (normal("_".join(path.parts[-depth:])) for depth in range(2, len(path.parts)))
        free = (name for name in (fresh[path], *longer) if name not in taken)
        names[path] = entry["name"] if entry else next(free, normal(str(path)))
        if entry and folder_names([fresh[path]]) == [entry["name"]]:  # known by its folder alone
            names[path] = fresh[path]
        taken.add(names[path])
    chosen = [subject.name or names[subject.input or Path()] for subject in subjects]
    folders = {entry["name"]: entry["folder"] for entry in earlier}
    everybody = list(dict.fromkeys([*folders, *chosen]))
    folders = dict(zip(everybody, folder_names(everybody), strict=True)) | folders
    pairs = zip(subjects, chosen, strict=True)
    return [replace(subject, name=name, folder=folders[name]) for subject, name in pairs]


def write_roster(subjects: Sequence[Subject], results: Path) -> None:
    """Add the subjects to the roster. Call it only while holding the folder's lock."""
    entries = {entry["name"]: entry for entry in _read(results)}
    for subject in subjects:
        entry = {"name": subject.name, "folder": subject.folder, "input": str(subject.input or "")}
        with suppress(ValueError):  # on Windows, between two drives
            entry["relative"] = os.path.relpath(subject.input or results, results)
        entries[subject.name] = entry
    with Staging() as staged:
        text = json.dumps({"format": FORMAT, "subjects": list(entries.values())}, indent=1)
        staged(results / ROSTER).write_text(text + "\n", encoding="ascii")


def _places(entry: dict[str, str], results: Path) -> list[Path]:
    """Where an entry's file is, if it stayed, or if it moved with the results."""
    places = (results / entry.get(key, "") for key in ("input", "relative") if entry.get(key))
    return [Path(os.path.normpath(place)) for place in places]


def _exists(entry: dict[str, str], results: Path) -> bool:
    return any(map(os.path.lexists, _places(entry, results)))


def _find(path: Path, earlier: list[dict[str, str]], results: Path) -> dict[str, str] | None:
    own = Path(os.path.normpath(path))
    return next((entry for entry in earlier if own in _places(entry, results)), None)


def _is_whole(entry: dict[str, str]) -> bool:
    stays_inside = entry["folder"] == Path(entry["folder"]).name.strip(".")
    return bool(entry["name"] and entry["folder"] and "input" in entry and stays_inside)


def _read(results: Path) -> list[dict[str, str]]:
    """Without a roster, as release 0.1.0 left it, the subjects' own records tell their inputs."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads((results / ROSTER).read_bytes())
        entries = [{key: str(value) for key, value in each.items()} for each in stored["subjects"]]
        if all(map(_is_whole, entries)):
            return entries
    folders: dict[str, set[str]] = {}
    for ledger in results.glob(f"*/{LEDGER}"):
        for record in stored_records(ledger.parent).values():
            for file in record.inputs:
                folders.setdefault(file, set()).add(ledger.parent.name)
    own = {file: min(names) for file, names in folders.items() if len(names) == 1}
    return [{"name": name, "folder": name, "input": file} for file, name in sorted(own.items())]
