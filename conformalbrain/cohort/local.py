"""Running subjects on this machine: a thread watches each child process."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial

from ..base.parallel import cores
from .plan import Outcome, Plan
from .supervise import supervise

Tell = Callable[[str, str], object]
"""Called with a subject's name and that of the step that it starts."""
Outcomes = Generator[tuple[int, Outcome], None, None]
"""Each plan's number with its outcome, as they finish. Closing it stops all work."""


def run_locally(plans: Sequence[Plan], tell: Tell, *, jobs: int | None, threads: int) -> Outcomes:
    """Run `jobs` subjects at a time; by default, as many as fill the cores."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs or max(cores() // threads, 1))
    try:
        waiting = {
            pool.submit(supervise, plan, threads, stop.is_set, partial(tell, plan.subject.name)): k
            for k, plan in enumerate(plans)
        }
        while waiting:
            # On Windows, Ctrl-C does not end a wait that has no time limit.
            for future in wait(waiting, 0.5, FIRST_COMPLETED).done:
                yield waiting.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
