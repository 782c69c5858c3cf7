"""The tab that carries volumes, models and markups between the anatomy and the ball."""

from __future__ import annotations

from conformalbrain.base.errors import InputError
from conformalbrain.jobs import transfer
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.balls import BALL, anatomy_of_ball
from conformalbrain.scene.builder import PREFIX
from conformalbrain.scene.nodes import Node, is_a
from conformalbrain.scene.tasks import carrying_task, task
from conformalbrain.scene.transfers import lies_in_ball


class CarrySection(Section):
    TAB = "Carry"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.ui.ballSelector.addAttribute("vtkMRMLModelNode", PREFIX + "kind", BALL)
        panel.settings.bind_node("ball", self.ui.ballSelector)
        panel.settings.bind_node("cargo", self.ui.cargoSelector, choices.is_cargo)
        self.points = panel.form(transfer.CARRY, outside=self.ui.outsideBox)
        self.volumes = panel.form(transfer.RESAMPLE, voxels=self.ui.voxelsBox)
        self.ui.toBallButton.connect("clicked(bool)", lambda *_: self._carry("ball"))
        self.ui.toAnatomyButton.connect("clicked(bool)", lambda *_: self._carry("anatomy"))
        self.ui.coordinatesButton.connect("clicked(bool)", self._coordinates)

    @property
    def ball(self) -> Node | None:
        return self.ui.ballSelector.currentNode()

    @property
    def cargo(self) -> Node | None:
        return self.ui.cargoSelector.currentNode()

    def suggest(self) -> None:
        self.panel.settings.suggest("ball", choices.newest(choices.is_ball))
        self.panel.settings.suggest("cargo", choices.obvious_scan())

    def focus(self) -> Focus:
        drawn = is_a(self.cargo, "vtkMRMLMarkupsNode")
        return Focus(self.ball, (self.cargo,) if drawn else ())

    def update(self) -> None:
        ui, cargo = self.ui, self.cargo
        usable, text = False, "Choose a ball."
        if self.ball is not None:
            try:
                anatomy_of_ball(self.ball)
                usable, text = True, "Choose a volume, a model or markups to carry."
            except InputError as error:
                text = str(error)
        there = cargo is not None and lies_in_ball(cargo)
        volume = is_a(cargo, "vtkMRMLVolumeNode")
        if usable and cargo is not None:
            text = f"{cargo.GetName()!r} lies in a ball already. " if there else ""
            text += "A volume can be carried to the ball only." if volume else ""
        ui.carryStatus.text, ui.carryStatus.visible = text, bool(text)
        ready = usable and not self.panel.busy
        ui.toBallButton.enabled = ready and cargo is not None and not there
        ui.toAnatomyButton.enabled = ready and cargo is not None and not volume
        ui.coordinatesButton.enabled = ready

    def _carry(self, to: str) -> None:
        options = self.points.values() | self.volumes.values()
        self.panel.run(lambda: carrying_task(self.ball, self.cargo, to, **options))

    def _coordinates(self, *_: object) -> None:
        fits = is_a(self.cargo, "vtkMRMLVolumeNode") and not lies_in_ball(self.cargo)
        self.panel.run(
            lambda: task(transfer.COORDINATES, ball=self.ball, like=self.cargo if fits else None),
        )
