"""Checks on tetrahedral meshes that use nothing of the package."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkProbeFilter

import conformalbrain as cb
from conformalbrain.geometry.solid.grid import to_grid


def simplices(cells, size):
    """The distinct sets of `size` vertices that lie in a cell, and how many cells hold each."""
    parts = np.sort(cells, axis=1)[:, list(combinations(range(cells.shape[1]), size))]
    parts = parts.reshape(-1, size)
    keys = np.ravel_multi_index(parts.T, (cells.max() + 1,) * size)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return parts[first], counts


def skin(mesh):
    faces, uses = simplices(mesh.cells, 3)
    return faces[uses == 1]


def assert_manifold_ball(mesh):
    """A connected solid in space whose boundary is a connected manifold with Euler number 2."""
    (faces, uses), edges = simplices(mesh.cells, 3), simplices(mesh.cells, 2)[0]
    count, rim = len(mesh.points), skin(mesh)
    assert uses.max() <= 2 and count - len(edges) + len(faces) - len(mesh.cells) == 1
    rim_edges, rim_uses = simplices(rim, 2)
    assert (rim_uses == 2).all() and len(np.unique(rim)) - len(rim_edges) + len(rim) == 2
    for links, isolated in ((edges, 0), (rim_edges, count - len(np.unique(rim)))):
        graph = sparse.coo_matrix((np.ones(len(links)), links.T), (count, count))
        assert connected_components(graph, directed=False)[0] == 1 + isolated


def smallest_dihedral(mesh):
    least = 180.0
    for a, b in combinations(range(4), 2):
        first, axis, *wings = mesh.points[mesh.cells[:, [a, b, *{0, 1, 2, 3} - {a, b}]].T]
        u, v = (np.cross(axis - first, wing - first) for wing in wings)
        angles = np.arctan2(np.linalg.norm(np.cross(u, v), axis=1), (u * v).sum(axis=1))
        least = min(least, np.degrees(angles.min()))
    return least


def dice(mesh, image):
    """Against the non-zero voxels, by VTK's test of their centres."""
    indices = image.indices(mesh.points)
    wanted = np.argwhere(image.voxels)
    low = np.floor(np.minimum(indices.min(axis=0), wanted.min(axis=0))).astype(int)
    shape = np.ceil(np.maximum(indices.max(axis=0), wanted.max(axis=0))).astype(int) - low + 1
    voxels, probe = vtkImageData(), vtkProbeFilter()
    voxels.SetDimensions(*shape)
    probe.SetInputData(voxels)
    probe.SetSourceData(to_grid(cb.TetMesh(indices - low, mesh.cells, {"x": indices[:, 0]})))
    probe.ComputeToleranceOff()
    probe.SetTolerance(1e-6)
    probe.Update()
    valid = probe.GetOutput().GetPointData().GetArray("vtkValidPointMask")
    inside = vtk_to_numpy(valid).reshape(shape[::-1]).T > 0
    return 2 * inside[tuple((wanted - low).T)].sum() / (inside.sum() + len(wanted))


def radius_error(ball):
    return np.abs(np.linalg.norm(ball.points[np.unique(skin(ball))], axis=1) - 1).max()
