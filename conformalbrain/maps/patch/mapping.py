"""The flat map of a part of a surface, in millimetres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.checks import NONE, Check, as_positions, at_most, cautions, convergence
from ...base.errors import InputError, require
from ...base.fallbacks import recorded_fallbacks, recording_fallbacks
from ...base.linalg import Array, as_array, plane_points
from ...base.options import AUTO_CUTS, KEEP, PATH, RADIUS
from ...base.progress import Progress, portion, silent
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Repair, Surface, sized
from ...geometry.surface.refine import Derived
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import areas, vertex_areas
from ..disk.tracing import as_curves
from ..distortion import folded_cells, is_map, measure_distortion
from ..folds.surface import untangle_plane
from ..surface_map import SurfaceMap, fold_check, worst_place
from .layout import Layout, laid_flat
from .overlap import overlap
from .region import cut_out
from .relaxation import with_relaxation_cut

MIN_SLOPE = 0.2
"""A patch that rises less steeply than this has no up of its own, and anterior serves."""
NO_CORTEX = ("unknown", "???", "medial_wall", "medialwall", "corpuscallosum")
"""What parcellations call the medial wall, in lower case."""
MAX_LENGTH_ERROR = 15.0
"""The mean, in per cent. A hemisphere with its usual five cuts has about 11."""
TARGET_LENGTH_ERROR = 10.0
"""Automatic cuts end here: further ones would shred the patch for little gain."""
CUT_ADVICE = "A long tube or a deep pocket causes this: cut along it, to its end."


@recording_fallbacks()
def flatten_to_patch(
    surface: Surface,
    curves: Sequence[Markup] = (),
    *,
    centre: Sequence[float] | Array | None = None,
    radius: float = RADIUS.default,
    region: str | Array | None = None,
    labels: Sequence[int | str] = (),
    keep: str = KEEP.default,
    path: str = PATH.default,
    auto_cuts: int = AUTO_CUTS.default,
    progress: Progress = silent,
) -> SurfaceMap:
    """Lay a part of a surface in the plane z = 0, as near to its true lengths as will go.

    The part is what the curves, the centre and the region all allow.

    Args:
        surface: In RAS mm. It may have handles and holes away from the part.
        curves: In RAS mm. A closed curve keeps one of its sides, an open one is a relaxation cut,
            and each point of a point list is a centre.
        centre: An RAS position in mm, shape (3,).
        radius: How far the part reaches from each centre, in mm along the surface.
        region: A value for each vertex, shape (n,), or the name of such an array of the surface.
        labels: The values or names in `region` to keep. By default all that is not zero, or, of a
            parcellation, all but the medial wall.
        keep: The side of a closed curve: "inside" (the smaller), "outside" or "auto".
        path: How a curve's points are joined: "shortest", or "sulcal" along a sulcus's floor.
        auto_cuts: How many relaxation cuts may be added while the mean length error is over 10%.
            Each costs a new layout, and is listed among the repairs.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The map in mm, one to one and with superior up, and the part of the source that it shows.

    Raises:
        InputError: The part is empty or closed, or a curve or label does not fit the surface.
        SurfaceError: The part has handles, or other faults that repair cannot mend.
        UnsoundResultError: The map folds, or did not converge.

    References:
        Tutte 1963; Smith, de Goes and Kim 2019; Smith and Schaefer 2015.
    """
    require(surface, "surface", Surface)
    settings: dict[str, Any] = {"to": "patch", "keep": KEEP.check(keep), "path": PATH.check(path)}
    settings["auto_cuts"] = AUTO_CUTS.check(auto_cuts)
    progress(0.0, "Cutting out the patch")
    markups = as_curves(curves)
    if centre is not None:
        markups += as_curves(Markup("centre", _position(centre)[None]))
    if any(mark.kind == "Fiducial" for mark in markups):
        settings["radius"] = RADIUS.check(radius)
    chosen = [labels] if isinstance(labels, int | np.integer | str) else list(labels)
    if region is not None or chosen:
        settings |= {"region": region if isinstance(region, str) else None, "labels": chosen}
    member = _members(surface, region, chosen)
    part = cut_out(surface, markups, member, radius, keep, path == "sulcal")
    mesh, topology, layout, cuts = _relaxed(part.mesh, auto_cuts, portion(progress, 0.1, 0.9))
    source = mesh.surface
    progress(0.9, "Measuring distortion")
    area = areas(source.points, source.faces)
    plane, up = _upright(layout.plane, source, area)
    points = plane_points(plane)
    if layout.converged and folded_cells(points, source.faces, False).any():
        points = untangle_plane(source.points, source.faces, points).points  # slivers, once rounded
    mapped = source.with_points(points)
    distortion = measure_distortion(source, mapped, to="plane")
    error, lengths = length_errors(source.points, points, topology)
    overlapped, overlap_area = overlap(plane, topology)
    warnings = list(part.warnings)
    if is_map(surface):
        warnings.append("The surface is itself a map. For millimetres, flatten its anatomy.")
    measured = {
        **lengths,
        "area_mm2": float(area.sum()),
        "flat_area_mm2": float(areas(points, source.faces).sum()),
        "overlap": bool(overlapped.any()),
        "overlap_mm2": overlap_area,
        "up": up,
        "sides_kept": part.sides,
        "iterations": layout.steps,
    }
    arrays = {"length_error": error, "overlapped": overlapped.astype(np.uint8)}
    result = SurfaceMap(
        mapped.with_cell_data({**distortion.cell_data(), **arrays}),
        source,
        mesh.vertex_origin,
        mesh.cell_origin,
        distortion,
        (*part.repairs, *cuts),
        settings,
        layout.converged,
        checks=(
            fold_check(source, distortion.folded, CUT_ADVICE),
            convergence(layout.converged, "The map did not converge", CUT_ADVICE),
            *cautions("region", "Doubts about the region", warnings),
            overlap_check(source, overlapped, overlap_area),
            length_check(source, error, lengths["length_error_mean_percent"]),
        ),
        fallbacks=recorded_fallbacks(),
        measured=measured,
    )
    progress(1.0, "Done")
    return result.checked()


def _relaxed(
    mesh: Derived, max_cuts: int, progress: Progress
) -> tuple[Derived, Topology, Layout, list[Repair]]:
    """Lay a part flat, cutting it while that is allowed and its lengths are far off."""
    cuts: list[Repair] = []
    while True:  # each pass adds a cut, or ends
        points = mesh.surface.points
        topology = Topology(mesh.surface.faces, len(points))
        share = portion(progress, len(cuts) / (max_cuts + 1), (len(cuts) + 1) / (max_cuts + 1))
        layout = laid_flat(mesh.surface, topology, share)
        cut = None
        if len(cuts) < max_cuts and layout.converged:
            errors = length_errors(points, plane_points(layout.plane), topology)[1]
            if errors["length_error_mean_percent"] > TARGET_LENGTH_ERROR:
                cut = with_relaxation_cut(mesh, layout.plane)
        if cut is None:
            return mesh, topology, layout, cuts
        mesh = cut[0]
        cuts.append(cut[1])


def length_check(source: Surface, errors: Array, mean_percent: float) -> Check:
    """Whether a flat map has kept lengths, and where it has kept them least."""
    return Check(
        "length_error_mean_percent",
        "Change of lengths, mean",
        mean_percent,
        "%",
        at_most(MAX_LENGTH_ERROR),
        f"Lengths change by {mean_percent:.0f}% on average, most of all",
        "The part is too curved to lie flat: add relaxation cuts, as open curves from its outline "
        "inwards or by --auto-cuts 5, or choose a smaller part.",
        positions=worst_place(source, errors),
    )


def overlap_check(source: Surface, overlapped: Array, area: float) -> Check:
    """Whether a flat map covers any place twice."""
    extent = f"over {area:.3g} square mm" if area else "slightly"
    return Check(
        "overlap",
        "Triangles that overlap others",
        int(overlapped.sum()),
        "",
        NONE,
        f"The patch overlaps itself {extent}",
        "The cell array overlapped shows where. Move a cut, or choose a smaller region.",
        positions=as_positions(source.points[source.faces[overlapped]].mean(axis=1)),
    )


def _position(centre: Sequence[float] | Array) -> Array:
    position = as_array(centre)
    if position.shape != (3,) or position.dtype.kind not in "iuf":
        raise InputError(f"The centre must be an RAS position; got {centre!r}.")
    return position


def _members(
    surface: Surface, region: str | Array | None, labels: Sequence[int | str]
) -> Array | None:
    """The vertices of a mask or of some parcels; None for no restriction."""
    if region is None:
        if not labels:
            return None
        if len(surface.label_tables) != 1:
            raise InputError("Labels need a region: name the array that holds them.")
        region = next(iter(surface.label_tables))
    if isinstance(region, str) and region not in surface.point_data:
        names = ", ".join(map(repr, surface.point_data)) or "none"
        raise InputError(f"The surface has no array called {region!r}. It has: {names}.")
    named = isinstance(region, str)
    values = surface.point_data[str(region)] if named else as_array(region)
    values = sized({"region": values}, len(surface.points), "vertices")["region"]
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        raise InputError("The region must have one number for each vertex.")
    table = surface.label_tables.get(str(region), {}) if named else {}
    numbers = {name.lower(): value for value, (name, _) in table.items()}
    if labels:
        return np.isin(values, [_number(label, numbers, values) for label in labels])
    if table:
        return np.isin(values, [value for name, value in numbers.items() if name not in NO_CORTEX])
    return np.asarray(np.nan_to_num(values) != 0)


def _number(label: int | str, numbers: dict[str, int], values: Array) -> int:
    text = str(label).strip().lower()
    number = numbers.get(text, int(text) if text.removeprefix("-").isdecimal() else None)
    if number is None or number not in values:
        present = [name for name, value in numbers.items() if value in values]
        present = present or [f"{value:g}" for value in np.unique(values)[:40]]
        raise InputError(f"No vertex has the label {label!r}. There are: {', '.join(present)}.")
    return number


def _upright(plane: Array, source: Surface, area: Array) -> tuple[Array, str]:
    """Centre a map, and turn it so that superior, or else anterior, is +y."""
    weights = vertex_areas(area, source.faces, len(plane)) / area.sum()
    plane = plane - weights @ plane
    rises = (weights * plane) @ source.points
    flat = np.column_stack([plane.real, plane.imag])
    slopes = [1, 1j] @ np.linalg.lstsq((flat.T * weights) @ flat, [rises.real, rises.imag])[0]
    axis = 2 if abs(slopes[2]) >= MIN_SLOPE * np.abs(slopes).max() else 1
    return 1j * plane * np.exp(-1j * np.angle(slopes[axis])), ("anterior", "superior")[axis - 1]


def length_errors(source: Array, flat: Array, topology: Topology) -> tuple[Array, dict[str, Any]]:
    """Each triangle's mean relative error of length, and the summary over the edges."""
    true, shown = (
        np.linalg.norm(points[topology.head] - points[topology.tail], axis=1)
        for points in (source, flat)
    )
    error = np.abs(shown - true) / np.where(true > 0, true, np.nan)
    edges = 100 * error[np.append(topology.pairs[0], topology.boundary)]
    return error.reshape(-1, 3).mean(axis=1), {
        "length_error_mean_percent": float(np.nanmean(edges)),
        "length_error_p95_percent": float(np.nanpercentile(edges, 95)),
        "length_error_max_percent": float(np.nanmax(edges)),
    }
