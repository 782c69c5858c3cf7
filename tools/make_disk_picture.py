"""Remake Resources/Screenshots/disk.png from nilearn's fsaverage5 and a synthetic hippocampus."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import conformalbrain as cb  # noqa: E402
from conformalbrain.base.colours import colours  # noqa: E402
from conformalbrain.base.linalg import Array  # noqa: E402
from conformalbrain.geometry.markup import Markup  # noqa: E402
from conformalbrain.geometry.surface.mesh import Surface  # noqa: E402
from conformalbrain.maps.disk.mapping import DiskMap  # noqa: E402
from conformalbrain.report.pictures import caption, draw_surface, write_png  # noqa: E402

SIZE = 330
SIDE, TOP = "from the left", "from above"
INKS = [(0.1, 0.1, 0.1), (0.9, 0.1, 0.1), (0.0, 0.6, 0.2), (0.1, 0.3, 0.9)]
WALL = [(-4, 22, 8), (-4, 8, 24), (-4, -18, 28), (-6, -42, 14), (-20, -34, -8), (-24, -8, -24)]
SULCI = {
    "central": [(-14, -32, 62), (-34, -22, 48), (-52, -10, 28)],
    "superior frontal": [(-24, 0, 50), (-22, 22, 40), (-24, 42, 24)],
    "superior temporal": [(-48, -4, -20), (-48, -30, -4), (-44, -54, 18)],
}
CURVES = [
    Markup("medial wall", np.array([*WALL, (-8, 4, -10)], float), "ClosedCurve"),
    *(Markup(name, np.array(points, float), "Curve") for name, points in SULCI.items()),
]

Panel = tuple[str, Surface, Array, str]


def cortex(side: str) -> Surface:
    """A white surface with its sulcal depth. The right one is mirrored to be a second left one."""
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        sys.exit("The fsaverage5 surfaces come with nilearn: pip install nilearn.")
    folder = Path(spec.origin).parent / "datasets" / "data" / "fsaverage5"
    white = cb.read_surface(folder / f"white_{side}.gii.gz")
    (depth,) = cb.read_values(folder / f"sulc_{side}.gii.gz").arrays.values()
    if side == "right":
        return Surface(white.points * [-1, 1, 1], white.faces[:, ::-1], {"depth": depth})
    return Surface(white.points, white.faces, {"depth": depth})


def inked(disk: DiskMap, rgb: Array) -> Array:
    """The colours with each boundary in its own."""
    rgb = rgb.copy()
    for boundary, ink in zip(disk.boundaries, INKS, strict=False):
        rgb[boundary.vertices] = ink
    return rgb


def by_depth(disk: DiskMap) -> Array:
    grey = 0.78 - 0.22 * np.tanh(2.5 * disk.source.point_data["depth"])
    return inked(disk, np.repeat(grey[:, None], 3, axis=1))


def hippocampus() -> list[Panel]:
    x, y, z = np.indices((45, 85, 55)) / 2 - np.reshape([11, 21, 14], (3, 1, 1, 1))
    body = (x / 1.3) ** 2 + (z - y**2 / 70 + y / 5) ** 2 < (7 + y / 9) ** 2 * (1 - (y / 19) ** 4)
    surface = cb.genus_zero_surface(cb.Image(body, np.diag([0.5, 0.5, 0.5, 1]))).surface
    ends = surface.points[np.argsort(surface.points[:, 1])[[-1, 0]]]
    disk = cb.flatten_to_disk(surface, [Markup("end", ends)])
    along = disk.source.points[:, 1]
    rgb = inked(disk, colours(along, along.min(), along.max()))
    plane = np.log(disk.surface.points[:, 0] + 1j * disk.surface.points[:, 1])
    seam = np.ptp(plane.imag[disk.surface.faces], axis=1) > np.pi
    strip = Surface(np.c_[-plane.real, plane.imag, 0 * along], disk.surface.faces[~seam])
    return [
        ("A synthetic hippocampus", disk.source, rgb, SIDE),
        ("Its annulus, opened at both ends", disk.surface, rgb, TOP),
        ("The logarithm of the annulus", strip, rgb, TOP),
    ]


def cortices() -> list[list[Panel]]:
    match = cb.match_surfaces(cortex("left"), cortex("right"), CURVES, CURVES, path="sulcal")
    a, b = by_depth(match.disk_a), by_depth(match.disk_b)
    return [
        [
            ("A: fsaverage5 left, four curves", match.source, a, SIDE),
            ("A's disk", match.disk_a.surface, a, TOP),
            ("A moved into B's disk", match.disk, a, TOP),
        ],
        [
            ("B: the right side, mirrored", match.disk_b.source, b, SIDE),
            ("B's disk", match.disk_b.surface, b, TOP),
            ("A's mesh and depth laid on B", match.surface, a, SIDE),
        ],
    ]


def tile(title: str, surface: Surface, rgb: Array, view: str) -> Array:
    return np.vstack([caption(title, SIZE), draw_surface(surface, rgb, view, SIZE)])


def main() -> None:
    rows = [np.hstack([tile(*panel) for panel in row]) for row in (hippocampus(), *cortices())]
    write_png(ROOT / "Resources" / "Screenshots" / "disk.png", np.vstack(rows))


if __name__ == "__main__":
    main()
