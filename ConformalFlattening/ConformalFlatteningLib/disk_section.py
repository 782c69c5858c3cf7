"""The tab that cuts a model along curves and maps it to a disk with circular holes."""

from __future__ import annotations

from functools import partial

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.flatten import FLATTEN
from conformalbrain.panel import choices
from conformalbrain.panel.cut_input import CutInput
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.builder import linked

from .chart_section import offer_map


class DiskSection(Section):
    TAB = "Disk"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, CutInput(panel, "disk")
        self.outer = NameChoice(panel, "diskOuter", self.ui.outerBox)
        self.form = panel.form(FLATTEN)
        self.form.bind("path", self.ui.diskPathBox, "diskPath")
        self.form.bind("equal_area", self.ui.diskEqualAreaSlider, "diskEqualArea")
        self.ui.diskApplyButton.connect("clicked(bool)", self._apply)

    def suggest(self) -> None:
        self.panel.settings.suggest("diskModel", choices.obvious_anatomy())

    def focus(self) -> Focus:
        return self.input.focus()

    def update(self) -> None:
        self.input.update()
        ui = self.ui
        try:
            summary, _, names = self.input.read()
            text = f"{summary}. Boundaries: {', '.join(names)}."
        except InputError as error:
            text, names = str(error), []
        self.outer.offer(names, names[0] if names else "")
        ui.diskStatus.text = text
        ui.diskApplyButton.enabled = bool(names) and not self.panel.busy
        result = self.panel.result
        table = linked(result, "shapeIndex") if result is not None else None
        ui.shapeIndexView.visible = table is not None
        if ui.shapeIndexView.mrmlTableNode() is not table:
            ui.shapeIndexView.setMRMLTableNode(table)

    def stop(self) -> None:
        self.input.stop()

    def _apply(self, *_: object) -> None:
        nodes = {"surface": self.input.node, "curves": self.input.curves.nodes}
        self.panel.run(
            lambda: self.form.task(to="disk", outer=self.outer.name, **nodes),
            partial(offer_map, self.panel),
        )
