"""Pictures of maps, and of the images that are made of them."""

from __future__ import annotations

import numpy as np

from ..base.colours import colours, display_range
from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from ..geometry.surface.operators import mean_curvature
from ..maps.chart.images import MapImage, map_image
from ..maps.chart.link import CURVED, SPHERE, MapLink
from .pictures import VIEWS, caption, draw_surface, scale_bar


def shown_values(found: MapImage) -> Array:
    """One number for each pixel; of several columns, their length."""
    voxels = found.image.voxels[:, :, 0].astype(float)
    values = voxels if voxels.ndim == 2 else np.linalg.norm(voxels, axis=2)
    return np.where(found.covered, values, np.nan)


def image_picture(found: MapImage, limits: tuple[float, float] | None = None) -> Array:
    """RGB with y up: labels in their own colours, values on the scale, and white off the map."""
    values = shown_values(found)
    rgb = colours(values, *(limits or display_range(values)))
    if found.labels:
        rgb[:] = 0.5
        for value, (_, colour) in found.labels.items():
            rgb[values == value] = colour
    rgb[~found.covered] = 1.0
    return np.asarray(rgb.swapaxes(0, 1)[::-1])


def views_row(title: str, surface: Surface, rgb: Array, size: int = 340) -> Array:
    """A surface from the left, from above and from the right."""
    return np.hstack(
        [
            np.vstack([caption(f"{title}, {view}", size), draw_surface(surface, rgb, view, size)])
            for view in VIEWS
        ]
    )


def curvature_sheet(source: Surface, link: MapLink | None = None) -> Array:
    """The anatomy, and below it its map, both by the anatomy's mean curvature."""
    curvature = mean_curvature(source.points, source.faces)
    limits = display_range(curvature)
    rgb = colours(curvature, *limits)
    parts = [views_row("Anatomy", source, rgb)]
    width = parts[0].shape[1]
    if link is not None and link.kind in (SPHERE, CURVED):
        parts.append(views_row("Result", link.mapped, rgb))
    if link is not None and link.kind != CURVED:
        found = map_image(link, width=width if link.kind == SPHERE else 3 * width // 4)
        flat = image_picture(found, limits)
        margin = width - flat.shape[1]
        flat = np.pad(flat, [(0, 12), (margin // 2, -(-margin // 2)), (0, 0)], constant_values=1)
        title = "By longitude and latitude" if link.kind == SPHERE else "The map"
        parts += [caption(title, width), flat]
    return np.vstack([*parts, scale_bar("Mean curvature (1/mm)", *limits, width)])
