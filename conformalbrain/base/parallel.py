"""Independent pieces of work on several cores. The results do not depend on how many there are.

Threads serve, because numpy, scipy and SimpleITK release the interpreter while they compute. Waking
one can take half a millisecond, so only pieces that take many milliseconds gain.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from functools import partial
from threading import Event
from typing import Any, TypeVar

from .errors import CancelledError
from .progress import Progress

Result = TypeVar("Result")
MAX_THREADS = 4
"""The work is bound by memory and by the interpreter's lock, so more would gain little."""
_within = ContextVar("within", default=False)


def cores() -> int:
    """Those that this process may use, which in a batch job are fewer than the machine has."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def threads() -> int:
    """How many to start: no more than OMP_NUM_THREADS, and none further from within one."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed_count = max(int(limit), 1) if limit.isdecimal() else MAX_THREADS
    return 1 if _within.get() else min(allowed_count, MAX_THREADS, cores())


def _inside(work: Callable[..., Result], item: Any) -> Result:
    _within.set(True)
    return work(item)


def each(work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """The result of `work` for each item, in order."""
    items = list(items)
    count = min(threads(), len(items))
    if count < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count) as pool:
        # A copy of the context carries numpy's error state into the thread.
        futures = [pool.submit(copy_context().run, _inside, work, item) for item in items]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def each_reporting(
    tasks: Sequence[Callable[[Progress], Result]], progress: Progress
) -> list[Result]:
    """As `each`, for long tasks. Only the calling thread calls `progress`, which stops them all."""
    fractions = [0.0] * len(tasks)
    steps = [""]
    stopped = Event()

    def tell() -> None:
        if steps[0]:
            progress(sum(fractions) / len(tasks), steps[0])

    def note(number: int, fraction: float, step: str) -> None:
        if stopped.is_set():
            raise CancelledError("Cancelled.")
        fractions[number] = fraction
        steps[0] = step
        if count < 2:
            tell()

    def run(number: int) -> Result:
        result = tasks[number](partial(note, number))
        fractions[number] = 1.0
        return result

    count = min(threads(), len(tasks))
    if count < 2:
        return [run(number) for number in range(len(tasks))]
    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(copy_context().run, _inside, run, k) for k in range(len(tasks))]
        try:
            while True:
                done, waiting = wait(futures, 0.1)
                for future in done:
                    future.result()
                tell()
                if not waiting:
                    return [future.result() for future in futures]
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
