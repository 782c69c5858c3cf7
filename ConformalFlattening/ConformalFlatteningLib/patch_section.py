"""The section that lays a part of a model flat at its true scale."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

from conformalbrain.base import options
from conformalbrain.base.errors import InputError
from conformalbrain.maps.patch.region import TOLERATED
from conformalbrain.panel.cut_input import CutInput
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import NameChoice
from conformalbrain.scene.curves import read_curves
from conformalbrain.scene.patches import patch_task
from conformalbrain.scene.value_models import array_names

from .chart_section import present

PATH = replace(options.PATH, name="patchPath")
NO_REGION = "(none)"


class PatchSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, self.input = panel, panel.ui, CutInput(panel, "patch")
        self.region, parcels = (
            NameChoice(panel, "patchRegion", self.ui.regionBox),
            self.ui.parcelsEdit,
        )
        panel.settings.bind(
            "patchParcels", parcels, "editingFinished()", lambda: parcels.text, parcels.setText
        )
        panel.settings.bind_option(options.RADIUS, self.ui.radiusBox)
        panel.settings.bind_option(options.KEEP, self.ui.keepBox)
        panel.settings.bind_option(PATH, self.ui.patchPathBox)
        self.ui.patchApplyButton.connect("clicked(bool)", self._apply)

    def update(self) -> None:
        self.input.update()
        self.region.offer([NO_REGION, *array_names(self.input.node)], NO_REGION)
        ui, masked = self.ui, self.region.name != NO_REGION
        kinds: set[str] = set()
        try:
            found = self.input.described(*TOLERATED)
            kinds = {curve.kind for curve in read_curves(self.input.curves.nodes)}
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
        chosen = self.panel.settings.values(options.RADIUS, options.KEEP, PATH)
        chosen["path"] = chosen.pop(PATH.name)
        if self.region.name != NO_REGION:
            words = re.split(r"[,;]|(?<=\d)\s+(?=\d)", self.ui.parcelsEdit.text)
            chosen |= {
                "region": self.region.name,
                "labels": [w.strip() for w in words if w.strip()],
            }
        self.panel.run(
            lambda: patch_task(self.input.node, self.input.curves.nodes, **chosen),
            partial(present, self.panel),
        )
