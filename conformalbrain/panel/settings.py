"""Keeping a panel's controls and its parameter node in step."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..base.options import Option
from ..base.record import FORMAT_VERSION
from ..scene.nodes import Node, is_a
from .choices import Test, every


@dataclass(frozen=True)
class _Binding:
    key: str
    read: Callable[[], str]
    show: Callable[[str], object]
    default: str
    is_node: bool
    lasting: bool


def present(option: Option[Any], widget: Any) -> tuple[str, str]:
    """Give a combo box, spin box or slider an option's choices or range, unit and tooltip.

    Returns the names of the control's signal and of its value.
    """
    kind = type(option.default)
    widget.toolTip = option.help
    if option.choices:
        for choice in option.choices:
            widget.addItem(choice)
        return "currentIndexChanged(int)", "currentText"
    widget.minimum, widget.maximum = kind(option.minimum), kind(option.maximum)
    widget.suffix = f" {option.unit}" if option.unit else ""
    return f"valueChanged({'int' if kind is int else 'double'})", "value"


class Settings:
    """Controls write to the parameter node, and follow it when a scene or a script changes it."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self.node: Node | None = None
        self._changed = changed
        self._bindings: list[_Binding] = []
        self._options: dict[str, Callable[[], Any]] = {}
        self._filters: list[tuple[Any, Test]] = []
        self._showing = False

    def bind(
        self,
        key: str,
        widget: Any,
        signal: str,
        read: Callable[[], str],
        show: Callable[[str], object],
        default: str = "",
        is_node: bool = False,
        lasting: bool = False,
    ) -> None:
        """Store a control's state as text under `key`. A `lasting` one outlives its scene."""
        binding = _Binding(key, read, show, default, is_node, lasting)
        self._bindings.append(binding)
        widget.connect(signal, lambda *_: self._store(binding))

    def bind_node(self, role: str, selector: Any, suits: Test | None = None) -> None:
        """Store a node selector's choice as a node reference, and offer only what `suits`."""
        if suits is not None:
            self.restrict(selector, suits)
        signal = "currentNodeChanged(vtkMRMLNode*)"
        self.bind(
            role,
            selector,
            signal,
            lambda: selector.currentNodeID,
            selector.setCurrentNodeID,
            is_node=True,
        )

    def restrict(self, selector: Any, suits: Test) -> None:
        """Let a node selector offer only the nodes that pass a test."""
        self._filters.append((selector, suits))

    def chosen(self, role: str) -> Node | None:
        """The node of the selector that is stored under `role`."""
        return None if self.node is None else self.node.GetNodeReference(role)

    def choose(self, role: str, node: Node) -> None:
        """Choose a node in the selector that is stored under `role`."""
        if self.node is not None:
            self.node.SetNodeReferenceID(role, node.GetID())

    def suggest(self, role: str, node: Node | None) -> None:
        """As `choose`, unless something is chosen already."""
        if node is not None and self.chosen(role) is None:
            self.choose(role, node)

    def bind_option(self, option: Option[Any], widget: Any) -> None:
        """Let a control show an option, starting from its default, and store its value."""
        kind, (signal, name) = type(option.default), present(option, widget)

        def show(text: str) -> None:
            value = option.default
            with suppress(ValueError):  # text that a script or a later version stored
                value = option.check(kind(text))
            setattr(widget, name, value)

        self._options[option.name] = lambda: kind(getattr(widget, name))
        show(str(option.default))
        read = lambda: str(getattr(widget, name))  # noqa: E731
        self.bind(option.name, widget, signal, read, show, str(option.default), lasting=True)

    def values(self, *options: Option[Any]) -> dict[str, Any]:
        """The keyword arguments that the controls of these options show."""
        return {option.name: self._options[option.name]() for option in options}

    def attach(self, node: Node | None) -> None:
        """Use this parameter node. Options that it does not state keep their present values."""
        self.node = None
        if node is not None:
            node.SetParameter("formatVersion", str(FORMAT_VERSION))
            for binding in self._bindings:
                if binding.lasting and not node.GetParameter(binding.key):
                    node.SetParameter(binding.key, binding.read())
        self.node = node
        self.show()

    def forget(self, leaving: Node) -> None:
        """Deselect a node that is about to be deleted; a selector would move to its neighbour."""
        if self.node is not None:
            for binding in self._bindings:
                if binding.is_node and self.node.GetNodeReferenceID(binding.key) == leaving.GetID():
                    self.node.SetNodeReferenceID(binding.key, None)

    def show(self) -> None:
        """Make the controls show what the node holds."""
        if self.node is None or self._showing:
            return
        self._showing = True
        try:
            self._filter()
            for binding in self._bindings:
                get = self.node.GetNodeReferenceID if binding.is_node else self.node.GetParameter
                stored = get(binding.key) or binding.default
                if stored != binding.read():
                    binding.show(stored)
        finally:
            self._showing = False
        self._changed()

    def _filter(self) -> None:
        nodes = every(lambda _: True)
        for selector, suits in self._filters:
            listed = (node for node in nodes if is_a(node, *selector.nodeTypes))
            hidden = [node.GetID() for node in listed if not suits(node)]
            proxy = selector.sortFilterProxyModel()
            if list(proxy.hiddenNodeIDs) != hidden:
                proxy.hiddenNodeIDs = hidden

    def _store(self, binding: _Binding) -> None:
        # While a scene loads or closes, selectors change for reasons of their own.
        scene = self.node.GetScene() if self.node is not None else None
        if self.node is None or self._showing or scene is None or scene.IsBatchProcessing():
            return
        if binding.is_node:
            self.node.SetNodeReferenceID(binding.key, binding.read() or None)
        else:
            self.node.SetParameter(binding.key, binding.read())
