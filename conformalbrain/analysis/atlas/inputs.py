"""What the atlas accepts: a closed white surface, its pial twin, and further parcellations."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...anatomy.cortex.surfaces import ON_CORTEX
from ...base.errors import InputError, SizeError, require
from ...base.linalg import Array
from ...geometry.surface.mesh import Surface, VertexData
from ...geometry.surface.repair import Inspection
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import cone_volumes
from .fsaverage import mesh_with

MIN_VERTICES = 600
"""Fewer cannot show a hemisphere's sulci."""
MAX_APART = 0.03
"""From white to pial, as a share of the hemisphere's diagonal: about 6 mm."""


def checked_parcellations(given: VertexData | None, taken: Collection[str]) -> VertexData:
    """Refuse what is no array of labels on a standard mesh, or has a name that is `taken`."""
    given = given or VertexData({})
    for name, labels in given.arrays.items():
        if name not in given.tables:
            raise InputError(f"{name!r} has no table of labels. Give an .annot or a .label.gii.")
        if name in taken:
            raise InputError(f"The name {name!r} is taken by one of our own arrays. Rename it.")
        mesh_with(len(labels), name)
    return given


def require_twins(white: Surface, pial: Surface | None) -> None:
    """Refuse a pial surface that does not lie round the white one, on its vertices."""
    if pial is None:
        return
    require(pial, "pial", Surface)
    if len(pial.points) != len(white.points) or not np.array_equal(pial.faces, white.faces):
        raise SizeError(
            f"The pial surface, with {len(pial.points):,} vertices, does not have the vertices and "
            f"triangles of the white one, with {len(white.points):,}. Give two of one hemisphere."
        )
    if not np.isfinite(pial.points).all():
        raise InputError("The pial surface has coordinates that are not finite.")
    apart = float(np.median(np.linalg.norm(pial.points - white.points, axis=1)))
    if apart > MAX_APART * np.linalg.norm(np.ptp(white.points, axis=0)):
        raise InputError(
            f"The pial surface lies {apart:.3g} mm from the white one. Give two of one hemisphere, "
            "in the same coordinates."
        )
    inner, outer = (abs(cone_volumes(each.points, each.faces).sum()) for each in (white, pial))
    if outer < inner:
        raise InputError("The pial surface is smaller than the white one. Swap the two.")


def closed_surface(
    white: Surface, pial: Surface | None, inspection: Inspection
) -> tuple[Surface, Array | None]:
    """The surface to label, and the pial points of its vertices.

    One that is a sphere already keeps its vertices, also if some triangles have no area: other
    files are numbered by them.
    """
    inspection.require_sphere()
    if len(inspection.surface.points) < MIN_VERTICES:
        raise InputError(
            f"With {len(inspection.surface.points):,} vertices, this cannot be the white surface "
            "of a hemisphere. Make one with `conformalbrain segment`."
        )
    if inspection.repairs and _is_sphere(white):
        is_inward = cone_volumes(white.points, white.faces).sum() < 0
        kept = replace(white, faces=white.faces[:, ::-1] if is_inward else white.faces)
        return kept, None if pial is None else pial.points
    return inspection.surface, None if pial is None else pial.points[inspection.vertex_origin]


def _is_sphere(surface: Surface) -> bool:
    faces = surface.faces
    if (faces == np.roll(faces, 1, axis=1)).any() or len(faces) != 2 * len(surface.points) - 4:
        return False
    topology = Topology(faces, len(surface.points))
    is_sound = topology.genus == 0 and not topology.holes and not topology.clashing.any()
    return is_sound and topology.pieces[0] == 1


def cortex_vertices(white: Surface) -> Array:
    """As our own segmentation marks it; everywhere, on another program's surface."""
    marks = white.point_data.get(ON_CORTEX)
    is_usable = marks is not None and marks.ndim == 1 and np.mean(marks == 1) > 0.5
    return np.asarray(marks == 1) if is_usable else np.ones(len(white.points), bool)
