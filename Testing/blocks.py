"""Tetrahedral meshes made of cubes, and a map to the ball with a closed form."""

from itertools import permutations

import numpy as np

from conformalbrain import TetMesh


def sizes(mesh):
    corners = mesh.points[mesh.cells]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def of_voxels(mask):
    """Six positive cells for each voxel, between integer positions."""
    shape, voxels = np.add(mask.shape, 1), np.argwhere(mask)
    cells = []
    for order in permutations(range(3)):
        steps = np.eye(3, dtype=int)[list(order)]
        path = np.vstack([[0, 0, 0], steps.cumsum(axis=0)])
        path = path if np.linalg.det(steps) > 0 else path[[1, 0, 2, 3]]
        cells.append(np.ravel_multi_index((voxels[:, None] + path).T, shape).T)
    used, cells = np.unique(np.stack(cells, axis=1), return_inverse=True)
    return TetMesh(np.column_stack(np.unravel_index(used, shape)), cells.reshape(-1, 4))


def block(count):
    return of_voxels(np.ones((count,) * 3, bool))


def unit_ball(half):
    """The cube with its shells made round. Mirrored in each octant, so that no cell is flat."""
    octant, signs = block(half), 2 * np.argwhere(np.ones((2, 2, 2))) - 1
    orders = {1: octant.cells, -1: octant.cells[:, [1, 0, 2, 3]]}
    corners = np.concatenate([(octant.points * sign)[orders[sign.prod()]] for sign in signs])
    points, cells = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    length = np.maximum(np.linalg.norm(points, axis=1), 1)
    return TetMesh(
        points * (np.abs(points).max(axis=1) / length / half)[:, None], cells.reshape(-1, 4)
    )
