import json
import signal
import socket
import sys
import threading
from functools import partial
from pathlib import Path

import fakes
import pytest
from studies import (
    PATHS,
    ball,
    children_of,
    ended,
    gone,
    local_cluster,
    started,
    table_of,
    until,
)

from conformalbrain import ConformalBrainError
from conformalbrain.cli.main import main
from conformalbrain.cohort import supervise
from conformalbrain.cohort.cluster import connected, run_on_cluster
from conformalbrain.cohort.local import run_locally
from conformalbrain.cohort.lock import locked

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="these tests send POSIX signals"),
    pytest.mark.xdist_group("cohort"),
]


def dask_settings(settings):
    pytest.importorskip("distributed")  # which loads its defaults
    return pytest.importorskip("dask").config.set(settings)


def silent(subject, step):
    pass


@pytest.fixture
def words(tmp_path):
    return [str(ball(tmp_path / "s.nrrd")), "-o", str(tmp_path / "out"), "--step", "surface"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        dask_settings({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(tmp_path_factory.mktemp("dask"), 1) as cluster,
    ):
        yield cluster


def test_a_study_runs_names_its_failure_and_resumes(tmp_path, capsys, monkeypatch):
    study, out = tmp_path / "é d", tmp_path / "Résultats 1"
    ball(study / "Zoë 1.nrrd")
    (study / "bad.nii.gz").write_bytes(b"\x1f\x8b cut short")
    table = study / "list.csv"
    table.write_text("subject,input\nZoë,Zoë 1.nrrd\n=bad,bad.nii.gz\n", encoding="utf-8")
    words = [str(table), "-o", str(out), "--step", "surface", "--step", "flatten"]
    with started(*words, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0") as process:
        status, evidence, log = ended(process)
    assert (status, evidence["done"], [*evidence["failed"]]) == (3, 1, ["=bad"])
    assert "[2/2 " in log and "=bad: failed: surface: Cannot read" in log
    rows = table_of(out)
    assert rows["Zoë"]["flatten.folds"] == "0" and str(study / "bad") in rows["'=bad"]["cause"]
    assert rows["Zoë"]["input"] == str(study / "Zoë 1.nrrd")
    assert (out / "Zoë/flatten.vtp").exists() and "Cannot read" in (out / "report.html").read_text()

    table.write_text("subject,input\nZoë,Zoë 1.nrrd\n", encoding="utf-8")
    (out / "cohort.csv").write_text("with my notes")
    monkeypatch.delattr(supervise, "Child")  # what is finished needs no process
    assert main(["cohort", *words, "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["reused"] == 1 and table_of(out) == {"Zoë": rows["Zoë"]}
    assert (out / "edited/1/cohort.csv").read_text() == "with my notes" and "kept as" in output.err


def test_kills_and_bugs_cost_only_their_subject(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", PATHS)
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    plans = [
        fakes.plan(tmp_path, "always", fakes.environment, fakes.dying(tmp_path / "a", 99)),
        fakes.plan(tmp_path, "once", fakes.dying(tmp_path / "b", 1)),
        fakes.plan(tmp_path, "bug", fakes.bug),
    ]
    found = dict(run_locally(plans, silent, jobs=2, threads=3))
    assert found[0].cause.startswith("step1: Its process died 3 times. It was killed by SIGKILL")
    assert (tmp_path / "a").read_text() == "xxx"
    limits = found[0].results["step0"].evidence
    assert {limits[f"{n}_NUM_THREADS"] for n in ("OMP", "OPENBLAS", "MKL")} == {"3"}
    assert limits["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] == limits["VTK_SMP_MAX_THREADS"] == "3"
    assert found[1].status == "done" and "started again" in found[1].notes[0]
    assert "KeyError" in found[2].cause and "in bug" in found[2].results["step0"].trace
    assert not list(tmp_path.rglob("half.txt"))


@pytest.fixture
def as_a_background_job():
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_leaves_no_child_and_no_table(words, tmp_path, as_a_background_job):
    with started(*words) as process:
        (child,) = until(lambda: children_of(process.pid))
        child.suspend()  # so that it can neither finish nor leave by itself
        process.send_signal(signal.SIGINT)
        assert ended(process)[0] == 130
    assert gone(child.pid) and not (tmp_path / "out/cohort.csv").exists()


def test_a_second_run_is_refused(words, tmp_path, capsys):
    with locked(tmp_path / "out"):
        assert main(["cohort", *words]) == 2
    assert "Another run is working" in capsys.readouterr().err
    assert not (tmp_path / "out/s").exists()


def test_a_subject_waits_for_a_process_that_is_left_over(tmp_path):
    asked = []

    def stopped():
        asked.append(True)
        return len(asked) > 3

    plan = fakes.plan(tmp_path, "s", fakes.bug)
    with locked(plan.folder), pytest.raises(ConformalBrainError, match="stopped"):
        (plan.folder / ".conformalbrain-in-use").mkdir()
        supervise.supervise(plan, 1, stopped, print)
    assert (plan.folder / ".conformalbrain-in-use").exists()


def test_a_dry_run_lists_the_subjects_and_writes_nothing(words, tmp_path, capsys):
    assert main(["cohort", *words, "--dry-run", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["input"] == {"s": words[0]}
    assert not (tmp_path / "out").exists()


def test_the_table_never_replaces_the_list(words, tmp_path, capsys):
    (tmp_path / "cohort.csv").write_text("s.nrrd\n")
    assert main(["cohort", str(tmp_path / "cohort.csv"), *words[3:], "-o", str(tmp_path)]) == 2
    assert "is also an input" in capsys.readouterr().err


def test_a_missing_extra_is_named(words, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["cohort", *words, "--scheduler", "unused"]) == 2
    assert "pip install distributed" in capsys.readouterr().err


def test_an_unreachable_scheduler_is_named(words, tmp_path, capsys):
    with socket.socket() as ours, dask_settings({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["cohort", *words, "--scheduler", address]) == 2
    assert f"error: Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_dask_runs_the_command(words, cluster, tmp_path, capsys):
    assert main(["cohort", *words, "--scheduler", cluster.scheduler_address]) == 0
    assert table_of(tmp_path / "out")["s"]["surface.genus"] == "0"
    assert "s: done" in capsys.readouterr().err


def test_a_subject_that_kills_dask_workers_costs_only_itself(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plans = [
        fakes.plan(tmp_path, "killer", fakes.killing_its_worker(tmp_path / "a", 99)),
        fakes.plan(tmp_path, "good", fakes.environment),
        fakes.plan(tmp_path / "not shared", "unseen", fakes.environment),
    ]
    with locked(tmp_path), connected(cluster.scheduler_address) as client:
        found = dict(run_on_cluster(plans, silent, client=client, jobs=None, threads=1))
    assert found[0].cause.startswith("3 or more Dask workers died")
    assert (tmp_path / "a").read_text() == "xxx"
    assert found[1].results["step0"].evidence["directory"] == str(Path.cwd())
    assert "shared file system" in found[2].cause


def test_a_client_that_leaves_stops_its_work_on_dask(cluster, tmp_path):
    plans = [fakes.plan(tmp_path, "s", partial(fakes.hang, tmp_path / "pid"))]
    told = []
    with locked(tmp_path), connected(cluster.scheduler_address) as client:

        def leave():
            try:
                until(lambda: told and (tmp_path / "pid").exists())
            finally:
                client.close()

        threading.Thread(target=leave).start()
        with pytest.raises(ConformalBrainError, match="again to resume"):
            tell = lambda *words: told.append(words) if words[0] == "s" else None  # noqa: E731
            list(run_on_cluster(plans, tell, client=client, jobs=None, threads=1))
    assert told == [("s", "step0")]
    until(lambda: gone(int((tmp_path / "pid").read_text())))
