"""Tissues, surfaces and grown regions, from the Cortex Segmentation panel and its logic."""

import numpy as np
import pytest
import scenes
import slicer

from conformalbrain.base.errors import InputError
from conformalbrain.panel import selftest
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.cortex import ROLES
from conformalbrain.scene.nodes import read_model, read_volume
from conformalbrain.scene.tissue_nodes import read_tissues


@pytest.fixture
def phantom(scene):
    return selftest.two_hemispheres(scene)


def press(user, button):
    user.click(button)
    return user.finish()


def ball(t1, centre, radius):
    image = read_volume(t1)
    positions = image.positions(np.moveaxis(np.indices(image.voxels.shape), 0, -1))
    return np.linalg.norm(positions - centre, axis=-1) < radius


def label_map(t1, voxels):
    node = scenes.add_labels(t1.GetScene(), voxels.astype(np.int16))
    node.CopyOrientation(t1)
    return node


def freesurfer_labels(t1):
    parts = [(-18, 12, 2), (18, 12, 41), (-18, 15, 1024), (18, 15, 42)]
    masks = [ball(t1, (x, 0, 0), radius) for x, radius, _ in parts]
    return label_map(t1, np.select(masks, [number for *_, number in parts]))


def shown_in_3d(models):
    return [role for role, model in models.items() if model.GetDisplayNode().GetVisibility()]


def test_the_status_says_why_apply_is_off(cortex, scene, phantom):
    ui = cortex.ui
    assert ui.t1Status.text.startswith("Choose a T1")
    assert not (ui.segmentButton.enabled or ui.editButton.enabled or ui.rebuildButton.enabled)
    ui.t1Selector.setCurrentNode(selftest.ring(scene))
    assert "not a whole head" in ui.t1Status.text and not ui.segmentButton.enabled
    ui.t1Selector.setCurrentNode(phantom[0])
    assert ui.t1Status.text.startswith("81 x 65 x 65") and ui.segmentButton.enabled
    ui.t1Selector.setCurrentNode(scenes.add_labels(scene))
    assert ui.t1Selector.currentNode() is None


def test_edited_tissues_are_rebuilt_and_replace_the_old_on_screen(app, cortex, phantom):
    (t1, labels), ui = phantom, cortex.ui
    first = cortex.logic.rebuildSurfaces(labels, volume=t1)
    ui.tissuesSelector.setCurrentNode(first)
    cortex.click(ui.editButton)
    assert (app.segment_editor.segmentation, app.segment_editor.volume) == (first, t1)
    scenes.add_segment(first, "left white matter", label_map(t1, ball(t1, (-18, 0, 13), 5)))
    scenes.add_segment(first, "note", label_map(t1, ball(t1, (18, 0, 12), 5)))
    app.select("CortexSegmentation")
    second = press(cortex, ui.rebuildButton)
    assert "'note' was left out" in cortex.message()
    old, new = map(cortex.logic.surfaces, (first, second))
    tops = [read_model(new[role]).points[:, 2].max() for role in ("lh.white", "rh.white")]
    np.testing.assert_allclose(tops, [17.5, 12], atol=0.8)
    assert ui.tissuesSelector.currentNode() is second and linked(second, "scan") is t1
    assert (shown_in_3d(old), shown_in_3d(new)) == ([], ["lh.pial", "rh.pial"])
    ui.shownBox.currentText = "white"
    assert shown_in_3d(new) == ["lh.white", "rh.white"]


def test_foreign_labels_and_a_lesion_segment_are_honoured(cortex, scene, phantom, tmp_path):
    t1, ui = phantom[0], cortex.ui
    marks = scenes.add_segmentation(scene)
    tumour = scenes.add_segment(marks, "tumour", label_map(t1, ball(t1, (18, 0, 13), 5)))
    ui.foreignSelector.setCurrentNode(freesurfer_labels(t1))
    ui.lesionSelector.setCurrentNode(marks)
    cortex.click(ui.regionsBox)
    ui.lesionSegmentSelector.setCurrentSegmentID(tumour)
    volumes = evidence_of(press(cortex, ui.segmentButton))["volumes_ml"]
    assert volumes["right lesion"] == pytest.approx(0.5, abs=0.05) and "left lesion" not in volumes
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    assert ui.lesionSegmentSelector.currentSegmentID() == tumour and not ui.regionsBox.checked
    assert tuple(cortex.logic.surfaces(ui.tissuesSelector.currentNode())) == ROLES


def test_labels_keep_their_meaning_through_import_and_export(scene, phantom):
    (t1, ours), logic = phantom, slicer.vtkSlicerSegmentationsModuleLogic
    imported = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    assert logic.ImportLabelmapToSegmentationNode(freesurfer_labels(t1), imported)
    assert np.unique(read_tissues(imported)[0].voxels).tolist() == [0, 2, 41, 42, 1024]
    exported = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
    assert logic.ExportAllSegmentsToLabelmapNode(ours, exported)
    image = read_tissues(exported)[0]
    value = image.voxels[tuple(image.indices(np.array([18.0, 0, 0])).round().astype(int))]
    assert {each.value: each.name for each in image.segments}[value] == "right white matter"


def test_other_labels_are_refused_and_leave_nothing(cortex, scene):
    parts = scenes.add_segmentation(scene)
    before = scenes.contents(scene)
    with pytest.raises(InputError, match="FreeSurfer's numbers"):
        cortex.logic.rebuildSurfaces(parts)
    assert scenes.contents(scene) == before


def test_a_point_grows_into_a_segment_only_if_it_comes_to_rest(cortex, phantom):
    ui = cortex.ui
    assert not ui.growButton.enabled
    ui.scanSelector.setCurrentNode(phantom[0])
    cortex.click(ui.newSeedButton)
    seeds = ui.seedSelector.currentNode()
    assert cortex.placing() is seeds is not None
    assert press(cortex, ui.growButton) is None and "holds no point" in cortex.message()
    seeds.AddControlPoint(-16, 2, 1)
    ui.stepLimitBox.value = 20
    assert press(cortex, ui.growButton) is None and "still moved" in cortex.message()
    ui.stepLimitBox.value = 2000
    points = read_model(linked(press(cortex, ui.growButton), "surface")).points
    assert np.linalg.norm(points - [-18, 0, 0], axis=1).mean() == pytest.approx(12, abs=0.4)


def test_a_seed_segment_grows_under_a_transform(cortex, scene, phantom):
    t1, seeds = phantom[0], scenes.add_segmentation(scene)
    scenes.add_segment(seeds, "core", label_map(t1, ball(t1, (18, 0, 0), 5)))
    for node in (t1, seeds):
        scenes.move(node, (100, 0, 0))
    region = cortex.logic.growRegion(t1, seeds, "core")
    assert region.GetName() == "core grown"
    centre = read_model(linked(region, "surface")).points.mean(axis=0)
    np.testing.assert_allclose(centre, [118, 0, 0], atol=0.3)
