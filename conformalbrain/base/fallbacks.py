"""Recording a fallback at the place where it happens, however deep in an algorithm that is.

An algorithm is decorated with `@recording_fallbacks()`, and puts `recorded_fallbacks()` into its
result. Whatever it calls says `fall_back(...)`, with no list to hand down.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OPEN_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("fallbacks", default=())
"""One list for each algorithm that is running, the outermost first."""


@contextmanager
def recording_fallbacks() -> Iterator[None]:
    """Start an empty record. The records of the algorithms that called this one go on too."""
    token = _OPEN_RECORDS.set((*_OPEN_RECORDS.get(), []))
    try:
        yield
    finally:
        _OPEN_RECORDS.reset(token)


@contextmanager
def unrecorded() -> Iterator[None]:
    """For work that only makes a start, of whose fallbacks nothing is left in the result."""
    token = _OPEN_RECORDS.set(([],))
    try:
        yield
    finally:
        _OPEN_RECORDS.reset(token)


def fall_back(what: str) -> None:
    """Record that the usual method gave way, as "x failed, so y was done"."""
    for record in _OPEN_RECORDS.get():
        record.append(what)


def recorded_fallbacks() -> tuple[str, ...]:
    """The fallbacks since the innermost `recording_fallbacks`, each once."""
    return tuple(dict.fromkeys(_OPEN_RECORDS.get()[-1]))
