"""Changes to the user's own nodes that can be taken back, also after the scene is reopened."""

from __future__ import annotations

import json
from typing import Any

from ..scene.builder import PREFIX
from ..scene.nodes import Node

_BEFORE = PREFIX + "before"
VIEWS = "ViewNodeIDs"
"""The one setting that has no plain getter and setter."""


def change(node: Node, **settings: Any) -> None:
    """Set properties by their MRML names, as `Visibility=False`, and note what they first were."""
    for name, value in settings.items():
        if (present := _get(node, name)) != value:
            _note(node, {name: present} | _noted(node))
            _set(node, name, value)


def original(node: Node, name: str) -> Any:
    """What a property was before `change`."""
    return _noted(node).get(name, _get(node, name))


def is_changed(node: Node) -> bool:
    """Whether there is anything to take back."""
    return bool(node.GetAttribute(_BEFORE))


def take_back(node: Node, *names: str) -> None:
    """Undo `change` for these properties, or for all."""
    noted = _noted(node)
    for name in [name for name in noted if name in names or not names]:
        _set(node, name, noted.pop(name))
        _note(node, noted)


def forget(node: Node) -> None:
    """Accept the node as it is now."""
    _note(node, {})


def _noted(node: Node) -> dict[str, Any]:
    return dict(json.loads(node.GetAttribute(_BEFORE) or "{}"))


def _note(node: Node, noted: dict[str, Any]) -> None:
    node.SetAttribute(_BEFORE, json.dumps(noted) if noted else None)


def _get(node: Node, name: str) -> Any:
    if name == VIEWS:
        return [node.GetNthViewNodeID(k) for k in range(node.GetNumberOfViewNodeIDs())]
    return getattr(node, f"Get{name}")()


def _set(node: Node, name: str, value: Any) -> None:
    if name == VIEWS:
        set_views(node, value)
    else:
        getattr(node, f"Set{name}")(value)


def set_views(display: Node, view_ids: list[str]) -> None:
    """Let a display node show in these views alone; an empty list means all."""
    if _get(display, VIEWS) != view_ids:
        modifying = display.StartModify()
        display.RemoveAllViewNodeIDs()
        for view_id in view_ids:
            display.AddViewNodeID(view_id)
        display.EndModify(modifying)
