"""The region at a position, and a pair of points that shows that place everywhere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import slicer
from slicer.util import VTKObservationMixin
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..analysis.atlas.fsaverage import MEDIAL_WALL, PARCELLATIONS
from ..analysis.atlas.hemisphere import FREESURFER_THICKNESS
from ..analysis.atlas.names import spoken_name
from ..analysis.atlas.table import names_cortex
from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.surface.polydata import cells_of, label_tables_of
from .builder import MADE, linked
from .nodes import Node, read_points, world_points
from .regions import hemispheres_of, parts_of, require_regions, side_of

REACH = 3.0
"""In mm. No place in a cortex of 5 mm is farther from a vertex of both its surfaces."""
_GREEN = 0.1, 1.0, 0.2


@dataclass(frozen=True)
class Place:
    """A vertex of a hemisphere, which is given by its white model."""

    white: Node
    vertex: int

    def name(self, parcellation: str) -> str:
        """Of its region, as the atlas spells it; empty on the medial wall, and without a label."""
        label = int(self._value(parcellation) or MEDIAL_WALL)
        table = label_tables_of(self.white.GetMesh())[parcellation]
        name = table[label][0] if label in table else ""
        return name if names_cortex(name) else ""

    def region(self, parcellation: str) -> str:
        """Such as "left superior frontal"."""
        unnamed = "cortex without a label" if self.name(PARCELLATIONS[0]) else "medial wall"
        return f"{side_of(self.white)} {spoken_name(self.name(parcellation)) or unnamed}"

    @property
    def thickness(self) -> float | None:
        """In mm; None on the medial wall, and without a pial surface."""
        return (
            None
            if self._value(PARCELLATIONS[0]) == MEDIAL_WALL
            else self._value(FREESURFER_THICKNESS)
        )

    @property
    def position(self) -> Array:
        """Midway through the cortex, in the world."""
        return np.asarray(np.mean([each[self.vertex] for each in _sheets(self.white)], axis=0))

    def on_map(self, map_node: Node) -> Array | None:
        """In the world; None if the map leaves this vertex out."""
        is_shown = _is_used(map_node)
        if self.vertex >= len(is_shown) or not is_shown[self.vertex]:
            return None
        return np.asarray(world_points(map_node)[self.vertex])

    def _value(self, name: str) -> float | None:
        values = self.white.GetMesh().GetPointData().GetArray(name)
        return None if values is None else float(vtk_to_numpy(values)[self.vertex])


def _sheets(white: Node) -> list[Array]:
    """The vertices of the white surface, and those of the pial one unless it was remeshed."""
    sheets = [world_points(model) for model in parts_of(white, ["outer"])]
    return [points for points in sheets if len(points) == len(sheets[0])]


def _is_used(model: Node) -> Array:
    used = np.zeros(model.GetMesh().GetNumberOfPoints(), bool)
    used[cells_of(model.GetMesh().GetPolys())[1]] = True
    return used


def _distances(points: Array, position: Array) -> Array:
    offsets = points - position
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))


def place_in_anatomy(whites: Sequence[Node], position: Array) -> Place | None:
    """The nearest vertex of some hemispheres' surfaces; None beyond `REACH`."""
    least = REACH
    found = None
    for white in whites:
        for points in _sheets(white):
            gaps = _distances(points, position)
            if gaps.min() < least:
                least, found = gaps.min(), Place(white, int(gaps.argmin()))
    return found


def region_at(white: Node, position: Sequence[float], parcellation: str) -> str | None:
    """The region at an RAS position, in a hemisphere or its fellow; None outside the cortex."""
    require_regions(white, parcellation)
    if np.shape(position) != (3,):
        raise InputError(f"A position has three numbers, R, A and S; got {position!r}.")
    place = place_in_anatomy(hemispheres_of(white), np.array(position, float))
    return None if place is None else place.region(parcellation)


def place_on_map(map_node: Node, position: Array) -> Place | None:
    """The nearest vertex that a hemisphere's map shows; None beyond `REACH`."""
    white = linked(map_node, "anatomy")
    count = map_node.GetMesh().GetNumberOfPoints()
    if white is None or white.GetMesh().GetNumberOfPoints() != count:
        return None  # it was deleted, or one of them was remeshed
    gaps = np.where(_is_used(map_node), _distances(world_points(map_node), position), np.inf)
    return Place(white, int(gaps.argmin())) if gaps.min() < REACH else None


class Pointer(VTKObservationMixin):
    """A point on the anatomy and one on the map, and a list that receives the user's clicks.

    `moved` is called with a position when the user clicks or drags.
    None of the three nodes is saved with the scene.
    """

    def __init__(self, scene: Node, moved: Callable[[Array], object]) -> None:
        VTKObservationMixin.__init__(self)
        self._moved = moved
        self._is_marking = False
        self.on_anatomy = _add_points(scene, "Place in the cortex")
        self.on_map = _add_points(scene, "Place on the map")
        self.clicks = _add_points(scene, "Click on a place", hidden=True)
        for node in (self.on_anatomy, self.on_map):
            node.AddControlPoint(0, 0, 0)
            node.SetNthControlPointVisibility(0, False)
            node.SetFixedNumberOfControlPoints(True)
            self.addObserver(node, node.PointModifiedEvent, self._dragged)
        self.on_map.GetDisplayNode().SetVisibility2D(False)
        self.addObserver(self.clicks, self.clicks.PointPositionDefinedEvent, self._clicked)

    @property
    def is_whole(self) -> bool:
        """Whether none of its nodes was deleted."""
        return all(node.GetScene() for node in (self.on_anatomy, self.on_map, self.clicks))

    def mark(self, on_anatomy: Array | None, on_map: Array | None) -> None:
        """Move the two points; None hides one, unless the user is dragging it."""
        self._is_marking = True
        try:
            for node, position in ((self.on_anatomy, on_anatomy), (self.on_map, on_map)):
                if node.GetAttribute(node.GetDisplayNode().GetMovingMarkupIndexAttributeName()):
                    continue
                with slicer.util.NodeModify(node):
                    if position is not None:
                        node.SetNthControlPointPositionWorld(0, *position)
                    node.SetNthControlPointVisibility(0, position is not None)
        finally:
            self._is_marking = False

    def remove(self) -> None:
        """Take the nodes out of the scene."""
        self.removeObservers()
        for node in (self.on_anatomy, self.on_map, self.clicks):
            if (scene := node.GetScene()) is not None:
                scene.RemoveNode(node.GetDisplayNode())
                scene.RemoveNode(node)

    def _dragged(self, node: Node, _event: object) -> None:
        if not self._is_marking and len(points := read_points(node)):
            self._moved(points[0])

    def _clicked(self, node: Node, _event: object) -> None:
        if len(points := read_points(node)):
            node.SetNthControlPointVisibility(len(points) - 1, False)
            self._moved(points[-1])


def _add_points(scene: Node, name: str, hidden: bool = False) -> Node:
    node = slicer.vtkMRMLMarkupsFiducialNode()
    node.SetName(name)
    node.SetSaveWithScene(False)
    node.SetHideFromEditors(hidden)
    node.SetAttribute(MADE, "true")
    scene.AddNode(node)
    node.CreateDefaultDisplayNodes()
    with slicer.util.NodeModify(display := node.GetDisplayNode()):
        display.SetSaveWithScene(False)
        display.SetPointLabelsVisibility(False)
        display.SetSelectedColor(_GREEN)  # unlike any curve
        display.SetGlyphScale(5.0)
        display.SetOccludedVisibility(True)  # it may be deep in a sulcus
        display.SetOccludedOpacity(0.9)
    return node
