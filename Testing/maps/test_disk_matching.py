"""Matching two surfaces, and carrying values between them."""

import time
from dataclasses import replace

import numpy as np
import pytest
from disks import (
    POTATO,
    circle_domain,
    distances_to,
    landmark_gap,
    landmarks,
    mark,
    moved,
    plane_of,
    transformed,
)
from hypothesis import given
from hypothesis import strategies as st
from shapes import count_folds, ellipsoid, icosphere, potato

import conformalbrain as cb
from conformalbrain.geometry.surface.planar import PlanarLocator
from conformalbrain.maps.disk import ricci
from conformalbrain.maps.folds.disk import untangle_disk
from conformalbrain.maps.folds.scheme import Untangled

COPY, EGG = POTATO.with_points(moved(POTATO.points)), ellipsoid(4)


def redrawn(curve):
    """Backwards, and a closed curve from another of its points."""
    return replace(curve, points=np.roll(curve.points, 4 * (curve.kind == "ClosedCurve"), 0)[::-1])


@pytest.fixture(scope="module")
def match():
    return cb.match_surfaces(POTATO, EGG, landmarks(), landmarks(EGG))


@pytest.mark.parametrize("redraw", [False, True])
@pytest.mark.parametrize("chosen", [[0], [1], [3], [0, 1], [1, 2], [3, 0], [0, 1, 2, 3]], ids=str)
def test_a_moved_copy_gives_the_motion(chosen, redraw):
    curves = [landmarks()[number] for number in chosen]
    theirs = transformed([redrawn(curve) for curve in curves[::-1]] if redraw else curves)
    result = cb.match_surfaces(POTATO, COPY, curves, theirs)
    assert result.evidence()["paired_by"] == "name"
    assert np.linalg.norm(result.surface.points - moved(result.source.points), axis=1).max() < 0.01


def test_a_moved_copy_with_holes_of_its_own_needs_no_curves():
    domain = circle_domain([(0.1, 0.25), (0.6j, 0.18), (-0.5, 0.1)], 0.07)
    result = cb.match_surfaces(domain, domain.with_points(moved(domain.points)))
    assert np.abs(result.surface.points - moved(result.source.points)).max() < 1e-4


def test_a_moved_copy_of_a_mesh_with_many_equal_edges_gives_the_motion():
    ball = icosphere(1, 20.0)
    curves = [
        mark("line", [(0, 0), (60, 30)], "Curve", ball),
        mark("dot", [(150, -50)], "Fiducial", ball),
    ]
    result = cb.match_surfaces(
        ball, ball.with_points(moved(ball.points)), curves, transformed(curves)
    )
    assert np.abs(result.surface.points - moved(result.source.points)).max() < 0.01


def test_unlike_surfaces_are_matched_curve_to_curve(match):
    assert count_folds(match.disk, "plane") == 0
    assert distances_to(EGG, match.surface.points).max() < 1e-6
    assert landmark_gap(match) < 1e-6
    for number in (1, 2):
        slit = match.disk_a.boundaries[number]
        ends = match.surface.points[[slit.vertices[0], slit.tip]]
        assert np.allclose(ends, landmarks(EGG)[number].points[[0, -1]])
        # The two banks of a slit close again on B.
        assert np.allclose(
            *(match.surface.points[v] for v in (slit.vertices[1:], slit.vertices[:0:-1]))
        )


def test_the_morph_and_the_displacement_lead_from_a_to_b(match):
    shift = match.surface.point_data["displacement"]
    for share in (0, 0.3, 1):
        assert np.allclose(match.morph(share).points, match.source.points + share * shift)


def test_arrays_and_labels_are_carried_both_ways():
    order = np.random.default_rng(1).permutation(len(COPY.points))
    b = cb.Surface(COPY.points[order], np.argsort(order)[COPY.faces])
    result = cb.match_surfaces(POTATO, b, landmarks(), transformed(landmarks()))
    on_a, on_b = np.arange(len(order), dtype=np.uint16), order
    for carry, labels, expected, points, partners in (
        (result.carry_to_a, on_b, on_a, b.points, COPY.points),
        (result.carry_to_b, on_a, on_b, POTATO.points, POTATO.points[order]),
    ):
        carried = carry(labels)
        kept = carried >= 0
        assert 0.75 < kept.mean() < 0.95 and np.array_equal(carried[kept], expected[kept])
        assert np.abs(carry(points) - partners)[kept].max() < 0.01
        assert np.isnan(carry(points)[~kept]).all()
    with pytest.raises(cb.InputError, match="3 values"):
        result.carry_to_a(np.zeros(3))


def test_values_carried_there_and_back_return(match):
    back = match.carry_to_a(match.carry_to_b(POTATO.points))
    assert np.nanmedian(np.linalg.norm(back - POTATO.points, axis=1)) < 0.1


def test_welded_vertices_receive_values_too():
    whole = potato(3)
    soup = cb.Surface(whole.points[whole.faces.ravel()], np.arange(whole.faces.size).reshape(-1, 3))
    curves = landmarks(whole)[1:3]
    result = cb.match_surfaces(soup, whole, curves, curves)
    assert np.abs(result.carry_to_a(whole.points) - soup.points).max() < 0.01


def test_curves_with_other_names_are_paired_by_order():
    theirs = [replace(curve, name=curve.name.upper()) for curve in transformed(landmarks())]
    assert cb.match_surfaces(POTATO, COPY, landmarks(), theirs).evidence()["paired_by"] == "order"
    for curves, pairing, message in (
        (theirs, "name", "cannot be paired by name"),
        (theirs[:2], "auto", "each needs a partner"),
        (theirs[::-1][1:] + theirs[3:], "order", "only one is an open curve"),
        (landmarks(), "auto", "Surface B.*'wall' lies off"),
    ):
        with pytest.raises(cb.InputError, match=message):
            cb.match_surfaces(POTATO, COPY, landmarks(), curves, pairing=pairing)


def test_wrongly_paired_curves_fail_soon():
    places = [(east, 0) for east in range(0, 360, 60)]
    ours, theirs = (
        [landmarks()[0], mark("p", [places[k] for k in order], "Fiducial")]
        for order in (range(6), (0, 3, 5, 1, 4, 2))
    )
    start = time.process_time()
    with pytest.raises(cb.UnsoundResultError, match="folded") as caught:
        cb.match_surfaces(POTATO, POTATO, ours, theirs)
    assert count_folds(caught.value.result.disk, "plane") > 0
    assert time.process_time() - start < 20


def test_an_unsound_disk_makes_the_match_unsound(monkeypatch):
    monkeypatch.setattr(ricci, "MAX_STEPS", 2)
    with pytest.raises(cb.UnsoundResultError, match="surface A") as caught:
        cb.match_surfaces(POTATO, EGG, landmarks(), landmarks(EGG))
    assert not caught.value.result.evidence()["converged"]


@given(st.integers(0, 10**6))
def test_random_points_of_a_disk_are_located(match, seed):
    rng, disk = np.random.default_rng(seed), match.disk_a.surface
    plane = plane_of(disk)
    corners = plane[rng.choice(disk.faces, 500)]
    points = (corners * rng.dirichlet([0.3] * 3, 500)).sum(axis=1)
    assert np.abs(PlanarLocator(plane, disk.faces)(points).read(plane) - points).max() < 1e-9


def test_folds_that_defy_local_repair_lead_to_more_stages(monkeypatch):
    repairs = []

    def fails_at_first(source, faces, points, progress):
        repairs.append(points)
        if len(repairs) > 1:
            return untangle_disk(source, faces, points, progress)
        folded = points.copy()
        folded[faces[100, :2]] = folded[faces[100, 1::-1]]
        return Untangled(folded)

    monkeypatch.setattr("conformalbrain.maps.disk.matching.untangle_disk", fails_at_first)
    match = cb.match_surfaces(POTATO, POTATO, landmarks(), landmarks())
    assert count_folds(match.disk, "plane") == 0 and len(repairs) == 2
    assert "3 smaller ones were composed" in match.fallbacks[-1]
