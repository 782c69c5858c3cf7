"""The tab that compares groups of subjects."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import qt

from conformalbrain.analysis.atlas.fsaverage import PARCELLATIONS
from conformalbrain.analysis.statistics.formula import parse_formula
from conformalbrain.base.errors import InputError
from conformalbrain.jobs.compare import COMPARE
from conformalbrain.jobs.compare_subjects import Offer, offer_of
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import ModelInput, NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.builder import linked
from conformalbrain.scene.nodes import read_table
from conformalbrain.scene.value_models import array_names

from .findings_table import findings_html

NO_MASK = "(none)"


class CompareSection(Section):
    TAB = "Compare"

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.ui = ui = panel.ui
        self.surface = ModelInput(panel, "compareSurface", ui.compareSurfaceSelector)
        self.data = NameChoice(panel, "compareData", ui.compareDataBox)
        self.test = NameChoice(panel, "compareTest", ui.compareTestBox)
        self.mask = NameChoice(panel, "compareMask", ui.compareMaskBox)
        self.form = panel.form(COMPARE)
        for name, control in (
            ("fwhm", ui.compareFwhmBox),
            ("permutations", ui.comparePermutationsBox),
        ):
            self.form.bind(name, control, f"compare{name.title()}")
        self.form.bind("atlas", ui.compareAtlasBox, "compareAtlas", choices=PARCELLATIONS)
        self._texts = {
            "table": ui.compareTableEdit,
            "model": ui.compareModelEdit,
            "measure": ui.compareMeasureEdit,
            "baseline": ui.compareBaselineEdit,
            "where": ui.compareWhereEdit,
        }
        for name, edit in self._texts.items():
            # Half a path is not worth reading; the other texts count from their first letter.
            signal = "editingFinished()" if name == "table" else "textEdited(QString)"
            self._bind_text(f"compare{name.title()}", edit, signal)
        self._switches = {
            "drop_incomplete": ui.compareIncompleteBox,
            "include_failed": ui.compareFailedBox,
        }
        for name, box in self._switches.items():
            self._bind_switch(f"compare_{name}", box)
        self._offer = Offer("")
        self._read: object = None
        self._listed: object = None
        ui.compareFileButton.connect("clicked(bool)", self._choose_file)
        ui.compareFolderButton.connect("clicked(bool)", self._choose_folder)
        ui.compareButton.connect("clicked(bool)", self._apply)

    def _bind_text(self, key: str, edit: Any, signal: str) -> None:
        self.panel.settings.bind(key, edit, signal, lambda: edit.text, edit.setText)

    def _bind_switch(self, key: str, box: Any) -> None:
        def show(text: str) -> None:
            box.checked = text == "True"

        self.panel.settings.bind(key, box, "toggled(bool)", lambda: str(box.checked), show, "False")

    def focus(self) -> Focus:
        return Focus(self.surface.node)

    def update(self) -> None:
        ui = self.ui
        self.surface.update()
        self._follow_table()
        terms = []
        advice = "Type a model: the columns that may explain the values, joined by +."
        try:
            if ui.compareModelEdit.text.strip():
                terms = [":".join(term) for term in parse_formula(ui.compareModelEdit.text).terms]
        except InputError as error:
            advice = str(error)
        self.data.offer(list(self._offer.data), next(iter(self._offer.data), ""))
        self.test.offer(terms, next(iter(terms), ""))
        self.mask.offer([NO_MASK, *array_names(self.surface.node)], NO_MASK)
        is_usable = self.surface.usable or self.surface.node is None
        ui.compareStatus.text = self._offer.text if is_usable else self.surface.text
        ui.compareAdvice.text = advice
        ui.compareAdvice.visible = bool(self._offer.data and not terms)
        is_ready = is_usable and self._offer.data and terms
        ui.compareButton.enabled = bool(is_ready and not self.panel.busy)
        self._list_findings()

    def stop(self) -> None:
        self.surface.stop()

    def _list_findings(self) -> None:
        result = self.panel.result
        findings = None if result is None else linked(result, "findings")
        self.ui.compareFindingsView.visible = findings is not None
        if findings is not self._listed:
            self._listed = findings
            rows = [] if findings is None else read_table(findings)
            self.ui.compareFindingsView.setHtml(findings_html(rows))

    def _follow_table(self) -> None:
        """The table is read again only when it has changed."""
        text = self.ui.compareTableEdit.text.strip()
        changed = 0.0
        with suppress(OSError, ValueError):
            changed = Path(text).stat().st_mtime
        if (text, changed) != self._read:
            self._read = (text, changed)
            self._offer = offer_of(Path(text)) if text else Offer("Choose a table or a cohort.")

    def _choose_file(self, *_: object) -> None:
        kinds = "*.csv *.tsv *.txt"
        self._use(qt.QFileDialog.getOpenFileName(self.panel.widget, "Table of subjects", "", kinds))

    def _choose_folder(self, *_: object) -> None:
        self._use(qt.QFileDialog.getExistingDirectory(self.panel.widget, "Folder of a cohort"))

    def _use(self, path: str) -> None:
        if path and self.panel.settings.node is not None:
            self.panel.settings.node.SetParameter("compareTable", path)

    def _apply(self, *_: object) -> None:
        given: dict[str, Any] = {name: edit.text.strip() for name, edit in self._texts.items()}
        given |= {name: bool(box.checked) for name, box in self._switches.items()}
        given |= {"surface": self.surface.node, "data": self.data.name, "test": self.test.name}
        given["mask"] = None if self.mask.name == NO_MASK else self.mask.name
        self.panel.run(lambda: self.form.task(**given))
