"""The network's layers, the watershed, thread removal and filling, against closed forms."""

import numpy as np
import pytest
from campaign import grid
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.classify import SHARP_EDGE, relative_blur
from conformalbrain.anatomy.cortex.contrast import Levels
from conformalbrain.anatomy.cortex.deform import with_rounder_folds
from conformalbrain.anatomy.cortex.morphology import dilated, eroded
from conformalbrain.anatomy.cortex.network import convolved, upsampled
from conformalbrain.anatomy.cortex.places import densest
from conformalbrain.anatomy.cortex.ribbon import inside_of
from conformalbrain.anatomy.cortex.threads import shrinkage, without_threads
from conformalbrain.anatomy.cortex.watershed import basin
from conformalbrain.anatomy.genus.correction import MaskTopology, mask_topology

SEEDS = st.integers(0, 10_000)
BALL = MaskTopology(1, 0, 0)


@given(SEEDS, st.sampled_from([1, 3, 7]), st.sampled_from([1, 2]))
def test_a_layer_is_a_correlation_and_upsampling_is_its_adjoint(seed, size, stride):
    random = np.random.default_rng(seed)
    features = random.normal(size=(2, 8, 10, 6)).astype("f4")
    kernel = random.normal(size=(3, 2, size, size, size)).astype("f4")
    result = convolved(features, kernel, stride)
    expected = [
        sum(ndimage.correlate(f, k, mode="constant") for f, k in zip(features, row, strict=True))
        for row in kernel
    ]
    np.testing.assert_allclose(
        result, np.array(expected)[:, ::stride, ::stride, ::stride], atol=1e-3
    )
    other = random.normal(size=result.shape).astype("f4")
    back = upsampled(other, kernel, stride)
    assert np.vdot(result, other) == pytest.approx(np.vdot(features, back), abs=0.05)


@given(SEEDS, st.integers(1, 3))
def test_dilation_and_erosion_are_scipy_s(seed, steps):
    mask = np.random.default_rng(seed).random((9, 8, 7)) > 0.9
    np.testing.assert_array_equal(dilated(mask, steps), ndimage.binary_dilation(mask, None, steps))
    expected = ndimage.binary_erosion(~mask, None, steps, border_value=1)
    np.testing.assert_array_equal(eroded(~mask, steps), expected)


@given(SEEDS, st.integers(4, 15))
def test_two_basins_part_at_the_ridge_however_far_it_is_from_their_seeds(seed, ridge):
    x = np.arange(20)[:, None, None] + np.zeros((20, 6, 6))
    height = np.random.default_rng(seed).random(x.shape) + 5.0 * (x == ridge)
    everywhere = np.ones(x.shape, bool)
    own = basin(height, everywhere, x == 0, x == 19)
    assert own[x < ridge].all() and not own[x > ridge].any()
    walled = basin(height, x != 2, x == 0, x == 19)
    np.testing.assert_array_equal(walled, x < 2)


def block():
    mask = np.zeros((70, 44, 44), bool)
    mask[2:30, 2:42, 2:42] = True
    return mask


def test_shrinkage_along_a_tube_grows_by_two_pi_for_each_circumference():
    mask = block()
    mask[30:46, 20:24, 20:24] = True  # 16 edges round
    indices, _, shrunk = shrinkage(mask)
    near, far = (shrunk[indices[:, 0] == x].mean() for x in (34, 42))
    assert far - near == pytest.approx(2 * np.pi * 8 / 16, rel=0.25)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_threads_and_tunnels_go_and_a_thin_gyrus_stays(width):
    mask = block()
    mask[30:42, 6:36, 8] = True
    healthy = mask.copy()
    mask[30:60, 20 : 20 + width, 30 : 30 + width] = True
    mask[2:24, 20 : 20 + width, 20 : 20 + width] = False
    result = without_threads(mask, np.zeros_like(mask))
    assert mask_topology(result) == BALL
    assert not result[38:, :, 20:].any() and result[10:24, 2:42, 10:34][:, 2:-2].all()
    assert result[30:42, 6:36, 8].mean() > 0.95 and (result != healthy).sum() < 350


def test_a_thread_deep_in_grey_matter_goes_and_leaves_no_knob():
    mask = block()
    mask[30:50, 20:23, 20:23] = True
    assert not without_threads(mask, np.ones_like(mask))[38:].any()


def test_rounding_lowers_crowns_raises_fundi_and_leaves_what_is_flat_or_held():
    sheet = grid(60, 20)
    x, y, _ = sheet.points.T
    height = np.where(x < 24, 2 * np.cos(2 * np.pi * x / 8), 2)
    points = np.column_stack([x, y, height])
    rise = (with_rounder_folds(points, sheet.faces, np.ones(len(x))) - points)[:, 2]
    middle = y == 10
    at_crown_fundus_and_plain = rise[middle & np.isin(x, (8, 12, 40))]
    np.testing.assert_allclose(at_crown_fundus_and_plain, [-0.25, 0.1, 0], atol=1e-12)
    np.testing.assert_array_equal(with_rounder_folds(points, sheet.faces, 0 * x), points)


def test_a_gyrus_on_a_stalk_is_kept_and_its_stalk_widened():
    mask = block()
    mask[30:42, 20:22, 20:22] = True
    mask[42:58, 14:30, 14:30] = True
    result = without_threads(mask, np.ones_like(mask))
    assert mask_topology(result) == BALL and result[43:57, 15:29, 15:29].all()

    def rise(solid):
        indices, _, shrunk = shrinkage(solid)
        return shrunk[indices[:, 0] > 44].mean() - shrunk[indices[:, 0] < 28].mean()

    assert rise(result) < rise(mask) / 2


@settings(max_examples=6)
@given(SEEDS)
def test_thread_removal_keeps_a_ball_a_ball(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(24, 24, 24)), 1.2)
    ball = cb.correct_genus(cb.Image(noise > 0, np.eye(4))).mask.voxels
    assert mask_topology(without_threads(ball, np.ones_like(ball))) == BALL


def test_the_voxels_inside_a_sphere_are_those_within_its_radius():
    grid = cb.Image(np.zeros((30, 30, 30)), np.diag([1.0, -1, 1, 1]))
    sphere = icosphere(4, 11.3)
    centre = np.array([14.2, -15.1, 14.6])
    inside = inside_of(sphere.with_points(sphere.points + centre), grid)
    radius = np.linalg.norm(
        grid.positions(np.moveaxis(np.indices((30,) * 3), 0, 3)) - centre, axis=3
    )
    assert inside[radius < 11.25].all() and not inside[radius > 11.3].any()


def test_blur_is_measured_whatever_the_contrast():
    x = np.linalg.norm(np.indices((60, 60, 60)) - 29.7, axis=0)
    blurs = []
    for sigma, grey in ((0.7, 0.6), (0.7, 0.85), (1.0, 0.6)):
        share = ndimage.gaussian_filter(np.clip(20.5 - x, 0, 1), sigma)
        blurs.append(relative_blur(grey + (1 - grey) * share, x < 28, Levels(grey, 0.2)))
    assert blurs[0] == pytest.approx(blurs[1], rel=1e-3)
    assert SHARP_EDGE * (blurs[2] - blurs[0]) == pytest.approx(1.0**2 - 0.7**2, rel=0.3)


def test_the_worst_places_are_the_densest_and_lie_apart():
    random = np.random.default_rng(0)
    clouds = [random.normal(centre, 3, (count, 3)) for centre, count in ((50, 100), (-50, 400))]
    np.testing.assert_allclose(densest(np.vstack(clouds)), [[-50] * 3, [50] * 3], atol=3)


def test_a_tissue_that_was_sought_and_not_found_has_a_volume_of_zero():
    tissues = cb.Image(np.full((5, 5, 5), labels.WHITE, np.uint8), np.diag([2, 2, 2, 1]))
    assert labels.volumes_ml(tissues) == pytest.approx({"left white matter": 1})
    assert labels.volumes_ml(tissues, labels.WHITE_LESION) == pytest.approx(
        {"left white matter": 1, "left white matter lesion": 0, "right white matter lesion": 0}
    )
