"""Laying an open surface flat with a free boundary, as near to its true lengths as will go.

The start is Tutte's embedding, which has no fold. Newton steps then lower the integral of
(s - 1) log s over both principal stretches s. That is zero just for true lengths, and infinite at a
fold, so no step can make one. It is convex in s: with (log s)^2 the sheet would rather tear.

If the outline ends across itself, the work goes back to the last layout where it did not, and on
from there with a barrier that keeps it so.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.fallbacks import unrecorded
from ...base.linalg import Array, factorize, plane_points
from ...base.multigrid import LaplaceSolver, conjugate_gradients
from ...base.progress import Progress, portion
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import cotangents, stiffness
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import NEXT, PREVIOUS, per_triangle, sum_at_vertices
from ..disk.cutting import Boundary, holes_of
from ..equal_area import THINNEST
from ..folds.disk import untangle_disk
from .contact import Barrier, Contacts
from .overlap import crossing_edges

MAX_STEPS = 150
"""Of Newton's method. A patch that needs more has a pocket that wants a cut."""
MAX_ITERATIONS = 25
"""Of conjugate gradients in a step; the next step makes up for a rough one."""
DIRECT_SIZE = 12_000
"""Up to this many vertices each step is solved exactly."""
REGROUP = 0.3
"""The mean change of the log stretches at which multigrid groups the vertices anew."""
MIN_GAIN = 5e-4
"""The work ends when three steps have each lowered the energy by less than this share."""
MIN_START_STRETCH = 1e-6
"""Against the median. A step about doubles a shrunken part, so one smaller is enlarged first."""
MAX_HALVINGS = 30
"""Of a step. A billionth of it would gain nothing."""
CONTACT_WEIGHT = 1.0
"""Of a contact against a triangle. Less lets the gaps close, which shortens the steps."""
EXACT = 1e-14
"""The mean energy of a map whose lengths are true to about 1e-7."""
MIN_REGULARITY = 1e-4
"""A thinner source triangle is taken for one this regular, so that it has a shape to aim for."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions as complex numbers, and how they were reached."""

    plane: Array
    steps: int
    converged: bool


def laid_flat(surface: Surface, topology: Topology, progress: Progress) -> Layout:
    """Lay out one piece without handles, one to one."""
    plane = _in_a_circle(surface, holes_of(topology, surface.points))
    energy = _Energy(surface)
    state = energy.state(plane)
    if not state.stretches.min() > MIN_START_STRETCH * np.median(state.stretches):
        with unrecorded():  # Tutte's embedding crowds a thin limb as a conformal map does
            start = plane_points(plane)
            start = untangle_disk(
                surface.points, surface.faces, start, portion(progress, 0, 0)
            ).points
        plane = start @ [1, 1j, 0]
        state = energy.state(plane)
    if np.isfinite(state.value):
        plane = plane * (energy.weight @ (state.stretches**2).mean(axis=0)) ** -0.5
    free, last_apart = _descend(energy, plane, topology, portion(progress, 0, 0.3))
    if free.plane is last_apart or (
        free.converged and not len(crossing_edges(free.plane, topology))
    ):
        return free
    energy.barrier = Barrier(surface, topology, CONTACT_WEIGHT / len(surface.faces))
    held = _descend(energy, last_apart, topology, portion(progress, 0.3, 1))[0]
    return Layout(held.plane, free.steps + held.steps, held.converged)


def _descend(
    energy: _Energy, plane: Array, topology: Topology, progress: Progress
) -> tuple[Layout, Array]:
    """Return the layout, and the last on the way to it whose outline did not cross itself."""

    def is_apart(state: _State) -> bool:
        return not len(crossing_edges(state.plane, topology, 0.0))

    state = energy.state(plane)
    last_apart = plane
    gains: list[float] = []
    while len(gains) < MAX_STEPS and np.isfinite(state.value):
        if state.value < EXACT or (len(gains) >= 3 and max(gains[-3:]) < MIN_GAIN):
            return Layout(state.plane, len(gains), True), last_apart
        progress(1 - 0.94 ** len(gains), "Restoring the lengths")
        before = state
        direction = energy.direction(state)
        length = min(1.0, 0.8 * _until_a_fold(state.plane, direction, energy.faces))
        for _ in range(MAX_HALVINGS):
            trial = energy.state(before.plane + length * direction)
            if trial.value < before.value and (not energy.barrier or is_apart(trial)):
                state = trial
                break
            length /= 2
        if not energy.barrier and is_apart(state):
            last_apart = state.plane
        elif not energy.barrier and energy.count > DIRECT_SIZE:
            break  # banks might part again, but to find out would double the work on a large mesh
        # A step that was cut short says little of what is left to gain.
        gains.append((1 - state.value / before.value) / max(length, 0.05))
    return Layout(state.plane, len(gains), False), last_apart


def _in_a_circle(surface: Surface, boundaries: Sequence[Boundary]) -> Array:
    """The first boundary on a circle, and each other vertex at a mean of its neighbours.

    With positive weights, and a vertex added to fill each hole, nothing folds (Tutte 1963).
    """
    count = len(surface.points)
    outer = boundaries[0]
    total = count + len(boundaries) - 1
    weights = np.clip(cotangents(surface.points, surface.faces), 0.1, 10)
    matrix = stiffness(weights, surface.faces, total)
    for number, hole in enumerate(boundaries[1:]):
        ring = hole.vertices
        fan = np.column_stack([ring, np.roll(ring, 1), np.full(len(ring), count + number)])
        matrix += stiffness(np.full((3, len(ring)), 1 / len(ring)), fan, total)
    steps = np.diff(outer.arc_lengths(surface.points))
    steps += 0.1 * steps.mean()
    plane = np.zeros(total, complex)
    free = ~np.isin(np.arange(total), outer.vertices)
    plane[outer.vertices] = np.exp(2j * np.pi * (np.cumsum(steps) - steps) / steps.sum())
    if free.any():
        load = _pairs(-(matrix @ plane)[free])
        matrix = matrix[free][:, free]
        solver = LaplaceSolver(matrix)
        plane[free] = solver.solve(load, 1e-13) @ [1, 1j]
        if solver.cycles and not _is_roomy(plane, surface.faces):
            plane[free] = factorize(matrix)(load) @ [1, 1j]
    return plane[:count]


def _is_roomy(plane: Array, faces: Array) -> bool:
    """Whether each triangle is so large that the error of an iterative solve is nothing to it."""
    first, second = plane[faces.T[1:]] - plane[faces.T[0]]
    return bool((first.conj() * second).imag.min() > 1e-20)


@dataclass(frozen=True, eq=False)
class _State:
    """On each triangle the map is a z + b conj(z), with the stretches |a| + |b| and |a| - |b|."""

    plane: Array
    value: float
    a: Array
    b: Array
    stretches: Array
    contacts: Contacts | None = None


class _Energy:
    def __init__(self, surface: Surface) -> None:
        self.barrier: Barrier | None = None
        self._solver: LaplaceSolver | None = None
        self._grouped_for: Array = np.ones(1)
        self.faces = surface.faces
        self.count = len(surface.points)
        # Each triangle in a plane of its own, from its angles and its squared lengths.
        cot = cotangents(surface.points, self.faces, floor=MIN_REGULARITY)
        squares = per_triangle(
            lambda t: t.squared_lengths().sum(axis=0), self.faces, surface.points
        )
        self.size = np.maximum(squares, 1e-12 * squares.mean()) / (2 * cot.sum(axis=0))
        base = np.sqrt(self.size * (cot[0] + cot[1]))
        corner = np.stack([0 * base, base, (cot[0] + 1j) * self.size / base])
        self.slopes = 0.5j * (corner[PREVIOUS] - corner[NEXT]) / self.size
        self.to_b = sparse.csr_matrix(
            (self.slopes.T.ravel(), self.faces.ravel(), np.arange(0, self.faces.size + 1, 3)),
            (len(self.faces), self.count),
        )
        self.to_a = self.to_b.conj()
        # Slivers weigh more than their area, or the others would squeeze them flat.
        weight = np.maximum(self.size, np.maximum(THINNEST * squares, 0.1 * np.median(self.size)))
        self.weight = weight / weight.sum()

    def state(self, plane: Array) -> _State:
        a = self.to_a @ plane
        b = self.to_b @ plane
        s = np.abs(a) + np.array([[1], [-1]]) * np.abs(b)
        if not s.min() > 0:
            return _State(plane, np.inf, a, b, s)
        value = float((self.weight * (s - 1) * np.log(s)).sum())
        if not self.barrier:
            return _State(plane, value, a, b, s)
        contacts = self.barrier.contacts(plane)
        return _State(plane, value + contacts.value, a, b, s, contacts)

    def direction(self, state: _State) -> Array:
        """A Newton step, in the four modes of Smith, de Goes and Kim (2019)."""
        s = state.stretches
        slope = self.weight * (np.log(s) + 1 - 1 / s)
        curve = self.weight * (1 + s) / s**2
        a, b = (_heading(part) for part in (state.a, state.b))
        # Under compression turning lowers the energy; a little stiffness keeps the step finite.
        twist = np.maximum(slope.sum(axis=0), 0) + 0.1 * np.abs(slope).sum(axis=0)
        twist = twist / s.sum(axis=0) + 1e-9 * self.weight
        flip = np.sqrt(curve.prod(axis=0))
        force = -(
            self.to_b.T @ (a * (slope[0] + slope[1])) + self.to_a.T @ (b * (slope[0] - slope[1]))
        )
        contacts = state.contacts
        if contacts:
            force -= contacts.gaps.conj().T @ contacts.slope
        if self.count <= DIRECT_SIZE:
            p = sparse.diags(a.conj()) @ self.to_a
            q = sparse.diags(b.conj()) @ self.to_b
            real = sparse.bmat([[m.real, -m.imag] for m in (p + q, p - q, -1j * p, -1j * q)])
            matrix = real.T @ sparse.diags(np.concatenate([*curve, 2 * twist, 2 * flip])) @ real
            if contacts:
                gaps = sparse.hstack([contacts.gaps.real, -contacts.gaps.imag])
                matrix += gaps.T @ sparse.diags(contacts.curvature) @ gaps
            matrix += sparse.diags(1e-12 * matrix.diagonal())
            x, y = factorize(matrix)(np.append(force.real, force.imag)).reshape(2, -1)
            return np.asarray(x + 1j * y)

        back = a.conj(), b.conj()

        def hessian(step: Array) -> Array:
            p = self.to_a @ _complex(step)
            q = self.to_b @ _complex(step)
            p *= back[0]
            q *= back[1]
            first = curve[0] * (p.real + q.real)
            second = curve[1] * (p.real - q.real)
            p.real = first + second
            q.real = first - second
            p.imag *= 2 * twist
            q.imag *= 2 * flip
            p *= a
            q *= b
            product = self.to_b.T @ p
            product += self.to_a.T @ q
            if contacts:
                push = contacts.curvature * (contacts.gaps @ _complex(step)).real
                product += contacts.gaps.conj().T @ push
            return _pairs(product)

        # The Laplacian that is as stiff along each axis of stretch bounds the Hessian.
        along = self.slopes * np.sqrt(a * b.conj())
        x = along.real
        y = along.imag
        cot = -8 * (curve[0] * x[NEXT] * x[PREVIOUS] + curve[1] * y[NEXT] * y[PREVIOUS])
        bound = stiffness(cot, self.faces, self.count)
        bound += sparse.diags(0.1 * sum_at_vertices(flip, self.faces, self.count) / self.size.sum())
        if contacts:
            bound += (
                contacts.gaps.conj().T @ sparse.diags(contacts.curvature) @ contacts.gaps
            ).real
        # The groups of vertices serve on while the stretches stay about as they were for them.
        same = np.abs(np.log(s / self._grouped_for)).mean() < REGROUP
        self._solver = LaplaceSolver(bound, DIRECT_SIZE, like=self._solver if same else None)
        self._grouped_for = self._grouped_for if same else s
        rough = self._solver.cycles_of
        return _complex(conjugate_gradients(hessian, rough, _pairs(force), 0.02, MAX_ITERATIONS)[0])


def _until_a_fold(plane: Array, direction: Array, faces: Array) -> float:
    """The length of step at which the first triangle loses its area."""
    (p, q), (u, v) = (values[faces.T[1:]] - values[faces.T[0]] for values in (plane, direction))
    now = (p.conj() * q).imag
    linear = (p.conj() * v + u.conj() * q).imag / now
    square = (u.conj() * v).imag / now
    root = linear**2 - 4 * square
    rate = np.where(root >= 0, (np.sqrt(np.abs(root)) - linear) / 2, 0)
    return 1 / max(float(rate.max()), 1e-9)


def _heading(values: Array) -> Array:
    """Complex numbers scaled to length one; zero gives one."""
    size = np.abs(values)
    return np.asarray(np.divide(values, size, out=np.ones_like(values), where=size > 0))


def _pairs(values: Array) -> Array:
    return np.ascontiguousarray(values).view(float).reshape(-1, 2)


def _complex(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs).view(complex)[:, 0]
