"""The conformal map to the sphere and the plane, on shapes with known answers."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from shapes import count_folds, ellipsoid, icosphere, mean_angle_error, potato, rod

from conformalbrain import CancelledError, InputError, Surface, UnsoundResultError, flatten_surface

TURN = Rotation.from_rotvec([0.4, -1.9, 0.8]).as_matrix()
TARGETS = pytest.mark.parametrize("to", ["sphere", "plane"])
METHODS = pytest.mark.parametrize("method", ["refined", "plain"])


def mapped(surface, **options):
    return flatten_surface(surface, **options).surface.points


def rough_sphere(noise=0.07):
    sphere = icosphere(3)
    return sphere.with_points(sphere.points + np.random.default_rng(1).normal(0, noise, (642, 3)))


def vertex_weights(surface):
    a, b, c = surface.points[surface.faces.T]
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    return np.bincount(surface.faces.ravel(), area.repeat(3)) / (3 * area.sum())


def test_a_sphere_maps_to_itself():
    sphere = icosphere(4)
    assert_allclose(mapped(sphere.with_points(70 * sphere.points + 5)), sphere.points, atol=3e-4)


def test_the_angle_error_of_an_ellipsoid_halves_with_the_edge_length():
    shapes = [ellipsoid(level) for level in (2, 3, 4, 5)]
    errors = [mean_angle_error(shape, flatten_surface(shape).surface) for shape in shapes]
    assert_allclose(-np.diff(np.log2(errors)), 1, atol=0.15)


@pytest.mark.parametrize("factor, shift", [(1, 1e4), (1e-6, 0), (1e6, 0)])
@pytest.mark.parametrize("options", [{}, {"pole": 7}, {"pole": 7, "to": "plane"}], ids=str)
def test_moving_or_scaling_the_input_changes_nothing(factor, shift, options):
    shape = potato()
    other = shape.with_points(factor * shape.points + shift)
    assert_allclose(mapped(other, **options), mapped(shape, **options), rtol=1e-5, atol=1e-6)


def test_turning_the_input_turns_the_map():
    shape = potato()
    turned = shape.with_points(shape.points @ TURN.T)
    assert_allclose(mapped(turned), mapped(shape) @ TURN.T, atol=1e-6)


@pytest.mark.parametrize("shape", [potato, ellipsoid])
def test_renumbering_the_input_renumbers_the_map(shape):
    shape, random = shape(), np.random.default_rng(0)
    order = random.permutation(len(shape.points))
    faces = np.roll(random.permutation(np.argsort(order)[shape.faces]), 1, axis=1)
    assert_allclose(mapped(Surface(shape.points[order], faces)), mapped(shape)[order], atol=1e-3)


def test_the_numbering_does_not_choose_among_nearly_regular_triangles():
    shape = potato(4)
    order = np.random.default_rng(0).permutation(len(shape.points))
    renumbered = Surface(shape.points[order], np.argsort(order)[shape.faces[::-1]])
    assert_allclose(mapped(renumbered), mapped(shape)[order], atol=1e-8)


def test_the_sphere_is_centred_aligned_and_not_mirrored():
    shape = potato()
    result, weights = flatten_surface(shape).surface, vertex_weights(shape)
    assert_allclose(np.linalg.norm(result.points, axis=1), 1)
    assert_allclose(weights @ result.points, 0, atol=1e-8)
    # No rotation improves the fit exactly when this matrix is symmetric and positive.
    fit = (shape.points.T * weights) @ result.points
    assert_allclose(fit, fit.T, atol=1e-6)
    assert np.linalg.eigvalsh(fit).min() > 0
    assert count_folds(result) == 0


@METHODS
@pytest.mark.parametrize("as_position", [False, True])
def test_the_pole_goes_to_the_north(method, as_position):
    shape, cell = potato(4), 1234
    pole = shape.points[shape.faces[cell]].mean(axis=0) if as_position else cell
    result = flatten_surface(shape, pole=pole, method=method)
    assert result.evidence()["pole_cell"] == cell
    a, b, c = result.surface.points[shape.faces[cell]]
    assert (np.cross([a, b, c], [b, c, a])[:, 2] > 0).all() and a[2] > 0.99


@pytest.mark.parametrize(
    "options",
    [{"pole": pole} for pole in (-1, 80, 1.5, "top", (1, 2), (0, 0, np.nan), (0, 0, 900))]
    + [{"pole": (1, (2, 3), 4)}, {"scale": 0}, {"scale": np.nan}, {"to": "cube"}, {"method": "x"}],
    ids=str,
)
def test_unusable_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        flatten_surface(icosphere(1), **options)


def test_the_plane_lacks_only_the_pole_cell_and_has_no_folds():
    shape = potato(4)
    result = flatten_surface(shape, to="plane", pole=77)
    assert_array_equal(result.surface.faces, np.delete(shape.faces, 77, axis=0))
    assert_array_equal(result.surface.faces, shape.faces[result.cell_origin])
    assert not result.surface.points[:, 2].any()
    assert count_folds(result.surface, "plane") == 0
    assert mean_angle_error(result.source, result.surface) < 3


@METHODS
def test_scale_magnifies_the_plane(method):
    options = {"to": "plane", "method": method, "pole": 7}
    assert_allclose(mapped(icosphere(), scale=3, **options), 3 * mapped(icosphere(), **options))


@METHODS
def test_scale_slides_the_sphere_towards_the_pole(method):
    one, two = (mapped(potato(), scale=scale, pole=7, method=method)[:, 2] for scale in (1, 2))
    assert_allclose((1 + two) / (1 - two), 4 * (1 + one) / (1 - one), rtol=1e-6)


def test_a_folded_plain_map_is_raised_with_its_evidence():
    with pytest.raises(UnsoundResultError, match=r"folded triangle.*RAS.*refined") as caught:
        flatten_surface(rough_sphere(), method="plain")
    result = caught.value.result
    assert result.evidence()["folds"] == count_folds(result.surface) > 0


@TARGETS
def test_the_default_method_removes_the_folds_of_obtuse_triangles(to):
    result = flatten_surface(rough_sphere(), to=to)
    assert count_folds(result.surface, to) == 0 < result.evidence()["triangles_untangled"]


@TARGETS
@pytest.mark.parametrize("length", [10, 40, 120])
def test_long_rods_crowd_but_do_not_fold(length, to):
    assert count_folds(flatten_surface(rod(length), to=to).surface, to) == 0


def test_a_pole_on_the_crowded_tip_of_a_rod_gives_no_folds():
    assert count_folds(flatten_surface(rod(40), pole=(0, 0, 40.7)).surface) == 0


def test_the_smallest_sphere_is_mapped():
    assert count_folds(flatten_surface(icosphere(0)).surface) == 0


def test_a_map_keeps_order_and_arrays_and_reports_plain_values():
    shape = potato(2).with_point_data({"n": np.arange(162)}).with_cell_data({"m": np.arange(320)})
    result = flatten_surface(shape)
    assert_array_equal(result.source.points, potato(2).points)
    assert_array_equal(result.surface.faces, shape.faces)
    assert_array_equal(result.surface.point_data["n"], np.arange(162))
    assert_array_equal(result.surface.cell_data["m"], np.arange(320))
    assert json.loads(json.dumps(result.evidence(), allow_nan=False))["converged"]


@pytest.mark.parametrize("options", [{}, {"to": "plane"}, {"pole": 3}], ids=str)
def test_progress_rises_from_zero_to_one(options):
    seen = []
    flatten_surface(rough_sphere(), progress=lambda done, step: seen.append(done), **options)
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1)


@pytest.mark.parametrize("when", [0, 0.5, 0.9])
def test_the_progress_callback_cancels(when):
    def cancel(done, step):
        if done >= when:
            raise CancelledError

    with pytest.raises(CancelledError):
        flatten_surface(rough_sphere(), progress=cancel)


@pytest.mark.parametrize("pole", range(0, 1280, 107))
def test_the_plane_has_no_folds_round_a_pole_among_obtuse_triangles(pole):
    result = flatten_surface(rough_sphere(0.12), to="plane", pole=pole)
    assert count_folds(result.surface, "plane") == 0


def test_a_scale_that_folds_the_sphere_is_blamed():
    with pytest.raises(UnsoundResultError, match="closer to 1"):
        flatten_surface(icosphere(0), pole=0, scale=0.001)
