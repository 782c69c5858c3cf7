"""The standard flat map of a hemisphere: the atlas's cuts, and the atlas's pose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import Check, convergence
from ...base.fallbacks import unrecorded
from ...base.linalg import Array, plane_points
from ...base.progress import Progress, portion
from ...base.results import Result
from ...geometry.surface.mesh import Surface
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import areas
from ...maps.distortion import folded_cells
from ...maps.folds.surface import untangle_plane
from ...maps.patch.layout import laid_flat
from ...maps.patch.mapping import length_check, length_errors, overlap_check
from ...maps.patch.overlap import overlap
from ...maps.surface_map import fold_check
from .fsaverage import Average
from .lengths import with_truer_lengths
from .regions import nearest_marked
from .sulci import cheapest_path, densely, vertices_near

CORRIDOR = 2.0
"""In mm on the sphere. This far from the atlas's line, a step of a cut costs twice as much."""
REACH = 25.0
"""In mm on the sphere: how far from that line the person's medial wall is looked for."""
ADVICE = "Look at the white surface there: a thread, a pocket or a lesion causes this."


def flat_map(
    white: Surface, sphere: Array, on_wall: Array, atlas: Average, progress: Progress
) -> tuple[Surface, Result]:
    """The map in mm, and its checks.

    It has all the vertices of the white surface, so that their values apply to it as they are.
    Those that it does not show lie on its outline.
    """
    progress(0.0, "Cutting the hemisphere open")
    faces = cut_faces(white, sphere, on_wall, atlas)
    shown, local = np.unique(faces, return_inverse=True)
    source = Surface(white.points[shown], local.reshape(-1, 3))
    topology = Topology(source.faces, len(shown))
    layout = laid_flat(source, topology, portion(progress, 0.05, 0.9))
    progress(0.9, "Restoring the lengths")
    plane = layout.plane
    if layout.converged:
        plane = with_truer_lengths(source.points, plane, topology)
    points = plane_points(_posed(plane, sphere[shown], atlas))
    if layout.converged and folded_cells(points, source.faces, False).any():
        with unrecorded():  # these are slivers, once rounded, and the map promises no angles
            points = untangle_plane(source.points, source.faces, points).points
    folded = folded_cells(points, source.faces, False)
    errors, lengths = length_errors(source.points, points, topology)
    overlapped, overlap_area = overlap(points @ [1, 1j, 0], topology)
    checks: tuple[Check, ...] = (
        fold_check(source, folded, ADVICE, "flat map"),
        convergence(layout.converged, "The flat map did not converge", ADVICE),
        overlap_check(source, overlapped, overlap_area),
        length_check(source, errors, lengths["length_error_mean_percent"]),
    )
    checks = tuple(
        replace(
            each, name=f"flat_{each.name}", label=f"Flat map: {each.label.lower()}", advice=ADVICE
        )
        for each in checks
    )
    everywhere = np.zeros_like(white.points)
    everywhere[shown] = points
    everywhere = everywhere[nearest_marked(white.faces, np.isin(np.arange(len(on_wall)), shown))]
    measured = {"triangles": len(faces), "folds": int(folded.sum()), "overlap_mm2": overlap_area}
    flat = replace(white, points=everywhere, faces=faces, cell_data={"length_error": errors})
    return flat, Result(checks=checks, measured={**measured, **lengths})


def cut_faces(white: Surface, sphere: Array, on_wall: Array, atlas: Average) -> Array:
    """The faces of the map: one piece, without the medial wall and a strip along each cut."""
    dropped = on_wall.copy()
    for line in atlas.cuts:
        near, gap = vertices_near(sphere, densely(line), REACH)
        if starts := np.flatnonzero(on_wall[near]).tolist():
            tip = int((sphere[near] @ line[-1]).argmax())
            dropped[cheapest_path(white, near, 1 + (gap / CORRIDOR) ** 2, starts, tip)] = True
    area = areas(white.points, white.faces)
    while True:  # each pass drops a vertex, or ends
        kept = ~dropped[white.faces].any(axis=1)
        topology = Topology(white.faces[kept], len(dropped))
        piece = topology.pieces[1]
        is_main = piece == np.bincount(piece, area[kept]).argmax()
        if not is_main.all():
            topology = Topology(topology.faces[is_main], len(dropped))
        if not len(topology.non_manifold_vertices):
            return topology.faces
        dropped[topology.non_manifold_vertices] = True


def _posed(plane: Array, sphere: Array, atlas: Average) -> Array:
    """Centre a map, and turn it as the atlas's is: seen from the side, with the top up."""
    shown = np.unique(atlas.faces[atlas.is_flat])
    partner = KDTree(sphere, balanced_tree=False).query(atlas.shapes["sphere"][shown])[1]
    plane = plane - plane.mean()
    turn = np.vdot(plane[partner] - plane[partner].mean(), atlas.shapes["flat"][shown] @ [1, 1j, 0])
    return np.asarray(plane * turn / abs(turn))
