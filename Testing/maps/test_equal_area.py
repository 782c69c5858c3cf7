import numpy as np
import pytest
from disks import cylinder, fitted_circle, landmarks, plane_of
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import (
    count_folds,
    ellipsoid,
    mean_angle_error,
    mean_area_error,
    potato,
    rod,
    triangle_areas,
)

import conformalbrain as cb


def shares(surface):
    area = triangle_areas(surface)
    return area / area.sum()


def area_error(found):
    return mean_area_error(found.source, found.surface)


def test_a_spheroid_gets_archimedes_map():
    shape = ellipsoid(4, (10.0, 10.0, 25.0))
    angle = np.linspace(0, np.pi, 2001)
    below = np.cumsum(np.sin(angle) * np.hypot(10 * np.cos(angle), 25 * np.sin(angle)))
    height = np.interp(shape.points[:, 2], -25 * np.cos(angle), 2 * below / below[-1] - 1)
    conformal, even = (cb.flatten_surface(shape, equal_area=t).surface.points for t in (0, 1))
    assert np.abs(even[:, 2] - height).max() < 0.02 < 0.2 < np.abs(conformal[:, 2] - height).max()


def test_a_cylinder_becomes_an_annulus_of_equal_rings():
    found = cb.flatten_to_disk(cylinder(32), equal_area=1)
    squared, height = np.abs(plane_of(found.surface)) ** 2, found.source.points[:, 2]
    assert abs(np.corrcoef(squared, height)[0, 1]) > 0.999


def test_the_slider_trades_angles_for_areas_step_by_step():
    maps = [cb.flatten_surface(potato(), equal_area=t) for t in (0, 0.01, 0.25, 0.5, 0.75, 1)]
    areas = np.array([area_error(found) for found in maps])
    angles = [mean_angle_error(found.source, found.surface) for found in maps[1:]]
    assert areas == pytest.approx(areas[0] * np.array([1, 0.99, 0.75, 0.5, 0.25, 0]), abs=0.06)
    assert (np.diff(angles) > 0).all()
    assert np.abs(maps[0].surface.points - maps[1].surface.points).max() < 0.02


@settings(max_examples=6)
@given(share=st.floats(0.01, 1), length=st.floats(5, 60))
def test_no_setting_folds_a_rod(share, length):
    found = cb.flatten_surface(rod(length), equal_area=share)
    assert count_folds(found.surface) == 0
    assert np.allclose(np.linalg.norm(found.surface.points, axis=1), 1)


def test_the_pole_stays_north():
    found = cb.flatten_surface(potato(), pole=77, equal_area=1)
    assert found.surface.points[found.surface.faces[77]].mean(axis=0)[:2] == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize("share", [0.4, 1])
def test_holes_stay_round_and_the_shape_index_stays_conformal(share):
    conformal, found = (cb.flatten_to_disk(potato(), landmarks(), equal_area=t) for t in (0, share))
    assert count_folds(found.surface, "plane") == 0
    aim = shares(found.source) ** share * shares(conformal.surface) ** (1 - share)
    assert np.abs(np.log2(shares(found.surface) * aim.sum() / aim)).mean() <= 0.1
    assert found.shape_index() == conformal.shape_index()
    for boundary, circle in zip(found.boundaries, found.evidence()["moved_circles"], strict=True):
        ring = plane_of(found.surface)[boundary.vertices]
        assert np.abs(ring - complex(circle["x"], circle["y"])) == pytest.approx(circle["radius"])
    assert fitted_circle(plane_of(found.surface)[found.boundaries[0].vertices])[1] == pytest.approx(
        1
    )


def test_areas_that_were_not_reached_are_no_success(monkeypatch):
    monkeypatch.setattr("conformalbrain.maps.equal_area.MAX_STEPS", 1)
    with pytest.raises(cb.UnsoundResultError, match="could not be evened out"):
        cb.flatten_surface(rod(), equal_area=1)


@pytest.mark.parametrize("options", [{"to": "plane"}, {"method": "plain"}, {"equal_area": 1.5}])
def test_what_cannot_keep_areas_is_refused(options):
    with pytest.raises(cb.InputError, match="equal_area"):
        cb.flatten_surface(potato(), **{"equal_area": 1, **options})


@pytest.mark.parametrize("number", [1, 4, 14, 17])
def test_a_real_hippocampus_keeps_its_areas(data, number):
    labels = cb.read_image(data / f"labels/hippocampus_{number:03}.nii.gz")
    found = cb.flatten_surface(cb.genus_zero_surface(labels).surface, equal_area=1)
    assert count_folds(found.surface) == 0 and area_error(found) <= 0.1


def test_a_real_hemisphere_keeps_its_areas(data):
    found = cb.flatten_surface(cb.read_surface(data / "s1/lh.white.gii"), equal_area=1)
    assert count_folds(found.surface) == 0 and area_error(found) <= 0.1


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_coarse_start_leads_to_the_same_map_in_fewer_steps(monkeypatch, share):
    shape = ellipsoid(5, (10.0, 14.0, 40.0))
    direct = cb.flatten_surface(shape, equal_area=share)
    monkeypatch.setattr("conformalbrain.maps.equal_area.COARSEN_FROM", 1000)
    refined = cb.flatten_surface(shape, equal_area=share)
    assert count_folds(refined.surface) == 0 and not refined.fallbacks
    assert refined.evidence()["area_residual"] <= 0.05
    assert refined.evidence()["area_steps"] < direct.evidence()["area_steps"]
    assert np.abs(refined.surface.points - direct.surface.points).max() < 0.03
