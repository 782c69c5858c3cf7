"""Showing one thing at a time, and giving the views back as the user had them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.linalg import Array
from ..scene.builder import PREFIX, linked
from ..scene.curves import linked_all
from ..scene.inside import shown
from ..scene.nodes import Node, nodes_of
from . import camera, layout
from .contents import MODEL, Contents, contents_for, is_map, is_visible, kind_of
from .cuts import CUT_SIDE
from .legends import KEEPER, settle_legends
from .memory import VIEWS, is_changed, take_back
from .slices import fit_slices, show_overlay
from .visibility import assign_views, belonging_markups, show_only

_FRAMED = PREFIX + "framed"
"""A view's attribute: the bounding box of what its camera was last aimed at."""
_SAME_PLACE = 0.15
"""Boxes that differ by less than this share of their size hold the same anatomy."""


def show(node: Node) -> None:
    """Show a result or a model: the anatomy in the first 3D view, and any map in the second."""
    contents = contents_for(node)
    if not contents.models:
        return
    scene = node.GetScene()
    layout.use_dual(scene)
    partners = linked_all(node, "targetCurves")
    with layout.drawing_paused(scene):
        _arrange(scene, contents, belonging_markups(node, contents), partners, refit=True)
        if kind_of(node) in ("cortex", "surface"):
            fit_slices(contents.first, linked(node, "brain"))


def work_on(
    node: Node,
    markups: Sequence[Node] = (),
    other: Node | None = None,
    other_markups: Sequence[Node] = (),
) -> None:
    """Show an input, so that clicks land on it. A camera that is on it already is left alone.

    Args:
        node: A model, a map, or a cortex's tissues. For any other node nothing changes.
        markups: The curves and points that go with it.
        other: A second model, for the second 3D view.
        other_markups: Those that go with that one.
    """
    scene, contents = node.GetScene(), contents_for(node)
    if not contents.models:
        return
    kept = belonging_markups(node, contents)
    if other is not None and other is not node:
        contents = replace(contents, second=other)
    elif contents.second is None and (present := _present_map(scene, node)) is not None:
        contents = replace(contents, second=present)
        kept = belonging_markups(present, contents)
    if contents.second is not None:
        layout.use_dual(scene)
    with layout.drawing_paused(scene):
        _arrange(scene, contents, [*kept, *markups, *other_markups], other_markups, refit=False)


def facing(map_node: Node) -> Array:
    """The direction from a map that is on show towards its camera."""
    view = layout.view_node(map_node.GetScene(), "2")
    return camera.present_side(layout.camera_node(view))[0]


def can_restore(scene: Node) -> bool:
    """Whether the layout or any of the user's nodes is not as the user had it."""
    return any(map(is_changed, nodes_of(scene, "vtkMRMLNode")))


def restore(scene: Node) -> None:
    """Bring back the user's layout and the nodes that had to make way. Results stay."""
    with layout.drawing_paused(scene):
        show_overlay(scene, None)
        for node in nodes_of(scene, "vtkMRMLNode"):
            take_back(node)
        settle_legends(scene)
    view = layout.view_node(scene, "1")
    view.SetAttribute(_FRAMED, None)
    models = [model for model in nodes_of(scene, MODEL) if is_visible(model)]
    models = [model for model in models if not model.GetHideFromEditors()]  # the slices' planes
    points = np.vstack([np.empty((0, 3)), *map(camera.sample_points, models)])
    if len(points):
        side = camera.named_side("anterior")  # maps lie to the patient's left, and face the front
        camera.aim(layout.camera_node(view), points, side, layout.aspect(view))


def _arrange(
    scene: Node,
    contents: Contents,
    markups: Sequence[Node],
    second_markups: Sequence[Node],
    refit: bool,
) -> None:
    KEEPER.stop()
    dual = layout.is_dual(scene)
    show_only(scene, contents, markups, together=not dual)
    if dual:
        assign_views(layout.view_node(scene, "2"), contents.second, second_markups)
    else:
        for node in (*contents.models, *markups):
            take_back(node.GetDisplayNode(), VIEWS)
    show_overlay(scene, contents.overlay)
    for name, model in (("1", contents.first), ("2", contents.second))[: 1 + dual]:
        view = layout.view_node(scene, name)
        layout.clear_view(view)
        if model is not None:
            _frame(view, model, refit)
    settle_legends(scene, contents.models)
    KEEPER.watch(scene)


def _frame(view: Node, model: Node, refit: bool) -> None:
    points = camera.sample_points(model)
    if not len(points):
        return
    box = np.array([points.min(axis=0), points.max(axis=0)])
    before = np.array(json.loads(view.GetAttribute(_FRAMED) or "NaN"))
    stays = bool((np.abs(box - before) < _SAME_PLACE * np.ptp(box, axis=0).max()).all())
    if refit or not stays:
        side = _side(view, model, points, stays)
        camera.aim(layout.camera_node(view), points, side, layout.aspect(view))
        view.SetAttribute(_FRAMED, json.dumps(box.round(3).tolist()))


def _side(view: Node, model: Node, points: Array, stays: bool) -> tuple[Array, Array]:
    """From where to look. The user's own choice holds while the view keeps its anatomy."""
    scene = view.GetScene()
    if camera.is_flat(model):
        return camera.flat_side(model)
    if kind_of(model) == "cut":
        return camera.named_side(shown(_cut_solid(model), CUT_SIDE))
    if is_map(model):
        return camera.present_side(layout.camera_node(layout.view_node(scene, "1")))
    if stays:
        return camera.present_side(layout.camera_node(view))
    return camera.named_side(camera.lateral_side(model, points))


def _cut_solid(cut: Node) -> Node | None:
    """The mesh or the ball that remembers the side of this cut."""
    whole = linked(cut, "source")
    balls = (each for each in nodes_of(cut.GetScene(), MODEL) if kind_of(each) == "ball")
    return next((ball for ball in balls if linked(ball, "anatomy") is whole), whole)


def _present_map(scene: Node, model: Node) -> Node | None:
    """The map that is being shown, if it is one of this model."""
    for other in nodes_of(scene, MODEL):
        if is_map(other) and is_visible(other) and contents_for(other).first is model:
            return other
    return None
