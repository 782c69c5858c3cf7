"""Running one command: its words, what it prints, and its exit status."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import __version__
from ..base.background import NO_MEMORY
from ..base.errors import ConformalBrainError, InputError, SurfaceError
from ..base.record import to_json
from ..base.results import Result
from ..io.files import Staging, ending
from ..io.kinds import MARKUPS
from ..jobs.catalogue import GROUPS, JOBS
from ..jobs.computing import failure_of
from ..jobs.on_files import run_on_files
from . import cohort, demo
from .console import Console, detail_lines, is_terminal, write
from .parser import Parser, UsageError, add_command, add_parameters, arguments_of

SUCCESS = 0
REFUSED = 2
FAILED = 3
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    """The parser of all commands. What it returns has `run(arguments, console)`."""
    parser = Parser(
        prog="conformalbrain",
        description="From a brain MRI, label map or model to a map without folds.",
        epilog="`help COMMAND` lists a command's options. Exit status: 0 the verdict is pass or "
        "check; 2 refused input or usage; 3 it is fail (the files are written and marked).",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo.register(commands)
    groups = {"": commands}
    for job in JOBS:
        group, _, name = job.name.rpartition(" ")
        if group not in groups:
            uses = commands.add_parser(group, help=GROUPS[group], description=GROUPS[group])
            groups[group] = uses.add_subparsers(required=True, metavar="USE")
        command = add_command(groups[group], name, job.summary)
        add_parameters(command, job)
        command.set_defaults(run=_run_job, job=job)
    cohort.register(commands)
    return parser


def _run_job(arguments: argparse.Namespace, console: Console) -> Result:
    given = arguments_of(arguments.job, arguments)
    return run_on_files(arguments.job, given, console, console.warn)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] in (["help"], ["version"]):  # Slicer's launcher takes the flags for its own
        words = [*words[1:], f"--{words[0]}"]
    try:
        arguments = build_parser().parse_args(words)
        if arguments.save_json:
            _require_json_file(arguments)
    except UsageError as error:
        write(sys.stderr, f"{error.usage}error: {error}")
        if "--json" in words:
            print(to_json({"error": str(error)}))
        return REFUSED
    except SystemExit as stop:
        return int(stop.code or 0)
    console = Console(arguments.quiet)
    status, result, record = _perform(arguments, console)
    console.clear()
    try:
        if arguments.save_json:
            with Staging() as staged:
                staged(arguments.save_json).write_text(to_json(record) + "\n", encoding="ascii")
        _print(result, record, arguments, console)
    except InputError as error:
        console.say(f"error: {error}")
        return status or REFUSED
    except OSError as error:
        sys.stdout = None  # or Python would try again at exit, with a traceback
        if not isinstance(error, BrokenPipeError):  # whoever reads has seen enough
            console.say(f"error: The work is done, but its evidence is lost: {error.strerror}.")
            return status or REFUSED
    return status


def _perform(
    arguments: argparse.Namespace, console: Console
) -> tuple[int, Result | None, dict[str, Any]]:
    """The exit status, the result if there is one, and what `--json` prints."""
    try:
        result = arguments.run(arguments, console)
    except SurfaceError as error:
        return REFUSED, None, {"faults": list(map(asdict, error.faults)), "error": str(error)}
    except (ConformalBrainError, MemoryError) as error:
        return REFUSED, None, {"error": NO_MEMORY if isinstance(error, MemoryError) else str(error)}
    except KeyboardInterrupt:
        return INTERRUPTED, None, {"error": "Interrupted."}
    if problem := failure_of(result):
        return FAILED, result, {**result.evidence(), "error": problem}
    return SUCCESS, result, result.evidence()


def _require_json_file(arguments: argparse.Namespace) -> None:
    file = Path(arguments.save_json)
    values = [value for key, value in vars(arguments).items() if key != "save_json"]
    texts = [each for value in values for each in (value if type(value) is list else [value])]
    others = [MARKUPS.split(text)[1].resolve() for text in texts if isinstance(text, str)]
    if not ending(file, [".json"]) or ending(file, [".mrk.json"]) or file.resolve() in others:
        raise UsageError(f"--save-json needs a name of its own that ends in .json, not {file}.", "")


def _print(
    result: Result | None, record: dict[str, Any], arguments: argparse.Namespace, console: Console
) -> None:
    for_people = not arguments.json and (arguments.summary or is_terminal(sys.stdout))
    if arguments.json:
        write(sys.stdout, to_json(record))
    elif result is not None and (arguments.details or not for_people):
        write(sys.stdout, "\n".join(detail_lines(result.evidence())))
    if "error" in record and not (for_people and result is not None):
        console.say(f"error: {record['error']}")
    if result is not None and for_people:
        write(sys.stdout, "\n" * arguments.details + str(result))
    elif result is not None:
        console.say(console.without_repeats(str(result), record.get("error", "")))
