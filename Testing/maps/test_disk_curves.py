"""From control points to cuts: tidying, refusals, and the sulcal floor."""

import numpy as np
import pytest
from disks import POTATO, assert_circle_domain, circle_domain, landmarks, mark, moved, transformed
from hypothesis import given
from hypothesis import strategies as st
from shapes import potato

import conformalbrain as cb

RING = [(east, 40) for east in range(0, 360, 45)]
COARSE = potato(3)


def cut_points(result):
    return np.unique(result.source.points[result.boundaries[0].vertices].round(6), axis=0)


def area(surface):
    a, b, c = surface.points[surface.faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def test_a_slit_removes_nothing_and_passes_through_its_points():
    curve = landmarks()[1]
    result = cb.flatten_to_disk(POTATO, [curve])
    assert_circle_domain(result, 1)
    assert area(result.source) == pytest.approx(area(POTATO))
    assert np.linalg.norm(cut_points(result) - curve.points[:, None], axis=2).min(1).max() < 1e-5
    slit = result.boundaries[0]
    assert np.allclose(result.source.points[[slit.vertices[0], slit.tip]], curve.points[[0, -1]])


@pytest.mark.parametrize(
    ("places", "kind"),
    [(RING, "ClosedCurve"), (RING[::-1], "ClosedCurve"), (RING + RING[:1], "Curve")],
)
def test_a_closed_curve_removes_its_smaller_side(places, kind):
    result = cb.flatten_to_disk(POTATO, [mark("ring", places, kind)])
    assert 0.6 < area(result.source) / area(POTATO) < 0.95


UNTIDY = {
    "doubles back": ([(0, 0), (50, 0), (30, 0), (50, 0), (90, 0)], "Curve"),
    "has a spur": ([(0, 0), (40, 0), (40, 15), (40, 0), (90, 0)], "Curve"),
    "curls": ([(0, 0), (55, 0), (55, 15), (40, 15), (40, -12), (100, -12)], "Curve"),
    "starts on a spur": ([(0, 25), *RING, RING[0]], "ClosedCurve"),
    "overshoots its start": (RING + RING[:2], "ClosedCurve"),
    "grazes itself": ([*RING[:3], (80, 25), (100, 25), *RING[2:]], "ClosedCurve"),
}


@pytest.mark.parametrize(("places", "kind"), UNTIDY.values(), ids=UNTIDY)
def test_an_untidy_curve_is_tidied_alike_from_either_end(places, kind):
    result = cb.flatten_to_disk(POTATO, [mark("drawn", places, kind)])
    assert_circle_domain(result, 1)
    assert [repair.kind for repair in result.repairs] == ["tidied_curve"]
    assert "'drawn'" in result.repairs[0].description
    others = (places[3:] + places[:3] if kind == "ClosedCurve" else places)[::-1]
    again = cb.flatten_to_disk(POTATO, [mark("drawn", others, kind)])
    assert np.array_equal(cut_points(result), cut_points(again))


LINE = mark("one", [(0, 0), (30, 0), (60, 0)])
REFUSED = {
    "'two' crosses or touches 'one' at RAS": [LINE, mark("two", [(30, -30), (30, 30)])],
    "'dot' crosses or touches 'one'": [LINE, mark("dot", [(30, 0)], "Fiducial")],
    "'one' has too few points: 1": [mark("one", [(0, 0)])],
    "'one' has too few points: 2": [mark("one", RING[:2], "ClosedCurve")],
    "'none' has too few points: 0": [LINE, cb.Markup("none", np.empty((0, 3)))],
    "'one' is too short": [mark("one", [(0, 0), (0, 0)])],
    "'one' encloses nothing": [mark("one", [(0, 0), (30, 0), (0, 0)], "ClosedCurve")],
    "'one' lies off the surface.*drawn on": transformed([LINE], lambda points: points + 40),
    "'one' is a Plane": [cb.Markup("one", LINE.points, "Plane")],
    "'one' must be rows of three finite": transformed([LINE], lambda points: points * np.nan),
    "'lasso' crosses or retraces itself": [mark("lasso", [(0, 25), *RING, RING[0], (12, 28)])],
    "'dot'.* part that a closed curve removes": [
        mark("ring", RING, "ClosedCurve"),
        mark("dot", [(0, 85)], "Fiducial"),
    ],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_curve_is_refused_by_name(message):
    with pytest.raises(cb.InputError, match=message):
        cb.flatten_to_disk(POTATO, REFUSED[message])


@pytest.mark.parametrize("curve", landmarks(), ids=lambda curve: curve.name)
def test_a_flipped_curve_is_recognized(curve):
    shift = np.array([-30, 10, 0])
    flipped = transformed([curve], lambda points: (points + shift) * [-1, -1, 1])
    with pytest.raises(cb.InputError, match=f"'{curve.name}'.*LPS/RAS"):
        cb.flatten_to_disk(POTATO.with_points(POTATO.points + shift), flipped)


def test_the_sulcal_path_follows_a_winding_groove():
    x, y, _ = circle_domain([]).points.T
    depth = 0.12 * np.exp(-(((y - 0.3 * np.cos(2.2 * x) + 0.1) / 0.1) ** 2))
    sheet = circle_domain([]).with_points(np.c_[x, y, -depth])
    curve = cb.Markup("groove", np.array([[-0.7, -0.09, -0.12], [0.7, -0.09, -0.12]]), "Curve")
    shortest, sulcal = (
        -cut_points(cb.flatten_to_disk(sheet, [curve], path=path))[:, 2].mean()
        for path in ("shortest", "sulcal")
    )
    assert shortest < 0.06 and sulcal > 0.1


def test_a_path_goes_round_a_hole():
    curve = cb.Markup("past", np.array([[-0.7, 0, 0], [0.7, 0, 0]]), "Curve")
    result = cb.flatten_to_disk(circle_domain([(0, 0.3)], 0.07), [curve], outer="hole 1")
    assert_circle_domain(result, 3)


@st.composite
def scribbles(draw):
    """Up to four markups, each a random walk."""
    rng, curves = np.random.default_rng(draw(st.integers(0, 10**6))), []
    kinds = st.lists(st.sampled_from(["Curve", "ClosedCurve", "Fiducial"]), min_size=1, max_size=4)
    for number, kind in enumerate(draw(kinds)):
        steps = rng.normal(0, 20, (1 if kind == "Fiducial" else rng.integers(3, 7), 2))
        places = rng.uniform([0, -60], [360, 60]) + steps.cumsum(axis=0)
        curves.append(mark(f"scribble {number}", places, kind, COARSE))
    return curves


@given(scribbles(), st.sampled_from(["shortest", "sulcal"]))
def test_random_curves_give_a_sound_disk_or_are_refused_by_name(curves, path):
    try:
        result = cb.flatten_to_disk(COARSE, curves, path=path)
    except cb.InputError as error:
        assert "'scribble " in str(error)
    else:
        assert_circle_domain(result, len(curves))


@given(scribbles())
def test_a_moved_copy_with_random_curves_reversed_is_matched(curves):
    copy = COARSE.with_points(moved(COARSE.points))
    try:
        match = cb.match_surfaces(
            COARSE, copy, curves, transformed(curves, lambda p: moved(p[::-1]))
        )
    except cb.InputError as error:
        assert "Surface A" in str(error) and "'scribble " in str(error)
    else:
        assert np.abs(match.surface.points - moved(match.source.points)).max() < 0.01
