"""Pictures of tetrahedral meshes, cut open."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.linalg import Array
from ..geometry.solid.mesh import TetMesh
from ..geometry.solid.topology import TetTopology
from ..geometry.surface.mesh import Surface
from .pictures import caption, draw_surface

Panel = tuple[str, TetMesh, Array]
"""A title, a mesh, and which of its cells to show."""

_TURN, _TILT = np.radians([35.0, 25.0])
_TOWARDS = np.array([-np.cos(_TURN) * np.cos(_TILT), np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT)])
_RIGHT = np.array([-np.sin(_TURN), -np.cos(_TURN), 0.0])
_FRAME = np.stack([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])


def without_wedge(mesh: TetMesh, centre: Array | float = 0.0) -> Array:
    """The cells that remain when those both left of `centre` and above it are taken out."""
    x, _, z = (mesh.points[mesh.cells].mean(axis=1) - centre).T
    return np.asarray((x > 0) | (z < 0))


def ball_colours(ball: TetMesh) -> Array:
    """For each cell, RGB from its x, y and z in the ball, darker in every other shell."""
    centres = ball.points[ball.cells].mean(axis=1)
    shell = np.minimum(np.linalg.norm(centres, axis=1) * 5, 4).astype(int)
    return np.asarray((0.68 + 0.32 * centres) * np.where(shell % 2, 0.62, 1.0)[:, None])


def draw_solid(mesh: TetMesh, shown: Array, rgb: Array, size: int) -> Array:
    """A square picture of some cells, each in its colour, from the upper left front."""
    topology = TetTopology(mesh.cells[shown], len(mesh.points))
    corners = mesh.points[topology.faces[topology.boundary].ravel()] @ _FRAME.T
    facets = Surface(corners, np.arange(len(corners)).reshape(-1, 3))
    return draw_surface(facets, rgb[shown][topology.boundary // 4].repeat(3, 0), "from above", size)


def solid_row(panels: Sequence[Panel], rgb: Array, size: int) -> Array:
    """Draw titled meshes that have the same cells side by side."""
    return np.hstack(
        [
            np.vstack([caption(title, size), draw_solid(mesh, shown, rgb, size)])
            for title, mesh, shown in panels
        ]
    )


def ball_row(name: str, source: TetMesh, ball: TetMesh, size: int = 320) -> Array:
    """A solid and its ball, whole and with the same cells taken out of both."""
    every = np.ones(len(ball.cells), bool)
    opened = without_wedge(ball)
    panels = [
        (name, source, every),
        ("Its ball", ball, every),
        ("The ball, cut open", ball, opened),
        ("The same cells in the source", source, opened),
    ]
    return solid_row(panels, ball_colours(ball), size)
