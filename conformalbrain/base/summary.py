"""The one summary for people, which the terminal, the panels, reports and cohort tables show.

It is made from the evidence alone, so a stored result gives the same summary as a fresh one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .checks import VERDICTS, Verdict
from .glossary import TERMS, Term
from .record import plain, status_of

MIN_FIGURES = 5
"""Where the glossary gives fewer figures, the values of the checks make up the number."""
MAX_FIGURES = 10
"""More would not be read at a glance; the evidence has the rest."""
HEADLINE_SENTENCES = 2
"""After the verdict, so that the headline fits a line or two of a panel."""

_UNCHECKED_FAILURES = {
    "folded": "The result is folded: do not measure on it.",
    "unconverged": "The computation did not converge.",
}
"""The warnings for evidence of release 0.1.0, which holds no checks."""


@dataclass(frozen=True)
class Figure:
    """One labelled value.

    Attributes:
        label: In a clinician's words.
        value: A number, a text or a short list; None if it could not be measured.
        unit: Such as "mm", or empty.
    """

    label: str
    value: Any
    unit: str = ""

    @property
    def text(self) -> str:
        """The value, rounded, with its unit."""
        if self.value is None:
            return "not known"
        space = "" if self.unit in ("", "°", "%") else " "
        return f"{_rounded(self.value)}{space}{self.unit}"


@dataclass(frozen=True)
class Summary:
    """A result for people. `str` gives it as lines of text.

    Attributes:
        verdict: `pass`, `check` or `fail`.
        headline: The verdict and the main finding, as "Pass. No folded triangle among 20,480."
        figures: At most ten, the weightiest first.
        warnings: What looks wrong, where, and what to do.
        notes: What was assumed, repaired, or done by a fallback. These do not change the verdict.
    """

    verdict: Verdict
    headline: str
    figures: tuple[Figure, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        width = max((len(figure.label) for figure in self.figures), default=0)
        lines = [self.headline]
        lines += [f"  {figure.label:<{width}}  {figure.text}" for figure in self.figures]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join(lines)


def summarize(evidence: Mapping[str, Any]) -> Summary:
    """Put evidence into words.

    Args:
        evidence: From a result's `evidence()`, from `--json`, or as any release stored it in a
            file, a node or a cohort's folder.

    Returns:
        The verdict, the main figures, the warnings and the notes.
    """
    evidence = plain(evidence)
    verdict = verdict_in(evidence)
    warnings = list(evidence.get("warnings", []))
    if "checks" not in evidence and (failure := _UNCHECKED_FAILURES.get(status_of(evidence))):
        warnings.insert(0, failure)
    known = list(_known_figures(evidence))
    sentences = [text for term, figure in known if (text := _sentence(term, figure, evidence))]
    if isinstance(evidence.get("summary"), str):  # an inspection has its own words
        sentences = [_as_sentence(evidence["summary"])]
    headline = " ".join([_as_sentence(verdict), *sentences[:HEADLINE_SENTENCES]])
    figures = [Figure(**figure) for figure in evidence.get("figures", [])]
    figures = figures or _made_up_by_checks([figure for _, figure in known], evidence)
    notes = dict.fromkeys(_notes(evidence))
    return Summary(verdict, headline, tuple(figures[:MAX_FIGURES]), tuple(warnings), tuple(notes))


def verdict_in(evidence: Mapping[str, Any]) -> Verdict:
    """The stated verdict, or a worse one if the evidence shows folds or holds warnings."""
    if status_of(evidence) != "ok":
        return "fail"
    doubtful = evidence.get("warnings") or evidence.get("faults")
    stated = evidence.get("verdict")
    return VERDICTS[bool(doubtful) or stated == "check"]


def _known_figures(evidence: Mapping[str, Any]) -> Iterator[tuple[Term, Figure]]:
    for term in TERMS:
        value: Any = evidence
        for key in term.key.split("/"):
            value = value.get(key) if isinstance(value, dict) else None
        if value is not None and not isinstance(value, dict):
            scaled = value if term.factor == 1 else value * term.factor
            yield term, Figure(term.label, scaled, term.unit)


def _made_up_by_checks(figures: list[Figure], evidence: Mapping[str, Any]) -> list[Figure]:
    by_label = {figure.label: figure for figure in figures}
    for check in evidence.get("checks", []):
        if len(by_label) < MIN_FIGURES:
            label = check["label"]
            by_label.setdefault(label, Figure(label, check["value"], check["unit"]))
    return list(by_label.values())


def _sentence(term: Term, figure: Figure, evidence: Mapping[str, Any]) -> str:
    template = term.if_zero if term.if_zero and figure.value == 0 else term.sentence
    try:
        return template.format_map({**evidence, "value": figure.text})
    except KeyError:  # a part of some evidence, without the count that the sentence needs
        return ""


def _notes(evidence: Mapping[str, Any]) -> Iterator[str]:
    yield from evidence.get("notes", [])
    yield from map(_as_sentence, evidence.get("fallbacks", []))
    parts = {"": evidence, "on A, ": evidence.get("a", {}), "on B, ": evidence.get("b", {})}
    for where, part in parts.items():
        for repair in part.get("repairs", []):
            tidied = "tidied " if repair["kind"] == "tidied_curve" else ""
            yield _as_sentence(where + tidied + repair["description"])


def _as_sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:].removesuffix('.')}."


def _rounded(value: Any) -> str:
    """Whole numbers in full, and others to three digits, or to three decimals if that is fewer."""
    if isinstance(value, list | tuple):
        whole = all(isinstance(item, int) for item in value)
        return (" x " if whole else ", ").join(map(_rounded, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int) or abs(value) >= 100:
        return f"{value:,.0f}"
    if 0 < abs(value) < 0.001:
        return "under 0.001"
    return f"{round(value, 3):.3g}"
