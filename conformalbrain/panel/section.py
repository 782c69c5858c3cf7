"""The base of the classes that drive a tab's controls."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ..scene.nodes import Node


@dataclass(frozen=True)
class Focus:
    """What a tab works on, and so what the 3D views show; see `views.arrangement.work_on`."""

    node: Node | None
    markups: tuple[Node, ...] = ()
    other: Node | None = None
    other_markups: tuple[Node, ...] = ()


class Section:
    """A subclass is made from the panel, and finds its controls in `panel.ui`."""

    TAB: ClassVar[str]
    """Its form is Resources/UI/<module><TAB>.ui. Several sections may share one."""
    SHOWS_RESULTS: ClassVar[bool] = False
    """Whether a new result is shown by this tab's `focus`, and not as it is elsewhere."""

    def update(self) -> None:
        """Bring the controls in line with the settings and with `Panel.busy`."""

    def stop(self) -> None:
        """End any work and observation."""

    def suggest(self) -> None:
        """Fill empty selectors with the obvious inputs; see `Settings.suggest`."""

    def dress(self) -> None:
        """Colour what `focus` names, just before it is shown."""

    def focus(self) -> Focus:
        """What to show while the tab is open."""
        return Focus(None)
