"""A whole run: foresee its troubles, hold the folder, run the subjects, and sum them up."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..base.checks import cautions
from ..base.errors import InputError, counted
from ..base.results import Result
from ..io.tables import write_table
from .ledger import Ledger, Record, edited_notes, stored_records
from .local import Outcomes
from .lock import locked
from .overview import Overview, version_warnings
from .plan import REPORT, TABLE, Outcome, Plan
from .roster import write_roster
from .steps import missing_input


def foreseen(plans: Sequence[Plan], steps: Mapping[str, str]) -> Result:
    """What a dry run tells: the steps, the subjects, and what stands in their way."""
    warnings = [f"{plan.subject.name} cannot run: {plan.problem}" for plan in plans if plan.problem]
    missing = {}
    versions = []
    for plan in plans:
        lacking = (missing_input(plan, number) for number in range(len(plan.steps)))
        if path := next(filter(None, lacking), None):
            missing[plan.subject.name] = str(path)
            warnings.append(f"{plan.subject.name} lacks an input: there is no file {path}.")
        records = {} if plan.redo else stored_records(plan.folder)
        versions += [record.version for name, record in records.items() if name in steps]
    facts = {
        "summary": f"{counted(len(steps), 'step')} for {counted(len(plans), 'subject')}",
        "step": dict(steps),
        "input": {plan.subject.name: str(plan.subject.input) for plan in plans},
        "missing": missing,
    }
    checks = cautions("ready", "Ready to run", [*warnings, *version_warnings(versions)])
    return Forecast(checks=checks, measured=facts)


class Forecast(Result):
    """Its summary lists the subjects."""

    def __str__(self) -> str:
        lines = [f"  {name}: {path}" for name, path in self.measured["input"].items()]
        summary = replace(self.summarize(), figures=())
        return "\n".join([*lines, str(summary)])


def run_study(
    folder: Path,
    plans: Sequence[Plan],
    steps: Mapping[str, str],
    outcomes: Outcomes,
    finished: Callable[[Plan, Outcome], object],
    warn: Callable[[str], object],
) -> Overview:
    """Draw the outcomes from a runner that has not started yet, and sum them up."""
    try:
        with locked(folder) as exclusive:
            if not exclusive:
                warn(f"The file system of {folder} has no locks. Start one run at a time in it.")
            ledger = Ledger(folder)
            ledger.retire("summary")  # so that an interrupted run leaves no table of an earlier one
            write_roster([plan.subject for plan in plans], folder)
            found = {}
            with closing(outcomes):
                for k, outcome in outcomes:
                    found[k] = outcome
                    finished(plans[k], outcome)
            overview = Overview(plans, [found[k] for k in range(len(plans))], steps)
            with ledger.scratch() as scratch:
                write_table(scratch / TABLE, overview.rows, overview.columns)
                (scratch / REPORT).write_text(overview.report(), encoding="ascii")
                ledger.enter("summary", Record(), scratch)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    for note in edited_notes(folder):
        warn(note)
    return overview
