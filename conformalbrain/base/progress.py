"""Progress reporting. A callback cancels the work by raising `CancelledError`."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[float, str], object]
"""Called with the fraction done, from 0 to 1, and the name of the current step."""


def silent(fraction: float, step: str) -> None:
    """The default callback: report to nobody."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Return a callback for a sub-task that fills `start` to `end` of the whole."""
    return lambda fraction, step: progress(start + (end - start) * fraction, step)
