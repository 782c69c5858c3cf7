"""A surface as a network of heat capacities and conductances, none of them negative.

Chung and Taylor print the weights (cot + cot) / |T|, which give two thirds of the Laplacian. The
right ones are (cot + cot) / 2 over |T| / 3. They are taken on the intrinsic Delaunay
triangulation, because on any other some are negative, and smoothing then overshoots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..linalg import Array
from ..mesh import weld
from ..mesh.geometry import NEXT, areas, vertex_areas
from ..mesh.intrinsic import IntrinsicMesh, cotangents_from_lengths
from ..mesh.operators import stiffness
from ..mesh.surface import Surface
from ..mesh.topology import Topology

MOST_ROUNDS = 40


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
        network = self
        for _ in range(MOST_ROUNDS):
            rates, graph = network.rates, network.conductance
            # A node of many links would join too many pairs; it stays, and costs more steps.
            chosen = _apart(graph, (rates > limit) & (np.diff(graph.indptr) <= 40))
            if not chosen.any() or graph.nnz > 3 * self.conductance.nnz:
                break
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            star = graph[gone][:, kept]
            means = sparse.diags(1 / (star @ np.ones(len(kept)))) @ star
            spread = sparse.vstack([sparse.identity(len(kept), format="csr"), means], format="csr")
            spread = spread[np.argsort(np.concatenate([kept, gone]), kind="stable")]
            joined = graph[kept][:, kept] + _off_diagonal(star.T @ means)
            network = Network(joined, spread.T @ network.capacity, network.spread @ spread)
        return network


def _off_diagonal(matrix: sparse.spmatrix) -> sparse.csr_matrix:
    """The positive entries off the diagonal."""
    entries = matrix.tocoo()
    keep = (entries.row != entries.col) & (entries.data > 0)
    return sparse.csr_matrix(
        (entries.data[keep], (entries.row[keep], entries.col[keep])), matrix.shape
    )


def _apart(graph: sparse.csr_matrix, wanted: Array) -> Array:
    """As many of the wanted nodes as can be chosen with no two linked, those of few links first."""
    nodes = np.flatnonzero(wanted)
    links = graph[nodes][:, nodes].tocoo()
    rank = np.diff(graph.indptr)[nodes] + nodes * 0.6180339887 % 1
    chosen, waiting = np.zeros(len(nodes), bool), np.ones(len(nodes), bool)
    for _ in range(4):
        winner = waiting.copy()
        winner[links.row[waiting[links.col] & (rank[links.col] <= rank[links.row])]] = False
        chosen |= winner
        waiting &= ~winner
        waiting[links.row[winner[links.col]]] = False
    return np.isin(np.arange(len(wanted)), nodes[chosen])


class SurfaceNetwork:
    """The conductances of a whole surface, from which that of any part is cut."""

    def __init__(self, surface: Surface) -> None:
        points, count = surface.points, len(surface.points)
        faces = surface.faces[(surface.faces != surface.faces[:, NEXT]).all(axis=1)]
        self.areas = vertex_areas(areas(points, faces), faces, count)
        self.node = np.arange(count)
        """For each vertex its node: the halves of a split vertex share one, so heat can cross."""
        topology = Topology(faces, count)
        if len(topology.boundary):
            self.node = weld.stitch(topology, weld.sites(points, topology))
            faces = self.node[faces]
            faces = faces[(faces != faces[:, NEXT]).all(axis=1)]
            topology = Topology(faces, count)
        if topology.reversals is not None and topology.reversals.any():
            faces = np.where(topology.reversals[:, None], faces[:, ::-1], faces)
        mesh = IntrinsicMesh(points, faces)
        self.flips = mesh.make_delaunay()
        # A boundary edge cannot be flipped; its weight, if negative, is dropped here.
        self._conductance = _off_diagonal(-stiffness(mesh.cotangents(), mesh.faces, count))
        moments = cotangents_from_lengths(mesh.lengths) * mesh.lengths**2
        self.spacing = float(np.sqrt(abs((moments * mesh.lengths**2).sum() / moments.sum())))
        """The edge length of a regular mesh whose Laplacian is as accurate as this one's."""

    def part(self, valid: Array) -> Network:
        """The network of the valid vertices. Its edge is insulated."""
        vertices = np.flatnonzero(valid)
        nodes, node_of = np.unique(self.node[vertices], return_inverse=True)
        spread = sparse.csr_matrix(
            (np.ones(len(vertices)), (vertices, node_of)), (len(valid), len(nodes))
        )
        whole = len(nodes) == len(valid)
        conductance = self._conductance if whole else self._conductance[nodes][:, nodes]
        return Network(conductance, spread.T @ self.masses, spread)

    @property
    def masses(self) -> Array:
        """The vertex areas; a trace for a vertex that has none, so that it can be averaged."""
        return np.asarray(np.maximum(self.areas, 1e-12 * self.areas.mean()))
