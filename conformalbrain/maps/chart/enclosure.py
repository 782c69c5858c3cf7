"""The anatomical area within a polygon on a map."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...base.linalg import Array, tangent_frames, unit
from ...geometry.surface.triangles import NEXT
from .link import SPHERE, MapLink


def enclosed_area(link: MapLink, polygon: Array) -> float:
    """Each triangle counts with the share of it that is inside. On a sphere, the smaller side."""
    if link.kind != SPHERE:
        return float(
            link.areas @ _shares(link.points @ [1, 1j, 0], link.faces, polygon @ [1, 1j, 0])
        )
    # Projected from the triangle that is farthest from the polygon, all near it stay small.
    centres = unit(link.points[link.faces[:: len(link.faces) // 5000 + 1]].mean(axis=1))
    pole = centres[KDTree(polygon).query(centres)[0].argmax()]
    east, north = tangent_frames(-pole[None])[..., 0]
    plane, outline = (
        points @ (east + 1j * north) / np.maximum(1 - points @ pole, 1e-12)
        for points in (unit(link.points), polygon)
    )
    inside = float(link.areas @ _shares(plane, link.faces, outline))
    return min(inside, float(link.areas.sum()) - inside)


def _shares(plane: Array, faces: Array, polygon: Array) -> Array:
    """The share of each counter-clockwise triangle that lies in a polygon, exactly.

    Two closed outlines have in common half the sum, over each pair of their sides, of the area
    between the two sides, signed by their directions along x.
    """
    start = plane[faces.T]
    end = start[NEXT]
    low = start.real.min(axis=0)
    high = start.real.max(axis=0)
    twice = ((start[1] - start[0]).conj() * (start[2] - start[0])).imag
    near = (twice > 0) & (high > polygon.real.min()) & (low < polygon.real.max())
    near &= start.imag.max(axis=0) > polygon.imag.min()
    near &= start.imag.min(axis=0) < polygon.imag.max()
    cells = np.flatnonzero(near)
    common = np.zeros(len(faces))
    low = low[cells]
    high = high[cells]
    for p, q in zip(polygon, np.roll(polygon, -1), strict=True):
        left, right = sorted((p.real, q.real))
        if left < right:
            under = cells[(high > left) & (low < right)]
            common[under] += _between(start[:, under], end[:, under], p, q).sum(axis=0)
    return np.minimum(np.abs(common) / np.where(near, twice, 1), 1)


def _between(start: Array, end: Array, p: complex, q: complex) -> Array:
    """The signed area between each side and the side p q, where they share their x."""
    left, right = sorted((p.real, q.real))
    run = end.real - start.real
    x = np.clip(np.stack([start.real, end.real]), left, right)
    own = start.imag + (end.imag - start.imag) * (x - start.real) / np.where(run != 0, run, 1)
    a, b = own - (p.imag + (q.imag - p.imag) * (x - p.real) / (q.real - p.real))
    total = np.abs(a) + np.abs(b)
    height = np.where(a * b < 0, (a * a + b * b) / np.maximum(total, 1e-300), total) / 2
    return np.asarray(height * (x[1] - x[0]) * np.sign(q.real - p.real))
