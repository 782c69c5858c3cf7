"""Pictures of a statistic where it is significant, over the surface in grey."""

from __future__ import annotations

import numpy as np

from ..analysis.statistics.results import Comparison
from ..analysis.statistics.shape import icosahedral_sphere
from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from ..geometry.surface.operators import mean_curvature
from ..geometry.surface.planar import SphereLocator
from ..io.metadata import STRUCTURE
from ..io.standard_meshes import standard_twin
from .pictures import caption, draw_surface
from .regions import flat_picture

SIZE = 260
_NEGATIVE = np.array([[0.1, 0.25, 0.85], [0.3, 0.95, 1.0]])
_POSITIVE = np.array([[0.8, 0.1, 0.1], [1.0, 0.9, 0.2]])
"""From the threshold to the peak, as imaging programs colour statistics."""
_UNTESTED = 0.35
_UPSIDE_DOWN = np.array([-1, 1, -1])


def signed_colours(values: Array, low: float, high: float) -> Array:
    """Blue for negative values and red for positive, lighter from a size of `low` to `high`."""
    share = np.clip((np.abs(values) - low) / max(high - low, 1e-12), 0, 1)[..., None]
    ends = np.where((values < 0)[..., None, None], _NEGATIVE, _POSITIVE)
    return np.asarray((1 - share) * ends[..., 0, :] + share * ends[..., 1, :])


def colour_limits(result: Comparison) -> tuple[float, float]:
    """From the threshold that forms clusters to the largest statistic."""
    low = result.measured["threshold_cluster_forming"]
    return low, max(result.measured["largest_statistic"], 1.01 * low)


def vertex_colours(result: Comparison, is_sulcus: Array) -> Array:
    """The significant clusters in colour, the folds in two greys, and what is untested dark."""
    assert result.cluster is not None
    grey = np.where(np.isnan(result.f), _UNTESTED, np.where(is_sulcus, 0.7, 0.88))
    rgb = np.repeat(grey[:, None], 3, axis=1)
    found = result.cluster > 0
    rgb[found] = signed_colours(result.statistic[found], *colour_limits(result))
    return rgb


def statistic_sheet(result: Comparison) -> Array:
    """Four views and a flat map: of a standard mesh inflated, and of any other as it is."""
    surface = result.surface
    assert surface is not None
    inflated = standard_twin(surface, "inflated")
    if inflated is None:
        rgb = vertex_colours(result, mean_curvature(surface.points, surface.faces) < 0)
        parts = [_views(surface, rgb)]
        if (sphere := icosahedral_sphere(surface)) is not None:
            flat = _by_longitude(sphere, surface.faces, rgb)
            parts += [caption("Its sphere, by longitude and latitude", 4 * SIZE), _centred(flat)]
    else:
        rgb = vertex_colours(result, inflated.point_data["curv"] > 0)
        flat_map = standard_twin(surface, "flat")
        assert flat_map is not None
        side = inflated.metadata[STRUCTURE].removeprefix("Cortex")
        flat = flat_picture(flat_map, rgb, 3 * SIZE, result.settings.get("atlas", "desikan"))
        parts = [
            _views(inflated, rgb),
            caption(f"{side} hemisphere, flat", 4 * SIZE),
            _centred(flat),
        ]
    return np.vstack([*parts, _scale(result)])


def _views(surface: Surface, rgb: Array) -> Array:
    below = Surface(surface.points * _UPSIDE_DOWN, surface.faces)
    views = [(surface, view, view) for view in ("from the left", "from the right", "from above")]
    return np.hstack(
        [
            np.vstack([caption(title.capitalize(), SIZE), draw_surface(own, rgb, view, SIZE)])
            for own, view, title in (*views, (below, "from above", "from below"))
        ]
    )


def _by_longitude(sphere: Array, faces: Array, rgb: Array) -> Array:
    height = SIZE
    centres = (np.arange(2 * height) + 0.5) * np.pi / height
    longitude, polar = np.meshgrid(centres - np.pi, centres[:height])
    rays = np.stack(
        [np.cos(longitude) * np.sin(polar), np.sin(longitude) * np.sin(polar), np.cos(polar)],
        axis=-1,
    )
    return np.asarray(
        SphereLocator(sphere, faces)(rays.reshape(-1, 3)).read(rgb).reshape(rays.shape)
    )


def _centred(picture: Array) -> Array:
    margin = 4 * SIZE - picture.shape[1]
    return np.pad(picture, [(0, 12), (margin // 2, -(-margin // 2)), (0, 0)], constant_values=1)


def _scale(result: Comparison) -> Array:
    if not result.rows:
        return caption("No cluster is significant", 4 * SIZE)
    low, high = colour_limits(result)
    rising = signed_colours(np.linspace(low, high, SIZE // 2), low, high)
    legend = f"F from {low:.3g} to {high:.3g}"
    if result.t.ndim == 1:
        falling = signed_colours(np.linspace(-high, -low, SIZE // 2), low, high)
        rising = np.vstack([falling, np.ones((12, 3)), rising])
        legend = f"t from {-high:.3g} to {-low:.3g}, and from {low:.3g} to {high:.3g}"
    return np.vstack([_centred(np.tile(rising, (12, 1, 1)))[:14], caption(legend, 4 * SIZE)])
