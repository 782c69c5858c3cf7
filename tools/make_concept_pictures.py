"""Draw the pictures of docs/concepts.md: python tools/make_concept_pictures.py."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import conformalbrain as cb  # noqa: E402
from conformalbrain.anatomy.genus.extract import mask_surface  # noqa: E402
from conformalbrain.base.linalg import Array, unit  # noqa: E402
from conformalbrain.geometry.surface.raster import covered_pixels  # noqa: E402
from conformalbrain.maps.chart.icosahedron import icosahedron  # noqa: E402
from conformalbrain.report.pictures import caption, draw_surface, write_png  # noqa: E402

SIZE = 280
BLUE = np.array([0.35, 0.58, 0.8])
GOLD = np.array([0.98, 0.85, 0.55])
RED = np.array([0.85, 0.15, 0.15])


def save(name: str, panels: dict[str, Array]) -> None:
    columns = [np.vstack([picture, caption(title, SIZE)]) for title, picture in panels.items()]
    write_png(ROOT / "Resources" / "Screenshots" / f"concept-{name}.png", np.hstack(columns))


def genus() -> dict[str, Array]:
    x, y, z = np.indices((120, 80, 80)) - np.reshape([60, 40, 40], (3, 1, 1, 1))

    def ring(centre: float) -> Array:
        return np.asarray(np.hypot(np.hypot(x - centre, y) - 24, z) < 9)

    masks = [x**2 + y**2 + z**2 < 30**2, ring(0), ring(-24) | ring(24)]
    surfaces = [mask_surface(cb.Image(mask, np.eye(4)), 60) for mask in masks]
    return {
        f"genus {cb.inspect_surface(surface).genus}": draw_surface(
            surface, np.tile(GOLD, (len(surface.points), 1)), "from above", SIZE
        )
        for surface in surfaces
    }


def conformal() -> dict[str, Array]:
    rays, faces = icosahedron(7)
    lobes = np.exp(9 * (rays @ unit(np.array([[0.5, 1, 0.6], [0.6, -1, -0.2]])).T - 1))
    shape = cb.Surface(rays * (1 + lobes @ [0.9, 0.6])[:, None], faces)
    sphere = cb.flatten_surface(shape).surface
    chart = cb.with_coordinates(cb.MapLink(shape, sphere))
    squares = np.floor(28 * chart.source.point_data["texture_coordinates"]).sum(axis=1)
    colours = np.where(squares[:, None] % 2, BLUE, GOLD)
    equal = cb.flatten_surface(shape, equal_area=1).surface
    shown = {"the shape": shape, "conformal": sphere, "equal area": equal}
    return {title: draw_surface(s, colours, "from the right", SIZE) for title, s in shown.items()}


def fold() -> dict[str, Array]:
    row, column = np.indices((5, 5)).reshape(2, -1)
    points = np.column_stack([row * 0.866, column + row % 2 / 2 + 1e-3 * row**2])
    faces = Delaunay(points).simplices
    faces = faces[np.ptp(row[faces], axis=1) == 1]
    moved = points.copy()
    moved[12] += [0, 1.35]
    return {"one to one": flat_mesh(points, faces), "folded": flat_mesh(moved, faces)}


def flat_mesh(points: Array, faces: Array) -> Array:
    """The triangles with their edges; those that run clockwise are red."""
    picture = np.ones((3 * SIZE, 3 * SIZE, 3))
    grid = (points - points.mean(axis=0)) * 0.6 * SIZE + 1.5 * SIZE
    folded = np.zeros(picture.shape[:2], bool)
    for _, pixel, _, winding in covered_pixels(grid, faces, picture.shape):
        picture[tuple(pixel.T)] = GOLD
        folded[tuple(pixel[winding < 0].T)] = True
    picture[folded] = RED
    edges = np.linspace(grid[faces], grid[np.roll(faces, 1, axis=1)], 600).reshape(-1, 2)
    for offset in np.ndindex(3, 3):
        picture[tuple((edges + offset).astype(int).T - 1)] = 0.15
    return np.asarray(picture.reshape(SIZE, 3, SIZE, 3, 3).mean(axis=(1, 3)))


if __name__ == "__main__":
    for draw in (genus, conformal, fold):
        save(draw.__name__, draw())
