"""The section that makes coordinates, images and standard meshes of a map."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from conformalbrain.base.errors import InputError
from conformalbrain.jobs import chart
from conformalbrain.panel.form import Form
from conformalbrain.panel.frame import Panel, frame_views, show_in_slices
from conformalbrain.panel.model_input import ModelInput, NameChoice
from conformalbrain.scene import charts
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.surface_links import require_map
from conformalbrain.scene.tasks import picture_task
from conformalbrain.scene.value_models import array_names, default_array


def present(panel: Panel, result: Node, framed: bool = True) -> None:
    """Choose a new map as the one to use, and bring it into view."""
    panel.ui.chartMapSelector.setCurrentNode(result)
    if framed:
        frame_views()


def chosen_map(panel: Panel) -> Node:
    """The map to use. Raises `InputError` with the reason if there is none."""
    if (node := panel.ui.chartMapSelector.currentNode()) is None:
        raise InputError("Choose a sphere, a plane, a disk or a patch.")
    require_map(node)
    return node


class ChartSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui, ui = panel, panel.ui, panel.ui
        self.map = ModelInput(panel, "chartMap", ui.chartMapSelector)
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

    def update(self) -> None:
        self.map.update()
        node = self.map.node
        try:
            usable, text = True, f"A map of {require_map(chosen_map(self.panel)).GetName()!r}."
        except InputError as error:
            usable, text = False, str(error)
        self.array.offer(array_names(node, with_cells=True), default_array(node))
        self.ui.chartStatus.text = text
        for button, _ in self._buttons:
            button.enabled = usable and not self.panel.busy
        if usable and node is not None and not node.GetMesh().GetBounds()[5] > 0:
            self.ui.icosahedronButton.enabled = False  # it is flat

    def stop(self) -> None:
        self.map.stop()

    def _chart(self, form: Form) -> None:
        self.panel.run(lambda: form.task(map=self.map.node), charts.uncover)

    def _image(self) -> None:
        self.panel.run(
            lambda: self.image.task(map=self.map.node, array=self.array.name), show_in_slices
        )

    def _picture(self) -> None:
        node = chosen_map(self.panel)
        given = {"map": node, "array": self.array.name, **self.image.values()}
        name = f"{node.GetName()} {self.array.name}"
        self.panel.save(lambda path: picture_task(path, **given), name, ".png")


def _without_arguments(action: Callable[[], None]) -> Callable[..., None]:
    return lambda *_: action()
