"""What the views show, and what the panels offer, as a user goes from step to step."""

import ast
from pathlib import Path

import numpy as np
import pytest
import scenes
import shapes
import sight
import slicer

import conformalbrain as cb
from conformalbrain.base.errors import Fault
from conformalbrain.panel import selftest
from conformalbrain.scene.builder import link, linked
from conformalbrain.scene.display import colour_by
from conformalbrain.scene.nodes import read_model, read_points
from conformalbrain.scene.results import add_faults
from conformalbrain.views.slices import outlines_of

ROOT = Path(__file__).parents[2]
POTATO = shapes.potato()
MARKUPS = "vtkMRMLMarkupsNode"


@pytest.fixture
def model(scene):
    return scenes.add_model(scene, POTATO)


@pytest.fixture
def tissues(cortex, scene):
    t1, labels = selftest.two_hemispheres(scene)
    made = cortex.logic.rebuildSurfaces(labels, volume=t1)
    cortex.panel.open_tab("Review", tissues=made)
    return made


def point_list(scene, *points):
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    for point in points:
        node.AddControlPoint(*point)
    return node


def test_each_map_faces_the_viewer_and_fills_its_view_whatever_came_before(
    flattening, model, scene
):
    logic = flattening.logic
    top = point_list(scene, POTATO.points[0])
    plane = logic.flatten(model, to="plane")
    logic.show(plane)
    sight.assert_fills(plane, "2", share_in_sight=0.75)
    for made in (
        logic.flatten(model),
        logic.flattenToDisk(model, top),
        logic.flattenToPatch(model, centre=top, radius=12),
    ):
        sight.camera("2").SetPosition(-900, 0, 0)
        logic.show(made)
        sight.assert_fills(model, "1")
        sight.assert_fills(made, "2")
        assert len(sight.legends("2")) == 1
    assert sight.towards_camera("2") == pytest.approx([0, 1, 0])


def test_the_users_nodes_and_layout_come_back(flattening, model, scene, tmp_path):
    layout = scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    skull = scenes.add_model(scene, POTATO.with_points(1.3 * POTATO.points), "skull")
    probe = scenes.add_model(scene, POTATO.with_points(0.1 * POTATO.points), "probe")
    flattening.logic.show(flattening.logic.flatten(model))
    assert sight.shown("1") == [model, probe] and not skull.GetDisplayVisibility()
    assert layout.GetViewArrangement() == layout.SlicerLayoutDual3DView
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    flattening.click(flattening.ui.restoreButton)
    for name in ("potato", "skull", "probe"):
        display = scene.GetFirstNodeByName(name).GetDisplayNode()
        assert display.GetVisibility() and not display.GetNumberOfViewNodeIDs()
    layout = scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    assert layout.GetViewArrangement() == layout.SlicerLayoutFourUpView
    assert sight.view("1").GetBoxVisible() and not flattening.ui.restoreButton.visible


def test_the_chosen_surface_is_the_one_that_is_shown(app, tissues, cortex):
    from standin.user import User

    surfaces = cortex.logic.surfaces(tissues)
    sight.assert_fills(surfaces["lh.pial"], "1")
    sight.assert_fills(surfaces["rh.pial"], "2")
    assert sight.towards_camera("1")[0] == -1 and sight.towards_camera("2")[0] == 1
    user = User(app, "ConformalFlattening")
    assert user.ui.inputSelector.currentNode() is surfaces["lh.pial"]
    user.choose(surfaces["lh.white"])
    sight.assert_fills(surfaces["lh.white"], "1")
    assert sight.legends("1") == [("Mean curvature (1/mm)", (-0.3, 0.3))]
    sight.camera("1").SetPosition(-18, 0, 300)
    user.click(user.ui.diskNewCurveButton)
    assert user.ui.diskModelSelector.currentNode() is surfaces["lh.white"]
    assert sight.shown("1", MARKUPS) == [user.ui.diskPlacer.currentNode()]
    assert sight.camera("1").GetPosition() == (-18, 0, 300), "drawing moved the user's camera"
    assert user.choose(tissues).count("genus 0"), "the first segment, CSF, is no use"


def test_an_eye_icon_shows_a_surface_and_never_a_second_legend(tissues, cortex):
    white = cortex.logic.surfaces(tissues)["lh.white"]
    assert white.GetDisplayVisibility() == 0, "the eye is half open"
    white.SetDisplayVisibility(True)
    assert white in sight.shown("1")
    assert sight.legends("1") == [(f"Mean curvature (1/mm)\n[{white.GetName()}]", (-0.3, 0.3))]
    white.SetDisplayVisibility(False)
    assert sight.legends("1") == [("Thickness (mm)", (0, 5))]
    assert outlines_of(white)[0].GetVisibility()
    cortex.click(cortex.ui.outlinesBox)
    assert not outlines_of(white)[0].GetVisibility()


def test_a_legend_follows_the_array_that_the_user_picks(flattening, model):
    sphere = flattening.logic.flatten(model)
    flattening.logic.show(sphere)
    sphere.GetDisplayNode().SetActiveScalarName("Normals")
    assert sight.legends("2")[0][0] == "Normals"


def test_doubtful_places_are_jumped_to_and_a_mass_becomes_the_lesion(tissues, cortex, scene):
    ui = cortex.ui
    view = scene.AddNewNodeByClass("vtkMRMLSliceNode")
    link(tissues, "places", point_list(scene, (1, 2, 3), (4, 5, 6)))
    link(tissues, "mass", mass := scenes.add_segmentation(scene))
    cortex.panel.update()
    for expected in ([1, 2, 3], [4, 5, 6], [1, 2, 3]):
        cortex.click(ui.nextPlaceButton)
        assert slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 3].tolist() == expected
    cortex.click(ui.useMassButton)
    assert cortex.panel.tab == "Cortex" and ui.lesionSelector.currentNode() is mass
    assert ui.t1Selector.currentNode() is linked(tissues, "scan")


def test_a_failure_replaces_the_verdict_and_the_table_of_the_result_before(flattening, model):
    ui = flattening.ui
    flattening.choose(model)
    flattening.apply()
    passed = ui.verdictIcon.text, ui.banner.styleSheet
    assert ui.nextButton.text == "Next: Use the map"
    ui.poleSelector.addNode()
    flattening.apply()
    assert flattening.message().startswith("Fail: nothing was made")
    assert ui.verdictIcon.text != passed[0] and ui.banner.styleSheet != passed[1]
    assert not any(each.visible for each in (ui.detailsButton, ui.reportButton, ui.nextButton))
    assert "folded" not in flattening.message()


def test_a_result_leads_on_and_keeps_its_verdict_when_reopened(flattening, model, scene, tmp_path):
    ui = flattening.ui
    model.SetName("<i>potato")
    flattening.app.wait(lambda: ui.inputSelector.currentNode() is model, seconds=5)
    sphere = flattening.apply()
    said = flattening.message()
    flattening.click(ui.nextButton)
    assert flattening.panel.tab == "Use" and ui.chartMapSelector.currentNode() is sphere
    assert (ui.chartMapSelector.nodeCount(), ui.diskModelSelector.nodeCount()) == (1, 1)
    flattening.click(ui.mapNewCurveButton)
    assert sight.shown("2", MARKUPS) == [flattening.placing()] and not sight.shown("1", MARKUPS)
    assert ui.diskCurveSelector.nodeCount() == 0
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    assert flattening.message() == said and said.startswith("Pass: <i>potato sphere")
    flattening.app.save_as = tmp_path / "my report"
    flattening.click(ui.reportButton)
    flattening.finish()
    assert (tmp_path / "my report.html").exists()


def test_an_image_borrows_one_slice_view_and_gives_it_back(flattening, model, scene):
    scan = selftest.two_hemispheres(scene)[0]
    for name in ("Red", "Green"):
        for node in (slicer.vtkMRMLSliceCompositeNode(), slicer.vtkMRMLSliceNode()):
            node.SetLayoutName(name)
            scene.AddNode(node)
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
    layers = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    for each in layers:
        each.SetBackgroundVolumeID(scan.GetID())
    sphere = flattening.logic.flatten(model)
    flattening.logic.show(image := flattening.logic.image(sphere, width=32))
    assert [each.GetBackgroundVolumeID() for each in layers] == [scan.GetID(), image.GetID()]
    flattening.logic.show(sphere)
    assert [each.GetBackgroundVolumeID() for each in layers] == [scan.GetID()] * 2


def test_a_mirror_image_keeps_its_outside_and_its_colours(flattening, scene):
    model = scenes.add_model(scene, POTATO.with_point_data({"x": POTATO.points[:, 0]}))
    colour_by(model, "x", "x")
    flattening.ui.matchBModelSelector.setCurrentNode(model)
    flattening.click(flattening.ui.mirrorButton)
    image = flattening.ui.matchBModelSelector.currentNode()
    mirrored = read_model(image)
    assert mirrored.points[:, 0] == pytest.approx(-mirrored.point_data["x"], abs=1e-5)
    assert np.linalg.det(mirrored.points[mirrored.faces]).sum() > 0
    assert image.GetDisplayNode().GetActiveScalarName() == "x"


def test_faults_near_each_other_share_one_label(model):
    positions = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (15.0, 0.0, 0.0))
    points = add_faults(model, [Fault("holes", 3, "3 holes", positions, "Fill them.")])
    assert len(read_points(points)) == 3
    assert [points.GetNthControlPointLabel(k) for k in range(3)] == ["holes 1", "", "holes 3"]


def test_a_released_scene_gets_eye_icons_that_work(flattening, scene):
    assert scene.ReadFromMRB(str(ROOT / "Testing/compatibility/released/scene.mrb"), True)
    models = slicer.util.getNodesByClass("vtkMRMLModelNode")
    assert len(models) > 2 and all(model.GetDisplayVisibility() != 2 for model in models)
    sphere = next(m for m in models if m.GetAttribute("ConformalBrain.kind") == "sphere")
    flattening.logic.show(sphere)
    sight.assert_fills(sphere, "2")


def test_a_gifti_surface_opens_as_a_model(app, scene, tmp_path):
    from types import SimpleNamespace

    from ConformalFlattening import ConformalFlatteningFileReader

    cb.write_surface(path := str(tmp_path / "lh.white.gii"), POTATO)
    reader = ConformalFlatteningFileReader(SimpleNamespace())
    assert reader.canLoadFile(path) and reader.load({"fileName": path})
    model = scene.GetNodeByID(*reader.parent.loadedNodes)
    assert model.GetName() == "lh.white"
    assert read_model(model).points == pytest.approx(POTATO.points, abs=1e-4)


@pytest.mark.parametrize("forms", sorted(ROOT.glob("*/Resources/UI")), ids=lambda p: p.parts[-3])
def test_the_extension_wizard_can_find_a_module_and_its_forms_are_short(forms):
    folder = forms.parents[1]
    tree = ast.parse((folder / f"{folder.name}.py").read_text())
    (module,) = (node for node in tree.body if getattr(node, "name", "") == folder.name)
    assert "ScriptedLoadableModule" in [base.id for base in module.bases]
    assert max(len(form.read_text().splitlines()) for form in forms.iterdir()) <= 700
