"""Matching two surfaces through their disks, so that their landmark curves correspond exactly.

With t1 and t2 the two disk maps and t the harmonic map between the disks, A goes to B by the
inverse of t2 after t after t1. Wang et al. print that composition in the opposite order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import Check, cautions
from ...base.errors import InputError, UnsoundResultError, require
from ...base.fallbacks import fall_back, recorded_fallbacks, recording_fallbacks, unrecorded
from ...base.linalg import Array, plane_points
from ...base.options import MIRROR, PAIRING, PATH
from ...base.parallel import each_reporting
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.markup import Markup
from ...geometry.places import Places
from ...geometry.surface.mesh import Surface
from ...geometry.surface.planar import PlanarLocator
from ..distortion import folded_cells
from ..folds.disk import untangle_disk
from ..folds.scheme import Untangled
from ..surface_map import fold_check
from .mapping import DiskMap, better_outer, flatten_to_disk
from .mirror import CLEAR_MISFIT, DOUBTFUL_MISFIT, mirror_error, mirror_misfit, mirrored
from .pairing import best_turn, in_order_of, partner_places, plane_of, require_partners
from .tracing import as_curves
from .warp import BoundaryMotion, folds_widely, warps

DISPLACEMENT = "displacement"
FROM_B = "B_"
FOLD_ADVICE = (
    "Check that the paired curves mark the same places, and that the surfaces are not mirror "
    "images, as left and right are."
)


@dataclass(frozen=True, eq=False)
class Match(Result):
    """A one-to-one correspondence from surface A to surface B.

    Attributes:
        surface: A's cut mesh, laid on B. It carries A's arrays, `displacement` in RAS mm, and
            B's arrays with the prefix "B_".
        source: The same vertices, cells and arrays at A's own positions.
        disk: The same in B's disk.
        disk_a: A's own disk.
        disk_b: B's own disk.
        places: Each vertex as a point of `disk_b.source`.
        sizes: The vertex counts of A and B as they were given.
        given: The vertices of A and B as they were given, in RAS mm.
    """

    surface: Surface
    source: Surface
    disk: Surface
    disk_a: DiskMap
    disk_b: DiskMap
    places: Places
    sizes: tuple[int, int]
    given: tuple[Array, Array]

    def _facts(self) -> dict[str, Any]:
        return {**self.measured, "a": self.disk_a.evidence(), "b": self.disk_b.evidence()}

    def morph(self, time: float) -> Surface:
        """A shape between the two.

        Args:
            time: From 0, which is A, to 1, which is B.

        Returns:
            `source`, each vertex that share of the way along a straight line.
        """
        return self.source.with_points((1 - time) * self.source.points + time * self.surface.points)

    def carry_to_a(self, values: Array) -> Array:
        """Read B's values at the vertices of A.

        Args:
            values: A row for each vertex of B as it was given. Integers are labels: not blended.

        Returns:
            A row for each vertex of A as it was given. Where a closed curve removed A, that is
            NaN, or -1 for labels.

        Raises:
            InputError: The values are not numbers, or not one row for each vertex.
        """
        return _carried(values, self.disk_b, self.places, self.disk_a, self.given[::-1])

    def carry_to_b(self, values: Array) -> Array:
        """The reverse of `carry_to_a`.

        Args:
            values: A row for each vertex of A as it was given.

        Returns:
            A row for each vertex of B as it was given.

        Raises:
            InputError: The values are not numbers, or not one row for each vertex.
        """
        return _carried(values, self.disk_a, self._back, self.disk_b, self.given)

    @cached_property
    def _back(self) -> Places:
        plane = self.disk.points[:, 0] + 1j * self.disk.points[:, 1]
        return PlanarLocator(plane, self.disk.faces)(plane_of(self.disk_b))


def _carried(
    values: Array, start: DiskMap, places: Places, end: DiskMap, given: tuple[Array, ...]
) -> Array:
    values = np.atleast_1d(values)
    sizes = [len(points) for points in given]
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


@recording_fallbacks()
def match_surfaces(
    a: Surface,
    b: Surface,
    curves_a: Sequence[Markup] = (),
    curves_b: Sequence[Markup] = (),
    *,
    pairing: str = PAIRING.default,
    path: str = PATH.default,
    mirror: bool = MIRROR.default,
    progress: Progress = silent,
) -> Match:
    """Lay A's mesh on B so that each landmark curve goes exactly to its partner.

    Args:
        a: The surface that moves, in RAS mm, of genus zero.
        b: The surface that it is laid on. The two need not be aligned.
        curves_a: A's landmarks in RAS mm, as for `flatten_to_disk`. The first is the outer one.
        curves_b: Their partners on B.
        pairing: "name", "order", or "auto": by name if both have the same names, else by order.
        path: How a curve's points are joined: "shortest", or "sulcal" along a sulcus's floor.
        mirror: Negate A's R first, to match left to right. The result's `source` is then that
            mirror image.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The correspondence, with both disks.

    Raises:
        InputError: The curves have no partners, the surfaces are mirror images, or one cannot be
            mapped to a disk.
        UnsoundResultError: A disk or the match folds.

    References:
        Wang, Gu, Chan, Thompson and Yau 2006, section 2.2.
    """
    require(a, "a", Surface)
    require(b, "b", Surface)
    PATH.check(path)
    curves_a = as_curves(curves_a)
    curves_b, paired_by = in_order_of(curves_a, as_curves(curves_b), PAIRING.check(pairing))
    if mirror:
        a, curves_a = mirrored(a, curves_a)
    misfit = mirror_misfit(a, b, curves_a, curves_b)
    if misfit > CLEAR_MISFIT:
        raise mirror_error(mirror)
    tasks = partial(_disk, a, curves_a, path), partial(_disk, b, curves_b, path)
    disk_a, disk_b = map(_accepted, "AB", each_reporting(tasks, portion(progress, 0.0, 0.8)))
    disks_are_sound = "fail" not in (disk_a.verdict, disk_b.verdict)
    require_partners(disk_a, disk_b)
    progress(0.8, "Matching the disks")
    faces = disk_a.source.faces
    target = plane_of(disk_b)
    in_b = PlanarLocator(target, disk_b.source.faces)
    turn = best_turn(disk_a, disk_b, in_b)
    start = turn * plane_of(disk_a)
    partners = [partner_places(disk_a, disk_b, k, turn) for k in range(len(disk_a.boundaries))]
    motions = [
        BoundaryMotion(
            loop.vertices, start[loop.vertices], places.read(target), (turn * own, theirs)
        )
        for loop, places, own, theirs in zip(
            disk_a.boundaries, partners, disk_a.centres, disk_b.centres, strict=True
        )
    ]
    may_be_mirrored = misfit > DOUBTFUL_MISFIT
    staged = disks_are_sound and not may_be_mirrored
    tried: list[tuple[int, int, Untangled]] = []
    part = portion(progress, 0.82, 0.97)
    # Even a few folds can defy local repair, as round a tiny hole. More stages then avoid them.
    for stages, done, plane in warps(start, faces, motions, part, staged=staged):
        if disks_are_sound and may_be_mirrored and folds_widely(plane, faces):
            raise mirror_error(mirror)
        untangled = Untangled(plane_points(plane))
        if disks_are_sound:
            still = portion(part, done, done)
            untangled = untangle_disk(plane_points(start), faces, untangled.points, still)
        tried.append((int(folded_cells(untangled.points, faces, False).sum()), stages, untangled))
        if not tried[-1][0]:
            break
    _, stages, untangled = min(tried, key=lambda each: each[:2])
    if stages > 1:
        fall_back(f"one harmonic map folded widely, so {stages} smaller ones were composed")
    points = untangled.points
    places = in_b(points[:, 0] + 1j * points[:, 1])
    on_b = places.read(disk_b.source.points)
    landmark_gaps = [
        np.linalg.norm(on_b[loop.vertices] - wanted.read(disk_b.source.points), axis=1).max()
        for loop, wanted in zip(disk_a.boundaries, partners, strict=True)
    ]
    source = _with_arrays_of(disk_b.source, places, disk_a.source)
    source = source.with_point_data({DISPLACEMENT: on_b - source.points})
    folded = folded_cells(points, faces, False)
    pairs = zip(disk_a.boundaries, disk_b.boundaries, strict=True)
    result = Match(
        source.with_points(on_b),
        source,
        source.with_points(points),
        disk_a,
        disk_b,
        places,
        (len(a.points), len(b.points)),
        (a.points, b.points),
        checks=(
            *_checks_of("A", disk_a),
            *_checks_of("B", disk_b),
            fold_check(source, folded, FOLD_ADVICE, "match"),
            *cautions("outer_boundary", "Doubts about the first curve", _rim_warnings(disk_a)),
        ),
        fallbacks=recorded_fallbacks(),
        measured={
            "paired_by": paired_by,
            "mirrored": bool(mirror),
            "pairs": [f"{one.name} - {other.name}" for one, other in pairs],
            "vertices": len(points),
            "triangles": len(faces),
            "folds": int(folded.sum()),
            "converged": disks_are_sound,
            "landmark_error_mm": float(max(landmark_gaps)),
            "displacement_mean_mm": float(np.linalg.norm(on_b - source.points, axis=1).mean()),
            **untangled.measured(),
        },
    ).checked()
    progress(1.0, "Done")
    return result


def _with_arrays_of(b: Surface, places: Places, a: Surface) -> Surface:
    """A, with B's vertex arrays read at its `places`."""
    arrays = {FROM_B + name: places.read(values) for name, values in b.point_data.items()}
    tables = {FROM_B + name: table for name, table in b.label_tables.items()}
    return replace(a.with_point_data(arrays), label_tables={**a.label_tables, **tables})


@unrecorded()  # `_accepted` takes up its fallbacks and its error, in A's and B's order
def _disk(
    surface: Surface, curves: Sequence[Markup], path: str, progress: Progress
) -> DiskMap | Exception:
    """The disk of one surface, even an unsound one if it can be drawn; or why there is none."""
    try:
        return flatten_to_disk(surface, curves, path=path, progress=progress)
    except UnsoundResultError as error:
        return error.result if np.isfinite(error.result.surface.points).all() else error
    except InputError as error:
        return error


def _accepted(name: str, disk: DiskMap | Exception) -> DiskMap:
    if isinstance(disk, Exception):
        raise InputError(f"Surface {name} cannot be mapped to a disk. {disk}") from disk
    for what in disk.fallbacks:
        fall_back(what)
    return disk


def _checks_of(name: str, disk: DiskMap) -> list[Check]:
    """A disk's checks, as those of the match."""
    return [
        replace(
            check,
            name=f"{name.lower()}_{check.name}",
            label=f"{check.label} ({name}'s disk)",
            finding=f"The disk of surface {name} is "
            f"{'unsound' if check.verdict == 'fail' else 'doubtful'}. {check.finding}",
        )
        for check in disk.checks
        if check.name != "abs_log2_area_ratio_mean"  # nobody looks at these disks
    ]


def _rim_warnings(disk: DiskMap) -> list[str]:
    name = better_outer(disk.source, disk.boundaries)
    if name is None:
        return []
    return [
        f"The first curve, {disk.boundaries[0].name!r}, is the rim of the disks, but is short, "
        f"which distorts the match between the curves. Give the longer {name!r} first."
    ]
