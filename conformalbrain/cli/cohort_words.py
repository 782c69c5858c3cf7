"""A step's text: split into words, filled in for a subject, and parsed by the command's parser."""

from __future__ import annotations

import argparse
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..base.errors import InputError
from ..cohort.lists import column_name, located
from ..cohort.names import as_text, on_disk
from .cohort_call import is_output, moved, path_in
from .main import build_parser

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
VALUE, CELL = "\0v", "\0c"
"""One of these precedes all that is filled in, so that the parser never takes it for an option.

No argument or list can hold them. They are removed where the parser converts a value.
"""


def split(text: str) -> list[str]:
    """As a shell does, but a backslash is itself, as in Windows paths."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", ""
    try:
        return list(words)
    except ValueError as error:
        raise InputError("a quote is not closed.") from error


def placeholders(words: Sequence[str]) -> set[str]:
    """The names in braces."""
    found = (match[1] for word in words for match in _PLACEHOLDER.finditer(word))
    return {column_name(name) for name in found if name is not None}


def filled(word: str, values: Mapping[str, str]) -> str:
    """The word with its placeholders replaced, once: braces in a value stay."""
    return _PLACEHOLDER.sub(lambda m: m[0][0] if m[1] is None else values[column_name(m[1])], word)


def _unmarked(text: str) -> str:
    return re.sub(r"(\x00|\\x00)[vc]", "", text)


@dataclass
class Parsed:
    """A command for one subject. Inputs are absolute, and outputs relative to `folder`."""

    folder: Path
    base: Path
    arguments: argparse.Namespace = field(default_factory=argparse.Namespace)
    words: list[str] = field(default_factory=list)
    """With files by their names alone, so that they hold wherever the files move."""
    inputs: list[Path] = field(default_factory=list)
    optional: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)


class CommandParser:
    """A private parser of the command that these words start with."""

    def __init__(self, words: Sequence[str]) -> None:
        self.name: list[str] = []
        self._parser = build_parser()
        while choices := _commands(self._parser):
            word = "".join(words[len(self.name) :][:1])
            if word not in choices:
                after = f" after {' '.join(self.name)}" if self.name else ""
                raise InputError(f"{word!r} is no command{after}. Use {', '.join(choices)}.")
            self._parser = choices[word]
            self.name.append(word)
        actions = self._parser._actions
        self.positionals = [action for action in actions if not action.option_strings]
        self.needed = [action for action in self.positionals if action.nargs is None]
        self.output = next((action for action in actions if action.dest == "output"), None)
        for action in actions:
            if action.nargs != 0:
                action.type = partial(self._convert, action, action.type or str)
            if action in self.needed or action is self.output:
                action.required = False
        if self.output:
            self.output.default = None
        vars(self._parser).update(error=_refuse, print_help=lambda: _refuse("--help is no step"))

    def parse(self, words: Sequence[str], folder: Path, base: Path) -> Parsed:
        """Parse the words after the command's name. Paths in cells start from `base`."""
        self._parsed = parsed = Parsed(folder, base)
        self._names: dict[str, str] = {}
        parsed.arguments = self._parser.parse_args(words)
        parsed.words = [*self.name]
        for word in words:
            joined = word.startswith("--") and "=" in word
            for part in word.split("=", 1) if joined else [word]:
                if part.startswith("-o") and part[2:] in self._names:
                    parsed.words += ["-o", self._names[part[2:]]]
                elif part not in ("--json", "--quiet"):
                    parsed.words.append(self._names.get(part, _unmarked(part)))
        parsed.words = [as_text(word) for word in parsed.words]
        parsed.arguments.json = False
        return parsed

    def _convert(self, action: argparse.Action, kind: Any, marked: str) -> Any:
        text, parsed = _unmarked(marked), self._parsed
        try:
            value = kind(text if kind is str else on_disk(text))
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(f"invalid value: {text!r}") from error
        path = path_in(value)
        if path is None and not (kind is str and "FILE" in str(action.metavar)):
            return value
        if path and is_output(action.dest):
            parsed.outputs.append(inside := _inside(path, parsed.folder))
            self._names[marked] = inside.as_posix()
            return inside
        given = on_disk(str(path or text))
        prefix = (
            text[: text.index(":") + 1]
            if path and path is not value and path != Path(on_disk(text)) and ":" in text
            else ""
        )
        listed = marked.startswith((CELL, prefix + CELL))
        found = located(given, parsed.base) if listed else Path(given).absolute()
        found = _canonical(found, parsed.folder)
        if path or Path(given).is_absolute() or os.path.lexists(found):
            self._names[marked] = prefix + found.name
        if path:
            parsed.inputs.append(found)
            return moved(value, lambda _: found)
        parsed.optional.append(found)  # an array's name, or a file
        return str(found) if listed and os.path.lexists(found) else text


def _commands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    groups = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sub for group in groups for name, sub in group.choices.items() if name != "cohort"
    }


def _refuse(message: str) -> NoReturn:
    raise InputError(f"{_unmarked(message)}.")


def _canonical(path: Path, folder: Path) -> Path:
    """One spelling for a file in the subject's folder, by which its maker is found."""
    real = Path(os.path.realpath(path.parent), path.name)
    return real if real.is_relative_to(folder) else path


def _inside(path: Path, folder: Path) -> Path:
    place = Path(os.path.normpath(folder / path))
    if not place.is_relative_to(folder) or place == folder:
        raise argparse.ArgumentTypeError(
            f"the output {path} is not inside the subject's folder. Give a name alone, such as "
            f"{'result' if place == folder else place.name}"
        )
    return place.relative_to(folder)
