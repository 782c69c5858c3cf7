"""Pictures of regions: on the flat map with borders and names, and on the inflated surface."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from ..analysis.atlas.fsaverage import MEDIAL_WALL
from ..analysis.atlas.hemisphere import DEPTH, AtlasFit
from ..analysis.atlas.names import spoken_name
from ..analysis.atlas.table import names_cortex
from ..base.linalg import Array
from ..geometry.image import bounding_box
from ..geometry.surface.mesh import Surface
from ..geometry.surface.raster import covered_pixels
from .pictures import caption, draw_surface, lettering

PASTEL = 0.5
"""The share of white in a region's colour, so that its name can be read on it."""
SHADE = 0.2
"""By how much a deep sulcus is darker than the mean, and a crown lighter."""
WALL_GREY = 0.6


def region_colours(surface: Surface, array: str = "desikan") -> Array:
    """RGB for each vertex: its region's colour, pale, and darker in the sulci."""
    labels = surface.point_data[array]
    rgb = np.full((len(labels), 3), WALL_GREY)
    for value, (name, colour) in surface.label_tables[array].items():
        if names_cortex(name):
            rgb[labels == value] = PASTEL + (1 - PASTEL) * np.array(colour)
    return shaded(surface, rgb)


def shaded(surface: Surface, rgb: Array) -> Array:
    """Colours for each vertex, darkened by sulcal depth."""
    depth = surface.point_data[DEPTH if DEPTH in surface.point_data else "sulc"]
    light = 1 - SHADE - SHADE * np.tanh(depth / max(depth.std(), 1e-9))
    return np.asarray(np.clip(rgb * light[:, None] / (1 - SHADE / 2), 0, 1))


def flat_picture(flat: Surface, rgb: Array, width: int, array: str = "desikan") -> Array:
    """A flat map with a colour for each vertex, its regions' borders, and the names that fit."""
    side = 2 * width  # drawn at twice the size and averaged, for smooth edges
    low = flat.points[:, :2].min(axis=0)
    extent = np.ptp(flat.points[:, :2], axis=0)
    scale = 0.96 * side / extent[0]
    shape = (2 * int(scale * extent[1] / 2 + 0.02 * side + 1), side)
    x, y = (scale * (flat.points[:, :2] - low) + 0.02 * side).T
    picture = np.ones((*shape, 3))
    labels = np.full(shape, -1)
    for face, pixel, weight, _ in covered_pixels(
        np.column_stack([shape[0] - y, x]), flat.faces, shape
    ):
        vertices = flat.faces[face]
        picture[tuple(pixel.T)] = np.einsum("kc,kcx->kx", weight, rgb[vertices])
        labels[tuple(pixel.T)] = flat.point_data[array][
            vertices[np.arange(len(face)), weight.argmax(1)]
        ]
    is_border = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
    picture[is_border] *= 0.3
    picture = picture.reshape(shape[0] // 2, 2, width, 2, 3).mean(axis=(1, 3))
    names = {value: name for value, (name, _) in flat.label_tables[array].items()}
    _write_names(picture, labels[::2, ::2], names, max(round(width / 58), 9))
    return np.asarray(picture)


def _write_names(picture: Array, labels: Array, names: dict[int, str], size: int) -> None:
    """The largest regions first, each as far from its borders as other names allow."""
    taken = np.zeros(labels.shape, bool)
    values, counts = np.unique(labels[labels > MEDIAL_WALL], return_counts=True)
    for value in values[np.argsort(-counts)].tolist():
        text = spoken_name(names[value]).replace(" ", "\n").replace("\nof\nthe\n", " of\nthe ")
        ink = np.pad(lettering(text, size), 2)
        box = bounding_box(labels == value, margin=1)
        depth = ndimage.distance_transform_edt(labels[box] == value)
        is_free = ~ndimage.maximum_filter(taken, ink.shape, mode="constant", cval=True)[box]
        if not (depth * is_free).any():
            continue
        middle = np.unravel_index((depth * is_free).argmax(), depth.shape)
        top, left = (box[k].start + middle[k] - ink.shape[k] // 2 for k in range(2))
        place = np.s_[top : top + ink.shape[0], left : left + ink.shape[1]]
        halo = 0.6 * ndimage.gaussian_filter(ndimage.maximum_filter(ink, 3), 0.8)[..., None]
        picture[place] = (picture[place] * (1 - halo) + halo) * (1 - 0.95 * ink[..., None])
        taken[place] = True


def sides_row(
    surfaces: Sequence[tuple[str, Surface]], paint: Callable[[Surface], Array], size: int
) -> Array:
    """Each side's surface from outside and from the midline; the left one on the left."""
    panels = []
    for side, surface in surfaces:
        rgb = paint(surface)
        for view in ("from the left", "from the right"):
            aspect = "lateral" if view.endswith(side) else "medial"
            drawn = draw_surface(surface, rgb, view, size)[size // 8 : -(size // 8)]
            panels.append(np.vstack([drawn, caption(f"{side.capitalize()}, {aspect}", size)]))
    return np.hstack(panels)


def flat_row(
    flats: Sequence[tuple[str, Surface]], paint: Callable[[Surface], Array], width: int
) -> Array:
    """Each side's flat map over its title, all at one scale and in panels of this `width`."""
    extents = np.array([np.ptp(flat.points[:, 0]) for _, flat in flats])
    widths = (width * extents / extents.max()).astype(int).tolist()
    pictures = [flat_picture(f, paint(f), own) for (_, f), own in zip(flats, widths, strict=True)]
    height = max(map(len, pictures))
    panels = []
    for (side, _), picture in zip(flats, pictures, strict=True):
        margins = np.subtract((height, width, 3), picture.shape)
        pads = np.column_stack([margins // 2, margins - margins // 2])
        picture = np.pad(picture, pads, constant_values=1)
        title = f"{side.capitalize()} hemisphere, flat; the front is to the {side}"
        panels.append(np.vstack([picture, caption(title, width)]))
    return np.hstack(panels)


def region_sheet(fits: Sequence[AtlasFit], size: int = 360) -> Array:
    """The Desikan regions on each side's inflated surface, over those on its flat map."""
    shapes = [(fit.side, fit.inflated or fit.white) for fit in fits]
    rows = [sides_row(shapes, region_colours, size)]
    flats = [(fit.side, fit.flat) for fit in fits if fit.flat]
    if flats:
        rows.append(flat_row(flats, region_colours, 2 * size * len(fits) // len(flats)))
    return np.vstack(rows)
