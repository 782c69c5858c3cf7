"""Genus correction: turning any mask into a topological ball with few changes.

One ball grows inside the mask and another shrinks round it, both by simple points and thickest
parts first. What the inner ball cannot take cuts every handle at its thinnest; what the outer one
cannot give up fills every tunnel at its narrowest. Cuts and fills are accepted from the smallest
up, and each lets the other ball move on, which withdraws its rival. The result is one of the two,
which have never been anything but balls.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...base.checks import Check, at_most
from ...base.errors import require
from ...base.linalg import Array, components
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.image import Image, bounding_box, select_mask
from .simple_points import VoxelSet, euler_number

REMOVED = 1
ADDED = 2
MAX_DROPPED_PERCENT = 1.0
"""Separate pieces that hold less of the voxels than this are specks, and go without a warning."""
BLOCK = 3
"""Deep inside and far outside the mask, the balls move in blocks of this many voxels a side."""
ALL_NEIGHBOURS = np.ones((3, 3, 3), bool)
MIN_BLOCK_DEPTH = 22
"""The `_depth` from which blocks are used: thinner parts may hold the best place for a change."""
STEP = "Correcting the genus"


@dataclass(frozen=True)
class MaskTopology:
    """Counted with the object 6-connected and the background 26-connected.

    Attributes:
        pieces: The connected parts of the object.
        cavities: The parts of the background that it encloses.
        handles: Its genus.
    """

    pieces: int
    cavities: int
    handles: int

    def __str__(self) -> str:
        words = [f"{self.pieces:,} pieces"] if self.pieces != 1 else []
        if self.cavities:
            words.append(f"{self.cavities:,} {'cavity' if self.cavities == 1 else 'cavities'}")
        return ", ".join([*words, f"genus {self.handles}"])


@dataclass(frozen=True, eq=False)
class GenusCorrection(Result):
    """A mask that is one piece without cavity or handle, and how it differs from the input.

    Attributes:
        mask: Boolean, on the grid of the input.
        changes: 1 where a voxel was removed, 2 where one was added, else 0.
        before: The topology of the input.
        after: That of `mask`.
        voxels_before: The number of voxels in the input's mask.
        voxels_removed: How many of them were removed.
        voxels_added: How many others were added.
    """

    mask: Image
    changes: Image
    before: MaskTopology
    after: MaskTopology
    voxels_before: int
    voxels_removed: int
    voxels_added: int

    def _facts(self) -> dict[str, Any]:
        changed = self.voxels_removed + self.voxels_added
        return {
            "pieces_before": self.before.pieces,
            "cavities_before": self.before.cavities,
            "genus_before": self.before.handles,
            "genus": self.after.handles,
            "voxels_before": self.voxels_before,
            "voxels_removed": self.voxels_removed,
            "voxels_added": self.voxels_added,
            "voxels_changed": changed,
            "voxels_changed_percent": 100 * changed / self.voxels_before,
        }


def mask_topology(mask: Array) -> MaskTopology:
    """Count the pieces, cavities and handles of a boolean array."""
    if not mask.any():
        return MaskTopology(0, 0, 0)
    padded = np.pad(mask[bounding_box(mask)], 1)
    pieces = int(ndimage.label(padded)[1])
    cavities = int(ndimage.label(~padded, ALL_NEIGHBOURS)[1]) - 1
    return MaskTopology(pieces, cavities, pieces + cavities - euler_number(padded))


def correct_genus(image: Image, *, progress: Progress = silent) -> GenusCorrection:
    """Make a mask a topological ball: keep its largest piece, fill cavities and remove handles.

    Each handle is cut or its tunnel filled, whichever changes fewer voxels.

    Args:
        image: A label map or mask. Its voxels that are not zero count.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The corrected mask, and where it differs from the input.

    Raises:
        InputError: The image is empty, or not a label map.

    References:
        Bertrand and Malandain 1994.
    """
    require(image, "image", Image)
    progress(0.0, STEP)
    original = select_mask(image).voxels
    box = bounding_box(original)
    inside = original[box]
    before = mask_topology(inside)
    result = original.copy()
    after = before
    dropped = 0
    if before != MaskTopology(1, 0, 0):
        solid, dropped = _one_solid(inside, before)
        result[box] = _ball(solid, VoxelSet, False, progress)
        after = mask_topology(result[box])
    removed = original & ~result
    added = result & ~original
    progress(1.0, STEP)
    return GenusCorrection(
        image.with_voxels(result),
        image.with_voxels(removed * np.uint8(REMOVED) + added * np.uint8(ADDED)),
        before,
        after,
        int(np.count_nonzero(inside)),
        int(np.count_nonzero(removed)),
        int(np.count_nonzero(added)),
        checks=(_pieces_check(100 * dropped / np.count_nonzero(inside)),),
    )


def _pieces_check(dropped_percent: float) -> Check:
    return Check(
        "pieces_dropped_percent",
        "Voxels in separate pieces",
        dropped_percent,
        "%",
        at_most(MAX_DROPPED_PERCENT),
        "The mask has separate pieces",
        f"Only the largest was kept; the others held {dropped_percent:.0f}% of the voxels.",
    )


def _one_solid(mask: Array, topology: MaskTopology) -> tuple[Array, int]:
    """The largest piece with its cavities filled, and how many voxels lie outside it.

    Parts that touch only at an edge or a corner stay, to be bridged or dropped like a handle.
    """
    solid = mask
    if topology.pieces > 1:
        piece = ndimage.label(mask, ALL_NEIGHBOURS)[0]
        solid = piece == np.bincount(piece[mask]).argmax()
    if topology.cavities:
        space = ndimage.label(np.pad(~solid, 1, constant_values=True), ALL_NEIGHBOURS)[0]
        solid = (space != space[0, 0, 0])[1:-1, 1:-1, 1:-1]
    return solid, int(np.count_nonzero(mask & ~solid))


def carved_ball(solid: Array, kind: type[VoxelSet], progress: Progress = silent) -> Array:
    """Carve an enclosing ball down to one piece without cavities, in the topology of `kind`."""
    return _ball(solid, kind, True, progress)


def _ball(solid: Array, kind: type[VoxelSet], carved: bool, progress: Progress) -> Array:
    margins = [(BLOCK, BLOCK + -length % BLOCK) for length in solid.shape]
    crop = tuple(slice(BLOCK, BLOCK + length) for length in solid.shape)
    mask = np.ascontiguousarray(np.pad(solid, margins))
    depth = _depth(mask)
    inner = _inner_ball(kind, mask, depth, portion(progress, 0.2, 0.55))
    outer = _outer_ball(kind, mask, depth, crop, portion(progress, 0.55, 0.9))
    cuts = np.flatnonzero(mask & ~inner.mask)
    fills = np.flatnonzero(outer.mask & ~mask)

    limit = 0
    while len(cuts):  # the limit rises until it takes in every cut
        progress(0.9, STEP)
        sizes = _cluster_sizes(cuts, mask.shape)
        smallest = min(sizes.min(), _cluster_sizes(fills, mask.shape).min(initial=mask.size))
        limit = max(int(smallest), limit + 1 + limit // 16)
        if sizes.max() <= limit:
            break
        fills = outer.flip(np.union1d(fills, cuts[sizes <= limit]))
        cuts = cuts[sizes > limit]
        accepted = (_cluster_sizes(fills, mask.shape) <= limit) & ~mask.flat[fills]
        cuts = inner.flip(np.union1d(cuts, fills[accepted]))
        fills = fills[~accepted]
    # Some early changes have become needless through later ones.
    inner.flip(np.flatnonzero(inner.mask != mask))
    if not carved:
        return inner.mask[crop]
    outer.flip(np.flatnonzero(outer.mask != inner.mask))
    return outer.mask[crop]


def _depth(mask: Array) -> Array:
    """Rank the voxels by how thick their side of the boundary is there, from 0 up."""
    distance = sitk.GetArrayFromImage(
        sitk.SignedMaurerDistanceMap(
            sitk.GetImageFromArray(mask.view(np.uint8)), squaredDistance=False
        )
    )
    # In thin parts every voxel is at the boundary. There the share of like voxels nearby tells a
    # thread from a sheet.
    share = ndimage.gaussian_filter(mask.astype(np.float32), 1.0, truncate=2.0)
    like = np.where(mask, share, 1 - share)
    beyond = np.maximum(np.abs(distance - 0.5) - 1.5, 0)
    return np.asarray(
        np.minimum(20 * like + 4 * beyond / np.sqrt(1 + beyond / 8), 255).astype(np.uint8)
    )


def _blockwise_minimum(values: Array) -> Array:
    for _ in range(3):
        values = np.minimum.reduce([values[k::BLOCK] for k in range(BLOCK)]).transpose(1, 2, 0)
    return np.ascontiguousarray(values)


def _move(ball: VoxelSet, free: Array, depth: Array, progress: Progress) -> VoxelSet:
    voxels = np.flatnonzero(free)
    ball.flip(voxels, depth.ravel()[voxels], lambda fraction: progress(fraction, STEP))
    return ball


def _enlarged(blocks: VoxelSet) -> Array:
    return np.asarray(blocks.mask.repeat(BLOCK, 0).repeat(BLOCK, 1).repeat(BLOCK, 2))


def _inner_ball(kind: type[VoxelSet], mask: Array, depth: Array, progress: Progress) -> VoxelSet:
    room = depth * mask
    coarse = _blockwise_minimum(room)
    if coarse.max() >= MIN_BLOCK_DEPTH:
        seed = _single(coarse.shape, int(coarse.argmax()))
        start = _enlarged(
            _move(
                kind(seed), (coarse >= MIN_BLOCK_DEPTH) & ~seed, coarse, portion(progress, 0, 0.1)
            )
        )
    else:
        start = _single(mask.shape, int((room + mask.astype(np.int16)).argmax()))
    return _move(kind(start), mask & ~start, depth, portion(progress, 0.1, 1))


def _outer_ball(
    kind: type[VoxelSet], mask: Array, depth: Array, crop: tuple[slice, ...], progress: Progress
) -> VoxelSet:
    coarse = _blockwise_minimum(depth * ~mask)
    box = np.pad(np.ones(np.array(coarse.shape) - 2, bool), 1)
    start = _enlarged(
        _move(kind(box), box & (coarse >= MIN_BLOCK_DEPTH), coarse, portion(progress, 0, 0.1))
    )
    # Peel off the padding first: a change must lie within the image.
    padding = start.copy()
    padding[crop] = False
    return _move(
        kind(start),
        start & ~mask,
        np.where(padding, np.uint8(255), depth),
        portion(progress, 0.1, 1),
    )


def _single(shape: tuple[int, ...], index: int) -> Array:
    mask = np.zeros(shape, bool)
    mask.flat[index] = True
    return mask


def _cluster_sizes(voxels: Array, shape: tuple[int, ...]) -> Array:
    """For each voxel, given by flat index, the size of its 26-connected cluster."""
    if not len(voxels):
        return voxels
    order = np.argsort(voxels)
    steps = np.array(list(product((-1, 0, 1), repeat=3))[14:]) @ [shape[1] * shape[2], shape[2], 1]
    wanted = voxels[:, None] + steps
    found = order[np.minimum(np.searchsorted(voxels[order], wanted), len(voxels) - 1)]
    linked = voxels[found] == wanted
    cluster = components(len(voxels), np.nonzero(linked)[0], found[linked])[1]
    return np.asarray(np.bincount(cluster)[cluster])
