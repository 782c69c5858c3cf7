"""`chart`: the arrays, meshes and images that a sphere, plane, disk or patch gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..anatomy.genus.extract import CURVATURE
from ..base.colours import display_range
from ..base.errors import InputError
from ..base.options import ICOSAHEDRON_LEVEL, IMAGE_WIDTH, SQUARES
from ..base.progress import Progress
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds
from ..maps.chart.coordinates import Chart, checkerboard, with_coordinates
from ..maps.chart.icosahedron import resample_to_icosahedron
from ..maps.chart.images import MapImage, map_image
from ..maps.chart.link import MapLink
from ..report.kinds import MAP_IMAGE
from ..report.maps import shown_values
from .declaration import (
    Arguments,
    Input,
    Job,
    Outcome,
    Output,
    Setting,
    argument,
    main_output,
    setting,
)
from .shared import value_files

MAP_AND_SOURCE = (
    argument("map", kinds.MAP, "MAP"),
    Input(
        "source",
        kinds.ANATOMY,
        of="map",
        required=True,
        help="The map's vertices at their anatomical positions, as --source-out writes them.",
    ),
)
_INPUTS = (*MAP_AND_SOURCE, value_files("data", "source", "to add"))


def linked_map(
    map: Surface,
    source: Surface,
    progress: Progress,
    data: VertexData | None = None,
    **options: float,
) -> MapLink:
    """The link that a chart job's inputs make."""
    progress(0.0, "Reading the map")
    return MapLink(kinds.with_values(source, data), map, **options)


def _coordinates(**inputs: Any) -> Outcome:
    chart = with_coordinates(linked_map(**inputs))
    return Outcome(chart, {"poles": chart.poles and [chart.poles]})


def _checkerboard(squares: int, **inputs: Any) -> Chart:
    return checkerboard(linked_map(**inputs), squares)


def _resample(level: int, **inputs: Any) -> Outcome:
    chart = resample_to_icosahedron(linked_map(**inputs), level)
    names = inputs["data"].arrays if "data" in inputs else chart.source.point_data
    arrays = {name: chart.source.point_data[name] for name in names}
    values = VertexData(arrays, chart.source.label_tables) if arrays else None
    return Outcome(chart, {"values": values})


def _image(width: int, array: str = "", range: Sequence[float] = (), **inputs: Any) -> MapImage:
    given = list(inputs["data"].arrays) if "data" in inputs else [CURVATURE]
    found = map_image(linked_map(**inputs), array or given[-1], width)
    if found.labels:
        return found
    limits = tuple(range or display_range(shown_values(found)))
    return replace(found, measured={**found.measured, "colour_range": limits})


def _require_rising_range(arguments: Arguments) -> None:
    low, high = arguments.get("range", (0, 1))
    if not -1e300 < low < high < 1e300:
        raise InputError("--range needs two finite numbers, the lower one first.")


def _both_models(kind: kinds.Kind) -> tuple[Output, Output]:
    twin = Output("map_out", kind, "surface", help="Also write its map.")
    return main_output(kind, "source", "The anatomy."), twin


COORDINATES = Job(
    "chart coordinates",
    "Write the anatomy with latitude, longitude and texture coordinates.",
    _coordinates,
    inputs=_INPUTS,
    outputs=(
        *_both_models(kinds.SURFACE_WITH_VALUES),
        Output(
            "poles_out",
            kinds.MARKUPS,
            "poles",
            lacking="It needs a sphere map.",
            help="Also write the poles as a point list.",
        ),
    ),
)

CHECKERBOARD = Job(
    "chart checkerboard",
    "Write the anatomy with a checkerboard that is square on the map.",
    _checkerboard,
    inputs=_INPUTS,
    outputs=_both_models(kinds.SURFACE_WITH_CELL_VALUES),
    settings=(setting(SQUARES),),
)

RESAMPLE = Job(
    "chart resample",
    "Resample the anatomy and its arrays, through its sphere, to a divided icosahedron.",
    _resample,
    inputs=_INPUTS,
    outputs=(
        *_both_models(kinds.SURFACE),
        Output(
            "values_out",
            kinds.VALUES,
            "values",
            lacking="Give --data.",
            help="Also write the vertex arrays alone.",
        ),
    ),
    settings=(setting(ICOSAHEDRON_LEVEL),),
)

IMAGE = Job(
    "chart image",
    "Write an array as a flat image; that of a sphere by longitude and latitude.",
    _image,
    inputs=_INPUTS,
    outputs=(main_output(MAP_IMAGE, "", "A .png picture, or a volume of the values."),),
    settings=(
        Setting("array", metavar="NAME", help=f"Default: the last --data, or else {CURVATURE}."),
        Setting("range", float, count=2, metavar="LOW HIGH", help="Of a picture's colours."),
        setting(IMAGE_WIDTH),
    ),
    rule=_require_rising_range,
)
