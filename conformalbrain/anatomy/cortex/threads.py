"""Removing the long thin limbs that no cortex has, and on which a conformal map collapses.

Vessels and the stumps of cut handles leave threads of white matter, and perivascular spaces leave
tunnels into it. A faint gyrus may hang on by a stalk. The thinnest are known by how little of
their surroundings they fill; the others by what they would do to a map, since along a tube lengths
shrink by the factor e for every radius. Only simple points change, so a ball stays a ball.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

from ...base.linalg import Array
from ...geometry.surface.triangles import NEXT
from ..genus.cubes import boundary_mesh
from ..genus.simple_points import VoxelSet
from .morphology import dilated, pieces_over, share

SIGMA = 1.5
"""In mm, of the Gaussian that weighs a voxel's surroundings."""
THREAD_SHARE = 0.22
"""A sheet one voxel thick fills 0.27 of them, and a thread of one by three voxels 0.18."""
LEAST_BODY = 20
"""In voxels: a smaller knot on a thread goes with it."""
CREST = 2
"""In voxels: the crest of a gyrus is as sparse as a thread, but lies this near its sheet."""
SPIKE_SIGMA = 1.0
SPIKE_SHARE = 0.25
"""With that sigma in mm, the crest of a sheet has 0.28, and a row of single voxels 0.16."""

REACH = 40.0
"""In mm. Shrinkage is measured against surroundings of this size, so that lobes do not count."""
LIMB = 3.3
"""The shrinkage from which a part is a limb. The smooth surface through its voxels is thinner
still, and has its areas some 10,000 times too small on a map."""
CONTOUR_STEP = 0.5
"""Between the contours of shrinkage that are examined: two voxels along the thinnest stalk."""
LEAST_RISE = 1.5
"""A bump that adds less shrinkage than this is left as it is."""
GYRUS = 400
"""In vertices: a limb with this much surface carries cortex, and is never pruned."""
NECK = 70
"""In edges that a contour crosses: a stalk about 30 mm round."""
ROUNDS = 6
"""A limb that was widened or pruned can still be too long."""
MARGIN = 4


def shrinkage(mask: Array) -> tuple[Array, sparse.csr_matrix, Array]:
    """How much a conformal map would shrink the boundary of a mask.

    This is the linearized Yamabe equation, screened at `REACH`, with every triangle equilateral.
    Returns the vertices as voxel indices, their adjacency, and the log of the factor by which
    lengths shrink at each.
    """
    indices, faces, _ = boundary_mesh(mask)
    count = len(indices)
    edges = faces.ravel(), faces[:, NEXT].ravel()
    adjacency = sparse.csr_matrix((np.ones(faces.size, np.float32), edges), (count, count))
    valence = np.diff(adjacency.indptr)
    cotangent = 3**-0.5
    system = sparse.diags(cotangent * valence + REACH**-2) - cotangent * adjacency
    angle_defect = (6 - valence) * np.pi / 3
    shrunk = cg(system.astype(np.float32), angle_defect.astype(np.float32), rtol=1e-3)[0]
    return indices, adjacency, shrunk


def _limbs(adjacency: sparse.csr_matrix, shrunk: Array) -> tuple[Array, Array]:
    """The vertices on small limbs, and those on the stalks of large ones."""
    small = np.zeros(len(shrunk), bool)
    stalks = np.zeros(len(shrunk), bool)
    if shrunk.max() <= LIMB:
        return small, stalks
    for contour in np.arange(CONTOUR_STEP, shrunk.max(), CONTOUR_STEP):
        beyond = np.flatnonzero(shrunk > contour)
        rows = adjacency[beyond]
        count, piece = csgraph.connected_components(rows[:, beyond], directed=False)
        leaving = rows @ (shrunk <= contour)
        highest = np.zeros(count)
        np.maximum.at(highest, piece, shrunk[beyond])
        large = np.bincount(piece) > GYRUS
        narrow = np.bincount(piece, leaving) < NECK
        limb = (highest > LIMB) & narrow
        small[beyond] |= (limb & ~large & (highest > contour + LEAST_RISE))[piece] & (
            contour >= LEAST_RISE
        )
        stalks[beyond] |= (limb & large)[piece] & (leaving > 0)
    return small, stalks


def _voxels_at(indices: Array, like: Array) -> Array:
    """Those on either side of some vertices of the boundary."""
    marked = np.zeros_like(like)
    for rounded in (np.floor, np.ceil):
        marked[tuple(rounded(indices).astype(int).T)] = True
    return marked


def _mending(mask: Array, density: Array, room: Array) -> Array:
    """The voxels to flip: tunnels are filled, stalks widened into `room`, and threads pruned.

    A thread is never widened. It would become a knob of false white matter, on a stalk.
    """
    indices, adjacency, shrunk = shrinkage(mask)
    small, stalks = (_voxels_at(indices[chosen], mask) for chosen in _limbs(adjacency, shrunk))
    if not small.any() and not stalks.any():
        return small
    limbs = dilated(small | stalks)
    piece, count = ndimage.label(limbs)
    tunnels = (np.bincount(piece[limbs], density[limbs] - 0.5, minlength=count + 1) > 0)[piece]
    sleeves = dilated(stalks, 2)
    added = (tunnels | (sleeves & room)) & ~mask
    return np.asarray(added | (dilated(small) & ~tunnels & ~sleeves & mask))


def _sparse_parts(mask: Array, density: Array) -> Array:
    body = pieces_over(mask & (density > THREAD_SHARE), LEAST_BODY)
    return np.asarray(mask & ~dilated(body, CREST, mask))


def _spikes(mask: Array) -> Array:
    """The voxels, within the mask or without, that have few of their own kind beside them."""
    density = share(mask, SPIKE_SIGMA)
    return np.asarray(np.where(mask, density, 1 - density) < SPIKE_SHARE)


def without_threads(ball: Array, room: Array) -> Array:
    """The mask of a topological ball without its limbs. Stalks may widen into `room`."""
    voxels = VoxelSet(np.pad(ball, MARGIN))
    mask = voxels.mask
    within = np.pad(np.ones_like(ball), MARGIN)
    room = np.pad(room, MARGIN)
    density = share(mask, SIGMA)
    sparse_parts = _sparse_parts(mask, density) | _sparse_parts(~mask, 1 - density)
    if sparse_parts[mask].all():  # too small to have limbs
        return ball
    voxels.flip(np.flatnonzero(sparse_parts & within))
    for _ in range(ROUNDS):
        change = np.flatnonzero(_mending(mask, density, room) & within)
        if not len(change) or len(voxels.flip(change)) == len(change):
            break
    for _ in range(CREST):
        voxels.flip(np.flatnonzero(_spikes(mask) & within))
    return mask[(slice(MARGIN, -MARGIN),) * 3]
