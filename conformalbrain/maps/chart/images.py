"""An array of a map as a two-dimensional image."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...anatomy.genus.extract import CURVATURE
from ...base.errors import InputError, require
from ...base.linalg import Array
from ...base.options import IMAGE_WIDTH
from ...base.results import Result
from ...geometry.image import Image
from ...geometry.places import Places
from ...geometry.surface.mesh import LabelTable
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.raster import covered_pixels
from .link import FLAT, SPHERE, MapLink


@dataclass(frozen=True, eq=False)
class MapImage(Result):
    """One slice of voxels. Its positions are a flat map's own, or longitude and latitude.

    Attributes:
        image: Off the map, real values are NaN, and whole numbers the evidence's `background`.
        covered: Which pixels lie on the map; shape (columns, rows).
        array: The name of the array that it shows.
        labels: That array's label table, if it has one.
    """

    image: Image
    covered: Array
    array: str
    labels: LabelTable

    def _facts(self) -> dict[str, Any]:
        return {
            "array": self.array,
            "pixels": list(self.covered.shape),
            "pixel_size": float(self.image.spacing[0]),
            "covered_percent": float(100 * self.covered.mean()),
            **self.measured,
        }


def map_image(link: MapLink, array: str = CURVATURE, width: int = IMAGE_WIDTH.default) -> MapImage:
    """Sample an array of a map on a grid of pixels. A sphere is spread by longitude and latitude.

    Args:
        link: To a sphere or a flat map.
        array: The name of a vertex or cell array. Mean curvature is computed if it is not there.
        width: The number of pixels along the longer side.

    Returns:
        The image, and which of its pixels lie on the map.

    Raises:
        InputError: There is no such array, or the map is neither a sphere nor flat.
    """
    require(link, "link", MapLink)
    link.require_kind("An image", SPHERE, FLAT)
    width = IMAGE_WIDTH.check(width)
    if array == CURVATURE and array not in {**link.point_data, **link.cell_data}:
        curvature = {array: mean_curvature(link.source.points, link.faces)}
        link = MapLink(link.source.with_point_data(curvature), link.mapped)
    link.read(array, link.find_on_map(link.mapped.points[link.faces[0]]))  # refuse a wrong name now
    on_sphere = link.kind == SPHERE
    low, size = (np.array([-180.0, -90.0]), np.array([360.0, 180.0])) if on_sphere else link.window
    if not size.min() > 0:
        raise InputError("The map has no area.")
    pixel = size.max() / width
    shape = tuple(np.maximum(np.rint(size / pixel), 1).astype(int).tolist())
    affine = np.diag([pixel, pixel, pixel, 1.0])
    affine[:2, 3] = low + (size - pixel * (np.array(shape) - 1)) / 2
    pixels, places = (_on_sphere if on_sphere else _on_plane)(link, affine, shape)
    values = link.read(array, places)
    values = values.astype(np.uint8) if values.dtype == bool else values
    table = link.label_tables.get(array, {})
    measured: dict[str, Any] = {}
    if values.dtype.kind != "f":
        # Zero is free unless it is a value, as in a parcellation that counts from it.
        measured["background"] = -1 if 0 in table or (values == 0).any() else 0
        values = values.astype(np.promote_types(values.dtype, np.int16))
    voxels = np.full(
        (*shape, 1, *values.shape[1:]), measured.get("background", np.nan), values.dtype
    )
    covered = np.zeros(shape, bool)
    voxels[(*pixels.T, 0)] = values
    covered[tuple(pixels.T)] = True
    measured["axes"] = "longitude, latitude" if on_sphere else "x, y"
    image = Image(voxels, affine)
    return MapImage(image, covered, array, table, checks=link.checks, measured=measured)


def _on_sphere(link: MapLink, affine: Array, shape: tuple[int, ...]) -> tuple[Array, Places]:
    pixels = np.indices(shape).reshape(2, -1).T
    east, north = np.radians(pixels * affine[0, 0] + affine[:2, 3]).T
    rays = np.column_stack(
        [np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)]
    )
    places = link.find_on_map(link.centre + link.radius * rays)
    hit = places.gaps < link.spacing / 20
    return pixels[hit], places[hit]


def _on_plane(link: MapLink, affine: Array, shape: tuple[int, ...]) -> tuple[Array, Places]:
    grid = (link.points[:, :2] - affine[:2, 3]) / affine[0, 0]
    found = zip(*covered_pixels(grid, link.faces, shape), strict=True)
    cells, pixels, weights, _ = map(np.concatenate, found)
    return pixels, Places(link.faces[cells], weights, cells, np.zeros(len(cells)))
