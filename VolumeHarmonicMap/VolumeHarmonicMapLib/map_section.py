"""The section that fills a shape with tetrahedra, and maps it to the ball."""

from __future__ import annotations

import math

from conformalbrain.base.options import BALL_METHOD, BALL_SOLVER, ELEMENT_SIZE, EQUAL_AREA, Option
from conformalbrain.maps.ball.mapping import MAX_SHIFT
from conformalbrain.panel.frame import Panel, frame_views
from conformalbrain.panel.shape_input import ShapeInput
from conformalbrain.scene.ball_tasks import ball_task, mesh_task, solid_description_task
from conformalbrain.scene.inside import bring_forward
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.tasks import Task

SHIFTS = [
    Option(
        f"moebius{axis[0].upper()}",
        0.0,
        f"Slides the boundary towards the ball's {axis} pole, keeping its angles. The three "
        "numbers are the point to which the Moebius transformation takes the centre.",
        minimum=-MAX_SHIFT,
        maximum=MAX_SHIFT,
    )
    for axis in ("right", "anterior", "superior")
]


class MapSection:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.input = ShapeInput(panel, solid_description_task)
        panel.settings.bind_option(ELEMENT_SIZE, self.ui.sizeBox)
        panel.settings.bind_option(BALL_METHOD, self.ui.methodBox)
        panel.settings.bind_option(BALL_SOLVER, self.ui.solverBox)
        panel.settings.bind_option(EQUAL_AREA, self.ui.equalAreaSlider)
        for shift in SHIFTS:
            panel.settings.bind_option(shift, getattr(self.ui, f"{shift.name}Box"))
        self.ui.meshButton.connect("clicked(bool)", self._mesh)
        self.ui.applyButton.connect("clicked(bool)", self._apply)
        self.ui.faultsButton.connect("clicked(bool)", lambda *_: self.input.show_faults())

    @property
    def moebius(self) -> list[float]:
        return list(self.panel.settings.values(*SHIFTS).values())

    def update(self) -> None:
        self.input.update()
        ui, found, text = self.ui, self.input.description, self.input.text
        meshed = found is not None and found.tetrahedral
        # Meshing mends a surface's handles, holes and pieces; tetrahedra are taken as they are.
        faults = found.faults if found and (meshed or not found.rebuildable) else ()
        inside = math.hypot(*self.moebius) <= MAX_SHIFT
        if faults:
            text += f". It cannot be mapped with {'; '.join(map(str, faults))}. {faults[0].remedy}"
        elif found and not inside:
            text += f". The Moebius shift, under Advanced, may be at most {MAX_SHIFT} long."
        ui.inputStatus.text = text
        ready = found is not None and not faults and not self.panel.busy
        ui.applyButton.enabled = ready and inside
        ui.meshButton.enabled = ready and not meshed
        ui.sizeBox.enabled = not meshed
        ui.faultsButton.visible = any(fault.positions for fault in faults)

    def stop(self) -> None:
        self.input.stop()

    def _mesh(self, *_: object) -> None:
        size = self.panel.settings.values(ELEMENT_SIZE)
        self.panel.run(
            lambda: mesh_task(self.input.node, **self.input.choice(), **size), self._made
        )

    def _apply(self, *_: object) -> None:
        options = self.panel.settings.values(BALL_METHOD, BALL_SOLVER, EQUAL_AREA)
        if self.ui.sizeBox.enabled:
            options |= self.panel.settings.values(ELEMENT_SIZE)

        def prepare() -> Task:
            # Whoever picks the plain method wants to see it, inverted cells and all.
            return ball_task(
                self.input.node,
                keep_inverted=options["method"] == "plain",
                moebius=self.moebius,
                **self.input.choice(),
                **options,
            )

        self.panel.run(prepare, self._mapped)

    def _made(self, solid: Node) -> None:
        bring_forward(solid)
        self.ui.solidSelector.setCurrentNode(solid)
        self.ui.insideButton.collapsed = False
        frame_views()

    def _mapped(self, ball: Node) -> None:
        self.ui.ballSelector.setCurrentNode(ball)
        self._made(ball)
