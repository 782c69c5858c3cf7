"""Sphere carving: from a label map or model to a tetrahedral ball (Wang et al., algorithm 2).

The paper removes one cell at a time. Here a step removes the cells round one lattice point, whose
test for topology is a table look-up. The paper can only leave a handle's tunnel filled; here the
handle is carved through instead where that changes less.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import Check, at_least, cautions, none_allowed
from ...base.errors import InputError, SurfaceError, require
from ...base.linalg import Array
from ...base.options import ELEMENT_SIZE
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.image import Image, bounding_box, select_mask
from ...geometry.resample import sample
from ...geometry.solid.mesh import TetMesh
from ...geometry.solid.tetrahedra import signed_volumes, smallest_dihedrals
from ...geometry.solid.topology import TetTopology
from ...geometry.surface.mesh import Surface
from ...geometry.surface.repair import inspect_surface
from ..genus.correction import carved_ball
from ..genus.voxelize import enclosed, fitting_voxel_size, voxelize
from .fit import fitted
from .lattice import BASIS, LatticeSet, one_solid, solid_cells
from .outline import fitting_size, outline
from .pockets import without_pockets

CUBE = 2 ** (1 / 3)
"""The side of the lattice's cube in element sizes: one lattice point for each cubed size."""
MAX_VERTICES = 2_000_000
"""Inside the shape. Each brings some six cells, and the map of so many needs gigabytes."""
MAX_LATTICE_POINTS = 200_000_000
"""Of the box round the shape, which is held as a few arrays of one byte for each."""
ROUNDED_OFF = "rounded_off_mm"
MAX_ROUNDED_OFF = 3
"""In element sizes. What lies farther from the mesh is a lost part or piece, and no tip."""
MIN_DICE = 0.9
"""Below this overlap with the input, the mesh has lost or gained a part that one would see."""


@dataclass(frozen=True, eq=False)
class CarvedBall(Result):
    """A mesh of positive cells that is a topological ball, and how well it fits the input.

    Attributes:
        mesh: In RAS mm. Its vertex array `rounded_off_mm` says how far the input reaches beyond
            each vertex of the boundary.
        topology: How its cells connect.
    """

    mesh: TetMesh
    topology: TetTopology


def tetrahedralize(
    source: Image | Surface,
    *,
    labels: Sequence[int | str] = (),
    size: float = ELEMENT_SIZE.default,
    progress: Progress = silent,
) -> CarvedBall:
    """Fill a label map or a model with tetrahedra.

    The result is a ball whatever the input: stray pieces go, cavities and narrow-mouthed pockets
    are filled, and each handle is cut or filled.

    Args:
        source: A label map, or a model in RAS mm.
        labels: The values or segment names of a label map; by default all but zero.
        size: The spacing of the inner vertices, in mm; the boundary is finer. 0 chooses it.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The mesh, with the topology that was removed and its overlap with the input.

    Raises:
        InputError: The labels are not in the image, or the size does not suit the shape.
        SurfaceError: The model has no area, or coordinates that are not finite.

    References:
        Wang, Gu, Chan, Thompson and Yau 2004, algorithm 2.
    """
    require(source, "source", Image, Surface)
    ELEMENT_SIZE.check(size)
    progress(0.0, "Reading the input")
    warnings: list[str] = []
    mask = _mask_of(source, labels, size, warnings)
    mask = mask.cropped(bounding_box(mask.voxels))
    size = float(size or fitting_size(mask))
    volume = int(np.count_nonzero(mask.voxels)) * mask.voxel_volume
    if not 1 <= volume / size**3 <= MAX_VERTICES:
        least, most = np.cbrt([volume / MAX_VERTICES, volume / 10])
        raise InputError(
            f"An element size of {size:g} mm does not suit a shape of {volume:,.4g} mm^3. Choose "
            f"one from {1.05 * least:.2g} to {most:.2g} mm."
        )
    level = outline(mask, size)
    lattice = _lattice_inside(level, size)
    solid, pieces, cavities, handles = one_solid(lattice.voxels)
    hollowed = carved_ball(solid, LatticeSet, portion(progress, 0.1, 0.25))
    solid = without_pockets(hollowed)
    progress(0.25, "Making the cells")
    inner, outer, cells = solid_cells(solid)
    points = lattice.positions((inner + outer) / 2)
    topology = TetTopology(cells, len(points))
    faces = topology.boundary_faces
    carved = volume + int(solid.sum() - lattice.voxels.sum()) * size**3
    points = fitted(points, cells, faces, level, size, carved, portion(progress, 0.4, 0.9))
    progress(0.9, "Measuring the fit")
    dice, missed = _overlap(mask, points, faces)
    rounded_off = _rounded_off(points, faces, missed, mask, size)
    volumes = signed_volumes(points, cells)
    measured = {
        "size": size,
        "labels": np.array(labels, object).ravel().tolist(),
        "vertices": len(points),
        "cells": len(cells),
        "pieces_before": pieces,
        "cavities_before": cavities,
        "genus_before": handles,
        "genus": (2 - len(np.unique(faces)) + len(faces) // 2) // 2,
        "pockets_filled_mm3": int(solid.sum() - hollowed.sum()) * size**3,
        "inverted": int((volumes <= 0).sum()),
        "dice": dice,
        "volume_mm3": float(volumes.sum()),
        "mask_volume_mm3": volume,
        "smallest_dihedral_deg": float(smallest_dihedrals(points, cells).min()),
    }
    checks = (
        _inversion_check(points, cells[volumes <= 0]),
        *cautions("open_model", "Holes that were closed", warnings),
        _dice_check(dice),
    )
    progress(1.0, "Done")
    return CarvedBall(
        TetMesh(points, cells, {ROUNDED_OFF: rounded_off}),
        topology,
        checks=checks,
        measured=measured,
    ).checked()


def _inversion_check(points: Array, inverted: Array) -> Check:
    return none_allowed(
        "mesh_inverted",
        "Inverted tetrahedra in the mesh",
        len(inverted),
        "The mesh has inverted cells",
        "Choose another element size.",
        points[inverted].mean(axis=1),
    )


def _dice_check(dice: float) -> Check:
    return Check(
        "dice",
        "Overlap (Dice)",
        dice,
        "",
        at_least(MIN_DICE),
        f"The mesh overlaps the input with a Dice of only {dice:.2f}",
        "Of separate pieces the largest is kept; cavities and pockets are filled; thin parts need "
        "smaller elements.",
    )


def _mask_of(
    source: Image | Surface, labels: Sequence[int | str], size: float, warnings: list[str]
) -> Image:
    if isinstance(source, Image):
        return select_mask(source, labels)
    if np.size(labels):
        raise InputError("Labels choose voxels of a label map; a model has none.")
    model = inspect_surface(source)
    if model.euler_number is None:
        raise SurfaceError(model.faults)
    if model.holes:
        warnings.append(f"The model is {model.summary}. Each hole was closed with a cone.")
    usual = fitting_voxel_size(model.surface)
    return voxelize(model.surface, float(np.clip(size / 3, usual / 2, usual)) if size else usual)


def _lattice_inside(level: Image, size: float) -> Image:
    """The lattice points where `level` is positive. Its pose follows the shape, not the voxels."""
    filled = level.positions(np.argwhere(level.voxels > 0))
    if len(filled):
        affine = np.eye(4)
        affine[:3, :3] = CUBE * size * BASIS
        affine[:3, 3] = filled.mean(axis=0)
        indices = (filled - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T
        margin = 2 + 2 * level.spacing.max() / size
        low = np.floor(indices.min(axis=0) - margin)
        high = np.ceil(indices.max(axis=0) + margin)
        if (high - low + 1).prod() > MAX_LATTICE_POINTS:
            raise InputError(
                f"The shape is too spread out for an element size of {size:g} mm. Choose a larger "
                "one, or remove the stray parts."
            )
        affine[:3, 3] += affine[:3, :3] @ low
        inside = np.zeros((high - low + 1).astype(int), bool)
        lattice = Image(inside, affine)
        layer = np.indices((1, *inside.shape[1:])).T.swapaxes(0, 1)
        for k in range(len(inside)):
            inside[k] = sample(level, lattice.positions(layer[:, :, 0] + [k, 0, 0])) > 0
        if inside.any():
            return lattice
    raise InputError(
        f"Nothing of the shape is thick enough to hold an element of {size:g} mm. Choose a smaller "
        "element size, or thicken the segment."
    )


def _overlap(mask: Image, points: Array, faces: Array) -> tuple[float, Array]:
    """The Dice with the voxels whose centres the mesh encloses; the positions of those it lacks."""
    indices = mask.indices(points)
    beyond = max(-indices.min(), (indices - mask.voxels.shape).max(), 0)
    margin = int(beyond) + 3
    wanted = np.pad(mask.voxels, margin)
    found = enclosed(indices + margin + [1e-7, 2e-7 / 3, 0], faces, wanted.shape, oriented=True)
    dice = float(2 * (wanted & found).sum() / (wanted.sum() + found.sum()))
    return dice, mask.positions(np.argwhere(wanted & ~found) - margin)


def _rounded_off(points: Array, faces: Array, missed: Array, mask: Image, size: float) -> Array:
    """For each vertex, how far away the farthest of the `missed` voxels beside it ends."""
    boundary = np.unique(faces)
    tree = KDTree(points[boundary], balanced_tree=False)
    gap, nearest = tree.query(missed, distance_upper_bound=MAX_ROUNDED_OFF * size)
    near = np.isfinite(gap)
    rounded_off = np.zeros(len(points))
    np.maximum.at(
        rounded_off, boundary[nearest[near]], gap[near] + np.linalg.norm(mask.spacing) / 2
    )
    return rounded_off
