"""A study that gains subjects, moves, or outlives a version."""

import json
import shutil
import threading
from pathlib import Path

import fakes
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import PATHS, ball, table_of

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.cohort.local import run_locally
from conformalbrain.cohort.plan import Subject
from conformalbrain.cohort.roster import enrolled, write_roster


@pytest.fixture
def cohort(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main(["cohort", *line.split(), "--step", "surface", "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out), err

    return call


@pytest.mark.parametrize("released", [False, True])
def test_a_subject_keeps_its_name_and_its_results_when_files_are_added(cohort, released):
    ball(Path("study/in/a/t1.nrrd"))
    assert cohort("study/in -o study/out")[0] == 0
    if released:
        Path("study/out/subjects.json").unlink()
        root = Path("study")
    else:
        root = Path(shutil.move("study", "moved"))
    ball(root / "in/b/t1.nrrd")
    assert cohort(f"{root}/in -o {root}/out")[1]["reused"] == 1
    inputs = {name: Path(row["input"]).parent.name for name, row in table_of(root / "out").items()}
    assert inputs == {"t1": "a", "b": "b"}


PATH = st.lists(st.sampled_from(["a", "A", "b", "t1"]), min_size=1, max_size=3).map("/".join)


@given(st.lists(st.sets(PATH, min_size=1, max_size=4), min_size=2, max_size=4))
def test_names_and_folders_never_change_or_clash(tmp_path_factory, runs):
    root = tmp_path_factory.mktemp("study")
    seen = {}
    for names in runs:
        paths = [root / f"{name}.nii" for name in sorted(names)]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        subjects = enrolled([Subject("", path) for path in paths], root / "out")
        write_roster(subjects, root / "out")
        for each in subjects:
            assert seen.setdefault(each.input, each) == each
    assert len({each.folder.casefold() for each in seen.values()}) == len(seen)


def test_another_version_is_named_and_redone_on_request(cohort):
    ball(Path("s.nrrd"))
    assert cohort("s.nrrd -o out")[1]["verdict"] == "pass"
    ledger = Path("out/s/steps.json")
    ledger.write_text(ledger.read_text().replace(f'"{cb.__version__}"', '"0.0.9"'))
    assert "0.0.9" in cohort("s.nrrd -o out --dry-run")[1]["warnings"][0]
    status, printed, log = cohort("s.nrrd -o out")
    assert (status, printed["reused"], printed["verdict"]) == (0, 1, "check")
    assert "0.0.9" in log and "--redo" in printed["warnings"][0]
    assert table_of(Path("out"))["s"]["surface.version"] == "0.0.9"
    assert "0.0.9" in Path("out/report.html").read_text()
    for reused in (0, 1):
        printed = cohort("s.nrrd -o out --redo")[1]
        assert (printed["reused"], printed["verdict"]) == (reused, "pass")
    row = table_of(Path("out"))["s"]
    made = cb.genus_zero_surface(cb.read_image("s.nrrd")).summarize()
    assert (row["surface.version"], row["summary"]) == (cb.__version__, f"surface: {made.headline}")


def test_a_dry_run_flags_a_missing_input(cohort):
    ball(Path("s.nrrd"))
    Path("list.csv").write_text("subject,input\nhere,s.nrrd\ngone,lost.nrrd\n")
    _, printed, log = cohort("list.csv -o out --dry-run")
    assert printed["missing"] == {"gone": str(Path("lost.nrrd").absolute())}
    assert printed["verdict"] == "check" and "gone lacks an input" in log
    assert not Path("out").exists()


def test_progress_is_told_in_the_calling_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", PATHS)
    told = []
    plans = [fakes.plan(tmp_path, "s", fakes.environment)]
    list(run_locally(plans, lambda *_: told.append(threading.current_thread()), jobs=1, threads=1))
    assert told == [threading.current_thread()]
