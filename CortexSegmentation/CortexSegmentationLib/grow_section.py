"""The section that outlines any structure from seeds."""

from __future__ import annotations

from conformalbrain.base.options import LEVEL_SET
from conformalbrain.panel.frame import Panel, frame_views
from conformalbrain.panel.mask_input import MaskInput
from conformalbrain.scene.nodes import is_a
from conformalbrain.scene.segment_tasks import grow_task
from conformalbrain.scene.tasks import Task


class GrowSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        ui = self.ui
        panel.settings.bind_node("scan", ui.scanSelector)
        self.seeds = MaskInput(panel, "seed")
        boxes = ui.inflationBox, ui.edgeSmoothingBox, ui.edgeContrastBox, ui.stepLimitBox
        for option, box in zip(LEVEL_SET, boxes, strict=True):
            panel.settings.bind_option(option, box)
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
        def prepare() -> Task:
            scan, options = (
                self.ui.scanSelector.currentNode(),
                self.panel.settings.values(*LEVEL_SET),
            )
            return grow_task(scan, self.seeds.node, self.seeds.segment, **options)

        self.panel.run(prepare, lambda _: frame_views())
