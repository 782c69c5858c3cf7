"""The tab that matches two models by their curves, and morphs one into the other."""

from __future__ import annotations

from html import escape

import slicer
from slicer.util import VTKObservationMixin

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.match import MATCH
from conformalbrain.maps.disk.pairing import in_order_of
from conformalbrain.panel import choices
from conformalbrain.panel.cut_input import CutInput
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.matches import (
    add_mirror_image,
    morph_of,
    morph_time,
    set_morph,
)
from conformalbrain.scene.nodes import Node
from conformalbrain.views.layout import drawing_paused

RESULT = "matchResult"
_LISTED = 4
"""More pairs would push Apply out of sight; the tooltip has them all."""


class MatchSection(Section, VTKObservationMixin):
    TAB = "Match"

    def __init__(self, panel: Panel) -> None:
        VTKObservationMixin.__init__(self)
        self.panel, self.ui = panel, panel.ui
        self.a, self.b = CutInput(panel, "matchA", "A "), CutInput(panel, "matchB", "B ")
        self._morph: Node | None = None
        self._following = False
        self.form = panel.form(MATCH, pairing=self.ui.pairingBox)
        self.form.bind("path", self.ui.matchPathBox, "matchPath")
        self.ui.matchApplyButton.connect("clicked(bool)", self._apply)
        self.ui.mirrorButton.connect("clicked(bool)", self._mirror)
        self.ui.morphSlider.connect("valueChanged(double)", self._slid)

    @property
    def result(self) -> Node | None:
        """The latest match, which the slider keeps while other sections make results."""
        node = self.panel.settings.node
        return None if node is None else node.GetNodeReference(RESULT)

    def suggest(self) -> None:
        self.panel.settings.suggest("matchAModel", choices.obvious_anatomy())
        self.panel.settings.suggest("matchBModel", choices.counterpart(self.a.node))

    def focus(self) -> Focus:
        a = self.a.focus()
        b = self.b.focus()
        return b if a.node is None else Focus(a.node, a.markups, b.node, b.markups)

    def update(self) -> None:
        self.a.update()
        self.b.update()
        self.ui.matchStatus.toolTip = ""
        try:
            text, usable = self._pairs(), True
        except InputError as error:
            text, usable = str(error), False
        self.ui.matchStatus.text = text
        self.ui.matchApplyButton.enabled = usable and not self.panel.busy
        self.ui.mirrorButton.enabled = self.b.node is not None
        morph = morph_of(self.result)
        if morph is not self._morph:
            self.removeObservers()
            self._morph = morph
            if morph is not None:
                self.addObserver(morph, slicer.vtkMRMLModelNode.MeshModifiedEvent, self._follow)
        self.ui.morphSlider.enabled = morph is not None
        self._follow()

    def stop(self) -> None:
        self.a.stop()
        self.b.stop()
        self.removeObservers()
        self._morph = None

    def _pairs(self) -> str:
        """What will be matched to what. Raises `InputError` with the reason if nothing can be."""
        curves, counts = [], []
        for letter, side in (("A", self.a), ("B", self.b)):
            try:
                _, markups, boundaries = side.read()
            except InputError as error:
                raise InputError(f"{letter}: {error}") from error
            curves.append(markups)
            counts.append(len(boundaries))
        partners, paired_by = in_order_of(curves[0], curves[1], self.ui.pairingBox.currentText)
        if counts[0] != counts[1]:
            raise InputError(
                f"Once cut, A has {counts[0]} boundaries and B has {counts[1]}. Both need the same "
                "curves, points and holes."
            )
        if not partners:
            return "The holes of the two surfaces are paired by length."
        pairs = [f"{x.name} with {y.name}" for x, y in zip(curves[0], partners, strict=True)]
        self.ui.matchStatus.toolTip = f"<p>{escape(', '.join(pairs))}</p>"
        more = f", and {len(pairs) - 2} more" if len(pairs) > _LISTED else ""
        return f"Paired by {paired_by}: {', '.join(pairs[:2] if more else pairs)}{more}."

    def _apply(self, *_: object) -> None:
        curves = {"curves_a": self.a.curves.nodes, "curves_b": self.b.curves.nodes}
        self.panel.run(
            lambda: self.form.task(a=self.a.node, b=self.b.node, **curves), self._matched
        )

    def _mirror(self, *_: object) -> None:
        try:
            with drawing_paused(slicer.mrmlScene):
                self.panel.settings.choose("matchBModel", add_mirror_image(self.b.node))
        except InputError as error:
            self.panel.fail(error)

    def _matched(self, match: Node) -> None:
        if self.panel.settings.node is not None:
            self.panel.settings.node.SetNodeReferenceID(RESULT, match.GetID())

    def _slid(self, time: float) -> None:
        if not self._following:
            try:
                with drawing_paused(slicer.mrmlScene):
                    set_morph(self.result, time)
                    self.panel.show(self.result)  # the camera follows it from A's place to B's
            except InputError as error:
                self.panel.fail(error)

    def _follow(self, *_: object) -> None:
        self._following = True
        try:
            self.ui.morphSlider.value = 0.0 if self._morph is None else morph_time(self._morph)
        finally:
            self._following = False
