"""One subject's steps in order: each is reused if it is current, and else run."""

from __future__ import annotations

import hashlib
import json
import os
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .. import __version__
from ..base.background import NO_MEMORY
from ..base.errors import ConformalBrainError, InputError
from ..base.progress import Progress, silent
from ..base.record import plain
from ..io.contents import content_hash
from ..io.files import existing
from ..jobs.catalogue import job_named
from ..jobs.computing import failure_of
from ..jobs.declaration import Arguments
from ..jobs.on_files import run_on_files
from .ledger import Ledger, Record
from .lock import locked
from .plan import DONE, FAILED, SKIPPED, UNSOUND, Outcome, Plan, Step, StepResult

PATIENCE = 120.0
"""Seconds to wait for the process of a killed run or worker to leave the subject's folder."""

Perform = Callable[[Step, Path], StepResult]


def run_job(name: str, arguments: Arguments, folder: Path) -> StepResult:
    """Run a job with its outputs, which are relative, below `folder`."""
    job = job_named(name)
    outputs = {o.name: str(folder / arguments[o.name]) for o in job.outputs if o.name in arguments}
    warnings: list[str] = []
    try:
        result = run_on_files(job, {**arguments, **outputs}, silent, warnings.append)
    except (ConformalBrainError, MemoryError) as error:
        cause = NO_MEMORY if isinstance(error, MemoryError) else str(error)
        return StepResult(FAILED, cause, warnings=warnings)
    cause = failure_of(result)
    summary = result.summarize()
    warnings = [*warnings, *summary.warnings, *summary.notes]
    warnings = [line for line in dict.fromkeys(warnings) if line != cause]
    return StepResult(UNSOUND if cause else DONE, cause, result.evidence(), warnings)


def work(plan: Plan, progress: Progress) -> Outcome:
    """What the child process does. It reports the name of each step that it runs."""

    def perform(step: Step, scratch: Path) -> StepResult:
        progress(plan.steps.index(step) / len(plan.steps), step.name)
        try:
            return step.call(scratch)
        except Exception as error:
            cause = f"Unexpected failure: {type(error).__name__}: {error}"
            return StepResult(FAILED, " ".join(cause.split()), trace=traceback.format_exc())

    os.chdir(plan.directory)
    return follow(plan, perform)


def follow(plan: Plan, perform: Perform, check: Callable[[], object] = lambda: None) -> Outcome:
    """Go through the steps. One that fails stops only those that need its outputs."""
    results: dict[str, StepResult] = {}
    lacking: list[Path] = []
    with locked(plan.folder, PATIENCE, check):
        ledger = Ledger(plan.folder)
        ledger.prune(spared=[step.name for step in plan.steps])
        for step in plan.steps:
            needed = (*step.inputs, *step.optional)
            if any(path.is_relative_to(output) for path in needed for output in lacking):
                results[step.name] = StepResult(SKIPPED)
            else:
                results[step.name] = _take(step, plan, ledger, perform)
            if results[step.name].status != DONE:
                lacking += [plan.folder / output for output in step.outputs]
        ledger.prune(spared=[name for name, result in results.items() if result.status == DONE])
    return Outcome(results)


def _take(step: Step, plan: Plan, ledger: Ledger, perform: Perform) -> StepResult:
    paths = [*step.inputs, *filter(os.path.isfile, step.optional)]
    try:
        hashes = [_hash(path) for path in paths]
    except InputError as error:
        return _portable(StepResult(FAILED, str(error)), plan.folder)
    key = hashlib.sha256(json.dumps([step.words, hashes]).encode()).hexdigest()
    found = ledger.current(step.name, key)
    if found and (found.version == __version__ or not plan.redo):
        kept = StepResult(found.status, found.cause, found.evidence, found.warnings)
        return replace(kept, reused=True, version=found.version)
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


def _portable(result: StepResult, *folders: Path) -> StepResult:
    """In plain values, and without the folders' names, so that equal runs give equal tables."""
    text = json.dumps(plain([result.cause, result.evidence, result.warnings]))
    for folder in folders:
        text = text.replace(json.dumps(f"{folder}{os.sep}")[1:-1], "")
    cause, evidence, warnings = json.loads(text)
    return replace(result, cause=cause, evidence=evidence, warnings=warnings)
