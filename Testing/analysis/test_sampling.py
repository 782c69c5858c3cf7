"""Reading volumes at surfaces, against fields that are known everywhere."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapes import icosphere, potato

import conformalbrain as cb

WHITE, PIAL, SLOPE = icosphere(2, 8.0), icosphere(2, 11.0), np.array([0.3, -1.1, 2.0])


def volume(field, axes=None):
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3) if axes is None else axes
    affine[:3, 3] = -affine[:3, :3] @ [15, 16, 17]
    indices = np.moveaxis(np.indices((31, 33, 35)), 0, -1)
    return cb.Image(field(indices @ affine[:3, :3].T + affine[:3, 3]), affine)


@given(st.integers(0, 10**6))
def test_a_linear_field_is_exact_on_any_oblique_grid(seed):
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0] * random.uniform(0.8, 3, 3)
    image = volume(lambda at: at @ SLOPE + 5, axes * random.choice([-1, 1], 3))
    found = cb.sample_volume(image, WHITE).values
    np.testing.assert_allclose(found, WHITE.points @ SLOPE + 5, atol=1e-10)
    between = cb.sample_volume(image, WHITE, pial=PIAL).values
    np.testing.assert_allclose(between, (WHITE.points + PIAL.points) / 2 @ SLOPE + 5, atol=1e-10)


def test_the_ribbon_is_averaged_and_not_just_read_in_its_middle():
    image = volume(lambda at: (at**2).sum(axis=-1))
    on_axis = WHITE.points[:, 0].argmax()
    found = cb.sample_volume(image, WHITE, pial=PIAL).values[on_axis]
    # Along a row of voxels, the mean of the interpolant is the trapezoid rule.
    assert found == pytest.approx((64 / 2 + 81 + 100 + 121 / 2) / 3, abs=0.05)


def test_a_series_gives_a_column_for_each_frame():
    result = cb.sample_volume(volume(lambda at: at), WHITE)
    np.testing.assert_allclose(result.values, WHITE.points, atol=1e-12)
    assert result.evidence()["columns"] == 3


@pytest.mark.parametrize("kind", [np.uint8, ">i2", np.float16, np.float32])
def test_values_are_not_rounded_to_the_type_of_the_voxels(kind):
    image = volume(lambda at: (at[..., 0] + 20).astype(kind))
    np.testing.assert_allclose(cb.sample_volume(image, WHITE).values, WHITE.points[:, 0] + 20)


def test_nearest_invents_no_labels():
    image = volume(lambda at: np.where(at[..., 2] > 3, 17, 53))
    values = cb.sample_volume(image, WHITE, pial=PIAL, interpolation="nearest").values
    assert set(values) == {17, 53}


def test_vertices_outside_are_missing_and_counted():
    image, moved = volume(lambda at: at[..., 1]), WHITE.with_points(WHITE.points + np.r_[12, 0, 0])
    result, outside = cb.sample_volume(image, moved), moved.points[:, 0] > 15.5
    expected = np.where(outside, np.nan, moved.points[:, 1])
    np.testing.assert_allclose(result.values, expected, atol=1e-12)
    assert result.evidence()["vertices_outside"] == outside.sum() > 0
    assert result.evidence()["warnings"]
    with pytest.raises(cb.InputError, match="wholly outside"):
        cb.sample_volume(image, WHITE.with_points(WHITE.points + 100))


def test_missing_voxels_do_not_spread():
    values = cb.sample_volume(volume(lambda at: np.where(at[..., 2] > 0, np.nan, 4)), WHITE).values
    np.testing.assert_allclose(values, np.where(WHITE.points[:, 2] >= 1, np.nan, 4))


def test_white_and_pial_must_be_the_same_mesh():
    image = volume(lambda at: at[..., 0])
    with pytest.raises(cb.InputError, match="162 and 642"):
        cb.sample_volume(image, WHITE, pial=icosphere(3, 11.0))
    with pytest.raises(cb.InputError, match="joined differently"):
        cb.sample_volume(image, WHITE, pial=cb.Surface(PIAL.points[::-1], 161 - PIAL.faces))
    punctured = replace(WHITE, faces=WHITE.faces[1:, ::-1])
    assert np.isfinite(cb.sample_volume(image, punctured, pial=PIAL).values).all()


def test_a_map_is_refused_even_where_the_volume_covers_it():
    volume = cb.Image(np.ones((3, 3, 3)), np.diag([50.0, 50, 50, 1]))
    for to in ("sphere", "plane"):
        with pytest.raises(cb.InputError, match="is a map"):
            cb.sample_volume(volume, cb.flatten_surface(potato(2), to=to).surface)


@pytest.mark.parametrize("kind", ["Inflated", "VeryInflated", "Spherical", "Flat", "Anatomical"])
def test_a_surface_is_doubted_by_its_geometric_type(kind):
    volume = cb.Image(np.ones((3, 3, 3)), np.diag([50.0, 50, 50, 1]))
    marked = cb.Surface(PIAL.points, PIAL.faces, metadata={"GeometricType": kind})
    for found in (cb.sample_volume(volume, marked), cb.sample_volume(volume, WHITE, pial=marked)):
        assert found.verdict == ("pass" if kind == "Anatomical" else "check")
        assert (kind in " ".join(found.warnings)) == (kind != "Anatomical")
