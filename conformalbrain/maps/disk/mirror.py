"""Telling a left structure from a right one, which no map that keeps orientation can match."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.linalg import Array, best_rotation
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...geometry.surface.triangles import areas, vertex_areas

LEFT_TO_RIGHT = np.array([-1.0, 1.0, 1.0])
MIN_CURVES = 3
"""With the surface's own centre, the fewest whose centres need not lie in a plane."""
MAX_MIRRORED_MISFIT = 0.5
"""A mirror image must fit this much better than the surface itself."""
DOUBTFUL_MISFIT = 0.1
"""Against the spread of the landmarks. Two people's curves differ by nearly this anyway."""
CLEAR_MISFIT = 0.4
"""No two people differ so. A hemisphere with four curves misfits its mirror image by about 0.7."""


def mirrored(surface: Surface, curves: Sequence[Markup]) -> tuple[Surface, list[Markup]]:
    """Both with R negated. The triangles still face outward."""
    image = replace(surface, points=surface.points * LEFT_TO_RIGHT, faces=surface.faces[:, ::-1])
    return image, [replace(curve, points=curve.points * LEFT_TO_RIGHT) for curve in curves]


def mirror_misfit(
    a: Surface, b: Surface, curves_a: Sequence[Markup], curves_b: Sequence[Markup]
) -> float:
    """How badly the paired curves fit by a turn, if they fit far better mirrored; else zero."""
    same_kinds = [curve.kind for curve in curves_a] == [curve.kind for curve in curves_b]
    if len(curves_a) < MIN_CURVES or not same_kinds:
        return 0.0
    one = _landmarks(a, curves_a)
    other = _landmarks(b, curves_b)
    if not np.isfinite([one, other]).all():
        return 0.0  # the disks will say what is wrong
    misfit = _misfit(one, other)
    return misfit if _misfit(one * LEFT_TO_RIGHT, other) < MAX_MIRRORED_MISFIT * misfit else 0.0


def mirror_error(was_mirrored: bool) -> InputError:
    """The refusal of a match whose sides differ."""
    if was_mirrored:
        return InputError("A and B are of the same side already. Leave out --mirror.")
    return InputError(
        "A and B are mirror images, as left and right are, so any match would fold. Give --mirror "
        "to mirror A first. If they are of one side, check which curves are paired."
    )


def _landmarks(surface: Surface, curves: Sequence[Markup]) -> Array:
    """The centres of the surface and of each curve, about their mean and with a spread of one."""
    with np.errstate(all="ignore"):
        points = np.nan_to_num(surface.points)
        weights = vertex_areas(areas(points, surface.faces), surface.faces, len(points))
        centre = weights @ points / weights.sum()
        centres = np.array([centre, *(curve.points.mean(axis=0) for curve in curves)])
        centres -= centres.mean(axis=0)
        return np.asarray(centres / np.linalg.norm(centres))


def _misfit(one: Array, other: Array) -> float:
    return float(np.linalg.norm(one @ best_rotation(other.T @ one).T - other))
