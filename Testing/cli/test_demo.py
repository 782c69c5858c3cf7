import json
import sys
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from blocks import sizes
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.cli import demo
from conformalbrain.cli.main import main
from conformalbrain.geometry.resample import sample

pytestmark = pytest.mark.xdist_group("demo")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "-o", str(folder), "--quiet"]) == 0
    return folder


def test_the_template_ends_in_regions_and_maps_without_folds(folder):
    for name in ("brain", "lh.white"):
        assert count_folds(cb.read_surface(folder / f"{name}.sphere.vtp")) == 0
    for side in ("lh", "rh"):
        assert count_folds(cb.read_surface(folder / f"{side}.sphere.reg.vtp")) == 0
        assert count_folds(cb.read_surface(folder / f"{side}.flat.vtp"), "plane") == 0
    assert count_folds(cb.flatten_surface(cb.read_surface(folder / "lh.pial.vtp")).surface) == 0
    page = (folder / "report.html").read_text()
    assert "Pass." in page and "superior temporal" in page
    for picture in ("regions.png", "sphere.png", "slices.png", "ball.png"):
        assert sitk.GetArrayFromImage(sitk.ReadImage(folder / picture)).std() > 30


def test_the_brain_ends_in_a_ball_without_inverted_cells(folder):
    source, ball = cb.read_map(folder / "brain.ball.vtu")
    assert sizes(ball).min() > 0 and sizes(ball).sum() == pytest.approx(4 / 3 * np.pi, rel=0.02)
    assert 1.5e6 < sizes(source).sum() < 2.2e6


def test_the_white_surface_lies_where_the_templates_white_matter_ends(folder):
    for side, sign in (("lh", -1), ("rh", 1)):
        white = cb.read_surface(folder / f"{side}.white.vtp")
        assert (sign * white.points[:, 0]).min() > -5
        chance = sample(cb.read_template("white"), white.points[white.point_data["cortex"] > 0])
        assert 0.3 < np.median(chance) / 255 < 0.7


def test_the_scene_reloads_with_its_colours_and_in_register(folder, scene):
    from conformalbrain.scene.nodes import read_model, read_volume

    assert scene.ReadFromMRB(str(folder / "demo.mrb"), True)
    models = {m.GetName(): m for m in scene.GetNodesByClass("vtkMRMLModelNode")}
    assert (folder / "demo.mrb").stat().st_size < 30e6
    assert models["MNI152 brain ball"].GetMesh().GetCellData().HasArray("jacobian")
    layout = scene.GetSingletonNode("vtkMRMLLayoutNode", "vtkMRMLLayoutNode")
    assert layout.GetViewArrangement() == 15
    visible = {name for name, model in models.items() if model.GetDisplayVisibility()}
    assert {"MNI152 lh.pial", "MNI152 lh.flat"} <= visible and "MNI152 lh.white" not in visible
    display = models["MNI152 lh.flat"].GetDisplayNode()
    flat = read_model(models["MNI152 lh.flat"])
    assert display.GetScalarVisibility() and display.GetActiveScalarName() in flat.point_data
    assert len(np.unique(flat.point_data["desikan"])) == 35
    white = read_model(models["MNI152 lh.white"])
    t1 = read_volume(scene.GetFirstNodeByClass("vtkMRMLScalarVolumeNode"))
    written = cb.read_surface(folder / "lh.white.vtp").points
    np.testing.assert_allclose(white.points, written, atol=1e-3)  # the scene is rounded to 0.002 mm
    np.testing.assert_allclose(sample(t1, written), sample(cb.read_template(), written), atol=0.1)


@pytest.fixture
def quick_cortex(monkeypatch):
    voxels = np.zeros((30, 16, 16), np.uint8)
    voxels[2:14, 2:14, 2:14], voxels[14:26, 2:14, 2:14] = 3, 42
    voxels[4:12, 4:12, 4:12], voxels[16:24, 4:12, 4:12] = 2, 41
    quick = cb.segment_from_labels(cb.Image(voxels, np.eye(4)))
    monkeypatch.setattr(demo, "segment_cortex", lambda *_, **__: quick)


@pytest.fixture
def without_slicer_core(monkeypatch):
    floors = "conformalbrain.scene.", "conformalbrain.views."
    for name in [name for name in sys.modules if name.startswith(floors)]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "slicer", None)


def test_it_shows_four_summaries_and_ends_with_the_files_to_open(
    quick_cortex, without_slicer_core, tmp_path, capsys
):
    assert main(["demo", "-o", str(tmp_path), "--summary"]) == 0
    *stages, files = capsys.readouterr().out.split("\n\n")
    assert [stage.split()[0] for stage in stages] == ["The"] * 4
    assert all(stage.split("\n")[1].startswith(("Pass.", "Check.")) for stage in stages)
    assert "_" not in "".join(stages)
    named = [Path(line.split()[0]) for line in files.splitlines()[1:]]
    assert tmp_path / "report.html" in named and all(map(Path.exists, named))


def test_without_slicer_core_the_maps_are_written_and_the_scene_is_skipped(
    quick_cortex, without_slicer_core, tmp_path, capsys
):
    assert main(["demo", "-o", str(tmp_path), "--json"]) == 0
    out, err = capsys.readouterr()
    assert "skipped demo.mrb" in err and json.loads(out)["skipped"]
    assert (tmp_path / "brain.sphere.vtp").exists() and not (tmp_path / "demo.mrb").exists()
