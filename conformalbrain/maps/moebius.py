"""The conformal maps of the sphere: projection to the plane, centring and turning."""

from __future__ import annotations

import numpy as np

from ..base.linalg import Array, best_rotation, unit

MAX_CENTRING_STEPS = 200
"""Each short step undoes a factor of about two in crowding; this covers all that float64 holds."""
MAX_CENTRING_SHIFT = 0.3
"""Newton's step is cut to this, since a shift of 1 would gather the whole sphere in a point."""


def to_sphere(plane: Array) -> Array:
    """Project complex numbers onto the unit sphere, infinity to the north pole.

    The formula as usually printed turns counter-clockwise triangles inward; negating y keeps them
    counter-clockwise seen from outside.
    """
    squared = np.abs(plane) ** 2
    return np.column_stack([2 * plane.real, -2 * plane.imag, squared - 1]) / (1 + squared)[:, None]


def to_plane(sphere: Array) -> Array:
    """The inverse of `to_sphere`."""
    x, y, z = sphere.T
    # Near the pole 1 - z cancels; (x^2 + y^2) / (1 + z) is the same number without the loss.
    gap = np.where(z > 0, (x**2 + y**2) / (1 + np.abs(z)), 1 - z)
    return np.asarray((x - 1j * y) / np.maximum(gap, 1e-200))


def centre(sphere: Array, weights: Array, tolerance: float = 1e-10) -> Array:
    """Move the weighted centroid to the origin by inversions (Baden, Crane and Kazhdan 2018)."""
    weights = weights / weights.sum()
    for _ in range(MAX_CENTRING_STEPS):
        centroid = weights @ sphere
        if np.linalg.norm(centroid) < tolerance:
            break
        jacobian = 2 * (np.eye(3) * (1 + 1e-12) - (sphere.T * weights) @ sphere)
        shift = -np.linalg.solve(jacobian, centroid)
        shift *= min(1.0, MAX_CENTRING_SHIFT / float(np.linalg.norm(shift)))
        sphere = shifted(sphere, shift)
    return unit(sphere)


def shifted(sphere: Array, shift: Array) -> Array:
    """Apply the Moebius transformation that takes the ball's centre to `shift`, without turning."""
    moved = sphere + shift
    moved *= ((1 - shift @ shift) / np.einsum("ij,ij->i", moved, moved))[:, None]
    return np.asarray(moved + shift)


def turn_to_anatomy(sphere: Array, points: Array, weights: Array, pole: Array | None) -> Array:
    """Return the rotation that points the sphere's vertices the way the anatomy's point.

    With a `pole`, that direction goes to the north and the anatomy settles only the spin.
    """
    offsets = points - weights @ points / weights.sum()
    covariance = (offsets.T * weights) @ sphere
    if pole is None:
        return best_rotation(covariance)
    across = unit(np.cross(pole, np.eye(3)[np.abs(pole).argmin()]))
    upright = np.stack([across, np.cross(pole, across), pole])
    spin = np.eye(3)
    spin[:2, :2] = best_rotation((covariance @ upright.T)[:2, :2])
    return np.asarray(spin @ upright)
