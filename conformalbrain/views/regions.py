"""Showing a hemisphere with its regions."""

from __future__ import annotations

from ..scene.builder import linked
from ..scene.nodes import Node
from ..scene.regions import map_of, require_regions, show_parcellation
from .arrangement import work_on
from .layout import drawing_paused


def show_regions(white: Node, parcellation: str) -> None:
    """The pial surface, or else the white one, beside the flat map with its names."""
    require_regions(white, parcellation)
    shown = map_of(white)
    names = None if shown is None else linked(shown, "names")
    with drawing_paused(white.GetScene()):
        show_parcellation(white, parcellation)
        work_on(linked(white, "outer") or white, (), shown, () if names is None else (names,))
