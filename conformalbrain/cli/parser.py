"""The words of the command line, made from the declarations of the jobs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..base.errors import InputError
from ..jobs.declaration import Input, Job, Parameter, Setting


class UsageError(InputError):
    """The words were refused."""

    def __init__(self, message: str, usage: str) -> None:
        super().__init__(message)
        self.usage = usage


class Parser(argparse.ArgumentParser):
    """Raises `UsageError` where argparse would exit."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # argparse would take -1e-05, as programs print it, for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(message, f"{self.format_usage()}{self.prog}: ")


def add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    """Add a sub-command with the flags that all have."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    printing = parser.add_argument_group("what is printed")
    for flag, about in (
        (
            "--details",
            "Print every row of the evidence, as is done where the output is redirected.",
        ),
        ("--summary", "Print the summary alone, as is done on a terminal."),
        ("--json", "Print the evidence as one JSON object."),
        ("--quiet", "Print no progress."),
    ):
        printing.add_argument(flag, action="store_true", help=about)
    printing.add_argument("--save-json", metavar="FILE", help="Also write that JSON to a file.")
    return parser


def add_parameters(parser: argparse.ArgumentParser, job: Job, as_template: bool = False) -> None:
    """Add a job's arguments. A template keeps its words as text, and may lack input and output."""
    alone = sum(each.positional for each in job.inputs) == 1
    for each in job.parameters.values():
        form = _form(each)
        if isinstance(each, Setting) and each.count and not as_template:
            form |= _values(each)
        if isinstance(each, Input) and each.positional:
            # Between flags, argparse would match an optional positional argument too early.
            form["nargs"] = "?" if alone and not each.required else None
            parser.add_argument(each.name, **form).required = each.required and not as_template
        else:
            required = each.required and not (as_template and each.name == "output")
            parser.add_argument(*each.spellings, dest=each.name, required=required, **form)


def _form(parameter: Parameter) -> dict[str, Any]:
    about = parameter.help + " Repeatable." * parameter.repeatable
    if parameter.only_for:
        about = f"For --to {' or '.join(parameter.only_for)}. {about}"
    if parameter.count == 0:
        return {"action": "store_true", "help": about}
    if isinstance(parameter, Setting) and parameter.option and parameter.default is not None:
        about += f" Default: {parameter.default}."
    names = tuple(parameter.metavar.split())
    form: dict[str, Any] = {"help": about.replace("%", "%%")}
    form["metavar"] = names if len(names) > 1 else names[0]
    if parameter.count != 1:
        form["nargs"] = parameter.count
    if parameter.repeatable:
        form["action"] = "append" if parameter.count == 1 else "extend"
    return form


def _values(setting: Setting) -> dict[str, Any]:
    def parse(text: str) -> Any:
        return setting.parse(text)

    parse.__name__ = setting.type.__name__  # for "invalid int value"
    # Without a default, a setting that was left out is told from one that does not apply.
    form = {"type": parse, "default": None if setting.only_for else setting.default}
    if setting.option and setting.option.choices:
        form |= {"choices": setting.option.choices, "metavar": None}
    return form


def arguments_of(job: Job, parsed: argparse.Namespace) -> dict[str, Any]:
    """What the words give a job."""
    return {name: value for name in job.parameters if (value := getattr(parsed, name)) is not None}


def parse_template(job: Job, words: Sequence[str]) -> dict[str, Any]:
    """The texts that a cohort's step gives a job, with their placeholders still in them."""
    parser = Parser(add_help=False)
    add_parameters(parser, job, as_template=True)
    return arguments_of(job, parser.parse_args(words))
