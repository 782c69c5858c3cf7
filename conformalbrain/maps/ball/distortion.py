"""What a map between tetrahedral meshes does to each cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.linalg import Array
from ...geometry.solid.tetrahedra import Tetrahedra, per_cell
from ...geometry.surface.triangles import NEXT, PREVIOUS, cross, dot


@dataclass(frozen=True, eq=False)
class VolumeDistortion:
    """What a map does to each tetrahedron.

    Attributes:
        energy: The integral of |grad f|^2 over the cell, in mm; shape (m,).
        jacobian: Its share of the map's volume over its share of the source's; negative if
            inverted.
        dilatation: The largest stretch over the smallest: 1 where the map is conformal.
        inverted: Whether the signed volume is not positive.
    """

    energy: Array
    jacobian: Array
    dilatation: Array
    inverted: Array

    def cell_data(self) -> dict[str, Array]:
        """The arrays that a map carries.

        Returns:
            The attributes, by their names.
        """
        return {
            "energy": self.energy,
            "jacobian": self.jacobian,
            "dilatation": self.dilatation,
            "inverted": self.inverted.astype(np.uint8),
        }

    def evidence(self) -> dict[str, Any]:
        """Sum it up.

        Returns:
            The inverted cells, and sums, means and percentiles over the cells, unweighted.
        """
        log_jacobian = np.log2(np.maximum(np.abs(self.jacobian), np.finfo(float).tiny))
        return {
            "inverted": int(self.inverted.sum()),
            "inverted_percent": float(100 * self.inverted.mean()),
            "energy": float(self.energy.sum()),
            "jacobian_min": float(self.jacobian.min()),
            "jacobian_median": float(np.median(self.jacobian)),
            "abs_log2_jacobian_mean": float(np.abs(log_jacobian).mean()),
            "dilatation_median": float(np.median(self.dilatation)),
            "dilatation_p95": float(np.percentile(self.dilatation, 95)),
        }


def volume_distortion(source: Array, mapped: Array, cells: Array) -> VolumeDistortion:
    """Compare the cells at two sets of positions. They must be positive in the first."""
    energy, before, after, dilatation = per_cell(_compare, cells, source, mapped)
    jacobian = after / before * (before.sum() / np.abs(after).sum())
    return VolumeDistortion(energy, jacobian, dilatation, ~(after > 0))


def _compare(before: Tetrahedra, after: Tetrahedra) -> Array:
    derivative = np.einsum("ikm,jkm->ijm", after.spoke, before.normals()[:, 1:]) / before.size
    energy = dot(derivative, derivative).sum(axis=0) * before.size / 6
    # The smallest stretch would drown in rounding; the determinant over the other two does not.
    cofactor = cross(derivative[:, NEXT], derivative[:, PREVIOUS])
    determinant = np.maximum(np.abs(after.size / before.size), 1e-200)
    dilatation = np.maximum(_norm(derivative) * _norm(cofactor) / determinant, 1.0)
    return np.stack([energy, before.size, after.size, dilatation])


def _norm(matrix: Array) -> Array:
    """The largest singular value of 3 x 3 matrices, by the trigonometric solution of the cubic."""
    square = np.einsum("kim,kjm->ijm", matrix, matrix)
    mean = np.trace(square) / 3
    rest = square - mean * np.eye(3)[..., None]
    spread = np.sqrt(dot(rest, rest).sum(axis=0) / 6)
    rest /= np.maximum(spread, 1e-300)
    cosine = np.clip(dot(cross(rest[0], rest[1]), rest[2]) / 2, -1, 1)
    return np.asarray(np.sqrt(mean + 2 * spread * np.cos(np.arccos(cosine) / 3)))
