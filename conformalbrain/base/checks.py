"""The checks that a result holds, and the verdict that follows from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

from .errors import Fault, Position, ras_text

Verdict = Literal["pass", "check", "fail"]
VERDICTS: tuple[Verdict, ...] = ("pass", "check", "fail")
"""From best to worst."""
Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
NONE: Range = (0, 0)
"""Of a count of things that should not be there."""
YES: Range = (1, 1)
"""Of a value that is true or false."""
MAX_POSITIONS = 10
"""Enough places to look at; the evidence of a badly folded map should stay small."""


def at_most(limit: float) -> Range:
    """The range of values up to and including `limit`."""
    return (-math.inf, limit)


def at_least(limit: float) -> Range:
    """The range of values from `limit` upward."""
    return (limit, math.inf)


@dataclass(frozen=True)
class Check:
    """One measured sign of how far a result can be trusted.

    Attributes:
        name: For programs, in snake_case.
        label: What was measured, in a clinician's words.
        value: What came out.
        unit: Such as "mm", or empty.
        fine: Outside this range, ends included, the verdict is at best `check`.
        finding: What looks wrong when the value is outside, as a sentence without its full stop.
        advice: What to do then, in whole sentences.
        usable: Outside this range the verdict is `fail`.
        positions: Where to look, worst first, in RAS mm.
    """

    name: str
    label: str
    value: float
    unit: str
    fine: Range
    finding: str
    advice: str
    usable: Range = ANY
    positions: tuple[Position, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """`fail` also for a value that is not a number."""
        if not self.usable[0] <= self.value <= self.usable[1]:
            return "fail"
        return "pass" if self.fine[0] <= self.value <= self.fine[1] else "check"

    @property
    def warning(self) -> str:
        """What looks wrong, where, and what to do."""
        where = f", near {ras_text(self.positions[0])}" if self.positions else ""
        return f"{self.finding}{where}. {self.advice}".strip()

    def evidence(self) -> dict[str, Any]:
        """The check as JSON holds it.

        Returns:
            Plain values. An open end of a range is None.
        """
        failed = self.verdict != "pass"
        return {
            "name": self.name,
            "label": self.label,
            "value": self.value,
            "unit": self.unit,
            "fine": [end if math.isfinite(end) else None for end in self.fine],
            "verdict": self.verdict,
            "warning": self.warning if failed else None,
            "positions": [list(position) for position in self.positions] if failed else [],
        }


def verdict_of(checks: Iterable[Check]) -> Verdict:
    """The worst verdict among the checks."""
    return VERDICTS[max((VERDICTS.index(check.verdict) for check in checks), default=0)]


def none_allowed(
    name: str,
    label: str,
    count: int,
    finding: str,
    advice: str,
    positions: Iterable[Iterable[float]] = (),
) -> Check:
    """A check that fails unless `count` is zero."""
    return Check(name, label, count, "", NONE, finding, advice, NONE, as_positions(positions))


def convergence(converged: bool, finding: str, advice: str) -> Check:
    """A check that fails unless an iteration reached its tolerance."""
    return Check("converged", "Converged", bool(converged), "", YES, finding, advice, YES)


def cautions(name: str, label: str, warnings: Iterable[str]) -> tuple[Check, ...]:
    """For each doubt that has no measure, given in whole sentences, a check that is not fine."""
    return tuple(Check(name, label, 1, "", NONE, text.removesuffix("."), "") for text in warnings)


def fault_checks(faults: Iterable[Fault]) -> tuple[Check, ...]:
    """For each fault that an inspection found, a check that is not fine."""
    return tuple(
        Check(
            fault.kind,
            fault.kind.replace("_", " ").capitalize(),
            fault.count,
            "",
            NONE,
            f"It has {fault.description}",
            fault.remedy,
            positions=as_positions(fault.positions),
        )
        for fault in faults
    )


def as_positions(points: Iterable[Iterable[float]]) -> tuple[Position, ...]:
    """The first few rows of an array of shape (n, 3), as a check holds them."""
    return tuple((float(x), float(y), float(z)) for x, y, z in islice(points, MAX_POSITIONS))
