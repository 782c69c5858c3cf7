"""The Slicer module that fills a shape with tetrahedra, and maps it to a solid ball."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleTest

# From a clone, Slicer puts only this folder on the path; the package lies beside it.
_CLONE = Path(__file__).resolve().parents[1]
if (_CLONE / "conformalbrain").is_dir() and str(_CLONE) not in sys.path:
    sys.path.insert(0, str(_CLONE))

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic, Module, Widget


class VolumeHarmonicMap(Module):
    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Volume Harmonic Map",
            "<p>Fills a structure with tetrahedra, and maps it to a solid ball without inverted "
            "cells.</p>"
            "<p>Choose a label map, a segment, a closed model or a model of tetrahedra, and press "
            "Apply. The ball appears beside its source, with a table of its distortion.</p>"
            "<p><b>Look inside</b> cuts the ball and its anatomy open. <b>Carry through the map</b>"
            " takes volumes, models and markups to the ball and back. <b>Warp one subject onto "
            "another</b> makes a grid transform of two maps.</p>",
            "the volumetric harmonic map and sphere carving of Wang et al",
        )


class VolumeHarmonicMapWidget(Widget):
    def setup(self) -> None:
        from VolumeHarmonicMapLib.carry_section import CarrySection
        from VolumeHarmonicMapLib.inside_section import InsideSection
        from VolumeHarmonicMapLib.map_section import MapSection
        from VolumeHarmonicMapLib.warp_section import WarpSection

        sections = MapSection, InsideSection, CarrySection, WarpSection
        self.setupPanel(VolumeHarmonicMapLogic(), *sections)


class VolumeHarmonicMapLogic(Logic):
    """Nodes in, new nodes out. The inputs are never changed."""

    def describe(
        self, node: Any, segment: str | Sequence[str] | None = None, *, labels: Sequence[int] = ()
    ) -> str:
        """Say what a label map, a segment or a model of triangles or tetrahedra is."""
        from conformalbrain.scene.ball_tasks import solid_description_task

        return str(solid_description_task(node, segment, labels).run().summary)

    def tetrahedralize(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        size: float = options.ELEMENT_SIZE.default,
        progress: Progress | None = None,
    ) -> Any:
        """Return a model of tetrahedra, about `size` mm wide, that is a topological ball."""
        from conformalbrain.scene.ball_tasks import mesh_task

        return mesh_task(node, segment, labels, size=size).run(progress)

    def mapToBall(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        size: float = options.ELEMENT_SIZE.default,
        method: str = options.BALL_METHOD.default,
        solver: str = options.BALL_SOLVER.default,
        moebius: Sequence[float] = (0.0, 0.0, 0.0),
        equalArea: float = options.EQUAL_AREA.default,
        keepInverted: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Return the map to the unit ball of a model of tetrahedra; anything else is meshed first.

        `moebius` is the point in the ball to which a Moebius transformation of the boundary takes
        the centre. A map with inverted cells raises `UnsoundResultError`; with `keepInverted` it
        is added, and named as inverted.
        """
        from conformalbrain.scene.ball_tasks import ball_task

        settings = {"size": size, "method": method, "solver": solver, "moebius": moebius}
        task = ball_task(node, segment, labels, keepInverted, equal_area=equalArea, **settings)
        return task.run(progress)

    def colourBy(self, ball: Any, array: str) -> None:
        """Colour a ball and its anatomy by "dilatation", "jacobian", "energy" or "inverted"."""
        from conformalbrain.scene.inside import colour_solid

        colour_solid(ball, array)

    def cutOpen(self, solid: Any, depth: float = 0.5, side: str = "anterior") -> Any:
        """Show a mesh, or a ball and its anatomy, without the cells on one side.

        `depth` is a part of the width. Returns the model of the cut; 0 closes it and returns None.
        """
        from conformalbrain.scene.inside import cut_open

        return cut_open(solid, depth, side)

    def carry(
        self,
        ball: Any,
        node: Any,
        to: str = "ball",
        *,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Any:
        """Return a copy of a volume, label map, model or markups in the "ball" or the "anatomy".

        A copy in the ball has the unit ball's coordinates, and the transform that places it.
        A volume goes to the ball only, with `voxels` a side. Points well outside are refused,
        unless `outside` is "nearest".
        """
        from conformalbrain.scene.transfers import carry_task

        return carry_task(ball, node, to, **settings).run(progress)

    def coordinates(self, ball: Any, like: Any = None, *, progress: Progress | None = None) -> Any:
        """Return a vector volume of each voxel's position in the ball, on the grid of `like`."""
        from conformalbrain.scene.transfers import coordinates_task

        return coordinates_task(ball, like).run(progress)

    def compose(
        self, moving: Any, fixed: Any, *, spacing: float = 0.0, progress: Progress | None = None
    ) -> Any:
        """Return the grid transform that lays the anatomy of one ball on that of another."""
        from conformalbrain.scene.transfers import warp_task

        return warp_task(moving, fixed, spacing).run(progress)


class VolumeHarmonicMapTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_aChildProcessMapsALabelMapToTheBall()

    def test_aChildProcessMapsALabelMapToTheBall(self) -> None:
        import numpy as np

        from conformalbrain.background import Job
        from conformalbrain.geometry.solid.tetrahedra import signed_volumes
        from conformalbrain.scene import selftest
        from conformalbrain.scene.ball_tasks import ball_task
        from conformalbrain.scene.balls import read_map
        from conformalbrain.scene.builder import Builder
        from conformalbrain.scene.nodes import read_points

        task = ball_task(selftest.ring(slicer.mrmlScene), size=2.5)
        job = Job(task.work)
        try:
            job.process.wait(timeout=300)
            ball = task.finish(job.result())
        finally:
            job.close()
        _, mapped = read_map(ball)
        volumes = signed_volumes(mapped.points, mapped.cells)
        self.assertTrue((volumes > 0).all())
        np.testing.assert_allclose(volumes.sum(), 4 / 3 * np.pi, rtol=0.05)

        logic, positions = VolumeHarmonicMapLogic(), [[22.0, 15.0, 8.0], [15.0, 7.0, 5.0]]
        with Builder(slicer.mrmlScene, "Self-test") as builder:
            points = builder.points("points", positions, ["a", "b"])
        back = logic.carry(ball, logic.carry(ball, points), "anatomy")
        np.testing.assert_allclose(read_points(back), positions, rtol=0, atol=1e-6)
        self.delayDisplay("Ball passed")
