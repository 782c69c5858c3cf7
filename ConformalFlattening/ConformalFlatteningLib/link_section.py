"""The controls that go back and forth between a map and its anatomy."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import slicer

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.markups import CARRY, MEASURE
from conformalbrain.panel import choices
from conformalbrain.panel.drawing import KINDS, new_drawing, start_placing
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Section
from conformalbrain.scene.builder import linked, remove_filed
from conformalbrain.scene.nodes import Node, is_a
from conformalbrain.scene.surface_links import (
    LinkedPoints,
    add_linked_points,
)
from conformalbrain.scene.tasks import task
from conformalbrain.views.arrangement import facing
from conformalbrain.views.layout import drawing_paused

from .chart_section import chosen_map

ROLE = "linkedPoint"


class LinkSection(Section):
    """The parameter node refers to the linked point, so that it follows in a reopened scene too."""

    TAB = "Use"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.pair: LinkedPoints | None = None
        panel.settings.bind_node("chartMarkups", self.ui.markupsSelector, choices.is_drawing)
        self.form = panel.form(CARRY, curves=self.ui.curvePointsBox, reach=self.ui.reachBox)
        self.ui.linkBox.connect("clicked(bool)", self._toggle)
        self.ui.carryButton.connect("clicked(bool)", self._carry)
        self.ui.measureButton.connect("clicked(bool)", self._measure)
        self._pens = {kind: getattr(self.ui, f"mapNew{kind}Button") for kind in KINDS}
        for kind, button in self._pens.items():
            button.connect("clicked(bool)", partial(self._draw, kind))

    def update(self) -> None:
        ui, markups = self.ui, self.ui.markupsSelector.currentNode()
        try:
            usable = chosen_map(self.panel) is not None
        except InputError:
            usable = False
        self._follow()
        ui.linkBox.checked, ui.linkBox.enabled = self.pair is not None, usable or bool(self.pair)
        ready = usable and markups is not None and not self.panel.busy
        for button in self._pens.values():
            button.enabled = usable
        ui.carryButton.enabled = ready
        ui.measureButton.enabled = ready and not is_a(markups, "vtkMRMLMarkupsFiducialNode")

    def stop(self) -> None:
        if self.pair:
            self.pair.stop()
        self.pair, self.ui.linkStatus.text = None, ""

    def _stored(self) -> list[Node | None]:
        """The map, the point on the anatomy, and the point on the map."""
        settings = self.panel.settings.node
        point = None if settings is None else settings.GetNodeReference(ROLE)
        return [] if point is None else [linked(point, "map"), point, linked(point, "partner")]

    def _follow(self) -> None:
        stored, pair = self._stored(), self.pair
        if stored != ([pair.map, pair.onAnatomy, pair.onMap] if pair else []):
            self.stop()
            if stored and None not in stored:
                with suppress(InputError):  # the map has lost its anatomy
                    self.pair = LinkedPoints(stored[0], stored[1], stored[2], self._say)

    def _say(self, text: str) -> None:
        self.ui.linkStatus.text = text

    def _toggle(self, wanted: bool) -> None:
        with drawing_paused(slicer.mrmlScene):
            self._link(wanted)

    def _link(self, wanted: bool) -> None:
        self.stop()
        remove_filed([node for node in self._stored()[1:] if node is not None])
        if wanted and self.panel.settings.node is not None:
            try:
                map_node = chosen_map(self.panel)
                self.panel.show_focus()
                point = add_linked_points(map_node, facing(map_node))[0]
                self.panel.settings.node.SetNodeReferenceID(ROLE, point.GetID())
                self._say("Drag either point.")
                self.panel.show_focus()
            except InputError as error:
                self.panel.fail(error)
        self.panel.update()

    def _draw(self, kind: str, *_: object) -> None:
        markups = new_drawing(kind, chosen_map(self.panel), "map ")
        self.panel.settings.choose("chartMarkups", markups)
        start_placing(markups)

    def _carry(self, *_: object) -> None:
        markups = self.ui.markupsSelector.currentNode()
        self.panel.run(lambda: self.form.task(map=chosen_map(self.panel), markups=markups))

    def _measure(self, *_: object) -> None:
        markups = self.ui.markupsSelector.currentNode()
        reach = self.form.values()["reach"]
        self.panel.measure(
            lambda: task(MEASURE, map=chosen_map(self.panel), markups=markups, reach=reach),
            markups.GetName(),
        )
