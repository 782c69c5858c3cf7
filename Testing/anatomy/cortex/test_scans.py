"""Accepting, refusing and aligning scans."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

import conformalbrain as cb
from conformalbrain.anatomy.cortex.alignment import align
from conformalbrain.anatomy.cortex.bias import white_normalized
from conformalbrain.anatomy.cortex.labels import Region
from conformalbrain.anatomy.cortex.scan import accepted, voxel_size_check
from conformalbrain.base.linalg import transformed
from conformalbrain.base.progress import silent
from conformalbrain.geometry.resample import coarsened, distance_to


@pytest.fixture(scope="module")
def small(template):
    return coarsened(template, 3.0)


@given(
    st.permutations([0, 1, 2]),
    st.sets(st.integers(0, 2)),
    st.sampled_from([1e-4, 1, 4096]),
    st.integers(-50, 50),
)
def test_storage_order_and_intensity_range_leave_the_accepted_scan_unchanged(
    small, order, flips, gain, offset
):
    """Everything after this step sees the same array, so it gives the same surfaces."""
    voxels, affine = small.voxels.transpose(order), small.affine[:, [*order, 3]]
    for axis in flips:
        voxels = np.flip(voxels, axis)
        affine[:, 3] += affine[:, axis] * (voxels.shape[axis] - 1)
        affine[:, axis] *= -1
    stored, plain = accepted(cb.Image((voxels + offset) * gain, affine)), accepted(small)
    np.testing.assert_allclose(stored.affine, plain.affine, atol=1e-9)
    np.testing.assert_allclose(stored.voxels, plain.voxels, atol=1e-4)


def test_a_background_of_nan_counts_as_air(small):
    stripped = small.with_voxels(small.voxels * (small.voxels > 120))
    with_nan = small.with_voxels(np.where(small.voxels > 120, small.voxels, np.nan))
    np.testing.assert_allclose(accepted(with_nan).voxels, accepted(stripped).voxels)


def test_wide_ventricles_do_not_bend_the_bias_field(template):
    white = cb.read_template("white").voxels > 230
    ventricles = distance_to(cb.read_template("regions").voxels == Region.DEEP) < 7
    plain = white_normalized(template.voxels * 1.0, white)
    even = white_normalized(np.where(ventricles, 50.0, template.voxels), white)
    assert np.percentile(np.abs(even - plain)[white & ~ventricles], 95) < 0.02


def noise(shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: np.stack([v, v], axis=3), "4D"),
        (np.zeros_like, "empty"),
        (lambda v: v * np.nan, "empty"),
        (lambda v: (v > 100) * 1, "label map"),
        (lambda v: np.where(v > 20, v / 8, -1000) + 3 * noise(v.shape), "CT"),
        (lambda v: 255 - v, "inverted"),
        (lambda v: np.where(v > 20, 300 - v, 0), "T2-weighted.*inverted"),
        (lambda v: np.interp(v, [0, 20, 70, 165, 220], [0, 0, 30, 125, 100]), "FLAIR"),
        (lambda v: np.interp(v, [0, 20, 70, 165, 220], [0, 108, 110, 112, 100]), "proton-density"),
        (lambda v: ndimage.gaussian_filter(noise(v.shape), 2) ** 2, "No brain"),
        (lambda v: v[:, :, 20:23], "not a whole head"),
    ],
)
def test_what_is_not_a_head_t1_is_refused_by_name(small, change, message):
    with pytest.raises(cb.InputError, match=message):
        cb.segment_cortex(small.with_voxels(change(small.voxels)))


def test_a_mask_from_another_scan_is_refused(small):
    elsewhere = small.affine + np.outer([1, 0, 0, 0], [0, 0, 0, 900])
    with pytest.raises(cb.InputError, match="lesion mask lies outside"):
        cb.segment_cortex(small, lesion=cb.Image(small.voxels > 200, elsewhere))


def test_the_whole_brain_as_the_lesion_is_refused(small):
    with pytest.raises(cb.InputError, match="lesion mask covers most"):
        cb.segment_cortex(small, lesion=small.with_voxels(small.voxels > 20))


@pytest.mark.parametrize("degrees", [(35, 0, 0), (-10, 25, 0), (0, 0, -30)])
def test_alignment_recovers_a_known_pose(small, template, degrees):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * [0.9, 0.95, 0.85]
    pose[:3, 3] = [40, -100, 300]
    scan = cb.Image(small.voxels, pose @ small.affine)
    fit = align(scan, scan.with_voxels(np.ones(scan.voxels.shape, bool)), template, silent)
    points = np.array([[60, 0, 0], [0, 60, 10], [0, -90, 0], [0, -20, 70.0]])
    np.testing.assert_allclose(transformed(fit.matrix, points), transformed(pose, points), atol=1.5)
    assert not fit.turned


@pytest.mark.parametrize("degrees", [(0, 90, 0), (-90, 0, 10), (0, 0, 180), (180, 0, 0)])
def test_a_head_that_lies_against_its_header_is_found_and_noticed(small, template, degrees):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * 0.9
    scan = cb.Image(small.voxels, pose @ small.affine)
    fit = align(scan, scan.with_voxels(np.ones(scan.voxels.shape, bool)), template, silent)
    midline = np.array([[0, 60, 10], [0, -90, 0], [0, -20, 70.0]])
    np.testing.assert_allclose(transformed(fit.matrix, midline), transformed(pose, midline), atol=2)
    assert fit.turned


@pytest.mark.parametrize(
    ("size", "words"),
    [(1.2, ""), (2.0, "thickness and volume are unreliable"), (5.0, "5 mm thick")],
)
def test_large_voxels_are_named(size, words):
    check = voxel_size_check(cb.Image(np.ones((2, 2, 2)), np.diag([1, 1, size, 1])))
    assert check.verdict == ("check" if words else "pass") and words in check.warning


def test_a_known_bias_field_is_divided_out(template):
    white = cb.read_template("white").voxels > 230
    x, y, z = np.ix_(*(np.linspace(-1, 1, length) for length in white.shape))
    bias = np.exp(0.3 * x + 0.2 * y * z - 0.2 * z**2)
    even, plain = (
        white_normalized(template.voxels * bias, white),
        white_normalized(template.voxels * 1.0, white),
    )
    assert np.percentile(np.abs(even - plain)[template.voxels > 0], 95) < 0.02
