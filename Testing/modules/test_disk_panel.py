"""Disks and matches in Conformal Flattening, from the console and from the panel."""

import numpy as np
import pytest
import scenes
import shapes
import slicer

import conformalbrain as cb
from conformalbrain.base.errors import InputError, UnsoundResultError
from conformalbrain.maps.disk import matching
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.curves import linked_all
from conformalbrain.scene.display import colour_by
from conformalbrain.scene.nodes import read_model, read_points, world_bounds

SURFACE, SHIFT = shapes.potato(), np.array([60.0, 20.0, -5.0])
ZONES = np.digitize(SURFACE.points[:, 2], [-6, 6]).astype(np.int32)


def towards(*directions):
    return SURFACE.points[np.argmax(shapes.icosphere().points @ np.transpose(directions), axis=0)]


STOPS = {
    "Curve": towards([1, -0.6, 0.2], [1, 0, 0], [1, 0.7, -0.2]),
    "ClosedCurve": towards([0.4, 0, 1], [-0.3, 0.4, 1], [-0.3, -0.4, 1]),
    "Fiducial": towards([-1, 0.3, -0.2], [0, -0.2, -1]),
}


def place(node, points):
    for point in points:
        node.AddControlPoint(*point)
    return node


def marked(scene, name, surface=SURFACE, shift=None):
    """A model with one markups node of each kind, perhaps all under a transform."""
    model = scenes.add_model(scene, surface, name)
    curves = [
        place(scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", kind), points)
        for kind, points in STOPS.items()
    ]
    for node in [model, *curves] if shift is not None else []:
        scenes.move(node, shift)
    return model, curves


def values(model, name):
    return slicer.util.arrayFromModelPointData(model, name)


def reload(scene, folder):
    assert scene.WriteToMRB(str(folder / "saved.mrb"))
    scene.Clear(False)
    assert scene.ReadFromMRB(str(folder / "saved.mrb"), True)


def choose(user, name, model, curves):
    getattr(user.ui, f"{name}ModelSelector").setCurrentNode(model)
    for curve in curves:
        getattr(user.ui, f"{name}CurveSelector").check(curve)


@pytest.fixture
def pair(scene):
    a, curves_a = marked(scene, "a")
    b, curves_b = marked(scene, "b", SURFACE.with_point_data({"zones": ZONES}), SHIFT)
    colour_by(b, "zones", "Zones", (-1, 5))
    return a, b, curves_a, curves_b


def test_the_disk_stands_beside_its_source_with_its_curves(flattening, scene):
    model, curves = marked(scene, "a", SURFACE.with_point_data({"zones": ZONES}), SHIFT)
    colour_by(model, "zones", "Zones")
    stamp = model.GetMesh().GetMTime()
    disk = flattening.logic.flattenToDisk(model, curves, outer=curves[1])
    assert model.GetMesh().GetMTime() == stamp and model.GetDisplayVisibility()
    np.testing.assert_allclose(read_points(curves[0]), STOPS["Curve"] + SHIFT)
    assert disk.GetDisplayNode().GetActiveScalarName() == "zones"
    assert world_bounds(disk)[1, 0] < world_bounds(model)[0, 0]
    shown = read_model(disk)
    first, second, third = shown.points[shown.faces.T]
    assert (np.cross(second - first, third - first)[:, 1] > 0).all()
    anatomy = read_model(linked(disk, "anatomy"))
    assert np.array_equal(anatomy.faces, shown.faces)
    outlines, circles = linked_all(disk, "boundaries"), evidence_of(disk)["circles"]
    assert [each["name"] for each in circles] == [
        "ClosedCurve",
        "Curve",
        "Fiducial 1",
        "Fiducial 2",
    ]
    assert [linked(each, "source") for each in outlines] == [curves[k] for k in (1, 0, 2, 2)]
    for outline in outlines:
        gaps = np.linalg.norm(read_points(outline)[:, None] - shown.points, axis=2)
        assert gaps.min(axis=1).max() < 1e-4
    parts = [disk, *outlines, *(linked(disk, role) for role in ("anatomy", "shapeIndex"))]
    assert {scenes.folder_of(node) for node in parts} == {"a disk flattening"}
    again = flattening.logic.flattenToDisk(model, curves[0])
    assert world_bounds(again)[1, 0] < world_bounds(disk)[0, 0]


def test_bad_input_is_refused_by_name_and_adds_nothing(flattening, scene):
    logic, (model, curves) = flattening.logic, marked(scene, "a")
    short = place(scene.AddNewNodeByClass("vtkMRMLMarkupsCurveNode", "short"), [[0, 0, 0]])
    disk, before = logic.flattenToDisk(model, curves), scenes.contents(scene)
    for call, said in [
        (lambda: logic.flattenToDisk(model), "closed surface"),
        (lambda: logic.flattenToDisk(model, [short]), "'short' has too few points"),
        (lambda: logic.flattenToDisk(model, [model]), "must be a curve"),
        (lambda: logic.flattenToDisk(model, curves * 2), "crosses or touches"),
        (lambda: logic.flattenToDisk(model, curves, outer=short), "not one of the curves"),
        (lambda: logic.match(model, model, curves, curves[:1]), "needs a partner"),
        (lambda: logic.setMorph(disk, 0.5), "not the result of a match"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
    assert scenes.contents(scene) == before


def test_a_map_is_taken_as_it_is_shown_with_a_warning(flattening, scene):
    logic = flattening.logic
    disk = logic.flattenToDisk(*marked(scene, "a"))
    summary = logic.summary(logic.flattenToDisk(disk))
    assert summary.verdict == "check" and "'a disk' is a map" in summary.warnings[0]


def test_a_folded_match_adds_nothing(flattening, scene, pair, monkeypatch):
    monkeypatch.setattr(matching, "folded_cells", lambda _, faces, __: np.ones(len(faces), bool))
    before = scenes.contents(scene)
    with pytest.raises(UnsoundResultError, match="folded"):
        flattening.logic.match(*pair)
    assert scenes.contents(scene) == before


def test_a_match_carries_the_labels_of_b_in_its_colours(flattening, pair):
    a, b, _, curves_b = pair
    result = flattening.logic.match(*pair)
    carried = linked(result, "carried")
    np.testing.assert_allclose(values(result, "displacement") - SHIFT, 0, atol=0.01)
    gaps = np.linalg.norm(read_model(carried).points[:, None] - SURFACE.points, axis=2)
    given = gaps.min(axis=1) < 1e-9
    assert np.array_equal(values(carried, "B_zones")[given], ZONES[gaps.argmin(axis=1)[given]])
    display = carried.GetDisplayNode()
    assert (display.GetActiveScalarName(), display.GetScalarRange()) == ("B_zones", (-1, 5))
    assert display.GetColorNode() is b.GetDisplayNode().GetColorNode()
    assert linked(result, "target") is b and linked_all(result, "targetCurves") == curves_b
    assert a.GetDisplayVisibility() and b.GetDisplayVisibility()
    flattening.logic.smooth(result, "displacement_length", fwhm=5)  # it is anatomy, not a map
    for time in (-0.1, 2, float("nan"), "half"):
        with pytest.raises(InputError, match="from 0 to 1"):
            flattening.logic.setMorph(result, time)


def test_a_saved_displacement_stays_in_ras(flattening, pair, tmp_path):
    result = flattening.logic.match(*pair)
    storage = slicer.vtkMRMLModelStorageNode()
    storage.SetFileName(str(tmp_path / "laid.vtp"))
    assert storage.WriteData(result)
    moves = cb.read_surface(tmp_path / "laid.vtp").point_data["displacement"]
    np.testing.assert_allclose(moves - SHIFT, 0, atol=0.01)


def test_the_disk_section_says_why_apply_is_off(flattening, scene):
    ui = flattening.ui
    assert ui.diskStatus.text == "Choose a model."
    choose(flattening, "disk", scenes.add_model(scene, shapes.torus()), [])
    assert "genus 1" in ui.diskStatus.text and not ui.diskApplyButton.enabled
    choose(flattening, "disk", scenes.add_model(scene, SURFACE), [])
    assert "cut it open" in ui.diskStatus.text
    flattening.click(ui.diskNewCurveButton)
    curve = ui.diskPlacer.currentNode()
    assert ui.diskPlacer.placeModeEnabled and ui.diskCurveSelector.checkedNodes() == (curve,)
    assert "'curve' has too few points" in ui.diskStatus.text and not ui.diskApplyButton.enabled
    place(curve, STOPS["Curve"]).SetName("central")
    assert ui.diskApplyButton.enabled and ui.outerBox.currentText == "central"
    scene.RemoveNode(curve)
    assert not ui.diskApplyButton.enabled and ui.diskPlacer.currentNode() is None
    holed = cb.Surface(SURFACE.points, SURFACE.faces[1:-1])
    choose(flattening, "disk", scenes.add_model(scene, holed), [])
    assert ui.diskStatus.text.endswith("hole 1, hole 2.") and ui.diskApplyButton.enabled


def test_a_disk_from_drawn_curves_survives_saving(flattening, scene, tmp_path):
    ui = flattening.ui
    choose(flattening, "disk", scenes.add_model(scene, SURFACE), [])
    for kind, points in STOPS.items():
        flattening.click(getattr(ui, f"diskNew{kind}Button"))
        place(ui.diskPlacer.currentNode(), points)
    ui.outerBox.currentText, ui.diskPathBox.currentText = "loop", "sulcal"
    flattening.click(ui.diskApplyButton)
    assert flattening.panel.runner.child is not None and not ui.diskApplyButton.enabled
    circles = evidence_of(flattening.finish())["circles"]
    assert "No folded triangle" in flattening.message() and circles[0]["name"] == "loop"
    reload(scene, tmp_path)
    disk = flattening.panel.result
    assert (ui.outerBox.currentText, ui.diskPathBox.currentText) == ("loop", "sulcal")
    assert len(ui.diskCurveSelector.checkedNodes()) == 3 and ui.diskApplyButton.enabled
    assert [each.GetName() for each in linked_all(disk, "curves")] == ["curve", "loop", "points"]
    assert len(linked_all(disk, "boundaries")) == 4 and evidence_of(disk)["path"] == "sulcal"
    radii = slicer.util.arrayFromTableColumn(ui.shapeIndexView.mrmlTableNode(), "radius")
    np.testing.assert_allclose(radii, [each["radius"] for each in circles], rtol=1e-5)
    scene.Clear(False)
    assert ui.diskPathBox.currentText == "sulcal" and not ui.diskApplyButton.enabled
    assert not ui.diskCurveSelector.checkedNodes() and not ui.shapeIndexView.visible


def test_curves_are_paired_in_the_order_of_ticking(flattening, scene, pair, tmp_path):
    ui, (a, b, curves_a, curves_b) = flattening.ui, pair
    choose(flattening, "matchA", a, curves_a[:2])
    assert ui.matchStatus.text == "B: Choose a model."
    choose(flattening, "matchB", b, curves_b[1:2])
    assert "needs a partner" in ui.matchStatus.text and not ui.matchApplyButton.enabled
    choose(flattening, "matchB", b, curves_b[:1])
    assert ui.matchStatus.text.startswith("Paired by name: Curve with Curve")
    ui.pairingBox.currentText = "order"
    reload(scene, tmp_path)
    assert ui.matchStatus.text.startswith("Paired by order: Curve with ClosedCurve")
    before = scenes.contents(scene)
    flattening.click(ui.matchApplyButton)
    assert flattening.finish() is None and "only one is an open curve" in flattening.message()
    assert scenes.contents(scene) == before


def test_the_morph_survives_saving_and_leaves_the_match_alone(flattening, scene, pair, tmp_path):
    ui, (a, b, curves_a, curves_b) = flattening.ui, pair
    choose(flattening, "matchA", a, curves_a)
    choose(flattening, "matchB", b, curves_b)
    assert not ui.morphSlider.enabled
    flattening.click(ui.matchApplyButton)
    laid = read_model(flattening.finish()).points
    assert "Curves meet to under 0.001 mm." in flattening.message()

    def check(time):
        result = flattening.panel.result
        morph = linked(result, "morph")
        assert ui.morphSlider.enabled and ui.morphSlider.value == time
        assert (
            morph.GetDisplayNode().GetVisibility() and not result.GetDisplayNode().GetVisibility()
        )
        np.testing.assert_allclose(read_model(morph).points, laid - (1 - time) * SHIFT, atol=0.01)
        np.testing.assert_allclose(read_model(result).points, laid, atol=1e-4)
        np.testing.assert_allclose(values(result, "displacement") - SHIFT, 0, atol=0.01)

    check(0)
    ui.morphSlider.value = 0.25
    check(0.25)
    reload(scene, tmp_path)
    check(0.25)
    ui.morphSlider.value = 1.0
    check(1)
    flattening.logic.setMorph(flattening.panel.result, 0.5)
    check(0.5)
    scene.RemoveNode(linked(flattening.panel.result, "morph"))
    assert not ui.morphSlider.enabled
