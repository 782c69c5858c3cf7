"""A surface as a network of heat capacities and conductances, none of them negative.

Chung and Taylor print the weights (cot + cot) / |T|, which give two thirds of the Laplacian. The
right ones are (cot + cot) / 2 over |T| / 3. They are taken on the intrinsic Delaunay
triangulation, because on any other some are negative, and smoothing then overshoots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...base.linalg import Array, by_rows
from ...geometry.surface import weld
from ...geometry.surface.intrinsic import IntrinsicMesh, cotangents_from_lengths
from ...geometry.surface.mesh import Surface
from ...geometry.surface.topology import Topology, collapsed
from ...geometry.surface.triangles import vertex_areas

MAX_ROUNDS = 100
"""Of elimination. Stiff nodes that are left then only cost more steps."""
MAX_LINKS = 200
"""Eliminating a node joins all pairs of its neighbours, so one with more links than this stays."""


@dataclass(frozen=True, eq=False)
class Network:
    conductance: sparse.csr_matrix
    """Symmetric, without a diagonal."""
    capacity: Array
    spread: sparse.csr_matrix
    """Takes values on the network's nodes to the vertices; each row sums to one, or to zero."""

    @property
    def rates(self) -> Array:
        """How fast each node follows its neighbours, in 1/mm^2."""
        return np.asarray(
            self.conductance @ np.ones(len(self.capacity)) / np.maximum(self.capacity, 1e-300)
        )

    def without_stiff_nodes(self, limit: float) -> Network:
        """Eliminate the nodes with a rate above `limit`, which slivers cause.

        Such a node is always the weighted mean of its neighbours. The star-mesh transform joins
        those directly and shares its capacity among them, which keeps every conductance positive,
        the total heat, and the conduction between the other nodes exactly.
        """
        return self._condensed(limit, True, 2 * self.conductance.nnz, MAX_ROUNDS)[0]

    def _condensed(
        self, limit: float, allowed: Array | bool, room: int, rounds: int
    ) -> tuple[Network, Array]:
        """The network after some rounds, and the numbers that its nodes had in this one.

        `room` is how many links may yet be added. Eliminating a node makes no other stiffer, so the
        work narrows to the links at the stiff ones. Only those are then `allowed` to go.
        """
        graph = self.conductance
        count = len(self.capacity)
        stiff = allowed & (self.rates > limit) & (np.diff(graph.indptr) <= MAX_LINKS)
        if not stiff.any() or room < 0 or not rounds:
            return self, np.arange(count)
        is_near = stiff | (graph @ stiff > 0)
        near = np.flatnonzero(is_near)
        at_stiff = stiff[graph.indices] | np.repeat(stiff, np.diff(graph.indptr))
        links = _among(graph, at_stiff, is_near)
        local, left = _eliminated(links, self.capacity[near], _independent_set(links, stiff[near]))
        room += links.nnz - local.conductance.nnz
        local, still = local._condensed(limit, stiff[near][left], room, rounds - 1)
        kept = ~is_near
        left = near[left[still]]
        kept[left] = True
        number = np.cumsum(kept, dtype=np.int32) - 1
        size = int(kept.sum())
        new = local.conductance.tocoo()
        ends = number[left]
        rest = _among(graph, ~at_stiff, kept)
        del links, at_stiff
        rest += sparse.csr_matrix((new.data, (ends[new.row], ends[new.col])), (size, size))
        shares = local.spread.tocoo()
        far = np.flatnonzero(~is_near)
        places = np.append(far, near[shares.row]), number[np.append(far, left[shares.col])]
        spread = by_rows(np.append(np.ones(len(far)), shares.data), *places, count, size)
        return Network(rest, spread.T @ self.capacity, self.spread @ spread), np.flatnonzero(kept)


def _eliminated(graph: sparse.csr_matrix, capacity: Array, chosen: Array) -> tuple[Network, Array]:
    """The star-mesh transform of nodes of which no two are linked, and the nodes that are left."""
    gone = np.flatnonzero(chosen)
    kept = np.flatnonzero(~chosen)
    star = graph[gone][:, kept]
    between = np.repeat(~chosen, np.diff(graph.indptr)) & ~chosen.take(graph.indices)
    means = sparse.diags(1 / (star @ np.ones(len(kept)))) @ star
    spread = sparse.vstack([sparse.identity(len(kept), format="csr"), means], format="csr")
    spread = spread[np.argsort(np.concatenate([kept, gone]), kind="stable")]
    joined = _among(graph, between, ~chosen) + _off_diagonal(star.T @ means)
    joined.sort_indices()
    return Network(joined, spread.T @ capacity, spread), kept


def _only(matrix: sparse.csr_matrix, wanted: Array) -> sparse.csr_matrix:
    """The matrix with only the marked of its stored entries."""
    return _among(matrix, wanted, np.ones(matrix.shape[0], bool))


def _among(matrix: sparse.csr_matrix, wanted: Array, nodes: Array) -> sparse.csr_matrix:
    """The `wanted` stored entries, all between the marked `nodes`, which are numbered anew."""
    columns = matrix.indices[wanted]
    if not nodes.all():
        columns = (np.cumsum(nodes, dtype=columns.dtype) - 1)[columns]
    before = np.zeros(len(wanted) + 1, columns.dtype)
    np.cumsum(wanted, out=before[1:], dtype=columns.dtype)
    starts = before.take(matrix.indptr[np.append(nodes, True)])
    del before
    return sparse.csr_matrix((matrix.data[wanted], columns, starts), (len(starts) - 1,) * 2)


def _off_diagonal(matrix: sparse.spmatrix) -> sparse.csr_matrix:
    """The positive entries off the diagonal."""
    matrix = matrix.tocsr()
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    return _only(matrix, (rows != matrix.indices) & (matrix.data > 0))


def _independent_set(graph: sparse.csr_matrix, wanted: Array) -> Array:
    """As many of the wanted nodes as can be chosen with no two linked, those of few links first."""
    nodes = np.flatnonzero(wanted)
    links = graph[nodes][:, nodes].tocoo()
    rank = np.diff(graph.indptr)[nodes] + nodes * 0.6180339887 % 1
    chosen = np.zeros(len(nodes), bool)
    waiting = np.ones(len(nodes), bool)
    for _ in range(4):
        winner = waiting.copy()
        winner[links.row[waiting[links.col] & (rank[links.col] <= rank[links.row])]] = False
        chosen |= winner
        waiting &= ~winner
        waiting[links.row[winner[links.col]]] = False
    return np.isin(np.arange(len(wanted)), nodes[chosen])


def _uncollapsed(faces: Array) -> Array:
    lost = collapsed(faces)
    return faces[~lost] if lost.any() else faces


def _intrinsic_mesh(surface: Surface) -> tuple[IntrinsicMesh, Array]:
    """The surface with its seams joined and its faces wound alike, and each vertex's node."""
    count = len(surface.points)
    faces = _uncollapsed(surface.faces)
    topology = Topology(faces, count)
    node = np.arange(count)
    if len(topology.boundary):
        node = weld.stitch(topology, weld.sites(surface.points, topology))
        faces = _uncollapsed(node[faces])
        topology = Topology(faces, count)
    if topology.reversals is not None and topology.reversals.any():
        faces = np.where(topology.reversals[:, None], faces[:, ::-1], faces)
        topology = Topology(faces, count)
    return IntrinsicMesh(surface.points, faces, topology), node


def _spacing(cot: Array, lengths: Array) -> float:
    """The edge length of a regular mesh whose Laplacian is as accurate as this one's."""
    fourth = np.einsum("i,i,i,i,i->", cot, lengths, lengths, lengths, lengths)
    return float(np.sqrt(abs(fourth / np.einsum("i,i,i->", cot, lengths, lengths))))


def _conductance(weight: Array, tail: Array, head: Array, count: int) -> sparse.csr_matrix:
    """The symmetric matrix of the edges' weights."""
    # A boundary edge cannot be flipped; its weight, if negative, is dropped here.
    half = by_rows(np.maximum(weight, 0), tail, head, count).T.tocsr()  # which sorts each row
    half.sum_duplicates()
    return half + half.T


class SurfaceNetwork:
    """The conductances of a whole surface, from which that of any part is cut."""

    def __init__(self, surface: Surface, area: Array) -> None:
        """`area` is that of each triangle."""
        count = len(surface.points)
        self.areas = vertex_areas(area, surface.faces, count)
        mesh, self.node = _intrinsic_mesh(surface)
        """For each vertex its node: the halves of a split vertex share one, so heat can cross."""
        self.flips = mesh.make_delaunay()
        cot = cotangents_from_lengths(mesh.lengths).ravel()
        self.spacing = _spacing(cot, mesh.lengths.ravel())
        edges = mesh.edge_weights(cot)
        del mesh, cot
        self._conductance = _conductance(*edges, count)

    def part(self, valid: Array) -> Network:
        """The network of the valid vertices. Its edge is insulated."""
        vertices = np.flatnonzero(valid)
        used = np.zeros(len(valid), bool)
        used[self.node[vertices]] = True
        nodes = np.flatnonzero(used)
        node_of = (np.cumsum(used) - 1)[self.node[vertices]]
        spread = by_rows(np.ones(len(vertices)), vertices, node_of, len(valid), len(nodes))
        whole = len(nodes) == len(valid)
        conductance = self._conductance if whole else self._conductance[nodes][:, nodes]
        return Network(conductance, spread.T @ self.masses, spread)

    @property
    def masses(self) -> Array:
        """The vertex areas; a trace for a vertex that has none, so that it can be averaged."""
        return np.asarray(np.maximum(self.areas, 1e-12 * self.areas.mean()))
