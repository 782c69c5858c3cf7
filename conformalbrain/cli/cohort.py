"""`conformalbrain cohort`."""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import Any

from ..base.errors import InputError, UnsoundResultError, counted
from ..cohort.cluster import connected, run_on_cluster
from ..cohort.local import cores, run_locally
from ..cohort.plan import DONE, REPORT, TABLE, Outcome, Plan
from ..cohort.study import run_study
from ..cohort.subjects import find_subjects
from .common import Console, Evidence, add_command, add_folder, check_outputs


def register(commands: Any) -> None:
    parser = add_command(commands, "cohort", "Run a chain of commands over many subjects.", run)
    parser.epilog = (
        "Example: conformalbrain cohort labels/*.nii.gz -o results --step 'surface --label 1' "
        "--step flatten. The same command resumes. Exit status 3: a subject failed."
    )
    parser.add_argument(
        "subjects",
        type=Path,
        nargs="+",
        metavar="SUBJECTS",
        help="Files, a list (.csv, .tsv, .txt), a BIDS folder or any folder.",
    )
    add_folder(parser, f"{TABLE}, {REPORT} and a folder for each subject")
    parser.add_argument(
        "--step",
        action="append",
        required=True,
        metavar="'COMMAND ...'",
        help="A command; its input and its -o may be left out. Repeatable. It may hold {input}, "
        "{previous}, {subject}, {out} and the columns of a list, and start with 'NAME:'.",
    )
    parser.add_argument(
        "--match",
        metavar="GLOB",
        help="The files to take from a folder. Default: the T1w images of a BIDS folder; all "
        "images and models of another.",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="Subjects at a time. Default: as many as fill the cores, or the cluster.",
    )
    parser.add_argument(
        "--threads", type=int, default=1, metavar="N", help="For each subject. Default: 1."
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the dask.distributed cluster at this address.",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="Check the steps, list the subjects, and stop."
    )


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    from .cohort_steps import plan_all  # it needs the finished parser, of which this is a part

    folder, jobs, threads = arguments.output.resolve(), arguments.jobs, arguments.threads
    if threads < 1 or (jobs is not None and jobs < 1):
        raise InputError("--jobs and --threads must be 1 or more.")
    check_outputs(arguments.subjects, [folder / TABLE, folder / REPORT])
    subjects = find_subjects(arguments.subjects, arguments.match, folder, console.warn)
    steps, plans = plan_all(arguments.step, subjects, folder)
    console.warn(
        f"{plan.subject.name} cannot run: {plan.problem}" for plan in plans if plan.problem
    )
    if arguments.dry_run:
        return {"step": steps, "input": {subject.name: str(subject.input) for subject in subjects}}
    progress = _Progress(len(plans), arguments.quiet, console)
    with ExitStack() as stack:
        if arguments.scheduler is not None:
            client = stack.enter_context(connected(arguments.scheduler))
            outcomes = run_on_cluster(
                plans, progress.tell, client=client, jobs=jobs, threads=threads
            )
        else:
            if min(jobs or 1, len(plans)) * threads > cores():
                console.warn([f"--jobs times --threads exceeds the {counted(cores(), 'core')}."])
            outcomes = run_locally(plans, progress.tell, jobs=jobs, threads=threads)
        summary = run_study(folder, plans, steps, outcomes, progress.finished, console.warn)
    if summary.failed:
        raise UnsoundResultError(
            f"{len(summary.failed):,} of {counted(len(plans), 'subject')} did not finish. See "
            f"{arguments.output / REPORT}.",
            summary,
        )
    return summary.evidence()


class _Progress:
    """A line on standard error for each step that starts and each subject that ends."""

    def __init__(self, total: int, quiet: bool, console: Console) -> None:
        self._total, self._quiet, self._console = total, quiet, console
        self._ended, self._start = 0, time.monotonic()

    def tell(self, subject: str, text: str) -> None:
        if not self._quiet:
            elapsed = timedelta(seconds=round(time.monotonic() - self._start))
            count = f"{self._ended:{len(str(self._total))}}/{self._total}"
            sys.stderr.write(f"[{count} {elapsed}] {subject}: {text}\n")

    def finished(self, plan: Plan, outcome: Outcome) -> None:
        self._ended += 1
        text = outcome.status if outcome.status == DONE else f"{outcome.status}: {outcome.cause}"
        self.tell(plan.subject.name, "up to date" if outcome.reused else text)
        self._console.warn(f"{plan.subject.name}: {note}" for note in outcome.notes)
