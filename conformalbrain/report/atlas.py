"""The report of a cortex with its regions, or of one hemisphere: a page to hand on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.atlas.fsaverage import MEDIAL_WALL
from ..analysis.atlas.hemisphere import FREESURFER_THICKNESS, AtlasFit
from ..analysis.atlas.names import spoken_name
from ..analysis.atlas.table import Row, asymmetry
from ..base.colours import colours
from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from . import html
from .pictures import scale_bar
from .regions import region_sheet, sides_row

VIEW_SIZE = 380
THICKNESS_RANGE = (1.0, 4.0)
"""In mm: the same in every report, so that two can be compared."""
MEASURES = (
    ("area_mm2", "Area, cm²", 0.01, 1),
    ("grey_volume_mm3", "Grey volume, ml", 0.001, 1),
    (f"{FREESURFER_THICKNESS}_mean_mm", "Thickness, mm", 1.0, 2),
)
"""The column, its title, the factor to that unit, and the decimals."""
_METHOD = (
    "Regions come from an atlas, fsaverage, that was aligned with this brain's folds. The borders "
    "are estimates, and are least sure for the small regions at the poles and beside the "
    "hippocampus, and near any lesion. Area is that of the white surface. Thickness is the mean of "
    "the two nearest distances between the white and the pial surface, with its standard deviation "
    "over the region. Nothing here is compared with a normal range."
)
_ASYMMETRY = " Asymmetry is left less right, as a percentage of their mean."


def region_sections(fits: Sequence[AtlasFit]) -> list[html.Part]:
    """Pictures of the regions and of thickness, and the tables."""
    if not fits:
        return []
    shapes = [(fit.side, fit.inflated or fit.white) for fit in fits]
    parts: list[html.Part] = [
        html.element("h2", "Regions"),
        html.picture(region_sheet(fits, VIEW_SIZE), "The regions; sulci are darker"),
    ]
    if all(FREESURFER_THICKNESS in fit.white.point_data for fit in fits):
        row = sides_row(shapes, _thickness_colours, VIEW_SIZE)
        row = np.vstack([row, scale_bar("Thickness (mm)", *THICKNESS_RANGE, row.shape[1])])
        parts += [html.element("h2", "Thickness"), html.picture(row, "The thickness of the cortex")]
    parts += [
        html.element("h2", "Measures by region"),
        html.element("p", _METHOD + _ASYMMETRY * (len(fits) == 2)),
    ]
    rows = [row for fit in fits for row in fit.regions]
    for atlas in dict.fromkeys(row["atlas"] for row in rows):
        table = _table([row for row in rows if row["atlas"] == atlas], [fit.side for fit in fits])
        title = f"The regions of {atlas.capitalize()}'s atlas" if atlas == "destrieux" else atlas
        parts.append(table if atlas == "desikan" else folded(title, table))
    return parts


def folded(title: str, *parts: html.Part) -> html.Part:
    """What the reader sees only after a click."""
    return html.element("details", html.element("summary", title), *parts)


def _thickness_colours(surface: Surface) -> Array:
    arrays = surface.point_data
    values = np.where(arrays["desikan"] == MEDIAL_WALL, np.nan, arrays[FREESURFER_THICKNESS])
    return colours(values, *THICKNESS_RANGE)


def _table(rows: Sequence[Row], sides: Sequence[str]) -> html.Part:
    measures = [each for each in MEASURES if each[0] in rows[0]]
    titles = [*(side.capitalize() for side in sides), *["Asymmetry"] * (len(sides) == 2)]
    groups = (html.element("th", title, colspan=len(titles)) for _, title, _, _ in measures)
    head = [
        html.element("tr", html.element("th", "Region", rowspan=2), *groups),
        html.element("tr", *(html.element("th", title) for title in titles * len(measures))),
    ]
    by_place = {(row["region"], row["hemisphere"]): row for row in rows}
    body = []
    for region in sorted({row["region"] for row in rows}):
        both = [by_place.get((region, side), {}) for side in sides]
        cells = [spoken_name(region)]
        for column, _, factor, decimals in measures:
            cells += [cell_text(row, column, factor, decimals) for row in both]
            if len(sides) == 2:
                percent = asymmetry(*(row.get(column) for row in both))
                cells.append("" if percent is None else f"{round(percent):+d}%")
        body.append(html.element("tr", *(html.element("td", cell) for cell in cells)))
    return html.element("div", html.element("table", *head, *body), class_="scroll")


def cell_text(row: Mapping[str, Any], column: str, factor: float, decimals: int) -> str:
    """One of the `MEASURES` of a region, with its deviation if it has one."""
    if row.get(column) is None:
        return ""
    text = f"{row[column] * factor:.{decimals}f}"
    deviation = row.get(column.replace("_mean_", "_sd_")) if "_mean_" in column else None
    return text if deviation is None else f"{text} ± {deviation:.{decimals}f}"
