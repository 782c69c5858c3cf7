"""The controls that go back and forth between a map and its anatomy."""

from __future__ import annotations

from contextlib import suppress

from conformalbrain.base.errors import InputError
from conformalbrain.base.options import CURVE_POINTS, SURFACE_REACH
from conformalbrain.panel.frame import Panel, explain
from conformalbrain.scene.builder import linked, remove_filed
from conformalbrain.scene.nodes import Node, is_a
from conformalbrain.scene.results import facts_of
from conformalbrain.scene.surface_links import (
    LinkedPoints,
    add_linked_points,
    carry_task,
    measures,
)

from .chart_section import chosen_map

ROLE = "linkedPoint"


class LinkSection:
    """The parameter node refers to the linked point, so that it follows in a reopened scene too."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.pair: LinkedPoints | None = None
        panel.settings.bind_node("chartMarkups", self.ui.markupsSelector)
        panel.settings.bind_option(CURVE_POINTS, self.ui.curvePointsBox)
        panel.settings.bind_option(SURFACE_REACH, self.ui.reachBox)
        self.ui.linkBox.connect("clicked(bool)", self._toggle)
        self.ui.carryButton.connect("clicked(bool)", self._carry)
        self.ui.measureButton.connect("clicked(bool)", self._measure)

    def update(self) -> None:
        ui, markups = self.ui, self.ui.markupsSelector.currentNode()
        try:
            usable = chosen_map(self.panel) is not None
        except InputError:
            usable = False
        self._follow()
        ui.linkBox.checked, ui.linkBox.enabled = self.pair is not None, usable or bool(self.pair)
        ready = usable and markups is not None and not self.panel.busy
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
        self.stop()
        remove_filed([node for node in self._stored()[1:] if node is not None])
        if wanted and self.panel.settings.node is not None:
            try:
                point = add_linked_points(chosen_map(self.panel))[0]
                self.panel.settings.node.SetNodeReferenceID(ROLE, point.GetID())
                self._say("Drag either point.")
            except InputError as error:
                self.panel.say(str(error))
        self.panel.update()

    def _carry(self, *_: object) -> None:
        options = self.panel.settings.values(CURVE_POINTS, SURFACE_REACH)
        markups = self.ui.markupsSelector.currentNode()
        self.panel.run(lambda: carry_task(chosen_map(self.panel), markups, **options))

    def _measure(self, *_: object) -> None:
        markups = self.ui.markupsSelector.currentNode()
        try:
            found = measures(chosen_map(self.panel), markups, self.ui.reachBox.value)
        except Exception as error:
            self.panel.say(explain(error))
        else:
            self.panel.say(f"{markups.GetName()}: {', '.join(facts_of(found))}.")
