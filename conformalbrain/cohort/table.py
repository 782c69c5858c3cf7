"""One row for each subject: the table of evidence, and its outliers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.checks import VERDICTS
from ..base.record import rows as readable
from ..base.summary import summarize
from ..io.text import as_text
from .plan import DONE, Outcome, Plan

Row = dict[str, Any]
MIN_VALUES = 5
"""Among fewer, no outlier is sought."""
THRESHOLD = 3.5
"""In robust standard deviations: the usual limit of the modified z-score."""
_REPEATED = ("subject", "input")
"""The columns of a list that the table has already."""
_NO_MEASURE = re.compile(r"\.(\w*residual|\w*iterations|pole_cell|radius_error|\d+)$")
"""What tells of the solver or of the pose, and not of the subject."""


def row_of(plan: Plan, outcome: Outcome) -> Row:
    """The subject's cells. Nothing in them depends on when, where or in how many runs it ran."""
    subject = plan.subject
    results = outcome.results
    summaries = {name: summarize(each.evidence) for name, each in results.items() if each.evidence}
    worst = max((each.verdict for each in summaries.values()), key=VERDICTS.index, default="pass")
    warnings = [f"{name}: {line}" for name, result in results.items() for line in result.warnings]
    row: Row = {
        "subject": subject.name,
        "status": outcome.status,
        "cause": as_text(outcome.cause),
        "warnings": as_text(" ".join(warnings)),
        "folder": as_text(plan.folder.name),
        "input": as_text(str(subject.input or "")),
    }
    listed = {title: cell for title, cell in subject.cells.items() if title not in _REPEATED}
    row |= {f"list.{title}": cell for title, cell in listed.items()}
    row["verdict"] = worst if outcome.status == DONE else "fail"
    row["summary"] = as_text(" ".join(f"{name}: {s.headline}" for name, s in summaries.items()))
    for name in summaries:
        row |= _cells(name, {**results[name].evidence, "version": results[name].version})
    return row


def _cells(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            if key not in ("warnings", "checks", "figures"):
                yield from _cells(f"{name}.{key}", item)
    elif not isinstance(value, list):
        yield name, value
    elif value and all(isinstance(item, float) for item in value):
        yield from ((f"{name}.{k}", item) for k, item in enumerate(value, 1))
    else:
        yield name, next(readable({name: value}))[1] if value else ""
        titles = [item["name"] for item in value if isinstance(item, Mapping) and "name" in item]
        for k, title in enumerate(titles):  # the circles of a disk, by the names of their curves
            earlier = titles[:k].count(title)
            own = {key: item for key, item in value[k].items() if key != "name"}
            yield from _cells(f"{name}.{title}" + (f" ({earlier + 1})" if earlier else ""), own)


def columns_of(rows: Sequence[Row], steps: Sequence[str]) -> list[str]:
    """Every column that a row has: the subject's own, and then step by step."""
    order = {name: k for k, name in enumerate(["list", *steps])}
    titles = dict.fromkeys(title for row in rows for title in row)
    return sorted(titles, key=lambda t: order[t.partition(".")[0]] if "." in t else -1)


@dataclass(frozen=True)
class Deviation:
    """A value that lies `score` robust standard deviations from its column's median."""

    column: str
    value: float
    median: float
    score: float


def measures(rows: Sequence[Row], columns: Sequence[str]) -> dict[str, dict[str, float]]:
    """The numbers of the finished subjects, as {column: {subject: value}}, where they vary."""
    done = [row for row in rows if row["status"] == DONE]
    found = {
        title: {row["subject"]: row[title] for row in done if type(row.get(title)) in (int, float)}
        for title in columns
        if not _NO_MEASURE.search(title)
    }
    return {title: v for title, v in found.items() if v and np.ptp(list(v.values())) > 1e-9}


def outliers(measured: Mapping[str, Mapping[str, float]]) -> dict[str, list[Deviation]]:
    """Each subject's far values. The farthest subject, and its farthest value, come first."""
    far = []
    for title, own in measured.items():
        if len(own) < MIN_VALUES:
            continue
        values = np.array(list(own.values()))
        median = float(np.median(values))
        # 1.4826 MAD is a normal distribution's deviation; it is zero if most values are equal.
        spread = 1.4826 * np.median(np.abs(values - median)) or values.std()
        # However alike the rest are, a count that is off by one, or a percent, is not far.
        spread = max(spread, 0.01 * abs(median), 1.0 if values.dtype.kind == "i" else 1e-6)
        for subject, value in own.items():
            if abs(score := (value - median) / spread) > THRESHOLD:
                far.append((subject, Deviation(title, value, median, float(score))))
    ranked: dict[str, list[Deviation]] = {}
    for subject, deviation in sorted(far, key=lambda pair: -abs(pair[1].score)):
        found = ranked.setdefault(subject, [])
        # Equal scores are one finding: vertices and triangles, before and after a map.
        if not found or abs(found[-1].score - deviation.score) > 1e-9:
            found.append(deviation)
    return ranked
