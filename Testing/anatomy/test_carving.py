import numpy as np
import pytest
from blocks import sizes
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from shapes import ball_mask, icosphere, torus
from solids import assert_manifold_ball, dice, skin, smallest_dihedral

import conformalbrain as cb


def distances_from_centre(radius):
    return np.linalg.norm(np.indices((2 * radius + 1,) * 3) - radius, axis=0)


@given(
    seed=st.integers(0, 10_000),
    blur=st.sampled_from([0.0, 0.6, 1.2]),
    filled=st.floats(0.3, 0.85),
    size=st.floats(0.9, 1.8),
    handedness=st.sampled_from([-1, 1]),
)
def test_any_mask_is_carved_to_a_manifold_ball(seed, blur, filled, size, handedness):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(11, 10, 9)), blur)
    mask = cb.Image(noise < np.quantile(noise, filled), np.diag([handedness, 1, 1.4, 1]))
    mesh = cb.tetrahedralize(mask, size=size).mesh
    assert_manifold_ball(mesh)
    assert sizes(mesh).min() > 0 and smallest_dihedral(mesh) > 9.99


def test_the_boundary_lies_on_the_shape_and_not_on_its_staircase():
    mask = ball_mask(12.0)
    mesh = cb.tetrahedralize(mask, size=2.0).mesh
    radii = np.linalg.norm(mesh.points[np.unique(skin(mesh))], axis=1)
    assert abs(radii.mean() - 12) < 0.1 and radii.std() < 0.15  # the voxels' faces have 0.3
    assert len(mesh.points) - len(radii) == pytest.approx(mask.voxels.sum() / 2.0**3, rel=0.1)


def test_a_model_is_met_far_closer_than_an_element():
    mesh = cb.tetrahedralize(icosphere(4, 10.0), size=2.0).mesh
    assert np.abs(np.linalg.norm(mesh.points[np.unique(skin(mesh))], axis=1) - 10).max() < 0.2
    assert sizes(mesh).sum() == pytest.approx(4e3 / 3 * np.pi, rel=0.01)


def test_a_handle_a_cavity_and_a_crumb_are_counted_and_removed():
    ring = cb.tetrahedralize(torus(), size=1.5)
    assert_manifold_ball(ring.mesh)
    assert (ring.evidence()["genus_before"], ring.evidence()["genus"]) == (1, 0)
    distance = distances_from_centre(14)
    voxels = (distance < 10) & (distance > 4)
    voxels[:4, :4, :4] = True
    found = cb.tetrahedralize(cb.Image(voxels, np.eye(4)), size=1.5)
    assert (found.evidence()["pieces_before"], found.evidence()["cavities_before"]) == (2, 1)
    assert sizes(found.mesh).sum() == pytest.approx((distance < 10).sum(), rel=0.02)


def test_a_pocket_is_filled_but_a_slit_is_kept():
    distance = distances_from_centre(14)
    bottle, slit = (distance < 13) & (distance > 4), distance < 13
    bottle[13:16, 13:16, 14:] = slit[13:16, :, 10:] = False
    filled, kept = (cb.tetrahedralize(cb.Image(v, np.eye(4)), size=1.5) for v in (bottle, slit))
    assert filled.evidence()["cavities_before"] == 0
    assert filled.evidence()["pockets_filled_mm3"] > 0.8 * (distance <= 4).sum()
    assert kept.evidence()["pockets_filled_mm3"] == 0 and kept.evidence()["dice"] > 0.98


def test_the_mesh_does_not_depend_on_how_the_voxels_are_stored():
    voxels = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(12, 13, 14)), 2.5) > 0
    stored = np.eye(4)[:, [2, 0, 1, 3]] @ np.diag([-1.0, 1, 1, 1])
    stored[2, 3] = 13
    images = cb.Image(voxels, np.eye(4)), cb.Image(voxels.transpose(2, 0, 1)[::-1], stored)
    first, second = (cb.tetrahedralize(image, size=1.5).mesh for image in images)
    assert np.array_equal(first.cells, second.cells)
    assert np.abs(first.points - second.points).max() < 1e-3


@pytest.mark.parametrize("shape", [(1, 1, 1), (8, 8, 1), (1, 1, 9)])
def test_the_default_size_holds_the_thinnest_shapes(shape):
    image = cb.Image(np.ones(shape, bool), np.eye(4))
    assert dice(cb.tetrahedralize(image).mesh, image) > 0.95


@pytest.mark.parametrize(
    ("voxels", "size", "words"),
    [
        (np.ones((4, 4, 4)), 50, "does not suit"),
        (np.ones((4, 4, 4)), 1e-3, "does not suit"),
        (np.ones((4, 4, 4)), -1, "size must be"),
        (np.ones((60, 60, 1)), 8, "thick enough"),
        (np.zeros((4, 4, 4)), 1, "empty"),
    ],
)
def test_what_cannot_be_meshed_is_refused_by_name(voxels, size, words):
    with pytest.raises(cb.InputError, match=words):
        cb.tetrahedralize(cb.Image(voxels, np.eye(4)), size=size)
