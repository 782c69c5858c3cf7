"""The evidence as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..base.record import rows

_CIRCLE = ("x", "y", "radius")


def table_lines(evidence: Mapping[str, Any]) -> list[str]:
    """A line for each value, and for each circle of a disk."""
    table = list(_rows(evidence, ""))
    width = max((len(name) for name, _ in table), default=0)
    return [f"{name:<{width}}  {text}" for name, text in table]


def _rows(evidence: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in evidence.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{prefix}{name}.")
        elif name == "circles":
            yield prefix + name, "kind " + "".join(f"{title:>12}" for title in _CIRCLE)
            for circle in value:
                centre = "".join(f"{round(circle[axis], 6) + 0.0:12.6f}" for axis in "xy")
                yield f"  {circle['name']}", f"{circle['kind']:<5}{centre}{circle['radius']:#12.5g}"
        else:
            yield from rows({name: value}, prefix)
