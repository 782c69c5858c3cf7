"""Running subjects on dask.distributed. Each task watches a child process, as a thread does."""

from __future__ import annotations

import logging
import pickle
import time
import uuid
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

from ..base.errors import CancelledError, ConformalBrainError, InputError, MissingLibraryError
from .local import Outcomes, Tell
from .plan import LOCK, Outcome, Plan
from .supervise import ATTEMPTS, supervise

_LOST = (
    "The Dask scheduler was lost or restarted. Finished steps are kept: give the same command "
    "again to resume."
)
_WORKERS_DIED = (
    f"{ATTEMPTS} or more Dask workers died while they ran it. They may have reached their limit of "
    "memory or time."
)


def _distributed() -> ModuleType:
    try:
        return import_module("distributed")
    except ImportError as error:
        raise MissingLibraryError(
            "--scheduler needs dask.distributed. Install it with `pip install distributed`, or "
            'with `pip install ".[dask]"` in the clone.'
        ) from error


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    distributed = _distributed()
    try:
        client = distributed.Client(address, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. Give the "
            "address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from error
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # a lost scheduler gets one line, and not Dask's tracebacks
    try:
        with client:
            yield client
    finally:
        log.setLevel(level)


def run_on_cluster(
    plans: Sequence[Plan], tell: Tell, *, client: Any, jobs: int | None, threads: int
) -> Outcomes:
    """Run at most `jobs` subjects at a time; by default, one for each thread of the workers."""
    distributed = _distributed()
    topic = f"conformalbrain-{uuid.uuid4().hex}"
    starts: Counter[int] = Counter()
    submissions: Counter[int] = Counter()
    events: deque[tuple[float, tuple[int, str]]] = deque()  # Dask's own thread fills it
    client.subscribe_topic(topic, events.append)
    if not client.nthreads():
        tell("The cluster", "waiting for its first worker")
    queue = deque(range(len(plans)))
    waiting: dict[Any, int] = {}
    try:
        while queue or waiting:
            while queue and len(waiting) < (jobs or len(plans)):
                submissions[k := queue.popleft()] += 1
                # As bytes, so that the scheduler need not load what the steps import.
                task = (_task, pickle.dumps(plans[k]), threads, topic, k)
                waiting[client.submit(*task, key=f"{topic}-{k}-{submissions[k]}", priority=-k)] = k
            time.sleep(0.05)
            while events:
                k, step = events.popleft()[1]
                if step:
                    tell(plans[k].subject.name, step)
                else:
                    starts[k] += 1
            if client.status != "running":
                raise ConformalBrainError(_LOST)
            for future in [future for future in waiting if future.done()]:
                k = waiting.pop(future)
                outcome = _outcome(future, distributed)
                # Dask also blames a worker's death on the tasks that only queued there.
                if not outcome and starts[k] < ATTEMPTS and submissions[k] < ATTEMPTS + len(plans):
                    queue.appendleft(k)
                else:
                    yield k, outcome or Outcome(problem=_WORKERS_DIED)
    finally:
        if client.status == "running":
            client.cancel(list(waiting))


def _outcome(future: Any, distributed: ModuleType) -> Outcome | None:
    """None if the task ended because its worker did."""
    try:
        outcome: Outcome | None = future.result()
    except distributed.KilledWorker:
        return None
    except (Exception, distributed.CancelledError) as error:
        if future.cancelled() or future.client.status != "running":
            raise ConformalBrainError(_LOST) from error
        return Outcome(
            problem=f"Dask could not run it ({type(error).__name__}: {str(error).strip()}). The "
            "scheduler and the workers need the same ConformalBrain as this command."
        )
    return outcome


def _task(packed: bytes, threads: int, topic: str, number: int) -> Outcome | None:
    worker = _distributed().get_worker()
    key = worker.get_current_task()
    worker.log_event(topic, [number, ""])
    plan: Plan = pickle.loads(packed)

    def stopped() -> bool:
        # Dask cannot end a thread. It marks the task when its client cancels it, or dies.
        task = worker.state.tasks.get(key)
        closing = worker.status.name in ("closing", "closed", "failed")
        return closing or task is None or task.state == "cancelled"

    if not (plan.folder.parent / LOCK).exists():
        return Outcome(
            problem=f"A Dask worker cannot see {plan.folder.parent}. The inputs and the results "
            "must be on a shared file system, under the same paths."
        )
    try:
        return supervise(
            plan, threads, stopped, lambda step: worker.log_event(topic, [number, step])
        )
    except CancelledError:
        return None
