"""What inspection mends, and what it refuses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from shapes import count_folds, icosphere, joined, potato, torus

from conformalbrain import InputError, Surface, SurfaceError, flatten_surface, inspect_surface
from conformalbrain.geometry.surface.polydata import from_polydata, polygon_mesh

BALL = potato(2)
P, F = BALL.points, BALL.faces
CUBE = np.indices((2, 2, 2)).reshape(3, -1).T.astype(float)
QUADS = [0, 1, 3, 2, 4, 6, 7, 5, 0, 4, 5, 1, 2, 3, 7, 6, 0, 2, 6, 4, 1, 5, 7, 3]


def shifted(surface, offset):
    return surface.with_points(surface.points + offset)


def soup(surface, noise=0.0):
    points = surface.points[surface.faces.ravel()]
    points += np.random.default_rng(0).uniform(-noise, noise, points.shape)
    return Surface(points, np.arange(len(points)).reshape(-1, 3))


def cube_strip():
    mesh = polygon_mesh(
        CUBE, np.array([0, 14]), np.array([3, 7, 1, 5, 4, 7, 6, 3, 2, 1, 0, 4, 2, 6])
    )
    mesh.SetStrips(mesh.GetPolys())
    mesh.SetPolys(None)
    return from_polydata(mesh)


def first_face_split_at(position):
    a, b, c = F[0]
    new = len(P)
    return Surface(
        np.vstack([P, position]), np.vstack([F[1:], [[a, b, new], [b, c, new], [c, a, new]]])
    )


def every_third_reversed(surface):
    faces = surface.faces.copy()
    faces[::3] = faces[::3, ::-1]
    return Surface(surface.points, faces)


REPAIRS = {
    "strip": (cube_strip(), "strips", 1),
    "quads": (
        from_polydata(polygon_mesh(CUBE, np.arange(0, 25, 4), np.array(QUADS))),
        "polygons",
        6,
    ),
    "soup": (soup(BALL), "split_vertices", 960 - 162),
    "rounded soup": (soup(BALL, 1e-5), "split_vertices", 960 - 162),
    "mixed soup": (soup(every_third_reversed(BALL)), "mixed_winding", 107),
    "unused": (Surface(np.vstack([[0, 0, 0], [np.nan] * 3, P]), F + 2), "unused_vertices", 2),
    "inward": (Surface(P, F[:, ::-1]), "inward_winding", 320),
    "mixed": (every_third_reversed(BALL), "mixed_winding", 107),
    "duplicates": (Surface(P, np.vstack([F, F[:3], F[9:11, ::-1]])), "duplicate_faces", 5),
    "two-sided": (Surface(P, np.vstack([F[:, ::-1], F])), "duplicate_faces", 320),
    "duplicates in soup": (soup(Surface(P, np.vstack([F, F[:3]]))), "duplicate_faces", 3),
    "repeated vertex": (Surface(P, np.vstack([F, [4, 4, 9]])), "zero_area_faces", 1),
    "needles": (first_face_split_at(P[F[0, 0]]), "zero_area_faces", 2),
    "cap": (first_face_split_at(P[F[0, :2]].mean(axis=0)), "zero_area_faces", 1),
    "crumbs": (joined(shifted(icosphere(0), 50), BALL, torus(1, 0.3)), "stray_pieces", 2),
}


@pytest.mark.parametrize("name", REPAIRS)
def test_a_fault_with_one_answer_is_mended_and_reported(name):
    surface, kind, count = REPAIRS[name]
    points, faces = surface.points.copy(), surface.faces.copy()
    tagged = surface.with_point_data({"n": np.arange(len(points))})
    result = flatten_surface(tagged.with_cell_data({"m": np.arange(len(faces))}))
    assert {repair.kind: repair.count for repair in result.repairs}[kind] == count
    assert count_folds(result.surface) == 0
    assert np.linalg.det(result.source.points[result.source.faces]).sum() > 0
    assert inspect_surface(result.source).repairs == ()
    assert_array_equal(result.source.points, points[result.vertex_origin])
    assert_array_equal(result.surface.point_data["n"], result.vertex_origin)
    assert_array_equal(result.surface.cell_data["m"], result.cell_origin)
    assert_array_equal(surface.points, points)
    assert_array_equal(surface.faces, faces)


def test_a_sound_surface_is_left_as_it_is_even_where_it_touches_itself():
    points = P.copy()
    points[0] = points[3]
    found = inspect_surface(Surface(points, F))
    assert found.repairs == found.faults == () and found.summary == "closed, genus 0"
    assert_array_equal(found.surface.faces, F)


def with_vertex(value):
    points = P.copy()
    points[5, 1] = value
    return Surface(points, F)


FIN = Surface(np.vstack([P, 2 * P[F[0, 0]]]), np.vstack([F, [*F[0, :2], len(P)]]))
REFUSALS = {
    "handle": (torus(), "handles", 1, None),
    "handle in soup": (soup(torus()), "handles", 1, None),
    "hole": (Surface(P, F[1:]), "holes", 1, P[F[0, 0]]),
    "holes": (Surface(P, np.delete(F, [3, 150, 300], axis=0)), "holes", 3, None),
    "one triangle": (Surface(P, F[:1]), "holes", 1, P[F[0, 0]]),
    "fin": (FIN, "non_manifold_edges", 1, P[F[0, :2]].mean(axis=0)),
    "pinch": (Surface(P, np.where(F == 3, 0, F)), "non_manifold_vertices", 1, P[0]),
    "pieces": (joined(BALL, shifted(BALL, 99)), "pieces", 2, None),
    "nan": (with_vertex(np.nan), "nan", 1, P[5]),
    "infinity": (with_vertex(np.inf), "nan", 1, P[5]),
    "points only": (Surface(P, []), "no_faces", 1, None),
    "no area": (Surface(0 * P, F), "no_faces", 1, None),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_other_faults_are_refused_with_count_position_and_remedy(name):
    surface, kind, count, where = REFUSALS[name]
    with pytest.raises(SurfaceError, match="near RAS") as caught:
        flatten_surface(surface)
    (fault,) = caught.value.faults
    assert (fault.kind, fault.count) == (kind, count)
    assert fault.remedy and fault.remedy in str(caught.value)
    assert where is None or np.linalg.norm(fault.positions[0] - where) < 8


def test_an_empty_surface_is_refused():
    with pytest.raises(SurfaceError, match="no faces"):
        flatten_surface(Surface([], []))


def test_a_moebius_strip_is_called_one_sided():
    strip = Surface(P[:5], (np.arange(5)[:, None] + np.arange(3)) % 5)
    assert "non-orientable" in inspect_surface(strip).summary


@pytest.mark.parametrize(
    "points, faces", [(P[:, :2], F), (P, F + 1), (P, F - 1), (P, F / 1), ([[0, 0], [1]], F)]
)
def test_malformed_arrays_are_refused(points, faces):
    with pytest.raises(InputError):
        Surface(points, faces)


@given(st.integers(0, 2**32), st.integers(0, 6), st.booleans())
def test_random_damage_ends_in_a_sound_map_or_a_named_fault(seed, amount, loose):
    random, ball = np.random.default_rng(seed), icosphere(1)
    points, faces = ball.points.copy(), ball.faces
    for a, b in faces[random.integers(80, size=amount), :2]:
        points[a] = points[b]
    extra = random.integers(42, size=(amount // 5, 3))
    damaged = Surface(points, np.vstack([faces, faces[random.integers(80, size=amount)], extra]))
    try:
        result = flatten_surface(soup(damaged) if loose else damaged)
    except SurfaceError as error:
        assert error.faults and len(extra)
    else:
        assert count_folds(result.surface) == 0


def test_two_seams_that_lie_on_one_another_are_welded_apart():
    ball = icosphere(1)
    points = ball.points.copy()
    points[[0, 8, 15]] = points[[15, 15, 16]]
    result = flatten_surface(soup(ball.with_points(points)))
    assert len(result.source.points) == 41
    assert count_folds(result.surface) == 0
