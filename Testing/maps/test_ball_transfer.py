import numpy as np
import pytest
from blocks import block, of_voxels, sizes, unit_ball
from scipy import ndimage
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.geometry.solid.locate import TetLocator
from conformalbrain.geometry.solid.topology import TetTopology
from conformalbrain.maps.ball.extension import swept
from conformalbrain.maps.ball.transfer import voxel_positions

BALL = unit_ball(5)
MATRIX, CENTRE = np.array([[12.0, 2, 0], [0, 18, 3], [1, 0, 9]]), np.array([30.0, -20, 5])


def anatomy(coordinates):
    return coordinates @ MATRIX + CENTRE


@pytest.fixture(scope="module")
def egg():
    return cb.BallTransfer(BALL.with_points(anatomy(BALL.points)), BALL)


def locator(mesh):
    return TetLocator(mesh.points, TetTopology(mesh.cells, len(mesh.points)))


def grid_round(centre, count=24, step=2.0):
    affine = np.diag([-step, step, step, 1.0])
    affine[:3, 3] = centre - affine.diagonal()[:3] * (count - 1) / 2
    return cb.Image(np.zeros((count,) * 3, np.uint8), affine)


def test_inside_and_outside_of_a_sponge_are_told_exactly():
    rng = np.random.default_rng(0)
    mask, points = rng.random((7, 7, 7)) < 0.5, rng.uniform(-1, 8, (20_000, 3))
    mesh = of_voxels(mask)
    places = locator(mesh).places(points)
    np.testing.assert_array_equal(places.found, np.pad(mask, 1)[tuple((points + 1).astype(int).T)])
    np.testing.assert_allclose(places.of(mesh.points)[places.found], points[places.found])


def test_the_nearest_boundary_is_that_of_the_nearest_voxel():
    rng = np.random.default_rng(1)
    mask, points = rng.random((5, 5, 5)) < 0.2, rng.uniform(-3, 8, (1500, 3))
    mesh, voxels = of_voxels(mask), np.argwhere(mask)
    gaps = points[:, None] - np.clip(points[:, None], voxels, voxels + 1)
    expected = np.linalg.norm(gaps, axis=2).min(axis=1)
    found = np.linalg.norm(locator(mesh).places(points, 2.0).of(mesh.points) - points, axis=1)
    np.testing.assert_allclose(found, np.where(expected <= 2, expected, np.nan), atol=1e-12)


def test_no_point_is_missed_among_cells_of_eight_orders_of_size():
    cube, rng = block(8), np.random.default_rng(2)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mesh = cube.with_points(10.0 ** (cube.points - 8) @ turn + 0.5)
    weights = rng.dirichlet(np.ones(4), len(mesh.cells))
    weights[::2, 0] = 0  # on faces, those of the boundary included
    weights /= weights.sum(axis=1, keepdims=True)
    points = np.vstack([np.einsum("ij,ijk->ik", weights, mesh.points[mesh.cells]), mesh.points])
    np.testing.assert_allclose(locator(mesh).places(points).of(mesh.points), points, atol=1e-9)


def test_a_linear_map_is_reproduced_both_ways(egg):
    coordinates = np.random.default_rng(3).uniform(-0.55, 0.55, (500, 3))
    assert sizes(BALL).min() > 0
    np.testing.assert_allclose(egg.to_ball(anatomy(coordinates)), coordinates, atol=1e-12)
    np.testing.assert_allclose(egg.from_ball(coordinates), anatomy(coordinates), atol=1e-11)
    np.testing.assert_allclose(egg.from_ball([0, 0, 0]), CENTRE)
    assert egg.to_ball(np.empty((0, 3))).shape == egg.from_ball(np.empty((0, 3))).shape == (0, 3)


def test_near_points_go_to_the_boundary_and_far_ones_are_refused_or_marked(egg):
    sphere = icosphere(2).with_point_data({"number": np.arange(162)})
    back = egg.carry(sphere, "anatomy")
    assert np.abs(back.points - anatomy(sphere.points)).max() < 0.4 and "number" in back.point_data
    radii = np.linalg.norm(egg.to_ball(anatomy(1.05 * sphere.points)), axis=1)
    assert 0.98 < radii.min() <= radii.max() <= 1 + 1e-12
    points = np.array([CENTRE, [500, 0, 0]])
    with pytest.raises(cb.InputError, match=r"tips: 1 of 2 points lies .* RAS \(500.0, 0.0, 0.0\)"):
        egg.carry(cb.Markup("tips", points))
    with pytest.raises(cb.InputError, match="outside the unit ball"):
        egg.from_ball([1.1, 0, 0])
    with pytest.raises(cb.InputError, match="NaN"):
        egg.to_ball([np.nan, 0, 0])
    assert np.isnan(egg.to_ball(points, outside="mark")[:, 0]).tolist() == [False, True]
    assert np.linalg.norm(egg.to_ball(points, outside="nearest")[1]) > 0.98


def test_meshes_that_are_no_map_are_refused_and_inverted_cells_are_counted(egg):
    with pytest.raises(cb.InputError, match="unit sphere"):
        cb.BallTransfer(BALL, egg.source)
    with pytest.raises(cb.InputError, match="same vertices and cells"):
        cb.BallTransfer(block(2), BALL)
    folded = BALL.with_points(np.where(BALL.points.any(axis=1)[:, None], BALL.points, 0.21))
    evidence = cb.BallTransfer(egg.source, folded).evidence()
    assert evidence["inverted_cells"] == (sizes(folded) <= 0).sum() > 0 and evidence["warnings"]


def test_a_ramp_is_resampled_exactly_and_labels_stay_labels(egg):
    grid, slope = grid_round(CENTRE), np.array([1.3, -2.1, 0.7])
    ramp = grid.with_voxels((voxel_positions(grid) @ slope).reshape(grid.voxels.shape))
    inside = egg.resample(ramp, 16)
    at, values = voxel_positions(inside), inside.voxels.ravel()
    radius = np.linalg.norm(at, axis=1)
    np.testing.assert_allclose(values[radius < 0.97], anatomy(at[radius < 0.97]) @ slope, atol=1e-4)
    assert values[radius <= 1].all() and not values[radius > 1].any()
    labels = egg.resample(grid.with_voxels(np.where(ramp.voxels > 85, 9, 2).astype("u1")), 16)
    assert labels.voxels.dtype == np.uint8 and np.unique(labels.voxels).tolist() == [0, 2, 9]
    for use in (lambda image: egg.resample(image, 8), egg.coordinates):
        with pytest.raises(cb.InputError, match="does not reach"):
            use(grid_round(CENTRE + 200))


def test_the_coordinates_are_pulled_back(egg):
    grid = grid_round(CENTRE)
    expected = (voxel_positions(grid) - CENTRE) @ np.linalg.inv(MATRIX)
    radius, found = np.linalg.norm(expected, axis=1), egg.coordinates(grid).voxels.reshape(-1, 3)
    np.testing.assert_allclose(found[radius < 0.97], expected[radius < 0.97], atol=1e-6)
    assert np.isnan(found[radius > 1]).all()
    np.testing.assert_allclose(egg.radius(grid).voxels.ravel(), np.linalg.norm(found, axis=1))


def test_a_bent_shape_far_away_is_laid_on_the_egg_and_background_stays_background(egg):
    def bent(coordinates):
        x, y, z = coordinates.T
        return np.column_stack([7 * x + 16 * y**2, 20 * y, 8 * z]) + np.array([-200, 90, 40])

    coarser = unit_ball(4)
    moving = cb.BallTransfer(coarser.with_points(bent(coarser.points)), coarser)
    warp = cb.compose(moving, egg, 1.5)
    assert warp.dice > 0.95 and warp.folded_share == 0 and warp.folded_share_outside < 0.01
    at = voxel_positions(warp.displacement)
    coordinates = (at - CENTRE) @ np.linalg.inv(MATRIX)
    radius, target = (
        np.linalg.norm(coordinates, axis=1),
        at + warp.displacement.voxels.reshape(-1, 3),
    )
    assert np.abs(target - bent(coordinates))[radius < 0.97].max() < 1
    assert (moving.in_anatomy.cells_at(target[radius > 1.1]) < 0).all()
    for spacing, words in ((100.0, "too coarse"), (0.01, "Raise spacing")):
        with pytest.raises(cb.InputError, match=words):
            cb.compose(moving, egg, spacing)


def test_a_map_composed_with_itself_moves_nothing(egg):
    assert np.abs(cb.compose(egg, egg, 2.0).displacement.voxels).max() < 0.5


def test_one_hippocampus_is_laid_on_another(data):
    images = [cb.read_image(data / "labels" / f"hippocampus_{n}.nii.gz") for n in ("017", "014")]
    maps = [cb.map_to_ball(image) for image in images]
    moving, fixed = (cb.BallTransfer(found.source, found.mesh) for found in maps)
    points = np.vstack([fixed.source.points, fixed.source.points[fixed.source.cells].mean(axis=1)])
    assert np.abs(fixed.from_ball(fixed.to_ball(points)) - points).max() < 1e-6
    field, at = cb.compose(moving, fixed).displacement, voxel_positions(images[1])
    shift = [
        ndimage.map_coordinates(part, field.indices(at).T, order=1, mode="nearest")
        for part in np.moveaxis(field.voxels, 3, 0)
    ]
    indices = images[0].indices(at + np.transpose(shift)).T
    warped = ndimage.map_coordinates(images[0].voxels, indices, order=0) > 0
    wanted = images[1].voxels.ravel() > 0
    assert 2 * (warped & wanted).sum() / (warped.sum() + wanted.sum()) > 0.9
    far = ndimage.distance_transform_edt(images[1].voxels == 0).ravel() > 3
    assert (warped & far).sum() < 0.01 * wanted.sum()  # no limb shows a second time


def test_a_limb_pushes_the_space_round_it_aside():
    nodes = np.moveaxis(np.indices((41, 25, 25)), 0, 3)
    limb = (np.abs(nodes - [10, 12, 12]) <= [6, 2, 2]).all(axis=3)
    ends = (nodes[limb] - [4, 0, 0]) * [2.5, 1, 1] + [4, 0, 0]  # its tip goes from 16 to 34
    moved = swept(ends, limb)
    assert np.abs(moved[limb] - ends).max() < 1e-4
    assert not (np.abs(moved[~limb] - [19, 12, 12]) < [13, 1.5, 1.5]).all(axis=1).any()
