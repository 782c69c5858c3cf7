"""The tab that colours a ball, and cuts a ball or a mesh open."""

from __future__ import annotations

from collections.abc import Callable

import vtk
from slicer.util import VTKObservationMixin

from conformalbrain.base.errors import InputError
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.panel.settings import present
from conformalbrain.scene import inside
from conformalbrain.scene.nodes import Node
from conformalbrain.views import cuts


class InsideSection(Section, VTKObservationMixin):
    """Each solid remembers how it is shown, and the controls follow the chosen one."""

    TAB = "Inside"

    def __init__(self, panel: Panel) -> None:
        VTKObservationMixin.__init__(self)
        self.panel, self.ui = panel, panel.ui
        self._solid: Node | None = None
        self._busy = False
        self.ui.solidSelector.addAttribute("vtkMRMLModelNode", inside.SOLID, "true")
        panel.settings.bind_node("solid", self.ui.solidSelector)
        self._controls = []
        for option, widget, action in (
            (inside.COLOURING, self.ui.colourBox, self._colour),
            (cuts.CUT_SIDE, self.ui.sideBox, self._cut),
            (cuts.CUT_DEPTH, self.ui.depthSlider, self._cut),
        ):
            signal, name = present(option, widget)
            widget.connect(signal, lambda *_, action=action: self._act(action))
            self._controls.append((option, widget, name))

    def suggest(self) -> None:
        self.panel.settings.suggest(
            "solid", choices.newest(lambda node: node.GetAttribute(inside.SOLID))
        )

    def focus(self) -> Focus:
        return Focus(self.ui.solidSelector.currentNode())

    def update(self) -> None:
        solid = self.ui.solidSelector.currentNode()
        if solid is not self._solid:
            self.stop()
            self._solid = solid
            if solid is not None:
                self.addObserver(solid, vtk.vtkCommand.ModifiedEvent, self._follow)
        self.ui.colourBox.enabled = inside.can_colour(solid)
        self.ui.sideBox.enabled = self.ui.depthSlider.enabled = solid is not None
        self._follow()

    def stop(self) -> None:
        self.removeObservers()
        self._solid = None

    def _follow(self, *_: object) -> None:
        self._act(self._show)

    def _act(self, action: Callable[[], None]) -> None:
        """Controls change the solid and the solid changes the controls, but never in a circle."""
        if self._busy:
            return
        self._busy = True
        try:
            action()
        except InputError as error:
            self.panel.fail(error)
            self._show()
        finally:
            self._busy = False

    def _show(self) -> None:
        for option, widget, name in self._controls:
            setattr(widget, name, inside.shown(self._solid, option))

    def _colour(self) -> None:
        inside.colour_solid(self._solid, self.ui.colourBox.currentText)
        self.panel.show_focus()

    def _cut(self) -> None:
        cuts.cut_open(self._solid, self.ui.depthSlider.value, self.ui.sideBox.currentText)
        self.panel.show(self._solid)
