"""`steps.json`: which step made which files of a folder, and from what.

A record is written before its files are moved into place, and dropped after they are removed. So
wherever a run is killed, a file is either recorded with its hash, or somebody else's.
"""

from __future__ import annotations

import itertools
import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from .. import __version__
from ..base.errors import InputError
from ..io.contents import content_hash, file_hash, visible_files
from ..io.files import Staging, new_folder
from .plan import DONE, EDITED, LEDGER

FORMAT = 1
"""Raised only if an older release would misread the file. Every release reads all earlier ones."""
_SCRATCH = ".conformalbrain-"
_DAMAGE = (ValueError, TypeError, KeyError, AttributeError)


@dataclass(frozen=True)
class Record:
    """One finished step. Files are given as {name: hash}."""

    key: str = ""
    words: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    """Files that no step of this folder made."""
    uses: dict[str, str] = field(default_factory=dict)
    """Outputs of other steps."""
    outputs: dict[str, str] = field(default_factory=dict)
    status: str = DONE
    cause: str = ""
    evidence: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    version: str = __version__


class Ledger:
    """The records of a folder. Open it only while holding the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.records = _read(folder / LEDGER)
        except InputError:
            raise
        except _DAMAGE:
            self._set_aside(LEDGER)
            self.records = {}
        for leftover in folder.glob(_SCRATCH + "*"):
            shutil.rmtree(leftover, ignore_errors=True)

    def _write(self) -> None:
        steps = {name: asdict(self.records[name]) for name in sorted(self.records)}
        with Staging() as staged:
            text = json.dumps({"format": FORMAT, "steps": steps}, indent=1)
            staged(self.folder / LEDGER).write_text(text + "\n", encoding="ascii")

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder, from which `enter` takes files."""
        folder = new_folder(self.folder, _SCRATCH)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def current(self, name: str, key: str) -> Record | None:
        """The step's record, if it has this key and its files are as it left them."""
        record = self.records.get(name)
        if record and record.key == key and all(self._intact(*o) for o in record.outputs.items()):
            return record
        return None

    def _intact(self, file: str, digest: str) -> bool:
        return (self.folder / file).is_file() and file_hash(self.folder / file) == digest

    def made(self) -> dict[str, str]:
        """All recorded outputs."""
        return {file: h for record in self.records.values() for file, h in record.outputs.items()}

    def holds(self, file: str) -> bool:
        """Whether this is a step's output, as the step left it."""
        return file in self.made() and self._intact(file, self.made()[file])

    def enter(self, name: str, record: Record, scratch: Path) -> None:
        """Record the files below `scratch` as this step's, and move them into place."""
        files = (file for file in sorted(scratch.rglob("*")) if file.is_file())
        outputs = {file.relative_to(scratch).as_posix(): file_hash(file) for file in files}
        for other, earlier in list(self.records.items()):
            if other == name or earlier.outputs.keys() & outputs.keys():
                self.retire(other)
        for file in outputs:
            self._set_aside(file)
        self.records[name] = replace(record, outputs=outputs)
        self._write()
        for file in outputs:
            (self.folder / file).parent.mkdir(parents=True, exist_ok=True)
            (scratch / file).replace(self.folder / file)

    def retire(self, name: str) -> None:
        """Forget a step and remove its files. Those that were changed since are set aside."""
        if name not in self.records:
            return
        for file, digest in self.records[name].outputs.items():
            if self._intact(file, digest):
                (self.folder / file).unlink()
            else:
                self._set_aside(file)
        del self.records[name]
        self._write()

    def prune(self, spared: Collection[str]) -> None:
        """Retire every other step that is known to be outdated, and what was made from it."""
        while stale := [n for n, r in self.records.items() if n not in spared and self._stale(r)]:
            for name in stale:
                self.retire(name)

    def _stale(self, record: Record) -> bool:
        if not record.uses.items() <= self.made().items():
            return True
        # An input that is out of reach, on a disk that is not mounted, outdates nothing.
        for file, digest in record.inputs.items():
            with suppress(OSError):
                if content_hash(self.folder / file) != digest:
                    return True
        return False

    def _set_aside(self, file: str) -> None:
        if (self.folder / file).exists():
            places = (self.folder / EDITED / str(number) / file for number in itertools.count(1))
            place = next(place for place in places if not place.exists())
            place.parent.mkdir(parents=True, exist_ok=True)
            (self.folder / file).replace(place)


def stored_records(folder: Path) -> dict[str, Record]:
    """A look at a folder's records that needs no lock; none if they cannot be read."""
    try:
        return _read(folder / LEDGER)
    except (OSError, *_DAMAGE):
        return {}


def _read(file: Path) -> dict[str, Record]:
    if not file.exists():
        return {}
    stored = json.loads(file.read_bytes())
    if stored["format"] > FORMAT:
        raise InputError(
            f"{file} was written by a later ConformalBrain. Upgrade, or choose another folder."
        )
    return {name: _record(entry) for name, entry in stored["steps"].items()}


def _record(entry: dict[str, Any]) -> Record:
    known = {item.name: type(getattr(Record(), item.name)) for item in fields(Record)}
    given = {name: value for name, value in entry.items() if name in known}
    if not all(isinstance(value, known[name]) for name, value in given.items()):
        raise TypeError("a field of the wrong type")
    if any(Path(file).anchor or ".." in Path(file).parts for file in given["outputs"]):
        raise ValueError("an output outside the folder")
    return Record(**given)


def edited_notes(folder: Path) -> list[str]:
    """A line for each file that was set aside, in every run until the user takes it away."""
    return [
        f"{file.name} was not as a step had left it, and is kept as {file}."
        for file in visible_files(folder / EDITED)
    ]
