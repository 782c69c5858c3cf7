"""Small studies, and ways to run, break and compare them."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import shapes

import conformalbrain as cb
from conformalbrain.cli.parser import parse_template
from conformalbrain.cohort.chain import follow
from conformalbrain.cohort.steps import plan_all
from conformalbrain.cohort.subjects import find_subjects

HERE = Path(__file__).parent
PATHS = os.pathsep.join(map(str, (HERE, HERE.parent, HERE.parents[1])))


def ball(path, radius=3.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    mask = shapes.ball_mask(radius)
    cb.write_image(path, mask.with_voxels(mask.voxels.astype("uint8")))
    return path


def subjects_of(*sources, match=None, warn=lambda lines: None):
    return find_subjects(sources, match, Path("results").resolve(), warn)


def planned(source, folder, *steps):
    return plan_all(steps, subjects_of(source), folder.resolve(), parse_template)[1]


def in_place(plan):
    """Run the chain in this process."""
    return follow(plan, lambda step, scratch: step.call(scratch))


def redone(outcome):
    assert outcome.status == "done", outcome.cause
    return [name for name, result in outcome.results.items() if not result.reused]


def table_of(folder):
    with (folder / "cohort.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["subject"]: row for row in csv.DictReader(file)}


def results_of(folder):
    """The table, and all that lies in the subjects' folders, by name."""
    found = [folder / "cohort.csv", *folder.glob("*/**/*")]
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in found}


def until(condition):
    """Wait for something that is bound to happen, and return it."""
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(*words, **environment):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "conformalbrain", "cohort", *map(str, words), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    # A shell's background job ignores SIGINT, and so would the command: Ctrl-C could not be tested.
    if os.name == "posix":
        pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, env={**os.environ, **environment}, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process):
    output, log = process.communicate(timeout=600)
    assert "Traceback" not in log, log
    return process.returncode, json.loads(output), log


def children_of(pid):
    """The processes in which the given one runs subjects."""
    psutil = pytest.importorskip("psutil")
    found = []
    for child in psutil.Process(pid).children():
        try:
            found += [child] if "_serve" in " ".join(child.cmdline()) else []
        except psutil.NoSuchProcess:
            continue
    return found


def gone(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def local_cluster(folder, workers):
    """Real worker processes on loopback, which are restarted when they die."""
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
        env={"PYTHONPATH": PATHS},
    )
