"""Going back and forth between a map and its anatomy, and measuring on the map."""

from functools import cache

import numpy as np
import pytest
from disks import POTATO, cylinder, distances_to, landmarks, moved
from hypothesis import given
from hypothesis import strategies as st
from shapes import icosphere, random_places, rod, triangle_areas

import conformalbrain as cb

MAPS = {
    "sphere": lambda: cb.flatten_surface(POTATO),
    "equal-area sphere": lambda: cb.flatten_surface(POTATO, equal_area=1),
    "crowded sphere": lambda: cb.flatten_surface(rod(40)),
    "plane": lambda: cb.flatten_surface(POTATO, to="plane"),
    "crowded plane": lambda: cb.flatten_surface(rod(25), to="plane"),
    "disk": lambda: cb.flatten_to_disk(POTATO, landmarks()),
    "patch": lambda: cb.flatten_to_patch(POTATO, landmarks()[:3]),
}
BALL = icosphere(5, 20.0)


@cache
def linked(kind):
    found = MAPS[kind]()
    return cb.MapLink(found.source, found.surface)


def circle(radius, count=200, centre=0):
    plane = centre + radius * np.exp(2j * np.pi * np.arange(count) / count)
    return np.c_[plane.real, plane.imag, np.zeros(count)]


def measured(link, points, kind="Curve"):
    return cb.measure_markup(link, cb.Markup("drawn", np.array(points, float), kind))


@pytest.mark.parametrize("kind", MAPS)
def test_points_return_from_each_kind_of_map(kind):
    link = linked(kind)
    smallest = np.argsort(triangle_areas(link.mapped))[:30]
    points = np.vstack(
        [
            random_places(link.source, 1000),
            random_places(link.source, 300, smallest),
            link.source.points,
        ]
    )
    assert np.abs(link.to_anatomy(link.to_map(points)) - points).max() < 1e-6
    assert np.abs(link.to_anatomy(link.mapped.points) - link.source.points).max() < 1e-6


def test_maps_from_elsewhere_are_understood():
    """FreeSurfer's sphere has radius 100 and an offset, and an inflated surface is no sphere."""
    unit, points = linked("sphere"), random_places(POTATO, 200)
    for change in (lambda p: 100 * p + [3, -20, 9], lambda p: p * [-1, 1, 1]):
        link = cb.MapLink(POTATO, unit.mapped.with_points(change(unit.mapped.points)))
        assert link.to_map(points) == pytest.approx(change(unit.to_map(points)), abs=1e-8)
        assert link.to_anatomy(link.to_map(points)) == pytest.approx(points, abs=1e-8)
    other = cb.MapLink(POTATO, POTATO.with_points(moved(POTATO.points)))
    assert other.to_anatomy(moved(points)) == pytest.approx(points, abs=1e-8)
    assert cb.MapLink(POTATO, linked("plane").mapped).to_map(points).shape == (200, 3)


def test_points_near_the_surface_snap_and_far_ones_are_refused():
    link = cb.MapLink(BALL, icosphere(5))
    assert link.to_map([[0, 0, 23]])[0] == pytest.approx([0, 0, 1], abs=1e-3)
    with pytest.raises(cb.InputError, match=r"point 2, at RAS \(0.0, 0.0, 30.0\), is 10 mm"):
        link.to_map([[0, 0, 20], [0, 0, 30]])
    assert len(cb.MapLink(BALL, icosphere(5), reach=11).to_map([[0, 0, 30]])) == 1
    for kind, point in (("sphere", [0, 0, 20]), ("sphere", [0, 0, 0]), ("disk", [3, 0, 0])):
        with pytest.raises(cb.InputError, match="placed on this map"):
            linked(kind).to_anatomy([point])
    with pytest.raises(cb.InputError, match="finite"):
        link.to_map([[np.nan, 0, 0]])
    assert link.to_map([]).shape == link.to_anatomy([]).shape == (0, 3)


def test_a_wrong_source_is_refused():
    with pytest.raises(cb.InputError, match="--source-out"):
        cb.MapLink(POTATO, linked("disk").mapped)
    with pytest.raises(cb.InputError, match="--source-out"):
        cb.MapLink(cb.Surface(POTATO.points, (POTATO.faces + 1) % 2562), linked("sphere").mapped)
    with pytest.raises(cb.InputError, match="Swap"):
        cb.MapLink(linked("sphere").mapped, POTATO)


def test_lengths_and_areas_on_an_annulus_are_the_cylinders():
    found = cb.flatten_to_disk(cylinder(96))
    link = cb.MapLink(found.source, found.surface)
    ring = measured(link, circle(np.exp(-0.5)), "ClosedCurve")
    assert ring == pytest.approx({"length_mm": 20 * np.pi, "enclosed_mm2": 200 * np.pi}, rel=3e-3)
    assert measured(link, [[0.3, 0, 0], [0.9, 0, 0]], "Line")["length_mm"] == pytest.approx(
        10 * np.log(3), rel=3e-3
    )
    across = measured(link, [[-0.9, 0, 0], [0.9, 0, 0]])["length_mm"]
    assert across == pytest.approx(
        20 * (1.5 + np.log(0.9)), rel=0.01
    )  # the hole counts for nothing


@given(st.floats(1e-3, 7), st.integers(3, 9), st.booleans())
def test_a_polygon_on_a_true_patch_has_its_own_measures(radius, corners, backwards):
    polygon = circle(radius, corners, 3.1)[:: -1 if backwards else 1]
    sides, half = 2 * corners * radius, np.pi / corners
    expected = {
        "length_mm": sides * np.sin(half),
        "enclosed_mm2": sides * radius * np.sin(2 * half) / 4,
    }
    assert measured(unrolled(), polygon, "ClosedCurve") == pytest.approx(expected, rel=1e-5)


@cache
def unrolled():
    cut = cb.Markup("cut", np.array([[10.0, 0, 0], [10, 0, 15]]), "Line")
    found = cb.flatten_to_patch(cylinder(32), [cut])
    return cb.MapLink(found.source, found.surface)


def test_on_a_sphere_sides_are_great_circles_and_the_smaller_side_counts():
    link = cb.MapLink(BALL, icosphere(5))
    for octant in (np.eye(3), -np.eye(3)[::-1]):
        expected = {"length_mm": 30 * np.pi, "enclosed_mm2": 200 * np.pi}
        assert measured(link, octant, "ClosedCurve") == pytest.approx(expected, rel=1e-3)
    with pytest.raises(cb.InputError, match="opposite"):
        measured(link, [[0, 0, 1], [0, 0, -1]])
    with pytest.raises(cb.InputError, match="no length"):
        measured(link, np.eye(3), "Fiducial")


def test_the_crowded_end_of_a_rod_is_measured_in_full():
    link = linked("crowded sphere")
    ring = link.to_map(link.source.points[np.abs(link.source.points[:, 2] - 10) < 0.25][:12])
    height = link.to_anatomy(ring)[0, 2]
    area = measured(link, ring, "ClosedCurve")["enclosed_mm2"]
    below = link.source.points[link.source.faces, 2].mean(axis=1) < height
    assert area == pytest.approx(triangle_areas(link.source)[below].sum(), rel=1e-3)


@pytest.mark.parametrize("kind", ["sphere", "plane", "patch"])
def test_a_curve_from_the_map_hugs_the_anatomy(kind):
    link, drawn = linked(kind), landmarks()[2]
    drawn = cb.Markup("drawn", link.to_anatomy(link.to_map(drawn.points)), "Curve")
    ends = cb.Markup("drawn", random_places(link.source, 3, [700]), "Line", ("a", "b", "c"))
    assert cb.carry_markup(link, ends).labels == ends.labels
    on_map = cb.carry_markup(link, drawn)
    back = cb.carry_markup(link, on_map, to="anatomy")
    assert distances_to(link.source, back.points).max() < 1e-6
    gaps = np.linalg.norm(back.points[:, None] - drawn.points, axis=2)
    assert gaps.min(axis=0).max() < 1e-6 and len(back.points) > 3 * len(drawn.points)
    if kind != "patch":  # there it runs along a cut
        length = np.linalg.norm(np.diff(back.points, axis=0), axis=1).sum()
        assert length == pytest.approx(cb.measure_markup(link, on_map)["length_mm"], rel=0.01)
    plain = cb.carry_markup(link, on_map, to="anatomy", curves="points")
    assert plain.points == pytest.approx(drawn.points, abs=1e-6)


def test_points_return_from_the_crowded_sphere_of_a_hippocampus(data):
    for file in sorted(data.glob("labels/hippocampus_*.nii.gz")):
        found = cb.flatten_surface(cb.genus_zero_surface(cb.read_image(file)).surface)
        link = cb.MapLink(found.source, found.surface)
        points = random_places(link.source, 500, np.argsort(found.distortion.area_ratio)[:200])
        assert np.abs(link.to_anatomy(link.to_map(points)) - points).max() < 1e-6
        assert np.isfinite(cb.resample_to_icosahedron(link, 4).source.points).all()
