"""Deciding which point of each boundary of one disk goes to which point of the other's.

Both loops have their surface on the left, so they run the same way, whichever way the curves were
drawn. What is left open is which end of a slit is which, and where a closed loop starts. Each is
settled so as to twist the disk least, once the two disks are turned alike.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from ...base.errors import InputError, counted, require
from ...base.linalg import Array, best_rotation
from ...geometry.markup import Markup
from ...geometry.places import Places
from ...geometry.surface.planar import PlanarLocator
from .cutting import Boundary
from .mapping import DiskMap
from .tracing import SLIT


def in_order_of(
    curves_a: Sequence[Markup], curves_b: Sequence[Markup], pairing: str
) -> tuple[list[Markup], str]:
    """B's curves in the order of their partners, and whether they were paired by name or order."""
    for curve in (*curves_a, *curves_b):
        require(curve, "curve", Markup)
    if len(curves_a) != len(curves_b):
        raise InputError(
            f"A has {len(curves_a)} curves and B has {len(curves_b)}; each needs a partner."
        )
    names_a = [curve.name for curve in curves_a]
    by_name = {curve.name: curve for curve in curves_b}
    named_alike = sorted(names_a) == sorted(by_name)
    if pairing == "name" and not named_alike:
        raise InputError(
            f"The curves cannot be paired by name: A has {names_a} and B has "
            f"{[curve.name for curve in curves_b]}. Rename them, or pair them by order."
        )
    if named_alike and pairing != "order":
        return [by_name[name] for name in names_a], "name"
    return list(curves_b), "order"


def require_partners(a: DiskMap, b: DiskMap) -> None:
    if len(a.boundaries) != len(b.boundaries):
        raise InputError(
            f"Once cut, A has {counted(len(a.boundaries), 'boundary', 'boundaries')} and B has "
            f"{len(b.boundaries)}. Both "
            "need the same curves, points and holes."
        )
    for one, other in zip(a.boundaries, b.boundaries, strict=True):
        if (one.kind == SLIT) != (other.kind == SLIT):
            raise InputError(
                f"{one.name!r} and {other.name!r} are paired, but only one is an open curve. Check "
                "the order, the names and the kinds of the curves."
            )


def plane_of(disk: DiskMap) -> Array:
    return np.asarray(disk.surface.points[:, 0] + 1j * disk.surface.points[:, 1])


def best_turn(a: DiskMap, b: DiskMap, in_b: PlanarLocator) -> complex:
    """The rotation, as a unit complex number, that makes A's disk most like B's."""
    if len(a.centres) > 2:
        return complex(np.exp(1j * np.angle(np.vdot(a.centres, b.centres))))
    # A disk or an annulus looks the same at every turn. Take the one at which the two surfaces
    # are most alike up to position and size.
    some = np.arange(0, len(a.source.points), 1 + len(a.source.points) // 1500)
    plane = plane_of(a)[some]
    points = a.source.points[some] - a.source.points[some].mean(axis=0)
    if len(a.radii) == 2:
        plane = plane * np.abs(plane) ** (np.log(b.radii[1]) / np.log(a.radii[1]) - 1)

    def unlikeness(angle: float) -> float:
        partners = in_b(plane * np.exp(1j * angle)).read(b.source.points)
        partners -= partners.mean(axis=0)
        turned = points @ best_rotation(partners.T @ points).T
        return float(
            np.square(turned / np.linalg.norm(turned) - partners / np.linalg.norm(partners)).sum()
        )

    step = np.pi / 24
    rough = min(step * np.arange(48), key=unlikeness)
    best = minimize_scalar(unlikeness, bounds=(rough - step, rough + step), options={"xatol": 1e-8})
    return complex(np.exp(1j * best.x))


def partner_places(a: DiskMap, b: DiskMap, number: int, turn: complex) -> Places:
    """Where on B's boundary each vertex of A's goes: by arc length, and bank to bank on a slit."""
    one = a.boundaries[number]
    other = b.boundaries[number]
    own = one.arc_lengths(a.source.points)
    theirs = other.arc_lengths(b.source.points)
    own = own / own[-1]
    theirs = theirs / theirs[-1]
    own_angles = np.angle(turn * (plane_of(a)[one.vertices] - a.centres[number]))
    angles = np.angle(plane_of(b)[other.vertices] - b.centres[number])
    if one.kind == SLIT:
        own_tip = _tip(one)
        tip = _tip(other)
        straight = np.cos(own_angles[[0, own_tip]] - angles[[0, tip]]).sum()
        crossed = np.cos(own_angles[[0, own_tip]] - angles[[tip, 0]]).sum()
        stops = [0, theirs[tip], 1] if straight >= crossed else [theirs[tip], 1, 1 + theirs[tip]]
        along = np.interp(own[:-1], [0, own[own_tip], 1], stops)
    else:
        way = -1 if number else 1
        unwound = np.unwrap(way * np.append(angles, angles[0]))
        facing = np.interp(
            (way * own_angles - unwound[0]) % (2 * np.pi) + unwound[0], unwound, theirs
        )
        shift = np.angle(np.exp(2j * np.pi * (facing - own[:-1])) @ np.diff(own)) / (2 * np.pi)
        along = own[:-1] + shift
    edge, share = np.divmod(np.interp(along % 1, theirs, np.arange(len(theirs))), 1)
    ends = other.vertices[(edge.astype(int)[:, None] + [0, 1, 1]) % len(other.vertices)]
    return Places.between(ends, np.column_stack([1 - share, share, np.zeros(len(share))]))


def _tip(boundary: Boundary) -> int:
    return int(np.flatnonzero(boundary.vertices == boundary.tip)[0])
