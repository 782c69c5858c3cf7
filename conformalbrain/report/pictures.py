"""Shaded pictures of surfaces. They are drawn with numpy, so they need no graphics driver."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import vtkmodules.vtkRenderingFreeType  # noqa: F401 (provides the text renderer)
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkRenderingCore import vtkTextProperty, vtkTextRenderer

from ..base.colours import colours, display_range
from ..base.linalg import Array, unit
from ..geometry.image import bounding_box
from ..geometry.surface.mesh import Surface
from ..geometry.surface.raster import covered_pixels
from ..geometry.surface.triangles import vertex_normals

VIEWS = {
    "from the left": ((0, -1, 0), (0, 0, 1)),
    "from above": ((1, 0, 0), (0, 1, 0)),
    "from the right": ((0, 1, 0), (0, 0, 1)),
}
"""The RAS directions that point right and up in the picture."""


def draw_surface(surface: Surface, rgb: Array, view: str, size: int) -> Array:
    """Return a square RGB picture, 0 to 1, of a surface with a colour for each vertex."""
    right, up = np.array(VIEWS[view], float)
    frame = np.stack([-up, right, np.cross(right, up)])
    points = surface.points @ frame.T
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    side = 2 * size  # drawn at twice the size and averaged, for smooth edges
    points = points * (0.47 * side / np.abs(points).max()) + side / 2
    light = np.abs(
        vertex_normals(surface.points, surface.faces) @ frame.T @ unit(np.array([-0.3, -0.3, 1]))
    )
    shaded = rgb * (0.35 + 0.65 * light[:, None])
    picture = np.ones((side, side, 3))
    nearest = np.full((side, side), -np.inf)
    for face, pixel, weight, _ in covered_pixels(points[:, :2], surface.faces, nearest.shape):
        vertices = surface.faces[face]
        depth = (weight * points[vertices, 2]).sum(axis=1)
        np.maximum.at(nearest, tuple(pixel.T), depth)
        top = depth == nearest[tuple(pixel.T)]
        picture[tuple(pixel[top].T)] = np.einsum("kc,kcx->kx", weight[top], shaded[vertices[top]])
    return np.asarray(picture.reshape(size, 2, size, 2, 3).mean(axis=(1, 3)))


def lettering(text: str, size: int = 16) -> Array:
    """The ink of some centred lines of text, from 0 to 1, without margins."""
    style = vtkTextProperty()
    image = vtkImageData()
    style.SetFontSize(size)
    style.SetJustificationToCentered()
    renderer = vtkTextRenderer.GetInstance()
    renderer.RenderString(style, text, image, [0, 0], 72, vtkTextRenderer.FreeType)
    columns, rows, _ = image.GetDimensions()
    ink = vtk_to_numpy(image.GetPointData().GetScalars())[:, 3].reshape(rows, columns)[::-1] / 255
    return np.asarray(ink[bounding_box(ink > 0)])


def caption(text: str, width: int, height: int = 30) -> Array:
    """Return a white strip with centred text."""
    ink = lettering(text)[:height, :width]
    strip = np.ones((height, width, 3))
    top = (height - len(ink)) // 2
    left = (width - ink.shape[1]) // 2
    strip[top : top + len(ink), left : left + ink.shape[1]] -= 0.85 * ink[..., None]
    return strip


def surface_sheet(
    panels: Sequence[tuple[str, Surface, Array]], legend: str, views: Sequence[str], size: int = 400
) -> Array:
    """Draw titled surfaces side by side, a row for each view, on the first one's colour scale."""
    low, high = display_range(panels[0][2])
    columns = []
    for title, surface, values in panels:
        rgb = colours(values, low, high)
        parts = [
            (caption(f"{title}, {view}", size), draw_surface(surface, rgb, view, size))
            for view in views
        ]
        columns.append(np.vstack([part for pair in parts for part in pair]))
    return np.vstack([np.hstack(columns), scale_bar(legend, low, high, size * len(panels))])


def scale_bar(legend: str, low: float, high: float, width: int) -> Array:
    """The colour scale, with its meaning and range below it."""
    bar = np.ones((12, width, 3))
    bar[:, width // 3 : -(width // 3)] = colours(np.linspace(0, 1, width - 2 * (width // 3)), 0, 1)
    return np.vstack([bar, caption(f"{legend}: {low:.2g} to {high:.2g}", width)])


def write_png(path: Path, picture: Array) -> None:
    """Write RGB values from 0 to 1."""
    pixels = np.rint(255 * np.clip(picture, 0, 1)).astype(np.uint8)
    try:
        sitk.WriteImage(
            sitk.GetImageFromArray(pixels, isVector=True), str(path), useCompression=True
        )
    except RuntimeError as error:
        raise OSError("the picture writer failed; the disk may be full") from error
