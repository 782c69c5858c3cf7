"""A parsed command as a step's call: run for real, or rehearsed to check its settings."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..cohort import plan
from .common import Console
from .main import SUCCESS, UNSOUND, perform


def is_output(dest: str) -> bool:
    """Whether the argument of this name is a file that the command writes."""
    return dest == "output" or dest.endswith("_out") or dest.startswith("values_on_")


def path_in(value: Any) -> Path | None:
    """The path that an argument's value is or has, as a curve file has."""
    path = getattr(value, "path", value)
    return path if isinstance(path, Path) else None


def moved(value: Any, move: Callable[[Path], Path]) -> Any:
    """An argument's value with each of its paths changed."""
    if isinstance(value, list):
        return [moved(item, move) for item in value]
    if (path := path_in(value)) is None:
        return value
    return move(path) if path is value else replace(value, path=move(path))


class _Collector(Console):
    def __init__(self) -> None:
        super().__init__(quiet=True)
        self.warnings: list[str] = []

    def warn(self, messages: Iterable[str]) -> None:
        self.warnings += messages


def call(arguments: argparse.Namespace, folder: Path) -> plan.Result:
    """Run the command with its outputs, which are relative, below `folder`."""
    values = {
        dest: moved(value, folder.joinpath) if is_output(dest) else value
        for dest, value in vars(arguments).items()
    }
    console = _Collector()
    code, cause, evidence = perform(argparse.Namespace(**values), console)
    status = {SUCCESS: plan.DONE, UNSOUND: plan.UNSOUND}.get(code, plan.FAILED)
    warnings = list(dict.fromkeys([*console.warnings, *evidence.get("warnings", [])]))
    return plan.Result(status, cause, {} if status == plan.FAILED else evidence, warnings)


def objection(arguments: argparse.Namespace) -> str:
    """What the command says against its options and its outputs' names; it needs an input.

    Commands check these before they read. So it is given inputs that do not exist, and any other
    refusal than of those is one of the settings.
    """
    with tempfile.TemporaryDirectory() as name:
        absent, outputs = Path(name, "absent"), Path(name, "outputs")
        values = {
            dest: value if is_output(dest) else moved(value, lambda path: absent / path.name)
            for dest, value in vars(arguments).items()
        }
        cause = call(argparse.Namespace(**values), outputs).cause
    return "" if str(absent) in cause else cause.replace(str(outputs / "_")[:-1], "")
