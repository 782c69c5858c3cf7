"""The main columns of the table by region, small enough for a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from conformalbrain.analysis.atlas.names import spoken_name
from conformalbrain.report.atlas import MEASURES, cell_text

_MARKED = ' style="background: #b8f0c0; color: black"'


def table_html(rows: Sequence[Mapping[str, Any]], marked: str) -> str:
    """The rows of one hemisphere and parcellation. That of the region `marked` comes first."""
    measures = [each for each in MEASURES if rows and each[0] in rows[0]]
    titles = "".join(
        f'<th align="right">&nbsp;{title.replace(" volume", "")}</th>'
        for _, title, _, _ in measures
    )
    lines = [f'<tr><th align="left">Region</th>{titles}</tr>']
    for row in sorted(rows, key=lambda row: (row["region"] != marked, spoken_name(row["region"]))):
        title = escape(spoken_name(row["region"]))
        style = _MARKED if row["region"] == marked else ""
        texts = (cell_text(row, name, factor, digits) for name, _, factor, digits in measures)
        cells = "".join(f'<td align="right">{text}</td>' for text in texts)
        lines.append(f"<tr{style}><td>{title}</td>{cells}</tr>")
    return f'<table width="98%" cellspacing="0">{"".join(lines)}</table>'
