"""The report of one run: a page that needs no other file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..analysis.atlas.brain import LabelledCortex
from ..analysis.atlas.hemisphere import AtlasFit
from ..analysis.statistics.results import Comparison
from ..anatomy.cortex.places import places_of
from ..anatomy.cortex.segmentation import Cortex
from ..anatomy.cortex.surfaces import THICKNESS
from ..anatomy.genus.extract import GenusZeroSurface
from ..base.errors import InputError, require
from ..base.linalg import Array
from ..base.progress import Progress, silent
from ..base.record import plain, rows
from ..base.summary import Figure, summarize
from ..geometry.image import Image
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..geometry.surface.triangles import Triangles, per_triangle
from ..io.files import PathLike, Staging, ending
from ..maps.ball.mapping import BallMap
from ..maps.chart.link import MapLink
from ..maps.disk.matching import DISPLACEMENT, Match
from ..maps.surface_map import SurfaceMap
from . import html
from .atlas import folded, region_sections
from .comparison import comparison_page
from .maps import curvature_sheet
from .slices import slice_sheet
from .solids import ball_row

_MEASURES = {
    "angle_error": "Angle error (degrees)",
    "area_ratio": "log2 of the area ratio",
    "jacobian": "log2 of the volume ratio",
    "dilatation": "Dilatation",
    "length_error": "Length error (%)",
}
Figures = tuple[list[Array], dict[str, Array]]
"""Pictures, and the values of each histogram by its title."""


def check_name(path: PathLike) -> None:
    """Refuse a name under which a browser would not open the report."""
    if not ending(path, (".html", ".htm")):
        raise InputError(f"A report is a web page, so {path} must end in .html.")


def write_report(
    path: PathLike,
    result: SurfaceMap | BallMap | Match | GenusZeroSurface | Cortex | AtlasFit | Comparison,
    *,
    title: str = "ConformalBrain report",
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Write a result's summary, pictures, histograms, evidence and settings to one HTML file.

    Args:
        path: Ends in .html. The page loads no other file.
        result: A map, a match, a genus-zero surface, a cortex, its regions, or a comparison.
        title: The page's heading.
        settings: Further names and values to list beside the result's own settings.

    Raises:
        InputError: If the result is of another type, or the file cannot be written.
    """
    kinds = (SurfaceMap, BallMap, Match, GenusZeroSurface, Cortex, AtlasFit, Comparison)
    require(result, "result", *kinds)
    check_name(path)
    if isinstance(result, AtlasFit | LabelledCortex):
        evidence = result.evidence()
        if isinstance(result, AtlasFit):
            fits, draw = [result], None
        else:
            fits = list(result.hemispheres.values())
            background = result.corrected or result.tissues
            draw = partial(cortex_figures, background, result.surfaces, evidence)
        write_page(path, regions_page(title, fits, draw, evidence, settings or {}))
        return
    if isinstance(result, Comparison):
        write_page(path, comparison_page(result, title, settings))
        return
    if isinstance(result, Cortex):
        background = result.corrected or result.tissues
        figures = cortex_figures(background, result.surfaces, result.evidence())
    elif isinstance(result, GenusZeroSurface):
        figures = surface_figures(result.surface)
    elif isinstance(result, BallMap):
        figures = ball_figures(result.source, result.mesh)
    else:
        figures = map_figures(result.source, result.surface)
    chosen = {**getattr(result, "settings", {}), **(settings or {})}
    write_page(path, report_page(title, figures, result.evidence(), chosen))


def cortex_figures(
    background: Image, surfaces: Mapping[str, Surface], evidence: Mapping[str, Any]
) -> Figures:
    """The outlines over slices, first at the places that the checks name; and the thickness."""
    spreads = {
        f"Thickness of {name} (mm)": surface.point_data[THICKNESS]
        for name, surface in surfaces.items()
        if name.endswith("pial") and THICKNESS in surface.point_data
    }
    return [slice_sheet(background, surfaces, places_of(evidence), 340)], spreads


def surface_figures(surface: Surface) -> Figures:
    """Three views, and the shape of the triangles."""
    least = per_triangle(Triangles.angles, surface.faces, surface.points).min(axis=0)
    return [curvature_sheet(surface)], {"Smallest angle (degrees)": np.degrees(least)}


def ball_figures(source: TetMesh, ball: TetMesh) -> Figures:
    """Both whole and cut open, and the distortion."""
    return [ball_row("Anatomy", source, ball, 255)], _spreads(ball.cell_data)


def map_figures(source: Surface, mapped: Surface) -> Figures:
    """The anatomy and its map or match, and the distortion."""
    link = MapLink(*(Surface(each.points, each.faces) for each in (source, mapped)))
    spreads = _spreads(mapped.cell_data)
    if DISPLACEMENT in mapped.point_data:
        spreads["Displacement (mm)"] = np.linalg.norm(mapped.point_data[DISPLACEMENT], axis=1)
    return [curvature_sheet(source, link)], spreads


def _spreads(arrays: Mapping[str, Array]) -> dict[str, Array]:
    found = {}
    for name, title in _MEASURES.items():
        if name in arrays:
            values = arrays[name] * (100 if "%" in title else 1)
            found[title] = (
                np.log2(np.where(values > 0, values, np.nan)) if "log2" in title else values
            )
    return found


def report_page(
    title: str, figures: Figures, evidence: Mapping[str, Any], settings: Mapping[str, Any]
) -> str:
    """The page's text. What its reader must not miss comes first."""
    pictures, spreads = figures
    circles = evidence.get("circles", [])
    apart = {*settings, "circles", "checks", "figures"}
    measured = {key: value for key, value in evidence.items() if key not in apart}
    parts = [
        *html.summary(summarize(evidence)),
        *(html.picture(picture, "The anatomy and the result") for picture in pictures),
        *([html.element("h2", "Distributions")] if spreads else []),
        *(html.histogram(values, name) for name, values in spreads.items()),
        *_checks(evidence),
        html.element("h2", "Evidence"),
        html.table(rows(measured)),
    ]
    if circles:
        table = [[text for _, text in rows(circle)] for circle in circles]
        parts += [html.element("h2", "Shape index"), html.table(table, list(circles[0]))]
    parts += [html.element("h2", "Settings"), html.table(rows(settings))]
    return html.page(title, *parts, html.element("h2", "Versions"), html.versions())


def regions_page(
    title: str,
    fits: Sequence[AtlasFit],
    draw_slices: Callable[[], Figures] | None,
    evidence: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    progress: Progress = silent,
) -> str:
    """The page's text for a clinician: the verdict, pictures and measures; the rest on request."""
    progress(0.0, "Drawing the report")
    parts = [*html.summary(summarize(evidence))]
    sections = region_sections(fits)
    if draw_slices:
        (slices,), _ = draw_slices()
        sections += [
            html.element("h2", "The surfaces over the scan"),
            html.picture(slices, "The white and the pial surface on slices"),
        ]
    measured = {key: value for key, value in evidence.items() if key not in ("checks", "figures")}
    return html.page(
        title,
        *parts,
        *sections,
        html.element("h2", "How this was made"),
        folded("Every check", *_checks(evidence)[1:]),
        folded("Evidence", html.table(rows(measured))),
        folded("Settings and versions", html.table(rows(settings)), html.versions()),
    )


def _checks(evidence: Mapping[str, Any]) -> list[html.Part]:
    lines = []
    for check in plain(evidence).get("checks", []):
        low, high = (
            end if end is None else Figure("", end, check["unit"]).text for end in check["fine"]
        )
        ends = [f"from {low}"] * bool(low) + [f"up to {high}"] * bool(high)
        fine = low if low and low == high else " ".join(ends) or "any"
        value = Figure("", check["value"], check["unit"]).text
        lines.append((check["label"], value, fine, check["verdict"]))
    titles = ("Check", "Value", "Fine", "Verdict")
    return [html.element("h2", "Checks"), html.table(lines, titles)] if lines else []


def drawn_page(
    title: str,
    draw: Callable[[], Figures] | None,
    evidence: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    progress: Progress,
) -> str:
    """As `report_page`, with the figures still to be drawn."""
    progress(0.0, "Drawing the report")
    return report_page(title, draw() if draw else ([], {}), evidence, settings)


def write_page(path: PathLike, text: str) -> None:
    """Write a page whole, or not at all."""
    with Staging() as staged:
        staged(path).write_text(text, encoding="ascii")
