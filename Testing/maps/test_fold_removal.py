"""Fold removal where it is hardest: crowded pockets, very coarse meshes and extreme scales."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from shapes import count_folds, icosphere, mean_angle_error, rod

from conformalbrain import Surface, UnsoundResultError, flatten_surface, read_surface
from conformalbrain.base.fallbacks import recorded_fallbacks, recording_fallbacks
from conformalbrain.geometry.surface.collapse import collapse_round
from conformalbrain.maps.folds.convex import pulled_inside
from conformalbrain.maps.folds.crowding import crowded_regions
from conformalbrain.maps.folds.newton import NewtonSystem
from conformalbrain.maps.folds.restart import covers_once
from conformalbrain.maps.folds.surface import untangle_sphere
from conformalbrain.maps.moebius import to_plane, to_sphere

CUBE = np.indices((2, 2, 2)).reshape(3, -1).T.astype(float)
SOLIDS = {
    "tetrahedron": CUBE[[0, 3, 5, 6]],
    "cube": CUBE,
    "octahedron": np.vstack([np.eye(3), -np.eye(3)]),
}
TURN = Rotation.from_rotvec([0.4, -1.9, 0.8]).as_matrix()
TARGETS = pytest.mark.parametrize("to", ["sphere", "plane"])


def hull(points):
    return Surface(points, ConvexHull(points).simplices)


def stretched_hull(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(random.integers(4, 31), 3))
    if seed % 2:
        points /= np.linalg.norm(points, axis=1)[:, None]
    return hull(points * 10 ** random.uniform(-1, 1, 3))


@TARGETS
@pytest.mark.parametrize("name", SOLIDS)
def test_the_simplest_solids_are_mapped(name, to):
    assert count_folds(flatten_surface(hull(SOLIDS[name]), to=to).surface, to) == 0


@TARGETS
@pytest.mark.parametrize("seed", [0, 3, 7, 9, 14, 21])
def test_coarse_stretched_hulls_are_mapped_and_the_last_resort_is_named(seed, to):
    result = flatten_surface(stretched_hull(seed), to=to)
    assert count_folds(result.surface, to) == 0
    assert any("afresh" in fallback for fallback in result.evidence()["fallbacks"])


def test_a_sphere_wrapped_twice_is_laid_out_afresh():
    turn = np.arange(12) * np.pi / 6
    once, twice = (
        np.vstack([np.column_stack([np.cos(t), np.sin(t), 0 * t]), [0, 0, 1], [0, 0, -1]])
        for t in (turn, 2 * turn)
    )
    faces = np.array([f for k in range(12) for f in ([k, (k + 1) % 12, 12], [(k + 1) % 12, k, 13])])
    assert count_folds(Surface(twice, faces)) == 0 and not covers_once(twice, faces)
    with recording_fallbacks():
        points = untangle_sphere(once, faces, twice).points
        fallbacks = recorded_fallbacks()
    assert count_folds(Surface(points, faces)) == 0 and covers_once(points, faces) and fallbacks


def test_a_plane_solved_whole_is_named():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [9, 9, 0.0]])
    faces = np.array([[0, 1, 3], [1, 2, 3], [2, 0, 3]])
    with recording_fallbacks():
        pulled = pulled_inside(points, faces, np.ones(3, bool), np.arange(4) == 3)
        fallbacks = recorded_fallbacks()
    assert count_folds(Surface(pulled, faces), "plane") == 0 and "mean-value" in fallbacks[0]


def test_collapsing_stops_at_a_tetrahedron():
    faces = icosphere(1).faces
    for _ in range(30):
        faces = collapse_round(faces, np.ones(42, bool), np.arange(1.0, 43)).faces
    assert len(faces) == len(np.unique(faces)) == 4


def test_a_scale_that_cannot_work_fails_after_one_attempt():
    ball, calls = icosphere(3), []
    rough = ball.with_points(ball.points + np.random.default_rng(1).normal(0, 0.07, (642, 3)))
    with pytest.raises(UnsoundResultError, match="closer to 1"):
        flatten_surface(rough, scale=0.01, progress=lambda done, step: calls.append(done))
    assert len(calls) < 150


def test_a_crowded_limb_is_regrown_without_a_last_resort():
    result = flatten_surface(rod(40))
    assert result.details["triangles_untangled"] > 0
    assert not any("afresh" in fallback for fallback in result.details["fallbacks"])


def test_a_crowded_spot_does_not_drag_in_the_small_triangles_round_it():
    ball = icosphere(5)
    points = to_sphere(0.002 * to_plane(ball.points @ TURN))
    spot = ball.faces[points[ball.faces[:, 0], 2].argmin()]
    points[spot] = points[spot[0]]
    bad = np.isin(ball.faces, spot).all(axis=1)
    assert 0 < crowded_regions(points, ball.faces, bad, 1e-13).sum() < 100


@pytest.mark.parametrize("free", [np.arange(42) > 4, np.arange(42) < 12], ids=["joined", "apart"])
def test_the_newton_system_agrees_with_a_dense_solve(free):
    faces, random = icosphere(1).faces, np.random.default_rng(0)
    root, load = random.normal(size=(80, 6, 6)), random.normal(size=(2, 3, 80))
    element = root @ root.transpose(0, 2, 1)
    index = (2 * faces[:, :, None] + np.arange(2)).reshape(-1, 6)
    matrix, right = np.zeros((84, 84)), np.bincount(index.ravel(), load.T.ravel())
    np.add.at(matrix, (index[:, :, None], index[:, None, :]), element)
    own, onward = (
        element.reshape(80, 3, 2, 3, 2)[:, [0, 1, 2], :, other].transpose(2, 3, 0, 1)
        for other in ([0, 1, 2], [1, 2, 0])
    )
    kept = free.repeat(2)
    expected = np.linalg.solve(matrix[kept][:, kept], right[kept])
    assert_allclose(
        NewtonSystem(faces, free).solve(load, own, onward)[free].ravel(), expected, atol=1e-8
    )


def test_the_automatic_pole_of_a_plane_is_not_on_a_crowded_limb():
    result = flatten_surface(rod(140, 4), to="plane")
    assert np.abs(result.surface.points).max() < 100


@pytest.mark.parametrize("pole", [(-3, -10, 12), (-3, -10, 9)])  # mended locally, and solved whole
def test_an_obtuse_pole_does_not_shear_a_real_plane(data, pole):
    found = flatten_surface(read_surface(data / "subject1/lh.white"), to="plane", pole=pole)
    assert count_folds(found.surface, "plane") == 0
    assert mean_angle_error(found.source, found.surface) < 1.6
