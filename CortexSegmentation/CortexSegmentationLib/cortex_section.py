"""The section that makes tissues and cortical surfaces of a T1."""

from __future__ import annotations

from typing import Any

import slicer

from conformalbrain.base.errors import InputError
from conformalbrain.base.options import SHOWN_SURFACE
from conformalbrain.jobs.segment import SEGMENT
from conformalbrain.panel.frame import Panel, frame_views
from conformalbrain.panel.mask_input import MaskInput
from conformalbrain.scene.builder import linked
from conformalbrain.scene.cortex import describe_scan, is_cortex, show_surfaces, surfaces_of
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.tasks import task


class CortexSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        for role in ("t1", "foreign", "tissues"):
            panel.settings.bind_node(role, getattr(self.ui, f"{role}Selector"))
        self.lesion, self.brain = MaskInput(panel, "lesion"), MaskInput(panel, "brain")
        panel.settings.bind_option(SHOWN_SURFACE, self.ui.shownBox)
        self._checked: object = None
        self._verdict = "", False
        self.ui.segmentButton.connect("clicked(bool)", self._apply)
        self.ui.editButton.connect("clicked(bool)", self._edit)
        self.ui.rebuildButton.connect("clicked(bool)", self._rebuild)
        self.ui.shownBox.connect("currentIndexChanged(int)", self._show)

    def update(self) -> None:
        ui, idle = self.ui, not self.panel.busy
        self.lesion.update()
        self.brain.update()
        foreign, tissues = ui.foreignSelector.currentNode(), ui.tissuesSelector.currentNode()
        text, usable = self._check(ui.t1Selector.currentNode())
        if foreign is not None and ui.t1Selector.currentNode() is None:
            text, usable = "Without a T1, the surfaces follow the voxels.", True
        if foreign is not None and usable:
            text += f" The tissues come from {foreign.GetName()!r}."
        ui.t1Status.text = text
        ui.segmentButton.enabled = usable and idle
        ui.brainSelector.enabled = foreign is None
        ui.editButton.enabled = ui.rebuildButton.enabled = tissues is not None and idle
        ui.shownBox.enabled = is_cortex(tissues)

    def stop(self) -> None:
        self._checked = None

    def _check(self, t1: Node | None) -> tuple[str, bool]:
        if t1 is None:
            return "Choose a T1-weighted MRI of a head or brain.", False
        voxels = t1.GetImageData()
        state = t1, t1.GetSpacing(), None if voxels is None else voxels.GetMTime()
        if state != self._checked and self.panel.shown:
            self._checked = state
            try:
                self._verdict = describe_scan(t1), True
            except InputError as error:
                self._verdict = str(error), False
        return self._verdict

    def _apply(self, *_: object) -> None:
        t1 = self.ui.t1Selector.currentNode()
        if (foreign := self.ui.foreignSelector.currentNode()) is not None:
            self._run(t1=t1, tissues=foreign)
        else:
            self._run(t1=t1, brain_mask=self.brain.node, brain_segment=self.brain.segment)

    def _rebuild(self, *_: object) -> None:
        self._run(t1=self._scan(), tissues=self.ui.tissuesSelector.currentNode())

    def _run(self, **given: Any) -> None:
        given |= {"lesion": self.lesion.node, "lesion_segment": self.lesion.segment}
        # Tissues that failed a check are kept: editing them is the remedy.
        self.panel.run(lambda: task(SEGMENT, keep_failed=True, **given), self._adopt)

    def _scan(self) -> Node | None:
        """The scan that the tissues came from, else the chosen one."""
        own = linked(self.ui.tissuesSelector.currentNode(), "scan")
        return self.ui.t1Selector.currentNode() if own is None else own

    def _adopt(self, tissues: Node) -> None:
        self.ui.tissuesSelector.setCurrentNode(tissues)
        if len(surfaces_of(tissues)) > 1:
            self._show()
        frame_views()

    def _show(self, *_: object) -> None:
        tissues = self.ui.tissuesSelector.currentNode()
        if is_cortex(tissues):
            show_surfaces(tissues, self.ui.shownBox.currentText)

    def _edit(self, *_: object) -> None:
        tissues, scan = self.ui.tissuesSelector.currentNode(), self._scan()
        tissues.SetDisplayVisibility(True)
        slicer.util.selectModule("SegmentEditor")
        editor = slicer.util.getModuleWidget("SegmentEditor").editor
        editor.setSegmentationNode(tissues)
        if scan is not None:
            editor.setSourceVolumeNode(scan)
