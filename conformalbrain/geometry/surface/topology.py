"""How triangles connect: edges, pieces, boundaries, orientation and genus.

Half-edge and corner 3f + k both belong to vertex k of face f; the half-edge runs from there to the
face's next vertex.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.linalg import Array, components
from .triangles import NEXT


def following(half_edge: Array) -> Array:
    """The next half-edge, or corner, of the same face."""
    return np.where(half_edge % 3 == 2, half_edge - 2, half_edge + 1)


def pair_equal(keys: Array) -> tuple[Array, Array, Array]:
    """Group equal keys. Return the indices of keys that occur once, in pairs (2, k), and more.

    Of a key that occurs more than twice, every occurrence is returned, equal ones side by side.
    """
    order = np.argsort(keys, kind="stable")  # a merge sort, which gains from the runs of a mesh
    is_new = _changes(keys[order])
    if not len(keys) % 2 and is_new[::2].all() and not is_new[1::2].any():  # as on a closed surface
        none = np.empty(0, order.dtype)
        return none, np.ascontiguousarray(order.reshape(-1, 2).T), none
    is_last = np.roll(is_new, -1)
    opens_pair = is_new & ~is_last & np.roll(is_last, -1)
    closes_pair = np.roll(opens_pair, 1)
    single = is_new & is_last
    pairs = np.empty((2, np.count_nonzero(opens_pair)), order.dtype)
    pairs[0] = order[opens_pair]
    pairs[1] = order[closes_pair]
    return order[single], pairs, order[~(single | opens_pair | closes_pair)]


def _changes(ordered: Array) -> Array:
    """Mark the first of each run of equal values."""
    return np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]


def edge_keys(first: Array, second: Array, count: int) -> Array:
    """One integer for each undirected edge."""
    keys = np.minimum(first, second, dtype=np.int64)
    keys *= count
    keys += np.maximum(first, second)
    return np.asarray(keys)


def collapsed(faces: Array) -> Array:
    """Mark the triangles that have a vertex twice."""
    a, b, c = faces.T
    return np.asarray((a == b) | (b == c) | (c == a))


def touching(cells: Array, vertices: Array) -> Array:
    """Mark the triangles or tetrahedra that have one of the marked vertices."""
    if cells.shape[1] == 4:  # four flags read as one number, which is faster
        return np.asarray(vertices[np.ascontiguousarray(cells)].view(np.uint32)[:, 0] > 0)
    return np.asarray(vertices[cells[:, 0]] | vertices[cells[:, 1]] | vertices[cells[:, 2]])


class Topology:
    """The connectivity of faces that each have three different vertices."""

    def __init__(self, faces: Array, vertex_count: int) -> None:
        self.faces = faces
        self.vertex_count = vertex_count
        self.tail: Array = faces.ravel()
        self.boundary, self.pairs, self.branching = pair_equal(self._all_keys())
        self.clashing: Array = self.tail[self.pairs[0]] == self.tail[self.pairs[1]]
        """For each pair of half-edges, whether their two faces are wound against each other."""

    @cached_property
    def head(self) -> Array:
        """The vertex that each half-edge runs to. For a few half-edges, `ends` takes less room."""
        return self.faces.take(NEXT, axis=1).ravel()

    @cached_property
    def keys(self) -> Array:
        """The `edge_keys` of the half-edges."""
        return self._all_keys()

    def _all_keys(self) -> Array:
        return edge_keys(self.tail, self.faces.take(NEXT, axis=1).ravel(), self.vertex_count)

    def ends(self, half_edges: Array) -> Array:
        """The tails and the heads of some half-edges, shape (2, k)."""
        return np.stack([self.tail[half_edges], self.tail[following(half_edges)]])

    @cached_property
    def _branching_keys(self) -> Array:
        tail, head = self.ends(self.branching)
        return edge_keys(tail, head, self.vertex_count)

    @cached_property
    def non_manifold_edges(self) -> Array:
        """One half-edge of each edge that more than two faces share."""
        return np.asarray(self.branching[np.unique(self._branching_keys, return_index=True)[1]])

    @cached_property
    def pieces(self) -> tuple[int, Array]:
        """The number of pieces, joined across edges, and the piece of each face."""
        same = np.flatnonzero(np.diff(self._branching_keys) == 0)
        links = np.hstack([self.pairs, [self.branching[same], self.branching[same + 1]]])
        links //= 3
        return components(len(self.faces), links[0], links[1])

    @cached_property
    def fans(self) -> tuple[int, Array]:
        """The number of fans, which are faces joined round one vertex, and each corner's fan."""
        first, second = self.pairs
        after = following(second)
        return components(
            len(self.tail),
            np.concatenate([first, following(first)]),
            np.concatenate(
                [np.where(self.clashing, second, after), np.where(self.clashing, after, second)]
            ),
        )

    @cached_property
    def non_manifold_vertices(self) -> Array:
        """Vertices where separate fans of faces touch, except the ends of non-manifold edges."""
        # Parting two fans would raise the Euler number, which no piece has above that of a sphere.
        closed = not len(self.boundary) and not len(self.branching)
        if closed and self.euler_number == 2 * self.pieces[0]:
            return np.empty(0, np.int64)
        count, fan = self.fans
        vertex_of_fan = np.empty(count, np.int64)
        vertex_of_fan[fan] = self.tail
        fans = np.bincount(vertex_of_fan, minlength=self.vertex_count)
        fans[self.ends(self.branching)] = 0
        return np.flatnonzero(fans > 1)

    @cached_property
    def holes(self) -> list[Array]:
        """The vertices of each connected run of boundary edges, longest first."""
        if not len(self.boundary):
            return []
        vertices, local = np.unique(self.ends(self.boundary), return_inverse=True)
        _, hole = components(len(vertices), *local.reshape(2, -1))
        groups = np.split(
            vertices[np.argsort(hole, kind="stable")], np.cumsum(np.bincount(hole))[:-1]
        )
        return sorted(groups, key=len, reverse=True)

    @cached_property
    def reversals(self) -> Array | None:
        """Which faces to reverse for a consistent winding; None if the surface is one-sided."""
        count = len(self.faces)
        if not self.clashing.any():
            return np.zeros(count, bool)
        # Nodes f and f + count are the front and the back of face f.
        first, second = self.pairs // 3
        across = self.clashing * count
        _, side = components(
            2 * count,
            np.concatenate([first, first + count]),
            np.concatenate([second + across, second + count - across]),
        )
        front = side[:count]
        back = side[count:]
        return None if (front == back).any() else np.asarray(front > back)

    @cached_property
    def euler_number(self) -> int:
        """Vertices in use, less edges, plus faces."""
        edges = len(self.boundary) + self.pairs.shape[1] + len(self.non_manifold_edges)
        return int(np.count_nonzero(np.bincount(self.tail))) - edges + len(self.faces)

    @property
    def genus(self) -> int | None:
        """The handles of all pieces; None unless the surface is an orientable manifold."""
        if len(self.branching) or len(self.non_manifold_vertices) or self.reversals is None:
            return None
        return (2 * self.pieces[0] - self.euler_number - len(self.holes)) // 2
