"""`conformalbrain cohort`."""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from ..base.errors import InputError, counted
from ..base.parallel import cores
from ..base.results import Result
from ..cohort.cluster import connected, run_on_cluster
from ..cohort.local import run_locally
from ..cohort.plan import DONE, REPORT, TABLE, Outcome, Plan
from ..cohort.steps import plan_all
from ..cohort.study import foreseen, run_study
from ..cohort.subjects import find_subjects
from ..jobs.on_files import require_writable
from .console import Console, is_terminal
from .parser import add_command, parse_template


def register(commands: Any) -> None:
    parser = add_command(commands, "cohort", "Run a chain of commands over many subjects.")
    parser.set_defaults(run=run)
    parser.epilog = (
        "Example: conformalbrain cohort labels/*.nii.gz -o results --step 'surface --label 1' "
        "--step flatten. The same command resumes. Exit status 3: a subject failed."
    )
    add = parser.add_argument
    about = "Files, a list (.csv, .tsv, .txt), a BIDS folder or any folder."
    add("subjects", nargs="+", metavar="SUBJECTS", help=about)
    about = f"The folder for {TABLE}, {REPORT} and a folder for each subject."
    add("-o", "--output", type=Path, required=True, metavar="DIR", help=about)
    about = (
        "A command; its input and its -o may be left out. Repeatable. It may hold {input}, "
        "{previous}, {subject}, {out} and the columns of a list, and start with 'NAME:'."
    )
    add("--step", action="append", required=True, metavar="'COMMAND ...'", help=about)
    about = "The files to take from a folder. Default: BIDS T1w images, or all images and models."
    add("--match", metavar="GLOB", help=about)
    about = "Subjects at a time. Default: as many as fill the cores, or the cluster."
    add("--jobs", type=int, metavar="N", help=about)
    add("--threads", type=int, default=1, metavar="N", help="For each subject. Default: 1.")
    add("--scheduler", metavar="ADDRESS", help="Run on the dask.distributed cluster there.")
    add("--dry-run", action="store_true", help="Check the steps and the inputs, and stop.")
    add("--redo", action="store_true", help="Run again what another version has made.")


def run(arguments: argparse.Namespace, console: Console) -> Result:
    folder = arguments.output.resolve()
    share = {"jobs": arguments.jobs, "threads": arguments.threads}
    if any(count is not None and count < 1 for count in share.values()):
        raise InputError("--jobs and --threads must be 1 or more.")
    sources = [Path(text) for text in arguments.subjects]
    require_writable(sources, [folder / TABLE, folder / REPORT])
    doubts: list[str] = []
    subjects = find_subjects(sources, arguments.match, folder, doubts.append)
    steps, plans = plan_all(arguments.step, subjects, folder, parse_template)
    plans = [replace(plan, redo=arguments.redo) for plan in plans]
    forecast = foreseen(plans, steps).with_warnings(doubts)
    if arguments.dry_run:
        return forecast
    for warning in forecast.warnings:
        console.warn(warning)
    progress = _Progress(len(plans), console)
    with ExitStack() as stack:
        if arguments.scheduler is not None:
            client = stack.enter_context(connected(arguments.scheduler))
            outcomes = run_on_cluster(plans, progress.tell, client=client, **share)
        else:
            if min(arguments.jobs or 1, len(plans)) * arguments.threads > cores():
                console.warn(f"--jobs times --threads exceeds the {counted(cores(), 'core')}.")
            outcomes = run_locally(plans, progress.tell, **share)
        overview = run_study(folder, plans, steps, outcomes, progress.finished, console.warn)
    return overview.result(arguments.output / REPORT).with_warnings(doubts)


class _Progress:
    """A line for each subject that ends. A step that starts moves the bar, or gets a line too."""

    def __init__(self, total: int, console: Console) -> None:
        self._total = total
        self._console = console
        self._ended = 0
        self._start = time.monotonic()

    def tell(self, subject: str, step: str) -> None:
        if is_terminal(sys.stderr):
            self._console(self._ended / self._total, f"{subject}: {step}")
        else:
            self._line(subject, step)

    def finished(self, plan: Plan, outcome: Outcome) -> None:
        self._ended += 1
        text = outcome.status if outcome.status == DONE else f"{outcome.status}: {outcome.cause}"
        self._line(plan.subject.name, "up to date" if outcome.reused else text)
        for note in outcome.notes:
            self._console.warn(f"{plan.subject.name}: {note}")

    def _line(self, subject: str, text: str) -> None:
        if not self._console.quiet:
            elapsed = timedelta(seconds=round(time.monotonic() - self._start))
            count = f"{self._ended:{len(str(self._total))}}/{self._total}"
            self._console.say(f"[{count} {elapsed}] {subject}: {text}")
