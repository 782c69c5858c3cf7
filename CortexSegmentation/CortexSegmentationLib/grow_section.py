"""The tab that outlines any structure from seeds."""

from __future__ import annotations

import slicer

from conformalbrain.jobs.structures import GROW
from conformalbrain.panel import choices
from conformalbrain.panel.drawing import start_placing
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.mask_input import MaskInput
from conformalbrain.panel.section import Section
from conformalbrain.scene.curves import new_curve
from conformalbrain.scene.nodes import is_a


class GrowSection(Section):
    TAB = "Seeds"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        ui = self.ui
        panel.settings.bind_node("scan", ui.scanSelector, choices.is_scan)
        self.seeds = MaskInput(panel, "seed", choices.is_seed)
        self.form = panel.form(
            GROW,
            inflation=ui.inflationBox,
            edge_smoothing=ui.edgeSmoothingBox,
            edge_contrast=ui.edgeContrastBox,
            step_limit=ui.stepLimitBox,
        )
        ui.growButton.connect("clicked(bool)", self._apply)
        ui.newSeedButton.connect("clicked(bool)", self._place)

    def suggest(self) -> None:
        self.panel.settings.suggest("scan", choices.obvious_scan())

    def update(self) -> None:
        ui, seeds = self.ui, self.seeds.node
        self.seeds.update()
        missing = ""
        if ui.scanSelector.currentNode() is None:
            missing = "Choose the scan."
        elif seeds is None:
            missing = "Place seeds, or choose a segment or label map."
        ui.growStatus.text = missing or "The seeds must lie wholly inside the structure."
        ui.growButton.enabled = not missing and not self.panel.busy

    def _place(self, *_: object) -> None:
        seeds = self.seeds.node
        if not is_a(seeds, "vtkMRMLMarkupsNode"):
            seeds = new_curve(slicer.mrmlScene, "Fiducial", "Seeds", 0)
            self.panel.settings.choose("seed", seeds)
        start_placing(seeds)

    def _apply(self, *_: object) -> None:
        scan = self.ui.scanSelector.currentNode()
        self.panel.run(
            lambda: self.form.task(image=scan, seeds=self.seeds.node, segment=self.seeds.segment),
        )
