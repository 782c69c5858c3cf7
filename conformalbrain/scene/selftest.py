"""Inputs and checks for the self-tests that run inside Slicer."""

from __future__ import annotations

import numpy as np

from ..image import Image
from ..mesh.topology import Topology
from .builder import Builder
from .nodes import Node, read_model
from .results import evidence_of as evidence

__all__ = ["euler_number", "evidence", "ring"]


def ring(scene: Node) -> Node:
    """Add a volume that holds a thick ring with a narrow hole: genus one."""
    x, y, z = np.indices((31, 31, 15)) - np.reshape([15, 15, 7], (3, 1, 1, 1))
    voxels = (np.hypot(x, y) - 7.5) ** 2 + z**2 < 36
    with Builder(scene, "Self-test") as builder:
        return builder.volume("ring", Image(voxels.astype(np.uint8), np.eye(4)))


def euler_number(model: Node) -> int:
    """Two for a closed surface of genus zero."""
    surface = read_model(model)
    return Topology(surface.faces, len(surface.points)).euler_number
