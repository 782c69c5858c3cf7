"""Turning a model, closed or not, into a mask."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...base.linalg import Array
from ...geometry.image import Image
from ...geometry.surface.mesh import Surface
from ...geometry.surface.raster import covered_pixels
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import NEXT, PREVIOUS, areas

MAX_VOXELS = 500_000_000
"""Of the grid, which the votes hold several times over, at one byte for each."""


def fitting_voxel_size(surface: Surface) -> float:
    """About as fine as the triangles, with 100 to 400 voxels along the diagonal."""
    diagonal = np.linalg.norm(np.ptp(surface.points, axis=0))
    edge = np.sqrt(2 * np.median(areas(surface.points, surface.faces)))
    return float(np.clip(0.7 * edge, diagonal / 400, diagonal / 100))


def voxelize(surface: Surface, size: float) -> Image:
    """Return the voxels inside a surface, after closing each hole with a cone to its centre.

    Rays along each axis vote, so that a fin or an inner wall, which misleads one, does no harm.
    """
    # The odd offsets keep the rays off the edges of models that were themselves made on a grid.
    origin = surface.points.min(axis=0) - size * np.array(
        [1.5 + 2**-7.5, 1.5 + 3**-4.5, 1.5 + 5**-3.5]
    )
    shape = np.ceil((surface.points.max(axis=0) - origin) / size) + 2
    if shape.prod() > MAX_VOXELS:
        raise InputError(
            f"Voxels of {size:g} mm would need a grid of {shape.prod():.2g}; the limit is "
            f"{MAX_VOXELS:,}. Choose a larger voxel size."
        )
    topology = Topology(surface.faces, len(surface.points))
    points, faces = _capped((surface.points - origin) / size, topology)
    votes = np.zeros(shape.astype(int), np.uint8)
    for axis in range(3):
        order = [NEXT[axis], PREVIOUS[axis], axis]
        view = votes.transpose(order)
        view += enclosed(points[:, order], faces, view.shape, oriented=not topology.clashing.any())
    if votes.max() < 2:
        raise InputError(
            f"The model encloses no voxel of {size:.3g} mm: it is flat, or too thin for that "
            "voxel size."
        )
    affine = np.diag([size, size, size, 1.0])
    affine[:3, 3] = origin
    return Image(votes >= 2, affine)


def _capped(points: Array, topology: Topology) -> tuple[Array, Array]:
    apex = np.zeros(len(points), np.int64)
    for number, hole in enumerate(topology.holes):
        apex[hole] = len(points) + number
    tail = topology.tail[topology.boundary]
    head = topology.head[topology.boundary]
    return (
        np.vstack([points, *(points[hole].mean(axis=0) for hole in topology.holes)]),
        np.vstack([topology.faces, np.column_stack([head, tail, apex[tail]])]),
    )


def enclosed(points: Array, faces: Array, shape: tuple[int, ...], oriented: bool) -> Array:
    """Count signed crossings along the last axis; without a winding, count them modulo two."""
    crossings = np.zeros(shape, np.int8)
    for face, pixel, weight, sign in covered_pixels(points[:, :2], faces, shape):
        height = (weight * points[faces[face], 2]).sum(axis=1)
        np.add.at(crossings, (*pixel.T, np.ceil(height).astype(np.int64)), sign)
    below = np.cumsum(crossings, axis=2, dtype=np.int8)
    above = below[..., -1:] - below
    return np.asarray((below != 0) & (above != 0) if oriented else (below & above & 1) == 1)
