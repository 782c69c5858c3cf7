"""The tab that makes tissues and cortical surfaces of a T1."""

from __future__ import annotations

from typing import Any

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.cortex import CORTEX
from conformalbrain.jobs.declaration import Job
from conformalbrain.jobs.segment import SEGMENT
from conformalbrain.panel import choices, sample_data
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.mask_input import MaskInput
from conformalbrain.panel.section import Section
from conformalbrain.scene.builder import summary_of
from conformalbrain.scene.cortex import describe_scan, is_cortex, show_surfaces, surfaces_of
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.regions import hemispheres_of
from conformalbrain.scene.tasks import task

from .regions_section import ROLE as WHITE
from .regions_section import RegionsSection
from .review_section import ReviewSection, scan_of


class CortexSection(Section):
    TAB = "Cortex"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        panel.settings.bind_node("t1", self.ui.t1Selector, choices.is_scan)
        panel.settings.bind_node("foreign", self.ui.foreignSelector, choices.is_shape)
        box = self.ui.regionsBox
        panel.settings.bind(
            "regions",
            box,
            "toggled(bool)",
            lambda: str(box.checked),
            lambda text: setattr(box, "checked", text != "False"),
            default="True",
            lasting=True,
        )
        self.lesion = MaskInput(panel, "lesion")
        self.brain = MaskInput(panel, "brain")
        self._checked: object = None
        self._verdict = "", False
        self.ui.segmentButton.connect("clicked(bool)", self._apply)
        self.ui.sampleButton.connect("clicked(bool)", self._load_sample)
        self.ui.rebuildButton.connect("clicked(bool)", self._rebuild)

    def suggest(self) -> None:
        self.panel.settings.suggest("t1", choices.obvious_scan())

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
        ui.sampleButton.visible = ui.t1Selector.currentNode() is None
        ui.segmentButton.enabled = usable and idle
        ui.brainSelector.enabled = foreign is None
        ui.rebuildButton.enabled = tissues is not None and idle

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

    def _load_sample(self, *_: object) -> None:
        self.panel.settings.choose("t1", sample_data.load())

    def _apply(self, *_: object) -> None:
        t1 = self.ui.t1Selector.currentNode()
        job = CORTEX if self.ui.regionsBox.checked else SEGMENT
        if (foreign := self.ui.foreignSelector.currentNode()) is not None:
            self._run(job, t1=t1, tissues=foreign)
        else:
            self._run(job, t1=t1, brain_mask=self.brain.node, brain_segment=self.brain.segment)

    def _rebuild(self, *_: object) -> None:
        tissues = self.ui.tissuesSelector.currentNode()
        named = hemispheres_of(tissues) if is_cortex(tissues) else self.ui.regionsBox.checked
        self._run(CORTEX if named else SEGMENT, t1=scan_of(self.panel), tissues=tissues)

    def _run(self, job: Job, **given: Any) -> None:
        given |= {"lesion": self.lesion.node, "lesion_segment": self.lesion.segment}
        # Tissues that failed a check are kept: editing them is the remedy.
        self.panel.run(lambda: task(job, keep_failed=True, **given), self._adopt)

    def _adopt(self, tissues: Node) -> None:
        if len(surfaces_of(tissues)) > 1:
            show_surfaces(tissues, self.ui.shownBox.currentText)
        chosen = {"tissues": tissues}
        if whites := hemispheres_of(tissues):
            chosen[WHITE] = whites[0]
        # What is in doubt, or has just been corrected, is to be looked over first.
        is_done = summary_of(tissues).verdict == "pass" and self.panel.tab != ReviewSection.TAB
        self.panel.open_tab((RegionsSection if whites and is_done else ReviewSection).TAB, **chosen)
