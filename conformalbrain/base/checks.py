"""The checks that a result holds, and the verdict that follows from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from .errors import Position, ras_text

Verdict = Literal["pass", "check", "fail"]
VERDICTS: tuple[Verdict, ...] = ("pass", "check", "fail")
"""From best to worst."""
Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)


def at_most(limit: float) -> Range:
    """The range of values up to and including `limit`."""
    return (-math.inf, limit)


def at_least(limit: float) -> Range:
    """The range of values from `limit` upward."""
    return (limit, math.inf)


@dataclass(frozen=True)
class Check:
    """One measured sign of how far a result can be trusted."""

    name: str
    """For programs, in snake_case."""
    label: str
    """What was measured, in a clinician's words."""
    value: float
    unit: str
    fine: Range
    """Outside this range, ends included, the verdict is at best `check`."""
    finding: str
    """What looks wrong when the value is outside, as a sentence without its full stop."""
    advice: str
    """What to do then, in whole sentences."""
    usable: Range = ANY
    """Outside this range the verdict is `fail`."""
    positions: tuple[Position, ...] = ()
    """Where to look, worst first, in RAS mm."""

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
        """The check as JSON holds it. An open end of a range is None."""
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
