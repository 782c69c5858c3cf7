"""A whole run: hold the folder, run the subjects, and write the table and the report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from ..base.errors import InputError
from .ledger import Ledger, Record, edited_notes
from .local import Outcomes
from .lock import locked
from .plan import REPORT, TABLE, Outcome, Plan
from .summary import Summary
from .table import write_table


def run_study(
    folder: Path,
    plans: Sequence[Plan],
    steps: Mapping[str, str],
    outcomes: Outcomes,
    finished: Callable[[Plan, Outcome], object],
    warn: Callable[[list[str]], object],
) -> Summary:
    """Draw the outcomes from a runner that has not started yet, and sum them up."""
    try:
        with locked(folder) as exclusive:
            if not exclusive:
                warn([f"The file system of {folder} has no locks. Start one run at a time in it."])
            ledger = Ledger(folder)
            ledger.retire("summary")  # so that an interrupted run leaves no table of an earlier one
            found = {}
            with closing(outcomes):
                for k, outcome in outcomes:
                    found[k] = outcome
                    finished(plans[k], outcome)
            summary = Summary(plans, [found[k] for k in range(len(plans))], steps)
            with ledger.scratch() as scratch:
                write_table(scratch / TABLE, summary.rows, summary.columns)
                (scratch / REPORT).write_text(summary.report(), encoding="ascii")
                ledger.enter("summary", Record(), scratch)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    warn([*summary.warnings(), *edited_notes(folder)])
    return summary
