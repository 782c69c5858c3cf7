"""Adding what the atlas gives a hemisphere: maps, landmarks, the table and the ribbon."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer

from ..analysis.atlas.exchange import SUBJECT
from ..analysis.atlas.fsaverage import PARCELLATIONS, RADIUS, SIDES
from ..analysis.atlas.hemisphere import AtlasFit
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..io.atlas import bundled_atlas
from ..io.values import with_values
from .builder import PREFIX, Builder, link, linked
from .curves import listed
from .display import PARCELLATION, colour_by, patch_placement, placement
from .landmarks import add_landmark
from .nodes import Node, is_a, read_model
from .region_colours import centre_labels, colour_by_regions
from .regions import MAPS, SIDE, colouring, has_regions, side_of
from .request import Request, building
from .stages import Staged, Stages
from .value_models import ON_MAP

_CLEARANCE = 120.0, 0.0, 0.0
"""In mm. Maps lie clear of the other hemisphere too, so that a position is on one or the other."""


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """A white surface of our own knows its pial surface and its side. Paths become texts."""
    white = given.get("white")
    known = {}
    if has_regions(white):
        known = {"pial": linked(white, "outer"), "hemisphere": side_of(white)}
    tissues = linked(white, "tissues") if is_a(white, "vtkMRMLNode") else None
    for side, prefix in SIDES.items():
        if tissues is not None and linked(tissues, f"{prefix}.white") is white:
            known = {"pial": linked(tissues, f"{prefix}.pial"), "hemisphere": side}
    found = {name: value for name, value in known.items() if given.get(name) in (None, "auto")}
    found["parcellations"] = [
        os.fspath(each) if isinstance(each, os.PathLike) else each
        for each in listed(given.get("parcellations"))
    ]
    return found


@Staged
def present(request: Request, outcome: Any) -> Stages:
    """Add a copy of a white surface with its regions, which is returned, and all that it has."""
    source = request.given["white"]
    fit = outcome.result

    def named(role: str) -> str:
        return " ".join([request.names[role].removesuffix(" regions"), *_carried(fit)])

    name = named("white")
    with building(f"{name} atlas", source) as builder:
        white = _add_hidden(builder, f"{name} regions", fit.white)
        builder.record(white, "atlas", source, request.settings, fit.evidence())
        pial = None
        if fit.pial is not None:
            yield from builder.pause(source)
            pial = _add_hidden(builder, f"{named('pial')} regions", fit.pial)
            pial.SetAttribute(PREFIX + "kind", "pial")
            link(pial, "inner", white)
        table = builder.table(f"{name} regions table", fit.regions)
        yield from add_hemisphere(builder, f"{name} ", fit, white, pial, table)
        for model in filter(None, (white, pial)):  # there is no ribbon to show on the slices
            model.GetDisplayNode().SetVisibility2D(True)
            model.GetDisplayNode().SetSliceIntersectionThickness(3)
        white.GetDisplayNode().SetVisibility(True)
        return white


def present_projected(request: Request, outcome: Any) -> Node:
    """Add a model with the carried values: fsaverage's inflated surface, or the person's own."""
    sphere = request.given["sphere"]
    anatomy = linked(sphere, "source") or sphere
    result = outcome.result
    side = result.measured["hemisphere"]
    mesh = result.measured["to"]
    if mesh == SUBJECT:
        surface = read_model(anatomy)
    elif side:
        surface = bundled_atlas(side).surface("inflated", mesh)
    else:
        surface = result.sphere.with_points(RADIUS * result.sphere.points)
    surface = with_values(Surface(surface.points, surface.faces), result.values)
    first = next(iter(result.values.arrays))
    name = f"{first} of {anatomy.GetName()} on {mesh}"
    with building(f"{name} results", sphere) as builder:
        model = builder.model(name, surface)
        if first in surface.label_tables:
            colour_by_regions(model, first)
        else:
            colour_by(model, first, first)
        builder.record(model, "project", sphere, request.settings, result.evidence())
        return model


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
    white.SetAttribute(SIDE, fit.side)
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
    for _ in colouring(white, next(iter(_carried(fit)), PARCELLATIONS[0])):
        yield from builder.pause(white)


def _carried(fit: AtlasFit) -> list[str]:
    """The names of the parcellations that are not the atlas's own."""
    atlases = dict.fromkeys(row["atlas"] for row in fit.regions)
    return [each for each in atlases if each not in PARCELLATIONS]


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
