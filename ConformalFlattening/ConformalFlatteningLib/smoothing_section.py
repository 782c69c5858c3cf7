"""The tab that smooths an array of a model."""

from __future__ import annotations

from conformalbrain.jobs.values import SMOOTH
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import ModelInput, NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.value_models import array_names, default_array

NO_MASK = "(none)"


class SmoothingSection(Section):
    TAB = "Smooth"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.model = ModelInput(panel, "smoothingModel", self.ui.smoothModelSelector)
        self.array = NameChoice(panel, "smoothingArray", self.ui.arrayBox)
        self.mask = NameChoice(panel, "smoothingMask", self.ui.maskBox)
        self.form = panel.form(SMOOTH, fwhm=self.ui.fwhmBox)
        self.form.bind("method", self.ui.smoothMethodBox, "smoothingMethod")
        self.ui.smoothButton.connect("clicked(bool)", self._apply)

    def suggest(self) -> None:
        self.panel.settings.suggest("smoothingModel", choices.obvious_anatomy())

    def focus(self) -> Focus:
        return Focus(self.model.node)

    def update(self) -> None:
        self.model.update()
        names, text = array_names(self.model.node), self.model.text
        self.array.offer(names, default_array(self.model.node))
        self.mask.offer([NO_MASK, *names], NO_MASK)
        if self.model.usable and not names:
            text += " It has no array to smooth: sample a volume onto it, or flatten it."
        self.ui.smoothStatus.text = text
        self.ui.smoothButton.enabled = self.model.usable and bool(names) and not self.panel.busy

    def stop(self) -> None:
        self.model.stop()

    def _apply(self, *_: object) -> None:
        mask = None if self.mask.name == NO_MASK else self.mask.name
        self.panel.run(
            lambda: self.form.task(surface=self.model.node, array=self.array.name, mask=mask),
        )
