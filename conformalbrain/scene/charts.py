"""The nodes that are made of a surface map: coordinates, checkerboard, standard mesh, image."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..base.colours import display_range
from ..maps.chart.coordinates import CHECKER
from ..report.maps import shown_values
from .builder import PREFIX, link
from .display import colour_by, colour_like, disk_placement
from .nodes import Node, world_bounds
from .request import Request, building
from .surface_links import require_map
from .value_models import ON_MAP, default_array


def present_coordinates(request: Request, outcome: Any) -> Node:
    """Add a copy of the anatomy with coordinates; a sphere's has its poles."""

    def colour(model: Node) -> None:
        if model.GetMesh().GetPointData().HasArray("latitude"):
            colour_by(model, "latitude", "Latitude (degrees)", (-90, 90))
        else:
            colour_like(model, request.given["map"])

    return _add_chart("coordinates", colour, request, outcome.result)


def present_checkerboard(request: Request, outcome: Any) -> Node:
    """Add a copy of the anatomy that shows the map's checkerboard."""
    colour = partial(colour_by, array=CHECKER, title="", limits=(-0.3, 1.0), on_cells=True)
    return _add_chart("checkerboard", colour, request, outcome.result)


def present_icosahedron(request: Request, outcome: Any) -> Node:
    """Add the anatomy at the vertices of a divided icosahedron."""
    colour = partial(colour_like, source=request.given["map"])
    return _add_chart("icosahedron", colour, request, outcome.result)


def _add_chart(kind: str, colour: Callable[[Node], object], request: Request, chart: Any) -> Node:
    map_node = request.given["map"]
    name = f"{map_node.GetName()} {kind}"
    with building(f"{name} models", map_node) as builder:
        twin = builder.model(f"{name} on the map", chart.surface)
        twin.SetAndObserveTransformNodeID(map_node.GetTransformNodeID())
        twin.SetAttribute(ON_MAP, "true")
        model = builder.model(f"{name} on the anatomy", chart.source)
        builder.record(model, kind, map_node, request.settings, chart.evidence())
        link(twin, "anatomy", model)
        link(twin, "source", map_node)
        link(model, "onMap", twin)
        twin.SetAttribute(PREFIX + "kind", f"{kind}Map")
        for each in (twin, model):
            colour(each)
        if chart.poles is not None and kind == "coordinates":
            poles = builder.points(f"{name} poles", chart.poles.points.tolist(), chart.poles.labels)
            poles.GetDisplayNode().SetOccludedVisibility(True)
            poles.GetDisplayNode().SetPointLabelsVisibility(True)
            link(model, "poles", poles)
        return model


def implied_array(given: dict[str, Any]) -> dict[str, Any]:
    """An image is of the array that the map shows."""
    require_map(given.get("map"))
    return {"array": given.get("array") or default_array(given["map"])}


def present_image(request: Request, outcome: Any) -> Node:
    """Add a volume of one slice, which lies on a flat map, or beside a sphere."""
    map_node = request.given["map"]
    found = outcome.result
    name = f"{map_node.GetName()} {found.array}"
    with building(f"{name} image", map_node) as builder:
        volume = builder.volume(name, found.image)
        place = map_node.GetParentTransformNode()
        if found.details["axes"] != "x, y":
            matrix = disk_placement(builder.scene, world_bounds(map_node))
            matrix[:3, :3] /= 180
            place = builder.transform(f"{name} placement", matrix)
        volume.SetAndObserveTransformNodeID(None if place is None else place.GetID())
        display = volume.GetDisplayNode()
        display.AutoWindowLevelOff()
        limits = found.measured.get("colour_range") or display_range(shown_values(found))
        display.SetWindowLevelMinMax(*limits)
        display.SetInterpolate(found.image.voxels.dtype.kind == "f")
        settings = {**request.settings, "array": found.array}
        builder.record(volume, "image", map_node, settings, found.evidence())
        return volume
