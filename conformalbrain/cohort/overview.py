"""The report of a cohort: failures, then outliers, then everybody."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import numpy as np

from .. import __version__
from ..base.checks import NONE, Check, cautions, none_allowed
from ..base.errors import counted
from ..base.results import Result
from ..io.text import as_text
from ..report.html import Part, element, histogram, page, table, versions
from .plan import DONE, REPORT, TABLE, Outcome, Plan
from .table import MIN_VALUES, THRESHOLD, Deviation, Row, columns_of, measures, outliers, row_of

MAX_SHOWN = 4
"""Of one subject's far values."""


def version_warnings(versions: Iterable[str]) -> list[str]:
    """A warning for each other version among those of finished steps."""
    return [
        f"ConformalBrain {version} made {counted(count, 'finished step')}, and this is "
        f"{__version__}. Results of two versions may differ: give --redo to run those steps again."
        for version, count in sorted(Counter(versions).items())
        if version != __version__
    ]


@dataclass(frozen=True)
class Overview:
    """A finished run. `steps` holds each step's text by its name."""

    plans: Sequence[Plan]
    outcomes: Sequence[Outcome]
    steps: Mapping[str, str]

    @cached_property
    def rows(self) -> list[Row]:
        return [row_of(*pair) for pair in zip(self.plans, self.outcomes, strict=True)]

    @cached_property
    def columns(self) -> list[str]:
        return columns_of(self.rows, list(self.steps))

    @cached_property
    def measured(self) -> dict[str, dict[str, float]]:
        return measures(self.rows, self.columns)

    @cached_property
    def far(self) -> dict[str, list[Deviation]]:
        return outliers(self.measured)

    @cached_property
    def failed(self) -> list[Row]:
        return [row for row in self.rows if row["status"] != DONE]

    @cached_property
    def _links(self) -> dict[str, Part]:
        return {plan.subject.name: _link(plan) for plan in self.plans}

    def warnings(self) -> list[str]:
        """Why subjects may not compare: other versions, or disks with other curves."""
        results = (result for outcome in self.outcomes for result in outcome.results.values())
        lines = version_warnings(result.version for result in results)
        for title in (title for title in self.columns if title.endswith(".circles")):
            orders = Counter(row[title] for row in self.rows if row.get(title)).most_common()
            if len(orders) > 1:
                odd = [r["subject"] for r in self.rows if r.get(title) not in (None, orders[0][0])]
                lines.append(
                    f"{title} do not compare between all subjects: the curves of "
                    f"{', '.join(odd[:5])}{' and others' if odd[5:] else ''} are not "
                    f"{orders[0][0]}, in this order."
                )
        return lines

    @property
    def headline(self) -> str:
        done = len(self.rows) - len(self.failed)
        outlying = f", with {counted(len(self.far), 'outlier')}" if done >= MIN_VALUES else ""
        return f"{done:,} of {counted(len(self.rows), 'subject')} finished{outlying}."

    def result(self, report: Path) -> Result:
        """The counts, and who needs a look."""
        lost = f"{len(self.failed):,} of {counted(len(self.rows), 'subject')} did not finish"
        failed = none_allowed("failed", "Subjects failed", len(self.failed), lost, f"See {report}.")
        doubtful = sum(row["verdict"] == "check" for row in self.rows)
        finding = f"{counted(doubtful, 'subject has', 'subjects have')} warnings"
        warned = Check("warned", "Subjects to check", doubtful, "", NONE, finding, failed.advice)
        mixed = cautions("comparable", "Reasons not to compare", self.warnings())
        facts = {
            "summary": self.headline,
            "subjects": len(self.rows),
            "done": len(self.rows) - len(self.failed),
            "reused": sum(outcome.reused for outcome in self.outcomes),
            "failed": {row["subject"]: row["cause"] for row in self.failed},
            "outliers": list(self.far),
        }
        return Result(checks=(failed, warned, *mixed), measured=facts)

    def report(self) -> str:
        """The HTML page."""
        done = len(self.rows) - len(self.failed)
        return page(
            "Cohort report",
            element("p", self.headline, class_="bad" if self.failed else "good"),
            *(element("p", line, class_="bad") for line in self.warnings()),
            element("p", "Every value is in ", element("a", TABLE, href=TABLE), "."),
            *self._failures(),
            *self._outliers(done),
            *self._distributions(),
            *self._everybody(),
            element("h2", "Steps"),
            table((name, element("code", text)) for name, text in self.steps.items()),
            element("h2", "Software"),
            versions(),
        )

    def _failures(self) -> Iterator[Part]:
        if not self.failed:
            return
        yield element("h2", "Failures")
        yield table(
            ((self._links[row["subject"]], row["status"], row["cause"]) for row in self.failed),
            ("Subject", "Status", "Cause"),
        )
        for row, outcome in zip(self.rows, self.outcomes, strict=True):
            for name, result in outcome.results.items():
                if result.trace:
                    title = element("summary", f"Traceback of {row['subject']}, {name}")
                    yield element("details", title, element("pre", result.trace, class_="scroll"))

    def _outliers(self, done: int) -> Iterator[Part]:
        yield element("h2", "Outliers")
        if done < MIN_VALUES:
            yield element("p", f"Outliers are sought among {MIN_VALUES} or more finished subjects.")
            return
        yield element(
            "p",
            f"{counted(len(self.far), 'subject has', 'subjects have')} a value more than "
            f"{THRESHOLD} robust standard deviations from the median. That is a reason to look, "
            "and no verdict.",
        )
        lines: list[Sequence[Part]] = []
        for subject, found in self.far.items():
            for k, far in enumerate(found[:MAX_SHOWN]):
                numbers = _number(far.value), _number(far.median), f"{far.score:+.1f}"
                lines.append(("" if k else self._links[subject], far.column, *numbers))
            if more := found[MAX_SHOWN:]:
                lines.append(("", element("small", f"and {len(more)} more"), "", "", ""))
        if lines:
            yield table(lines, ("Subject", "Measure", "Value", "Median", "Deviations"))

    def _distributions(self) -> Iterator[Part]:
        if any(len(values) >= MIN_VALUES for values in self.measured.values()):
            yield element("h2", "Distributions")
        for step in self.steps:
            figures = [
                histogram(np.array(list(values.values())), title.partition(".")[2], bins=20)
                for title, values in self.measured.items()
                if title.startswith(f"{step}.") and len(values) >= MIN_VALUES
            ]
            if figures:
                title = element("summary", f"{step}: {counted(len(figures), 'measure')}")
                yield element("details", title, *figures)

    def _everybody(self) -> Iterator[Part]:
        warned = [row["subject"] for row in self.rows if row["verdict"] == "check"]
        first = dict.fromkeys([*(row["subject"] for row in self.failed), *self.far, *warned])
        rank = {subject: k for k, subject in enumerate(first)}
        lines = [
            (
                self._links[row["subject"]],
                "outlier" if row["subject"] in self.far else row["status"],
                row["summary"],
                " ".join([row["warnings"], *outcome.notes]),
            )
            for row, outcome in sorted(
                zip(self.rows, self.outcomes, strict=True),
                key=lambda pair: rank.get(pair[0]["subject"], len(rank)),
            )
        ]
        yield element("h2", "All subjects")
        yield table(lines, ("Subject", "Status", "Summary", "Warnings"))


def _link(plan: Plan) -> Part:
    """To the subject's first report, or else to its folder."""
    outputs = (output for step in plan.steps for output in step.outputs)
    pages = (each if each.suffix == ".html" else each / REPORT for each in outputs)
    first = next((each.as_posix() for each in pages if (plan.folder / each).is_file()), "")
    address = quote(as_text(f"{plan.folder.name}/{first}"))
    return element("a", plan.subject.name, href=f"./{address}")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
