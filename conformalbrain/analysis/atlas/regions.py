"""Parcellations on a person's own surface: smooth borders, and each region in one piece."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.linalg import Array, components
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import adjacency, neighbour_mean
from ...geometry.surface.triangles import NEXT, areas, vertex_areas
from .carrying import membership, strongest

BORDER_WIDTH = 2.0
"""In mm: the deviation of the blur that rounds the borders. Twice this would round away the small
regions of Destrieux's atlas."""
MAX_STEPS = 60
"""Of that blur. A finer mesh gets a narrower one."""


def diffusion_steps(surface: Surface, sigma: float) -> float:
    """How often each vertex must take its neighbours' mean for a blur of `sigma` mm."""
    squared_edge = areas(surface.points, surface.faces).mean() * 4 / np.sqrt(3)
    return float(2 * sigma**2 / squared_edge)


def rounded(surface: Surface, labels: Array, scale: float = 1.0) -> Array:
    """Smooth the borders. `scale` takes the surface to an adult's size."""
    count = len(labels)
    step = (3 * neighbour_mean(surface.faces, count) + sparse.identity(count)) / 4
    values, shares = membership(labels)
    for _ in range(min(round(diffusion_steps(surface, BORDER_WIDTH / scale) * 4 / 3), MAX_STEPS)):
        shares = step @ shares
    return np.asarray(values[strongest(shares)])


def in_one_piece(surface: Surface, labels: Array) -> Array:
    """Keep the largest piece of each region, and share out the others among their neighbours."""
    count = len(labels)
    tail = surface.faces.ravel()
    head = surface.faces[:, NEXT].ravel()
    same = labels[tail] == labels[head]
    pieces, piece = components(count, tail[same], head[same])
    owner = np.empty(pieces, labels.dtype)
    owner[piece] = labels
    by_size = np.argsort(-np.bincount(piece, vertex_masses(surface)), kind="stable")
    is_kept = np.isin(piece, by_size[np.unique(owner[by_size], return_index=True)[1]])
    if is_kept.all():
        return labels
    return np.asarray(labels[nearest_marked(surface.faces, is_kept)])


def nearest_marked(faces: Array, marked: Array) -> Array:
    """For each vertex, a marked one that is fewest edges away; itself if it is marked."""
    near = faces[~marked[faces].all(axis=1)]
    nearest = np.arange(len(marked))
    if len(near):
        starts = np.unique(near[marked[near]])
        graph = adjacency(near, len(marked))
        found = dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)[2]
        nearest = np.where(found >= 0, found, nearest)
    return nearest


def vertex_masses(surface: Surface) -> Array:
    """A third of the area round each vertex."""
    return vertex_areas(areas(surface.points, surface.faces), surface.faces, len(surface.points))


def region_centres(surface: Surface, array: str) -> dict[str, Array]:
    """For each region that a surface or a map shows, its point that is furthest from a border."""
    labels = surface.point_data[array]
    count = len(labels)
    edges = adjacency(surface.faces, count).tocoo()
    edges.data = np.linalg.norm(surface.points[edges.row] - surface.points[edges.col], axis=1)
    valence = np.bincount(edges.row, minlength=count)
    on_outline = valence > np.bincount(surface.faces.ravel(), minlength=count)
    border = np.union1d(
        edges.row[labels[edges.row] != labels[edges.col]], np.flatnonzero(on_outline)
    )
    depth = dijkstra(edges.tocsr(), indices=border, min_only=True)
    order = np.argsort(-depth, kind="stable")
    order = order[valence[order] > 0]
    values, first = np.unique(labels[order], return_index=True)
    table = surface.label_tables[array]
    return {
        table[value][0]: surface.points[vertex]
        for value, vertex in zip(values.tolist(), order[first], strict=True)
        if value in table
    }
