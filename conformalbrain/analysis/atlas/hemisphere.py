"""All that the atlas gives one hemisphere: its sphere, regions, table, curves and maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...anatomy.cortex.surfaces import ON_CORTEX, THICKNESS
from ...base.checks import Check
from ...base.errors import require
from ...base.fallbacks import recorded_fallbacks, recording_fallbacks
from ...base.linalg import Array
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...base.summary import Figure
from ...geometry.markup import Markup
from ...geometry.surface.mesh import LabelTable, Repair, Surface, VertexData
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.planar import SphereLocator
from ...geometry.surface.repair import inspect_surface
from .carrying import labels_at
from .fit_checks import fit_checks
from .flat_map import flat_map
from .fsaverage import FS_LR, MEDIAL_WALL, PARCELLATIONS, RADIUS, STRUCTURES, Average, mesh_with
from .inflation import inflated_points
from .inputs import checked_parcellations, closed_surface, cortex_vertices, require_twins
from .regions import in_one_piece, rounded, vertex_masses
from .registration import Registration, registered
from .sulci import landmark_curves
from .table import Row, region_rows
from .thickness import grey_volumes, nearest_point_thickness

DEPTH = "sulcal_depth"
FREESURFER_THICKNESS = "thickness_freesurfer"
"""The names of arrays, beside those of the parcellations."""
MEAN_THICKNESS = f"{FREESURFER_THICKNESS}_mean_mm"
"""The key of its mean over the cortex, in the evidence and in the table."""
_SHOWN = (
    "depth_correlation",
    "atlas_likeness",
    "white_area_cm2",
    "folds",
    "flat_folds",
    "flat_length_error_mean_percent",
)
"""The checks whose values the summary gives."""


@dataclass(frozen=True, eq=False)
class AtlasFit(Result):
    """A hemisphere in register with fsaverage.

    All its surfaces have the same vertices and arrays: `desikan` and `destrieux`, where 0 is the
    medial wall; `sulcal_depth` in mm, positive in sulci; and with a pial surface,
    `thickness_freesurfer`.

    Attributes:
        side: "left" or "right".
        white: The input, in RAS mm. It is changed only if it was no closed sphere before repair.
        sphere: Of radius 100, in fsaverage's frame, as FreeSurfer's `sphere.reg`.
        curves: The closed curve round the medial wall, and then the main sulci.
        regions: A row for each region, as `regions.csv` has it.
        pial: None unless one was given.
        inflated: With the area and the centre of the white surface; None unless asked for.
        flat: In mm, without the triangles of the medial wall and the cuts; None unless asked for.
    """

    side: str
    white: Surface
    sphere: Surface
    curves: tuple[Markup, ...]
    regions: list[Row]
    pial: Surface | None = None
    inflated: Surface | None = None
    flat: Surface | None = None

    def _figures(self) -> Sequence[Figure]:
        checks = {check.name: check for check in self.checks}
        chosen = [checks[name] for name in _SHOWN if name in checks]
        figures = [Figure(check.label, check.value, check.unit) for check in chosen]
        return [Figure("Hemisphere", self.side), *figures]


@recording_fallbacks()
def fit_hemisphere(
    white: Surface,
    atlases: Mapping[str, Average],
    *,
    side: str | None = None,
    pial: Surface | None = None,
    parcellations: VertexData | None = None,
    flat: bool = False,
    progress: Progress = silent,
) -> AtlasFit:
    """See `fit_atlas`, which supplies the atlas. A result that fails is returned too."""
    require(white, "white", Surface)
    progress(0.0, "Checking the surface")
    own_names = (*PARCELLATIONS, DEPTH, THICKNESS, FREESURFER_THICKNESS, ON_CORTEX)
    others = checked_parcellations(parcellations, own_names)
    require_twins(white, pial)
    inspection = inspect_surface(white)
    white, outer = closed_surface(white, pial, inspection)
    repairs = inspection.repairs if white is inspection.surface else ()
    on_cortex = cortex_vertices(white)
    first = portion(progress, 0.0, 0.5 if flat else 1.0)
    found = registered(
        white, inspection.surface, on_cortex, atlases, side, portion(first, 0.05, 0.8)
    )
    atlas = found.atlas
    first(0.8, "Naming the regions")
    regions, tables = _regions(white, found, others)
    on_wall = regions["desikan"] == MEDIAL_WALL
    arrays = {**regions, DEPTH: found.features.depth}
    if outer is not None:
        arrays[FREESURFER_THICKNESS] = nearest_point_thickness(white.points, outer, white.faces)
        arrays[THICKNESS] = np.linalg.norm(outer - white.points, axis=1)
    white = replace(
        white.with_point_data(arrays),
        label_tables={**white.label_tables, **tables},
        metadata={**white.metadata, "AnatomicalStructurePrimary": STRUCTURES[atlas.side]},
    )
    rows = _table(white, outer, list(tables), atlas.side, on_cortex)
    first(0.95, "Tracing the sulci")
    curves = landmark_curves(white, found.sphere, found.features, on_wall, atlas)
    checks = fit_checks(white, found, side, rows, curves)
    fit = AtlasFit(
        atlas.side,
        white,
        _as_shape(white.with_points(RADIUS * found.sphere), "Spherical"),
        curves,
        rows,
        None if pial is None or outer is None else _labelled_like(white, pial, outer, arrays),
        checks=checks,
        measured=_measured(white, found, repairs, checks),
    )
    if flat and fit.verdict != "fail":
        fit = _with_maps(fit, found, portion(progress, 0.5, 1.0))
    progress(1.0, "Done")
    return replace(fit, fallbacks=recorded_fallbacks())


def _regions(
    white: Surface, found: Registration, others: VertexData
) -> tuple[dict[str, Array], dict[str, LabelTable]]:
    atlas = found.atlas
    sphere = atlas.sphere(FS_LR)
    places = SphereLocator(sphere.points, sphere.faces)(found.sphere)
    regions = {}
    for name in PARCELLATIONS:
        labels = labels_at(places, atlas.fs_lr.point_data[name])
        regions[name] = in_one_piece(white, rounded(white, labels, found.features.scale))
    for name, given in others.arrays.items():  # a network's region may be meant to have parts
        sphere = atlas.sphere(mesh_with(len(given), name))
        places = SphereLocator(sphere.points, sphere.faces)(found.sphere)
        regions[name] = rounded(white, labels_at(places, given), found.features.scale)
    return regions, {**atlas.tables, **{name: others.tables[name] for name in others.arrays}}


def _table(
    white: Surface, outer: Array | None, atlases: list[str], side: str, on_cortex: Array
) -> list[Row]:
    arrays = white.point_data
    names = [n for n in (FREESURFER_THICKNESS, THICKNESS) if n in arrays and arrays[n].ndim == 1]
    return region_rows(
        white,
        atlases,
        side,
        curvature=mean_curvature(white.points, white.faces),
        volumes=None if outer is None else grey_volumes(white.points, outer, white.faces),
        thicknesses={name: arrays[name] for name in names},
        on_cortex=on_cortex,
    )


def _labelled_like(white: Surface, pial: Surface, points: Array, new: dict[str, Array]) -> Surface:
    own = pial.point_data if len(pial.points) == len(points) else {}
    structure = {key: text for key, text in white.metadata.items() if key.endswith("Primary")}
    metadata = {**pial.metadata, **structure}
    return replace(
        white, points=points, point_data={**white.point_data, **own, **new}, metadata=metadata
    )


def _measured(
    white: Surface, found: Registration, repairs: Sequence[Repair], checks: Sequence[Check]
) -> dict[str, Any]:
    values = {check.name: check.value for check in checks}
    arrays = white.point_data
    weights = vertex_masses(white) * cortex_vertices(white) * (arrays["desikan"] != MEDIAL_WALL)
    thickness = None
    if FREESURFER_THICKNESS in arrays and weights.any():
        thickness = float(np.average(arrays[FREESURFER_THICKNESS], weights=weights))
    return {
        MEAN_THICKNESS: thickness,
        "hemisphere": found.atlas.side,
        "vertices": len(white.points),
        "triangles": len(white.faces),
        **{name: values[name] for name in ("folds", "atlas_likeness", "depth_correlation")},
        "gap_to_atlas_mean_mm": float(found.warp.gaps.mean()),
        "repairs": [asdict(repair) for repair in repairs],
    }


def _as_shape(surface: Surface, kind: str) -> Surface:
    """With GIFTI's name for it, and without the volume that the anatomy lay in."""
    kept = {key: text for key, text in surface.metadata.items() if not key.startswith("VolGeom")}
    return replace(surface, metadata={**kept, "GeometricType": kind})


def _with_maps(fit: AtlasFit, found: Registration, progress: Progress) -> AtlasFit:
    progress(0.0, "Inflating")
    white = fit.white
    inflated = _as_shape(white.with_points(inflated_points(white, found.start)), "Inflated")
    on_wall = white.point_data["desikan"] == MEDIAL_WALL
    flat, report = flat_map(white, found.sphere, on_wall, found.atlas, portion(progress, 0.1, 1.0))
    checks = (*fit.checks, *report.checks)
    measured = {**fit.measured, "flat": dict(report.measured)}
    return replace(
        fit, inflated=inflated, flat=_as_shape(flat, "Flat"), checks=checks, measured=measured
    )
