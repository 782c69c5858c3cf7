"""One subject's steps in order: each is reused if it is current, and else run."""

from __future__ import annotations

import hashlib
import json
import os
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..base.progress import Progress
from ..base.record import plain
from ..io.files import existing
from .contents import content_hash
from .ledger import Ledger, Record
from .lock import locked
from .plan import DONE, FAILED, SKIPPED, Outcome, Plan, Result, Step

PATIENCE = 120.0
"""Seconds to wait for the process of a killed run or worker to leave the subject's folder."""

Perform = Callable[[Step, Path], Result]


def work(plan: Plan, progress: Progress) -> Outcome:
    """What the child process does. It reports the name of each step that it runs."""

    def perform(step: Step, scratch: Path) -> Result:
        progress(plan.steps.index(step) / len(plan.steps), step.name)
        try:
            return step.call(scratch)
        except Exception as error:
            cause = f"Unexpected failure: {type(error).__name__}: {error}"
            return Result(FAILED, " ".join(cause.split()), trace=traceback.format_exc())

    os.chdir(plan.directory)
    return follow(plan, perform)


def follow(plan: Plan, perform: Perform, check: Callable[[], object] = lambda: None) -> Outcome:
    """Go through the steps. One that fails stops only those that need its outputs."""
    results: dict[str, Result] = {}
    lacking: list[Path] = []
    with locked(plan.folder, PATIENCE, check):
        ledger = Ledger(plan.folder)
        ledger.prune(spared=[step.name for step in plan.steps])
        for step in plan.steps:
            needed = (*step.inputs, *step.optional)
            if any(path.is_relative_to(output) for path in needed for output in lacking):
                results[step.name] = Result(SKIPPED)
            else:
                results[step.name] = _take(step, plan, ledger, perform)
            if results[step.name].status != DONE:
                lacking += [plan.folder / output for output in step.outputs]
        ledger.prune(spared=[name for name, result in results.items() if result.status == DONE])
    return Outcome(results)


def _take(step: Step, plan: Plan, ledger: Ledger, perform: Perform) -> Result:
    paths = [*step.inputs, *(path for path in step.optional if os.path.isfile(path))]  # noqa: PTH113
    try:
        hashes = [_hash(path) for path in paths]
    except InputError as error:
        return _portable(Result(FAILED, str(error)), plan.folder)
    key = hashlib.sha256(json.dumps([step.words, hashes]).encode()).hexdigest()
    if found := ledger.current(step.name, key):
        return Result(found.status, found.cause, found.evidence, found.warnings, reused=True)
    ledger.retire(step.name)
    with ledger.scratch() as scratch:
        result = _portable(perform(step, scratch), scratch, plan.folder)
        if result.status != FAILED:
            record = Record(key, list(step.words), status=result.status, cause=result.cause)
            for path, digest in zip(paths, hashes, strict=True):
                inside = path.is_relative_to(plan.folder)
                name = (path.relative_to(plan.folder) if inside else path).as_posix()
                if ledger.holds(name):
                    record.uses[name] = ledger.made()[name]
                else:
                    record.inputs[name] = digest
            record = replace(record, evidence=result.evidence, warnings=result.warnings)
            ledger.enter(step.name, record, scratch)
    return result


def _hash(path: Path) -> str:
    try:
        return content_hash(path if path.is_dir() else existing(path))
    except OSError as error:
        raise InputError(f"Cannot open {error.filename or path}: {error.strerror}.") from error


def _portable(result: Result, *folders: Path) -> Result:
    """In plain values, and without the folders' names, so that equal runs give equal tables."""
    text = json.dumps(plain([result.cause, result.evidence, result.warnings]))
    for folder in folders:
        text = text.replace(json.dumps(f"{folder}{os.sep}")[1:-1], "")
    cause, evidence, warnings = json.loads(text)
    return replace(result, cause=cause, evidence=evidence, warnings=warnings)
