"""Smoothing and sampling in Conformal Flattening, from the console and from the panel."""

import numpy as np
import pytest
import scenes
import shapes
import slicer

import conformalbrain as cb
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.scene.builder import Builder, evidence_of, linked
from conformalbrain.scene.nodes import read_model

SURFACE = shapes.potato()
DEPTH, UPPER = np.random.default_rng(0).normal(size=642), SURFACE.points[:, 2] > 0
WITH_ARRAYS = SURFACE.with_point_data({"depth": DEPTH, "upper": UPPER})


def shown(model):
    return slicer.util.arrayFromModelPointData(model, model.GetDisplayNode().GetActiveScalarName())


def expected(values=DEPTH, **options):
    return cb.smooth_values(SURFACE, values, **options).values


@pytest.fixture
def model(scene):
    return scenes.add_model(scene, WITH_ARRAYS)


@pytest.fixture
def height(scene):
    """A volume whose value is the S coordinate."""
    affine = np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = -40
    with Builder(scene, "volumes") as builder:
        return builder.volume("height", cb.Image(2.0 * np.indices((41, 41, 41))[2] - 40, affine))


def test_smoothing_adds_a_coloured_copy_and_leaves_the_input(flattening, model):
    scenes.move(model, [5, 6, 7])
    changed = model.GetMesh().GetMTime()
    result = flattening.logic.smooth(model, "depth", fwhm=8, mask="upper")
    np.testing.assert_allclose(shown(result), expected(fwhm=8, mask=UPPER), atol=1e-9)
    np.testing.assert_allclose(read_model(result).points, read_model(model).points)
    assert model.GetMesh().GetMTime() == changed and model.GetDisplayNode().GetVisibility()
    assert linked(result, "source") is model and linked(result, "evidence") is not None
    assert scenes.folder_of(result) == "potato smoothing"
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(result)
    assert legend.GetVisibility() and legend.GetTitleText() == "depth, FWHM 8 mm"


@pytest.mark.parametrize("to", ["sphere", "plane"])
def test_a_map_is_sampled_and_smoothed_on_its_anatomy(flattening, scene, model, height, to):
    logic = flattening.logic
    mapped = logic.flatten(model, to=to)
    pial = scenes.add_model(scene, SURFACE.with_points(1.2 * SURFACE.points), "pial")
    sampled = logic.sampleVolume(height, mapped, pial=pial)
    np.testing.assert_allclose(shown(sampled), 1.1 * SURFACE.points[:, 2], atol=1e-9)
    result = logic.smooth(sampled, fwhm=8)
    anatomy = read_model(linked(mapped, "anatomy"))
    on_anatomy = cb.smooth_values(anatomy, shown(sampled), fwhm=8).values
    np.testing.assert_allclose(shown(result), on_anatomy, atol=1e-9)
    np.testing.assert_allclose(read_model(result).points, read_model(mapped).points)


def test_a_map_without_its_anatomy_is_refused(flattening, scene, model):
    logic = flattening.logic
    sphere = logic.flatten(model)
    copy = logic.smooth(sphere)
    model.SetAndObservePolyData(to_polydata(shapes.potato(2)))
    with pytest.raises(cb.InputError, match="no longer"):
        logic.smooth(sphere)
    scene.RemoveNode(model)
    for orphan in (sphere, copy):
        flattening.ui.smoothModelSelector.setCurrentNode(orphan)
        assert "anatomy was deleted" in flattening.ui.smoothStatus.text
        assert not flattening.ui.smoothButton.enabled


def test_a_smoothed_model_flattens_with_its_colours(flattening, model):
    result = flattening.logic.smooth(model, "depth", fwhm=8)
    sphere = flattening.logic.flatten(result)
    np.testing.assert_array_equal(shown(sphere), shown(result))
    assert sphere.GetDisplayNode().GetScalarRange() == result.GetDisplayNode().GetScalarRange()


def test_of_many_columns_the_first_is_shown(flattening, scene):
    series = np.outer(DEPTH, range(1, 7))
    model = scenes.add_model(scene, SURFACE.with_point_data({"bold": series}))
    result = flattening.logic.smooth(model)
    np.testing.assert_allclose(read_model(result).point_data["bold smoothed"], expected(series))
    np.testing.assert_allclose(shown(result), expected())


def test_a_sampled_label_map_is_not_smoothed(flattening, scene, model):
    sampled = flattening.logic.sampleVolume(scenes.add_labels(scene), model)
    assert set(shown(sampled)[np.isfinite(shown(sampled))]) <= {0, 1, 2}
    before = scenes.contents(scene)
    with pytest.raises(cb.InputError, match="'labels' holds labels"):
        flattening.logic.smooth(sampled)
    assert scenes.contents(scene) == before


def test_the_panel_samples_and_then_smooths(flattening, model, height, temporary):
    ui = flattening.ui
    assert ui.sampleStatus.text == "Choose a volume." and not ui.sampleButton.enabled
    ui.smoothModelSelector.setCurrentNode(model)
    ui.arrayBox.currentText = "upper"
    ui.volumeSelector.setCurrentNode(height)
    ui.sampleModelSelector.setCurrentNode(model)
    flattening.click(ui.sampleButton)
    assert ui.progressBar.visible and not ui.smoothButton.enabled
    sampled = flattening.finish()
    assert ui.smoothModelSelector.currentNode() is sampled and ui.arrayBox.currentText == "height"
    ui.fwhmBox.value, ui.maskBox.currentText = 12.0, "upper"
    ui.smoothMethodBox.currentText = "explicit"
    flattening.click(ui.smoothButton)
    result = flattening.finish()
    wanted = expected(SURFACE.points[:, 2], fwhm=12, mask=UPPER, method="explicit")
    np.testing.assert_allclose(shown(result), wanted, atol=1e-9)
    assert evidence_of(result)["method"] == "explicit" and "FWHM of 12 mm" in flattening.message()
    assert ui.evidenceView.mrmlTableNode() is linked(result, "evidence")
    visible = [node.GetDisplayNode().GetVisibility() for node in (model, sampled, result)]
    assert visible == [0, 0, 1] and not list(temporary.iterdir())


def test_cancel_leaves_nothing(flattening, scene, model, temporary):
    ui = flattening.ui
    ui.smoothModelSelector.setCurrentNode(model)
    before = scenes.contents(scene)
    flattening.click(ui.smoothButton)
    flattening.click(ui.cancelButton)
    assert scenes.contents(scene) == before and not list(temporary.iterdir())
    assert ui.smoothButton.enabled and model.GetDisplayNode().GetVisibility()


def test_the_list_of_arrays_follows_the_model(flattening, scene):
    ui, model = flattening.ui, scenes.add_model(scene, SURFACE)
    ui.smoothModelSelector.setCurrentNode(model)
    assert "no array" in ui.smoothStatus.text and not ui.smoothButton.enabled
    model.SetAndObservePolyData(to_polydata(WITH_ARRAYS))
    assert (ui.arrayBox.count, ui.maskBox.count, ui.arrayBox.currentText) == (2, 3, "depth")
    assert ui.smoothButton.enabled


def test_settings_and_results_survive_saving(flattening, scene, model, tmp_path):
    ui = flattening.ui
    ui.smoothModelSelector.setCurrentNode(flattening.logic.smooth(flattening.logic.flatten(model)))
    ui.arrayBox.currentText, ui.maskBox.currentText, ui.fwhmBox.value = "depth", "upper", 6.5
    ui.smoothMethodBox.currentText, ui.methodBox.currentText = "explicit", "plain"
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    scene.Clear(False)
    ui.smoothMethodBox.currentText, ui.fwhmBox.value = "chebyshev", 3.0
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    boxes = ui.arrayBox, ui.maskBox, ui.smoothMethodBox, ui.methodBox
    assert [box.currentText for box in boxes] == ["depth", "upper", "explicit", "plain"]
    assert ui.fwhmBox.value == 6.5 and "its anatomy, 'potato'" in ui.smoothStatus.text
    again = flattening.logic.smooth(ui.smoothModelSelector.currentNode(), "depth")
    np.testing.assert_allclose(shown(again), expected(), atol=1e-5)
