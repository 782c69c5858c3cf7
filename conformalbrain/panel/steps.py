"""The step that a result offers next."""

from __future__ import annotations

from dataclasses import dataclass

from ..scene.nodes import Node
from ..views.contents import contents_for, is_map, kind_of


@dataclass(frozen=True)
class Step:
    """Opens a module's tab, with a node chosen in the selector that is stored under `role`."""

    text: str
    tooltip: str
    module: str
    tab: str
    role: str


_FLATTEN = Step(
    "Flatten", "Map the surface of the first view.", "ConformalFlattening", "Sphere", "input"
)
_USE = Step(
    "Use the map",
    "Measure on this map, or find its places on the anatomy.",
    "ConformalFlattening",
    "Use",
    "chartMap",
)
_SMOOTH = Step(
    "Smooth",
    "Smooth these values along the surface.",
    "ConformalFlattening",
    "Smooth",
    "smoothingModel",
)
_BALL = Step("Map to the ball", "Map these tetrahedra.", "VolumeHarmonicMap", "Ball", "input")
_INSIDE = Step("Look inside", "Cut the ball open.", "VolumeHarmonicMap", "Inside", "solid")
_AFTER = {
    **dict.fromkeys(("cortex", "atlas", "surface", "region", "smoothed"), _FLATTEN),
    **dict.fromkeys(("sphere", "plane", "disk", "patch"), _USE),
    "sampled": _SMOOTH,
    "tetrahedra": _BALL,
    "ball": _INSIDE,
}


def next_step(result: Node | None) -> tuple[Step, Node] | None:
    """The usual step after a result, and the node that it starts from."""
    step = _AFTER.get(kind_of(result))
    if step is _FLATTEN and is_map(result):
        step = _USE
    node = contents_for(result).first if step is _FLATTEN else result
    return None if step is None or node is None else (step, node)
