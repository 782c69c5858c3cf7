"""The logic classes, with no panel, and the nodes that they make."""

import json
from pathlib import Path

import numpy as np
import pytest
import scenes
import shapes
import slicer
import views
import vtk

from conformalbrain import CancelledError, InputError, SurfaceError
from conformalbrain.base.colours import RAMP
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.nodes import read_model, read_shape, world_bounds

MODULES = ["ConformalFlattening", "CortexSegmentation", "VolumeHarmonicMap"]


@pytest.fixture
def mapper(app):
    from ConformalFlattening import ConformalFlatteningLogic

    return ConformalFlatteningLogic()


@pytest.fixture
def corrector(app):
    from CortexSegmentation import CortexSegmentationLogic

    return CortexSegmentationLogic()


@pytest.mark.parametrize("name", MODULES)
def test_the_self_test_passes_and_does_the_work(app, scene, name):
    slicer.util.selectModule(name)
    slicer.selfTests[name]()
    assert scene.GetNumberOfNodesByClass("vtkMRMLTableNode")


@pytest.mark.parametrize("name", MODULES)
def test_a_module_describes_itself(app, name):
    module = getattr(slicer.modules, name.lower())
    assert module.title.replace(" ", "") == name and module.categories == ["ConformalBrain"]
    assert "not validated" in module.helpText and "MNI" in module.acknowledgementText
    assert (Path(module.path).parent / "Resources" / "Icons" / f"{name}.png").exists()


def test_the_bundled_brain_is_sample_data(app, mapper):
    (sample,) = app.samples
    volume = sample.load(sample)
    assert volume.GetName() == "MNI152 T1" and Path(sample.thumbnail).exists()
    assert "a scan, not a label map" in mapper.describe(volume)


@pytest.mark.parametrize("warped", [False, True])
@pytest.mark.parametrize("kind", ["model", "labels", "segment"])
def test_parent_transforms_are_honoured(corrector, scene, kind, warped):
    if kind == "model":
        ball = shapes.icosphere(2, 5.0)
        node, choice = scenes.add_model(scene, ball.with_points(ball.points + [31, 12, 6])), {}  # noqa: RUF005
    elif kind == "labels":
        node, choice = scenes.add_labels(scene), {"labels": [2]}
    else:
        node, choice = scenes.add_segmentation(scene), {"segment": "ball"}
    transform = scenes.move(node, [20, -10, 5], warped)
    assert bool(transform.IsLinear()) != warped
    low, high = world_bounds(corrector.correctGenus(node, **choice))
    np.testing.assert_allclose((low + high) / 2, [51, 2, 11], atol=0.6)
    np.testing.assert_allclose(high - low, 10, atol=1.5)
    assert node.GetParentTransformNode() is transform


def test_a_mirrored_model_is_still_mapped(mapper, scene):
    model = scenes.add_model(scene, shapes.potato())
    mirror = slicer.util.vtkMatrixFromArray(np.diag([-1.0, 1, 1, 1]))
    scenes.move(model, [0, 0, 0]).SetMatrixTransformToParent(mirror)
    assert evidence_of(mapper.flatten(model))["folds"] == 0


def test_segments_are_chosen_by_name_or_id_and_left_alone(mapper, corrector, scene):
    parts = scenes.add_segmentation(scene)
    before = read_shape(parts).voxels
    assert "genus 1" in mapper.describe(parts, "ring")
    assert "genus 0" in mapper.describe(parts, "Segment_2")
    assert corrector.correctGenus(parts, "ring").GetName() == "ring genus 0"
    np.testing.assert_array_equal(read_shape(parts).voxels, before)
    with pytest.raises(InputError, match="Segment_1"):
        mapper.describe(parts, "liver")


def test_a_segmentation_that_holds_only_surfaces_is_read_and_left_alone(mapper, scene):
    node, segment = scene.AddNewNodeByClass("vtkMRMLSegmentationNode"), slicer.vtkSegment()
    node.GetSegmentation().SetSourceRepresentationName("Closed surface")
    grid = slicer.vtkSegmentationConverter.SerializeImageGeometry(vtk.vtkMatrix4x4(), [-15, 15] * 3)
    node.GetSegmentation().SetConversionParameter("Reference image geometry", grid)
    segment.AddRepresentation("Closed surface", to_polydata(shapes.torus()))
    node.GetSegmentation().AddSegment(segment, "ring")
    assert "genus 1" in mapper.describe(node)
    assert not node.GetSegmentation().ContainsRepresentation("Binary labelmap")


def test_refusal_and_cancelling_add_nothing(mapper, scene):
    def cancel(*_):
        raise CancelledError

    ring, potato = (scenes.add_model(scene, each) for each in (shapes.torus(), shapes.potato()))
    before = scenes.contents(scene)
    for error, node, options in [
        (SurfaceError, ring, {}),
        (InputError, None, {}),
        (InputError, "potato", {}),
        (InputError, potato, {"to": "cube"}),
        (InputError, potato, {"labels": [1]}),
        (InputError, potato, {"pole": ring}),
        (CancelledError, potato, {"progress": cancel}),
    ]:
        with pytest.raises(error):
            mapper.flatten(node, **options)
    assert mapper.showFaults(potato) is None
    assert scenes.contents(scene) == before


def test_maps_lie_beside_their_source_and_each_other(mapper, scene):
    model = scenes.add_model(scene, shapes.potato())
    scenes.move(model, [40, 50, 60])
    first, second, plane = (mapper.flatten(model, to=to) for to in ("sphere", "sphere", "plane"))
    assert first.GetName() != second.GetName()
    assert world_bounds(first)[1, 0] < world_bounds(model)[0, 0]
    assert world_bounds(second)[1, 0] < world_bounds(first)[0, 0]
    assert world_bounds(plane)[1, 1] < world_bounds(model)[0, 1]


def test_a_map_keeps_the_colour_range_of_its_source(mapper, corrector, scene):
    view = views.add_3d_view(scene)
    surface = corrector.correctGenus(scenes.add_labels(scene), labels=[2])
    surface.GetDisplayNode().SetScalarRange(-3, 5)
    sphere = mapper.flatten(surface)
    assert sphere.GetDisplayNode().GetScalarRange() == (-3, 5)
    older, newer = map(slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode, (surface, sphere))
    assert not older.GetVisibility() and newer.GetVisibility(view.GetID())
    assert not newer.GetVisibility("vtkMRMLSliceNodeRed")


def test_a_result_survives_saving_the_scene(mapper, scene, tmp_path):
    sphere = mapper.flatten(scenes.add_segmentation(scene), "ring", scale=1.5)
    key, evidence, points = sphere.GetID(), evidence_of(sphere), read_model(sphere).points
    changed = read_shape(linked(linked(sphere, "source"), "changes")).voxels
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    sphere = scene.GetNodeByID(key)
    surface, table = linked(sphere, "source"), linked(sphere, "evidence")
    assert (sphere.GetName(), surface.GetName()) == ("ring sphere", "ring genus 0")
    assert linked(surface, "source").GetName() == "parts"
    assert sphere.GetAttribute("ConformalBrain.formatVersion") == "1"
    assert json.loads(sphere.GetAttribute("ConformalBrain.settings"))["scale"] == 1.5
    assert evidence_of(sphere) == evidence
    rows = {
        table.GetCellText(k, 0): table.GetCellText(k, 1) for k in range(table.GetNumberOfRows())
    }
    assert rows["folds"] == "0" and table.GetUseColumnTitleAsColumnHeader()
    assert {scenes.folder_of(node) for node in (sphere, surface, table)} == {"ring flattening"}
    np.testing.assert_allclose(read_model(sphere).points, points, atol=1e-3)
    assert np.count_nonzero(read_shape(linked(surface, "changes")).voxels) == np.count_nonzero(
        changed
    )
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(sphere)
    assert legend.GetVisibility() and "1/mm" in legend.GetTitleText()
    display = sphere.GetDisplayNode()
    assert display.GetScalarVisibility()
    assert display.GetColorNode().GetColorTransferFunction().GetSize() == len(RAMP)


def test_results_are_drawn_by_the_displayable_managers(mapper, scene):
    if not views.can_render():
        pytest.skip("there is no EGL driver")
    model = scenes.add_model(scene, shapes.potato())
    sphere = mapper.flatten(model)
    model.SetDisplayVisibility(False)
    with_legend = views.render_3d(scene, size=(300, 200))
    slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(sphere).SetVisibility(False)
    bare = views.render_3d(scene, size=(300, 200))
    assert (with_legend != bare)[:, 220:].any(axis=2).sum() > 300
    assert np.ptp(bare[70:130, 120:180], axis=2).mean() > 0.1, "the sphere is grey or missing"


def test_fault_points_and_changed_voxels_are_drawn(mapper, corrector, scene):
    if not views.can_render():
        pytest.skip("there is no EGL driver")
    ring = scenes.add_model(scene, shapes.torus())
    bare = views.render_3d(scene, size=(200, 200), bounds=world_bounds(ring))
    mapper.showFaults(ring)
    assert (views.render_3d(scene, size=(200, 200), bounds=world_bounds(ring)) != bare).any()
    view = slicer.vtkMRMLSliceNode()
    view.SetLayoutName("Red")
    scene.AddNode(view)
    model = corrector.correctGenus(scenes.add_labels(scene), labels=[1])
    corrector.showChanges(model)
    shown = views.render_slice(scene, size=(100, 100), width_mm=30)
    corrector.showChanges(model, False)
    assert (views.render_slice(scene, size=(100, 100), width_mm=30) != shown)[50, 50].any()
