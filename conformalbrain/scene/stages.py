"""Adding a large result in stages, between which a panel lets Qt's event loop turn."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

Stages = Generator[None, None, Any]
"""Yields wherever it may be interrupted, and returns its result. Closing it undoes its work."""


def complete(stages: Stages) -> Any:
    """Run all stages at once, and return their result."""
    try:
        while True:
            next(stages)
    except StopIteration as end:
        return end.value


@dataclass(frozen=True)
class Staged:
    """A function whose work can also be had in stages. Calling it runs them all."""

    stages: Callable[..., Stages]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return complete(self.stages(*arguments, **keywords))


def stages_of(function: Callable[..., Any], *arguments: Any) -> Stages:
    """The stages of a call. A plain function has one."""
    if isinstance(function, Staged):
        return (yield from function.stages(*arguments))
    return function(*arguments)
