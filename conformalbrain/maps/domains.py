"""Where the vertices of a map may go: anywhere on the sphere, or within a disk with round holes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from ..base.linalg import Array, unit


class Domain(Protocol):
    """A map's vertices, and the steps that they may take. Both have shape (n, 3)."""

    on_sphere: bool
    points: Array
    inner: Array
    """Which vertices are not on a boundary."""

    def at(self, points: Array) -> Domain:
        """The same domain for other positions."""

    def admitted(self, step: Array) -> Array:
        """A step that stays in the domain to first order, and is as smooth as the one given."""

    def admitted_load(self, load: Array) -> Array:
        """The transpose of `admitted`."""

    def moved(self, step: Array) -> Array:
        """The positions after an admitted step, in the domain exactly."""


class Sphere:
    """The unit sphere, as a `Domain`."""

    on_sphere = True

    def __init__(self, points: Array) -> None:
        self.points = points
        self.inner = np.ones(len(points), bool)

    def at(self, points: Array) -> Sphere:
        return Sphere(points)

    def admitted(self, step: Array) -> Array:
        across = self.points * np.einsum("ij,ij->i", self.points, step)[:, None]
        return np.asarray(np.subtract(step, across, out=across))

    def admitted_load(self, load: Array) -> Array:
        return self.admitted(load)

    def moved(self, step: Array) -> Array:
        return unit(self.points + step)


class CircleDomain:
    """The unit disk, as a `Domain`. Vertices slide along their circles; holes move and grow.

    Holding only the circles' own vertices would crush the triangles beside them. So each vertex
    within half a radius of a circle shares in what is done to those, the more the nearer it is.
    """

    on_sphere = False

    def __init__(self, points: Array, loops: Sequence[Array]) -> None:
        self.points = points
        self.loops = loops
        self.inner = ~np.isin(np.arange(len(points)), np.concatenate(loops))
        self.circles = [(np.zeros(3), 1.0), *(_circle(points[loop]) for loop in loops[1:])]
        total = np.zeros(len(points))
        parts = []
        modes = []
        fits = []
        for number, (loop, (centre, radius)) in enumerate(zip(loops, self.circles, strict=True)):
            gap = np.abs(np.hypot(*(points - centre).T[:2]) - radius) + 1e-50
            gap[loop] = 1e-100
            total += gap**-2
            near = np.flatnonzero(gap < radius / 2)
            spoke = points[near] - centre
            share = (np.cos(np.pi * gap[near] / radius) / gap[near]) ** 2
            parts.append((near, spoke, share, np.full(len(near), number)))
            # How far each goes outward as the hole's centre and radius change.
            modes.append((unit(spoke) + np.array([0, 0, 1])) * (number > 0))
            fits.append(np.linalg.pinv(modes[-1] * np.isin(near, loop)[:, None]))
        self._near, self._spoke, share, self._circle = map(np.concatenate, zip(*parts, strict=True))
        self._share = share / total[self._near]
        self._modes, self._fit = (sparse.block_diag(part, "csr") for part in (modes, fits))
        columns = (3 * self._near[:, None] + np.arange(3)).ravel()
        self._outward = sparse.csr_matrix(
            (unit(self._spoke).ravel(), columns, np.arange(0, len(columns) + 1, 3)),
            (len(self._near), points.size),
        )

    def at(self, points: Array) -> CircleDomain:
        return CircleDomain(points, self.loops)

    def admitted(self, step: Array) -> Array:
        stray = self._outward @ step.ravel()
        stray -= self._modes @ (self._fit @ stray)
        return np.asarray(step - (self._outward.T @ (self._share * stray)).reshape(-1, 3))

    def admitted_load(self, load: Array) -> Array:
        stray = self._share * (self._outward @ load.ravel())
        stray -= self._fit.T @ (self._modes.T @ stray)
        return np.asarray(load - (self._outward.T @ stray).reshape(-1, 3))

    def moved(self, step: Array) -> Array:
        drift = (self._fit @ (self._outward @ step.ravel())).reshape(-1, 3) * [1, 1, 0]
        straight = self._spoke + step[self._near] - drift[self._circle]
        arc = unit(straight) * np.einsum("ij,ij->i", straight, unit(self._spoke))[:, None]
        result = self.points + step
        np.add.at(result, self._near, self._share[:, None] * (arc - straight))
        return np.asarray(result)


def _circle(ring: Array) -> tuple[Array, float]:
    """The centre and the radius of the circle through points in the plane z = 0."""
    middle = ring.mean(axis=0)
    extent = np.abs(ring - middle).max()
    local = (ring - middle)[:, :2] / extent
    rows = np.column_stack([2 * local, np.ones(len(ring))])
    x, y, rest = np.linalg.lstsq(rows, (local**2).sum(axis=1))[0]
    return middle + extent * np.array([x, y, 0]), float(extent * np.sqrt(rest + x**2 + y**2))
