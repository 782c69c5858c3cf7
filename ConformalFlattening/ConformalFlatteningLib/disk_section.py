"""The section that cuts a model along curves and maps it to a disk with circular holes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from conformalbrain.base import options
from conformalbrain.base.errors import InputError
from conformalbrain.panel.cut_input import CutInput
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import NameChoice
from conformalbrain.scene.builder import linked
from conformalbrain.scene.disks import disk_task

from .chart_section import present

# The parameter node is keyed by name, and other sections have these options too.
PATH = replace(options.PATH, name="diskPath")
EQUAL_AREA = replace(options.EQUAL_AREA, name="diskEqualArea")


class DiskSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, CutInput(panel, "disk")
        self.outer = NameChoice(panel, "diskOuter", self.ui.outerBox)
        panel.settings.bind_option(PATH, self.ui.diskPathBox)
        panel.settings.bind_option(EQUAL_AREA, self.ui.diskEqualAreaSlider)
        self.ui.diskApplyButton.connect("clicked(bool)", self._apply)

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
        chosen = self.panel.settings.values(PATH, EQUAL_AREA).values()
        self.panel.run(
            lambda: disk_task(self.input.node, self.input.curves.nodes, self.outer.name, *chosen),
            partial(present, self.panel),
        )
