"""What release 0.1.0 printed is still printed, and what it stored opens whole."""

import json
import shutil
from pathlib import Path

import examples
import numpy as np
from shapes import count_folds, potato

import conformalbrain as cb
from conformalbrain.cli.parser import parse_template
from conformalbrain.cohort.steps import plan_all

RELEASED = Path(__file__).parent / "released"


def test_every_command_keeps_its_exit_status_and_its_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write_inputs()
    promised = json.loads((RELEASED / "commands.json").read_text())
    for line in examples.COMMANDS:
        status, printed = examples.run(line)
        assert status == promised[line][0], (line, printed.get("error"))
        assert set(promised[line][1]) - examples.keys(printed) == set(), line


def test_a_step_is_known_by_the_same_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write_inputs()
    recorded = json.loads((RELEASED / "steps.json").read_text())
    assert examples.step_words(plan_all, parse_template) == recorded


def test_result_nodes_keep_their_kind_references_and_keys(
    application, scene, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    examples.write_inputs()
    now = examples.node_records(scene)
    promised = json.loads((RELEASED / "nodes.json").read_text())
    lost = {name: set(keys) - set(now[name]) for name, keys in promised.items()}
    assert {name: keys for name, keys in lost.items() if keys} == {}


def test_a_stored_sphere_opens_and_carries_points():
    sphere = cb.read_surface(RELEASED / "sphere.vtp")
    link = cb.MapLink(cb.read_surface(RELEASED / "a.vtp"), sphere)
    assert count_folds(sphere) == 0
    assert {"angle_error", "area_ratio", "dilatation"} <= set(sphere.cell_data)
    np.testing.assert_allclose(link.to_map(potato(3).points[:5]), sphere.points[:5], atol=1e-6)


def test_a_stored_ball_opens_and_carries_points():
    source, ball = cb.read_map(RELEASED / "ball.vtu")
    transfer = cb.BallTransfer(source, ball)
    assert {"dilatation", "jacobian", "energy", "inverted"} <= set(ball.cell_data)
    assert np.linalg.norm(transfer.to_ball([10.0, 12, 9])) < 0.1
    np.testing.assert_allclose(transfer.from_ball(ball.points), source.points, atol=1e-6)


def test_a_half_finished_cohort_resumes(tmp_path, monkeypatch, capsys):
    shutil.unpack_archive(RELEASED / "cohort.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    finished = {file: file.stat().st_mtime_ns for file in Path("out").glob("*/*.vtp")}
    steps = ["--step", "surface --smoothing=3", "--step", "flatten --to plane -o flat.vtp"]
    assert examples.main(["cohort", "in", "-o", "out", *steps]) == 0
    assert len(finished) == 3
    assert "ConformalBrain 0.1.0 made 3 finished steps" in capsys.readouterr().err
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    assert sorted(file.parent.name for file in Path("out").glob("*/flat.vtp")) == ["a", "b", "c"]
    assert Path("out/cohort.csv").read_text(encoding="utf-8-sig").count(",done,") == 3


def test_a_stored_scene_opens_with_its_settings_and_its_maps_work(application, scene, tmp_path):
    from standin.user import User

    user = User(application, "ConformalFlattening")
    assert scene.ReadFromMRB(str(RELEASED / "scene.mrb"), True)
    node = scene.GetFirstNodeByName
    assert user.ui.inputSelector.currentNode() is node("potato")
    assert user.ui.scaleBox.value == 1.5
    assert user.ui.diskPathBox.currentText == "sulcal"
    assert user.ui.smoothMethodBox.currentText == "explicit"
    assert user.panel.result is node("potato sphere")
    for name in ("potato sphere", "potato disk"):
        assert user.logic.carry(node(name), node("spot")).GetNumberOfControlPoints() == 1
    for name in ("potato sphere", "potato disk", "egg ball"):
        user.logic.writeReport(node(name), tmp_path / "report.html")
        assert "data:image/png" in (tmp_path / "report.html").read_text()
    solids = User(application, "VolumeHarmonicMap").logic
    inside = solids.carry(node("egg ball"), node("egg"), voxels=8)
    assert inside.GetImageData().GetScalarRange() == (0, 7)
