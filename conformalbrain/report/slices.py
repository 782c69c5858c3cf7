"""Surfaces drawn over slices of their scan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..anatomy.cortex.places import Place
from ..base.errors import ras_text
from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.resample import sample
from ..geometry.surface.mesh import Surface
from ..geometry.surface.triangles import NEXT
from .pictures import caption

_COLOURS = {
    "white": (1.0, 0.9, 0.1),
    "pial": (1.0, 0.25, 0.2),
    "brain": (0.2, 0.8, 1.0),
    "ring": (0.2, 1.0, 0.4),
}
_VIEWS = {"Axial": (2, 0, 1), "Coronal": (1, 0, 2), "Sagittal": (0, 1, 2)}
"""The RAS axes that point out of the picture, to its right, and up."""
MAX_PLACES = 3
RING = 14.0
"""In mm: the radius of the circle round a place."""


def outline(surface: Surface, axis: int, height: float) -> Array:
    """Points that lie densely along the curve in which a plane cuts a surface."""
    gap = surface.points[surface.faces, axis] - height
    cut = (gap > 0).any(axis=1) & (gap <= 0).any(axis=1)
    corner, gap = surface.points[surface.faces[cut]], gap[cut]
    crossed = (gap > 0) != (gap[:, NEXT] > 0)
    share = (gap[crossed] / (gap - gap[:, NEXT])[crossed])[:, None]
    ends = (corner[crossed] * (1 - share) + corner[:, NEXT][crossed] * share).reshape(-1, 2, 3)
    return np.linspace(ends[:, 0], ends[:, 1], 10).reshape(-1, 3)


class _Painter:
    """Draws square slices of a scan, with the outlines of surfaces."""

    def __init__(self, scan: Image, surfaces: Mapping[str, Surface], size: int) -> None:
        self.scan = scan
        self.size = size
        self.drawn = {n: s for n, s in surfaces.items() if n != "brain" or len(surfaces) == 1}
        points = np.vstack([surface.points for surface in surfaces.values()])
        self.low = points.min(axis=0)
        self.high = points.max(axis=0)
        self.middle = (self.low + self.high) / 2
        self.pixel = 1.06 * (self.high - self.low).max() / size
        within = sample(scan, np.linspace(self.middle, points[::200], 20))
        dark, bright = np.nanpercentile(within, [1, 99])
        self.dark = dark - 0.3 * (bright - dark)
        self.span = max(1.5 * (bright - dark), 1e-30)

    def _mark(self, tile: Array, points: Array, view: str, colour: tuple[float, ...]) -> None:
        _, right, up = _VIEWS[view]
        offsets = (points - self.middle) / self.pixel
        pixels = (self.size / 2 + np.stack([-offsets[:, up], offsets[:, right]])).astype(int)
        row, column = pixels[:, ((pixels >= 0) & (pixels < self.size)).all(axis=0)]
        tile[row, column] = colour

    def tile(self, view: str, through: Array, ringed: bool) -> Array:
        out, right, up = _VIEWS[view]
        steps = (np.arange(self.size) - self.size / 2 + 0.5) * self.pixel
        at = np.empty((self.size, self.size, 3))
        at[..., out] = through[out]
        at[..., right] = self.middle[right] + steps
        at[..., up] = self.middle[up] - steps[:, None]
        grey = np.clip((np.nan_to_num(sample(self.scan, at)) - self.dark) / self.span, 0, 1)
        shape = np.array(self.scan.voxels.shape)
        grey *= (np.abs(self.scan.indices(at) - (shape - 1) / 2) <= shape / 2).all(axis=2)
        tile = grey[..., None].repeat(3, axis=2)
        for name, surface in self.drawn.items():
            colour = _COLOURS[name.rpartition(".")[2]]
            self._mark(tile, outline(surface, out, through[out]), view, colour)
        if ringed:
            angles = np.linspace(0, 2 * np.pi, 600)
            circle = np.outer(np.cos(angles), np.eye(3)[right])
            circle += np.outer(np.sin(angles), np.eye(3)[up])
            for radius in (RING, RING + self.pixel):
                self._mark(tile, through + radius * circle, view, _COLOURS["ring"])
        text = f"{view}, {'RAS'[out]} = {through[out]:.0f} mm; {'RAS'[right]} to the right"
        return np.vstack([caption(text, self.size), tile])

    def row(self, through: Array, ringed: bool = False) -> Array:
        return np.hstack([self.tile(view, through, ringed) for view in _VIEWS])


def slice_sheet(
    scan: Image, surfaces: Mapping[str, Surface], places: Sequence[Place] = (), size: int = 420
) -> Array:
    """Three slices through each of the worst places, then two in each direction for an overview.

    The whole-brain surface is drawn only if it stands alone.
    """
    painter = _Painter(scan, surfaces, size)
    rows = []
    for place in places[:MAX_PLACES]:
        title = f"Look here: {place.label[:1].lower()}{place.label[1:]}, {ras_text(place.position)}"
        rows += [caption(title, len(_VIEWS) * size), painter.row(np.array(place.position), True)]
    if rows:
        rows.append(caption("Overview", len(_VIEWS) * size))
    rows += [
        painter.row(painter.low + share * (painter.high - painter.low)) for share in (0.35, 0.65)
    ]
    return np.vstack(rows)
