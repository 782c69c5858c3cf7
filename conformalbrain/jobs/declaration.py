"""What a job is: its inputs, outputs and settings, and one function from arrays to a result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import Option
from ..base.results import Result
from ..io.kinds import VOLUMES, Kind
from ..io.units import MESH_OPTIONS, Unstated

Arguments = Mapping[str, Any]
"""What a job was given, by the names of its parameters."""
Doubt = str | Callable[[], list[str]]
"""A warning about an input, or a search for some, which a panel leaves to its child process."""


@dataclass(frozen=True)
class Parameter:
    """What inputs, outputs and settings share. `name` is the keyword of the job's function."""

    name: str
    help: str = field(default="", kw_only=True)
    flags: tuple[str, ...] = field(default=(), kw_only=True)
    """On the command line, if not the name with hyphens."""
    metavar: str = field(default="FILE", kw_only=True)
    required: bool = field(default=False, kw_only=True)
    count: int | str = field(default=1, kw_only=True)
    """The words that follow its flag: a number, or "+" for one or more."""
    repeatable: bool = field(default=False, kw_only=True)
    only_for: tuple[str, ...] = field(default=(), kw_only=True)
    """The values of the job's setting `to` with which it may be given; empty for all."""

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.flags or ("--" + self.name.replace("_", "-"),)


@dataclass(frozen=True)
class Input(Parameter):
    """A file or a node. The function gets it as its kind reads it."""

    kind: Kind
    positional: bool = False
    of: str = ""
    """The earlier input that it belongs to, as values do to a surface, or an anatomy to a map."""
    segments: str = ""
    """The setting that chooses its segments."""


@dataclass(frozen=True)
class Output(Parameter):
    """A file or a node that is made of the result."""

    kind: Kind
    part: str
    """The name of one of the outcome's extras, or else of an attribute of its result."""
    marked: bool = False
    """Whether the file holds the evidence."""
    lacking: str = ""
    """Why the part may be None."""
    trial: Callable[[Arguments], Any] | None = None
    """Makes a small value like the real one of the inputs, to try the format before the work."""


@dataclass(frozen=True)
class Setting(Parameter):
    """A number, a text or a choice."""

    type: type = str
    default: Any = None
    option: Option[Any] | None = None
    """Its range or its choices."""
    for_files: bool = False
    """Whether it steers the reading or writing of files, and is not the function's."""
    named_after: str = ""
    """The input whose name is the default."""

    @property
    def is_position(self) -> bool:
        return self.metavar == "R A S"

    def check(self, value: Any) -> Any:
        """Return the value as the function takes it, or raise `InputError`."""
        if self.repeatable:
            return np.array(value, object).ravel().tolist()
        return self.option.check(value) if self.option else value

    def parse(self, text: str) -> Any:
        """The value that one word stands for. Raises `ValueError`."""
        if isinstance(text, Unstated):  # argparse parses a default too
            return text
        choices = self.option.choices if self.option else ()
        return next((each for each in choices if each.lower() == text.lower()), self.type(text))


_SERIES = Setting(
    "series",
    metavar="N",
    help="Of a DICOM study: a series' number or description, or T1 for the one plain 3D T1.",
    for_files=True,
)


def setting(option: Option[Any], **changes: Any) -> Setting:
    """The setting for an algorithm's option."""
    metavar = option.unit.upper() or "N"
    kind = str if isinstance(option.default, str) else type(option.default)
    count = 0 if kind is bool else 1
    plain = Setting(option.name, kind, option.default, option, metavar=metavar, count=count)
    return replace(plain, **{"help": option.help, **changes})


def argument(name: str, kind: Kind, metavar: str, help: str = "", **changes: Any) -> Input:
    """An input that the command takes without a flag."""
    return replace(Input(name, kind, True, metavar=metavar, help=help, required=True), **changes)


def main_output(kind: Kind, part: str, help: str, **changes: Any) -> Output:
    """The output `-o`, which every job that writes has."""
    plain = Output("output", kind, part, True, help=help, flags=("-o", "--output"), required=True)
    return replace(plain, **{"metavar": "OUT" if kind.ending else "DIR", **changes})


@dataclass(frozen=True, eq=False)
class Outcome:
    """A job's result, with whatever else it made for its outputs."""

    result: Result
    extras: Mapping[str, Any] = field(default_factory=dict)
    """One that is a function is called only if its output is asked for."""

    def part(self, output: Output) -> Any:
        """The value of an output; the whole result if the output names no part."""
        if output.part in self.extras:
            extra = self.extras[output.part]
            return extra() if callable(extra) else extra
        return attrgetter(output.part)(self.result) if output.part else self.result


@dataclass(frozen=True, eq=False)
class Job:
    """Something that a user can ask for. Commands, cohorts, logic and panels all read this."""

    name: str
    """The command's words."""
    summary: str
    compute: Callable[..., Result | Outcome]
    """Takes the inputs, the settings and `progress` by keyword. A child process must be able to
    import it."""
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...] = ()
    settings: tuple[Setting, ...] = ()
    exclusive: tuple[tuple[str, ...], ...] = ()
    """Groups of parameters of which at most one may be given."""
    rule: Callable[[Arguments], object] | None = None
    """Raises `InputError`, before anything is read, if the arguments do not go together."""

    @property
    def parameters(self) -> dict[str, Parameter]:
        """All by name, with the space and the unit of any mesh file, and a study's series."""
        reads_meshes = any(each.kind.is_mesh for each in self.inputs)
        units = [setting(option, for_files=True) for option in MESH_OPTIONS if reads_meshes]
        if any(each.kind in VOLUMES for each in self.inputs):
            units.append(_SERIES)
        return {each.name: each for each in (*self.inputs, *self.outputs, *self.settings, *units)}

    def checked(self, arguments: Arguments) -> dict[str, Any]:
        """The arguments that were given, and the defaults that apply. Raises `InputError`."""
        parameters = self.parameters
        if unknown := [name for name in arguments if name not in parameters]:
            raise InputError(f"{self.name} has no {unknown[0]!r}. It has: {', '.join(parameters)}.")
        given = {name: value for name, value in arguments.items() if _is_given(value)}
        for group in self.exclusive:
            if len(both := [parameters[name].spellings[0] for name in group if name in given]) > 1:
                raise InputError(f"Give {both[0]} or {both[1]}, not both.")
        target = given.get("to", getattr(parameters.get("to"), "default", None))
        complete = {}
        for name, parameter in parameters.items():
            value = given.get(name)
            if isinstance(parameter, Setting):
                value = parameter.default if value is None else parameter.check(value)
            if parameter.only_for and target not in parameter.only_for:
                _refuse_for(target, parameter, given.get(name))
            elif value is not None:
                complete[name] = value
        if self.rule:
            self.rule(complete)
        return complete

    def keywords(self, arguments: Arguments, names: Mapping[str, str]) -> dict[str, Any]:
        """The settings for `compute`, of checked arguments and the names of the inputs."""
        found = {
            each.name: arguments.get(each.name, names.get(each.named_after))
            for each in self.settings
            if not each.for_files
        }
        return {name: value for name, value in found.items() if value is not None}


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple | str) and not value)


def _refuse_for(target: object, parameter: Parameter, value: Any) -> None:
    is_off = isinstance(value, int | float) and value == getattr(parameter, "default", None) == 0
    if value is not None and not is_off:
        raise InputError(
            f"{parameter.spellings[0]} does not apply to --to {target}. Leave it out, or use "
            f"--to {' or --to '.join(parameter.only_for)}."
        )
