"""Markups between a map and its anatomy, and their true lengths and areas."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import InputError, require
from ...base.linalg import Array, unit
from ...base.options import CARRY_SIDE, CURVE_POINTS
from ...geometry.markup import Markup
from .enclosure import enclosed_area
from .link import CURVED, SPHERE, MapLink

LINES = ("Line", "Curve", "ClosedCurve")
KINDS = ("Fiducial", "Angle", *LINES)
FIRST_PIECES = 32
"""Into which each side is cut at first, so that it cannot leave a triangle and return unseen."""
MAX_HALVINGS = 45
"""After that a piece is as short as float64 can tell."""
MAX_POINTS = 1000
"""About the most points that following the surface adds to a curve."""


def carry_markup(
    link: MapLink,
    markup: Markup,
    *,
    to: str = CARRY_SIDE.default,
    curves: str = CURVE_POINTS.default,
) -> Markup:
    """Take a markup from the anatomy to the map, or back.

    Args:
        link: The map and its anatomy.
        markup: A point list, line, angle or curve: in RAS mm, or in the map's own coordinates.
        to: "map" or "anatomy".
        curves: What is straight on the map winds on the anatomy. With "follow" a line or curve
            comes back with more points, among them its own; with "points", with those alone.

    Returns:
        The markup on the other side.

    Raises:
        InputError: It is of another kind, or a point lies beyond the link's reach.
    """
    follow = CURVE_POINTS.check(curves) == "follow"
    moved = _carried(link, markup, CARRY_SIDE.check(to))
    if to == "map" or not follow or markup.kind not in LINES or len(moved) < 2:
        return replace(markup, points=moved)
    starts, segment, lengths = _pieces(link, _corners(markup))
    step = max(link.spacing / 2, lengths.sum() / MAX_POINTS)
    along = (np.cumsum(lengths) - lengths) // step
    own = np.diff(segment, prepend=-1) > 0
    starts[own] = moved[segment[own]]
    kept = own | (np.diff(along, prepend=-1) > 0)
    closed = markup.kind == "ClosedCurve"
    points = starts[kept] if closed else np.vstack([starts[kept], moved[-1]])
    return Markup(markup.name, points, "ClosedCurve" if closed else "Curve")


def measure_markup(link: MapLink, markup: Markup) -> dict[str, Any]:
    """Measure on the anatomy what was drawn on the map.

    The points are joined straight, or by great circles. What lies beyond the map's outline or in a
    hole counts for nothing.

    Args:
        link: The map and its anatomy.
        markup: A line, curve or closed curve, in the map's own coordinates.

    Returns:
        `length_mm`, and of a closed curve `enclosed_mm2`: on a sphere, of the smaller side.

    Raises:
        InputError: It has no length, or a point lies beyond the link's reach.
    """
    _carried(link, markup, "anatomy")
    if markup.kind not in LINES or len(markup.points) < 2:
        raise InputError(f"{markup.name!r} has no length. Draw a line or a curve on the map.")
    corners = _corners(markup)
    found = {"length_mm": float(_pieces(link, corners)[2].sum())}
    if markup.kind == "ClosedCurve" and link.kind != CURVED:
        found["enclosed_mm2"] = enclosed_area(link, _samples(link, corners)[:, :-1].reshape(-1, 3))
    return found


def _carried(link: MapLink, markup: Markup, to: str) -> Array:
    require(link, "link", MapLink)
    require(markup, "markup", Markup)
    if markup.kind not in KINDS:
        raise InputError(
            f"{markup.name!r} is a {markup.kind}; use a point list, a line, an angle or a curve."
        )
    try:
        return (link.to_map if to == "map" else link.to_anatomy)(markup.points)
    except InputError as error:
        raise InputError(f"{markup.name!r}: {error}") from error


def _corners(markup: Markup) -> Array:
    points = np.asarray(markup.points, float)
    return np.vstack([points, points[0]]) if markup.kind == "ClosedCurve" else points


def _samples(link: MapLink, corners: Array) -> Array:
    """Points along each side, ends included, as `link.points` has them; shape (sides, k, 3)."""
    corners = (corners - link.centre) / link.radius
    count = int(np.clip(2048 // len(corners), 1, FIRST_PIECES))
    if link.kind != SPHERE:
        return np.linspace(corners[:-1], corners[1:], count + 1, axis=1)
    first = unit(corners[:-1, None])
    last = unit(corners[1:, None])
    if (np.linalg.norm(first + last, axis=2) < 1e-6).any():
        raise InputError(
            "Two neighbouring points are opposite on the sphere, so any great circle joins them. "
            "Add a point between them."
        )
    turn = np.arccos(np.clip((first * last).sum(axis=2, keepdims=True), -1, 1)) / np.pi
    share = np.linspace(0, 1, count + 1)[:, None]
    back = 1 - share
    return unit(first * back * np.sinc(back * turn) + last * share * np.sinc(share * turn))


def _pieces(link: MapLink, corners: Array) -> tuple[Array, Array, Array]:
    """Halve a path until each piece lies in one triangle.

    Returns, in order, where on the anatomy each piece starts, its side of the path, and its length.
    """
    samples = _samples(link, corners)
    sides = samples.shape[0]
    count = samples.shape[1] - 1
    ends = np.stack([samples[:, :-1], samples[:, 1:]]).reshape(2, -1, 3)
    rank = np.arange(sides * count, dtype=float)
    width = 1.0
    done = []
    for halving in range(MAX_HALVINGS + 1):
        a, b = (link.find_on_map(link.centre + link.radius * end) for end in ends)
        start = a.read(link.source.points)
        length = np.linalg.norm(b.read(link.source.points) - start, axis=1)
        outside = np.stack([a.gaps, b.gaps]) > (
            np.inf if link.kind == CURVED else link.spacing / 20
        )
        touching = (a.vertices[:, :, None] == b.vertices[:, None]).any(axis=(1, 2))
        short = np.linalg.norm(ends[1] - ends[0], axis=1) < 1e-12
        joined = (a.cells == b.cells) | (touching & (length < 1e-3 * link.spacing))
        joined &= ~outside.any(axis=0)
        # What never joins is a leap, over a hole or between two layers.
        over = joined | outside.all(axis=0) | short | (halving == MAX_HALVINGS)
        done.append((rank[over], start[over], (length * joined)[over]))
        if over.all():
            break
        (first, last) = ends[:, ~over]
        rank = rank[~over]
        width = width / 2
        middle = unit(first + last) if link.kind == SPHERE else (first + last) / 2
        ends = np.stack([np.vstack([first, middle]), np.vstack([middle, last])])
        rank = np.append(rank, rank + width)
    rank, starts, lengths = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(rank)
    return starts[order], np.minimum(rank[order] // count, sides - 1).astype(int), lengths[order]
