"""The tab that makes a genus-zero surface of any segment, label map or model."""

from __future__ import annotations

from conformalbrain.base.errors import SurfaceError
from conformalbrain.jobs.structures import SURFACE
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.panel.shape_input import ShapeInput
from conformalbrain.scene.builder import linked
from conformalbrain.scene.nodes import is_a


class GenusSection(Section):
    TAB = "Genus"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, ShapeInput(panel)
        self.form = panel.form(
            SURFACE, smoothing=self.ui.smoothingBox, voxel_size=self.ui.voxelSizeBox
        )
        self.ui.applyButton.connect("clicked(bool)", self._apply)
        self.ui.changesBox.connect("clicked(bool)", self._show_changes)

    def suggest(self) -> None:
        self.input.suggest()

    def focus(self) -> Focus:
        return self.input.focus()

    def update(self) -> None:
        self.input.update()
        found, text = self.input.description, self.input.text
        if found and not found.rebuildable:
            text = str(SurfaceError(found.faults))
        self.ui.inputStatus.text = text
        self.ui.applyButton.enabled = bool(found and found.rebuildable) and not self.panel.busy
        self.ui.voxelSizeBox.enabled = is_a(self.input.node, "vtkMRMLModelNode")
        changes = linked(self.panel.result, "changes") if self.panel.result is not None else None
        self.ui.changesBox.enabled = changes is not None
        self.ui.changesBox.checked = changes is not None and bool(changes.GetDisplayVisibility())

    def stop(self) -> None:
        self.input.stop()

    def _apply(self, *_: object) -> None:
        self.panel.run(
            lambda: self.form.task(shape=self.input.node, **self.input.choice()),
        )

    def _show_changes(self, visible: bool) -> None:
        if self.panel.result is not None:
            self.panel.logic.showChanges(self.panel.result, visible)
