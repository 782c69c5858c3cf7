"""Running the same work under release 0.1.0 and under this checkout, each in a fresh process."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from typing import Any, NamedTuple

from figures.harness import ROOT

RELEASE = "3fe4275"
_PROGRAM = """
import json, time
import conformalbrain as cb
from figures.jobs import peak_bytes
{setup}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
print(json.dumps([seconds, peak_bytes() / 1e9, {judge}]))
"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    judged: Any


@contextmanager
def release_folder():
    """A folder that holds the release's package."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "conformalbrain"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield folder


def run_in(root, setup, work, judge="None"):
    """Run with the package in `root`. Only `work` is timed; the expression `judge` comes last."""
    program = _PROGRAM.format(setup=setup, work=work, judge=judge)
    environment = {**os.environ, "PYTHONPATH": f"{root}{os.pathsep}{ROOT / 'Testing'}"}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root, env=environment)
    return Run(*json.loads(printed))


def beside_release(setup, work, judge="None", repeats=1):
    """The fastest `Run` of the release, then of this checkout. They take turns."""
    with release_folder() as folder:
        runs = [
            [run_in(root, setup, work, judge) for root in (folder, ROOT)] for _ in range(repeats)
        ]
    return [min(each, key=lambda run: run.seconds) for each in zip(*runs, strict=True)]


def against_release(setup, work):
    """Seconds and peak gigabytes of the release, then of this checkout. `setup` is not timed."""
    return [run[:2] for run in beside_release(setup, work)]
