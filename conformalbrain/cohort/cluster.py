"""Running subjects on dask.distributed. Each task watches a child process, as a thread does."""

from __future__ import annotations

import itertools
import pickle
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from ..errors import CancelledError, ConformalBrainError, InputError, MissingLibraryError
from .local import Outcomes, Tell
from .plan import LOCK, Outcome, Plan
from .supervise import supervise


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
    with client:
        yield client


def run_on_cluster(
    plans: Sequence[Plan], tell: Tell, *, client: Any, jobs: int | None, threads: int
) -> Outcomes:
    """Run at most `jobs` subjects at a time; by default, one for each thread of the workers."""
    distributed, topic = _distributed(), f"conformalbrain-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, lambda event: tell(*event[1]))
    if not client.nthreads():
        tell("The cluster", "waiting for its first worker")
    queue = enumerate(plans)
    waiting: dict[Any, int] = {}
    try:
        while True:
            for k, plan in itertools.islice(queue, (jobs or len(plans)) - len(waiting)):
                # As bytes, so that the scheduler need not load what the steps import.
                task = (_task, pickle.dumps(plan), threads, topic)
                waiting[client.submit(*task, key=f"{topic}-{k}", priority=-k)] = k
            if not waiting:
                return
            with suppress(distributed.TimeoutError, distributed.CancelledError):
                distributed.wait(list(waiting), 0.5, "FIRST_COMPLETED")
            for future in [future for future in waiting if future.done()]:
                yield waiting.pop(future), _outcome(future, distributed)
    finally:
        if client.status == "running":
            client.cancel(list(waiting))


def _outcome(future: Any, distributed: ModuleType) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except distributed.KilledWorker as error:
        return Outcome(
            problem=f"{error.allowed_failures + 1} Dask workers died while they ran it. They may "
            "have reached their limit of memory or time."
        )
    except distributed.CancelledError as error:
        raise ConformalBrainError(
            "The Dask scheduler was lost or restarted. Finished steps are kept: give the same "
            "command again to resume."
        ) from error
    except Exception as error:
        return Outcome(
            problem=f"Dask could not run it ({type(error).__name__}: {str(error).strip()}). The "
            "scheduler and the workers need the same ConformalBrain as this command."
        )
    return outcome


def _task(packed: bytes, threads: int, topic: str) -> Outcome:
    plan: Plan = pickle.loads(packed)
    worker = _distributed().get_worker()
    key = worker.get_current_task()

    def stopped() -> bool:
        # Dask cannot end a thread. It marks the task when its client cancels it, or dies.
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    if not (plan.folder.parent / LOCK).exists():
        return Outcome(
            problem=f"A Dask worker cannot see {plan.folder.parent}. The inputs and the results "
            "must be on a shared file system, under the same paths."
        )
    try:
        return supervise(
            plan, threads, stopped, lambda step: worker.log_event(topic, [plan.subject.name, step])
        )
    except CancelledError as error:
        return Outcome(problem=str(error))
