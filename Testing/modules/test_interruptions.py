"""However work ends early, it leaves no node, file or process."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import scenes
import shapes

from conformalbrain.base.background import Child
from conformalbrain.base.errors import InputError
from conformalbrain.jobs.inspection import INSPECT
from conformalbrain.panel import selftest
from conformalbrain.scene.builder import Builder
from conformalbrain.scene.stages import Staged
from conformalbrain.scene.tasks import Task


@pytest.fixture
def working(flattening, scene, temporary):
    """The child process of a panel at work. Afterwards, nothing of it may be left."""
    flattening.choose(scenes.add_model(scene, shapes.potato(5)))
    flattening.click(flattening.ui.applyButton)
    process = flattening.panel.runner.child.process
    assert list(temporary.iterdir())
    yield process
    flattening.app.wait()
    assert process.returncode is not None
    assert not list(temporary.iterdir())
    assert not flattening.ui.progressBar.visible and flattening.panel.result is None


def test_cancel_acts_within_a_second(working, flattening, scene):
    before, job = scenes.contents(scene), flattening.panel.runner.child
    flattening.app.wait(lambda: job.progress()[1] != "Starting")
    start = time.monotonic()
    flattening.click(flattening.ui.cancelButton)
    assert time.monotonic() - start < 1
    assert flattening.message().startswith("Cancelled") and flattening.ui.applyButton.enabled
    assert scenes.contents(scene) == before


def test_a_killed_child_is_reported(working, flattening, scene):
    before = scenes.contents(scene)
    working.kill()
    flattening.finish()
    assert "killed" in flattening.message() and flattening.ui.applyButton.enabled
    assert scenes.contents(scene) == before


def test_closing_the_scene_stops_the_work(working, flattening, scene):
    scene.Clear(False)
    assert working.returncode is not None
    assert not scene.GetNumberOfNodesByClass("vtkMRMLModelNode")
    assert not flattening.ui.applyButton.enabled


def test_unloading_the_module_stops_the_work(working, flattening):
    flattening.widget.cleanup()


def test_the_result_of_a_deleted_input_is_dropped(working, flattening, scene):
    scene.RemoveNode(flattening.ui.inputSelector.currentNode())
    before, turns = scenes.contents(scene), []
    flattening.app.wait(
        lambda: turns.append(flattening.ui.progressBar.format) or not flattening.panel.busy
    )
    assert len(turns) > 20, "the event loop stood still"
    assert "deleted" in flattening.message()
    assert scenes.contents(scene) == before


def test_a_failure_while_adding_nodes_removes_them(flattening, scene, monkeypatch, caplog):
    flattening.choose(scenes.add_labels(scene))
    before = scenes.contents(scene)
    monkeypatch.setattr(Builder, "transform", lambda *_: 1 / 0)
    assert flattening.apply() is None
    assert flattening.message().split("\n")[1].startswith("Unexpected failure: division by zero")
    assert "ZeroDivisionError" in caplog.text
    assert scenes.contents(scene) == before


def test_a_bug_in_the_child_reaches_the_panel_and_the_log(flattening, temporary, caplog):
    flattening.panel.run(lambda: Task(partial(INSPECT.compute, no_such_option=1), print))
    flattening.finish()
    assert flattening.message().split("\n")[1].startswith("Unexpected failure")
    assert "Traceback" in caplog.text and not list(temporary.iterdir())


def test_a_refusal_in_the_child_keeps_its_class():
    job = Child(partial(INSPECT.compute, shapes.ball_mask(3), labels=[7]))
    job.process.wait(60)
    with pytest.raises(InputError, match="7"):
        job.result()
    job.close()


def test_losing_the_temporary_folder_is_reported(working, flattening, temporary):
    working.kill()
    for path in sorted(temporary.rglob("*"), reverse=True):
        path.rmdir() if path.is_dir() else path.unlink()
    flattening.finish()
    assert "background process" in flattening.message()


def test_the_child_leaves_with_a_crashed_parent(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\ndef work(progress):\n    progress(0.5, 'Waiting')\n    time.sleep(30)\n"
    )
    code = (
        "import os, time, slow; from conformalbrain.base.background import Child\n"
        "job = Child(slow.work)\n"
        "while not job.progress()[0] and not job.finished: time.sleep(0.02)\n"
        "os._exit(job.finished)"
    )
    paths = os.pathsep.join(map(str, (tmp_path, Path(__file__).parents[2])))
    environment = {**os.environ, "PYTHONPATH": paths, "TMPDIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True, timeout=60)
    deadline = time.monotonic() + 5
    while list(tmp_path.glob("conformalbrain-job-*")):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def adding(cortex, scene):
    """A result of which the first nodes have been added, and what the scene held before."""
    cortex.ui.foreignSelector.setCurrentNode(labels := selftest.two_hemispheres(scene)[1])
    before = scenes.contents(scene)
    cortex.panel.run(
        lambda: Task(partial(INSPECT.compute, shapes.potato(1)), Staged(lambda _: endless(labels)))
    )
    cortex.app.wait(lambda: scene.GetFirstNodeByName("first half"))
    assert cortex.panel.busy and cortex.ui.cancelButton.visible
    return before


def endless(source):
    with Builder(source.GetScene(), "halves") as builder:
        builder.model("first half", shapes.potato(1))
        while True:
            yield from builder.pause(source)


def test_cancel_between_stages_removes_our_nodes_and_keeps_the_users(adding, cortex, scene):
    own = scene.AddNewNodeByClass("vtkMRMLTextNode", "own")
    turns = iter(range(10))
    cortex.app.wait(lambda: next(turns, None) is None)
    newest = scene.AddNewNodeByClass("vtkMRMLTextNode", "newest")
    cortex.click(cortex.ui.cancelButton)
    assert own.GetScene() is scene and newest.GetScene() is scene and not cortex.panel.busy
    scene.RemoveNode(own)
    scene.RemoveNode(newest)
    assert scenes.contents(scene) == adding


def test_deleting_a_half_added_result_drops_the_rest(adding, cortex, scene):
    scene.RemoveNode(scene.GetFirstNodeByName("first half"))
    assert cortex.finish() is None and "'first half' was deleted" in cortex.message()
    assert scenes.contents(scene) == adding


def test_closing_the_scene_between_stages_ends_the_work(adding, cortex, scene):
    scene.Clear(False)
    cortex.app.wait()
    assert not cortex.panel.busy and not scene.GetNumberOfNodesByClass("vtkMRMLModelNode")
