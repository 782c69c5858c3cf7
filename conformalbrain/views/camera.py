"""Aiming a camera so that a model faces it and fills its view."""

from __future__ import annotations

import numpy as np

from ..base.linalg import Array
from ..geometry.surface.polydata import points_of
from ..scene.builder import linked
from ..scene.nodes import Node, points_in
from ..scene.regions import has_regions, side_of
from .contents import is_map, kind_of

SIDES = {
    "left": (-1.0, 0.0, 0.0),
    "right": (1.0, 0.0, 0.0),
    "posterior": (0.0, -1.0, 0.0),
    "anterior": (0.0, 1.0, 0.0),
    "inferior": (0.0, 0.0, -1.0),
    "superior": (0.0, 0.0, 1.0),
}
"""From a model towards a camera on that side of the patient."""
FILL = 0.9
"""The share of the view's height, or of its free width, that a model takes."""
_LEGEND_SHARE = 0.16
"""Of the view's width, on the right."""
_PLANE_QUANTILE = 0.8
"""A plane map has no end. The view holds this share of its vertices, those nearest its centre."""
_SAMPLE_SIZE = 5000
_MOST_LINKS = 20
"""From a model back to the hemisphere that it was made from."""


def sample_points(model: Node) -> Array:
    """Enough of a model's vertices to frame it by, in world coordinates; shape (n, 3)."""
    mesh = model.GetMesh()
    if mesh is None or not mesh.GetNumberOfPoints():
        return np.empty((0, 3))
    points = points_of(mesh)
    extremes = points[np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])]
    sample = points[:: max(1, len(points) // _SAMPLE_SIZE)]
    if _is_plane(model):
        radius = np.quantile(np.linalg.norm(sample, axis=1), _PLANE_QUANTILE)
        return points_in(None, model, radius * np.vstack([np.eye(3)[:2], -np.eye(3)[:2]]))
    found = points_in(None, model, np.vstack([sample, extremes]))
    return np.array(found[np.isfinite(found).all(axis=1)])


def _is_plane(model: Node) -> bool:
    """Also true of a checkerboard or of values on a plane, which share its transform."""
    if kind_of(model) == "plane":
        return True
    source = linked(model, "source")
    return is_map(model) and is_map(source) and _is_plane(source)


def is_flat(model: Node) -> bool:
    """Whether this is a plane, a disk or a patch, or lies on one."""
    bounds = model.GetMesh().GetBounds()
    return is_map(model) and bounds[4] == bounds[5]


def flat_side(model: Node) -> tuple[Array, Array]:
    """The directions towards a camera that faces a flat map, and upwards for it."""
    origin, up, towards = points_in(None, model, np.array([[0.0, 0, 0], [0, 1, 0], [0, 0, 1]]))
    return towards - origin, up - origin


def lateral_side(model: Node, points: Array) -> str:
    """The side from which a hemisphere shows its outer face. For a whole brain, the left.

    A scan's origin may be anywhere, so the `points` decide only if nothing else is known.
    """
    origin: Node | None = model
    for _ in range(_MOST_LINKS):
        if origin is None:
            break
        if has_regions(origin):
            return side_of(origin)
        if (tissues := linked(origin, "tissues")) is not None:
            return "right" if linked(tissues, f"rh.{kind_of(origin)}") is origin else "left"
        origin = linked(origin, "inner") or linked(origin, "source")
    low, high = points[:, 0].min(), points[:, 0].max()
    return "right" if low + high > 0.5 * (high - low) else "left"


def named_side(side: str) -> tuple[Array, Array]:
    """The directions towards a camera on one of `SIDES`, and upwards for it."""
    up = "anterior" if side in ("inferior", "superior") else "superior"
    return np.array(SIDES[side]), np.array(SIDES[up])


def present_side(camera: Node) -> tuple[Array, Array]:
    """The directions towards a camera as it stands, and upwards for it."""
    return np.subtract(camera.GetPosition(), camera.GetFocalPoint()), np.array(camera.GetViewUp())


def aim(camera: Node, points: Array, side: tuple[Array, Array], aspect: float) -> None:
    """Put a camera as near as it can be while it sees all points, clear of the legend."""
    towards = side[0] / np.linalg.norm(side[0])
    right = np.cross(side[1], towards)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(towards, right), towards])
    seen = points @ axes.T
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    offsets = seen - middle
    # The half height of a view that would just hold each point.
    heights = np.abs(offsets[:, :2] / [aspect * (1 - _LEGEND_SHARE), 1]).max(axis=1) / FILL
    slope = np.tan(np.radians(camera.GetViewAngle() / 2))
    distance = max(float((heights / slope + offsets[:, 2]).max()), 1e-3)
    middle[0] += _LEGEND_SHARE * aspect * slope * distance
    modifying = camera.StartModify()
    camera.SetFocalPoint(*(middle @ axes))
    camera.SetPosition(*(middle @ axes + distance * towards))
    camera.SetViewUp(*axes[1])
    camera.SetParallelScale(max(float(heights.max()), 1e-3))
    camera.GetCamera().SetClippingRange(0.05 * distance, 4 * distance)
    camera.EndModify(modifying)
    camera.ResetClippingRange()
