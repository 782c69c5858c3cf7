"""Twenty real hippocampi, one of them corrupt, with real kills."""

import os
import signal
import sys

import numpy as np
import pytest
from studies import children_of, ended, gone, local_cluster, results_of, started, table_of, until

import conformalbrain as cb

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="these tests send POSIX signals"),
    pytest.mark.xdist_group("twenty subjects"),
]
STEPS = "--step", "surface --label 1", "--step", "flatten", "--jobs", "2"


@pytest.fixture(scope="module")
def study(data, tmp_path_factory):
    """Four people at five sizes."""
    folder = tmp_path_factory.mktemp("étude 20")
    files = sorted(data.glob("labels/hippocampus_*.nii.gz"))
    for k in range(20):
        image, scale = cb.read_image(files[k % len(files)]), 1 + k / 100
        scaled = cb.Image(image.voxels, image.affine @ np.diag([scale, 1, 1, 1]))
        cb.write_image(folder / f"s{k:02}" / "labels.nii.gz", scaled)
    corrupt = folder / "s13/labels.nii.gz"
    corrupt.write_bytes(corrupt.read_bytes()[:300])
    return folder


def finished(out):
    return list(out.glob("*/flatten.vtp"))


def assert_nineteen(process, out):
    status, evidence, log = ended(process)
    assert (status, evidence["done"], [*evidence["failed"]]) == (3, 19, ["s13"])
    assert "Cannot read" in table_of(out)["s13"]["cause"] and len(finished(out)) == 19
    return evidence, log


@pytest.fixture(scope="module")
def unbroken(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    with started(study, "-o", out, *STEPS) as process:
        assert_nineteen(process, out)
    return results_of(out)


def break_and_resume(words, out, kill_worker, children):
    """Kill the whole run halfway, and then a worker of the run that resumes it."""
    with started(*words) as process:
        until(lambda: len(finished(out)) >= 10 or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        orphans = until(lambda: children(process))
        process.kill()
        process.wait()
    until(lambda: all(gone(child.pid) for child in orphans))
    before = {file: file.stat().st_mtime_ns for file in finished(out)}
    assert len(before) < 19 and not (out / "cohort.csv").exists()
    with started(*words) as process:
        kill_worker(until(lambda: children(process))[0])
        evidence, log = assert_nineteen(process, out)
    assert evidence["reused"] >= len(before)
    assert {file: file.stat().st_mtime_ns for file in before} == before
    return log


def test_locally(study, unbroken, tmp_path):
    words = study, "-o", tmp_path, *STEPS
    log = break_and_resume(words, tmp_path, lambda c: c.kill(), lambda p: children_of(p.pid))
    assert "killed by SIGKILL" in log and results_of(tmp_path) == unbroken


def test_on_dask(study, unbroken, tmp_path):
    out = tmp_path / "out"
    with local_cluster(tmp_path / "dask", 2) as cluster:

        def workers():
            return {nanny.pid for nanny in cluster.workers.values()} - {None}

        first = workers()
        break_and_resume(
            (study, "-o", out, *STEPS, "--scheduler", cluster.scheduler_address),
            out,
            lambda child: os.kill(child.ppid(), signal.SIGKILL),
            lambda process: [child for pid in workers() for child in children_of(pid)],
        )
        assert len(first & workers()) == 1
    assert results_of(out) == unbroken
