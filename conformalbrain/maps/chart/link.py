"""Taking points from a surface to its map, and back."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.checks import NONE, Check
from ...base.errors import InputError, counted, ras_text, require
from ...base.linalg import Array, unit
from ...base.options import SURFACE_REACH
from ...geometry.places import Places, clamped
from ...geometry.surface.locate import NearestCells
from ...geometry.surface.mesh import Surface, number_rows
from ...geometry.surface.planar import PlanarLocator, SphereLocator
from ...geometry.surface.triangles import NEXT, PREVIOUS, areas, blocks, per_triangle
from ..distortion import is_map, signed_sizes

SPHERE = "sphere"
FLAT = "flat"
CURVED = "curved"
OFF_SPHERE = 0.25
"""A point that is off a sphere by more than this share of its radius was not placed on it."""


class MapLink:
    """Takes points from a surface to its map, and back.

    Within each triangle the link is linear, so both ways are exact inverses.

    Args:
        source: The map's vertices at their anatomical positions, in RAS mm.
        mapped: A sphere, a map in the plane z = 0, or any other surface, such as an inflated one.
        reach: How far from the surface a point may lie and still go to the nearest place, in mm.

    Raises:
        InputError: The two do not share their vertices and triangles, or are swapped.
    """

    def __init__(
        self, source: Surface, mapped: Surface, *, reach: float = SURFACE_REACH.default
    ) -> None:
        require(source, "source", Surface)
        require(mapped, "mapped", Surface)
        _require_partners(source, mapped)
        self.source = source
        self.mapped = mapped
        self.reach = SURFACE_REACH.check(reach)
        self.kind, self.centre, self.radius = _shape(mapped.points)
        if is_map(source) and not is_map(mapped):
            raise InputError("The source is a map, and the map is not. Swap the two.")
        if is_map(source):
            raise InputError("The source is a map too. Give the anatomy that was mapped.")
        self.points = (mapped.points - self.centre) / self.radius
        """The map's vertices; those of a sphere on the unit sphere."""
        size = per_triangle(
            lambda triangles: signed_sizes(triangles, self.kind == SPHERE),
            mapped.faces,
            self.points,
        )
        self.faces = mapped.faces if size.sum() >= 0 else mapped.faces[:, ::-1]
        self.folds = 0 if self.kind == CURVED else int((size * np.sign(size.sum()) <= 0).sum())
        self.point_data = {**mapped.point_data, **source.point_data}
        self.label_tables = {**mapped.label_tables, **source.label_tables}
        same_cells = np.array_equal(np.sort(source.faces), np.sort(mapped.faces))
        self.cell_data = {**(source.cell_data if same_cells else {}), **mapped.cell_data}
        self.areas = areas(source.points, self.faces)
        self.spacing = float(np.sqrt(2.3 * self.areas.mean()))  # 4 / sqrt(3), if equilateral
        """The usual length of an edge on the anatomy."""

    def to_map(self, positions: Array) -> Array:
        """Take positions from the anatomy to the map.

        Args:
            positions: In RAS mm, shape (n, 3).

        Returns:
            The map's points, shape (n, 3).

        Raises:
            InputError: One is not finite, or lies beyond the reach.
        """
        positions = _finite(positions)
        advice = "Check that it lies on the mapped part, and is given in RAS."
        return self.on_map(self._within_reach(self.find_on_anatomy(positions), positions, advice))

    def lie_on_map(self, positions: Array) -> bool:
        """Tell on which side points were placed.

        Args:
            positions: Shape (n, 3).

        Returns:
            Whether they are all far nearer to the map than to the anatomy.
        """
        positions = _finite(positions)
        off_map = np.linalg.norm(self.on_map(self.find_on_map(positions)) - positions, axis=1)
        off_anatomy = self.find_on_anatomy(positions).gaps
        return bool(len(positions) and off_map.max() + 1e-6 < 0.05 * off_anatomy.mean())

    def to_anatomy(self, points: Array) -> Array:
        """Take points from the map to the anatomy.

        Args:
            points: In the map's own coordinates, shape (n, 3).

        Returns:
            Positions in RAS mm, shape (n, 3).

        Raises:
            InputError: One is not finite, or lies beyond the reach.
        """
        points = _finite(points)
        advice = "Check that it was placed on this map."
        spots = self._within_reach(self.find_on_map(points), points, advice)
        return spots.read(self.source.points)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether each place on the map stands for just one on the anatomy."""
        overlapped = int(np.count_nonzero(self.mapped.cell_data.get("overlapped", 0)))
        folds = f"The map has {counted(self.folds, 'folded triangle')}"
        overlap = "The patch overlaps itself; there, either layer may be taken"
        return (
            Check("map_folds", "Folded triangles in the map", self.folds, "", NONE, folds, ""),
            Check(
                "map_overlap", "Triangles that overlap others", overlapped, "", NONE, overlap, ""
            ),
        )

    def warnings(self) -> list[str]:
        """Why a place on the map may stand for more than one on the anatomy.

        Returns:
            The warning of each of the `checks` that is not fine.
        """
        return [check.warning for check in self.checks if check.verdict != "pass"]

    def read(self, name: str, spots: Places) -> Array:
        """Read an array of the map or its source.

        Args:
            name: Of a vertex or cell array.
            spots: From `find_on_map` or `find_on_anatomy`.

        Returns:
            A row for each. Labels are the nearest vertex's; missing values do not spread.

        Raises:
            InputError: There is no such array.
        """
        if name in self.point_data:
            values = self.point_data[name]
            nearest = spots.nearest(values)
            if values.dtype.kind != "f" or name in self.label_tables or name == "longitude":
                return np.asarray(nearest)
            known = np.isfinite(values)
            total = spots.read(np.where(known, values, 0))
            share = spots.read(known.astype(float))
            mean = np.where(np.isfinite(nearest), total / np.maximum(share, 1e-300), nearest)
            return np.asarray(mean, values.dtype)
        if name in self.cell_data:
            return np.asarray(self.cell_data[name][spots.cells])
        names = ", ".join(map(repr, [*self.point_data, *self.cell_data])) or "none"
        raise InputError(
            f"There is no array called {name!r}. The map and its source have: {names}."
        )

    def require_kind(self, what: str, *kinds: str) -> None:
        """Refuse a map on which something has no meaning.

        Args:
            what: Its name, for the message.
            *kinds: Those that will do, of "sphere", "flat" and "curved".

        Raises:
            InputError: The map is of another kind.
        """
        if self.kind not in kinds:
            needed = " or ".join(f"a {kind} map" for kind in kinds)
            raise InputError(f"{what} needs {needed}; this one is {self.kind}.")

    def on_map(self, places: Places) -> Array:
        """Where places are on the map.

        Args:
            places: From `find_on_map` or `find_on_anatomy`.

        Returns:
            Shape (n, 3). Those of a sphere lie on it exactly, not on its facets.
        """
        points = places.read(self.points)
        return np.asarray(
            self.centre + self.radius * (unit(points) if self.kind == SPHERE else points)
        )

    def find_on_anatomy(self, positions: Array) -> Places:
        """Locate positions on the anatomy, however far from it they are.

        Args:
            positions: In RAS mm, shape (n, 3).

        Returns:
            The nearest place to each, with its triangle and its distance.
        """
        cells, nearest = self._nearest_on_anatomy(positions)
        weights = _weights(self.source.points[self.faces[cells]], nearest)
        return Places(
            self.faces[cells], weights, cells, np.linalg.norm(nearest - positions, axis=1)
        )

    def find_on_map(self, points: Array) -> Places:
        """Locate points on the map, however far from it they are.

        Args:
            points: In the map's own coordinates, shape (n, 3).

        Returns:
            The place under each, or else the nearest, with its triangle and its distance.
        """
        points = (points - self.centre) / self.radius
        aims = unit(points) if self.kind == SPHERE else points
        cells = np.zeros(len(points), np.int64)
        weights = np.full((len(points), 3), -1.0)
        if self.kind != CURVED:
            for block in blocks(len(points), 50_000):
                cells[block], weights[block] = self._walked(aims[block])
        lost = np.flatnonzero(weights.min(axis=1) < -1e-9)
        if len(lost):  # beyond an outline, or across a bay of it from the nearest triangle
            cells[lost], nearest = self._nearest_on_map(aims[lost])
            weights[lost] = _weights(self.points[self.faces[cells[lost]]], nearest)
            if self.kind != CURVED:
                again, exact = self._walked(aims[lost], cells[lost])
                found = exact.min(axis=1) >= -1e-9
                cells[lost[found]] = again[found]
                weights[lost[found]] = exact[found]
        places = Places.between(self.faces[cells], clamped(weights))
        reached = (self.on_map(places) - self.centre) / self.radius
        shown = np.maximum(areas(self.points, places.vertices), 1e-300)
        scale = np.sqrt(self.areas[cells] / shown)
        if self.kind == CURVED:
            gaps = np.linalg.norm(reached - aims, axis=1)
        elif self.kind == FLAT:
            # Height counts at the whole map's scale: a crowded cell would magnify rounding.
            gaps = np.hypot(scale * np.hypot(*(reached - aims).T[:2]), self._scale * aims[:, 2])
        else:
            gaps = scale * np.linalg.norm(reached - aims, axis=1)
            gaps[np.abs(np.linalg.norm(points, axis=1) - 1) > OFF_SPHERE] = np.inf
        return Places(places.vertices, places.weights, cells, gaps)

    def _walked(self, aims: Array, start: Array | None = None) -> tuple[Array, Array]:
        return self._walker.walked(aims if self.kind == SPHERE else aims @ [1, 1j, 0], start)

    def _within_reach(self, places: Places, given: Array, advice: str) -> Places:
        astray = places.gaps > self.reach + 1e-6
        if astray.any():
            first = int(astray.argmax())
            far = "far" if np.isinf(places.gaps[first]) else f"{places.gaps[first]:.3g} mm"
            raise InputError(
                f"{counted(int(astray.sum()), 'point')} of {len(given):,} missed the surface by "
                f"more than the reach of {self.reach:g} mm: point {first + 1}, at "
                f"{ras_text(given[first])}, is {far} from it. {advice}"
            )
        return places

    @cached_property
    def window(self) -> tuple[Array, Array]:
        """The lowest corner and the size of the part of a flat map that is worth showing.

        That is all of it, but for a plane map: a closed surface less one triangle, without bound.
        """
        low = self.points[:, :2].min(axis=0)
        high = self.points[:, :2].max(axis=0)
        if len(self.faces) == 2 * len(self.points) - 5 > 1:
            centres = self.points[self.faces, :2].mean(axis=1)
            low, high = np.quantile(
                centres, [0.03, 0.97], axis=0, weights=self.areas, method="inverted_cdf"
            )
        return low, high - low

    @cached_property
    def _scale(self) -> float:
        return float(np.sqrt(self.areas.sum() / areas(self.points, self.faces).sum()))

    @cached_property
    def _walker(self) -> PlanarLocator:
        if self.kind == SPHERE:
            return SphereLocator(self.points, self.faces)
        return PlanarLocator(self.points @ [1, 1j, 0], self.faces)

    @cached_property
    def _nearest_on_anatomy(self) -> NearestCells:
        return NearestCells(Surface(self.source.points, self.faces))

    @cached_property
    def _nearest_on_map(self) -> NearestCells:
        return NearestCells(Surface(self.points, self.faces))


def _require_partners(source: Surface, mapped: Surface) -> None:
    if not len(mapped.faces) or not np.isfinite([source.points.sum(), mapped.points.sum()]).all():
        raise InputError("The map or its source has no triangles, or has NaN coordinates.")
    same = len(source.points) == len(mapped.points)
    if same and not np.array_equal(source.faces, mapped.faces):
        # Repair may have turned or dropped triangles, and a plane lacks one.
        keys = (np.sort(each.faces) @ [1 << 42, 1 << 21, 1] for each in (mapped, source))
        same = bool(np.isin(*keys).all())
    if not same:
        raise InputError(
            f"The map, with {len(mapped.points):,} vertices, does not have the vertices and "
            f"triangles of this source, with {len(source.points):,}. Use the source as it was "
            "mapped: the file of --source-out, or the result's .source."
        )


def _shape(points: Array) -> tuple[str, Array, float]:
    """The kind of a map, and the centre and radius that make it the unit sphere."""
    extent = np.ptp(points, axis=0).max()
    if np.abs(points[:, 2]).max() <= 1e-9 * extent:
        return FLAT, np.zeros(3), 1.0
    middle = points.mean(axis=0)
    rows = np.column_stack([2 * (points - middle), np.ones(len(points))])
    fitted = middle + np.linalg.lstsq(rows, ((points - middle) ** 2).sum(axis=1))[0][:3]
    for centre in (np.zeros(3), fitted):
        radii = np.linalg.norm(points - centre, axis=1)
        if np.ptp(radii) <= 0.01 * min(radii.mean(), extent):
            return SPHERE, centre, float(radii.mean())
    return CURVED, np.zeros(3), 1.0


def _weights(corners: Array, points: Array) -> Array:
    """Those of points in their triangles. One without area gives all to its nearest corner."""
    spokes = corners - points[:, None]
    parts = np.cross(spokes[:, NEXT], spokes[:, PREVIOUS])
    weights = np.einsum("kcx,kx->kc", parts, unit(parts.sum(axis=1)))
    flat = np.flatnonzero(~weights.any(axis=1))
    weights[flat, np.linalg.norm(spokes[flat], axis=2).argmin(axis=1)] = 1
    return clamped(weights)


def _finite(points: Array) -> Array:
    rows = number_rows(points, "points").astype(float)
    if not np.isfinite(rows).all():
        raise InputError("The points must be finite; some are NaN or infinite.")
    return rows
