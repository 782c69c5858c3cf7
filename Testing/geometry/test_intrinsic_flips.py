"""Intrinsic flips change the triangles and leave the surface as it is."""

from dataclasses import replace

import numpy as np
from harmonics import slivered_sphere, vertex_areas
from hypothesis import given
from hypothesis import strategies as st
from shapes import icosphere, potato, torus

from conformalbrain.geometry.surface.intrinsic import IntrinsicMesh, cotangents_from_lengths
from conformalbrain.geometry.surface.operators import cotangents


def corner_angles(mesh):
    leaving, opposite, arriving = (np.roll(mesh.lengths, -k, axis=1) for k in range(3))
    cosine = (leaving**2 + arriving**2 - opposite**2) / (2 * leaving * arriving)
    return np.arccos(np.clip(cosine, -1, 1))


def area(mesh):
    half = mesh.lengths.sum(axis=1) / 2
    return np.sqrt(half * (half[:, None] - mesh.lengths).prod(axis=1)).sum()


def cone_angles(mesh):
    return np.bincount(mesh.faces.ravel(), corner_angles(mesh).ravel())


@given(st.integers(0, 10**6), st.sampled_from(["slivers", "crumpled", "torus", "open"]))
def test_flips_reach_delaunay_and_keep_area_and_cone_angles(seed, kind):
    surface = {"slivers": slivered_sphere(2, 9.0, seed), "torus": torus()}.get(kind, potato(2))
    if kind != "slivers":
        jitter = np.random.default_rng(seed).normal(0, 2, surface.points.shape)
        surface = surface.with_points(surface.points * [1, 1, 4] + jitter)
    if kind == "open":
        surface = replace(surface, faces=surface.faces[40:])
    mesh = IntrinsicMesh(surface.points, surface.faces)
    size, cones, rim = area(mesh), cone_angles(mesh), np.sort(mesh.lengths.ravel()[mesh.twin < 0])
    np.testing.assert_allclose(size, vertex_areas(surface).sum(), rtol=1e-4)
    assert mesh.make_delaunay() > 0
    np.testing.assert_allclose(area(mesh), size, rtol=1e-9)
    np.testing.assert_allclose(cone_angles(mesh), cones, atol=1e-6)
    np.testing.assert_array_equal(np.sort(mesh.lengths.ravel()[mesh.twin < 0]), rim)
    inner = np.flatnonzero(mesh.twin >= 0)
    twin, opposite = mesh.twin[inner], np.roll(corner_angles(mesh), 1, axis=1).ravel()
    np.testing.assert_array_equal(mesh.twin[twin], inner)
    np.testing.assert_array_equal(mesh.lengths.flat[twin], mesh.lengths.flat[inner])
    np.testing.assert_array_equal(mesh.faces.flat[twin], np.roll(mesh.faces, -1, 1).flat[inner])
    assert (opposite[inner] + opposite[twin]).max() < np.pi + 1e-6
    assert mesh.make_delaunay() == 0


def test_a_delaunay_mesh_keeps_its_triangles_and_cotangents():
    sphere = icosphere(2)
    mesh = IntrinsicMesh(sphere.points, sphere.faces)
    assert mesh.make_delaunay() == 0
    np.testing.assert_allclose(
        np.roll(cotangents_from_lengths(mesh.lengths), -1, axis=1).T,
        cotangents(sphere.points, sphere.faces),
        1e-5,
    )


def test_a_flat_kite_gets_its_short_diagonal():
    points = np.array([[-4.0, 0, 0], [4, 0, 0], [1, 1, 0], [0, -1, 0]])
    mesh = IntrinsicMesh(points, np.array([[0, 1, 2], [1, 0, 3]]))
    assert mesh.make_delaunay() == 1
    np.testing.assert_allclose(mesh.lengths.ravel()[mesh.twin >= 0], np.sqrt(5), rtol=1e-5)
