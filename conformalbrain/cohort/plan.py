"""What is to be done for a subject, and what came of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from ..io.study import COHORT_TABLE

DONE = "done"
UNSOUND = "unsound"
"""The step wrote its files, but their verdict is `fail`."""
FAILED = "failed"
SKIPPED = "skipped"
TABLE = COHORT_TABLE
REPORT = "report.html"
LEDGER = "steps.json"
ROSTER = "subjects.json"
EDITED = "edited"
LOCK = ".lock"
RESERVED = (TABLE, REPORT, LEDGER, ROSTER, EDITED, LOCK)
"""The names that no subject's folder and no output may have."""


@dataclass(frozen=True)
class Subject:
    """A name and a file. `cells` are its row of a list, whose paths start from `base`."""

    name: str
    input: Path | None
    cells: dict[str, str] = field(default_factory=dict)
    base: Path = Path()
    folder: str = ""
    """The name of its folder of results."""
    series: str = ""
    """Which DICOM series of its input is meant, if that holds others too."""


@dataclass(frozen=True)
class StepResult:
    """How a step ended."""

    status: str
    cause: str = ""
    evidence: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    trace: str = ""
    """The traceback of an unexpected failure."""
    reused: bool = False
    version: str = __version__
    """Of the ConformalBrain that ran it."""


@dataclass(frozen=True)
class Step:
    """One call for one subject."""

    name: str
    words: tuple[str, ...]
    """All that decides the result besides the inputs' contents. They name no folder."""
    call: Callable[[Path], StepResult]
    """Picklable. It writes its outputs below the empty folder that it is given."""
    inputs: tuple[Path, ...] = ()
    outputs: tuple[Path, ...] = ()
    """Files or folders, relative to the subject's folder."""
    optional: tuple[Path, ...] = ()
    """Inputs that need not exist, because the word may also name an array."""


@dataclass(frozen=True)
class Plan:
    """A subject's steps, or the `problem` for which it has none."""

    subject: Subject
    folder: Path
    steps: tuple[Step, ...] = ()
    problem: str = ""
    directory: Path = field(default_factory=Path.cwd)
    """The working directory, which a cluster's workers do not share."""
    redo: bool = False
    """Whether to run again what another version has made."""


@dataclass(frozen=True)
class Outcome:
    """The results of a subject's steps by name, or the `problem` for which it has none."""

    results: dict[str, StepResult] = field(default_factory=dict)
    problem: str = ""
    notes: tuple[str, ...] = ()
    """What happened in this run, and does not belong to the results."""

    @property
    def status(self) -> str:
        found = {result.status for result in self.results.values()}
        return FAILED if self.problem or FAILED in found else UNSOUND if UNSOUND in found else DONE

    @property
    def cause(self) -> str:
        causes = (
            f"{name}: {result.cause}" for name, result in self.results.items() if result.cause
        )
        return self.problem or " ".join(causes)

    @property
    def reused(self) -> bool:
        return self.status == DONE and all(result.reused for result in self.results.values())
