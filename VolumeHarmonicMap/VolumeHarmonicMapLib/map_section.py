"""The tab that fills a shape with tetrahedra, and maps it to the ball."""

from __future__ import annotations

import math

from conformalbrain.base.options import Option
from conformalbrain.jobs.solids import BALL, TETRAHEDRALIZE
from conformalbrain.maps.ball.mapping import MAX_SHIFT
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.panel.shape_input import ShapeInput
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.tasks import Task, task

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


class MapSection(Section):
    TAB = "Ball"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self.input = ShapeInput(panel, as_solid=True)
        self.form = panel.form(
            BALL,
            size=self.ui.sizeBox,
            method=self.ui.methodBox,
            solver=self.ui.solverBox,
            equal_area=self.ui.equalAreaSlider,
        )
        for shift in SHIFTS:
            panel.settings.bind_option(shift, getattr(self.ui, f"{shift.name}Box"))
        self.ui.meshButton.connect("clicked(bool)", self._mesh)
        self.ui.applyButton.connect("clicked(bool)", self._apply)
        self.ui.faultsButton.connect("clicked(bool)", lambda *_: self.input.show_faults())

    @property
    def moebius(self) -> list[float]:
        return list(self.panel.settings.values(*SHIFTS).values())

    def suggest(self) -> None:
        self.panel.settings.suggest("input", choices.obvious_solid())

    def focus(self) -> Focus:
        return self.input.focus()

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
        # Carving afresh is the remedy for faulty tetrahedra.
        ui.meshButton.enabled = ready or (meshed and not self.panel.busy)
        ui.faultsButton.visible = any(fault.positions for fault in faults)

    def stop(self) -> None:
        self.input.stop()

    def _mesh(self, *_: object) -> None:
        size = self.form.values()["size"]
        self.panel.run(
            lambda: task(TETRAHEDRALIZE, shape=self.input.node, size=size, **self.input.choice()),
            self._made,
        )

    def _apply(self, *_: object) -> None:
        def prepare() -> Task:
            options = self.form.values()
            if self.input.description and self.input.description.tetrahedral:
                del options["size"]  # tetrahedra are mapped as they are
            # Whoever picks the plain method wants to see it, inverted cells and all.
            return task(
                BALL,
                keep_failed=options["method"] == "plain",
                shape=self.input.node,
                moebius=self.moebius,
                **self.input.choice(),
                **options,
            )

        self.panel.run(prepare, self._mapped)

    def _made(self, solid: Node) -> None:
        self.ui.solidSelector.setCurrentNode(solid)

    def _mapped(self, ball: Node) -> None:
        self.ui.ballSelector.setCurrentNode(ball)
        self._made(ball)
