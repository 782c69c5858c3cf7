"""Removing faces without area while keeping the topology."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...base.linalg import Array
from .triangles import Triangles, regularities

NO_AREA = 1e-9
"""A face has no area when its regularity is below this."""
NO_LENGTH = 1e-6
"""An edge has no length when shorter than this fraction of its face's longest."""
MAX_ROUNDS = 20
"""Mending one flat face can flatten the next, but not endlessly."""


def remove_degenerate(points: Array, faces: Array) -> tuple[Array, Array]:
    """Collapse edges without length and flip away flat faces. Return faces, and which survive.

    A face stays if neither step is possible without changing the topology.
    """
    faces = faces.copy()
    alive = np.ones(len(faces), bool)
    for _ in range(MAX_ROUNDS):
        flat = np.flatnonzero(alive & (regularities(points, faces) < NO_AREA))
        editor = _Editor(points, faces, alive, flat)
        if not sum(editor.mend(face) for face in flat.tolist()):
            break
    return faces, alive


class _Editor:
    """Edits `faces` and `alive` in place, knowing the faces round the vertices near `flat`."""

    def __init__(self, points: Array, faces: Array, alive: Array, flat: Array) -> None:
        self.points = points
        self.faces = faces
        self.alive = alive
        self.star: dict[int, set[int]] = defaultdict(set)
        self.known = np.zeros(len(points), bool)
        self.known[faces[flat]] = True
        for face in np.flatnonzero(alive & self.known[faces].any(axis=1)).tolist():
            self._attach(face)

    def _attach(self, face: int) -> None:
        for vertex in self.faces[face]:
            self.star[vertex].add(face)

    def _detach(self, face: int) -> None:
        for vertex in self.faces[face]:
            self.star[vertex].discard(face)

    def _ring(self, vertex: int) -> set[int]:
        return set(self.faces[list(self.star[vertex])].ravel().tolist()) - {vertex}

    def _on_boundary(self, vertex: int) -> bool:
        return len(self._ring(vertex)) != len(self.star[vertex])

    def mend(self, face: int) -> bool:
        vertices = self.faces[face].copy()
        if not self.alive[face] or not self.known[vertices].all():
            return False
        triangle = Triangles(self.points[vertices], np.array([[0, 1, 2]]))
        if triangle.regularity()[0] >= NO_AREA:
            return False
        squared = triangle.squared_lengths()[:, 0]
        if squared.min() <= NO_LENGTH**2 * squared.max():
            return self._collapse(*sorted(np.delete(vertices, squared.argmin())))
        return self._flip(face, *np.roll(vertices, -squared.argmax()))

    def _collapse(self, keep: int, drop: int) -> bool:
        shared = self.star[keep] & self.star[drop]
        common = self._ring(keep) & self._ring(drop)
        pinches = len(shared) == 2 and self._on_boundary(keep) and self._on_boundary(drop)
        if len(common) != len(shared) or pinches or len(self.star[keep] | self.star[drop]) <= 4:
            return False
        for face in list(self.star[drop]):
            self._detach(face)
            self.faces[face, self.faces[face] == drop] = keep
            if face in shared:
                self.alive[face] = False
            else:
                self._attach(face)
        return True

    def _flip(self, face: int, apex: int, a: int, b: int) -> bool:
        across = (self.star[a] & self.star[b]) - {face}
        if not across and not self._on_boundary(apex):
            self._detach(face)
            self.alive[face] = False
            return True
        if len(across) != 1:
            return False
        other = across.pop()
        far = int(self.faces[other].sum() - a - b)
        if far in self._ring(apex):
            if self._ring(apex) != {a, b, far}:
                return False
            # The apex lies on the edge and has three neighbours: its faces merge into one.
            return self._collapse(a, apex)
        for number, vertices in ((face, (apex, a, far)), (other, (apex, far, b))):
            self._detach(number)
            self.faces[number] = vertices
            self._attach(number)
        return True
