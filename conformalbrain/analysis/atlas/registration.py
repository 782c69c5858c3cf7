"""From a white surface to its sphere in register with fsaverage."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from ...base.errors import UnsoundResultError
from ...base.fallbacks import unrecorded
from ...base.linalg import Array
from ...base.progress import Progress, portion
from ...geometry.surface.mesh import Surface
from ...maps.distortion import folded_cells
from ...maps.domains import Sphere
from ...maps.equal_area import equalized
from ...maps.folds.surface import untangle_sphere
from ...maps.sphere.mapping import flatten_surface
from .features import Features, features_of, pyramid
from .fsaverage import MEDIAL_WALL, RADIUS, Average
from .rotation import best_turn
from .warp import Warp, fitted_warp

LEAST_LIKENESS = 0.95
"""Hemispheres have 0.965 to 0.99 on their own side, and about 0.94 on the other."""
SIDE_MARGIN = 0.01
"""A shape that agrees better by this much with the other side is of that side."""
MAX_PASSES = 4
"""Of fold removal. One may leave a triangle that is not folded, but too thin to be rounded."""


@dataclass(frozen=True, eq=False)
class Registration:
    """A unit sphere on the surface's vertices, and how it came about.

    Attributes:
        start: The sphere before the warp, whose areas are about the true ones.
        likeness: How well the shapes agree after a turn alone.
    """

    atlas: Average
    sphere: Array
    start: Array
    features: Features
    warp: Warp
    likeness: float


@cache
def _atlas_features(atlas: Average) -> dict[int, Array]:
    white = atlas.surface("white", "fsaverage5")
    on_cortex = white.point_data["desikan"] != MEDIAL_WALL
    features = features_of(white.points, white.faces, on_cortex)
    return pyramid(features.values, atlas.shapes["sphere"], white.faces)


def registered(
    white: Surface,
    repaired: Surface,
    on_cortex: Array,
    atlases: Mapping[str, Average],
    side: str | None,
    progress: Progress,
) -> Registration:
    """Register a closed surface of genus zero to the side given, unless it is of the other."""
    start = _start(white, repaired, portion(progress, 0.0, 0.5))
    progress(0.5, "Measuring the folds")
    features = features_of(white.points, white.faces, on_cortex)
    own = pyramid(features.values, start, white.faces)
    turns = {name: best_turn(own, _atlas_features(atlas)) for name, atlas in atlases.items()}
    likeness = {name: score for name, (_, score) in turns.items()}
    likest = max(likeness, key=likeness.__getitem__)
    if side is None or likeness[likest] > max(likeness[side] + SIDE_MARGIN, LEAST_LIKENESS):
        side = likest
    fixed = _atlas_features(atlases[side])
    warp = fitted_warp(own, fixed, turns[side][0], portion(progress, 0.65, 0.9))
    sphere = _without_folds(white, warp(start), portion(progress, 0.9, 1.0))
    return Registration(atlases[side], sphere, start, features, warp, likeness[side])


@unrecorded()  # its fallback is to give up angles, which this sphere does not promise
def _without_folds(white: Surface, sphere: Array, progress: Progress) -> Array:
    """Also at FreeSurfer's radius, where float32 rounds otherwise."""
    for done in range(MAX_PASSES):
        share = portion(progress, done / MAX_PASSES, (done + 1) / MAX_PASSES)
        found = untangle_sphere(white.points, white.faces, sphere, share, may_restart=False)
        sphere = found.points
        if found.unsafe_left or not folded_cells(RADIUS * sphere, white.faces, True).any():
            break
    return sphere


@unrecorded()
def _start(white: Surface, repaired: Surface, progress: Progress) -> Array:
    """A sphere with about the true areas. Over a few millimetres it is better to keep angles."""
    try:
        conformal = flatten_surface(repaired, progress=portion(progress, 0.0, 0.5))
    except UnsoundResultError as error:  # the folds that outlast registration are reported then
        conformal = error.result
    domain = Sphere(conformal.surface.points)
    start = equalized(conformal.source, 1.0, domain, portion(progress, 0.5, 1), roughly=True).points
    if not np.array_equal(white.points, conformal.source.points):
        start = start[KDTree(conformal.source.points).query(white.points)[1]]
    return start
