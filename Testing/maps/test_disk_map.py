"""The disk with circular holes, against shapes whose answer is known."""

import time

import numpy as np
import pytest
from disks import (
    POTATO,
    annulus,
    assert_circle_domain,
    circle_domain,
    cylinder,
    landmarks,
    mark,
    moved,
    plane_of,
    transformed,
    tube,
)
from shapes import icosphere, mean_angle_error, potato, torus

import conformalbrain as cb
from conformalbrain.maps.disk import ricci

HOLES = [(0, 0.25), (0.6, 0.18), (-0.3 + 0.5j, 0.14), (-0.3 - 0.55j, 0.1)]


def circles(result):
    return np.c_[np.real(result.centres), np.imag(result.centres), result.radii]


@pytest.mark.parametrize(("shape", "modulus"), [(annulus, np.log(2.5)), (cylinder, 1.5)])
def test_a_known_modulus_is_met_and_approached(shape, modulus):
    results = [cb.flatten_to_disk(shape(around)) for around in (24, 48, 96)]
    errors = np.abs([-np.log(result.radii[1]) / modulus - 1 for result in results])
    assert errors[1:].max() < 0.005
    assert (errors[1:] < np.maximum(errors[:-1] / 2, 1e-6)).all()
    assert_circle_domain(results[-1], 2)


def test_a_bent_and_moebius_transformed_circle_domain_gives_its_circles_back():
    domain = circle_domain(HOLES)
    z = plane_of(domain)
    w = np.exp(0.7j) * (z - 0.1 - 0.1j) / (1 - (0.1 - 0.1j) * z)
    result = cb.flatten_to_disk(domain.with_points(np.c_[np.sin(w.real), w.imag, np.cos(w.real)]))
    assert_circle_domain(result, 5)
    expected = [(0, 0, 1), *((np.real(c), np.imag(c), r) for c, r in HOLES)]
    assert np.abs(circles(result) - expected).max() < 1e-3
    assert np.abs(plane_of(result.surface)[: len(z)] - z).max() < 2e-3


def sheet():
    """A lattice, on which many paths are equally short."""
    lines = {"a": [(-0.6, -0.1, 0), (0.1, 0.5, 0)], "b": [(0.1, -0.6, 0), (0.62, 0.02, 0)]}
    return circle_domain([], 0.07), [cb.Markup(k, np.array(v), "Curve") for k, v in lines.items()]


@pytest.mark.parametrize("path", ["shortest", "sulcal"])
@pytest.mark.parametrize("case", [lambda: (POTATO, landmarks()), sheet], ids=["potato", "lattice"])
def test_the_circles_depend_on_neither_pose_scale_nor_vertex_order(case, path):
    surface, curves = case()
    expected = circles(cb.flatten_to_disk(surface, curves, path=path))
    order = np.random.default_rng(0).permutation(len(surface.points))
    faces = np.roll(np.argsort(order)[surface.faces[::-1]], 1, axis=1)
    for other, marks in (
        (surface.with_points(moved(surface.points)), transformed(curves)),
        (surface.with_points(surface.points / 900), transformed(curves, lambda p: p / 900)),
        (cb.Surface(surface.points[order], faces), curves),
    ):
        assert np.abs(circles(cb.flatten_to_disk(other, marks, path=path)) - expected).max() < 1e-6


def test_a_cap_without_holes_maps_by_stereographic_projection():
    cap = circle_domain([])
    z = plane_of(cap)
    lifted = np.c_[2 * z.real, 2 * z.imag, 1 - abs(z) ** 2] / (1 + abs(z) ** 2)[:, None]
    result = cb.flatten_to_disk(cap.with_points(lifted))
    assert_circle_domain(result, 1)
    assert np.abs(abs(plane_of(result.surface))[: len(z)] - abs(z)).max() < 1e-3


def test_dozens_of_holes():
    places = [(east, north) for east in range(0, 360, 40) for north in (-45, -15, 15, 45)]
    result = cb.flatten_to_disk(POTATO, [mark("p", places, "Fiducial")])
    assert_circle_domain(result, 36)
    assert [row["name"] for row in result.shape_index()] == [f"p {k + 1}" for k in range(36)]


@pytest.mark.parametrize("outer", ["wall", "central", "spot"])
def test_any_boundary_can_be_the_outer_one(outer):
    result = cb.flatten_to_disk(POTATO, landmarks(), outer=outer)
    assert_circle_domain(result, 4)
    assert result.curves()[0].name == outer
    assert np.allclose(np.linalg.norm(result.curves()[0].points, axis=1), 1)
    assert abs(result.centres[1]) < 1e-9 and abs(np.angle(result.centres[2])) < 1e-9
    assert mean_angle_error(result.source, result.surface) < 4


def test_an_unknown_or_ambiguous_outer_boundary_is_refused():
    with pytest.raises(cb.InputError, match=r"'rim'.*'wall', 'central'"):
        cb.flatten_to_disk(POTATO, landmarks(), outer="rim")
    twins = [mark("p", [(east, 0)], "Fiducial") for east in (0, 90)]
    with pytest.raises(cb.InputError, match="Several"):
        cb.flatten_to_disk(POTATO, twins, outer="p")


def test_arrays_follow_their_vertices():
    labels = np.arange(len(POTATO.points))
    surface = POTATO.with_point_data({"x": POTATO.points[:, 0], "label": labels})
    result = cb.flatten_to_disk(surface, landmarks())
    assert np.allclose(result.surface.point_data["x"], result.source.points[:, 0])
    assert np.array_equal(result.surface.point_data["label"], result.vertex_origin)


@pytest.mark.parametrize(
    ("surface", "count"),
    [
        (cb.Surface(np.eye(3), [[0, 1, 2]]), 1),
        (cb.Surface([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]]), 1),
        (tube(12, 2, lambda t: (2.0, t)), 2),
        (cb.Surface(icosphere(0).points, icosphere(0).faces[1:]), 1),
    ],
    ids=["triangle", "square", "band", "icosahedron"],
)
def test_the_coarsest_meshes(surface, count):
    assert_circle_domain(cb.flatten_to_disk(surface), count)


def test_a_handle_or_a_missing_boundary_is_refused():
    with pytest.raises(cb.SurfaceError, match="handle"):
        cb.flatten_to_disk(torus(), [cb.Markup("p", torus().points[:1])])
    with pytest.raises(cb.InputError, match="closed surface"):
        cb.flatten_to_disk(POTATO)


def test_an_unfinished_flow_is_no_success(monkeypatch):
    monkeypatch.setattr(ricci, "MAX_STEPS", 1)
    with pytest.raises(cb.UnsoundResultError) as caught:
        cb.flatten_to_disk(POTATO, landmarks())
    assert not caught.value.result.converged


@pytest.mark.parametrize("length", [60, 800])
def test_a_tube_too_long_for_the_numbers_fails_soon(length):
    start = time.process_time()
    with pytest.raises(cb.UnsoundResultError):
        cb.flatten_to_disk(tube(8, length, lambda t: (1.0, length * t)))
    assert time.process_time() - start < 20


def test_flattening_spikes_first_saves_steps_and_changes_nothing(monkeypatch):
    shape = potato(4)
    spiky = np.array(shape.points)
    spiky[[700, 1900]] *= 2.5
    shape, curves = shape.with_points(spiky), landmarks()[:1]
    plain = cb.flatten_to_disk(shape, curves)
    monkeypatch.setattr("conformalbrain.maps.disk.ricci.LARGE_MESH", 0)
    helped = cb.flatten_to_disk(shape, curves)
    assert helped.evidence()["iterations"] < plain.evidence()["iterations"]
    assert np.abs(helped.surface.points - plain.surface.points).max() < 1e-6
