"""Matching two surfaces through their disks, so that their landmark curves correspond exactly.

With t1 and t2 the two disk maps and t the harmonic map between the disks, A goes to B by the
inverse of t2 after t after t1. Wang et al. print that composition in the opposite order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.errors import InputError, UnsoundResultError, counted, ras_text
from ...base.linalg import Array
from ...base.options import PAIRING, PATH
from ...base.progress import Progress, portion, silent
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...geometry.surface.planar import Places, PlanarLocator
from ..distortion import folded_cells
from .mapping import DiskMap, flatten_to_disk
from .mending import mended
from .pairing import best_turn, in_order_of, partner_places, plane_of, require_partners
from .tracing import as_curves
from .warp import RimMotion, as_points, warp

DISPLACEMENT, FROM_B = "displacement", "B_"


@dataclass(frozen=True, eq=False)
class Match:
    """A one-to-one correspondence from surface A to surface B."""

    surface: Surface
    """A's cut mesh, laid on B. It carries A's arrays, `displacement` in RAS mm, and B's arrays
    with the prefix "B_"."""
    source: Surface
    """The same vertices, cells and arrays at A's own positions."""
    disk: Surface
    """The same in B's disk."""
    disk_a: DiskMap
    disk_b: DiskMap
    places: Places
    """Each vertex as a point of `disk_b.source`."""
    sizes: tuple[int, int]
    """The vertex counts of A and B as they were given."""
    findings: dict[str, Any]
    given: tuple[Array, Array]
    """The vertices of A and B as they were given."""

    def evidence(self) -> dict[str, Any]:
        """The folds and the landmark error of the match, and the evidence of both disks."""
        return {**self.findings, "a": self.disk_a.evidence(), "b": self.disk_b.evidence()}

    def morph(self, time: float) -> Surface:
        """The shape between A, at 0, and B, at 1."""
        return self.source.with_points((1 - time) * self.source.points + time * self.surface.points)

    def carry_to_a(self, values: Array) -> Array:
        """Values for the vertices of B as given, read at the vertices of A as given.

        Integers are labels, and are not blended. Where a closed curve removed A, the result is
        NaN, or -1 for labels.
        """
        return _carried(values, self.disk_b, self.places, self.disk_a, self.given[::-1])

    def carry_to_b(self, values: Array) -> Array:
        """The reverse of `carry_to_a`."""
        return _carried(values, self.disk_a, self._back, self.disk_b, self.given)

    @cached_property
    def _back(self) -> Places:
        plane = self.disk.points[:, 0] + 1j * self.disk.points[:, 1]
        return PlanarLocator(plane, self.disk.faces)(plane_of(self.disk_b))


def _carried(
    values: Array, start: DiskMap, places: Places, end: DiskMap, given: tuple[Array, ...]
) -> Array:
    values, sizes = np.atleast_1d(values), [len(points) for points in given]
    if values.dtype.kind not in "fiub":
        raise InputError("Only arrays of real numbers or of integer labels can be carried.")
    if len(values) != sizes[0]:
        raise InputError(
            f"The array has {len(values):,} values, but its surface has {sizes[0]:,} vertices."
        )
    read = places.read(values[start.vertex_origin])
    result = np.full((sizes[1], *values.shape[1:]), np.nan if values.dtype.kind == "f" else -1)
    # Added vertices come last, so the first with an origin is that vertex itself.
    kept, first = np.unique(end.vertex_origin, return_index=True)
    result[kept] = read[first]
    # A vertex that repair welded to another shares its value.
    lost = np.setdiff1d(np.arange(sizes[1]), kept)
    lost = lost[np.isfinite(given[1][lost]).all(axis=1)]
    if len(lost):
        reach = 1e-6 * np.linalg.norm(np.ptp(end.source.points, axis=0))
        tree = KDTree(given[1][kept], balanced_tree=False)
        gap, twin = tree.query(given[1][lost], distance_upper_bound=reach)
        result[lost[gap < reach]] = result[kept[twin[gap < reach]]]
    return result


def match_surfaces(
    a: Surface,
    b: Surface,
    curves_a: Sequence[Markup] = (),
    curves_b: Sequence[Markup] = (),
    *,
    pairing: str = PAIRING.default,
    path: str = PATH.default,
    progress: Progress = silent,
) -> Match:
    """Lay A's mesh on B so that each curve goes to its partner. A's first curve is the rim."""
    path, curves_a = PATH.check(path), as_curves(curves_a)
    curves_b, paired_by = in_order_of(curves_a, as_curves(curves_b), PAIRING.check(pairing))
    disk_a, fault_a = _disk("A", a, curves_a, path, portion(progress, 0.0, 0.4))
    disk_b, fault_b = _disk("B", b, curves_b, path, portion(progress, 0.4, 0.8))
    fault = fault_a or fault_b
    require_partners(disk_a, disk_b)
    progress(0.8, "Matching the disks")
    faces, target = disk_a.source.faces, plane_of(disk_b)
    in_b = PlanarLocator(target, disk_b.source.faces)
    turn = best_turn(disk_a, disk_b, in_b)
    start = turn * plane_of(disk_a)
    partners = [partner_places(disk_a, disk_b, k, turn) for k in range(len(disk_a.boundaries))]
    rims = [
        RimMotion(rim.vertices, start[rim.vertices], places.read(target), (turn * own, theirs))
        for rim, places, own, theirs in zip(
            disk_a.boundaries, partners, disk_a.centres, disk_b.centres, strict=True
        )
    ]
    plane, stages = warp(start, faces, rims, portion(progress, 0.82, 0.92), staged=not fault)
    points, unsafe, moved = as_points(plane), 0, 0
    if not fault:
        points, unsafe, moved = mended(
            as_points(start), faces, points, portion(progress, 0.92, 0.97)
        )
    places = in_b(points[:, 0] + 1j * points[:, 1])
    laid = places.read(disk_b.source.points)
    gaps = [
        np.linalg.norm(laid[rim.vertices] - wanted.read(disk_b.source.points), axis=1).max()
        for rim, wanted in zip(rims, partners, strict=True)
    ]
    carried = {
        FROM_B + name: places.read(values) for name, values in disk_b.source.point_data.items()
    }
    tables = {FROM_B + name: table for name, table in b.label_tables.items()}
    source = disk_a.source.with_point_data({**carried, DISPLACEMENT: laid - disk_a.source.points})
    source = replace(source, label_tables={**source.label_tables, **tables})
    folded = np.flatnonzero(folded_cells(points, faces, False))
    findings = {
        "paired_by": paired_by,
        "pairs": [
            f"{x.name} - {y.name}"
            for x, y in zip(disk_a.boundaries, disk_b.boundaries, strict=True)
        ],
        "vertices": len(points),
        "triangles": len(faces),
        "folds": len(folded),
        "converged": not fault,
        "landmark_error_mm": float(max(gaps)),
        "displacement_mean_mm": float(np.linalg.norm(laid - source.points, axis=1).mean()),
        "triangles_untangled": unsafe,
        "vertices_moved": moved,
        "fallbacks": [f"one harmonic map folded widely, so {stages} smaller ones were composed"]
        if stages > 1
        else [],
    }
    sizes = len(a.points), len(b.points)
    result = Match(
        source.with_points(laid),
        source,
        source.with_points(points),
        disk_a,
        disk_b,
        places,
        sizes,
        findings,
        (a.points, b.points),
    )
    if fault:
        raise UnsoundResultError(fault, result)
    if len(folded):
        raise UnsoundResultError(
            f"The match has {counted(len(folded), 'folded triangle')}, the first at "
            f"{ras_text(source.points[faces[folded[0], 0]])}. Check that the paired curves mark "
            "the same places, and that the surfaces are not mirror images, as left and right are.",
            result,
        )
    progress(1.0, "Done")
    return result


def _disk(
    name: str, surface: Surface, curves: Sequence[Markup], path: str, progress: Progress
) -> tuple[DiskMap, str]:
    """The disk of one surface, and what is wrong with it if it is unsound."""
    try:
        return flatten_to_disk(surface, curves, path=path, progress=progress), ""
    except (InputError, UnsoundResultError) as error:
        if isinstance(error, UnsoundResultError) and np.isfinite(error.result.surface.points).all():
            return error.result, f"The disk of surface {name} is unsound. {error}"
        raise InputError(f"Surface {name} cannot be mapped to a disk. {error}") from error
