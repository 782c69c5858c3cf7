"""The tab that lays a part of a model flat at its true scale."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.flatten import FLATTEN
from conformalbrain.maps.disk.tracing import as_curves
from conformalbrain.maps.patch.region import TOLERATED
from conformalbrain.panel import choices
from conformalbrain.panel.cut_input import CutInput
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.curves import read_curves
from conformalbrain.scene.value_models import array_names

from .chart_section import offer_map

NO_REGION = "(none)"


class PatchSection(Section):
    TAB = "Patch"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, CutInput(panel, "patch")
        self.region, parcels = (
            NameChoice(panel, "patchRegion", self.ui.regionBox),
            self.ui.parcelsEdit,
        )
        panel.settings.bind(
            "patchParcels", parcels, "editingFinished()", lambda: parcels.text, parcels.setText
        )
        self.form = panel.form(FLATTEN, radius=self.ui.radiusBox, keep=self.ui.keepBox)
        self.form.bind("path", self.ui.patchPathBox, "patchPath")
        self.ui.patchApplyButton.connect("clicked(bool)", self._apply)

    def suggest(self) -> None:
        self.panel.settings.suggest("patchModel", choices.obvious_anatomy())

    def focus(self) -> Focus:
        return self.input.focus()

    def update(self) -> None:
        self.input.update()
        self.region.offer([NO_REGION, *array_names(self.input.node)], NO_REGION)
        ui, masked = self.ui, self.region.name != NO_REGION
        kinds: set[str] = set()
        try:
            found = self.input.described(*TOLERATED)
            kinds = {curve.kind for curve in as_curves(read_curves(self.input.curves.nodes))}
            usable = bool(kinds) or masked or any(f.kind == "holes" for f in found.faults)
            hint = "" if usable else " Draw a closed curve, place a point, or choose a region."
            text = f"{found.summary}.{hint}"
        except InputError as error:
            usable, text = False, str(error)
        ui.patchStatus.text = text
        ui.radiusBox.enabled, ui.keepBox.enabled = "Fiducial" in kinds, "ClosedCurve" in kinds
        ui.parcelsEdit.enabled = masked
        ui.patchApplyButton.enabled = usable and not self.panel.busy

    def stop(self) -> None:
        self.input.stop()

    def _apply(self, *_: object) -> None:
        chosen: dict[str, Any] = {"surface": self.input.node, "curves": self.input.curves.nodes}
        if self.region.name != NO_REGION:
            words = re.split(r"[,;]|(?<=\d)\s+(?=\d)", self.ui.parcelsEdit.text)
            chosen |= {
                "region": self.region.name,
                "labels": [w.strip() for w in words if w.strip()],
            }
        self.panel.run(
            lambda: self.form.task(to="patch", **chosen),
            partial(offer_map, self.panel),
        )
