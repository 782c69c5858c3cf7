"""Solvers, operators and distortion against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve
from shapes import icosphere, potato

from conformalbrain import InputError, Surface, measure_distortion
from conformalbrain.base import multigrid
from conformalbrain.base.fallbacks import recorded_fallbacks, recording_fallbacks
from conformalbrain.base.linalg import best_rotation
from conformalbrain.geometry.surface.operators import (
    Stiffness,
    cotangents,
    mean_curvature,
    stiffness,
)

SQUARE = Surface([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], [[0, 1, 2], [1, 3, 2]])


@pytest.mark.parametrize("noise, stall", [(0, False), (0.4, False), (0, True)])
def test_multigrid_agrees_with_a_direct_solve_and_owns_up_to_stalling(monkeypatch, noise, stall):
    shape, random = potato(4), np.random.default_rng(0)
    points, count = shape.points + random.normal(0, noise, shape.points.shape), len(shape.points)
    matrix = stiffness(cotangents(points, shape.faces), shape.faces, count)
    matrix += sparse.csr_matrix(([1.0], ([0], [0])), shape=matrix.shape)
    load = random.normal(size=(count, 3)) * [1, 1, 0]
    if stall:
        monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 2)
    solver, exact = multigrid.LaplaceSolver(matrix, direct_size=200), spsolve(matrix, load)
    with recording_fallbacks():
        assert_allclose(solver.solve(load), exact, atol=1e-8 * np.abs(exact).max())
        assert len(recorded_fallbacks()) == stall


def test_the_mean_curvature_of_a_sphere_is_one_over_its_radius():
    sphere = icosphere(3, 20)
    assert_allclose(mean_curvature(sphere.points, sphere.faces), 1 / 20, rtol=0.01)


def test_the_best_rotation_is_never_a_reflection():
    assert_allclose(best_rotation(np.diag([3.0, 2.0, -1.0])), np.eye(3), atol=1e-12)


@pytest.mark.parametrize("stretch, error", [(1, 0), (3**0.5, 10)])
def test_a_stretch_has_its_known_distortion(stretch, error):
    stretched = SQUARE.with_points(5 * SQUARE.points * [stretch, 1, 1])
    found = measure_distortion(SQUARE, stretched, to="plane")
    assert_allclose(found.angle_error, error, atol=1e-9)
    assert_allclose(found.dilatation, stretch, rtol=1e-6)
    assert_allclose(found.area_ratio, 1)
    assert found.folds == 0


def moved_corner(x, y):
    points = np.vstack([SQUARE.points[:3], [x, y, 0]])
    return measure_distortion(SQUARE, SQUARE.with_points(points), to="plane")


def test_area_ratios_compare_shares_of_the_whole():
    assert_allclose(moved_corner(2, 2).area_ratio, [0.5, 1.5])


@pytest.mark.parametrize("corner", [0.2, 0.5, 0.5 + 1e-9], ids=["over", "flat", "flat in float32"])
def test_a_triangle_that_is_not_positive_is_a_fold(corner):
    found = moved_corner(corner, corner)
    assert found.folded.tolist() == [False, True] and found.evidence()["folds"] == 1


def test_a_mirrored_sphere_is_folded_everywhere():
    sphere = icosphere(1)
    assert measure_distortion(sphere, sphere.with_points(-sphere.points)).folds == 80


def test_a_map_of_other_triangles_is_refused():
    with pytest.raises(InputError, match="same triangles"):
        measure_distortion(icosphere(1), icosphere(2))


def test_a_kept_sparsity_gives_the_same_matrices():
    shape = potato(2)
    faces, count = shape.faces[5:], len(shape.points) + 1  # with a hole, and an unused vertex
    kept = Stiffness(faces, count)
    for cot in np.random.default_rng(0).normal(size=(2, 3, len(faces))):
        expected = stiffness(cot, faces, count).toarray() + 2 * np.eye(count)
        assert np.abs(kept(cot, 2.0).toarray() - expected).max() < 1e-12
