"""What the commands share: options, progress, and the care for inputs and outputs."""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.options import Option

Evidence = dict[str, Any]
Command = Callable[[argparse.Namespace, "Console"], Evidence]


class Console:
    """Writes progress and warnings to standard error; serves as the progress callback."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._step, self._start = quiet, "", time.monotonic()

    def __call__(self, fraction: float, step: str) -> None:
        if step not in (self._step, "Done") and not self._quiet:
            print(
                f"[{fraction:4.0%} {time.monotonic() - self._start:5.1f} s] {step}", file=sys.stderr
            )
        self._step = step

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            print(f"warning: {message}", file=sys.stderr)


def add_command(commands: Any, name: str, summary: str, run: Command) -> argparse.ArgumentParser:
    """Add a sub-command with the flags that all have."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.add_argument(
        "--json", action="store_true", help="Print the evidence as one JSON object."
    )
    parser.add_argument("--quiet", action="store_true", help="Print no progress.")
    parser.set_defaults(run=run)
    return parser


def add_folder(parser: argparse.ArgumentParser, holding: str) -> None:
    """Add `-o` for a command that writes many files."""
    about = f"The folder for {holding}."
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help=about)


def add_value_files(parser: argparse.ArgumentParser, flag: str, purpose: str) -> None:
    """Add a repeatable flag for files with a value for each vertex."""
    about = f"A curv, annot, GIFTI or text file of values {purpose}. Repeatable."
    parser.add_argument(flag, type=Path, action="append", default=[], metavar="FILE", help=about)


def add_options(parser: argparse.ArgumentParser, *options: Option[Any]) -> None:
    """Add flags for declared options."""
    for option in options:
        parser.add_argument(
            "--" + option.name.replace("_", "-"),
            type=partial(_spelled, option.choices) if option.choices else type(option.default),
            default=option.default,
            choices=option.choices or None,
            metavar=None if option.choices else option.unit.upper() or "N",
            help=f"{option.help} Default: {option.default}.".replace("%", "%%"),
        )


def _spelled(choices: tuple[str, ...], text: str) -> str:
    return next((choice for choice in choices if choice.lower() == text.lower()), text)


def values_of(arguments: argparse.Namespace, *options: Option[Any]) -> dict[str, Any]:
    """The checked keyword arguments for declared options."""
    return {option.name: option.check(getattr(arguments, option.name)) for option in options}


def check_outputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Before any work: refuse outputs that cannot be written, or would replace an input."""
    taken = [(path, "an input") for path in inputs if path]
    for output in filter(None, outputs):
        for path, role in taken:
            both = output.exists() and path.exists()
            if output.resolve() == path.resolve() or (both and output.samefile(path)):
                raise InputError(f"{output} is also {role}. Choose another name for it.")
        taken.append((output, "another output"))
        folder = next(parent for parent in output.absolute().parents if parent.exists())
        if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {output}: it is a folder, or not in a writable one.")
