import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from studies import ball, in_place, planned, redone

from conformalbrain import InputError
from conformalbrain.cohort.ledger import edited_notes
from conformalbrain.cohort.plan import StepResult
from conformalbrain.io.contents import content_hash

CHAIN = "surface", "flatten"


@pytest.fixture
def run(tmp_path):
    """Runs steps for one subject, whose CHAIN is finished."""

    def run(*steps, root=tmp_path):
        return in_place(planned(root / "in" / "s.nrrd", root / "out", *(steps or CHAIN))[0])

    ball(tmp_path / "in" / "s.nrrd")
    assert redone(run()) == [*CHAIN]
    return run


def files(tmp_path):
    folder = tmp_path / "out" / "s"
    found = {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()}
    return sorted(found - {".lock", "steps.json"})


def test_only_what_is_outdated_is_redone(run, tmp_path):
    assert redone(run()) == []
    (tmp_path / "in/s.nrrd").touch()
    assert redone(run("surface --quiet", "flatten")) == []
    assert redone(run("surface", "flatten --to plane")) == ["flatten"]
    assert redone(run("surface", "flatten --to=plane")) == []
    assert redone(run("surface --smoothing 2", "flatten --to plane")) == [*CHAIN]
    ball(tmp_path / "in/s.nrrd", 3.5)
    assert redone(run("surface --smoothing 2", "flatten --to plane")) == [*CHAIN]
    (tmp_path / "out/s/surface.vtp").unlink()
    assert redone(run("surface --smoothing 2", "flatten --to plane")) == ["surface"]
    assert files(tmp_path) == ["flatten.vtp", "surface.vtp"]


def test_a_moved_study_stays_finished(run, tmp_path):
    for name in ("in", "out"):
        shutil.move(tmp_path / name, tmp_path / "moved" / name)
    assert redone(run(root=tmp_path / "moved")) == []


def test_a_failure_leaves_no_result_of_the_earlier_input(run, tmp_path):
    (tmp_path / "in/s.nrrd").write_text("NRRD0004 cut short")
    outcome = run()
    assert [result.status for result in outcome.results.values()] == ["failed", "skipped"]
    assert outcome.cause.startswith("surface: Cannot read") and files(tmp_path) == []


def test_an_input_out_of_reach_destroys_nothing(run, tmp_path):
    (plan,) = planned(tmp_path / "in/s.nrrd", tmp_path / "out", *CHAIN)
    (tmp_path / "in").rename(tmp_path / "away")
    outcome = in_place(plan)
    assert "There is no file" in outcome.cause and not outcome.results["flatten"].evidence
    (tmp_path / "away").rename(tmp_path / "in")
    assert redone(run()) == []


def test_steps_that_are_left_out_keep_their_results_until_these_are_outdated(run, tmp_path):
    assert redone(run("inspect")) == ["inspect"] and redone(run()) == []
    assert redone(run("surface --smoothing 1")) == ["surface"]
    assert files(tmp_path) == ["surface.vtp"]
    assert redone(run("surface -o other.vtp")) == ["surface"] and files(tmp_path) == ["other.vtp"]
    ball(tmp_path / "in/s.nrrd", 3.5)
    assert redone(run("inspect")) == ["inspect"] and files(tmp_path) == []


def test_a_failure_does_not_stop_steps_that_do_not_need_it(run):
    results = run("surface --label 9", "flatten", "inspect {input}").results
    assert [result.status for result in results.values()] == ["failed", "skipped", "done"]


def test_an_unsound_result_is_kept_and_not_built_upon(tmp_path):
    def unsound(scratch):
        (scratch / "surface.vtp").write_text("folded")
        return StepResult("unsound", "It folds.", {"folds": 2})

    (plan,) = planned(ball(tmp_path / "s.nrrd"), tmp_path / "out", *CHAIN)
    plan = replace(plan, steps=(replace(plan.steps[0], call=unsound), plan.steps[1]))
    for reused in (False, True):
        outcome = in_place(plan)
        first, second = outcome.results.values()
        assert (outcome.status, outcome.cause) == ("unsound", "surface: It folds.")
        assert (first.reused, first.evidence, second.status) == (reused, {"folds": 2}, "skipped")
    assert files(tmp_path) == ["surface.vtp"]


def test_edited_and_foreign_files_are_set_aside(run, tmp_path):
    folder = tmp_path / "out/s"
    for text in ("mine", "mine too"):
        (folder / "surface.vtp").write_text(text)
        assert redone(run()) == ["surface"]
    (folder / "new.vtp").write_text("foreign")
    (folder / "notes.txt").write_text("notes")
    assert redone(run("surface", "flatten -o new.vtp")) == ["flatten"]
    kept = {"1/surface.vtp": "mine", "2/surface.vtp": "mine too", "1/new.vtp": "foreign"}
    assert {name: (folder / "edited" / name).read_text() for name in kept} == kept
    assert len(edited_notes(folder)) == 3 and (folder / "notes.txt").exists()


def test_a_kill_between_any_two_changes_of_the_folder_is_recovered_from(run, tmp_path, monkeypatch):
    def contents():
        return {name: (tmp_path / "out/s" / name).read_bytes() for name in files(tmp_path)}

    def counting(change):
        def changed(path, *words):
            if tmp_path in path.parents and (left.pop() if left else True):
                raise KeyboardInterrupt
            return change(path, *words)

        return changed

    shutil.copytree(tmp_path / "out", tmp_path / "before")
    ball(tmp_path / "in/s.nrrd", 2.5)
    run()
    unbroken = contents()
    for count in range(50):
        shutil.rmtree(tmp_path / "out")
        shutil.copytree(tmp_path / "before", tmp_path / "out")
        left = [False] * count
        with monkeypatch.context() as patch:
            for name in ("replace", "unlink"):
                patch.setattr(Path, name, counting(getattr(Path, name)))
            try:
                run()
                break
            except KeyboardInterrupt:
                (tmp_path / "out/s/.conformalbrain-left").mkdir()
                (tmp_path / "out/s/.conformalbrain-left/half.vtp").touch()
        assert run().status == "done" and contents() == unbroken
    assert 8 <= count < 49


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": 1, "steps": {"surface": {"outputs": {"../../in/s.nrrd": ""}}}}']
)
def test_a_damaged_record_loses_nothing(run, tmp_path, text):
    (tmp_path / "out/s/steps.json").write_text(text)
    assert redone(run()) == [*CHAIN]
    assert "edited/1/surface.vtp" in files(tmp_path) and (tmp_path / "in/s.nrrd").exists()


def test_a_later_format_is_left_alone(run, tmp_path):
    (tmp_path / "out/s/steps.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="later ConformalBrain"):
        run()
    assert files(tmp_path) == ["flatten.vtp", "surface.vtp"]


def test_a_folder_of_format_1_stays_finished(tmp_path):
    """The record is frozen: if this fails, a release would redo every study."""
    record = {
        "key": "3761b2220b9e3e8c761294a3659320317166a142fcba40b6a9900b9f20756b36",
        "outputs": {
            "surface.vtp": "2d711642b726b04401627ca9fbac32f5c8530fb1903cc4db02258717921a4881"
        },
        "status": "done",
        "evidence": {"genus": 0},
        "version": "0.0.1",
        "of_a_later_release": True,
    }
    (folder := tmp_path / "out/s").mkdir(parents=True)
    (folder / "steps.json").write_text(json.dumps({"format": 1, "steps": {"surface": record}}))
    (folder / "surface.vtp").write_text("x")
    (tmp_path / "s.nii").write_text("x")
    outcome = in_place(planned(tmp_path / "s.nii", tmp_path / "out", "surface --label 1")[0])
    assert redone(outcome) == [] and outcome.results["surface"].evidence == {"genus": 0}


@pytest.mark.parametrize(
    ("given", "header", "data"),
    [
        ("a.nhdr", "NRRD0004\r\ndata file: é d.raw\r\n", "é d.raw"),
        ("a.nhdr", "NRRD0004\ndatafile: LIST\n1.raw\n2.raw\n", "2.raw"),
        ("a.nhdr", "NRRD0004\ndata file: s%03d.raw 1 2 1\n", "s002.raw"),
        ("a.mhd", "NDims = 3\nElementDataFile = a.zraw\n", "a.zraw"),
        ("IM1", "\0" * 128 + "DICM", "IM2"),
        ("", None, "IM2"),
    ],
)
def test_an_input_includes_the_files_that_it_stands_for(tmp_path, given, header, data):
    if header:
        (tmp_path / given).write_bytes(header.encode())
    hashes = []
    for content in (b"1", b"2", b"1"):
        (tmp_path / data).write_bytes(bytes(128) + b"DICM" + content)
        hashes.append(content_hash(tmp_path / given))
        (tmp_path / ".DS_Store").write_bytes(content)
    assert hashes[0] == hashes[2] != hashes[1]
