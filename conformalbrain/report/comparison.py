"""The report of a comparison."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis.statistics.results import Comparison
from ..base.record import rows as readable
from . import html
from .plots import subject_plot
from .statistic_maps import statistic_sheet

MAX_PLOTS = 24
_CLUSTER_COLUMNS = {
    "cluster": "Cluster",
    "regions": "Regions",
    "area_mm2": "Area (mm²)",
    "p_cluster": "p of the area",
    "peak_t": "Peak t",
    "peak_F": "Peak F",
    "p_fwe": "p of the peak",
    "p_rft": "p, random field",
    "mean_effect": "Mean effect",
    "finding": "Finding",
}
_IN_TABLES = (
    "checks",
    "figures",
    "clusters",
    "left_out",
    "doubtful",
    "notes",
    "warnings",
    "summary",
)


def comparison_page(
    result: Comparison, title: str = "", settings: Mapping[str, Any] | None = None
) -> str:
    """The page's text: the findings, then the design that they rest on."""
    chosen = {**(settings or {}), **result.settings}
    evidence = {k: v for k, v in result.evidence().items() if k not in (*_IN_TABLES, *chosen)}
    usual = f"Comparison: {result.settings['measure']} by {result.settings['test']}"
    if side := result.measured.get("hemisphere"):
        usual += f", {side} hemisphere"
    return html.page(
        title or usual,
        *html.summary(result.summarize()),
        *(_regions(result) if result.surface is None else _clusters(result)),
        *_plots(result),
        *_design(result),
        *_doubtful(result),
        html.element("h2", "Evidence"),
        html.table(readable(evidence)),
        html.element("h2", "Settings"),
        html.table(readable({key: _plain(value) for key, value in chosen.items()})),
        html.element("h2", "Versions"),
        html.versions(),
    )


def _plain(value: Any) -> Any:
    return value if isinstance(value, int | float | list) else str(value)


def _cell(value: Any) -> html.Part:
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return "not tested"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return html.element("span", text, style="white-space: nowrap")


def _table(rows: Sequence[Mapping[str, Any]], titles: Mapping[str, str]) -> html.Part:
    keys = [key for key in titles if any(row.get(key, "") != "" for row in rows)]
    return html.table(
        ([_cell(row[key]) for key in keys] for row in rows), [titles[k] for k in keys]
    )


def _clusters(result: Comparison) -> list[html.Part]:
    settings = result.settings
    about = (
        f"Neighbouring vertices with an uncorrected p below {settings['cluster_p']:g} form a "
        f"cluster. It is shown if the corrected p of its area, or of its peak, is at most "
        f"{settings['alpha']:g} among {settings['permutations']:,} permutations. Each of the two "
        "holds that error rate on its own, so report the one that you chose beforehand. All p are "
        "two-sided. What is dark was not tested."
    )
    return [
        html.element("h2", "Significant clusters"),
        html.picture(statistic_sheet(result), "The statistic in the significant clusters"),
        html.element("p", about),
        *([_table(result.rows, _CLUSTER_COLUMNS)] if result.rows else []),
    ]


def _regions(result: Comparison) -> list[html.Part]:
    about = (
        "p_fwe is corrected over all these regions by permutation, and p_fdr for the false "
        "discovery rate. All p are two-sided."
    )
    ordered = sorted(result.rows, key=lambda row: row["p"])
    titles = {key: key for key in ordered[0]}
    return [html.element("h2", "Regions"), html.element("p", about), _table(ordered, titles)]


def _plots(result: Comparison) -> list[html.Part]:
    if not result.plotted:
        return []
    dots = "a subject's mean there, less what the covariates account for"
    if result.design.subject:
        dots = "a scan's mean there, less what the covariates and its subject's level account for"
    about = (
        f"Each dot is {dots}. These places were chosen for their effect, so the plots overstate it."
    )
    if len(result.plotted) > MAX_PLOTS:
        about += f" The first {MAX_PLOTS} of {len(result.plotted)} are shown."
    measure = result.settings["measure"]
    shown = list(result.plotted.items())[:MAX_PLOTS]
    plots = [subject_plot(result.design, values, title, measure) for title, values in shown]
    return [html.element("h2", "Each subject's values"), html.element("p", about), *plots]


def _design(result: Comparison) -> list[html.Part]:
    design = result.design
    tested = ", ".join(map(str, design.regressors[-design.tested :]))
    constant = f"one constant for each {design.subject}" if design.subject else "a constant"
    facts = [
        ("Model", result.settings["model"]),
        ("Fitted", ", ".join([constant, *map(str, design.regressors)])),
        ("Tested", f"{tested}, with {design.degrees} degrees of freedom"),
        *((name, variable.described()) for name, variable in design.variables.items()),
    ]
    columns = [
        [each.levels[k] for k in each.values] if each.levels else [f"{x:.6g}" for x in each.values]
        for each in design.variables.values()
    ]
    subjects = html.table(zip(design.rows, *columns, strict=True), ["Subject", *design.variables])
    left_out = [(each["name"], each["reason"]) for each in result.measured.get("left_out", [])]
    return [
        html.element("h2", "Design"),
        html.table(facts),
        html.element("details", html.element("summary", f"The {len(design.rows)} rows"), subjects),
        html.element("h2", "Left out"),
        html.table(left_out, ["Subject", "Why"]) if left_out else html.element("p", "Nobody."),
    ]


def _doubtful(result: Comparison) -> list[html.Part]:
    by_reason: dict[str, list[str]] = {}
    for each in result.measured.get("doubtful", []):
        by_reason.setdefault(each["reason"], []).append(each["name"])
    rows = [(", ".join(names), reason) for reason, names in by_reason.items()]
    heading = html.element("h2", "Included despite a warning")
    return [heading, html.table(rows, ["Subjects", "Warning"])] if rows else []
