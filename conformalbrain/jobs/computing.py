"""Running a job's function on arrays, as every front end does."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ..base.errors import UnsoundResultError
from ..base.progress import Progress
from ..base.results import Result
from .declaration import Arguments, Doubt, Outcome


def even_if_failed(algorithm: Callable[..., Any], *inputs: Any, **options: Any) -> Any:
    """The result of an algorithm, also where it raises because the verdict is `fail`."""
    try:
        return algorithm(*inputs, **options)
    except UnsoundResultError as error:
        return error.result


def warnings_of(doubts: Iterable[Doubt]) -> list[str]:
    """Carry out the searches among the doubts."""
    return [line for doubt in doubts for line in ([doubt] if isinstance(doubt, str) else doubt())]


def perform(
    compute: Callable[..., Any], keywords: Arguments, doubts: Iterable[Doubt], *, progress: Progress
) -> Outcome:
    """Run a job's function on arrays, and add the doubts about its inputs to the result."""
    warnings = warnings_of(doubts)
    found = even_if_failed(compute, **keywords, progress=progress)
    outcome = found if isinstance(found, Outcome) else Outcome(found)
    return replace(outcome, result=outcome.result.with_warnings(warnings))


def failure_of(result: Result) -> str:
    """Why the verdict is `fail`; empty if it is not."""
    return next((check.warning for check in result.checks if check.verdict == "fail"), "")
