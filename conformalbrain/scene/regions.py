"""The nodes of a hemisphere with named regions. Its white model refers to all the others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import slicer

from ..analysis.atlas.fsaverage import PARCELLATIONS, SIDES
from ..analysis.atlas.hemisphere import AtlasFit
from ..base.errors import InputError
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh, label_tables_of
from .builder import PREFIX, Builder, link, linked
from .display import PARCELLATION, patch_placement, placement
from .landmarks import add_landmark, landmarks_of
from .nodes import Node, is_a, read_model, read_table
from .region_colours import colour_by_regions, name_regions
from .request import Request, building
from .stages import Staged, Stages
from .value_models import ON_MAP

MAPS = ("flat", "inflated", "registered")
"""The roles of a white model's maps, which are also their kinds."""
_SIDE = PREFIX + "side"
_CLEARANCE = 120.0, 0.0, 0.0
"""In mm. Maps lie clear of the other hemisphere too, so that a position is on one or the other."""


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """A white surface of our own knows its pial surface and its side."""
    white = given.get("white")
    tissues = linked(white, "tissues") if is_a(white, "vtkMRMLNode") else None
    for side, prefix in SIDES.items():
        if tissues is not None and linked(tissues, f"{prefix}.white") is white:
            stated = given.get("hemisphere") not in (None, "auto")
            return {
                "pial": given.get("pial") or linked(tissues, f"{prefix}.pial"),
                "hemisphere": given["hemisphere"] if stated else side,
            }
    return {}


@Staged
def present(request: Request, outcome: Any) -> Stages:
    """Add a copy of a white surface with its regions, which is returned, and all that it has."""
    source = request.given["white"]
    name = request.names["white"]
    fit = outcome.result
    with building(f"{name} atlas", source) as builder:
        white = _add_hidden(builder, f"{name} regions", fit.white)
        builder.record(white, "atlas", source, request.settings, fit.evidence())
        pial = None
        if fit.pial is not None:
            yield from builder.pause(source)
            pial = _add_hidden(builder, f"{request.names['pial']} regions", fit.pial)
            pial.SetAttribute(PREFIX + "kind", "pial")
            link(pial, "inner", white)
        table = builder.table(f"{name} regions table", fit.regions)
        yield from add_hemisphere(builder, f"{name} ", fit, white, pial, table)
        white.GetDisplayNode().SetVisibility(True)
        return white


def add_hemisphere(
    builder: Builder,
    prefix: str,
    fit: AtlasFit,
    white: Node,
    pial: Node | None,
    table: Node,
    maps: Sequence[str] = MAPS,
) -> Stages:
    """Add the maps and the landmarks of an `AtlasFit`, whose two surfaces are there already."""
    white.SetAttribute(_SIDE, fit.side)
    link(white, "outer", pial)
    link(white, "regions", table)
    surfaces = {"flat": fit.flat, "inflated": fit.inflated, "registered": fit.sphere}
    for kind, surface in surfaces.items():
        if surface is not None and kind in maps:
            yield from builder.pause(white)
            name = prefix + ("sphere.reg" if kind == "registered" else kind)
            link(white, kind, _add_map(builder, name, kind, surface, white, fit.white))
    for number, curve in enumerate(fit.curves):
        if number % 3 == 0:
            yield from builder.pause(white)
        add_landmark(builder, SIDES[fit.side], curve, white)
    for _ in _colouring(white, PARCELLATIONS[0]):
        yield from builder.pause(white)


def _add_hidden(builder: Builder, name: str, surface: Surface) -> Node:
    model = builder.model(name, surface)
    model.GetDisplayNode().SetVisibility(False)
    return model


def _add_map(
    builder: Builder, name: str, kind: str, surface: Surface, white: Node, anatomy: Surface
) -> Node:
    """A map keeps its own coordinates, and is shown at its true size beside the anatomy."""
    model = _add_hidden(builder, name, surface)
    head = np.array([anatomy.points.min(axis=0) - _CLEARANCE, anatomy.points.max(axis=0)])
    if kind == "flat":
        matrix = patch_placement(builder.scene, head, surface.points)
        model.GetDisplayNode().SetLighting(False)  # its colours hold the shading
    else:
        low, high = surface.points.min(axis=0), surface.points.max(axis=0)
        matrix = placement(builder.scene, head, False, float((high - low).max() / 2))
        matrix[:3, :3] = np.eye(3)
        matrix[:3, 3] -= (low + high) / 2
    place = builder.transform(f"{model.GetName()} placement", matrix)
    model.SetAndObserveTransformNodeID(place.GetID())
    model.SetAttribute(PREFIX + "kind", kind)
    model.SetAttribute(ON_MAP, "true")
    link(model, "source", white)
    link(model, "anatomy", white)
    if kind == "flat":
        names = builder.points(f"{model.GetName()} names", [], [])
        names.SetAndObserveTransformNodeID(place.GetID())
        _show_text_alone(names.GetDisplayNode())
        link(model, "names", names)
    return model


def _show_text_alone(display: Node) -> None:
    with slicer.util.NodeModify(display):
        display.SetVisibility(False)
        display.SetVisibility2D(False)
        display.SetGlyphScale(0.1)
        display.SetTextScale(1.9)
        display.SetPointLabelsVisibility(True)
        display.SetSelectedColor(0, 0, 0)
        display.SetOccludedVisibility(True)  # it lies in the very plane of the map
        display.SetOccludedOpacity(1.0)
        display.GetTextProperty().SetShadow(False)
        centre_labels(display)


def centre_labels(display: Node) -> None:
    """Write each name of a point list over its point. A scene does not store this."""
    display.GetTextProperty().SetJustificationToCentered()
    display.GetTextProperty().SetVerticalJustificationToCentered()


def add_ribbons(
    builder: Builder, name: str, ribbons: Mapping[str, Image], tissues: Node, scan: Node | None
) -> Stages:
    """Add the regions of the grey matter, as a hidden segmentation for each parcellation."""
    for parcellation, image in ribbons.items():
        yield from builder.pause(tissues)
        node = yield from builder.large_segmentation(f"{name} {parcellation} regions", image)
        node.SetAttribute(PREFIX + "kind", "ribbon")
        node.SetAttribute(PARCELLATION, parcellation)
        node.GetDisplayNode().SetVisibility2DOutline(False)
        node.GetDisplayNode().SetOpacity2DFill(0.7)
        if scan is not None:
            node.SetNodeReferenceID(node.GetReferenceImageGeometryReferenceRole(), scan.GetID())
        link(tissues, parcellation, node)


def read_fit(white: Node) -> AtlasFit:
    """A hemisphere's surfaces, maps and rows as its nodes have them now, without its checks."""
    side = side_of(white)
    surface = read_model(white)
    maps = {kind: linked(white, kind) for kind in MAPS}
    read = {kind: from_mesh(model.GetMesh()) for kind, model in maps.items() if model is not None}
    rows = rows_of(white)
    sphere = read.get("registered", surface)
    return AtlasFit(side, surface, sphere, (), rows, None, read.get("inflated"), read.get("flat"))


def rows_of(white: Node) -> list[dict[str, Any]]:
    """A hemisphere's rows of the table by region; none if that was deleted."""
    table = linked(white, "regions")
    rows = [] if table is None else read_table(table)
    return [row for row in rows if row.get("hemisphere") == side_of(white)]


def has_regions(node: Node | None) -> bool:
    """Whether this is the white model of a hemisphere with regions."""
    if node is None or not is_a(node, "vtkMRMLModelNode") or not node.GetAttribute(_SIDE):
        return False
    return node.GetMesh() is not None and bool(
        node.GetMesh().GetPointData().HasArray(PARCELLATIONS[0])
    )


def side_of(white: Node) -> str:
    """Of a hemisphere with regions: "left" or "right"."""
    return str(white.GetAttribute(_SIDE))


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
    if (tissues := linked(white, "tissues")) is not None:
        show_ribbon(tissues, parcellation)
    for _ in _colouring(white, parcellation, every_name):
        pass


def _colouring(white: Node, parcellation: str, every_name: bool = False) -> Iterator[None]:
    """Yields after each model."""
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
