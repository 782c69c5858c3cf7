"""The foot of a panel: the verdict, the summary that it belongs to, and the full evidence."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any

from ..base.summary import Summary
from ..scene.builder import linked, summary_of
from ..scene.nodes import Node


@dataclass(frozen=True)
class _Look:
    word: str
    icon: str
    background: str
    text: str = "white"


# Filled, so that they read alike in Slicer's light and dark styles.
_LOOKS = {
    "pass": _Look("Pass", "\N{HEAVY CHECK MARK}", "#1b7837"),
    "check": _Look("Check", "\N{WARNING SIGN}", "#f5b800", "black"),
    "fail": _Look("Fail", "\N{HEAVY MULTIPLICATION X}", "#b2182b"),
    "cancelled": _Look("Cancelled", "\N{BLACK SQUARE}", "#5f6368"),
}


@dataclass(frozen=True)
class Notice:
    """What the foot shows.

    Attributes:
        verdict: `pass`, `check`, `fail` or `cancelled`.
        subject: What it is about, such as a result's name.
        lines: Plain text, shown first.
        summary: The figures and warnings, if anything was measured.
        result: The node whose evidence and report are on offer.
    """

    verdict: str
    subject: str
    lines: tuple[str, ...] = ()
    summary: Summary | None = None
    result: Node | None = None

    @classmethod
    def of(cls, result: Node, *lines: str) -> Notice:
        summary = summary_of(result)
        return cls(summary.verdict, result.GetName(), lines, summary, result)


class Status:
    """Drives the banner, the summary and the evidence table of Panel.ui."""

    def __init__(self, ui: Any) -> None:
        self._ui = ui
        self._notice: Notice | None = None
        ui.detailsButton.connect("clicked(bool)", lambda *_: self.show(self._notice))

    def show(self, notice: Notice | None) -> None:
        ui = self._ui
        result = None if notice is None else notice.result
        table = None if result is None else linked(result, "evidence")
        if notice != self._notice:
            self._notice = notice
            self._fill(notice)
        if ui.evidenceView.mrmlTableNode() is not table:
            ui.evidenceView.setMRMLTableNode(table)
        detailed = table is not None and ui.detailsButton.checked
        ui.banner.visible = notice is not None
        ui.summaryView.visible = notice is not None and not detailed
        ui.evidenceView.visible = detailed
        ui.detailsButton.visible = table is not None
        ui.reportButton.visible = result is not None

    def _fill(self, notice: Notice | None) -> None:
        ui = self._ui
        ui.detailsButton.checked = False
        if notice is None:
            ui.verdictLabel.text = ""
            ui.summaryView.setHtml("")
            return
        look = _LOOKS[notice.verdict]
        ui.banner.styleSheet = (
            f"QFrame {{ background: {look.background}; color: {look.text}; font-weight: bold; "
            "border-radius: 3px; }"
        )
        ui.verdictIcon.text = look.icon
        ui.verdictLabel.text = f"{look.word}: {notice.subject}"
        ui.summaryView.setHtml(_page(notice))


def _page(notice: Notice) -> str:
    """Warnings come before figures, since only the first lines are in sight on a small screen."""
    lines = [escape(line) for line in notice.lines]
    summary = notice.summary
    if summary is None:
        return "<br>".join(lines)
    if finding := summary.headline.partition(". ")[2]:  # the banner has its first word
        lines.append(escape(finding))
    lines += [f"<b>Warning:</b> {escape(warning)}" for warning in summary.warnings]
    rows = "".join(
        f"<tr><td>{escape(figure.label)}&nbsp;&nbsp;</td><td><b>{escape(figure.text)}</b></td></tr>"
        for figure in summary.figures
    )
    notes = "<br>".join(f"Note: {escape(note)}" for note in summary.notes)
    return f'{"<br>".join(lines)}<table cellspacing="0">{rows}</table>{notes}'
