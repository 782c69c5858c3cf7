import numpy as np
import pytest
from blocks import block, of_voxels, sizes, unit_ball
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation
from shapes import potato
from solids import assert_manifold_ball, dice, radius_error, skin, smallest_dihedral

import conformalbrain as cb
from conformalbrain.anatomy.cortex.labels import Region
from conformalbrain.geometry.solid.tetrahedra import stiffness
from conformalbrain.maps.ball.distortion import volume_distortion


@pytest.fixture(scope="module")
def lump():
    return cb.tetrahedralize(potato(), size=5.0).mesh


def assert_sound(found):
    assert sizes(found.mesh).min() > 0 and sizes(found.source).min() > 0
    assert radius_error(found.mesh) < 1e-12
    assert np.array_equal(found.mesh.cells, found.source.cells)
    # Positive cells that covered a place twice would hold more than the ball.
    assert sizes(found.mesh).sum() < 4 / 3 * np.pi


def test_the_weights_reproduce_linear_functions_and_their_energy(lump):
    slope = np.array([0.3, -1.2, 2.0])
    matrix, linear = stiffness(lump.points, lump.cells), lump.points @ slope + 7
    inner = np.setdiff1d(np.arange(len(linear)), skin(lump))
    assert len(inner) > 100 and np.abs(matrix @ linear)[inner].max() < 1e-11
    assert linear @ matrix @ linear == pytest.approx(slope @ slope * sizes(lump).sum(), rel=1e-12)


def test_the_weight_of_a_regular_cell_is_twice_the_papers():
    points = np.array([[1, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1.0]])
    weight = -stiffness(points, np.array([[0, 1, 2, 3]]))[0, 1]
    assert weight == pytest.approx(2 * np.sqrt(8) / np.tan(np.arccos(1 / 3)) / 12)


def test_the_distortion_of_a_linear_map_is_that_of_its_matrix(lump):
    turn = Rotation.from_rotvec([0.3, 1.0, -0.6]).as_matrix()
    for stretches in ([3, 1, 0.5], [2, 2, 2], [1, 1, -1e-9]):
        found = volume_distortion(lump.points, lump.points @ turn * stretches, lump.cells)
        assert found.dilatation == pytest.approx(stretches[0] / abs(stretches[2]), rel=1e-4)
        assert found.energy == pytest.approx(np.dot(stretches, stretches) * sizes(lump))
        assert found.jacobian == pytest.approx(np.sign(stretches[2]), rel=1e-4)
        assert (found.inverted == (stretches[2] < 0)).all()


def test_a_ball_maps_to_itself():
    ball = unit_ball(6)
    found = cb.map_to_ball(ball.with_points(30 * ball.points + [5, -40, 8]))
    assert np.abs(found.mesh.points - ball.points).max() < 1e-3
    assert found.evidence()["dilatation_p95"] < 1.01


def test_a_moebius_boundary_moves_the_centre_to_its_mean():
    ball, a = unit_ball(8), 0.4
    found = cb.map_to_ball(ball, moebius=(0, 0, a))
    mean = (1 + a**2) / (2 * a) - (1 - a**2) ** 2 / (4 * a**2) * np.log((1 + a) / (1 - a))
    centre = np.linalg.norm(ball.points, axis=1).argmin()
    assert found.mesh.points[centre] == pytest.approx([0, 0, mean], abs=5e-3)
    assert_sound(found)


def test_the_heat_flow_ends_at_the_direct_solution(lump):
    direct, flow = (cb.map_to_ball(lump, solver=solver) for solver in ("direct", "flow"))
    assert flow.evidence()["flow_steps"] > 20
    assert np.abs(direct.mesh.points - flow.mesh.points).max() < 1e-8


def test_a_flow_that_is_cut_short_is_no_success(lump, monkeypatch):
    monkeypatch.setattr("conformalbrain.maps.ball.harmonic.MAX_STEPS", 60)
    with pytest.raises(cb.UnsoundResultError, match="did not converge"):
        cb.map_to_ball(lump, solver="flow")


def test_the_map_turns_with_its_source_and_keeps_its_arrays(lump):
    turn = Rotation.from_rotvec([1.1, -0.4, 2.0]).as_matrix()
    numbers = {"number": np.arange(len(lump.points))}
    moved = cb.map_to_ball(lump.with_points(3 * lump.points @ turn + 90).with_point_data(numbers))
    assert np.abs(moved.mesh.points - cb.map_to_ball(lump).mesh.points @ turn).max() < 1e-6
    assert np.array_equal(moved.mesh.point_data["number"], numbers["number"])


def test_an_equal_area_boundary_gives_the_ends_of_a_rod_their_share():
    rod = cb.Image(np.ones((6, 6, 24), bool), np.eye(4))
    conformal, even = (cb.map_to_ball(rod, size=2, equal_area=share) for share in (0, 1))
    assert_sound(even)
    assert even.evidence()["boundary"]["abs_log2_area_ratio_mean"] < 0.1
    assert even.evidence()["jacobian_min"] > 100 * conformal.evidence()["jacobian_min"]


def test_the_plain_map_inverts_cells_that_the_default_does_not():
    cup = np.ones((5, 5, 4), bool)
    cup[1:4, 1:4, 1:] = False
    mesh = of_voxels(cup)
    mesh = mesh.with_points(mesh.points @ [[1, 0, 0], [0, 1, 0], [1, 1, 1]])
    mesh = mesh.with_point_data({"x": mesh.points[:, 0]}).with_cell_data({"size": sizes(mesh)})
    with pytest.raises(cb.UnsoundResultError, match=r"inverted cells, near RAS") as error:
        cb.map_to_ball(mesh, method="plain")
    plain = error.value.result
    assert np.array_equal(plain.mesh.cell_data["inverted"], plain.mesh.cell_data["jacobian"] <= 0)
    assert np.array_equal(plain.source.cells, mesh.cells)
    found = cb.map_to_ball(mesh)
    assert_sound(found)
    assert_manifold_ball(found.source)
    assert np.array_equal(found.source.points[: len(mesh.points)], mesh.points)
    assert np.allclose(found.source.point_data["x"], found.source.points[:, 0])
    assert np.allclose(np.bincount(found.cell_origin, sizes(found.source)), sizes(mesh))


@pytest.mark.parametrize("cells", [1, 2, 6])
def test_the_smallest_meshes_are_mapped(cells):
    cube = block(1)
    assert_sound(cb.map_to_ball(cb.TetMesh(cube.points, cube.cells[:cells])))


@settings(max_examples=6)
@given(seed=st.integers(0, 10_000), blur=st.floats(0.5, 1.5))
def test_a_random_sponge_is_mapped_without_inverted_cells(seed, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(12, 12, 12)), blur)
    assert_sound(cb.map_to_ball(cb.Image(noise > np.median(noise), np.eye(4)), size=1.3))


def test_a_whole_brain_with_narrow_fissures_is_mapped():
    grey, white, regions = map(cb.read_template, ("grey", "white", "regions"))
    tissue = (grey.voxels.astype(int) + white.voxels > 127) & (regions.voxels == Region.CEREBRUM)
    found = cb.map_to_ball(grey.with_voxels(tissue | (regions.voxels == Region.DEEP)), size=5)
    assert_sound(found)
    assert found.evidence()["carving"]["dice"] > 0.97


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"moebius": (1, 0, 0)}, "moebius must be"),
        ({"moebius": (0, np.nan, 0)}, "moebius must be"),
        ({"moebius": 0.3}, "moebius must be"),
        ({"size": 2}, "mapped as it is"),
        ({"solver": "jacobi"}, "direct, flow"),
    ],
)
def test_wrong_options_are_named(options, words):
    with pytest.raises(cb.InputError, match=words):
        cb.map_to_ball(block(2), **options)


@pytest.mark.parametrize("name", ["cube", "hippocampus", "striatum"])
def test_real_meshes_map_without_inverted_cells(data, name):
    assert_sound(cb.map_to_ball(cb.read_tetrahedra(data / f"tets/{name}.vtk")))


@pytest.mark.parametrize(
    "name", [*(f"hippocampus_{n:03}.nii.gz" for n in (1, 4, 14, 17)), "prostate.nrrd"]
)
def test_real_labels_are_met_and_mapped(data, name):
    image = cb.read_image(data / "labels" / name)
    found = cb.map_to_ball(image)
    assert_sound(found)
    assert smallest_dihedral(found.source) >= 5
    overlap = dice(found.source, image)
    assert overlap >= 0.95
    assert found.evidence()["carving"]["dice"] == pytest.approx(overlap, abs=2e-3)
