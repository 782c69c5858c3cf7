"""The section that outlines any structure from seeds."""

from __future__ import annotations

from conformalbrain.jobs.structures import GROW
from conformalbrain.panel.frame import Panel, frame_views
from conformalbrain.panel.mask_input import MaskInput
from conformalbrain.scene.nodes import is_a


class GrowSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        ui = self.ui
        panel.settings.bind_node("scan", ui.scanSelector)
        self.seeds = MaskInput(panel, "seed")
        self.form = panel.form(
            GROW,
            inflation=ui.inflationBox,
            edge_smoothing=ui.edgeSmoothingBox,
            edge_contrast=ui.edgeContrastBox,
            step_limit=ui.stepLimitBox,
        )
        ui.growButton.connect("clicked(bool)", self._apply)

    def update(self) -> None:
        ui, seeds = self.ui, self.seeds.node
        self.seeds.update()
        points = seeds if is_a(seeds, "vtkMRMLMarkupsNode") else None
        if ui.seedPlacer.currentNode() is not points:
            ui.seedPlacer.setCurrentNode(points)
        missing = ""
        if ui.scanSelector.currentNode() is None:
            missing = "Choose the scan."
        elif seeds is None:
            missing = "Choose or create a point list, or choose a segment or label map."
        ui.growStatus.text = missing or "The seeds must lie wholly inside the structure."
        ui.growButton.enabled = not missing and not self.panel.busy

    def stop(self) -> None:
        """Nothing runs between two clicks."""

    def _apply(self, *_: object) -> None:
        scan = self.ui.scanSelector.currentNode()
        self.panel.run(
            lambda: self.form.task(image=scan, seeds=self.seeds.node, segment=self.seeds.segment),
            lambda _: frame_views(),
        )
