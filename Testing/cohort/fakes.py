"""Steps that misbehave. Child processes import them from here."""

import os
import signal
import time
from functools import partial
from pathlib import Path

from conformalbrain.cohort.plan import Plan, Step, StepResult, Subject


def plan(folder, name, *calls):
    steps = [
        Step(f"step{k}", (str(k),), call, outputs=(Path(f"{k}.txt"),))
        for k, call in enumerate(calls)
    ]
    return Plan(Subject(name, None), folder / name, tuple(steps))


def environment(scratch):
    limits = {name: value for name, value in os.environ.items() if name.endswith("_THREADS")}
    return StepResult("done", evidence={"directory": str(Path.cwd()), **limits})


def bug(scratch):
    (scratch / "half.txt").write_text("half")
    raise KeyError("no such key")


def _die(tally, times, victim, scratch):
    with tally.open("a") as file:
        file.write("x")
    if len(tally.read_text()) <= times:
        (scratch / "half.txt").write_text("half")
        os.kill(victim(), signal.SIGKILL)
        time.sleep(600)
    return StepResult("done")


def dying(tally, times):
    """Kills its own process, the first few times."""
    return partial(_die, tally, times, os.getpid)


def killing_its_worker(tally, times):
    return partial(_die, tally, times, os.getppid)


def hang(pid_file, scratch):
    (scratch / "pid").write_text(str(os.getpid()))
    (scratch / "pid").replace(pid_file)
    time.sleep(600)
