"""The atlas's landmark sulci and its cuts, as paths along the edges of fsaverage5.

They are model-labelled: each sulcus is the deepest way through regions of the parcellations.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from conformalbrain.analysis.atlas.fsaverage import MEDIAL_WALL
from conformalbrain.base.linalg import Array
from conformalbrain.geometry.surface.mesh import Surface
from conformalbrain.geometry.surface.operators import adjacency

DESTRIEUX_SULCI = {
    "central": ("S_central",),
    "precentral": ("S_precentral-inf-part", "S_precentral-sup-part"),
    "postcentral": ("S_postcentral",),
    "superior_temporal": ("S_temporal_sup",),
    "superior_frontal": ("S_front_sup",),
    "calcarine": ("S_calcarine",),
    "cingulate": ("S_cingul-Marginalis", "G_and_S_cingul-Mid-Post", "G_and_S_cingul-Mid-Ant"),
}
"""Each keeps clear of the medial wall, and of those before it."""
CLEARANCE = 10.0
"""In mm on the sphere. The curves become separate holes of a disk, so they must not meet."""
END_DEPTH = 0.1
"""A sulcus ends where its `sulc` falls below this."""
ON_BORDER = 0.3
"""The cost of a step along a border of Desikan's regions, which were drawn in the fundi."""
OFF_REGION = 5.0
"""The cost of a step outside a sulcus's own regions, such as between its two parts."""
CUTS = (
    ("Pole_occipital", (0.3, -1, 0), "S_calcarine"),
    ("G_and_S_paracentral", (0, -0.3, 1), None),
    ("G_front_sup", (-0.3, 0.6, 1), None),
    ("G_and_S_transv_frontopol", (1, 1, 0), None),
    ("G_temporal_middle", (0, 1, 0), None),
)
"""The usual five: along the calcarine sulcus, three across the medial face, and to the temporal
pole. Each ends at the point of a region that lies furthest in a direction (lateral, anterior,
superior). The last name is of a region that it follows."""


def _graph(sphere: Surface, cost: Array) -> sparse.csr_matrix:
    edges = adjacency(sphere.faces, len(cost)).tocoo()
    length = np.linalg.norm(sphere.points[edges.row] - sphere.points[edges.col], axis=1)
    weights = length * (cost[edges.row] + cost[edges.col]) / 2
    return sparse.csr_matrix((weights, (edges.row, edges.col)), edges.shape)


def _walked_back(before: Array, end: int) -> Array:
    path = [end]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return np.array(path[::-1])


def derive_sulci(sphere: Surface) -> dict[str, Array]:
    """The vertices along each fundus, from its posterior or superior end."""
    depth = sphere.point_data["sulc"]
    labels = sphere.point_data["destrieux"]
    numbers = {name: value for value, (name, _) in sphere.label_tables["destrieux"].items()}
    plain = _graph(sphere, np.ones(len(depth)))
    taken = np.flatnonzero(sphere.point_data["desikan"] == MEDIAL_WALL)
    desikan = sphere.point_data["desikan"][sphere.faces]
    is_border = np.isin(np.arange(len(depth)), sphere.faces[np.ptp(desikan, axis=1) > 0])
    height = np.exp(-1.5 * depth - 6 * sphere.point_data["curv"]) * np.where(
        is_border, ON_BORDER, 1
    )
    sulci = {}
    for name, regions in DESTRIEUX_SULCI.items():
        is_clear = dijkstra(plain, indices=taken, min_only=True) > CLEARANCE
        is_own = np.isin(labels, [numbers[region] for region in regions]) & is_clear
        graph = _graph(sphere, height * np.where(is_own, 1, OFF_REGION) + 1e6 * ~is_clear)
        deep = np.flatnonzero(is_own & (depth > END_DEPTH))
        spans = dijkstra(plain, indices=deep)[:, deep]
        ends = deep[list(np.unravel_index(spans.argmax(), spans.shape))]
        start, end = ends[np.argsort(sphere.point_data["white"][ends] @ [0, 1, -1])]
        before = dijkstra(graph, indices=start, return_predecessors=True)[1]
        sulci[name] = _walked_back(before, end)
        taken = np.append(taken, sulci[name])
    return sulci


def derive_cuts(sphere: Surface) -> list[Array]:
    """The vertices along each cut of the flat map, from the medial wall outwards."""
    labels = sphere.point_data["destrieux"]
    numbers = {name: value for value, (name, _) in sphere.label_tables["destrieux"].items()}
    wall = np.flatnonzero(sphere.point_data["desikan"] == MEDIAL_WALL)
    cuts = []
    for region, direction, followed in CUTS:
        inside = np.flatnonzero(labels == numbers[region])
        white = sphere.point_data["white"][inside]
        tip = inside[(np.column_stack([np.abs(white[:, 0]), white[:, 1:]]) @ direction).argmax()]
        along = np.exp(-sphere.point_data["sulc"]) / OFF_REGION
        graph = _graph(sphere, np.where(labels == numbers.get(followed or "", -1), along, 1.0))
        before = dijkstra(graph, indices=wall, min_only=True, return_predecessors=True)[1]
        cuts.append(_walked_back(before, tip))
    return cuts
