"""Spheres of several qualities, and the width of a smoothing as their harmonics reveal it."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import eval_legendre
from shapes import icosphere

from conformalbrain import Surface


def vertex_areas(surface):
    """A third of each triangle for each of its corners, without the package."""
    a, b, c = surface.points[surface.faces.T]
    thirds = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 6
    return np.bincount(surface.faces.ravel(), np.repeat(thirds, 3), len(surface.points))


def random_sphere(count, radius, seed=0):
    """The hull of random points, whose triangles have every size and shape."""
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points *= radius / np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(points, faces)


def slivered_sphere(level, radius, seed=0):
    """A jittered icosphere in which many triangles are needles, or have a corner near 180 deg."""
    sphere, random = icosphere(level, radius), np.random.default_rng(seed)
    points = sphere.points + random.normal(0, 0.1 * radius / 2**level, sphere.points.shape)
    busy = np.zeros(len(points), bool)
    for a, b, c in random.permutation(sphere.faces)[: len(points) // 8]:
        if not busy[[a, b, c]].any():
            busy[[a, b, c]] = True
            target = points[b] if random.random() < 0.5 else (points[b] + points[c]) / 2
            points[a] = target + 10 ** random.uniform(-5, -1) * (points[a] - target)
    return sphere.with_points(radius * points / np.linalg.norm(points, axis=1, keepdims=True))


def recovered_fwhm(sphere, smooth, fwhm):
    """The FWHM that `smooth` delivers to three harmonics, which `fwhm` damps by 10% to 60%.

    In time t, a harmonic of degree l decays by exp(-t l (l + 1) / R^2); FWHM^2 is 16 t ln 2.
    """
    radius = np.linalg.norm(sphere.points, axis=1).mean()
    time = fwhm**2 / (16 * np.log(2))
    degrees = np.maximum(np.rint(radius * np.sqrt(np.array([0.1, 0.4, 0.9]) / time) - 0.5), 1)
    axes = np.array([[2, 3, 6], [-6, 2, 3], [3, -6, 2]]) / 7
    before = eval_legendre(degrees.astype(int), sphere.points @ axes.T / radius)
    weights = vertex_areas(sphere)
    decay = weights @ (before * smooth(before)) / (weights @ before**2)
    return np.sqrt(-16 * np.log(2) * np.log(decay) * radius**2 / (degrees * (degrees + 1)))
