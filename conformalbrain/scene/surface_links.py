"""Markups between a surface map and its anatomy: reading them, carried copies, a linked pair."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import slicer
from slicer.util import VTKObservationMixin

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.surface.polydata import points_of
from ..jobs.markups import Drawing
from ..maps.chart.link import MapLink
from ..maps.chart.markups import LINES
from .builder import link
from .curves import MARKUPS, add_outline, read_for_copy
from .nodes import Node, points_in, read_points, require
from .request import Request, building
from .value_models import ValueModel, anatomy_of


def require_map(node: Node) -> Node:
    """Return the anatomy of a map, or raise `InputError`."""
    if (anatomy := anatomy_of(node)) is node:
        raise InputError(f"{node.GetName()!r} is not a map. Flatten it, and choose the result.")
    return anatomy


def read_link(node: Node) -> MapLink:
    """A map in its own coordinates, linked to its anatomy in the world's."""
    require_map(node)
    given = ValueModel.read(node)
    return MapLink(given.measured, given.shown)


def read_drawing(map_node: Node, markups: Node) -> tuple[Drawing, Callable[..., Node]]:
    """Markups both in the world and as a map has them, and what adds a copy of them."""
    require(markups, "a point list, a line, an angle or a curve", *MARKUPS)
    own, add_copy = read_for_copy(markups)
    frame = map_node.GetParentTransformNode()
    is_spline = own.kind in ("Curve", "ClosedCurve") and len(own.points) > 2
    corners = np.reshape(map_node.GetMesh().GetBounds(), (3, 2)).T
    shown = points_in(None, map_node, corners)
    drawing = Drawing(
        own.name,
        read_points(markups),
        own.kind,
        on_map=points_in(frame, markups, own.points),
        spline=points_in(frame, markups, points_of(markups.GetCurve())) if is_spline else None,
        magnification=math.dist(*shown) / math.dist(*corners),
    )
    return drawing, add_copy


def present_carried(request: Request, outcome: Any) -> Node:
    """Add a copy of the markups on the other side. Its evidence has the true measures."""
    map_node = request.given["map"]
    markups = request.given["markups"]
    (moved,) = outcome.result.markups
    to = outcome.result.measured["to"]
    title = f"{markups.GetName()} on {map_node.GetName() if to == 'map' else 'the anatomy'}"
    is_line = moved.kind in LINES and len(moved.points) > 1
    with building(f"{markups.GetName()} carried to the {to}", markups) as builder:
        if is_line and to == "anatomy" and request.given["curves"] == "follow":
            node = add_outline(builder, title, moved, markups)
        else:
            node = request.originals["markups"](builder, title, moved)
        if to == "map":
            node.SetAndObserveTransformNodeID(map_node.GetTransformNodeID())
        settings = {**request.settings, "to": to}
        builder.record(node, "transferred", markups, settings, outcome.result.evidence())
        link(node, "map", map_node)
        return node


def add_linked_points(map_node: Node, towards: Any = (0, 1, 0)) -> tuple[Node, Node]:
    """Add a point on the anatomy and its partner on the map, on the side `towards` a camera."""
    found = read_link(map_node)
    name = map_node.GetName()
    shown = points_in(None, map_node, found.mapped.points)
    middle = np.average(shown[found.faces].mean(axis=1), axis=0, weights=found.areas)
    direction = np.divide(towards, np.linalg.norm(towards))
    front = middle + direction * np.ptp(shown @ direction)
    vertex = int(np.linalg.norm(shown - front, axis=1).argmin())
    with building(f"{name} linked point", map_node) as builder:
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
            node.GetDisplayNode().SetOccludedOpacity(0.8)
            node.GetDisplayNode().SetSelectedColor(0.1, 1.0, 0.2)  # unlike any map or curve
            link(node, "map", map_node)
        link(pair[0], "partner", pair[1])
    return pair[0], pair[1]


class LinkedPoints(VTKObservationMixin):
    """Makes each of two points follow the other, until `stop`. Off the surface, that one hides."""

    def __init__(
        self, map_node: Node, on_anatomy: Node, on_map: Node, say: Callable[[str], object] = len
    ) -> None:
        VTKObservationMixin.__init__(self)
        self.map = map_node
        self.onAnatomy = on_anatomy
        self.onMap = on_map
        self._say = say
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
        drawing = read_drawing(self.map, leader)[0]
        if not len(drawing.points):
            raise InputError("The point is not placed.")
        if leader is self.onMap:
            return (anatomical := found.to_anatomy(drawing.on_map)), anatomical
        return drawing.points, points_in(None, self.map, found.to_map(drawing.points))
