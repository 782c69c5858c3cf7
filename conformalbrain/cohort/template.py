"""A step's text: a job with placeholders in its arguments, which each subject fills in.

The words are parsed before they are filled in, so a cell of a list is always one value.
"""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..base.columns import column_name
from ..base.errors import InputError
from ..io import kinds
from ..io.sheets import located
from ..io.text import as_text, on_disk
from ..jobs.catalogue import GROUPS, job_named
from ..jobs.declaration import Input, Job, Parameter, Setting
from ..jobs.on_files import checked_for_files
from .chain import run_job
from .plan import Step, Subject

Parse = Callable[[Job, Sequence[str]], dict[str, Any]]
"""Sorts the words after a command's name into texts, by the names of the job's parameters."""
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")


class Template:
    """One `--step`, with what does not depend on the subject checked."""

    def __init__(
        self, text: str, earlier: Sequence[Template], known: Sequence[str], parse: Parse
    ) -> None:
        self.text = text
        words = [word for word in _split(text) if word not in ("--json", "--quiet")]
        label = words.pop(0)[:-1] if words and words[0].endswith(":") else None
        words = words[1:] if words[:1] == ["conformalbrain"] else words
        length = 2 if words and words[0] in GROUPS else 1
        self.job = job_named(" ".join(words[:length]))
        self.name: str = _name(label, words[length - 1], [each.name for each in earlier])
        self._words = words[length:]
        used = _placeholders(self._words)
        if unknown := sorted(used - set(known)):
            raise InputError(
                f"{{{unknown[0]}}} is not known. Use {', '.join(f'{{{name}}}' for name in known)}; "
                "write {{ and }} for braces."
            )
        self._given = parse(self.job, self._words)
        positional = [each for each in self.job.inputs if each.positional]
        default = "previous" if any(each.job.outputs for each in earlier) else "input"
        if len(positional) == 1 and positional[0].name not in self._given and default not in used:
            self._given[positional[0].name] = f"{{{default}}}"
            self._words.insert(0, f"{{{default}}}")
        if any(each.required and each.name not in self._given for each in positional):
            names = " and ".join(each.metavar for each in positional if each.required)
            raise InputError(f"give {names}. Write {{previous}} or {{input}} where they belong.")

    def step(self, subject: Subject, built_in: Mapping[str, str], folder: Path) -> Step:
        """The call for one subject. Inputs are absolute, and outputs relative to its folder."""
        filling = _Filling(subject, built_in, folder)
        words = list(self._words)
        if empty := sorted(_placeholders(words) - filling.values.keys()):
            raise InputError(f"the list gives this subject nothing in the column {empty[0]!r}.")
        arguments: dict[str, Any] = {}
        for name, parameter in self.job.parameters.items():
            given = self._given.get(name)
            if given is None and name == "output":
                given = self.name + self._ending(filling.inputs)
                words += ["-o", given]
            if isinstance(given, list):
                arguments[name] = [filling.value(parameter, text) for text in given]
            elif given is not None:
                arguments[name] = filling.value(parameter, given) if parameter.count else given
        if subject.series and subject.input in filling.inputs and "series" in self.job.parameters:
            arguments["series"] = subject.series
            words += ["--series", subject.series]
        checked_for_files(self.job, arguments)
        return Step(
            self.name,
            (*self.job.name.split(), *filling.portable(words)),
            partial(run_job, self.job.name, arguments),
            tuple(filling.inputs),
            tuple(filling.outputs),
            tuple(filling.optional),
        )

    def _ending(self, inputs: Sequence[Path]) -> str:
        kind = self.job.outputs[0].kind
        carries_markups = kind is kinds.MOVABLE and any(map(kinds.is_markups_file, inputs))
        return kinds.MARKUPS.ending if carries_markups else kind.ending


class _Filling:
    """Makes one subject's values of a template's texts, and notes the files among them."""

    def __init__(self, subject: Subject, built_in: Mapping[str, str], folder: Path) -> None:
        self.values = {title: cell for title, cell in subject.cells.items() if cell} | {**built_in}
        self.inputs: list[Path] = []
        self.optional: list[Path] = []
        self.outputs: list[Path] = []
        self._cells = self.values.keys() - built_in.keys()
        self._base = subject.base
        self._folder = folder
        self._file_names: dict[str, str] = {}

    def _filled(self, text: str) -> str:
        """With its placeholders replaced, once: braces in a value stay."""
        return _PLACEHOLDER.sub(
            lambda found: found[0][0] if found[1] is None else self.values[column_name(found[1])],
            text,
        )

    def value(self, parameter: Parameter, template: str) -> Any:
        text = self._filled(template)
        if isinstance(parameter, Input):
            return self._input(parameter.kind, template, text)
        if isinstance(parameter, Setting):
            try:
                return parameter.parse(text)
            except ValueError as error:
                raise InputError(f"{parameter.spellings[0]}: invalid value: {text!r}") from error
        place = Path(os.path.normpath(self._folder / on_disk(text)))
        if not place.is_relative_to(self._folder) or place == self._folder:
            raise InputError(
                f"the output {text} is not inside the subject's folder. Give a name alone, such as "
                f"{'result' if place == self._folder else place.name}"
            )
        self.outputs.append(place.relative_to(self._folder))
        self._file_names[template] = self.outputs[-1].as_posix()
        return str(self.outputs[-1])

    def _input(self, kind: kinds.Kind, template: str, text: str) -> str:
        prefix, given = kind.split(on_disk(text))
        start = _PLACEHOLDER.match(template.removeprefix(prefix))
        is_listed = bool(start and start[1] and column_name(start[1]) in self._cells)
        path = located(str(given), self._base) if is_listed else given.absolute()
        # One spelling for a file in the subject's folder, by which its maker is found.
        real = Path(os.path.realpath(path.parent), path.name)
        path = real if real.is_relative_to(self._folder) else path
        if not kind.may_name_array or given.is_absolute() or os.path.lexists(path):
            self._file_names[template] = prefix + path.name
        if kind.may_name_array:
            self.optional.append(path)
            return str(path) if is_listed and os.path.lexists(path) else text
        self.inputs.append(path)
        return f"{prefix}{path}"

    def portable(self, words: Sequence[str]) -> list[str]:
        """The words with files by their names alone, so that they hold wherever the files move."""
        parts = []
        for word in words:
            if word.startswith("-o") and word[2:] in self._file_names:
                parts += ["-o", word[2:]]
            else:
                parts += word.split("=", 1) if word.startswith("--") else [word]
        return [as_text(self._file_names.get(part) or self._filled(part)) for part in parts]


def _split(text: str) -> list[str]:
    """As a shell does, but a backslash is itself, as in Windows paths."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split = True
    words.commenters = words.escape = ""
    try:
        return list(words)
    except ValueError as error:
        raise InputError("a quote is not closed.") from error


def _placeholders(words: Sequence[str]) -> set[str]:
    found = (match[1] for word in words for match in _PLACEHOLDER.finditer(word))
    return {column_name(name) for name in found if name is not None}


def _name(label: str | None, command: str, taken: Sequence[str]) -> str:
    """The step's name in the table and in its output's name."""
    used = ["list", *(name.casefold() for name in taken)]
    if label is None:
        numbered = (f"{command}{k if k > 1 else ''}" for k in range(1, len(used) + 2))
        return next(name for name in numbered if name not in used)
    if not re.fullmatch(r"\w[\w-]*", label) or label.casefold() in used:
        raise InputError(f"the name {label!r} is taken, or has more than letters, digits, - and _.")
    return label
