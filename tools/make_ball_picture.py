"""Remake Resources/Screenshots/ball.png: a cube, the bundled brain and a synthetic prostate."""

from __future__ import annotations

import sys
from itertools import permutations
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import conformalbrain as cb  # noqa: E402
from conformalbrain.anatomy.cortex.labels import Region  # noqa: E402
from conformalbrain.geometry.image import Image  # noqa: E402
from conformalbrain.geometry.solid.mesh import TetMesh  # noqa: E402
from conformalbrain.report.pictures import write_png  # noqa: E402
from conformalbrain.report.solids import ball_colours, ball_row, solid_row, without_wedge  # noqa: E402

SIZE = 280


def cube(count: int = 24) -> TetMesh:
    shape = (count + 1,) * 3
    corners = np.argwhere(np.ones((count,) * 3))[:, None]
    paths = [np.tri(4, 3, -1, dtype=int)[:, order] for order in permutations(range(3))]
    cells = np.vstack([np.ravel_multi_index((corners + path).T, shape).T for path in paths])
    return TetMesh(np.argwhere(np.ones(shape)), cells)


def cerebrum() -> Image:
    regions = cb.read_template("regions")
    return regions.with_voxels(np.isin(regions.voxels, [Region.CEREBRUM, Region.DEEP]))


def prostate() -> Image:
    """A chestnut, wide at the base and grooved at the back."""
    x, y, z = np.indices((60, 50, 50)) - np.reshape([30, 25, 25], (3, 1, 1, 1))
    width = 1 + z / 70
    groove = 1 - 0.25 * np.exp(-((x / 7) ** 2)) * (y < 0)
    body = (x / 23 / width) ** 2 + (y / 16 / width / groove) ** 2 + (z / 19) ** 2 < 1
    return Image(body, np.eye(4))


def main() -> None:
    centred, slid = (cb.map_to_ball(cube(), moebius=(0, 0, up)) for up in (0.0, 0.4))
    every = np.ones(len(slid.mesh.cells), bool)
    opened = without_wedge(slid.source, slid.source.points.mean(axis=0))
    panels = [
        ("The cube, after Moebius", slid.source, every),
        ("Its ball", slid.mesh, every),
        ("The same cells in the ball", slid.mesh, opened),
        ("The cube, cut open", slid.source, opened),
    ]
    brain, gland = cb.map_to_ball(cerebrum(), size=5.0), cb.map_to_ball(prostate(), size=1.5)
    rows = [
        ball_row("A cube", centred.source, centred.mesh, SIZE),
        solid_row(panels, ball_colours(slid.mesh), SIZE),
        ball_row("The template's cerebrum", brain.source, brain.mesh, SIZE),
        ball_row("A synthetic prostate", gland.source, gland.mesh, SIZE),
    ]
    write_png(ROOT / "Resources" / "Screenshots" / "ball.png", np.vstack(rows))


if __name__ == "__main__":
    main()
