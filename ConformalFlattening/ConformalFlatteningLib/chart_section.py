"""The section that makes coordinates, images and standard meshes of a map."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from conformalbrain.base.errors import InputError
from conformalbrain.base.options import ICOSAHEDRON_LEVEL, IMAGE_WIDTH, SQUARES, Option
from conformalbrain.panel.frame import Panel, frame_views, show_in_slices
from conformalbrain.panel.model_input import ModelInput, NameChoice
from conformalbrain.scene import charts
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.surface_links import require_map
from conformalbrain.scene.tasks import Task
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
        panel.settings.bind_option(SQUARES, ui.squaresBox)
        panel.settings.bind_option(ICOSAHEDRON_LEVEL, ui.levelBox)
        panel.settings.bind_option(IMAGE_WIDTH, ui.widthBox)
        self._buttons: list[tuple[Any, Callable[[], None]]] = [
            (ui.coordinatesButton, partial(self._chart, charts.coordinates_task)),
            (ui.checkerboardButton, partial(self._chart, charts.checkerboard_task, SQUARES)),
            (
                ui.icosahedronButton,
                partial(self._chart, charts.icosahedron_task, ICOSAHEDRON_LEVEL),
            ),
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

    def _chart(self, task: Callable[..., Task], *options: Option[int]) -> None:
        values = self.panel.settings.values(*options)
        self.panel.run(lambda: task(self.map.node, **values), charts.uncover)

    def _image(self) -> None:
        width = self.ui.widthBox.value
        self.panel.run(
            lambda: charts.image_task(self.map.node, self.array.name, width), show_in_slices
        )

    def _picture(self) -> None:
        node, array, width = chosen_map(self.panel), self.array.name, self.ui.widthBox.value
        self.panel.save(
            lambda path: charts.picture_task(node, path, array, width),
            f"{node.GetName()} {array}",
            ".png",
        )


def _without_arguments(action: Callable[[], None]) -> Callable[..., None]:
    return lambda *_: action()
