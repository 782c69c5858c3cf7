"""Discrete Ricci flow to a flat metric in which every boundary is a circle.

Wang et al. update each boundary's target curvature between steps, which does not converge: the
targets depend on the unknowns, and the Moebius freedom is left open. Here each edge is scaled by
exp((u_i + u_j) / 2), and each hole is a polygon inscribed in a circle whose log radius is one more
unknown (Bobenko, Sechelmann and Springborn 2016). One inner vertex is sent to infinity, which fixes
u at its neighbours. That settles the Moebius freedom, and makes the curvature the
gradient of a convex function, so Newton's method converges. Ptolemy flips keep every triangle a
real one on the way (Gu, Luo, Sun and Wu 2018).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.linalg import Array, by_rows, pinned
from ...base.multigrid import LaplaceSolver
from ...base.progress import Progress, silent
from ...geometry.surface.intrinsic import (
    IntrinsicMesh,
    angles_from_lengths,
    cotangents_from_lengths,
)
from ...geometry.surface.mesh import Surface, read_only
from ...geometry.surface.operators import stiffness
from ...geometry.surface.topology import following, touching
from ...geometry.surface.triangles import NEXT, PREVIOUS, blocks

TOLERANCE = 1e-9
"""The largest curvature, in radians, at which the flow stops."""
USUAL_STEPS = 20
"""Newton's method takes 8 to 20 on a mesh that suits it."""
MAX_STEPS = 50
"""Beyond this it does not converge at all."""
SPOKE_SHORTENING = 0.85
"""Enough to settle the ties of a grid, and too little to draw in a further ring of vertices."""
FLAT_MARGIN = 0.05
"""A triangle with an angle this near to pi, in radians, has given way to an unflippable edge."""
MIN_HALF_ARC = 1e-8
"""In the layout, an edge of a hole weighs one over its arc. More would drown the other weights."""
MAX_HALF_ARC = 1.5
"""In radians. The tangent of an edge that spans a whole diameter would be infinite."""
LARGE_MESH = 20_000
"""From this many vertices, a step of the whole costs more than flattening its spikes first."""
SPIKE = 1.0
"""The curvature, in radians, from which a full Newton step is apt to overshoot."""
SPIKE_RINGS = 4
"""The rings of vertices over which a spike's curvature is spread at first."""
STALE_CYCLES = 9
"""A preconditioner is made anew once a solve has taken more cycles than this."""
STEP = "Ricci flow"


@dataclass(frozen=True, eq=False)
class Layout:
    """Complex positions in which the surface surrounds all its boundary circles."""

    plane: Array
    centres: Array
    radii: Array


class RicciFlow:
    """The unknowns are the log scale of each vertex, then the log radius of each boundary."""

    def __init__(self, surface: Surface, loops: Sequence[Array], pole: int | None = None) -> None:
        """Without a `pole`, the vertex with the most regular neighbourhood goes to infinity."""
        self.count = len(surface.points)
        self.size = len(surface.points) + len(loops)
        self.mesh = mesh = IntrinsicMesh(surface.points, surface.faces)
        self.flips = mesh.make_delaunay()
        self.steps = 0
        self.residual = np.inf
        self.log_scale = np.zeros(self.count)
        """By how much the flow has changed the lengths at each vertex."""
        self._known_angles: Array | None = None
        self._solver: LaplaceSolver | None = None
        self._circle = np.full(self.count, -1)
        for number, loop in enumerate(loops):
            self._circle[loop] = self.count + number
        self._pole = self._regular_vertex() if pole is None else pole
        # A triangle whose circumcircle passes through the pole, as on any grid of rectangles, would
        # become a line. Shortening the pole's edges flips such neighbours over to it instead.
        self._radii = np.ones(len(loops))
        if pole is None:
            self._scale(
                np.where(np.arange(self.size) == self._pole, 2 * np.log(SPOKE_SHORTENING), 0)
            )
        self._outside, corner = np.nonzero(mesh.faces == self._pole)
        spokes = 3 * self._outside + corner
        hull = mesh.twin[following(spokes)]
        link = mesh.faces.flat[following(spokes)]
        self.has_simple_hull = (
            len(np.unique(link)) == len(link) >= 3
            and self._pole not in link
            and (self._circle[link] < 0).all()
        )
        """Whether the pole's neighbours form a polygon of inner vertices. If not, do not solve."""
        if not self.has_simple_hull:
            return
        own = (3 * self._outside[:, None] + np.arange(3)).ravel()
        mesh.twin[hull] = mesh.twin[own] = -1
        self._free = np.ones(self.size, bool)
        self._free[mesh.faces[self._outside]] = False
        edges, circle = self._hole_edges()
        self._radii = np.bincount(circle - self.count, mesh.lengths.flat[edges]) / (2 * np.pi)
        # Inversion about the pole scales a neighbour at distance d by 1 / d^2.
        inversion = np.zeros(self.size)
        reach = mesh.lengths.flat[spokes]
        inversion[link] = -2 * np.log(reach / reach.mean())
        self._scale(inversion)

    def _regular_vertex(self) -> int:
        """An inner vertex whose link edges are far from flipping; once it is gone they cannot."""
        mesh = self.mesh
        cot = cotangents_from_lengths(mesh.lengths).ravel()
        margin = np.where(mesh.twin >= 0, np.minimum(cot, cot[mesh.twin]), -100.0).reshape(-1, 3)
        margin -= 10 * (self._circle[mesh.faces] >= 0).any(axis=1, keepdims=True)
        margin -= 1000 * (mesh.faces == mesh.faces[:, NEXT]).any(axis=1, keepdims=True)
        worst = np.where(self._circle >= 0, -np.inf, np.inf)
        np.minimum.at(worst, mesh.faces.ravel(), margin[:, NEXT].ravel())
        return int((worst > worst.max() - 1e-4).argmax())  # rounding must not settle ties

    def _hole_edges(self) -> tuple[Array, Array]:
        """The half-edges on the holes, and the unknown of each one's circle."""
        edges = np.flatnonzero(self.mesh.twin < 0)
        tail = self._circle[self.mesh.faces.flat[edges]]
        head = self._circle[self.mesh.faces.flat[following(edges)]]
        on_hole = (tail >= 0) & (head == tail)
        return edges[on_hole], tail[on_hole]

    def _half_arcs(self) -> tuple[Array, Array, Array]:
        """For each edge of a hole: its ends and circle (3, k), half its central angle, the edge."""
        edges, circle = self._hole_edges()
        sine = self.mesh.lengths.flat[edges] / (2 * self._radii[circle - self.count])
        ends = np.stack(
            [self.mesh.faces.flat[edges], self.mesh.faces.flat[following(edges)], circle]
        )
        return ends, np.arcsin(np.minimum(sine, 1)), edges

    def _angles(self) -> Array:
        """Shape (m, 3): at each corner."""
        if self._known_angles is None:
            self._known_angles = read_only(angles_from_lengths(self.mesh.lengths))
        return self._known_angles

    def _curvature(self) -> Array:
        ends, half, _ = self._half_arcs()
        curvature = np.full(self.size, 2 * np.pi)
        np.subtract.at(curvature, self.mesh.faces.ravel(), self._angles().ravel())
        shares = np.concatenate([half - np.pi / 2, half - np.pi / 2, -2 * half])
        return np.asarray((curvature + np.bincount(ends.ravel(), shares, self.size)) * self._free)

    def _cotangents(self) -> Array:
        """Shape (m, 3). A flat triangle, which only a boundary edge causes, has no stiffness."""
        angles = self._angles()
        cot = np.clip(angles, 1e-7, np.pi - 1e-7)
        np.reciprocal(np.tan(cot, out=cot), out=cot)
        cot[np.flatnonzero(angles > np.pi - 1e-9) // 3] = 1e-3
        cot[self._outside] = 0
        return np.asarray(cot)

    def _edge_weights(self) -> tuple[Array, Array, Array]:
        """As `IntrinsicMesh.edge_weights`. The angles are forgotten, to make room for a matrix."""
        cot = self._cotangents()
        self._known_angles = None
        cot = cot.take(PREVIOUS, axis=1)
        return self.mesh.edge_weights(cot.ravel())

    def _hessian(self) -> sparse.csr_matrix:
        """With the rows and columns of the identity for the unknowns that are fixed."""
        ends, half, _ = self._half_arcs()
        edges = np.tile(np.arange(len(half)), 3)
        arcs = sparse.csr_matrix(
            (np.repeat([0.5, 0.5, -1], len(half)), (edges, ends.ravel())), (len(half), self.size)
        )
        bending = arcs.T @ sparse.diags(2 * np.tan(np.minimum(half, MAX_HALF_ARC))) @ arcs
        weight, tail, head = self._edge_weights()
        diagonal = np.bincount(tail, weight, self.size) + np.bincount(head, weight, self.size)
        weight *= -1.0 * (self._free[tail] & self._free[head])
        bending = pinned(sparse.csr_matrix(bending + sparse.diags(diagonal)), self._free).tocoo()
        values = np.concatenate([weight, weight, bending.data])
        rows = np.concatenate([tail, head, bending.row])
        columns = np.concatenate([head, tail, bending.col])
        del weight, tail, head, bending
        return by_rows(values, rows, columns, self.size)

    def _scale(self, change: Array) -> None:
        mesh = self.mesh
        factor = np.exp(change[: self.count] / 2)
        self._known_angles = None
        self.log_scale += change[: self.count]
        for block in blocks(len(mesh.faces)):
            at_corners = factor[mesh.faces[block]]
            mesh.lengths[block] *= at_corners * at_corners[:, NEXT]
        self._radii *= np.exp(change[self.count :])
        self.flips += mesh.make_delaunay(ptolemy=True)

    def solve(self, progress: Progress) -> None:
        """Take Newton steps until the curvature vanishes, or stops falling."""
        if self.count >= LARGE_MESH:
            self._flatten_spikes()
        self._descend(TOLERANCE, progress)

    def _flatten_spikes(self) -> None:
        """Flow round the sharpest vertices alone, which would shorten many steps of the whole."""
        faces = self.mesh.faces
        free = np.abs(self._curvature()) > SPIKE
        for _ in range(SPIKE_RINGS):
            free[faces[touching(faces, free)]] = True
        free &= self._free
        free[self.count :] = False
        if not 0 < free.sum() < self.count / 4:
            return
        part = copy(self)
        part.mesh, vertices = self.mesh.part(touching(faces, free))
        part.count = len(vertices)
        part.size = part.count + len(self._radii)
        part.log_scale = np.zeros(part.count)
        part._known_angles = None
        circle = self._circle[vertices]
        part._circle = np.where(circle < 0, -1, circle - self.count + part.count)
        part._outside = self._outside[:0]
        part._radii = self._radii.copy()
        part._free = np.append(free[vertices], free[self.count :])
        part._descend(SPIKE / 3, silent)
        if part.residual < SPIKE:
            change = np.zeros(self.size)
            change[vertices] = part.log_scale
            self._scale(change)

    def _descend(self, tolerance: float, progress: Progress) -> None:
        curvature = self._curvature()
        self.residual = float(np.abs(curvature).max())
        while self.residual > tolerance and self.steps < MAX_STEPS and self._within_range():
            progress(
                float(np.clip(np.log(self.residual / 10) / np.log(TOLERANCE / 10), 0, 1)), STEP
            )
            # No nearer than the step itself will come, or than the end requires.
            wanted = max(0.1 * self.residual, 0.1 * tolerance / self.residual)
            accuracy = float(np.clip(wanted, 1e-5, 1e-2))
            direction = self._newton_step(curvature, accuracy)
            direction *= min(1.0, 30 / np.abs(direction).max())
            slope = float(curvature @ direction)
            length = 1.0
            self._scale(direction)
            # The function is convex, so its slope along the step tells whether that went too far.
            while (curvature := self._curvature()) @ direction > -0.5 * slope and length > 1e-6:
                length /= 2
                self._scale(-length * direction)
            if np.abs(curvature[self.count :]).max() > SPIKE:
                # A circle far from closing would take many steps, but is easy to fit alone.
                edges, circle = self._hole_edges()
                self._radii = _circumradii(self.mesh.lengths.flat[edges], circle - self.count)
                curvature = self._curvature()
            self.steps = self.steps + 1
            self.residual = float(np.abs(curvature).max())
            if length <= 1e-6:
                break
            if self.steps >= USUAL_STEPS and self.residual > 1e-3 and self.strained_edges().size:
                break  # splitting those edges will help more than further steps

    def _newton_step(self, curvature: Array, accuracy: float) -> Array:
        # Conformal scaling keeps most weights, so a preconditioner serves until it gets slow.
        if self._solver and self._solver.cycles <= STALE_CYCLES:
            self._solver = self._solver.for_matrix(self._hessian())
        else:
            self._release_solver()
            self._solver = LaplaceSolver(self._hessian(), like=self._solver)
        step = -self._solver.solve(curvature[:, None], accuracy)[:, 0] * self._free
        return np.asarray(step)

    def _release_solver(self) -> None:
        if self._solver:
            self._solver.release()

    def _within_range(self) -> bool:
        """A long tube shrinks exponentially. Stop before products of lengths underflow."""
        return bool(self.mesh.lengths.min() > 1e-90 * self.mesh.lengths.max())

    def hull_is_strained(self) -> bool:
        """Whether an edge round the pole should have flipped, which it cannot."""
        edges = np.flatnonzero(self.mesh.twin < 0)
        edges = edges[
            ~np.isin(edges // 3, self._outside) & ~self._free[self.mesh.faces.flat[edges]]
        ]
        opposite = self._angles().flat[following(following(edges))]
        return bool((opposite > np.pi - FLAT_MARGIN).any())

    def strained_edges(self) -> Array:
        """The ends (2, k) of boundary edges too long for their circle or their triangle."""
        ends, half, edges = self._half_arcs()
        opposite = self._angles().flat[following(following(edges))]
        return np.asarray(ends[:2, (half > 1.0) | (opposite + half > np.pi - FLAT_MARGIN)])

    def layout(self) -> Layout:
        """Place the vertices.

        With a fan to its centre in each hole the mesh is a flat polygon. Cotangent weights
        reproduce linear functions, so the harmonic map with its corners in place is that polygon.
        """
        ends, half, _ = self._half_arcs()
        half = np.clip(half, MIN_HALF_ARC, MAX_HALF_ARC)
        fans = np.stack([np.tan(half), np.tan(half), 1 / np.tan(2 * half)])
        self._release_solver()
        corners = self._hull_corners()
        cot = np.hstack([self._cotangents().T, fans])
        self._known_angles = None
        matrix = stiffness(cot, np.vstack([self.mesh.faces, ends.T], dtype=np.int32), self.size)
        del cot
        load = -(matrix @ corners) * self._free[:, None]
        matrix = pinned(matrix, self._free)
        solver = LaplaceSolver(matrix, like=self._solver)
        self._solver = None
        x, y = (solver.solve(load, 1e-13) * self._free[:, None] + corners).T
        plane = x + 1j * y
        plane[self._pole] = 1e100
        return Layout(plane[: self.count], plane[self.count :], self._radii)

    def _hull_corners(self) -> Array:
        """Walk round the pole's neighbours, turning at each by what its angles leave."""
        mesh = self.mesh
        angles = self._angles().copy()
        angles[self._outside] = 0
        inner = np.bincount(mesh.faces.ravel(), angles.ravel())
        edges = np.flatnonzero(mesh.twin < 0)
        edges = edges[~np.isin(edges // 3, self._outside)]
        edges = edges[
            ~self._free[mesh.faces.flat[edges]] & ~self._free[mesh.faces.flat[following(edges)]]
        ]
        leaving = dict(zip(mesh.faces.flat[edges].tolist(), edges.tolist(), strict=True))
        corners = np.zeros((self.size, 2))
        vertex = next(iter(leaving))
        heading = 0.0
        at = np.zeros(2)
        for _ in edges:
            corners[vertex] = at
            edge = leaving[vertex]
            at = at + mesh.lengths.flat[edge] * np.array([np.cos(heading), np.sin(heading)])
            vertex = int(mesh.faces.flat[following(np.array(edge))])
            heading += np.pi - inner[vertex]
        corners[list(leaving)] -= corners[list(leaving)].mean(axis=0)
        return corners


def _circumradii(lengths: Array, polygon: Array) -> Array:
    """For each polygon, the radius at which the arcs over its edges make a whole turn."""
    perimeter = np.bincount(polygon, lengths)
    shares = lengths / perimeter[polygon]
    # The unknown is the perimeter over the diameter. Newton's method, kept within a bracket.
    low = np.full(len(perimeter), 2.0)
    high = np.full(len(perimeter), np.inf)
    ratio = np.full(len(perimeter), np.pi)
    for _ in range(100):
        sine = np.minimum(shares * ratio[polygon], 1)
        excess = np.bincount(polygon, np.arcsin(sine)) - np.pi
        unsettled = np.abs(excess) > 1e-13
        if not unsettled.any():
            break
        low = np.where(excess < 0, ratio, low)
        high = np.where(excess > 0, ratio, high)
        slope = np.bincount(polygon, (sine < 1) * shares / np.sqrt(np.maximum(1 - sine**2, 1e-30)))
        newton = ratio - excess / np.maximum(slope, 1e-30)
        halfway = np.minimum((low + high) / 2, 2 * low)
        within = (low < newton) & (newton < np.minimum(high, 2 * ratio))
        ratio = np.where(unsettled, np.where(within, newton, halfway), ratio)
    return np.asarray(perimeter / (2 * ratio))
