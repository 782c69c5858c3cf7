"""Markups between a surface map and its anatomy: carrying, measuring, and a linked pair."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import slicer
from slicer.util import VTKObservationMixin

from ..base.errors import InputError
from ..base.linalg import Array, unit
from ..base.options import CARRY_SIDE, CURVE_POINTS, SURFACE_REACH
from ..geometry.markup import Markup
from ..geometry.surface.polydata import points_of
from ..maps.chart.link import SPHERE, MapLink
from ..maps.chart.markups import LINES, carry_markup, measure_markup
from .builder import link
from .curves import MARKUPS, add_outline, read_for_copy
from .nodes import Node, points_in, read_points, require
from .tasks import Task, building
from .value_models import ValueModel, anatomy_of

EITHER_SIDE = replace(CARRY_SIDE, default="auto", choices=("auto", *CARRY_SIDE.choices))
_WHAT = "a point list, a line, an angle or a curve"


def require_map(node: Node) -> Node:
    """Return the anatomy of a map, or raise `InputError`."""
    if (anatomy := anatomy_of(node)) is node:
        raise InputError(f"{node.GetName()!r} is not a map. Flatten it, and choose the result.")
    return anatomy


def read_link(node: Node, reach: float = SURFACE_REACH.default) -> MapLink:
    """A map in its own coordinates, linked to its anatomy in the world's."""
    require_map(node)
    given = ValueModel.read(node)
    return MapLink(given.measured, given.shown, reach=reach)


def lies_on_map(found: MapLink, map_node: Node, markups: Node) -> bool:
    """Whether markups are nearer to the map, as it is shown, than to the anatomy."""
    drawn, world = _drawn(map_node, markups), read_points(markups)
    shown = points_in(None, map_node, found.on_map(found.find_on_map(drawn.points)))
    gaps = np.linalg.norm(shown - world, axis=1)
    return bool(gaps.sum() <= found.find_on_anatomy(world).gaps.sum())


def _drawn(map_node: Node, markups: Node) -> Markup:
    """The control points in the map's own coordinates."""
    require(markups, _WHAT, *MARKUPS)
    own = read_for_copy(markups)[0]
    if not len(own.points):
        raise InputError(f"{own.name!r} has no points.")
    return replace(own, points=points_in(map_node.GetParentTransformNode(), markups, own.points))


def _as_shown(found: MapLink, map_node: Node, markups: Node) -> tuple[MapLink, Markup]:
    """A curve as Slicer interpolates it, and a link that lets it stray between its points."""
    drawn = _drawn(map_node, markups)
    carry_markup(found, drawn, to="anatomy", curves="points")  # refuses what is off the map
    if drawn.kind in ("Curve", "ClosedCurve") and len(drawn.points) > 2:
        own = points_of(markups.GetCurve())
        points = points_in(map_node.GetParentTransformNode(), markups, own)
        if found.kind == SPHERE:
            points = found.centre + found.radius * unit(points - found.centre)
        found, drawn = copy(found), replace(drawn, points=points)
        found.reach = np.inf
    return found, drawn


def measures(map_node: Node, markups: Node, reach: float = SURFACE_REACH.default) -> dict[str, Any]:
    """The true length of a line or curve on a map, and the area within a closed one."""
    found = read_link(map_node, reach)
    if not lies_on_map(found, map_node, markups):
        raise InputError(f"{markups.GetName()!r} lies on the anatomy. Draw it on the map.")
    return measure_markup(*_as_shown(found, map_node, markups))


def carry_task(
    map_node: Node,
    markups: Node,
    to: str = EITHER_SIDE.default,
    curves: str = CURVE_POINTS.default,
    reach: float = SURFACE_REACH.default,
) -> Task:
    """Ends in a copy of the markups on the other side, whose evidence has its true measures."""
    found, drawn = read_link(map_node, reach), _drawn(map_node, markups)
    if EITHER_SIDE.check(to) == "auto":
        to = "anatomy" if lies_on_map(found, map_node, markups) else "map"
    add, name = read_for_copy(markups)[1], markups.GetName()
    is_line = drawn.kind in LINES and len(drawn.points) > 1
    follows = is_line and to == "anatomy" and CURVE_POINTS.check(curves) == "follow"

    def work(progress: object) -> tuple[Markup, dict[str, Any]]:
        if to == "map":
            moved = carry_markup(found, replace(drawn, points=read_points(markups)))
            shown = found, moved
        else:
            shown = _as_shown(found, map_node, markups)
            moved = carry_markup(*(shown if follows else (found, drawn)), to=to, curves=curves)
        evidence = {"points_carried": len(drawn.points), "warnings": found.warnings()}
        return moved, evidence | (measure_markup(*shown) if is_line else {})

    def finish(result: tuple[Markup, dict[str, Any]]) -> Node:
        title = f"{name} on {map_node.GetName() if to == 'map' else 'the anatomy'}"
        with building(markups, f"{name} carried to the {to}") as builder:
            moved, evidence = result
            node = (
                add_outline(builder, title, moved, markups)
                if follows
                else add(builder, title, moved)
            )
            if to == "map":
                node.SetAndObserveTransformNodeID(map_node.GetTransformNodeID())
            settings = {"to": to, "curves": curves, "reach": reach}
            builder.record(node, "transferred", markups, settings, evidence)
            link(node, "map", map_node)
            return node

    return Task(work, finish, quick=True)


def add_linked_points(map_node: Node) -> tuple[Node, Node]:
    """Add a point on the anatomy and its partner on the map, where a front view shows that."""
    found, name = read_link(map_node), map_node.GetName()
    shown = points_in(None, map_node, found.mapped.points)
    middle = np.average(shown[found.faces].mean(axis=1), axis=0, weights=found.areas)
    front = middle + np.array([0, np.ptp(shown[:, 1]), 0])
    vertex = int(np.linalg.norm(shown - front, axis=1).argmin())
    with building(map_node, f"{name} linked point") as builder:
        pair = [
            builder.points(f"{name} point on the {side}", [surface.points[vertex]], [""])
            for side, surface in (("anatomy", found.source), ("map", found.mapped))
        ]
        pair[1].SetAndObserveTransformNodeID(map_node.GetTransformNodeID())
        for node in pair:
            node.SetLocked(False)
            node.SetFixedNumberOfControlPoints(True)
            node.GetDisplayNode().SetPointLabelsVisibility(False)
            node.GetDisplayNode().SetOccludedVisibility(True)  # it may be deep in a sulcus
            link(node, "map", map_node)
        link(pair[0], "partner", pair[1])
    return pair[0], pair[1]


class LinkedPoints(VTKObservationMixin):
    """Makes each of two points follow the other, until `stop`. Off the surface, that one hides."""

    def __init__(
        self, map_node: Node, on_anatomy: Node, on_map: Node, say: Callable[[str], object] = len
    ) -> None:
        VTKObservationMixin.__init__(self)
        self.map, self.onAnatomy, self.onMap, self._say = map_node, on_anatomy, on_map, say
        self._link: MapLink | None = None
        self._moving = False
        for point in (on_anatomy, on_map):
            self.addObserver(point, point.PointModifiedEvent, self._moved)
        anatomy = require_map(map_node)
        self.addObserver(anatomy, anatomy.TransformModifiedEvent, self._outdated)
        for model in (anatomy, map_node):
            self.addObserver(model, slicer.vtkMRMLModelNode.MeshModifiedEvent, self._outdated)

    def stop(self) -> None:
        """Leave the two points where they are."""
        self.removeObservers()

    def _outdated(self, *_: object) -> None:
        self._link = None

    def _moved(self, leader: Node, _event: object) -> None:
        follower = self.onMap if leader is self.onAnatomy else self.onAnatomy
        present = all(node.GetScene() is not None for node in (leader, follower, self.map))
        if self._moving or not present or not follower.GetNumberOfControlPoints():
            return
        self._moving = True
        try:
            anatomical, position = self._partner(leader)
            follower.SetNthControlPointPositionWorld(0, *position[0])
            for point in (leader, follower):
                point.SetNthControlPointVisibility(0, True)
            self._say("R {:.1f}, A {:.1f}, S {:.1f}".format(*anatomical[0]))
        except InputError:
            follower.SetNthControlPointVisibility(0, False)
            self._say("The point is off the mapped surface.")
        finally:
            self._moving = False

    def _partner(self, leader: Node) -> tuple[Array, Array]:
        """The point on the anatomy, and where the follower belongs, both in the world."""
        self._link = found = self._link or read_link(self.map)
        drawn = _drawn(self.map, leader).points
        if leader is self.onMap:
            return (anatomical := found.to_anatomy(drawn)), anatomical
        anatomical = read_points(leader)
        return anatomical, points_in(None, self.map, found.to_map(anatomical))
