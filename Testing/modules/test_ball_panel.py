"""The Volume Harmonic Map panel, driven as a user would, through the real child process."""

import numpy as np
import scenes
import shapes
import slicer

from conformalbrain.geometry.solid.mesh import TetMesh
from conformalbrain.scene.builder import Builder, evidence_of, linked
from conformalbrain.scene.nodes import read_points


def test_a_label_is_meshed_mapped_and_cut_open(volumetric, scene, temporary):
    user, ui = volumetric, volumetric.ui
    user.choose(scenes.add_labels(scene))
    user.type(ui.labelsEdit, "1")
    assert "genus 1" in user.status() and ui.sizeBox.suffix == " mm"
    ui.sizeBox.value = 2.5
    user.click(ui.meshButton)
    mesh = user.finish()
    assert evidence_of(mesh)["size"] == 2.5 and "2.5 mm" in user.message()
    assert ui.solidSelector.currentNode() is mesh and not ui.colourBox.enabled
    ui.depthSlider.value = 0.5
    assert linked(mesh, "cut").GetMesh().GetNumberOfCells()

    assert user.choose(mesh).startswith("a ball")
    assert ui.meshButton.enabled, "tetrahedra can be carved afresh"
    ui.moebiusRBox.value = ui.moebiusSBox.value = 0.9
    assert "Moebius" in user.status() and not ui.applyButton.enabled
    ui.moebiusRBox.value, ui.moebiusSBox.value, ui.equalAreaSlider.value = 0.1, 0.0, 0.25
    ball = user.apply()
    found = evidence_of(ball)
    assert (found["moebius"], found["equal_area"], found["inverted"]) == ([0.1, 0, 0], 0.25, 0)
    assert ui.evidenceView.mrmlTableNode() is linked(ball, "evidence")
    assert ui.ballSelector.currentNode() is ball and ui.depthSlider.value == 0
    assert (ui.ballSelector.nodeCount(), ui.solidSelector.nodeCount()) == (1, 2)
    shown = [node.GetDisplayVisibility() for node in (linked(mesh, "cut"), linked(ball, "anatomy"))]
    assert shown == [0, 1], "the earlier mesh lies in the way"

    ui.depthSlider.value, ui.colourBox.currentText = 0.4, "jacobian"
    assert linked(ball, "cut").GetDisplayNode().GetActiveScalarName() == "jacobian"
    user.logic.cutOpen(ball, 0.7, "left")
    assert (ui.depthSlider.value, ui.sideBox.currentText) == (0.7, "left")
    assert not list(temporary.iterdir())


def test_two_maps_carry_warp_and_come_back_with_the_scene(volumetric, scene, tmp_path):
    user, ui = volumetric, volumetric.ui
    labels, model = scenes.add_labels(scene), scenes.add_model(scene, shapes.ellipsoid(2))
    small = user.logic.mapToBall(labels, labels=[2], size=2.5)
    large = user.logic.mapToBall(model, size=5.0)
    assert ui.carryStatus.text == "Choose a ball." and not ui.coordinatesButton.enabled
    marks = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "centre")
    marks.AddControlPoint(31, 12, 6)
    ui.ballSelector.setCurrentNode(small)
    ui.cargoSelector.setCurrentNode(marks)
    user.click(ui.toBallButton)
    ui.cargoSelector.setCurrentNode(user.finish())
    assert not ui.toBallButton.enabled and "already" in ui.carryStatus.text
    ui.ballSelector.setCurrentNode(large)  # from one subject's ball to the other's anatomy
    user.click(ui.toAnatomyButton)
    assert np.linalg.norm(read_points(user.finish())) < 1.5

    ui.ballSelector.setCurrentNode(small)
    ui.cargoSelector.setCurrentNode(labels)
    ui.voxelsBox.value = 16
    assert not ui.toAnatomyButton.enabled
    user.click(ui.toBallButton)
    assert slicer.util.arrayFromVolume(user.finish())[8, 8, 8] == 2
    user.click(ui.coordinatesButton)
    assert slicer.util.arrayFromVolume(user.finish()).shape == (13, 25, 40, 3)

    ui.movingSelector.setCurrentNode(small)
    assert not ui.composeButton.enabled
    ui.fixedSelector.setCurrentNode(large)
    ui.spacingBox.value = 2.0
    user.click(ui.composeButton)
    centre = user.finish().GetTransformFromParent().TransformPoint(0, 0, 0)
    np.testing.assert_allclose(centre, [31, 12, 6], atol=0.7)

    ui.solidSelector.setCurrentNode(large)
    ui.depthSlider.value = 0.3
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    scene.Clear(False)
    assert ui.depthSlider.value == 0 and not ui.composeButton.enabled
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    assert ui.depthSlider.value == 0.3 and ui.composeButton.enabled
    scene.RemoveNode(linked(ui.fixedSelector.currentNode(), "anatomy"))
    assert "deleted" in ui.warpStatus.text and not ui.composeButton.enabled


def test_faulty_tetrahedra_are_explained_and_marked(volumetric, scene):
    points = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    with Builder(scene, "input") as builder:
        bow_tie = builder.solid("bow tie", TetMesh(points, np.array([[0, 1, 2, 3], [0, 4, 6, 5]])))
    assert "cannot be mapped" in volumetric.choose(bow_tie)
    assert not volumetric.ui.applyButton.enabled
    volumetric.click(volumetric.ui.faultsButton)
    assert len(read_points(scene.GetFirstNodeByName("bow tie faults")))


def test_cancel_leaves_nothing(volumetric, scene, temporary):
    volumetric.choose(scenes.add_model(scene, shapes.torus()))
    before = scenes.contents(scene)
    volumetric.click(volumetric.ui.applyButton)
    process = volumetric.panel.runner.child.process
    assert not volumetric.ui.meshButton.enabled
    volumetric.click(volumetric.ui.cancelButton)
    assert process.returncode is not None and volumetric.ui.applyButton.enabled
    assert scenes.contents(scene) == before and not list(temporary.iterdir())
