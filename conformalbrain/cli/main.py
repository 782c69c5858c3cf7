"""Parsing the command line, printing the evidence, and the exit status."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NoReturn

from .. import __version__
from ..base.errors import ConformalBrainError, SurfaceError, UnsoundResultError
from ..base.record import to_json
from . import (
    ball,
    chart,
    cohort,
    demo,
    flatten,
    grow,
    inspection,
    match,
    sample,
    segment,
    smooth,
    surface,
    tetrahedralize,
    transfer,
)
from .common import Console, Evidence
from .table import table_lines

SUCCESS, REFUSED, UNSOUND, INTERRUPTED = 0, 2, 3, 130


class _UsageError(Exception):
    """The words were refused, and standard error already says why."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # argparse would take -1e-05, as programs print it, for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        print(f"{self.format_usage()}{self.prog}: error: {message}", file=sys.stderr)
        raise _UsageError(message)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="conformalbrain",
        description="From a brain MRI, label map or model to a map without folds.",
        epilog="Exit status: 0 success; 2 refused input or usage; 3 computed, but folded or "
        "unconverged (the files are written and marked).",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    surfaces = (surface, flatten, chart, match, sample, smooth)
    for module in (demo, inspection, segment, grow, *surfaces, tetrahedralize, ball, transfer):
        module.register(commands)
    cohort.register(commands)
    return parser


def perform(arguments: argparse.Namespace, console: Console) -> tuple[int, str, Evidence]:
    """Run a parsed command. Return its exit status, what went wrong, and its evidence."""
    try:
        return SUCCESS, "", arguments.run(arguments, console)
    except UnsoundResultError as error:
        return UNSOUND, str(error), error.result.evidence()
    except ConformalBrainError as error:
        if isinstance(error, SurfaceError) and arguments.json:
            return REFUSED, str(error), {"faults": [asdict(fault) for fault in error.faults]}
        return REFUSED, str(error), {}
    except MemoryError:
        return REFUSED, "There is not enough memory for this input. Crop or coarsen it.", {}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        arguments = build_parser().parse_args(argv)
    except _UsageError as error:
        if "--json" in (sys.argv[1:] if argv is None else argv):
            print(to_json({"error": str(error)}))
        return REFUSED
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        status, problem, evidence = perform(arguments, Console(arguments.quiet))
    except KeyboardInterrupt:
        status, problem, evidence = INTERRUPTED, "Interrupted.", {}
    record = {**evidence, "error": problem} if problem else evidence
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        for line in [to_json(record)] if arguments.json else table_lines(evidence):
            print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        sys.stdout = None  # or Python would try again at exit, with a traceback
        if not isinstance(error, BrokenPipeError):  # whoever reads has seen enough
            status = status or REFUSED
            problem = problem or f"The work is done, but its evidence is lost: {error.strerror}."
    if problem:
        print(f"error: {problem}", file=sys.stderr)
    return status
