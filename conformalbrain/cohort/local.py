"""Running subjects on this machine: a thread watches each child process."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue

from ..base.parallel import cores
from .plan import Outcome, Plan
from .supervise import supervise

Tell = Callable[[str, str], object]
"""Called with a subject's name and that of the step that it starts; never from another thread,
since under Slicer the output goes to a Qt console."""
Outcomes = Generator[tuple[int, Outcome], None, None]
"""Each plan's number with its outcome, as they finish. Closing it stops all work."""


def run_locally(plans: Sequence[Plan], tell: Tell, *, jobs: int | None, threads: int) -> Outcomes:
    """Run `jobs` subjects at a time; by default, as many as fill the cores."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs or max(cores() // threads, 1))
    started: SimpleQueue[tuple[str, str]] = SimpleQueue()

    def note(plan: Plan, step: str) -> None:
        started.put((plan.subject.name, step))

    try:
        waiting = {
            pool.submit(supervise, plan, threads, stop.is_set, partial(note, plan)): number
            for number, plan in enumerate(plans)
        }
        while waiting:
            # On Windows, Ctrl-C does not end a wait that has no time limit.
            done = wait(waiting, 0.1, FIRST_COMPLETED).done
            while not started.empty():
                tell(*started.get())
            for future in done:
                yield waiting.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
