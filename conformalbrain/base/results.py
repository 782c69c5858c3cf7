"""What every algorithm returns: its arrays, with the checks that say how far to trust them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

from .checks import Check, Verdict, cautions, verdict_of
from .errors import UnsoundResultError
from .summary import Figure, Summary, summarize

AnyResult = TypeVar("AnyResult", bound="Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The base of every result. `print(result)` shows its summary.

    Attributes:
        checks: What was measured to judge the result. Every warning comes from one of these.
        fallbacks: Each time that the usual method gave way to another, in a few words.
        notes: What was assumed or done in reading the inputs, in whole sentences.
        measured: Further numbers, under the keys that the evidence gives them.
    """

    checks: tuple[Check, ...] = ()
    fallbacks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    measured: Mapping[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        """The worst verdict among the checks: `pass`, `check` or `fail`."""
        return verdict_of(self.checks)

    @property
    def warnings(self) -> tuple[str, ...]:
        """For each check that is not fine: what looks wrong, where, and what to do."""
        return tuple(dict.fromkeys(c.warning for c in self.checks if c.verdict != "pass"))

    @property
    def details(self) -> dict[str, Any]:
        """`measured`, with the warnings and the fallbacks."""
        return {**self.measured, "fallbacks": list(self.fallbacks), "warnings": list(self.warnings)}

    @property
    def findings(self) -> dict[str, Any]:
        """Another name for `details`."""
        return self.details

    def evidence(self) -> dict[str, Any]:
        """Everything that speaks for or against the result.

        Returns:
            Plain values, as `--json` prints them and as files and nodes store them. `verdict`,
            `checks`, `warnings` and `fallbacks` are always among the keys.
        """
        evidence = {
            "verdict": self.verdict,
            "checks": [check.evidence() for check in self.checks],
            **self._facts(),
            "fallbacks": list(self.fallbacks),
            "warnings": list(self.warnings),
        }
        if self.notes:
            evidence["notes"] = list(self.notes)
        if figures := self._figures():
            evidence["figures"] = [asdict(figure) for figure in figures]
        return evidence

    def summarize(self) -> Summary:
        """The result for people.

        Returns:
            The verdict, the main figures and the warnings.
        """
        return summarize(self.evidence())

    def with_checks(self: AnyResult, checks: Iterable[Check]) -> AnyResult:
        """Judge the result by more than its algorithm could see.

        Args:
            checks: To put before its own, such as those of the step that made its input.

        Returns:
            A copy that holds them.
        """
        return replace(self, checks=(*checks, *self.checks))

    def with_warnings(self: AnyResult, warnings: Iterable[str]) -> AnyResult:
        """Add doubts that were raised elsewhere, such as about the unit of the input.

        Args:
            warnings: Whole sentences. Any one makes the verdict `check` at best.

        Returns:
            A copy that holds them.
        """
        return self.with_checks(cautions("input", "Doubts about the input", warnings))

    def checked(self: AnyResult, advice: str = "") -> AnyResult:
        """Refuse a result whose verdict is `fail`.

        Args:
            advice: What to do then, in place of the check's own advice.

        Returns:
            The result itself.

        Raises:
            UnsoundResultError: With the warning of the first check that failed.
        """
        for check in self.checks:
            if check.verdict == "fail":
                raise UnsoundResultError(
                    replace(check, advice=advice or check.advice).warning, self
                )
        return self

    def _facts(self) -> dict[str, Any]:
        """The keys of the evidence that belong to this kind of result."""
        return dict(self.measured)

    def _figures(self) -> Sequence[Figure]:
        """The summary's figures, where the glossary and the checks would not give the best."""
        return ()

    def __str__(self) -> str:
        return str(self.summarize())
