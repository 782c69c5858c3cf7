"""Equal areas, patches, and what is done with a map, from the console and from the panel."""

import numpy as np
import pytest
import scenes
import shapes
import SimpleITK as sitk
import slicer
from disks import cylinder, distances_to

import conformalbrain as cb
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.nodes import (
    points_in,
    read_model,
    read_points,
    read_volume,
    world_bounds,
)

SHIFT = np.array([60.0, 20.0, -5.0])
SHAPE = shapes.potato()
ZONES = np.digitize(SHAPE.points[:, 2], [-6, 6]).astype(np.int32)
SHAPE = SHAPE.with_point_data({"height": SHAPE.points[:, 2], "zones": ZONES})
TOP = SHAPE.points[SHAPE.points[:, 2].argmax()]


def drawn(scene, kind, points):
    node = scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", kind)
    for point in points:
        node.AddControlPoint(*point)
    return node


@pytest.fixture
def model(scene):
    node = scenes.add_model(scene, SHAPE)
    scenes.move(node, SHIFT)
    return node


@pytest.fixture
def unrolled(flattening, scene):
    """A cylinder of radius 10 and height 15, cut open."""
    cut = drawn(scene, "Line", [[10, 0, 0], [10, 0, 15]])
    return flattening.logic.flattenToPatch(scenes.add_model(scene, cylinder(64)), cut)


def test_the_sliders_even_out_the_areas(flattening, model, scene):
    ui = flattening.ui
    flattening.choose(model)
    ui.equalAreaSlider.value = ui.diskEqualAreaSlider.value = 1.0
    sphere = flattening.apply()
    assert evidence_of(sphere)["abs_log2_area_ratio_mean"] < 0.1
    assert ui.chartMapSelector.currentNode() is sphere
    ui.targetBox.currentText = "plane"
    assert not ui.equalAreaSlider.enabled and evidence_of(flattening.apply())["equal_area"] == 0
    ui.diskModelSelector.setCurrentNode(scenes.add_model(scene, cylinder(32)))
    flattening.click(ui.diskApplyButton)
    assert evidence_of(flattening.finish())["abs_log2_area_ratio_mean"] < 0.1


def test_the_panel_makes_patches_of_a_point_and_of_parcels(flattening, model):
    ui = flattening.ui
    ui.patchModelSelector.setCurrentNode(model)
    assert "place a point" in ui.patchStatus.text and not ui.patchApplyButton.enabled
    flattening.click(ui.patchNewFiducialButton)
    (centre := ui.patchPlacer.currentNode()).AddControlPoint(*(TOP + SHIFT))
    ui.radiusBox.value = 12
    flattening.click(ui.patchApplyButton)
    patch = flattening.finish()
    assert "Lengths change by" in flattening.message()
    low, high = world_bounds(patch)
    assert high - low == pytest.approx([24, 0, 24], abs=4)
    assert high[0] < world_bounds(model)[0, 0]
    ui.patchCurveSelector.uncheck(centre)
    ui.regionBox.currentText = "zones"
    flattening.type(ui.parcelsEdit, "1 2")
    flattening.click(ui.patchApplyButton)
    assert set(read_model(flattening.finish()).point_data["zones"]) == {1, 2}


@pytest.mark.parametrize("kind", ["sphere", "plane", "disk", "patch"])
def test_points_go_to_each_map_and_back_without_being_told_the_way(flattening, model, scene, kind):
    logic, top = flattening.logic, drawn(scene, "Fiducial", [TOP + SHIFT])
    made = {
        "disk": lambda: logic.flattenToDisk(model, top),
        "patch": lambda: logic.flattenToPatch(model, centre=top, radius=20),
    }.get(kind, lambda: logic.flatten(model, to=kind))()
    points = shapes.random_places(read_model(linked(made, "anatomy")), 5)
    there = logic.carry(made, drawn(scene, "Fiducial", points))
    assert distances_to(read_model(made), read_points(there)).max() < 0.2
    assert read_points(logic.carry(made, there)) == pytest.approx(points, abs=1e-6)
    clicked = drawn(scene, "Fiducial", read_points(there))  # as the mouse places them
    assert read_points(logic.carry(made, clicked)) == pytest.approx(points, abs=1e-6)


def test_what_is_drawn_on_a_map_is_measured_on_the_anatomy(flattening, unrolled, scene):
    ui, corners = flattening.ui, np.array([[-20.0, -5, 0], [20, -5, 0], [20, 5, 0], [-20, 5, 0]])
    loop = drawn(scene, "ClosedCurve", points_in(None, unrolled, corners))
    loop.SetCurveTypeToLinear()
    expected = {"length_mm": 100, "enclosed_mm2": 400}
    assert flattening.logic.measure(unrolled, loop) == pytest.approx(expected, rel=1e-4)
    ui.chartMapSelector.setCurrentNode(unrolled)
    ui.markupsSelector.setCurrentNode(loop)
    flattening.click(ui.measureButton)
    flattening.finish()
    assert "100 mm long on the anatomy. It encloses 400 mm²." in flattening.message()
    flattening.click(ui.carryButton)
    back = flattening.finish()
    assert distances_to(cylinder(64), read_points(back)).max() < 1e-6
    assert back.GetCurveLengthWorld() == pytest.approx(100, rel=0.01)
    ui.markupsSelector.setCurrentNode(back)
    flattening.click(ui.measureButton)
    flattening.finish()
    assert "lies on the anatomy" in flattening.message()


def test_a_spline_is_measured_as_it_is_shown(flattening, unrolled, scene):
    bends = np.array([[-20.0, -5, 0], [-5, 5, 0], [0, -4, 0], [20, 5, 0]])
    curve = drawn(scene, "Curve", points_in(None, unrolled, bends))
    found = flattening.logic.measure(unrolled, curve)["length_mm"]
    assert found == pytest.approx(curve.GetCurveLengthWorld(), rel=1e-4)
    assert found > 1.01 * np.linalg.norm(np.diff(bends, axis=0), axis=1).sum()


def test_a_linked_point_follows_both_ways_also_in_a_reopened_scene(
    flattening, model, scene, tmp_path
):
    ui = flattening.ui
    assert not ui.linkBox.enabled
    ui.chartMapSelector.setCurrentNode(flattening.logic.flatten(model))
    before = scenes.contents(scene)
    flattening.click(ui.linkBox)
    flattening.click(ui.linkBox)
    assert scenes.contents(scene) == before and not ui.linkBox.checked
    flattening.click(ui.linkBox)
    for reopened in (False, True):
        if reopened:
            assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
            scene.Clear(False)
            assert not ui.linkBox.checked
            assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
        assert ui.linkBox.checked
        shown = read_model(ui.chartMapSelector.currentNode()).points
        here = flattening.logic.getParameterNode().GetNodeReference("linkedPoint")
        there = linked(here, "partner")
        here.SetNthControlPointPositionWorld(0, *(SHAPE.points[7] + SHIFT))
        assert read_points(there)[0] == pytest.approx(shown[7], abs=1e-3)
        there.SetNthControlPointPositionWorld(0, *shown[300])
        assert read_points(here)[0] == pytest.approx(SHAPE.points[300] + SHIFT, abs=1e-3)
        assert f"S {SHAPE.points[300, 2] - 5:.1f}" in ui.linkStatus.text
    there.SetNthControlPointPositionWorld(0, 900, 0, 0)
    assert "off the mapped" in ui.linkStatus.text and not here.GetNthControlPointVisibility(0)
    scene.RemoveNode(here)
    there.SetNthControlPointPositionWorld(0, *shown[5])
    assert not ui.linkBox.checked


def test_a_linked_point_follows_a_moved_anatomy_until_it_is_stopped(flattening, model):
    sphere = flattening.logic.flatten(model)
    pair, shown = flattening.logic.linkPoint(sphere), read_model(sphere).points
    pair.onMap.SetNthControlPointPositionWorld(0, *shown[1])
    model.SetAndObserveTransformNodeID(None)
    pair.onMap.SetNthControlPointPositionWorld(0, *shown[2])
    pair.stop()
    pair.onMap.SetNthControlPointPositionWorld(0, *shown[3])
    assert read_points(pair.onAnatomy)[0] == pytest.approx(SHAPE.points[2], abs=1e-6)


def test_coordinates_checkerboard_and_standard_mesh(flattening, model):
    ui, sphere = flattening.ui, flattening.logic.flatten(model)
    flattening.turn_to(ui.chartMapSelector)
    ui.chartMapSelector.setCurrentNode(model)
    assert ui.chartMapSelector.currentNode() is None and not ui.coordinatesButton.enabled
    ui.chartMapSelector.setCurrentNode(sphere)
    flattening.click(ui.coordinatesButton)
    chart = flattening.finish()
    arrays = read_model(chart).point_data
    assert np.corrcoef(arrays["latitude"], arrays["height"])[0, 1] > 0.9
    assert chart.GetMesh().GetPointData().GetTCoords() is not None
    assert distances_to(read_model(model), read_points(linked(chart, "poles"))).max() < 1e-6
    assert not model.GetDisplayVisibility() and not sphere.GetDisplayVisibility()
    ui.levelBox.value = 2
    flattening.click(ui.icosahedronButton)
    standard = read_model(flattening.finish())
    assert standard.point_data["height"] == pytest.approx(standard.points[:, 2] + 5)
    assert len(standard.points) == 162 and not chart.GetDisplayVisibility()
    assert len(read_model(flattening.logic.resample(sphere, 1)).points) == 42
    board = flattening.logic.checkerboard(sphere, 4)
    assert board.GetDisplayNode().GetActiveScalarName() == "checkerboard"
    assert world_bounds(linked(board, "onMap")) == pytest.approx(world_bounds(sphere), abs=0.5)


def test_images_as_nodes_and_as_files(flattening, model, unrolled, tmp_path):
    ui, sphere = flattening.ui, flattening.logic.flatten(model)
    flat = flattening.logic.image(unrolled, "length_error", 200)
    assert world_bounds(flat) == pytest.approx(world_bounds(unrolled), abs=0.3)
    ui.chartMapSelector.setCurrentNode(sphere)
    ui.imageArrayBox.currentText, ui.widthBox.value = "height", 64
    flattening.click(ui.imageButton)
    heights = read_volume(flattening.finish()).voxels
    assert heights.shape == (64, 32, 1) and heights[:, 0].max() < -10 < 10 < heights[:, -1].min()
    flattening.click(ui.pictureButton)  # the dialog is cancelled
    flattening.app.save_as = tmp_path / "höhe 1.png"
    flattening.click(ui.pictureButton)
    flattening.finish()
    assert [file.name for file in tmp_path.iterdir()] == ["höhe 1.png"]
    rgb = sitk.GetArrayFromImage(sitk.ReadImage(flattening.app.save_as)).astype(int)
    assert rgb.shape == (32, 64, 3) and rgb[0].sum() > 2 * rgb[-1].sum()
    with pytest.raises(cb.InputError, match="needs a sphere"):
        flattening.logic.resample(unrolled)


def test_each_panel_saves_the_report_of_its_result(user, scene, tmp_path):
    user.choose(scenes.add_labels(scene, (scenes.ring_and_ball() == 2).astype(np.uint8), "<b>&"))
    result = user.apply()
    user.app.save_as = tmp_path / "report.html"
    user.click(user.ui.reportButton)
    assert user.finish() is result and user.message().split("\n")[1].startswith("Saved")
    page = user.app.save_as.read_text()
    assert "data:image/png" in page and "<svg" in page
    assert "&lt;b&gt;&amp;" in page and "<b>" not in page
    with pytest.raises(cb.InputError, match="not a result"):
        user.logic.writeReport(slicer.util.getNode("<b>&"), tmp_path / "other.html")
