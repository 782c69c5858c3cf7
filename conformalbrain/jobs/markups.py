"""`chart carry` and `chart measure`: markups between a surface map and its anatomy."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array, unit
from ..base.options import CARRY_SIDE, CURVE_POINTS, SURFACE_REACH
from ..base.results import Result
from ..base.summary import Figure
from ..geometry.markup import Markup
from ..io import kinds
from ..maps.chart.link import SPHERE, MapLink
from ..maps.chart.markups import LINES, carry_markup, measure_markup
from .chart import MAP_AND_SOURCE, linked_map
from .declaration import Job, argument, main_output, setting

_MEASURES = {"length_mm": ("Length of", "mm"), "enclosed_mm2": ("Area within", "mm²")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawing(Markup):
    """A markup in a scene, where a transform shows the map. `points` are those of the world."""

    on_map: Array
    """The same points in the map's own coordinates."""
    spline: Array | None
    """There too, the curve as Slicer draws it between the points."""
    magnification: float
    """The size at which the map is shown, in mm for each of its units."""


@dataclass(frozen=True, eq=False)
class MeasuredMarkups(Result):
    """Markups, and by name the true length of each line and the area within each closed curve."""

    markups: list[Markup]
    measures: dict[str, dict[str, float]]

    def _facts(self) -> dict[str, Any]:
        alone = next(iter(self.measures.values())) if len(self.measures) == 1 else {}
        return {**self.measured, "measures": self.measures, **alone}

    def _figures(self) -> list[Figure]:
        return [
            Figure(f"{_MEASURES[key][0]} {name}", value, _MEASURES[key][1])
            for name, measures in self.measures.items()
            for key, value in measures.items()
        ]


def _lies_on_map(link: MapLink, markup: Markup) -> bool:
    if not isinstance(markup, Drawing):
        return link.lie_on_map(markup.points)
    off_map = np.linalg.norm(link.on_map(link.find_on_map(markup.on_map)) - markup.on_map, axis=1)
    off_anatomy = link.find_on_anatomy(markup.points).gaps
    return bool(markup.magnification * off_map.sum() <= off_anatomy.sum())


def _on_map(markup: Markup) -> Markup:
    points = markup.on_map if isinstance(markup, Drawing) else markup.points
    return Markup(markup.name, points, markup.kind, markup.labels)


def _as_shown(link: MapLink, markup: Markup) -> tuple[MapLink, Markup]:
    """A curve on the map as it is drawn, and a link that lets it stray between its points."""
    controls = _on_map(markup)
    if not isinstance(markup, Drawing) or markup.spline is None:
        return link, controls
    carry_markup(link, controls, to="anatomy", curves="points")  # refuses what is off the map
    points = markup.spline
    if link.kind == SPHERE:
        points = link.centre + link.radius * unit(points - link.centre)
    lenient = copy(link)
    lenient.reach = np.inf
    return lenient, replace(controls, points=points)


def _measures(link: MapLink, on_map: Sequence[Markup]) -> dict[str, dict[str, float]]:
    lines = [each for each in on_map if each.kind in LINES and len(each.points) > 1]
    names = [line.name for line in lines]
    found = {}
    for number, line in enumerate(lines, 1):
        title = line.name if names.count(line.name) == 1 else f"{line.name} ({number})"
        found[title] = measure_markup(*_as_shown(link, line))
    return found


def _carry(markups: list[Markup], to: str, curves: str, **inputs: Any) -> MeasuredMarkups:
    link = linked_map(**inputs)
    placed = [each for each in markups if len(each.points)]
    if not placed:
        raise InputError("There are no points to carry.")
    if to == "auto":
        sides = {"anatomy" if _lies_on_map(link, each) else "map" for each in placed}
        if len(sides) > 1:
            raise InputError(
                "Only some of the markups lie on the map. Say with --to where they go."
            )
        to = sides.pop()
    moved = []
    for each in markups:
        if to == "map":
            start = link, Markup(each.name, each.points, each.kind, each.labels)
        else:
            start = _as_shown(link, each) if curves == "follow" else (link, _on_map(each))
        moved.append(carry_markup(*start, to=to, curves=curves))
    facts = {
        "to": to,
        "curves": curves,
        "points": sum(len(each.points) for each in moved),
        "points_carried": sum(len(each.points) for each in markups),
    }
    measures = _measures(link, moved if to == "map" else markups)
    return MeasuredMarkups(moved, measures, checks=link.checks, measured=facts)


def _measure(markups: list[Markup], **inputs: Any) -> MeasuredMarkups:
    link = linked_map(**inputs)
    for each in markups:
        if len(each.points) and isinstance(each, Drawing) and not _lies_on_map(link, each):
            raise InputError(f"{each.name!r} lies on the anatomy. Draw it on the map.")
    if not (measures := _measures(link, markups)):
        raise InputError(f"There is no line or curve to measure. {kinds.PREFIX_HELP}")
    return MeasuredMarkups(markups, measures, checks=link.checks)


_INPUTS = (*MAP_AND_SOURCE, argument("markups", kinds.MARKUPS, "FILE", kinds.PREFIX_HELP, of="map"))
_EITHER_SIDE = replace(
    CARRY_SIDE,
    default="auto",
    choices=("auto", *CARRY_SIDE.choices),
    help="Where the markups go. auto takes them to where they are not.",
)

CARRY = Job(
    "chart carry",
    "Carry markups to the map, or back.",
    _carry,
    inputs=_INPUTS,
    outputs=(main_output(kinds.MARKUPS, "markups", "The markups."),),
    settings=(setting(_EITHER_SIDE), setting(CURVE_POINTS), setting(SURFACE_REACH)),
)

MEASURE = Job(
    "chart measure",
    "Measure lines and curves that were drawn on the map, in mm of the anatomy.",
    _measure,
    inputs=_INPUTS,
    settings=(setting(SURFACE_REACH),),
)
