"""Recognizing a surface that has the vertices of one of the atlas's standard meshes."""

from __future__ import annotations

from functools import lru_cache

from ..analysis.atlas.fsaverage import STRUCTURES, VERTEX_COUNTS
from ..analysis.statistics.shape import same_triangles
from ..geometry.surface.mesh import Surface
from .atlas import bundled_atlas
from .metadata import STRUCTURE

MIN_SIDEWAYS_MM = 15.0
"""Of a hemisphere's centre in a standard space, where it lies about 30 mm from the midline."""


def standard_twin(surface: Surface, shape: str) -> Surface | None:
    """The atlas's surface of that shape on the same mesh, if the mesh and its side are known."""
    mesh = VERTEX_COUNTS.get(len(surface.points))
    stated = surface.metadata.get(STRUCTURE)
    side = next((key for key, name in STRUCTURES.items() if name == stated), "")
    sideways = surface.points[:, 0].mean()
    if not stated and abs(sideways) > MIN_SIDEWAYS_MM:
        side = "right" if sideways > 0 else "left"
    if not (mesh and side and same_triangles(surface, bundled_atlas(side).sphere(mesh))):
        return None
    return _surface(side, shape, mesh)


@lru_cache(maxsize=3)
def _surface(side: str, shape: str, mesh: str) -> Surface:
    return bundled_atlas(side).surface(shape, mesh)
