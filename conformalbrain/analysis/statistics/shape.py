"""Shape as a value at each vertex: how far a subject's surface lies outside the mean one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ...base.errors import InputError, SurfaceError, require
from ...base.linalg import Array
from ...base.progress import Progress, silent
from ...base.results import Result
from ...geometry.surface.faults import invalid_coordinates
from ...geometry.surface.mesh import Surface
from ...geometry.surface.planar import SphereLocator
from ...geometry.surface.triangles import areas, cone_volumes, vertex_areas, vertex_normals
from ...maps.chart.icosahedron import icosahedron

ROUNDS = 2
"""Of fitting all subjects: to the reference, and then to their mean."""
FITTED_VERTICES = 162
"""An icosahedron's first vertices are spread evenly, and these suffice to find a rotation."""


@dataclass(frozen=True, eq=False)
class Displacements(Result):
    """The shapes of some subjects, as values on their mean.

    Attributes:
        mean: The mean surface, in the place of the reference.
        values: Shape (subjects, vertices), in mm along the mean's outward normal.
    """

    mean: Surface
    values: Array


def icosahedral_sphere(surface: Surface) -> Array | None:
    """The unit sphere of a mesh that `resample_to_icosahedron` made; None for any other."""
    level = round(np.log(max(len(surface.faces), 20) / 20) / np.log(4))
    if len(surface.faces) != 20 * 4**level:
        return None
    points, faces = icosahedron(level)
    return points if np.array_equal(np.sort(faces), np.sort(surface.faces)) else None


def normal_displacements(
    surfaces: Sequence[Surface],
    *,
    reference: Surface | None = None,
    ignore_size: bool = False,
    progress: Progress = silent,
) -> Displacements:
    """Align surfaces that share their triangles, and measure each along the mean's normal.

    A sphere is turned like its anatomy, so a head's tilt in the scanner slides the vertices of
    `resample_to_icosahedron` along the surface. Such meshes are first turned back on their spheres.

    Args:
        surfaces: One for each subject, with vertices that correspond.
        reference: Gives the mean its place and its arrays. Default: the first, without arrays.
        ignore_size: Scale all to the same size too, so that only differences of form remain.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The mean surface, and values for `compare_groups`.

    Raises:
        InputError: There are fewer than two surfaces, or their triangles differ.
        SurfaceError: One has coordinates that are not finite.
    """
    if len(surfaces) < 2:
        raise InputError("A mean shape needs at least two surfaces.")
    for each in (*surfaces, *([reference] if reference else [])):
        require(each, "surface", Surface)
        if fault := invalid_coordinates(each):
            raise SurfaceError([fault])
    reference = reference or Surface(surfaces[0].points, surfaces[0].faces)
    for number, each in enumerate(surfaces, 1):
        if not same_triangles(each, reference):
            raise InputError(f"Surface {number} has other triangles. Resample all to one mesh.")
    faces = reference.faces
    sphere = icosahedral_sphere(reference)
    locate = None if sphere is None else SphereLocator(sphere, faces)
    mean = reference.points
    shapes = np.empty((len(surfaces), *mean.shape))
    turns = np.zeros((len(surfaces), 3))
    size = np.mean([_size(each.points, _weights(each.points, faces)) for each in surfaces])
    for done in range(ROUNDS):
        weights = _weights(mean, faces)
        for k, each in enumerate(surfaces):
            progress((done + k / len(surfaces)) / ROUNDS, "Aligning the surfaces")
            points = each.points
            if locate is not None and sphere is not None:
                turns[k] = _best_turn(points, mean, sphere, locate, turns[k])
                points = locate(Rotation.from_rotvec(turns[k]).apply(sphere)).read(points)
            if ignore_size:
                points = points * size / _size(points, weights)
            shapes[k] = _aligned(points, mean, weights)
        mean = shapes.mean(axis=0)
    outward = np.sign(cone_volumes(mean - mean.mean(axis=0), faces).sum()) or 1.0
    values = np.einsum("svx,vx->sv", shapes - mean, outward * vertex_normals(mean, faces))
    measured = {"subjects": len(surfaces), "vertices": len(mean), "ignore_size": bool(ignore_size)}
    return Displacements(reference.with_points(mean), values, measured=measured)


def same_triangles(one: Surface, other: Surface) -> bool:
    """Whether two meshes join the same vertices, in whatever order they list them."""
    if one.points.shape != other.points.shape or one.faces.shape != other.faces.shape:
        return False
    first, second = (np.sort(each.faces) for each in (one, other))
    return np.array_equal(first[np.lexsort(first.T)], second[np.lexsort(second.T)])


def _weights(points: Array, faces: Array) -> Array:
    own = vertex_areas(areas(points, faces), faces, len(points))
    if not own.any():
        raise InputError("A surface has no area.")
    return np.asarray(own / own.sum())


def _size(points: Array, weights: Array) -> float:
    return float(np.sqrt(weights @ np.square(points - weights @ points).sum(axis=1)))


def _aligned(points: Array, target: Array, weights: Array) -> Array:
    """Moved rigidly, without mirroring, as near to the target as can be."""
    centre = weights @ target
    centred = points - weights @ points
    rotation = Rotation.align_vectors(target - centre, centred, weights)[0]
    return np.asarray(rotation.apply(centred) + centre)


def _best_turn(
    points: Array, target: Array, sphere: Array, locate: SphereLocator, start: Array
) -> Array:
    """The rotation of the sphere, as a vector, after which the surface fits the target best."""
    rays = np.array(sphere[:FITTED_VERTICES])
    target = target[:FITTED_VERTICES]
    weights = np.full(len(rays), 1 / len(rays))

    def misfit(turn: Array) -> Array:
        turned = locate(Rotation.from_rotvec(turn).apply(rays)).read(points)
        # Otherwise a larger surface would turn so as to hide its size.
        turned = turned * _size(target, weights) / _size(turned, weights)
        return np.ravel(_aligned(turned, target, weights) - target)

    return np.asarray(least_squares(misfit, start, xtol=1e-3, ftol=1e-4, max_nfev=30).x)
