import numpy as np
import pytest
from disks import (
    POTATO,
    assert_one_to_one,
    circle_domain,
    cylinder,
    landmarks,
    mark,
    moved,
    real_curves,
    tube,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import (
    count_folds,
    edge_length_errors,
    icosphere,
    joined,
    potato,
    torus,
    triangle_areas,
)

import conformalbrain as cb
from conformalbrain.geometry.surface.geodesic import geodesic_distances
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.maps.patch import layout
from conformalbrain.maps.patch.overlap import overlap

WALL, CENTRAL, FRONTAL, SPOT = landmarks()


def cut(*points):
    return [cb.Markup("cut", np.array(points, float), "Curve")]


def share(found, whole=POTATO):
    return triangle_areas(found.source).sum() / triangle_areas(whole).sum()


def cone(around=48):
    return tube(around, 20, lambda t: (10 - 9.5 * t, 19 * t))


@pytest.mark.parametrize("direct", [layout.DIRECT_SIZE, 100])
@pytest.mark.parametrize(
    ("shape", "line"),
    [
        (cylinder(48), cut([10, 0, 0], [10, 0, 15])),
        (cylinder(48), cut([10, 0, 1], [0, 10, 8], [-10, 0, 14])),
        (tube(12, 2, lambda t: (10, 15 * t)), cut([10, 0, 0], [10, 0, 15])),
        (tube(12, 100, lambda t: (1, 50 * t)), cut([1, 0, 0], [1, 0, 50])),
        (cone(), cut([10, 0, 0], [0.5, 0, 19])),
    ],
)
def test_a_cut_cylinder_or_cone_keeps_its_lengths(shape, line, direct, monkeypatch):
    monkeypatch.setattr(layout, "DIRECT_SIZE", direct)
    found = cb.flatten_to_patch(shape, line)
    assert len(found.source.faces) == len(shape.faces)
    assert edge_length_errors(found.source, found.surface).max() < 1e-5
    assert count_folds(found.surface, "plane") == 0
    assert not found.evidence()["overlap"]


def test_superior_is_up_and_the_patch_is_seen_from_outside():
    found = cb.flatten_to_patch(cylinder(48), cut([10, 0, 0], [10, 0, 15]))
    x, y, z = found.source.points.T
    assert found.surface.points[:, 1] == pytest.approx(z - 7.5, abs=0.05)
    behind = x < -1
    assert np.corrcoef(found.surface.points[behind, 0], y[behind])[0, 1] < -0.95


def test_a_level_patch_has_anterior_up_and_keeps_its_holes():
    flat = circle_domain([(0.3, 0.2), (-0.5j, 0.1)], step=0.08)
    found = cb.flatten_to_patch(flat)
    shift = found.surface.points - flat.points
    assert np.ptp(shift, axis=0).max() < 1e-6
    assert found.evidence()["up"] == "anterior"


def test_a_cap_is_no_worse_than_the_equidistant_projection():
    ball = icosphere(5, 30.0)
    found = cb.flatten_to_patch(ball, centre=(30, 0, 0), radius=30)
    assert share(found, ball) == pytest.approx((1 - np.cos(1)) / 2, rel=0.01)
    x, y, z = found.source.points.T / 30
    spoke = 30 * np.arccos(np.clip(x, -1, 1)) * np.exp(1j * np.arctan2(z, y))
    classic = found.source.with_points(np.c_[spoke.real, spoke.imag, 0 * x])
    ours, theirs = (edge_length_errors(found.source, each) for each in (found.surface, classic))
    assert ours.mean() < theirs.mean()
    assert found.evidence()["length_error_mean_percent"] == pytest.approx(100 * ours.mean(), 0.02)


def test_geodesics_are_exact_on_a_plane_and_converge_on_a_sphere():
    flat = circle_domain([])
    cell = len(flat.faces) // 2
    start = [0.2, 0.3, 0.5] @ flat.points[flat.faces[cell]]
    found = geodesic_distances(flat.points, flat.faces, start, cell, 3.0)
    assert found == pytest.approx(np.linalg.norm(flat.points - start, axis=1), abs=1e-3)
    errors = []
    for ball in map(icosphere, (3, 5)):
        start = ball.points[ball.faces[0, 0]]
        true = np.arccos(np.clip(ball.points @ start, -1, 1))
        found = geodesic_distances(ball.points, ball.faces, start, 0, 2.0)
        errors.append(np.abs(found - true)[true < 2].max())
    assert errors[1] < errors[0] / 3 < 0.02


def test_the_side_of_a_closed_curve():
    inside = cb.flatten_to_patch(POTATO, [WALL])
    outside = cb.flatten_to_patch(POTATO, [WALL], keep="outside")
    assert share(inside) < 0.2 and share(inside) + share(outside) == pytest.approx(1)
    named = cb.Markup("Medial wall", WALL.points, "ClosedCurve")
    assert share(cb.flatten_to_patch(POTATO, [named])) == share(outside)
    assert share(cb.flatten_to_patch(POTATO, [named], keep="inside")) == share(inside)
    ring = mark("ring", [(east, 10) for east in range(0, 360, 40)], "ClosedCurve")
    band = cb.flatten_to_patch(POTATO, [WALL, ring])
    assert band.evidence()["sides_kept"] == {"wall": "outside", "ring": "outside"}


def test_relaxation_cuts_reach_the_outline_and_lower_the_error():
    plain = cb.flatten_to_patch(POTATO, [WALL], keep="outside").evidence()
    found = cb.flatten_to_patch(POTATO, [WALL, CENTRAL, FRONTAL])
    assert found.evidence()["triangles"] == plain["triangles"]
    assert found.evidence()["length_error_mean_percent"] < 0.7 * plain["length_error_mean_percent"]
    assert [repair.kind for repair in found.repairs] == ["extended_cut"] * 2
    assert cb.inspect_surface(found.surface).holes == 1
    assert np.array_equal(found.source.points, POTATO.points[found.vertex_origin])
    astray = cb.flatten_to_patch(POTATO, [WALL, CENTRAL], keep="inside")
    assert "cuts nothing" in astray.evidence()["warnings"][0]


def test_parcels_by_name_number_or_mask():
    x, _, z = POTATO.points.T
    parcels = np.select([x > 8, z > 12, z < -12], [1, 2, 3], 0)
    table = {k: (name, (k / 3, 0, 0)) for k, name in enumerate(["unknown", "Side", "top", "low"])}
    shape = cb.Surface(POTATO.points, POTATO.faces, {"parts": parcels}, {}, {"parts": table})
    wanted = np.flatnonzero((parcels == 1)[POTATO.faces].all(axis=1))
    for choice in (
        {"labels": ["side"]},
        {"region": "parts", "labels": 1},
        {"region": parcels == 1},
        {"region": np.where(parcels == 1, 0.5, np.nan)},
    ):
        assert np.array_equal(cb.flatten_to_patch(shape, **choice).cell_origin, wanted)
    assert (cb.flatten_to_patch(shape, region="parts").surface.point_data["parts"] > 0).all()
    apart = cb.flatten_to_patch(shape, labels=["top", "low"])
    assert "falls into pieces" in apart.evidence()["warnings"][0]
    with pytest.raises(cb.InputError, match=r"'insula'.*side, top, low"):
        cb.flatten_to_patch(shape, labels=["insula"])


def test_a_strip_that_would_overlap_is_held_apart():
    """Laid flat as it is, a strip that winds 1.25 times covers a quarter of its ring twice."""
    ring = tube(80, 6, lambda t: (10 - 3 * t, 0.0))
    i, j = np.divmod(np.arange(len(ring.points)), 80)
    turn, radius = 2.5 * np.pi * j / 79, 10 - 0.6 * i
    points = np.c_[radius * np.cos(turn), radius * np.sin(turn), 1e-3 * turn]
    spiral = cb.Surface(points, ring.faces[np.ptp(j[ring.faces], axis=1) == 1])
    marked, area = overlap(spiral.points @ [1, 1j, 0], Topology(spiral.faces, len(points)))
    assert area == pytest.approx(np.pi * 51 / 4, rel=0.02)
    assert marked.mean() == pytest.approx(0.4, abs=0.03)
    found = cb.flatten_to_patch(spiral)
    assert found.verdict == "pass" and not found.surface.cell_data["overlapped"].any()
    assert_one_to_one(found.surface)
    assert edge_length_errors(spiral, found.surface).mean() < 0.05
    assert not cb.flatten_to_patch(circle_domain([]), cut([0, 0, 0], [1, 0, 0])).details["overlap"]


def test_faults_away_from_the_patch_do_not_matter():
    both = joined(torus(), POTATO.with_points(POTATO.points + 100))
    assert cb.flatten_to_patch(both, centre=(13, 0, 0), radius=5).distortion.folds == 0
    with pytest.raises(cb.SurfaceError, match="handle"):
        cb.flatten_to_patch(torus(), centre=(13, 0, 0), radius=29)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "closed surface cannot lie flat"),
        ({"centre": SPOT.points[0], "radius": 500}, "closed surface cannot lie flat"),
        ({"centre": SPOT.points[0], "radius": 1e-3}, "no whole triangle"),
        ({"centre": SPOT.points[0], "radius": -1}, "radius must be"),
        ({"centre": (0, 0, 90)}, "off the surface"),
        ({"centre": "here"}, "RAS position"),
        ({"region": "parts"}, "no array called 'parts'"),
        ({"region": np.ones(5)}, "5 values"),
        ({"labels": [1]}, "need a region"),
    ],
)
def test_what_gives_no_patch_is_refused(choice, message):
    with pytest.raises(cb.InputError, match=message):
        cb.flatten_to_patch(POTATO, **choice)


def test_a_tube_too_long_to_lay_out_is_no_success():
    with pytest.raises(cb.UnsoundResultError, match="long tube"):
        cb.flatten_to_patch(tube(8, 300, lambda t: (1, 250 * t)))


@settings(max_examples=12)
@given(st.integers(0, 641), st.floats(6, 40), st.floats(0, 0.5), st.sampled_from([1e-3, 1, 1e3]))
def test_rough_patches_never_fold_and_follow_pose_and_scale(vertex, radius, noise, scale):
    shape = potato()
    shape = shape.with_points(
        shape.points + np.random.default_rng(vertex).normal(0, noise, (642, 3))
    )
    found = cb.flatten_to_patch(shape, centre=shape.points[vertex], radius=radius)
    assert count_folds(found.surface, "plane") == 0
    other = shape.with_points(moved(shape.points) * scale)
    again = cb.flatten_to_patch(other, centre=other.points[vertex], radius=min(radius * scale, 1e4))
    if radius * scale <= 1e4:
        errors = (edge_length_errors(each.source, each.surface) for each in (found, again))
        assert next(errors) == pytest.approx(next(errors), abs=1e-3)


def test_patches_of_a_real_hemisphere(data):
    white = cb.read_surface(data / "s1/lh.white.gii")
    round_patch = cb.flatten_to_patch(white, centre=white.points[90_000], radius=30)
    assert count_folds(round_patch.surface, "plane") == 0
    assert edge_length_errors(round_patch.source, round_patch.surface).mean() < 0.1
    whole = cb.flatten_to_patch(white, real_curves(data / "s1"))
    assert count_folds(whole.surface, "plane") == 0 and share(whole, white) > 0.9
    assert edge_length_errors(whole.source, whole.surface).mean() < 0.2
