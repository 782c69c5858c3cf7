"""The `--report` flag."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..io.files import Staging
from ..report.run import check_name, write_report

_NO_SETTINGS = ("run", "json", "quiet", "output")


def add_report(parser: argparse.ArgumentParser) -> None:
    """Add the flag. Pass `report_out` to `check_outputs`, and stage `report` with the rest."""
    parser.add_argument(
        "--report",
        dest="report_out",
        type=_page,
        metavar="FILE",
        help="Also write a report with pictures, as one .html file.",
    )


def _page(text: str) -> Path:
    try:
        check_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return Path(text)


def report(staged: Staging, arguments: argparse.Namespace, result: Any) -> None:
    """Write the report, if one was asked for. Its settings are the command's arguments."""
    if arguments.report_out:
        settings = {
            name: _text(value)
            for name, value in vars(arguments).items()
            if name not in _NO_SETTINGS and not name.endswith("_out") and value not in (None, [])
        }
        title = f"ConformalBrain: {arguments.output.name}"
        write_report(staged(arguments.report_out), result, title=title, settings=settings)


def _text(value: Any) -> Any:
    if isinstance(value, list):
        return [_text(each) for each in value]
    value = getattr(value, "path", value)
    return str(value) if isinstance(value, Path) else value
