"""Seeing one subject through in a child process. Local threads and Dask workers both call this."""

from __future__ import annotations

import signal
import subprocess
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..base.background import Child, KilledError
from ..base.errors import CancelledError, ConformalBrainError
from .chain import follow, work
from .ledger import edited_notes
from .plan import FAILED, Outcome, Plan, Step, StepResult

ATTEMPTS = 3
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
    "VTK_SMP_MAX_THREADS",
)


class _WorkLeftError(Exception):
    """A step is not current."""


def supervise(
    plan: Plan, threads: int, stopped: Callable[[], bool], tell: Callable[[str], object]
) -> Outcome:
    """Return the subject's outcome, whatever it is; raise `CancelledError` once `stopped()`."""

    def check() -> None:
        if stopped():
            raise CancelledError("The run was stopped.")

    if plan.problem:
        return Outcome(problem=plan.problem)
    notes: list[str] = []
    try:
        outcome = _attempts(plan, threads, check, tell, notes)
        notes += edited_notes(plan.folder)
    except CancelledError:
        raise
    except ConformalBrainError as error:
        outcome = Outcome(problem=str(error))
    except (OSError, RuntimeError) as error:  # a child's exception arrives as its traceback
        outcome = Outcome(problem=f"Cannot work in {plan.folder}: {str(error).splitlines()[-1]}")
    return replace(outcome, notes=tuple(notes))


def _attempts(
    plan: Plan,
    threads: int,
    check: Callable[[], None],
    tell: Callable[[str], object],
    notes: list[str],
) -> Outcome:
    check()
    with suppress(_WorkLeftError):  # a finished subject needs no process
        return follow(plan, _refuse, check)
    for attempt in range(1, ATTEMPTS + 1):
        limits = dict.fromkeys(THREAD_LIMITS, str(threads))
        with closing(Child(partial(work, plan), limits)) as child:
            _watch(child, check, tell)
            try:
                outcome: Outcome = child.result()
                return outcome
            except KilledError as error:
                how = _ending(child.process.returncode, error)
        if attempt < ATTEMPTS:
            notes.append(f"Its process was started again. {how}")
    cause = f"Its process died {ATTEMPTS} times. {how}"
    return follow(plan, lambda step, scratch: StepResult(FAILED, cause), check)


def _refuse(step: Step, scratch: Path) -> StepResult:
    raise _WorkLeftError


def _watch(child: Child, check: Callable[[], None], tell: Callable[[str], object]) -> None:
    told = "Starting"
    while not child.finished:
        check()
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(0.1)
        if (step := child.progress()[1]) != told:
            tell(told := step)


def _ending(status: int, error: KilledError) -> str:
    names = {-number: number.name for number in signal.Signals}
    if status not in names:
        return str(error)
    hint = ", as when memory runs out; if so, lower --jobs" if names[status] == "SIGKILL" else ""
    return f"It was killed by {names[status]}{hint}."
