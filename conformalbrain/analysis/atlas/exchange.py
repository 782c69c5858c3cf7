"""Values between a person's vertices and a standard mesh, in that mesh's own numbering."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...base.checks import at_most, none_allowed
from ...base.errors import InputError, counted
from ...base.linalg import Array, unit
from ...base.results import Result
from ...geometry.surface.mesh import Surface, VertexData, sized
from ...geometry.surface.planar import SphereLocator
from ...maps.distortion import folded_cells
from .carrying import interpolation, membership, strongest
from .fsaverage import RADIUS, STRUCTURES, Average, mesh_with
from .regions import vertex_masses

SUBJECT = "subject"
ROUNDNESS = 0.02
"""The most by which a sphere's radius may vary, as a share of it."""
COARSER = 2.0
"""A vertex that stands for more than this many of the source takes their mean."""
MAX_FOLDED = 1e-3
"""The share of its triangles that a usable sphere may have folded, as FreeSurfer's often do."""


@dataclass(frozen=True, eq=False)
class Projected(Result):
    """Values on another mesh.

    Attributes:
        values: With the names and the label tables that they had.
        sphere: The unit sphere of the mesh that they are now on.
    """

    values: VertexData
    sphere: Surface


def projected(
    sphere: Surface, values: VertexData, to: str, atlas: Average, side: str | None
) -> Projected:
    """See `project_values`, which supplies the atlas. The side may be unknown."""
    if not values.arrays:
        raise InputError("There are no values to carry.")
    own, radius = _unit_sphere(sphere)
    if abs(radius - RADIUS) > RADIUS / 10:
        raise InputError(
            f"The sphere has a radius of {radius:.3g}, so it is not registered to fsaverage. "
            f"Give the sphere.reg, of radius {RADIUS:g}, that `atlas` or `cortex` wrote."
        )
    if to == SUBJECT:
        name, first = next(iter(values.arrays.items()))
        mesh = mesh_with(len(first), name)
        source = atlas.sphere(mesh)
        target = own
    else:
        mesh = to
        source = own
        target = atlas.sphere(mesh)
    weights = resampling(source, target)
    arrays = {
        name: _labels(weights, each) if _are_labels(name, values) else _means(weights, each)
        for name, each in sized(values.arrays, len(source.points), "vertices", "sphere").items()
    }
    folded = int(folded_cells(own.points, own.faces, True).sum())
    finding = f"The sphere has {counted(folded, 'folded triangle')}, where values are mixed up"
    check = none_allowed("folds", "Folded triangles", folded, finding, "Register it again.")
    metadata = {
        **values.metadata,
        **({"AnatomicalStructurePrimary": STRUCTURES[side]} if side else {}),
    }
    return Projected(
        VertexData(arrays, values.tables, metadata),
        target,
        checks=(replace(check, usable=at_most(MAX_FOLDED * len(own.faces))),),
        measured={
            "hemisphere": side,
            "to": to,
            "standard_mesh": mesh,
            "vertices": len(target.points),
            "arrays": list(arrays),
        },
    )


def resampling(source: Surface, target: Surface) -> sparse.csr_matrix:
    """The weights that each vertex of one unit sphere gives to the vertices of another.

    Where the target is the finer it interpolates. Where it is the coarser it takes the mean of all
    that lies round it, so that no value is missed.
    """
    count = len(source.points)
    onward = interpolation(SphereLocator(source.points, source.faces)(target.points), count)
    if len(target.points) == count and np.allclose(source.points, target.points, atol=1e-5):
        return sparse.identity(count, format="csr")
    back = interpolation(
        SphereLocator(target.points, target.faces)(source.points), len(target.points)
    )
    is_coarser = np.asarray(back.sum(axis=0)).ravel() > COARSER
    gathered = back.T @ sparse.diags(vertex_masses(source))
    weights = sparse.csr_matrix(
        sparse.diags(1.0 * is_coarser) @ gathered + sparse.diags(1.0 - is_coarser) @ onward
    )
    weights.eliminate_zeros()
    return sparse.csr_matrix(sparse.diags(1 / (weights @ np.ones(count))) @ weights)


def _unit_sphere(sphere: Surface) -> tuple[Surface, float]:
    """And its radius. It may be off centre, as a FreeSurfer file's offset moves a sphere too."""
    points = sphere.points
    if len(sphere.faces) == 2 * len(points) - 4 > 0 and np.isfinite(points).all():
        rows = np.column_stack([2 * points, np.ones(len(points))])
        points = points - np.linalg.lstsq(rows, (points**2).sum(axis=1))[0][:3]
        radii = np.linalg.norm(points, axis=1)
        if np.ptp(radii) < ROUNDNESS * radii.mean():
            return Surface(unit(points), sphere.faces), float(radii.mean())
    raise InputError("This is no sphere. Give the sphere.reg that `atlas` or `cortex` wrote.")


def _are_labels(name: str, values: VertexData) -> bool:
    return name in values.tables or values.arrays[name].dtype.kind in "biu"


def _labels(weights: sparse.csr_matrix, labels: Array) -> Array:
    if labels.ndim > 1:
        return np.column_stack([_labels(weights, column) for column in labels.T])
    different, shares = membership(labels)
    return np.asarray(different[strongest(weights @ shares)])


def _means(weights: sparse.csr_matrix, values: Array) -> Array:
    """NaN is left out, and is the result where it has over half of the weight."""
    is_known = np.isfinite(values)
    share = weights @ is_known.astype(float)
    return np.asarray(
        weights @ np.where(is_known, values, 0) / np.where(share >= 0.5, share, np.nan)
    )
