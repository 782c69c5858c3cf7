"""The logic of Volume Harmonic Map, in a real scene."""

import json

import numpy as np
import pytest
import scenes
import shapes
import slicer
import views
import vtk

from conformalbrain import InputError, UnsoundResultError, read_image
from conformalbrain.geometry.solid.tetrahedra import signed_volumes
from conformalbrain.geometry.surface.polydata import polygon_mesh
from conformalbrain.maps.ball.mapping import map_to_ball
from conformalbrain.scene.balls import add_ball, read_map, read_tetrahedra
from conformalbrain.scene.builder import Builder, evidence_of, linked, summary_of
from conformalbrain.scene.nodes import read_model, read_points, read_volume, world_bounds

INSIDE = np.array([[1.1, 2.2, 3.3], [-6.0, 9.0, 1 / 3], [5.0, -7.0, -8.0]])


@pytest.fixture
def logic(app):
    from VolumeHarmonicMap import VolumeHarmonicMapLogic

    return VolumeHarmonicMapLogic()


@pytest.fixture(scope="module")
def mapped():
    return map_to_ball(shapes.potato(2), size=4.0)


@pytest.fixture
def ball(scene, logic, mapped):
    source = scenes.add_model(scene, shapes.potato(2))
    with Builder(scene, "potato ball mapping") as builder:
        return add_ball(builder, "potato", source, mapped, {"size": 4.0})


def add_points(scene, positions, kind="Fiducial"):
    node = scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", "marks")
    for number, position in enumerate(positions):
        node.AddControlPoint(vtk.vtkVector3d(*position), f"mark {number}")
    return node


def add_ramp(scene):
    """A volume whose value is its own R coordinate."""
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "ramp")
    slicer.util.updateVolumeFromArray(node, 2.0 * np.indices((31, 31, 31))[2] - 30)
    node.SetSpacing(2, 2, 2)
    node.SetOrigin(-30, -30, -30)
    return node


def reload(scene, folder, *nodes):
    keys = [node.GetID() for node in nodes]
    assert scene.WriteToMRB(str(folder / "saved.mrb"))
    assert scene.ReadFromMRB(str(folder / "saved.mrb"), True)
    return map(scene.GetNodeByID, keys)


def test_a_moved_segment_is_meshed_where_it_is_and_mapped_beside_it(logic, scene):
    parts = scenes.add_segmentation(scene)
    scenes.move(parts, [20, -10, 5])
    mesh = logic.tetrahedralize(parts, "ball", size=2.0)
    np.testing.assert_allclose(world_bounds(mesh).mean(axis=0), [51, 2, 11], atol=0.3)
    assert logic.describe(mesh).startswith("a ball") and "Dice" in summary_of(mesh).headline
    scenes.move(mesh, [0, 30, 0], warped=True)
    ball = logic.mapToBall(mesh)
    source, unit = read_map(ball)
    np.testing.assert_allclose(source.points.mean(axis=0), [51, 32, 11], atol=0.5)
    assert (signed_volumes(unit.points, unit.cells) > 0).all()
    assert world_bounds(ball)[1, 0] < world_bounds(mesh)[0, 0]
    assert (ball.GetName(), linked(ball, "source")) == ("ball ball", mesh)


def test_tetrahedra_stored_as_polygons_are_mapped_and_shifted(logic, scene, mapped):
    cells, model = mapped.source.cells, scene.AddNewNodeByClass("vtkMRMLModelNode", "quads")
    offsets = np.arange(0, cells.size + 1, 4)
    model.SetAndObservePolyData(polygon_mesh(mapped.source.points, offsets, cells.ravel()))
    shifted = read_map(logic.mapToBall(model, moebius=(0, 0, 0.3)))[1]
    move = (shifted.points[: len(mapped.mesh.points)] - mapped.mesh.points).mean(axis=0)
    assert move[2] > 0.2 and np.abs(move[:2]).max() < 0.05


def test_inverted_cells_are_refused_or_named(logic, scene):
    ring, settings = scenes.add_model(scene, shapes.torus()), {"size": 3.0, "method": "plain"}
    before = scenes.contents(scene)
    with pytest.raises(UnsoundResultError):
        logic.mapToBall(ring, **settings)
    assert scenes.contents(scene) == before
    ball = logic.mapToBall(ring, keepInverted=True, **settings)
    assert "INVERTED" in ball.GetName() and logic.summary(ball).verdict == "fail"


@pytest.mark.parametrize("kind", ["Fiducial", "ClosedCurve"])
def test_markups_go_there_and_back_under_any_transforms(logic, scene, ball, kind):
    shift = np.array([3.0, -40, 7])
    scenes.move(linked(ball, "anatomy"), shift)
    scenes.move(ball.GetParentTransformNode(), [0, 0, 55])
    marks = add_points(scene, INSIDE - 5, kind)
    scenes.move(marks, shift + 5)
    there = logic.carry(ball, marks)
    low, high = world_bounds(ball)
    assert (read_points(there) > low).all() and (read_points(there) < high).all()
    for each in (there, add_points(scene, read_points(there), kind)):  # as if placed by hand
        back = logic.carry(ball, each, "anatomy")
        assert np.abs(read_points(back) - INSIDE - shift).max() < 1e-6
        assert (back.GetMarkupType(), back.GetNthControlPointLabel(2)) == (kind, "mark 2")
    np.testing.assert_allclose(read_points(marks), INSIDE + shift)


def test_a_model_goes_there_and_back_with_its_arrays(logic, scene, ball):
    inner = shapes.icosphere(2, 6.0)
    model = scenes.add_model(scene, inner.with_point_data({"height": inner.points[:, 2]}))
    there = logic.carry(ball, model)
    assert np.linalg.norm(slicer.util.arrayFromModelPoints(there), axis=1).max() < 0.7
    back = read_model(logic.carry(ball, there, "anatomy"))
    assert np.abs(back.points - inner.points).max() < 1e-6
    np.testing.assert_array_equal(back.point_data["height"], inner.points[:, 2])


def test_a_volume_in_the_ball_shows_the_anatomy_under_each_point(logic, scene, ball):
    ramp = add_ramp(scene)
    scenes.move(ramp, [4, 0, 0])
    image = read_volume(logic.carry(ball, ramp, voxels=20))
    voxels = np.array([[10, 10, 10], [4, 12, 9], [13, 6, 14]])
    home = read_points(logic.carry(ball, add_points(scene, image.positions(voxels)), "anatomy"))
    np.testing.assert_allclose(image.voxels[tuple(voxels.T)], home[:, 0] - 4, atol=1e-4)
    labels = scenes.add_labels(scene, 5 * scenes.ring_and_ball())
    scenes.move(labels, [-20, -12, -6])
    inside = logic.carry(ball, labels, voxels=20)
    assert inside.IsA("vtkMRMLLabelMapVolumeNode")
    assert set(np.unique(slicer.util.arrayFromVolume(inside))) == {0, 5, 10}


def test_models_in_the_ball_are_sampled_at_their_anatomy(logic, scene, ball):
    from ConformalFlattening import ConformalFlatteningLogic

    ramp, inner = add_ramp(scene), scenes.add_model(scene, shapes.icosphere(1, 6.0))
    cut, anatomy = logic.cutOpen(ball), linked(ball, "anatomy")
    for shown, true in ((logic.carry(ball, inner), inner), (cut, linked(anatomy, "cut"))):
        values = read_model(ConformalFlatteningLogic().sampleVolume(ramp, shown)).point_data["ramp"]
        np.testing.assert_allclose(values, read_model(true).points[:, 0], atol=1e-4)


def test_ball_coordinates_are_where_points_go_also_after_saving(logic, scene, ball, tmp_path):
    ramp = add_ramp(scene)
    results = logic.coordinates(ball, ramp), logic.coordinates(ball)
    ball, *results = reload(scene, tmp_path, ball, *results)
    for image in map(read_volume, results):
        voxels = image.indices(INSIDE).round().astype(int)
        there = logic.carry(ball, add_points(scene, image.positions(voxels)))
        wanted = slicer.util.arrayFromMarkupsControlPoints(there)
        np.testing.assert_allclose(image.voxels[tuple(voxels.T)], wanted, atol=1e-6)
        assert np.isnan(image.voxels[0, 0, 0]).all()
    assert read_volume(results[0]).voxels.shape == (31, 31, 31, 3)


def test_a_map_survives_saving_to_the_last_bit(logic, scene, ball, mapped, tmp_path):
    evidence, there = evidence_of(ball), logic.carry(ball, add_points(scene, INSIDE))
    logic.cutOpen(ball)
    ball, there = reload(scene, tmp_path, ball, there)
    source, unit = read_map(ball)
    np.testing.assert_array_equal(source.points, mapped.source.points)
    np.testing.assert_array_equal(unit.points, mapped.mesh.points)
    assert np.abs(read_points(logic.carry(ball, there, "anatomy")) - INSIDE).max() < 1e-6
    assert evidence_of(ball) == evidence and linked(ball, "evidence").GetNumberOfRows() > 10
    assert json.loads(ball.GetAttribute("ConformalBrain.settings")) == {"size": 4.0}
    assert scenes.folder_of(linked(ball, "cut")) == scenes.folder_of(ball) == "potato ball mapping"
    logic.cutOpen(ball, 0)
    display = ball.GetDisplayNode()
    assert display.GetVisibility3D() and display.GetActiveScalarArray().GetName() == "dilatation"
    assert slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(ball).GetVisibility()


def test_a_cut_takes_the_same_whole_cells_from_ball_and_anatomy(logic, scene, ball, mapped):
    before, source = scenes.contents(scene), linked(ball, "source")
    cut = logic.cutOpen(ball, 0.5, "superior")
    kept = mapped.mesh.cells[mapped.mesh.points[mapped.mesh.cells, 2].mean(axis=1) <= 0]
    for whole, mesh in ((ball, mapped.mesh), (linked(ball, "anatomy"), mapped.source)):
        points = slicer.util.arrayFromModelPoints(linked(whole, "cut"))
        enclosed = np.linalg.det(points[read_model(linked(whole, "cut")).faces]).sum() / 6
        assert enclosed == pytest.approx(signed_volumes(mesh.points, kept).sum(), rel=0.01)
        assert len(read_tetrahedra(whole).cells) == len(mesh.cells)
    assert not source.GetDisplayVisibility() and not ball.GetDisplayVisibility()
    if views.can_render():
        picture = views.render_3d(scene, size=(200, 200), bounds=world_bounds(ball))
        spread = np.ptp(picture[..., 0], axis=1)
        assert spread[120] > 0.2 and np.ptp(picture[60, 60:140, 0]) < 0.02
    assert logic.cutOpen(ball, 1.0) is cut and cut.GetMesh().GetNumberOfCells() >= 4
    assert logic.cutOpen(ball, 0) is None and ball.GetDisplayVisibility()
    logic.restoreViews()
    assert source.GetDisplayVisibility()
    left = scenes.contents(scene)[0] - before[0]
    assert [key for key in left if "Model" in key or "Legend" in key] == []


def test_mistakes_are_named_and_add_nothing(logic, scene, ball):
    far, ramp = add_points(scene, [[500, 0, 0]]), add_ramp(scene)
    empty, there = add_points(scene, []), logic.carry(ball, far, outside="nearest")
    source, anatomy = linked(ball, "source"), linked(ball, "anatomy")
    before = scenes.contents(scene)
    for words, call in [
        ("outside the anatomy", lambda: logic.carry(ball, far)),
        ("outside must be", lambda: logic.carry(ball, far, outside="mark")),
        ("no points", lambda: logic.carry(ball, empty)),
        ("already", lambda: logic.carry(ball, there)),
        ("to the ball only", lambda: logic.carry(ball, ramp, "anatomy")),
        ("not a map", lambda: logic.carry(source, far)),
        ("must be a map", lambda: logic.compose(ball, None)),
        ("not a mesh or a ball", lambda: logic.cutOpen(source)),
        ("side must be", lambda: logic.cutOpen(ball, 0.5, "top")),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert scenes.contents(scene) == before
    ball.HardenTransform()
    with pytest.raises(InputError, match="hardened"):
        logic.coordinates(ball)
    scene.RemoveNode(anatomy)
    with pytest.raises(InputError, match="deleted"):
        logic.coordinates(ball)


def test_slicer_warps_one_hippocampus_onto_another(logic, scene, data, tmp_path):
    paths = sorted((data / "labels").glob("hippocampus_*.nii.gz"))[:2]
    with Builder(scene, "subjects") as builder:
        kind = "vtkMRMLLabelMapVolumeNode"
        moving, fixed = (builder.volume(path.name, read_image(path), kind) for path in paths)
    scenes.move(fixed, [9, -6, 4])
    transform = logic.compose(logic.mapToBall(moving), logic.mapToBall(fixed))
    assert transform.GetClassName() == "vtkMRMLGridTransformNode"
    wanted = read_volume(fixed)
    voxel = wanted.positions(np.argwhere(wanted.voxels)[99] + 0.3)
    partner = transform.GetTransformFromParent().TransformDoublePoint(voxel)
    moving, transform = reload(scene, tmp_path, moving, transform)
    after = transform.GetTransformFromParent().TransformDoublePoint(voxel)
    np.testing.assert_allclose(after, partner, atol=1e-6)
    assert overlap(moving, wanted) < 0.6
    moving.SetAndObserveTransformNodeID(transform.GetID())
    assert overlap(moving, wanted) >= 0.9


def overlap(labels, image):
    """The Dice coefficient, once Slicer has resampled the labels through their transform."""
    wide = image.padded(10)
    with Builder(labels.GetScene(), "reference") as builder:
        reference = builder.volume("grid", wide, "vtkMRMLLabelMapVolumeNode")
    seen = slicer.vtkSlicerVolumesLogic.ResampleVolumeToReferenceVolume(labels, reference)
    found, wanted = slicer.util.arrayFromVolume(seen).T > 0, wide.voxels > 0
    return 2 * (found & wanted).sum() / (found.sum() + wanted.sum())
