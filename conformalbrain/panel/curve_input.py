"""Choosing the landmark curves of a surface, and drawing new ones."""

from __future__ import annotations

from collections.abc import Callable

import slicer
import vtk
from slicer.util import VTKObservationMixin

from ..scene.curves import referenced
from ..scene.landmarks import landmarks_of
from ..scene.nodes import Node
from .choices import is_landmark
from .drawing import KINDS, new_drawing
from .frame import Panel


class CurveInput(VTKObservationMixin):
    """Drives `<name>CurveSelector`, `<name>Placer`, and `<name>New<kind>Button` for each kind.

    A `<name>SulciButton`, if the form has one, chooses the model's landmarks from the atlas.

    The parameter node holds the curves in the order in which they were ticked or drawn. The
    selector knows only the scene's order, and forgets its ticks when a scene is loaded.
    """

    def __init__(self, panel: Panel, name: str, prefix: str = "") -> None:
        VTKObservationMixin.__init__(self)
        self._panel, self._role, self._prefix = panel, f"{name}Curves", prefix
        self._selector = getattr(panel.ui, f"{name}CurveSelector")
        self._placer = getattr(panel.ui, f"{name}Placer")
        self._watched: list[Node] = []
        self._showing = False
        self._model_role = f"{name}Model"
        panel.settings.restrict(self._selector, is_landmark)
        self._selector.connect("checkedNodesChanged()", self._ticked)
        for kind in KINDS:
            button = getattr(panel.ui, f"{name}New{kind}Button")
            button.connect("clicked(bool)", self._drawing(kind))
        self._sulci = getattr(panel.ui, f"{name}SulciButton", None)
        if self._sulci is not None:
            self._sulci.connect("clicked(bool)", lambda *_: self._store(self._landmarks()))

    @property
    def nodes(self) -> list[Node]:
        settings = self._panel.settings.node
        return [] if settings is None else referenced(settings, self._role)

    def update(self) -> None:
        nodes = self.nodes
        self._tick(nodes)
        if self._sulci is not None:
            self._sulci.visible = bool(self._landmarks())
        if nodes != self._watched:
            self.stop()
            self._watched = nodes
            markups = slicer.vtkMRMLMarkupsNode
            for node in nodes:
                for event in (
                    vtk.vtkCommand.ModifiedEvent,  # a new name
                    markups.PointPositionDefinedEvent,
                    markups.PointPositionUndefinedEvent,
                    markups.PointRemovedEvent,
                ):
                    self.addObserver(node, event, self._edited)
        last = nodes[-1] if nodes else None
        if self._placer.currentNode() is not last:
            self._placer.setCurrentNode(last)

    def stop(self) -> None:
        self.removeObservers()
        self._watched = []

    def _landmarks(self) -> list[Node]:
        return landmarks_of(self._panel.settings.chosen(self._model_role))

    def _tick(self, nodes: list[Node]) -> None:
        if self._showing:
            return
        self._showing = True
        try:
            ticked = list(self._selector.checkedNodes())
            for node in ticked:
                if node not in nodes:
                    self._selector.uncheck(node)
            for node in nodes:
                if node not in ticked:
                    self._selector.check(node)
            self._selector.update()  # it does not repaint its text by itself
        finally:
            self._showing = False

    def _ticked(self) -> None:
        if not self._showing and not slicer.mrmlScene.IsBatchProcessing():
            ticked, before = list(self._selector.checkedNodes()), self.nodes
            kept = [node for node in before if node in ticked]
            self._store(kept + [node for node in ticked if node not in before])

    def _store(self, nodes: list[Node]) -> None:
        settings = self._panel.settings.node
        if settings is None or nodes == self.nodes:
            return
        with slicer.util.NodeModify(settings):
            settings.RemoveNodeReferenceIDs(self._role)
            for node in nodes:
                settings.AddNodeReferenceID(self._role, node.GetID())
        self._panel.update()

    def _drawing(self, kind: str) -> Callable[..., None]:
        return lambda *_: self._draw(kind)

    def _draw(self, kind: str) -> None:
        nodes = self.nodes
        model = self._panel.settings.chosen(self._model_role)
        self._store([*nodes, new_drawing(kind, model, self._prefix, len(nodes))])
        self._panel.show_focus()
        self._placer.setPlaceModeEnabled(True)

    def _edited(self, *_: object) -> None:
        self._panel.update()
