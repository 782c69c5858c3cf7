"""Coordinates, images and resampling through a map, and the paper's own measurements."""

import numpy as np
import pytest
from angenent import angle_deviation, lobed_surface, patch_deviations
from disks import POTATO, annulus, distances_to
from shapes import count_folds, ellipsoid, icosphere, triangle_areas

import conformalbrain as cb
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.maps.chart.icosahedron import icosahedron

UNIT = icosphere(4)
X, Y, Z = UNIT.points.T
ARRAYS = {"x": X, "side": (Y > 0).astype(np.int32), "half": np.where(Z > 0, 1.0, np.nan)}
BALL = cb.Surface(
    20 * UNIT.points,
    UNIT.faces,
    {**ARRAYS, "xyz": UNIT.points},
    {"top": (Z[UNIT.faces].mean(axis=1) > 0).astype(np.uint8)},
    {"side": {0: ("back", (1, 0, 0)), 1: ("front", (0, 0, 1))}},
)
ROUND = cb.MapLink(BALL, UNIT)


def link_of(found):
    return cb.MapLink(found.source, found.surface)


def gradients(surface, values):
    corners = surface.points[surface.faces]
    sides, rises = corners[:, 1:] - corners[:, :1], values[surface.faces]
    return np.einsum("kxs,ks->kx", np.linalg.pinv(sides), rises[:, 1:] - rises[:, :1])


def test_a_spheroid_has_its_poles_at_its_tips_and_its_own_longitude():
    shape = ellipsoid(4, (10.0, 10.0, 16.0))
    chart = cb.with_coordinates(link_of(cb.flatten_surface(shape)))
    assert chart.poles.points == pytest.approx(np.array([[0, 0, 16], [0, 0, -16]]), abs=0.1)
    assert chart.evidence()["north_pole"] == chart.poles.points[0].tolist()
    x, y, z = shape.points.T
    turn = np.exp(1j * np.radians(chart.source.point_data["longitude"])) * (x - 1j * y)
    assert np.abs(np.angle(turn[np.abs(z) < 15])).max() < 0.01
    assert (chart.surface.point_data["latitude"] * z > -1e-3).all()


def test_the_coordinates_are_orthogonal_and_the_squares_square():
    link = link_of(cb.flatten_surface(POTATO))
    chart = cb.checkerboard(link, 12)
    for surface in (cb.with_coordinates(link).source, chart.source):
        u, v = (gradients(surface, axis) for axis in surface.point_data["texture_coordinates"].T)
        cosines = (
            (u * v).sum(axis=1) / np.linalg.norm(u, axis=1) / np.linalg.norm(v, axis=1).clip(1e-9)
        )
        assert np.median(np.abs(cosines)) < 0.05
    texture = chart.source.point_data["texture_coordinates"][chart.source.faces]
    low = np.abs(chart.source.point_data["latitude"][chart.source.faces]).max(axis=1) < 80
    assert np.ptp(texture[low], axis=1).max() < 0.1  # none spans the seam
    assert np.median(np.linalg.norm(u[low], axis=1) / np.linalg.norm(v[low], axis=1)) == (
        pytest.approx(1, abs=0.02)
    )
    parity = np.floor(12 * texture.mean(axis=1)).sum(axis=1) % 2
    area = triangle_areas(chart.source)
    assert area @ (parity == chart.source.cell_data["checkerboard"]) > 0.995 * area.sum()
    assert area.sum() == pytest.approx(triangle_areas(POTATO).sum())
    assert to_polydata(chart.source).GetPointData().GetTCoords().GetName() == "texture_coordinates"


def test_an_image_of_a_sphere_has_every_pixel_at_its_longitude_and_latitude():
    found = cb.map_image(ROUND, "x", 120)
    assert found.image.voxels.shape == (120, 60, 1) and found.covered.all()
    east, north, _ = np.radians(found.image.positions(np.argwhere(np.ones((120, 60, 1))))).T
    assert found.image.voxels.ravel() == pytest.approx(np.cos(east) * np.cos(north), abs=2e-3)
    assert np.isnan(cb.map_image(ROUND, "half", 120).image.voxels).mean() == pytest.approx(
        0.5, 0.05
    )
    assert set(np.unique(cb.map_image(ROUND, "side", 64).image.voxels)) == {0, 1}
    assert cb.map_image(ROUND, "top", 64).image.voxels[:, 18:].all()
    assert cb.map_image(ROUND, "xyz", 64).image.voxels.shape == (64, 32, 1, 3)
    assert cb.map_image(ROUND, width=16).image.voxels == pytest.approx(1 / 20, rel=0.01)
    with pytest.raises(cb.InputError, match=r"no array called 'y'.*'x'"):
        cb.map_image(ROUND, "y")


def test_an_image_of_a_patch_lies_on_it_and_is_empty_in_its_hole():
    ring = annulus(96)
    ring = ring.with_point_data({"x": ring.points[:, 0], "one": np.ones(len(ring.points), int)})
    link = link_of(cb.flatten_to_patch(ring))
    found = cb.map_image(link, "x", 200)
    pixels = np.argwhere(found.covered[..., None])
    assert found.image.voxels[tuple(pixels.T)] == pytest.approx(
        found.image.positions(pixels)[:, 0], abs=1e-5
    )
    assert len(pixels) * found.image.spacing[0] ** 2 == pytest.approx(84 * np.pi, rel=0.01)
    assert np.isnan(found.image.voxels[100, 100, 0])
    assert np.array_equal(cb.map_image(link, "one", 200).image.voxels[..., 0], found.covered)


def test_an_image_of_a_plane_shows_its_body_not_its_far_reaches():
    link = link_of(cb.flatten_surface(POTATO, to="plane"))
    found = cb.map_image(link, width=64)
    assert found.covered.all() and 2 < 64 * found.image.spacing[0] < 10 < np.ptp(link.points)


def test_the_icosahedra_are_nested_spheres():
    coarse, (points, faces) = icosahedron(2)[0], icosahedron(3)
    sphere = cb.Surface(points, faces)
    assert len(points) == 642 and np.array_equal(points[:162], coarse)
    assert count_folds(sphere) == 0 and cb.inspect_surface(sphere).summary == "closed, genus 0"
    assert np.ptp(triangle_areas(sphere)) < 0.3 * triangle_areas(sphere).mean()


def test_resampling_leaves_no_point_without_a_value():
    chart = cb.resample_to_icosahedron(ROUND, 5)
    rays, arrays = chart.surface.points, chart.source.point_data
    assert chart.source.points == pytest.approx(20 * rays, abs=0.03)
    assert arrays["x"] == pytest.approx(rays[:, 0], abs=2e-3)
    clear = np.abs(rays).min(axis=1) > 0.08
    assert np.array_equal(arrays["side"][clear], rays[clear, 1] > 0)
    assert np.array_equal(np.isnan(arrays["half"][clear]), rays[clear, 2] < 0)
    assert np.nanmax(np.abs(arrays["half"] - 1)) < 1e-12
    assert chart.source.cell_data["top"].mean() == pytest.approx(0.5, abs=0.02)
    assert chart.source.label_tables == BALL.label_tables


def test_resampling_stays_on_the_surface_and_says_what_it_loses():
    link = link_of(cb.flatten_surface(POTATO))
    assert distances_to(POTATO, cb.resample_to_icosahedron(link, 3).source.points).max() < 1e-9
    assert not cb.resample_to_icosahedron(link, 4).evidence()["warnings"]
    assert "Raise the level" in cb.resample_to_icosahedron(link, 0).evidence()["warnings"][0]
    with pytest.raises(cb.InputError, match="needs a sphere map"):
        cb.resample_to_icosahedron(link_of(cb.flatten_to_patch(annulus(24))))
    faces = UNIT.faces[Z[UNIT.faces].min(axis=1) < 0.8]
    with pytest.raises(cb.InputError, match="has a hole"):
        cb.resample_to_icosahedron(cb.MapLink(BALL, cb.Surface(UNIT.points, faces)), 3)


@pytest.mark.parametrize("method", ["refined", "plain"])
def test_the_papers_synthetic_measurements(method):
    found = cb.flatten_surface(lobed_surface(), method=method)
    assert len(found.source.faces) == 8704
    assert angle_deviation(found) < 4
    assert 0.1 < patch_deviations(found).mean() < 1
