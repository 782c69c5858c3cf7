"""The main columns of a comparison's clusters or regions, small enough for a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from conformalbrain.analysis.atlas.names import spoken_name

_OF_CLUSTERS = {
    "area_mm2": ("Area, mm²", ",.0f"),
    "peak_t": ("Peak t", ".1f"),
    "peak_F": ("Peak F", ".1f"),
    "p_cluster": ("p of the area", ".2g"),
    "p_fwe": ("p of the peak", ".2g"),
}
_OF_REGIONS = {
    "effect": ("Effect", ".3g"),
    "t": ("t", ".1f"),
    "F": ("F", ".1f"),
    "p_fwe": ("Corrected p", ".2g"),
}


def findings_html(rows: Sequence[Mapping[str, Any]]) -> str:
    """Clusters come in their order, and regions by their p."""
    if not rows:
        return ""
    are_clusters = "cluster" in rows[0]
    known = _OF_CLUSTERS if are_clusters else _OF_REGIONS
    columns = {key: column for key, column in known.items() if key in rows[0]}
    titles = "".join(f'<th align="right">&nbsp;{title}</th>' for title, _ in columns.values())
    lines = [f'<tr><th align="left">{"Cluster" if are_clusters else "Region"}</th>{titles}</tr>']
    for row in rows if are_clusters else sorted(rows, key=_plain_p):
        name = f"{row.get('cluster', '')} {spoken_name(str(row.get('region') or ''))}"
        texts = (_text(row[key], style) for key, (_, style) in columns.items())
        cells = "".join(f'<td align="right">{text}</td>' for text in texts)
        lines.append(f"<tr><td>{escape(name.strip())}</td>{cells}</tr>")
    return f'<table width="98%" cellspacing="0">{"".join(lines)}</table>'


def _plain_p(row: Mapping[str, Any]) -> float:
    return row["p"] if isinstance(row.get("p"), float) else 1.0


def _text(cell: object, style: str) -> str:
    """The table can be edited, so a cell may hold anything."""
    return format(cell, style) if isinstance(cell, int | float) else escape(str(cell or ""))
