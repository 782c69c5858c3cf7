"""Whole jobs, from arrays to results. They hold no nodes, so a child process can run them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .anatomy.cortex.prior import Template
from .anatomy.cortex.segmentation import Cortex, segment_with_template
from .anatomy.genus.correction import mask_topology
from .anatomy.genus.extract import GenusZeroSurface, genus_zero_surface
from .base.errors import Fault, InputError, UnsoundResultError
from .base.progress import Progress, portion, silent
from .geometry.image import Image, select_mask, whole_labels
from .geometry.solid.check import inspect_tetrahedra
from .geometry.solid.mesh import TetMesh
from .geometry.surface.mesh import Surface
from .geometry.surface.repair import inspect_surface
from .io.template import read_template
from .maps.ball.mapping import BallMap, map_to_ball
from .maps.ball.transfer import BallTransfer, Carried
from .maps.ball.warp import Warp, compose
from .maps.chart.link import MapLink
from .maps.sphere.mapping import flatten_surface
from .maps.surface_map import SurfaceMap

MOST_LABELS = 200
"""An integer image with more values than this is taken for a scan."""


@dataclass(frozen=True)
class Description:
    """What an input is, and what can be done with it."""

    summary: str
    faults: tuple[Fault, ...] = ()
    """What keeps a model from being flattened as it is."""
    rebuildable: bool = True
    """Whether genus correction can make a surface of it."""
    tetrahedral: bool = False


def segment_cortex(
    t1: Image,
    *,
    brain_mask: Image | None = None,
    lesion: Image | None = None,
    progress: Progress = silent,
) -> Cortex:
    """Segment a whole-head or skull-stripped T1, and build its genus-zero surfaces.

    A `lesion` is left out of every estimate, labelled as such, and enclosed by the surfaces.
    """
    template = Template(*map(read_template, ("t1", "grey", "white", "regions")))
    return segment_with_template(
        t1, template, brain_mask=brain_mask, lesion=lesion, progress=progress
    )


def chosen_mask(image: Image, labels: Sequence[int]) -> Image:
    """The mask of some labels. Unless told which, it refuses what looks like an intensity image."""
    if not labels and (count := len(np.unique(whole_labels(image)))) > MOST_LABELS:
        raise InputError(
            f"This volume has {count:,} different values, so it is a scan, not a label map. "
            "Segment it first, or name the labels to use."
        )
    return select_mask(image, labels)


def describe(
    shape: Image | Surface | TetMesh, *, labels: Sequence[int] = (), progress: Progress = silent
) -> Description:
    """Describe a model or the chosen labels in a few words."""
    progress(0.0, "Checking the input")
    if isinstance(shape, Image):
        mask = chosen_mask(shape, labels).voxels
        return Description(f"{int(mask.sum()):,} voxels, {mask_topology(mask)}")
    if isinstance(shape, TetMesh):
        solid = inspect_tetrahedra(shape)
        return Description(solid.summary, tuple(solid.faults), rebuildable=False, tetrahedral=True)
    found = inspect_surface(shape)
    summary = f"{found.summary}, {len(found.surface.faces):,} triangles"
    if found.repairs:
        summary += f" (in a copy: {', '.join(repair.description for repair in found.repairs)})"
    return Description(summary, found.faults, rebuildable=found.euler_number is not None)


def surface_and_map(
    shape: Image | Surface, *, keep_folded: bool, progress: Progress = silent, **options: Any
) -> tuple[GenusZeroSurface | None, SurfaceMap]:
    """Flatten a model, or the genus-zero surface of a mask, which is then returned too."""
    made = None
    if isinstance(shape, Image):
        made = genus_zero_surface(shape, progress=portion(progress, 0.0, 0.5))
        shape, progress = made.surface, portion(progress, 0.5, 1.0)
    try:
        return made, flatten_surface(shape, progress=progress, **options)
    except UnsoundResultError as error:
        if not keep_folded:
            raise
        return made, error.result


def ball_map(shape: Image | Surface | TetMesh, *, keep_inverted: bool, **options: Any) -> BallMap:
    """Map a shape to the ball. With `keep_inverted`, a map with inverted cells is returned too."""
    try:
        return map_to_ball(shape, **options)
    except UnsoundResultError as error:
        found = error.result
        if keep_inverted and isinstance(found, BallMap) and found.distortion.inverted.any():
            return found
        raise


def charted(
    make: Callable[..., Any],
    source: Surface,
    mapped: Surface,
    *,
    progress: Progress,
    **options: Any,
) -> Any:
    """What a function of `chart` makes of a map."""
    progress(0.0, "Reading the map")
    return make(MapLink(source, mapped), **options)


def carried(
    source: TetMesh, ball: TetMesh, thing: Carried, *, progress: Progress = silent, **options: Any
) -> tuple[Carried, dict[str, Any]]:
    """A model or markup on the other side of a map, and the evidence."""
    progress(0.0, "Carrying the points")
    transfer = BallTransfer(source, ball)
    moved = transfer.carry(thing, **options)
    return moved, {"points_carried": len(moved.points), **transfer.evidence()}


def resampled(
    source: TetMesh, ball: TetMesh, image: Image, **options: Any
) -> tuple[Image, dict[str, Any]]:
    """An image in the ball, and the evidence."""
    transfer = BallTransfer(source, ball)
    inside = transfer.resample(image, **options)
    return inside, {"voxels_a_side": len(inside.voxels), **transfer.evidence()}


def ball_coordinates(
    source: TetMesh, ball: TetMesh, grid: Image | None, *, progress: Progress = silent
) -> tuple[Image, dict[str, Any]]:
    """The ball's coordinates on a grid, by default one round the source, and the evidence."""
    transfer = BallTransfer(source, ball)
    if grid is None:
        low, span = source.points.min(axis=0), np.ptp(source.points, axis=0)
        step = max(transfer.edge_length / 2, span.max() / 200)
        affine = np.diag([step, step, step, 1.0])
        affine[:3, 3] = low - step
        grid = Image(np.zeros((span // step).astype(int) + 3, np.uint8), affine)
    image = transfer.coordinates(grid, progress=progress)
    inside = int(np.isfinite(image.voxels[..., 0]).sum())
    return image, {"voxels_with_coordinates": inside, **transfer.evidence()}


def composed(
    moving: tuple[TetMesh, TetMesh], fixed: tuple[TetMesh, TetMesh], **options: Any
) -> Warp:
    """The warp between two maps, each given as its source and its ball."""
    return compose(BallTransfer(*moving), BallTransfer(*fixed), **options)
