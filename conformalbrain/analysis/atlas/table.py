"""The table by region."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...base.linalg import Array
from ...geometry.surface.mesh import Surface
from .regions import vertex_masses

Row = dict[str, Any]
NOT_CORTEX = ("unknown", "???", "medial_wall", "medialwall", "corpuscallosum", "background")
"""What parcellations call the medial wall, in lower case."""
ASYMMETRIES = {
    "area_mm2": "area_asymmetry_percent",
    "grey_volume_mm3": "grey_volume_asymmetry_percent",
    "thickness_freesurfer_mean_mm": "thickness_asymmetry_percent",
}


def names_cortex(name: str) -> bool:
    """Whether a parcellation's entry is a region, and not its word for the medial wall."""
    return not name.lower().endswith(NOT_CORTEX)


def region_rows(
    white: Surface,
    parcellations: Iterable[str],
    side: str,
    *,
    curvature: Array,
    volumes: Array | None,
    thicknesses: Mapping[str, Array],
    on_cortex: Array,
) -> list[Row]:
    """A row for each region of each parcellation, also for one that the surface lacks.

    Thickness is averaged over the vertices that are `on_cortex`. All means are by area.
    """
    masses = vertex_masses(white)
    rows = []
    for atlas in parcellations:
        labels = white.point_data[atlas]
        for value, (name, _) in white.label_tables[atlas].items():
            if not names_cortex(name):
                continue
            inside = np.flatnonzero(labels == value)
            row: Row = {"atlas": atlas, "hemisphere": side, "region": name}
            row["area_mm2"] = round(float(masses[inside].sum()), 1)
            if volumes is not None:
                row["grey_volume_mm3"] = round(float(volumes[inside].sum()), 1)
            measured = inside[on_cortex[inside]]
            for title, values in thicknesses.items():
                mean, deviation = _spread(values[measured], masses[measured])
                row |= {f"{title}_mean_mm": mean, f"{title}_sd_mm": deviation}
            row["mean_curvature_per_mm"] = _spread(curvature[inside], masses[inside])[0]
            row["abs_mean_curvature_per_mm"] = _spread(np.abs(curvature[inside]), masses[inside])[0]
            rows.append(row)
    return rows


def _spread(values: Array, weights: Array) -> tuple[float | None, float | None]:
    if not weights.sum() > 0:
        return None, None
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights)
    return round(float(mean), 4), round(float(np.sqrt(variance)), 4)


def with_asymmetry(rows: Sequence[Row]) -> list[Row]:
    """Add, to both sides' rows, left less right as a percentage of their mean."""
    by_place = {(row["atlas"], row["region"], row["hemisphere"]): row for row in rows}
    extended = []
    for row in rows:
        both = [by_place.get((row["atlas"], row["region"], side), {}) for side in ("left", "right")]
        indices = {
            title: asymmetry(*(each.get(column) for each in both))
            for column, title in ASYMMETRIES.items()
        }
        extended.append(row | indices)
    return extended


def asymmetry(left: float | None, right: float | None) -> float | None:
    """In per cent; None unless both sides were measured."""
    if left is None or right is None or not left + right > 0:
        return None
    return round(200 * (left - right) / (left + right), 1)
