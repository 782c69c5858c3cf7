"""The tasks that read a surface map: coordinates, checkerboard, resampling and images."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .. import pipeline
from ..base.colours import display_range
from ..base.errors import InputError
from ..base.options import ICOSAHEDRON_LEVEL, IMAGE_WIDTH, SQUARES
from ..io.files import PathLike, Staging, ending
from ..maps.chart.coordinates import CHECKER, Chart, checkerboard, with_coordinates
from ..maps.chart.icosahedron import resample_to_icosahedron
from ..maps.chart.images import MapImage, map_image
from ..report.maps import image_picture, shown_values
from ..report.pictures import write_png
from .builder import PREFIX, link, linked
from .display import colour_by, colour_like, disk_placement, results_in
from .nodes import Node, is_a, world_bounds
from .surface_links import read_link
from .tasks import Task, building
from .value_models import ON_MAP, default_array


def _task(
    map_node: Node, make: Callable[..., Any], finish: Callable[[Any], Any], **options: Any
) -> Task:
    found = read_link(map_node)
    return Task(partial(pipeline.charted, make, found.source, found.mapped, **options), finish)


def coordinates_task(map_node: Node) -> Task:
    """Ends in a copy of the anatomy with coordinates; a sphere's has its poles."""

    def colour(model: Node) -> None:
        if model.GetMesh().GetPointData().HasArray("latitude"):
            colour_by(model, "latitude", "Latitude (degrees)", (-90, 90))
        else:
            colour_like(model, map_node)

    finish = partial(_add_chart, map_node, "coordinates", colour, {})
    return _task(map_node, with_coordinates, finish)


def checkerboard_task(map_node: Node, squares: int = SQUARES.default) -> Task:
    """Ends in a copy of the anatomy that shows the map's checkerboard."""
    settings = {"squares": SQUARES.check(squares)}
    colour = partial(colour_by, array=CHECKER, title="", limits=(-0.3, 1.0), on_cells=True)
    finish = partial(_add_chart, map_node, "checkerboard", colour, settings)
    return _task(map_node, checkerboard, finish, **settings)


def icosahedron_task(map_node: Node, level: int = ICOSAHEDRON_LEVEL.default) -> Task:
    """Ends in the anatomy at the vertices of a divided icosahedron."""
    settings = {"level": ICOSAHEDRON_LEVEL.check(level)}
    colour = partial(colour_like, source=map_node)
    finish = partial(_add_chart, map_node, "icosahedron", colour, settings)
    return _task(map_node, resample_to_icosahedron, finish, **settings)


def _add_chart(
    map_node: Node,
    kind: str,
    colour: Callable[[Node], object],
    settings: dict[str, Any],
    chart: Chart,
) -> Node:
    name = f"{map_node.GetName()} {kind}"
    with building(map_node, f"{name} models") as builder:
        twin = builder.model(f"{name} on the map", chart.surface)
        twin.SetAndObserveTransformNodeID(map_node.GetTransformNodeID())
        twin.SetAttribute(ON_MAP, "true")
        model = builder.model(f"{name} on the anatomy", chart.source)
        builder.record(model, kind, map_node, settings, chart.evidence())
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


def uncover(chart: Node) -> None:
    """Hide the models that lie where a chart's two do: its map, the anatomy, and older charts."""
    map_node, own = linked(chart, "source"), (chart, linked(chart, "onMap"))
    anatomy = linked(map_node, "anatomy")
    covered: list[Node] = [map_node, anatomy]
    if anatomy is not None and not anatomy.GetAttribute(PREFIX + "kind"):
        covered.append(linked(anatomy, "source"))  # a hidden twin stands for this
    older = (other for other in results_in(chart.GetScene()) if other not in own)
    covered += [other for other in older if linked(other, "source") is map_node]
    for node in covered:
        if is_a(node, "vtkMRMLModelNode"):
            node.SetDisplayVisibility(False)


def _image_task(map_node: Node, array: str | None, width: int, finish: Callable[..., Any]) -> Task:
    chosen = {"array": name} if (name := array or default_array(map_node)) else {}
    return _task(map_node, map_image, finish, width=IMAGE_WIDTH.check(width), **chosen)


def image_task(map_node: Node, array: str | None = None, width: int = IMAGE_WIDTH.default) -> Task:
    """Ends in a volume of one slice, which lies on a flat map, or beside a sphere."""

    def finish(found: MapImage) -> Node:
        name, several = f"{map_node.GetName()} {found.array}", found.image.voxels.ndim > 3
        with building(map_node, f"{name} image") as builder:
            volume = builder.volume(
                name, found.image, f"vtkMRML{'Vector' if several else 'Scalar'}VolumeNode"
            )
            place = map_node.GetParentTransformNode()
            if found.details["axes"] != "x, y":
                matrix = disk_placement(builder.scene, world_bounds(map_node))
                matrix[:3, :3] /= 180
                place = builder.transform(f"{name} placement", matrix)
            volume.SetAndObserveTransformNodeID(None if place is None else place.GetID())
            display = volume.GetDisplayNode()
            display.AutoWindowLevelOff()
            display.SetWindowLevelMinMax(*display_range(shown_values(found)))
            display.SetInterpolate(found.image.voxels.dtype.kind == "f")
            settings = {"array": found.array, "width": width}
            builder.record(volume, "image", map_node, settings, found.evidence())
            return volume

    return _image_task(map_node, array, width, finish)


def picture_task(
    map_node: Node, path: PathLike, array: str | None = None, width: int = IMAGE_WIDTH.default
) -> Task:
    """Ends with that image written as a picture."""
    if not ending(path, [".png"]):
        raise InputError(f"The picture's name, {path}, must end in .png.")

    def finish(found: MapImage) -> None:
        with Staging() as staged:
            write_png(staged(path), image_picture(found))

    return _image_task(map_node, array, width, finish)
