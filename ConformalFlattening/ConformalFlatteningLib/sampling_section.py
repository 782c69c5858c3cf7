"""The tab that reads a volume at the vertices of a model."""

from __future__ import annotations

from conformalbrain.jobs.values import SAMPLE
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import ModelInput
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.nodes import Node


class SamplingSection(Section):
    TAB = "Sample"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.model = ModelInput(panel, "samplingModel", self.ui.sampleModelSelector)
        panel.settings.bind_node(
            "samplingVolume", self.ui.volumeSelector, choices.is_anatomical_volume
        )
        panel.settings.bind_node("samplingPial", self.ui.pialSelector, choices.is_surface)
        self.form = panel.form(SAMPLE, interpolation=self.ui.interpolationBox)
        self.ui.sampleButton.connect("clicked(bool)", self._apply)

    def suggest(self) -> None:
        self.panel.settings.suggest("samplingModel", choices.obvious_anatomy())
        self.panel.settings.suggest("samplingVolume", choices.newest(choices.is_scan))

    def focus(self) -> Focus:
        return Focus(self.model.node)

    def update(self) -> None:
        self.model.update()
        has_volume = self.ui.volumeSelector.currentNode() is not None
        self.ui.sampleStatus.text = self.model.text if has_volume else "Choose a volume."
        self.ui.sampleButton.enabled = has_volume and self.model.usable and not self.panel.busy

    def stop(self) -> None:
        self.model.stop()

    def _apply(self, *_: object) -> None:
        nodes = {
            "volume": self.ui.volumeSelector.currentNode(),
            "surface": self.model.node,
            "pial": self.ui.pialSelector.currentNode(),
        }
        self.panel.run(lambda: self.form.task(**nodes), self._offer_to_smooth)

    def _offer_to_smooth(self, sampled: Node) -> None:
        if self.panel.settings.node is not None:
            self.panel.settings.node.SetParameter("smoothingArray", "")  # the one that it shows
        self.ui.smoothModelSelector.setCurrentNode(sampled)
