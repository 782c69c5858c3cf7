"""The tab that maps a surface to the sphere or the plane."""

from __future__ import annotations

from functools import partial

from conformalbrain.jobs.flatten import CLOSED, FLATTEN
from conformalbrain.jobs.structures import SURFACE
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.panel.shape_input import ShapeInput
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.tasks import Task, task

from .chart_section import offer_map


class MapSection(Section):
    TAB = "Sphere"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, ShapeInput(panel)
        ui = panel.ui
        self.form = panel.form(
            FLATTEN, method=ui.methodBox, scale=ui.scaleBox, equal_area=ui.equalAreaSlider
        )
        self.form.bind("to", ui.targetBox, choices=CLOSED)
        panel.settings.bind_node("pole", self.ui.poleSelector, choices.is_landmark)
        self.ui.applyButton.connect("clicked(bool)", self._apply)
        self.ui.remedyButton.connect("clicked(bool)", self._correct_genus)
        self.ui.faultsButton.connect("clicked(bool)", lambda *_: self.input.show_faults())

    def suggest(self) -> None:
        self.input.suggest()

    def focus(self) -> Focus:
        focus = self.input.focus()
        pole = self.ui.poleSelector.currentNode()
        return focus if pole is None else Focus(focus.node, (*focus.markups, pole))

    def update(self) -> None:
        self.input.update()
        ui, found, text = self.ui, self.input.description, self.input.text
        faults = found.faults if found else ()
        if found and faults:
            remedy = "Press Correct genus to rebuild it." if found.rebuildable else faults[0].remedy
            text += f". It cannot be flattened with {'; '.join(map(str, faults))}. {remedy}"
        ui.inputStatus.text = text
        ui.applyButton.enabled = found is not None and not faults and not self.panel.busy
        ui.remedyButton.visible = bool(found and faults and found.rebuildable)
        ui.remedyButton.enabled = not self.panel.busy
        ui.faultsButton.visible = any(fault.positions for fault in faults)
        chosen = ui.targetBox.currentText, ui.methodBox.currentText
        ui.equalAreaSlider.enabled = chosen == ("sphere", "refined")
        pole = ui.poleSelector.currentNode()
        if ui.polePlacer.currentNode() is not pole:
            ui.polePlacer.setCurrentNode(pole)

    def stop(self) -> None:
        self.input.stop()

    def _apply(self, *_: object) -> None:
        options = self.form.values()

        def prepare() -> Task:
            # Whoever picks the plain method wants to see it, folds and all.
            return self.form.task(
                surface=self.input.node,
                pole=self.ui.poleSelector.currentNode(),
                keep_failed=options["method"] == "plain",
                **self.input.choice(),
            )

        self.panel.run(prepare, partial(offer_map, self.panel))

    def _correct_genus(self, *_: object) -> None:
        faulty = self.input.node

        def select(rebuilt: Node) -> None:
            self.ui.inputSelector.setCurrentNode(rebuilt)

        self.panel.run(lambda: task(SURFACE, shape=faulty), select)
