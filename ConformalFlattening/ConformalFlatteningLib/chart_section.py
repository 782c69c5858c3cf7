"""The tab that makes coordinates, images and standard meshes of a map."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from conformalbrain.base.errors import InputError
from conformalbrain.jobs import chart
from conformalbrain.panel import choices
from conformalbrain.panel.form import Form
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import ModelInput, NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.surface_links import require_map
from conformalbrain.scene.tasks import picture_task
from conformalbrain.scene.value_models import array_names, default_array


def offer_map(panel: Panel, result: Node) -> None:
    """Choose a new map as the one to use."""
    panel.settings.choose("chartMap", result)


def chosen_map(panel: Panel) -> Node:
    """The map to use. Raises `InputError` with the reason if there is none."""
    if (node := panel.ui.chartMapSelector.currentNode()) is None:
        raise InputError("Choose a sphere, a plane, a disk or a patch.")
    require_map(node)
    return node


class ChartSection(Section):
    TAB = "Use"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, ui = panel, panel.ui, panel.ui
        self.map = ModelInput(panel, "chartMap", ui.chartMapSelector, choices.is_surface_map)
        self.array = NameChoice(panel, "chartArray", ui.imageArrayBox)
        checkerboard = panel.form(chart.CHECKERBOARD, squares=ui.squaresBox)
        icosahedron = panel.form(chart.RESAMPLE, level=ui.levelBox)
        self.image = panel.form(chart.IMAGE, width=ui.widthBox)
        self._buttons: list[tuple[Any, Callable[[], None]]] = [
            (ui.coordinatesButton, partial(self._chart, panel.form(chart.COORDINATES))),
            (ui.checkerboardButton, partial(self._chart, checkerboard)),
            (ui.icosahedronButton, partial(self._chart, icosahedron)),
            (ui.imageButton, self._image),
            (ui.pictureButton, self._picture),
        ]
        for button, action in self._buttons:
            button.connect("clicked(bool)", _without_arguments(action))

    def suggest(self) -> None:
        self.panel.settings.suggest("chartMap", choices.newest(choices.is_surface_map))

    def focus(self) -> Focus:
        markups = self.ui.markupsSelector.currentNode()
        return Focus(self.map.node, () if markups is None else (markups,))

    def update(self) -> None:
        self.map.update()
        node = self.map.node
        try:
            usable, text = True, f"A map of {require_map(chosen_map(self.panel)).GetName()!r}."
        except InputError as error:
            usable, text = False, str(error)
        self.array.offer(array_names(node, with_cells=True), default_array(node))
        self.ui.chartStatus.text = text
        self.ui.chartStatus.visible = not usable
        for button, _ in self._buttons:
            button.enabled = usable and not self.panel.busy
        if usable and node is not None and not node.GetMesh().GetBounds()[5] > 0:
            self.ui.icosahedronButton.enabled = False  # it is flat

    def stop(self) -> None:
        self.map.stop()

    def _chart(self, form: Form) -> None:
        self.panel.run(lambda: form.task(map=self.map.node))

    def _image(self) -> None:
        self.panel.run(lambda: self.image.task(map=self.map.node, array=self.array.name))

    def _picture(self) -> None:
        node = chosen_map(self.panel)
        given = {"map": node, "array": self.array.name, **self.image.values()}
        name = f"{node.GetName()} {self.array.name}"
        self.panel.save(lambda path: picture_task(path, **given), name, ".png")


def _without_arguments(action: Callable[[], None]) -> Callable[..., None]:
    return lambda *_: action()
