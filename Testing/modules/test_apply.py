"""Pressing Apply, through the real child process."""

import numpy as np
import scenes
import shapes
import slicer

from conformalbrain import Surface
from conformalbrain.panel.selftest import euler_number
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.nodes import read_model, read_points, world_bounds


def test_a_model_becomes_a_sphere(flattening, scene, temporary):
    source, ui = scenes.add_model(scene, shapes.potato()), flattening.ui
    flattening.choose(source)
    flattening.click(ui.applyButton)
    assert ui.progressBar.visible and not ui.applyButton.enabled
    sphere = flattening.finish()
    assert sphere.GetName() == "potato sphere" and linked(sphere, "source") is source
    mapped = Surface(slicer.util.arrayFromModelPoints(sphere), shapes.potato().faces)
    np.testing.assert_allclose(np.linalg.norm(mapped.points, axis=1), 1)
    assert shapes.count_folds(mapped) == 0
    assert (
        flattening.message().startswith("Pass: potato sphere\nNo folded triangle among 1,280.")
        and ui.applyButton.enabled
    )
    assert ui.detailsButton.visible
    assert ui.evidenceView.mrmlTableNode() is linked(sphere, "evidence")
    assert not list(temporary.iterdir())
    scene.RemoveNode(linked(sphere, "evidence"))
    flattening.app.wait(lambda: not ui.detailsButton.visible, seconds=2)


def test_a_segment_becomes_a_plane(flattening, scene):
    parts = scenes.add_segmentation(scene)
    flattening.choose(parts)
    flattening.ui.segmentSelector.setCurrentSegmentID("Segment_2")
    flattening.ui.targetBox.currentText = "plane"
    plane = flattening.apply()
    assert plane.GetName() == "ball plane"
    assert not slicer.util.arrayFromModelPoints(plane)[:, 2].any()
    centre = world_bounds(linked(plane, "source")).mean(axis=0)
    np.testing.assert_allclose(centre, [31, 12, 6], atol=0.2)
    assert flattening.ui.inputSelector.currentNode() is parts
    assert flattening.ui.segmentSelector.currentSegmentID() == "Segment_2"


def test_a_fiducial_picks_the_pole(flattening, scene):
    surface = shapes.potato()
    flattening.choose(scenes.add_model(scene, surface))
    pole = flattening.ui.poleSelector.addNode()
    assert flattening.ui.polePlacer.currentNode() is pole
    assert flattening.apply() is None
    assert "holds no point" in flattening.message()
    scenes.move(pole, [100, 0, 0])
    pole.AddControlPoint(surface.points[200] - [100, 0, 0])
    assert slicer.util.arrayFromModelPoints(flattening.apply())[200, 2] > 0.98


def test_a_handle_offers_its_remedy(flattening, scene):
    ui = flattening.ui
    status = flattening.choose(scenes.add_model(scene, shapes.torus(5, 4), "ring"))
    assert status.startswith("closed, genus 1") and "Correct genus" in status
    assert not ui.applyButton.enabled
    flattening.click(ui.remedyButton)
    rebuilt = flattening.finish()
    assert ui.inputSelector.currentNode() is rebuilt
    assert flattening.status().startswith("closed, genus 0")
    assert ui.applyButton.enabled and not ui.remedyButton.visible


def test_a_fault_is_shown_as_points(flattening, scene):
    whole = shapes.potato()
    model = scenes.add_model(
        scene,
        Surface(whole.points, whole.faces[whole.points[whole.faces][:, :, 2].min(axis=1) < 12]),
    )
    scenes.move(model, [50, 0, 0])
    assert "hole" in flattening.choose(model)
    flattening.click(flattening.ui.faultsButton)
    flattening.click(flattening.ui.faultsButton)
    (markups,) = scene.GetNodesByClass("vtkMRMLMarkupsFiducialNode")
    points = read_points(markups)
    assert len(points) and (points[:, 2] > 9).all() and (abs(points[:, 0] - 50) < 20).all()
    assert flattening.ui.poleSelector.currentNode() is None


def test_genus_correction_shows_the_changed_voxels(cortex, scene):
    view = scene.AddNewNodeByClass("vtkMRMLSliceNode")
    cortex.choose(scenes.add_labels(scene))
    cortex.type(cortex.ui.labelsEdit, "1")
    cortex.ui.smoothingBox.value = 4
    assert not cortex.ui.changesBox.enabled
    checked = cortex.panel.parts[-1].input.description
    model = cortex.apply()
    assert cortex.panel.parts[-1].input.description is checked, "the input was checked again"
    assert euler_number(model) == 2 and evidence_of(model)["genus_before"] == 1
    assert '"smoothing": 4' in model.GetAttribute("ConformalBrain.settings")
    assert "The genus was 1, and is 0." in cortex.message()
    assert world_bounds(model)[1, 0] < 23 and len(read_model(model).faces)
    changes = linked(model, "changes")
    assert not changes.GetDisplayVisibility()
    cortex.click(cortex.ui.changesBox)
    assert changes.GetDisplayVisibility() and cortex.ui.changesBox.checked
    centre = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 3]
    np.testing.assert_allclose(centre, [12, 12, 6], atol=3)
    cortex.click(cortex.ui.changesBox)
    assert not changes.GetDisplayVisibility()
    scene.RemoveNode(changes)
    cortex.app.wait(lambda: not cortex.ui.changesBox.enabled, seconds=2)
