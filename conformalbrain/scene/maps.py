"""The nodes of a sphere, plane, disk or patch."""

from __future__ import annotations

from typing import Any

from ..base.errors import InputError
from ..jobs.declaration import Outcome
from ..jobs.flatten import CLOSED
from ..maps.disk.mapping import DiskMap
from .builder import Builder, link
from .curves import add_outline, boundary_names, link_all, listed, read_curves
from .nodes import Node, is_a
from .request import Request, building
from .results import add_map, add_surface
from .stages import Staged, Stages


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """A pole, a centre and an outer boundary may each be given as a node."""
    found: dict[str, Any] = {"curves": listed(given.get("curves"))}
    if is_a(given.get("pole"), "vtkMRMLNode"):
        found |= {"pole": None, "pole_points": given["pole"]}
    if is_a(given.get("centre"), "vtkMRMLNode"):
        found |= {"centre": None, "curves": [*found["curves"], given["centre"]]}
    if is_a(outer := given.get("outer"), "vtkMRMLNode"):
        name = given["outer"].GetName()
        if [node for node in found["curves"] if node.GetName() == name] != [outer]:
            raise InputError(
                f"The outer boundary {name!r} is not one of the curves, or shares its name."
            )
        found["outer"] = boundary_names(read_curves([outer])[0])[0]
    return found


@Staged
def present(request: Request, outcome: Outcome) -> Stages:
    """Add the map, and the genus-zero surface if the input was labels."""
    source = request.given["surface"]
    name = request.names["surface"]
    settings = request.settings
    result: Any = outcome.result
    if len(request.values.get("pole_points", ())):
        settings["pole"] = request.values["pole_points"][0]
    title = name if settings["to"] in CLOSED else f"{name} {settings['to']}"
    with building(f"{title} flattening", source) as builder:
        if made := outcome.extras.get("genus_zero"):
            chosen = {key: settings[key] for key in ("segment", "labels")}
            source = add_surface(builder, name, source, made, chosen)
        model = add_map(builder, name, source, result, settings)
        link_all(model, "curves", request.given.get("curves", []))
        if isinstance(result, DiskMap):
            circles = builder.table(f"{model.GetName()} shape index", result.shape_index())
            link(model, "shapeIndex", circles)
            outlines = yield from _add_boundaries(builder, model, result, request)
            link_all(model, "boundaries", outlines)
        return model


def _add_boundaries(builder: Builder, disk: Node, result: DiskMap, request: Request) -> Stages:
    pairs = zip(request.given.get("curves", []), request.values.get("curves", []), strict=True)
    drawn = {name: node for node, markup in pairs for name in boundary_names(markup)}
    outlines = []
    for curve in result.curves():
        yield from builder.pause()
        origin = drawn.get(curve.name)
        outline = add_outline(builder, f"{curve.name} on {disk.GetName()}", curve, origin)
        outline.SetAndObserveTransformNodeID(disk.GetTransformNodeID())
        outline.GetDisplayNode().SetVisibility2D(False)
        link(outline, "source", origin)
        outlines.append(outline)
    yield from builder.pause()
    return outlines
