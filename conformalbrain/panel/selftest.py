"""Inputs and checks for the self-tests that run inside Slicer."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np
import vtk

from ..anatomy.cortex import labels
from ..base.background import Child
from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh
from ..geometry.surface.topology import Topology
from ..scene.builder import Builder
from ..scene.builder import evidence_of as evidence
from ..scene.nodes import Node, read_model
from ..scene.tasks import Task

__all__ = [
    "euler_number",
    "evidence",
    "in_child",
    "marked_ellipsoid",
    "ring",
    "tube",
    "two_hemispheres",
]


def in_child(task: Task) -> Node:
    """Run a task as a panel does, in a child process."""
    with closing(Child(task.work)) as child:
        child.process.wait(timeout=300)
        return task.finish(child.result())


def ring(scene: Node) -> Node:
    """Add a volume that holds a thick ring with a narrow hole: genus one."""
    x, y, z = np.indices((31, 31, 15)) - np.reshape([15, 15, 7], (3, 1, 1, 1))
    voxels = (np.hypot(x, y) - 7.5) ** 2 + z**2 < 36
    with Builder(scene, "Self-test") as builder:
        return builder.volume("ring", Image(voxels.astype(np.uint8), np.eye(4)))


def tube(scene: Node, radius: float, height: float) -> Node:
    """Add a cylinder that is open at both ends."""
    rows, columns = 17, 64
    row, column = np.indices((rows, columns)).reshape(2, -1)
    angle = 2 * np.pi * column / columns
    points = np.column_stack(
        [radius * np.cos(angle), radius * np.sin(angle), height * row / (rows - 1)]
    )
    here = np.flatnonzero(row < rows - 1)
    beside = row[here] * columns + (column[here] + 1) % columns
    corners = np.column_stack([here, beside, beside + columns, here + columns])
    faces = corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    with Builder(scene, "Self-test") as builder:
        return builder.model("tube", Surface(points, faces))


def marked_ellipsoid(scene: Node, centre: Array) -> tuple[Node, Node]:
    """Add an ellipsoid, and an open curve on it that no symmetry preserves."""
    ball, radii = vtk.vtkSphereSource(), np.array([12.0, 16.0, 20.0])
    ball.SetRadius(1)
    ball.SetThetaResolution(32)
    ball.SetPhiResolution(20)
    ball.Update()
    surface = from_mesh(ball.GetOutput())
    stops = np.array([[1.0, 0.3, 0.8], [0.9, 0.8, 0.1], [0.2, 1.0, -0.4]])
    with Builder(scene, "Self-test") as builder:
        curve = builder.add("vtkMRMLMarkupsCurveNode", "curve")
        for stop in stops:
            curve.AddControlPoint(*(centre + radii * stop / np.linalg.norm(stop)))
        placed = surface.with_points(centre + radii * surface.points)
        return builder.model("ellipsoid", placed), curve


def two_hemispheres(scene: Node) -> tuple[Node, Node]:
    """Add a noisy T1 of two white balls of radius 12 mm in 3 mm of cortex, and its tissues."""
    affine = np.eye(4)
    affine[:3, 3] = -40, -32, -32
    x, y, z = np.indices((81, 65, 65)) + affine[:3, 3].reshape(3, 1, 1, 1)
    radius = np.sqrt((np.abs(x) - 18) ** 2 + y**2 + z**2)
    t1 = np.interp(radius, [11.5, 12.5, 14.5, 15.5, 18, 19], [100, 65, 65, 20, 20, 0])
    t1 += np.random.default_rng(0).normal(0, 1, t1.shape)
    kinds = [labels.WHITE + (x > 0), labels.CORTEX + (x > 0), labels.CSF]
    voxels = np.select([radius < 12, radius < 15, radius < 18], kinds).astype(np.uint8)
    present = tuple(each for each in labels.SEGMENTS if (voxels == each.value).any())
    with Builder(scene, "Self-test") as builder:
        scan = Image(t1.astype(np.float32), affine)
        tissues = replace(scan, voxels=voxels, segments=present)
        return builder.volume("phantom", scan), builder.segmentation("phantom labels", tissues)


def euler_number(model: Node) -> int:
    """Two for a closed surface of genus zero."""
    surface = read_model(model)
    return Topology(surface.faces, len(surface.points)).euler_number
