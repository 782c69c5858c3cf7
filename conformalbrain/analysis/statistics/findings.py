"""The rows of the tables of clusters and of regions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.linalg import Array
from ...geometry.surface.mesh import Surface
from .results import Comparison
from .wording import direction

MIN_SHARE = 0.05
"""Of a cluster's area, for a region to be named in it."""
MIN_LOST = 0.2
"""Of a region's vertices, for their loss to be told."""
CLUSTER_TITLES = (
    "cluster",
    "region",
    "area_mm2",
    "vertices",
    "p_cluster",
    "peak_{statistic}",
    "p_fwe",
    "p_rft",
    "peak_vertex",
    "peak_r",
    "peak_a",
    "peak_s",
    "peak_region",
    "mean_effect",
    "regions",
    "finding",
)


def cluster_titles(result: Comparison) -> list[str]:
    """The columns of the table of clusters, which may have no row."""
    return [title.format(statistic=result.measured["statistic"]) for title in CLUSTER_TITLES]


def cluster_row(
    result: Comparison, number: int, vertices: Array, areas: Array, labels: str
) -> dict[str, Any]:
    """Its region is that with most of it. Of several contrasts, the effect is their range."""
    surface = result.surface
    assert surface is not None and result.p_cluster is not None and result.p_rft is not None
    peak = int(vertices[result.f[vertices].argmax()])
    names = np.full(len(vertices), "")
    if labels:
        names = _names(surface, labels, surface.point_data[labels][vertices])
    regions, region = np.unique(names, return_inverse=True)
    shares = np.bincount(region, areas) / areas.sum()
    largest = [k for k in np.argsort(-shares) if shares[k] >= MIN_SHARE and regions[k]]
    effect = areas @ result.effect[vertices] / areas.sum()
    cells = (
        number,
        str(regions[shares.argmax()]),
        float(areas.sum()),
        len(vertices),
        float(result.p_cluster[peak]),
        float(result.statistic[peak]),
        float(result.p_fwe[peak]),
        float(result.p_rft[peak]),
        peak,
        *surface.points[peak].tolist(),
        str(names[vertices == peak][0]),
        float(np.ptp([0, *effect]) if effect.ndim else effect),
        ", ".join(f"{regions[k]} {shares[k]:.0%}" for k in largest),
        direction(result.design, result.settings["measure"], result.statistic[peak]),
    )
    return dict(zip(cluster_titles(result), cells, strict=True))


def lost_regions(surface: Surface, labels: str, is_lost: Array) -> list[str]:
    """As "31% of entorhinal", the worst first."""
    if not labels:
        return []
    values, region = np.unique(surface.point_data[labels], return_inverse=True)
    names = _names(surface, labels, values)
    shares = np.bincount(region, is_lost) / np.bincount(region)
    worst = (k for k in np.argsort(-shares) if shares[k] >= MIN_LOST and names[k])
    return [f"{shares[k]:.0%} of {names[k]}" for k in worst]


def _names(surface: Surface, labels: str, values: Array) -> Array:
    table = surface.label_tables.get(labels, {})
    named = {-1: "", **{value: name for value, (name, _) in table.items()}}
    return np.array([named.get(each, f"{each:g}") for each in values.tolist()])


def cluster_line(row: dict[str, Any]) -> str:
    """A row of the table of clusters in a few words."""
    name = f"{row['cluster']} {row['region']}".strip()
    return (
        f"{name}: {row['area_mm2']:,.0f} mm2, p {row['p_cluster']:.2g}, peak p {row['p_fwe']:.2g}"
    )


def region_row(result: Comparison, index: int, name: str) -> dict[str, Any]:
    """Of several contrasts, each has its own effect and t."""
    row: dict[str, Any] = {"region": name}
    contrasts = result.measured["contrasts"]
    endings = [f" {each}" for each in contrasts] if len(contrasts) > 1 else [""]
    for title, values in (("effect", result.effect), ("t", result.t)):
        own = np.atleast_1d(values[index]).tolist()
        row |= {title + ending: value for ending, value in zip(endings, own, strict=True)}
    if len(contrasts) > 1:
        row["F"] = float(result.f[index])
    row |= {title: float(getattr(result, title)[index]) for title in ("p", "p_fwe", "p_fdr")}
    found = direction(result.design, result.settings["measure"], result.statistic[index])
    row["finding"] = found if row["p_fwe"] <= result.settings["alpha"] else ""
    return row
