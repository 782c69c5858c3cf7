"""Choosing a model that carries values, and one of its arrays."""

from __future__ import annotations

from typing import Any

import slicer
from slicer.util import VTKObservationMixin

from ..base.errors import InputError
from ..scene.nodes import Node
from ..scene.value_models import anatomy_of
from .choices import Test, carries_values
from .frame import Panel


class ModelInput(VTKObservationMixin):
    """Drives a model selector, and updates the panel when the chosen model is edited."""

    def __init__(
        self, panel: Panel, role: str, selector: Any, suits: Test = carries_values
    ) -> None:
        VTKObservationMixin.__init__(self)
        self._panel, self._selector = panel, selector
        self._watched: Node | None = None
        self.usable, self.text = False, ""
        """What the model is, or why it cannot be used."""
        panel.settings.bind_node(role, selector, suits)

    @property
    def node(self) -> Node | None:
        return self._selector.currentNode()

    def update(self) -> None:
        node = self.node
        if node is not self._watched:
            self.stop()
            self._watched = node
            if node is not None:
                self.addObserver(node, slicer.vtkMRMLModelNode.MeshModifiedEvent, self._edited)
        self.usable, self.text = False, "Choose a model or a map."
        if node is None:
            return
        try:
            anatomy = anatomy_of(node)
        except InputError as error:
            self.text = str(error)
            return
        self.usable, self.text = True, f"{node.GetMesh().GetNumberOfPoints():,} vertices."
        if anatomy is not node:
            self.text += f" A map: the work is done on its anatomy, {anatomy.GetName()!r}."

    def stop(self) -> None:
        self.removeObservers()
        self._watched = None

    def _edited(self, *_: object) -> None:
        self._panel.update()


class NameChoice:
    """Drives a combo box whose items change. The user's choice returns whenever it is on offer."""

    def __init__(self, panel: Panel, key: str, box: Any) -> None:
        self._box, self._wanted, self._filling = box, "", False
        self._names: list[str] = []
        # Connected first, so that the binding below reads the new choice.
        box.connect("currentIndexChanged(int)", self._picked)
        panel.settings.bind(key, box, "currentIndexChanged(int)", lambda: self._wanted, self.want)

    @property
    def name(self) -> str:
        return str(self._box.currentText)

    def want(self, name: str) -> None:
        """Prefer this item from the next `offer` on."""
        self._wanted = name

    def offer(self, names: list[str], default: str) -> None:
        if self._filling:
            return
        self._filling = True
        try:
            if names != self._names:
                self._names = names
                self._box.clear()
                for name in names:
                    self._box.addItem(name)
            if names:
                shown = self._wanted if self._wanted in names else default
                self._box.currentIndex = names.index(shown)
        finally:
            self._filling = False

    def _picked(self, *_: object) -> None:
        if not self._filling:
            self._wanted = self.name
