"""What all panels do: describe their input, keep their settings, explain their controls."""

import numpy as np
import pytest
import scenes
import shapes

from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.scene.nodes import read_points


def test_apply_is_off_until_there_is_an_input(user, scene):
    assert user.status().startswith("Choose a model")
    assert not user.ui.applyButton.enabled
    assert not user.ui.progressBar.visible and not user.ui.banner.visible
    assert user.ui.advancedButton.collapsed


def test_every_control_has_a_tooltip(user):
    frames = "QLabel", "QFrame", "QWidget", "QScrollArea", "QTabWidget", "qMRMLWidget"
    controls = {name: each for name, each in vars(user.ui).items() if each._kind not in frames}
    assert len(controls) > 10
    assert [name for name, control in controls.items() if not control.toolTip] == []


def test_lengths_are_in_millimetres(cortex):
    assert cortex.ui.voxelSizeBox.suffix == " mm"


def test_the_status_follows_the_model(user, scene):
    model = scenes.add_model(scene, shapes.potato())
    assert user.choose(model) == "closed, genus 0, 1,280 triangles"
    assert user.ui.applyButton.enabled
    model.SetAndObservePolyData(to_polydata(shapes.torus()))
    user.app.wait(lambda: user.status().startswith("closed, genus 1"), seconds=5)


def test_a_large_model_is_checked_in_a_child_process(user, scene):
    user.ui.inputSelector.setCurrentNode(scenes.add_model(scene, shapes.icosphere(6)))
    assert user.ui.inputStatus.text.startswith("Checking") and not user.ui.applyButton.enabled
    assert user.status() == "closed, genus 0, 81,920 triangles"


def test_labels_choose_within_a_label_map(user, scene):
    user.choose(scenes.add_labels(scene))
    assert user.ui.labelsEdit.visible and not user.ui.segmentSelector.visible
    for text, said, usable in [
        ("1", "genus 1", True),
        ("two", "whole numbers", False),
        ("9", "9", False),
        ("2", "genus 0", True),
    ]:
        user.type(user.ui.labelsEdit, text)
        assert said in user.status()
        assert user.ui.applyButton.enabled == usable


def test_the_status_follows_the_segments(user, scene):
    parts = scenes.add_segmentation(scene)
    assert "genus 1" in user.choose(parts)
    user.ui.segmentSelector.setCurrentSegmentID("Segment_2")
    assert "genus 0" in user.status()
    parts.RemoveSegment("Segment_2")
    user.app.wait(lambda: "genus 1" in user.status(), seconds=5)
    parts.RemoveSegment("Segment_1")
    user.app.wait(lambda: "no segments" in user.status(), seconds=5)
    assert not user.ui.applyButton.enabled
    parts.GetSegmentation().AddEmptySegment("Segment_1", "blank")
    user.app.wait(lambda: "is empty" in user.status(), seconds=5)


@pytest.mark.parametrize("kind", ["Model", "LabelMapVolume", "Segmentation"])
def test_an_empty_node_is_refused_in_words(user, scene, kind):
    status = user.choose(scene.AddNewNodeByClass(f"vtkMRML{kind}Node", "blank"))
    assert "'blank'" in status and not user.ui.applyButton.enabled


def test_deleting_the_input_does_not_select_another_node(user, scene):
    first, _ = (scenes.add_model(scene, shapes.potato(1), name) for name in "ab")
    user.choose(first)
    scene.RemoveNode(first)
    assert user.ui.inputSelector.currentNode() is None
    assert user.status().startswith("Choose a model")


def test_deleting_the_pole_returns_to_the_automatic_one(flattening, scene):
    pole = flattening.ui.poleSelector.addNode()
    scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode").AddControlPoint(1, 2, 3)
    scene.RemoveNode(pole)
    assert flattening.ui.poleSelector.currentNode() is None
    assert flattening.ui.polePlacer.currentNode() is None


def test_a_hidden_panel_checks_its_input_only_when_shown_again(app, flattening, scene):
    model = scenes.add_model(scene, shapes.potato())
    flattening.choose(model)
    app.select("CortexSegmentation")
    model.SetAndObservePolyData(to_polydata(shapes.torus()))
    app.wait()
    assert "genus 1" not in flattening.status()
    app.select("ConformalFlattening")
    assert "genus 1" in flattening.status()


def test_controls_follow_a_script_and_ignore_nonsense(flattening):
    node, ui = flattening.logic.getParameterNode(), flattening.ui
    node.SetParameter("to", "plane")
    node.SetParameter("scale", "2.5")
    assert (ui.targetBox.currentText, ui.scaleBox.value) == ("plane", 2.5)
    node.SetParameter("to", "cube")
    node.SetParameter("scale", "large")
    assert (ui.targetBox.currentText, ui.scaleBox.value) == ("sphere", 1.0)


def test_options_survive_closing_the_scene(flattening, scene):
    flattening.choose(scenes.add_model(scene, shapes.potato()))
    flattening.ui.scaleBox.value = 2.0
    scene.Clear(False)
    assert flattening.ui.scaleBox.value == 2.0
    assert flattening.logic.getParameterNode().GetParameter("scale") == "2.0"
    assert flattening.status().startswith("Choose a model")
    assert "genus 0" in flattening.choose(scenes.add_model(scene, shapes.potato()))


@pytest.mark.parametrize("close_first", [True, False])
def test_settings_survive_saving_and_loading(flattening, scene, tmp_path, close_first):
    ui = flattening.ui
    scenes.add_segmentation(scene, "other")
    flattening.choose(scenes.add_segmentation(scene))
    ui.segmentSelector.setCurrentSegmentID("Segment_2")
    ui.poleSelector.addNode().AddControlPoint(1, 2, 3)
    ui.targetBox.currentText, ui.scaleBox.value = "plane", 2.0
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    scene.Clear(False)
    ui.targetBox.currentText, ui.scaleBox.value = "sphere", 3.0
    flattening.choose(scenes.add_segmentation(scene, "meanwhile"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), close_first)
    assert (ui.targetBox.currentText, ui.scaleBox.value) == ("plane", 2.0)
    assert ui.inputSelector.currentNode().GetName() == "parts"
    assert ui.segmentSelector.currentSegmentID() == "Segment_2"
    assert "genus 0" in flattening.status()
    pole = read_points(ui.poleSelector.currentNode())
    np.testing.assert_allclose(pole, [[1, 2, 3]])


def test_importing_a_scene_without_our_settings_keeps_the_input(app, scene, tmp_path):
    from standin.user import User

    scenes.add_model(scene, shapes.torus(), "imported")
    assert scene.WriteToMRB(str(tmp_path / "other.mrb"))
    scene.Clear(False)
    user, model = User(app, "ConformalFlattening"), scenes.add_model(scene, shapes.potato())
    user.choose(model)
    assert scene.ReadFromMRB(str(tmp_path / "other.mrb"), False)
    assert user.ui.inputSelector.currentNode() is model
    assert user.logic.getParameterNode().GetNodeReference("input") is model


def test_a_panel_opened_later_shows_the_stored_settings(app, scene):
    from standin.user import User

    from CortexSegmentation import CortexSegmentationLogic

    parts, node = scenes.add_segmentation(scene), CortexSegmentationLogic().getParameterNode()
    node.SetNodeReferenceID("input", parts.GetID())
    node.SetParameter("segment", "Segment_2")
    node.SetParameter("smoothing", "3")
    user = User(app, "CortexSegmentation")
    assert user.ui.smoothingBox.value == 3
    assert "genus 0" in user.status()
