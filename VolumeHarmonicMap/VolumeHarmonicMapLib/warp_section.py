"""The tab that composes two subjects' maps into a grid transform."""

from __future__ import annotations

from conformalbrain.base.errors import InputError
from conformalbrain.jobs.transfer import WARP
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.balls import BALL, anatomy_of_ball
from conformalbrain.scene.builder import PREFIX
from conformalbrain.scene.nodes import Node
from conformalbrain.views.contents import contents_for


class WarpSection(Section):
    TAB = "Warp"

    def __init__(self, panel: Panel) -> None:
        self.panel, self.ui = panel, panel.ui
        self._selectors = {"moving": self.ui.movingSelector, "fixed": self.ui.fixedSelector}
        for role, selector in self._selectors.items():
            selector.addAttribute("vtkMRMLModelNode", PREFIX + "kind", BALL)
            panel.settings.bind_node(role, selector)
        self.form = panel.form(WARP, spacing=self.ui.spacingBox)
        self.ui.composeButton.connect("clicked(bool)", self._apply)

    @property
    def balls(self) -> list[Node | None]:
        """The moving one, and the fixed one."""
        return [selector.currentNode() for selector in self._selectors.values()]

    def suggest(self) -> None:
        balls = choices.every(choices.is_ball)
        if len(balls) > 1:
            self.panel.settings.suggest("fixed", balls[-2])
            self.panel.settings.suggest("moving", balls[-1])

    def focus(self) -> Focus:
        moving, fixed = (contents_for(ball).first for ball in self.balls)
        return Focus(moving, other=fixed)

    def update(self) -> None:
        obstacle = self._obstacle()
        self.ui.warpStatus.text, self.ui.warpStatus.visible = obstacle, bool(obstacle)
        self.ui.composeButton.enabled = not obstacle and not self.panel.busy

    def _obstacle(self) -> str:
        moving, fixed = self.balls
        if moving is None or fixed is None or moving is fixed:
            return "Choose the balls of two subjects."
        try:
            anatomy_of_ball(moving)
            anatomy_of_ball(fixed)
        except InputError as error:
            return str(error)
        return ""

    def _apply(self, *_: object) -> None:
        moving, fixed = self.balls
        self.panel.run(lambda: self.form.task(moving=moving, fixed=fixed))
