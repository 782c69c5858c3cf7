"""Moebius transformations of the plane, and the standard pose of a disk with holes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.linalg import Array
from .ricci import Layout

MAX_CENTRING_STEPS = 500
"""Each moves the centroid to the origin, which leaves it off by a steady share of that."""
MIN_POLE_CLEARANCE = 1e-4
"""Centring ends before it takes the flow's pole this near to the unit circle. The centre of a long
strip may lie where the layout is too crowded to show anything."""


def _inverted(layout: Layout, pole: complex, scale: complex) -> Layout:
    """Apply z -> scale / (z - pole), which takes circles to circles."""
    offset = layout.centres - pole
    power = np.abs(offset) ** 2 - layout.radii**2
    return Layout(
        scale / (layout.plane - pole),
        scale * offset.conj() / power,
        abs(scale) * layout.radii / np.abs(power),
    )


def _centred_on(layout: Layout, point: complex) -> Layout:
    """Apply z -> (z - a) / (1 - conj(a) z), which keeps the unit disk and takes a to the origin."""
    if abs(point) < 1e-14:
        return layout
    plane = (layout.plane - point) / (1 - np.conj(point) * layout.plane)
    lean = 1 - np.conj(point) * layout.centres
    size = np.abs(lean) ** 2 - abs(point) ** 2 * layout.radii**2
    centres = ((layout.centres - point) * lean.conj() + point * layout.radii**2) / size
    return Layout(plane, centres, layout.radii * (1 - abs(point) ** 2) / np.abs(size))


def turned(layout: Layout, direction: complex) -> Layout:
    """Rotate about the origin so that `direction` points along +x."""
    turn = np.exp(-1j * np.angle(direction))
    return replace(layout, plane=layout.plane * turn, centres=layout.centres * turn)


def standard_disk(layout: Layout, points: Array, weights: Array) -> Layout:
    """Make the first circle the unit circle, centre the second, and put the third on the +x axis.

    Without a second, the area's centroid is centred. Without a third, the anatomy sets the turn.
    """
    with np.errstate(all="ignore"):  # a long tube leaves a circle too small to tell from its centre
        posed = _standard_disk(layout, points, weights)
    if np.isfinite(posed.plane).all() and np.isfinite(posed.centres).all():
        return posed
    inside = np.where(np.abs(layout.plane) < 1e50, layout.plane, 0)
    size = np.abs(inside).max()
    return Layout(inside / size, layout.centres / size, np.append(1.0, 0 * layout.radii[1:]))


def _standard_disk(layout: Layout, points: Array, weights: Array) -> Layout:
    layout = _inverted(layout, layout.centres[0], layout.radii[0])
    if len(layout.radii) > 1:
        # The hyperbolic centre of a circle, which its Euclidean centre is not.
        centre = layout.centres[1]
        radius = layout.radii[1]
        ends = np.clip(abs(centre) + np.array([-radius, radius]), -1 + 1e-15, 1 - 1e-15)
        layout = _centred_on(
            layout, np.tanh(np.arctanh(ends).mean()) * np.exp(1j * np.angle(centre))
        )
    else:
        old_origin = 0j
        for _ in range(MAX_CENTRING_STEPS):
            centroid = complex(np.average(layout.plane, weights=weights))
            old_origin = (old_origin - centroid) / (1 - centroid.conjugate() * old_origin)
            if abs(centroid) < 1e-12 or 1 - abs(old_origin) < MIN_POLE_CLEARANCE:
                break
            layout = _centred_on(layout, centroid)
    if len(layout.radii) > 2:
        return turned(layout, layout.centres[2])
    # Superior points up; on a surface that lies flat, anterior does.
    trend = (weights * layout.plane) @ (points - np.average(points, axis=0, weights=weights))
    return turned(layout, -1j * trend[2 if abs(trend[2]) > 0.3 * np.abs(trend).max() else 1])
