"""Finding and showing the nodes of a hemisphere with regions. Its white model refers to all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ..analysis.atlas.fsaverage import PARCELLATIONS, SIDES
from ..analysis.atlas.hemisphere import AtlasFit
from ..base.errors import InputError
from ..geometry.surface.polydata import from_mesh, label_tables_of
from .builder import PREFIX, linked
from .landmarks import landmarks_of
from .nodes import Node, is_a, read_model, read_table
from .region_colours import colour_by_regions, name_regions

MAPS = ("flat", "inflated", "registered")
"""The roles of a white model's maps, which are also their kinds."""
SIDE = PREFIX + "side"
"""The attribute of a white model with regions."""


def read_fit(white: Node) -> AtlasFit:
    """What a report draws of a hemisphere, as its nodes have it now. The sphere is not read."""
    surface = read_model(white)
    models = (linked(white, kind) for kind in ("inflated", "flat"))
    inflated, flat = (model and from_mesh(model.GetMesh()) for model in models)
    return AtlasFit(side_of(white), surface, surface, (), rows_of(white), None, inflated, flat)


def parcellations_of(white: Node | None) -> list[str]:
    """The atlas's own two, and those that were carried onto this hemisphere."""
    listed = [] if white is None else [row["atlas"] for row in rows_of(white)]
    return list(dict.fromkeys([*PARCELLATIONS, *listed]))


def rows_of(white: Node) -> list[dict[str, Any]]:
    """A hemisphere's rows of the table by region; none if that was deleted."""
    table = linked(white, "regions")
    rows = [] if table is None else read_table(table)
    return [row for row in rows if row.get("hemisphere") == side_of(white)]


def has_regions(node: Node | None) -> bool:
    """Whether this is the white model of a hemisphere with regions."""
    if node is None or not is_a(node, "vtkMRMLModelNode") or not node.GetAttribute(SIDE):
        return False
    return node.GetMesh() is not None and bool(
        node.GetMesh().GetPointData().HasArray(PARCELLATIONS[0])
    )


def side_of(white: Node) -> str:
    """Of a hemisphere with regions: "left" or "right"."""
    return str(white.GetAttribute(SIDE))


def hemispheres_of(node: Node | None) -> list[Node]:
    """The white models with regions of a cortex; of such a model, itself and then its fellow."""
    if node is None or not is_a(node, "vtkMRMLNode"):
        return []
    tissues = linked(node, "tissues") or node
    whites = [node, *(linked(tissues, f"{prefix}.white") for prefix in SIDES.values())]
    return list(dict.fromkeys(filter(has_regions, whites)))


def require_regions(white: Node, parcellation: str = PARCELLATIONS[0]) -> None:
    """Raise `InputError` unless this is a white model with the regions of a parcellation."""
    if not has_regions(white):
        raise InputError("This node is not a white surface with regions. Fit the atlas first.")
    if parcellation not in (known := label_tables_of(white.GetMesh())):
        raise InputError(f"{white.GetName()!r} has {', '.join(known)}, but no {parcellation!r}.")


def nodes_with(white: Node) -> dict[str, Any]:
    """The nodes that belong to a white model with regions, by the names that users know."""
    require_regions(white)
    roles = {"pial": "outer", **{kind: kind for kind in MAPS}, "table": "regions"}
    found = {name: node for name, role in roles.items() if (node := linked(white, role))}
    return {**found, "curves": landmarks_of(white)}


def parts_of(white: Node, roles: Sequence[str] = ("outer", *MAPS)) -> list[Node]:
    """The white model, and those of its pial surface and maps that still exist."""
    return [white, *filter(None, (linked(white, role) for role in roles))]


def map_of(white: Node, kind: str = MAPS[0]) -> Node | None:
    """A hemisphere's map of this kind, or else any that it has."""
    return next(filter(None, (linked(white, each) for each in (kind, *MAPS))), None)


def show_parcellation(white: Node, parcellation: str, every_name: bool = False) -> None:
    """Colour a hemisphere's models and the slices by a parcellation, and name its regions."""
    if (tissues := _tissues_of(white)) is not None:
        show_ribbon(tissues, parcellation)
    for _ in colouring(white, parcellation, every_name):
        pass


def _tissues_of(white: Node | None) -> Node | None:
    """Of a cortex's white model, or of a copy that was given another atlas."""
    seen = set()
    while has_regions(white) and white not in seen:
        if (tissues := linked(white, "tissues")) is not None:
            return tissues
        seen.add(white)
        white = linked(white, "source")
    return None


def colouring(white: Node, parcellation: str, every_name: bool = False) -> Iterator[None]:
    """Colour a hemisphere's models by a parcellation, and yield after each."""
    for model in parts_of(white):
        if model.GetMesh() and model.GetMesh().GetPointData().HasArray(parcellation):
            colour_by_regions(model, parcellation)
            name_regions(model, parcellation, every_name)
            yield


def show_ribbon(tissues: Node, parcellation: str) -> None:
    """Let the slices show the regions of a parcellation; for none, the tissues again."""
    ribbons = {name: linked(tissues, name) for name in PARCELLATIONS}
    shown = ribbons.get(parcellation) or tissues
    for node in filter(None, (tissues, *ribbons.values())):
        node.SetDisplayVisibility(node is shown)
