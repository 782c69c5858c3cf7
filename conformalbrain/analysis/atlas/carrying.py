"""Taking values and labels from one mesh to another, through spheres that are in register."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...base.linalg import Array
from ...geometry.places import Places
from ...geometry.surface.mesh import Surface
from ...geometry.surface.planar import SphereLocator


def interpolation(places: Places, count: int) -> sparse.csr_matrix:
    """The matrix that reads values at the places off the `count` vertices of their mesh."""
    rows = np.arange(0, places.weights.size + 1, 3)
    entries = (places.weights.ravel(), places.vertices.ravel(), rows)
    return sparse.csr_matrix(entries, (len(places.weights), count))


def membership(labels: Array) -> tuple[Array, sparse.csr_matrix]:
    """The different labels, and a matrix with a one in each vertex's column among them."""
    values, column = np.unique(labels, return_inverse=True)
    return values, sparse.csr_matrix((np.ones(len(labels)), column, np.arange(len(labels) + 1)))


def strongest(shares: sparse.csr_matrix) -> Array:
    """The column of each row's largest entry. No row may be empty."""
    largest = np.maximum.reduceat(shares.data, shares.indptr[:-1])
    is_largest = shares.data == np.repeat(largest, np.diff(shares.indptr))
    return np.asarray(np.maximum.reduceat(shares.indices * is_largest, shares.indptr[:-1]))


def labels_at(places: Places, labels: Array) -> Array:
    """At each place, the label with the largest share. Labels are never blended."""
    values, shares = membership(labels)
    return np.asarray(values[strongest(interpolation(places, len(labels)) @ shares)])


def carried_labels(sphere: Surface, labels: Array, points: Array) -> Array:
    """The labels of a unit sphere's vertices, at other points of that sphere."""
    return labels_at(SphereLocator(sphere.points, sphere.faces)(points), labels)
