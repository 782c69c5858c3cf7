"""The conformal map of Angenent, Haker, Tannenbaum and Kikinis (1999), and its refinement."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Anderson, Array, unit
from ...base.multigrid import LaplaceSolver
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import cotangents, stiffness
from ...geometry.surface.triangles import (
    NEXT,
    PREVIOUS,
    Triangles,
    areas,
    blocks,
    corners,
    cross,
    dot,
    sides,
    vertex_areas,
)
from .. import moebius

TOLERANCE = 1e-4
"""Relaxation ends when the vertices move less than this, root mean square, on the unit sphere; or
when the next step would move them by a quarter of it."""
MAX_STEPS = 60
"""A map that has not settled by then is crowded, and more steps would not help it."""
MAX_STEP_SIZE = 0.2
"""Root mean square on the unit sphere. A longer step would leave the tangent planes."""
TIE = 1e-5
"""Sums of cotangents this near are equal but for rounding, even to float32: the largest wins."""
AREA_TIE = 1e-3
"""Areas this near are equal too, as by symmetry. Only then does the numbering decide."""
STEP_ITERATIONS = 2
"""Of the linear solve in each step, which is only near to Newton's anyway."""
ANDERSON_DEPTH = 4
"""The earlier steps that are mixed into the next."""


class Poles:
    """Ranks the cells of a surface as poles."""

    def __init__(self, surface: Surface, cot: Array) -> None:
        self._surface = surface
        self._irregularity = cot.sum(axis=0)

    def best(self, among: Array | bool = True) -> int:
        """The most regular cell, of all or of those marked."""
        irregularity = np.where(among, self._irregularity, np.inf)
        tied = np.flatnonzero(irregularity <= irregularity.min() + TIE)
        area = areas(self._surface.points, self._surface.faces[tied])
        return int(tied[(area >= (1 - AREA_TIE) * area.max()).argmax()])


class SphereSolver:
    """Prepares the cotangent matrix of a genus-zero surface once, for any number of maps."""

    def __init__(self, surface: Surface) -> None:
        self.points = surface.points
        self.faces = surface.faces
        self.count = len(self.points)
        self.weights = vertex_areas(areas(self.points, self.faces), self.faces, self.count)
        self.cot = cotangents(self.points, self.faces)
        self.poles = Poles(surface, self.cot)
        self.matrix = stiffness(self.cot, self.faces, self.count)
        # Grounding one vertex makes the matrix definite, and changes a solution by a constant. To
        # the force on that vertex it adds only a part across the sphere, which is dropped.
        self.matrix[0, 0] += 1
        self.linear = LaplaceSolver(self.matrix)

    def plane(self, pole: int, tolerance: float = 1e-12) -> Array:
        """Solve equations 9 and 10 for a dipole in one cell; half the vertices get |z| < 1."""
        triangle = Triangles(self.points, self.faces[[pole]])
        side = triangle.side[:, :, 0].T
        u = unit(side[0])
        v = np.cross(unit(triangle.normal[:, 0]), u)
        # The gradient of a corner's hat function is its opposite side, turned and scaled. The
        # turn and the scale are the same for all three, and only turn and scale the map.
        load = np.zeros((self.count, 2))
        load[self.faces[pole]] = np.column_stack([side @ u, -side @ v])
        x, y = self.linear.solve(load, tolerance).T
        plane = x + 1j * y
        plane -= _middle(plane, self.weights)
        return np.asarray(plane / max(np.median(np.abs(plane)), 1e-14 * np.abs(plane).max()))

    def sphere(self, pole: int) -> Array:
        """The map of `plane` on the sphere, centred."""
        return moebius.centre(moebius.to_sphere(self.plane(pole, 1e-7)), self.weights, 1e-6)

    def relax(self, sphere: Array, tolerance: float = TOLERANCE) -> tuple[Array | None, int, float]:
        """Lower the conformal energy on the sphere itself. Return the map, steps and last step.

        A dipole in one cell leaves an error round that cell, and straight triangles in the plane
        are not straight on the sphere. Both go when Dirichlet energy less image area is minimized.
        The cotangent matrix is close to that energy's Hessian, so a rough solve with it gives
        a near-Newton step. The map is None if the steps do not settle.
        """
        sphere = np.asfortranarray(sphere)  # each coordinate of all vertices is then contiguous
        mixer = Anderson(ANDERSON_DEPTH)
        last = np.inf
        rate = 1.0
        image_areas = vertex_areas(areas(sphere, self.faces), self.faces, self.count)
        for steps in range(1, MAX_STEPS + 1):
            moved = self._stepped(sphere, image_areas, rate)
            size = _size(moved - sphere)
            # The steps shrink at a steady rate or faster, so one tells what the next would be.
            if size < tolerance or (steps > 1 and size * size / last < tolerance / 4):
                return np.ascontiguousarray(moved), steps, size
            if size > last:
                mixer = Anderson(ANDERSON_DEPTH)
                rate = max(0.7 * rate, 0.3)
            sphere = unit(mixer.mix(sphere, moved))
            last = size
        return None, MAX_STEPS, last

    def _stepped(self, sphere: Array, image_areas: Array, rate: float) -> Array:
        step = self._descent(sphere, image_areas)
        step *= -min(rate, MAX_STEP_SIZE / max(_size(step), 1e-300))
        step += sphere
        return unit(step)

    def _force(self, sphere: Array) -> Array:
        """The gradient of the conformal energy, along the sphere."""
        force = np.stack([self.matrix @ coordinate for coordinate in sphere.T])
        for block in blocks(len(self.faces)):
            vertices = np.ascontiguousarray(self.faces[block].T)
            growth = _area_gradient(corners(sphere, vertices.T), self.cot[:, block])
            for axis in range(3):
                np.subtract.at(force[axis], vertices.ravel(), growth[axis].ravel())
        return _make_tangential(force.T, sphere)

    def _descent(self, sphere: Array, image_areas: Array) -> Array:
        force = self._force(sphere)
        # The tangential part of a constant vector is a Moebius motion, which is for centring to
        # settle. Take it out of the load, which then sums to zero, and, with any rotation,
        # out of the step.
        moment = np.eye(3) * image_areas.sum() * (1 + 1e-12) - (sphere.T * image_areas) @ sphere
        drift = np.linalg.solve(moment, force.sum(axis=0))
        outward = sphere @ drift
        for axis in range(3):
            force[:, axis] -= image_areas * (drift[axis] - sphere[:, axis] * outward)
        step = _make_tangential(self.linear.rough(force, STEP_ITERATIONS), sphere)
        del force
        turning = (sphere.T * image_areas) @ step
        spin = np.linalg.solve(moment, (turning - turning.T)[NEXT, PREVIOUS])
        step -= np.linalg.solve(moment, image_areas @ step)
        step -= (np.cross(spin, np.eye(3)).T @ sphere.T).T
        return _make_tangential(step, sphere)


def _area_gradient(corner: Array, cot: Array) -> Array:
    # A triangle on a sphere faces its circumcentre. Placing that by the source's angles is exact
    # for a conformal triangle and, unlike a cross product, steady on slivers and folds.
    weights = cot * (cot[NEXT] + cot[PREVIOUS])
    from_centroid = weights / weights.sum(axis=0) - 1 / 3  # in barycentric coordinates
    normal = np.einsum("xkm,km->xm", corner, from_centroid)
    normal /= np.maximum(2 * np.sqrt(dot(normal, normal)), 1.0)
    normal += corner.mean(axis=1)
    normal *= 0.5 / np.maximum(np.sqrt(dot(normal, normal)), 1e-300)
    return cross(normal[:, None], sides(corner))


def _size(vectors: Array) -> float:
    return float(np.sqrt(np.einsum("ij,ij->", vectors, vectors) / len(vectors)))


def _make_tangential(vectors: Array, sphere: Array) -> Array:
    """Take the part across the sphere out of `vectors`, in place, and return them."""
    across = np.einsum("ij,ij->i", vectors, sphere)
    for axis in range(3):
        vectors[:, axis] -= across * sphere[:, axis]
    return vectors


def _middle(plane: Array, weights: Array) -> complex:
    """A centre that the few huge values near the pole do not drag along."""
    middle = complex(np.average(plane, weights=weights))
    for _ in range(3):
        distance = np.abs(plane - middle)
        near = distance <= np.median(distance) * (1 + 1e-6)
        middle = complex(plane[near].mean())
    return middle
