"""One legend to a 3D view, which is true of what the view shows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import slicer
from slicer.util import VTKObservationMixin

from ..scene.display import shows_regions
from ..scene.nodes import Node, nodes_of
from .contents import MODEL, is_ours
from .layout import can_draw
from .memory import set_views

_OWNER = re.compile(r"\s+\[.*\]$", re.DOTALL)
"""Ends the title of a legend that holds for only one of the models in its view."""


def _legend(model: Node) -> Node:
    return slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)


def _with_legends(scene: Node) -> list[Node]:
    return [model for model in nodes_of(scene, MODEL) if is_ours(model) and _legend(model)]


def _title(model: Node) -> str:
    return _OWNER.sub("", _legend(model).GetTitleText())


def _scale(model: Node) -> tuple[Any, ...]:
    display = model.GetDisplayNode()
    return _title(model), display.GetColorNodeID(), display.GetScalarRange()


def _is_coloured_in(model: Node, view: Node) -> bool:
    display = model.GetDisplayNode()
    shown = display.GetVisibility(view.GetID()) and display.GetVisibility3D()
    return bool(shown and display.GetScalarVisibility()) and not shows_regions(model)


def settle_legends(scene: Node, preferred: Sequence[Node] = ()) -> None:
    """Give each 3D view the legend of one model in it: a preferred one, else the newest.

    If the view's models differ in their scales, the legend names the one that it belongs to.
    """
    models = _with_legends(scene)
    ranked = sorted(models, key=lambda model: model in preferred)[::-1]
    owned: dict[Node, list[str]] = {model: [] for model in models}
    named = set()
    for view in nodes_of(scene, "vtkMRMLViewNode"):
        if shown := [model for model in ranked if _is_coloured_in(model, view)]:
            owned[shown[0]].append(view.GetID())
            if len(set(map(_scale, shown))) > 1:
                named.add(shown[0])
    for model, views in owned.items():
        legend = _legend(model)
        if not all(can_draw(legend, scene.GetNodeByID(key)) for key in views):
            legend = _renew(model)
        legend.SetVisibility(bool(views))
        legend.SetTitleText(_title(model) + (f"\n[{model.GetName()}]" if model in named else ""))
        if views:
            set_views(legend, views)


def _renew(model: Node) -> Node:
    """Replace a model's legend by a copy, of which every view learns."""
    old = _legend(model)
    model.GetScene().RemoveNode(old)
    new = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(model)
    new.CopyContent(old)
    return new


class LegendKeeper(VTKObservationMixin):
    """Settles the legends whenever the user shows, hides or recolours one of our models."""

    def __init__(self) -> None:
        VTKObservationMixin.__init__(self)
        self._states: dict[Node, tuple[Any, ...]] = {}

    def watch(self, scene: Node) -> None:
        """Follow the models that the scene has now."""
        self.stop()
        self.addObserver(scene, scene.StartCloseEvent, self.stop)
        for model in _with_legends(scene):
            self._states[model] = self._state(model)
            self.addObserver(model, model.DisplayModifiedEvent, self._changed)

    def stop(self, *_: object) -> None:
        self.removeObservers()
        self._states = {}

    @staticmethod
    def _state(model: Node) -> tuple[Any, ...]:
        display = model.GetDisplayNode()
        shown = display.GetVisibility() and display.GetScalarVisibility()
        return display.GetActiveScalarName(), shown, display.GetScalarRange()

    def _changed(self, model: Node, _event: object) -> None:
        scene = model.GetScene()
        if scene is None or scene.IsBatchProcessing() or _legend(model) is None:
            return
        before, now = self._states[model], self._state(model)
        if now != before:
            self._states[model] = now
            if now[0] and now[0] != before[0]:  # another array, chosen in the Models module
                _legend(model).SetTitleText(now[0])
            settle_legends(scene, [model])


KEEPER = LegendKeeper()
