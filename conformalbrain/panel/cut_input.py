"""Choosing a model and the curves to cut it along, with the reason if it gives no disk."""

from __future__ import annotations

import slicer
from slicer.util import VTKObservationMixin

from ..base.errors import InputError
from ..geometry.markup import Markup
from ..jobs.inspection import Description
from ..maps.disk.tracing import as_curves
from ..scene.curves import boundary_names, read_curves
from ..scene.nodes import Node
from ..scene.tasks import Task, description_task
from .choices import is_surface
from .curve_input import CurveInput
from .frame import Panel, explain
from .runner import Runner
from .section import Focus


class CutInput(VTKObservationMixin):
    """Drives the .ui file's `<name>ModelSelector`, and the controls of a `CurveInput`."""

    def __init__(self, panel: Panel, name: str, prefix: str = "") -> None:
        VTKObservationMixin.__init__(self)
        self._panel, self._selector = panel, getattr(panel.ui, f"{name}ModelSelector")
        self._runner = Runner()
        self._checked: Node | None = None
        self._description: Description | None = None
        self._unknown = ""
        """Why there is no description."""
        self.curves = CurveInput(panel, name, prefix)
        panel.settings.bind_node(f"{name}Model", self._selector, is_surface)

    @property
    def node(self) -> Node | None:
        return self._selector.currentNode()

    def focus(self) -> Focus:
        return Focus(self.node, tuple(self.curves.nodes))

    def described(self, *tolerated: str) -> Description:
        """What the model is. Raises `InputError` if that is not known, or it has other faults."""
        found = self._description
        if found is None:
            raise InputError(self._unknown if self.node is not None else "Choose a model.")
        if faults := [fault for fault in found.faults if fault.kind not in tolerated]:
            raise InputError(
                f"{found.summary}. It cannot be mapped with {'; '.join(map(str, faults))}. "
                f"{faults[0].remedy}"
            )
        return found

    def read(self) -> tuple[str, list[Markup], list[str]]:
        """What the model is, its curves, and the names of its boundaries once it is cut.

        Raises `InputError` with the reason if it cannot be mapped yet.
        """
        found = self.described("holes")
        curves = as_curves(read_curves(self.curves.nodes))
        holes = sum(fault.count for fault in found.faults)
        if not curves and not holes:
            raise InputError(f"{found.summary}. Draw or tick a curve or a point to cut it open.")
        names = [name for curve in curves for name in boundary_names(curve)]
        return found.summary, curves, names + [f"hole {number + 1}" for number in range(holes)]

    def update(self) -> None:
        self.curves.update()
        node = self.node
        if node is self._checked or not self._panel.shown:
            return
        self._forget()
        self._checked = node
        if node is not None:
            self.addObserver(node, slicer.vtkMRMLModelNode.MeshModifiedEvent, self._edited)
            self._runner.start(self._prepare, self._described)

    def stop(self) -> None:
        self.curves.stop()
        self._forget()

    def _forget(self) -> None:
        self._runner.cancel()
        self.removeObservers()
        self._checked = self._description = None
        self._unknown = "Checking the model..."

    def _prepare(self) -> Task:
        return description_task(self.node)

    def _described(self, description: Description, error: Exception | None) -> None:
        self._description, self._unknown = description, explain(error) if error else ""
        self._panel.update()

    def _edited(self, *_: object) -> None:
        self._forget()
        self._panel.update()
