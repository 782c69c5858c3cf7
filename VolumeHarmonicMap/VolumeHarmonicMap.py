"""The Slicer module that fills a shape with tetrahedra, and maps it to a solid ball."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

# From a clone, Slicer puts only this folder on the path; the package lies beside it.
_CLONE = Path(__file__).resolve().parents[1]
if (_CLONE / "conformalbrain").is_dir() and str(_CLONE) not in sys.path:
    sys.path.insert(0, str(_CLONE))

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic, Module, Widget


class VolumeHarmonicMap(Module, ScriptedLoadableModule):
    """The Extension Wizard and drag-and-drop find a module by the name of the second base."""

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
        """Say what a model, a label map or a segment is.

        Args:
            node: A model of triangles or tetrahedra, a label map or a segmentation.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.

        Returns:
            A line such as "closed, genus 3, 1,280 triangles".

        Raises:
            InputError: If the node outlines no structure, or lacks the segment or the labels.
        """
        from conformalbrain.scene.tasks import description_task

        task = description_task(node, as_solid=True, segment=segment, labels=labels)
        return str(task.run().summary)

    def tetrahedralize(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        size: float = options.ELEMENT_SIZE.default,
        progress: Progress | None = None,
    ) -> Any:
        """Carve a topological ball of tetrahedra to a shape.

        After the sphere carving of Wang et al.

        Args:
            node: A label map, a segmentation, a closed model, or tetrahedra to carve afresh.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.
            size: The spacing of the vertices inside, in mm; 0 chooses it.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of tetrahedra.

        Raises:
            InputError: If the input is empty, or the size does not suit it.
        """
        return self.run(
            "tetrahedralize",
            shape=node,
            segment=segment,
            labels=labels,
            size=size,
            progress=progress,
        )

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
        """Map a solid harmonically to the unit ball.

        After the volumetric harmonic map of Wang et al.

        Args:
            node: A model of tetrahedra. A label map, segmentation or closed model is meshed first.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.
            size: The spacing of the vertices inside, in mm; 0 chooses it.
            method: "untangled", or "plain" as published, which can invert cells.
            solver: "direct", or "flow" for the heat flow of the paper.
            moebius: The point of the ball to which a Moebius transformation of the boundary takes
                the centre.
            equalArea: For the boundary: from 0, which keeps angles, to 1, which keeps areas.
            keepInverted: Whether to add a map whose verdict is `fail`, named as inverted.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the ball, shown beside its source.

        Raises:
            SurfaceError: If given tetrahedra are not a topological ball.
            InputError: If a node or an option cannot be used.
            UnsoundResultError: If a cell is inverted, unless `keepInverted`. Nothing is added.
        """
        return self.run(
            "ball",
            shape=node,
            segment=segment,
            labels=labels,
            size=size,
            method=method,
            solver=solver,
            moebius=moebius,
            equal_area=equalArea,
            keepFailed=keepInverted,
            progress=progress,
        )

    def colourBy(self, ball: Any, array: str) -> None:
        """Colour a ball and its anatomy by a measure of each cell.

        Args:
            ball: What `mapToBall` returned.
            array: "dilatation", "jacobian", "energy" or "inverted".

        Raises:
            InputError: If the node is not a ball, or the array is unknown.
        """
        from conformalbrain.scene.inside import colour_solid

        colour_solid(ball, array)

    def cutOpen(self, solid: Any, depth: float = 0.5, side: str = "anterior") -> Any:
        """Show a mesh, or a ball and its anatomy, without the cells on one side.

        Args:
            solid: What `tetrahedralize` or `mapToBall` returned.
            depth: As a part of the width, from 0, which closes the cut, to 1.
            side: left, right, anterior, posterior, superior or inferior.

        Returns:
            The model of the cut; None at depth 0.

        Raises:
            InputError: If the node is not such a result, or an option is out of range.
        """
        from conformalbrain.views.cuts import cut_open

        cut = cut_open(solid, depth, side)
        self.show(solid)
        return cut

    def carry(
        self,
        ball: Any,
        node: Any,
        to: str = "ball",
        *,
        progress: Progress | None = None,
        **settings: Any,
    ) -> Any:
        """Copy a node into the ball, or back to the anatomy.

        Args:
            ball: What `mapToBall` returned.
            node: A model or markups; or a volume or label map, which goes to the ball only.
            to: "ball" or "anatomy".
            progress: Called with the fraction done and the current step.
            **settings: For a volume, `voxels` across the ball and `interpolation`. For points,
                `reach` in mm, and `outside`: "nearest" takes far ones to the boundary.

        Returns:
            The copy. In the ball it has the unit ball's coordinates, and the transform that places
            it.

        Raises:
            InputError: If the node is not a ball, was edited or has lost its anatomy; or if points
                lie far outside.
        """
        from conformalbrain.scene.tasks import carrying_task

        return carrying_task(ball, node, to, **settings).run(progress)

    def coordinates(self, ball: Any, like: Any = None, *, progress: Progress | None = None) -> Any:
        """Find each voxel's position in the ball.

        Args:
            ball: What `mapToBall` returned.
            like: A volume whose grid is used. Default: a grid round the anatomy.
            progress: Called with the fraction done and the current step.

        Returns:
            A vector volume of x, y and z in the unit ball; NaN outside the anatomy.

        Raises:
            InputError: If the node is not a ball, was edited or has lost its anatomy; or if the
                grid misses the anatomy.
        """
        return self.run("transfer coordinates", ball=ball, like=like, progress=progress)

    def compose(
        self, moving: Any, fixed: Any, *, spacing: float = 0.0, progress: Progress | None = None
    ) -> Any:
        """Warp one subject onto another, through their two balls.

        Args:
            moving: The ball of the subject that is moved.
            fixed: The ball of the subject on which it is laid.
            spacing: Between the nodes of the grid, in mm; 0 chooses it.
            progress: Called with the fraction done and the current step.

        Returns:
            A grid transform, to put the moving subject's nodes under.

        Raises:
            InputError: If a node is not a ball, was edited or has lost its anatomy.
        """
        return self.run(
            "transfer warp", moving=moving, fixed=fixed, spacing=spacing, progress=progress
        )


class VolumeHarmonicMapTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_aChildProcessMapsALabelMapToTheBall()

    def test_aChildProcessMapsALabelMapToTheBall(self) -> None:
        import numpy as np

        from conformalbrain.geometry.solid.tetrahedra import signed_volumes
        from conformalbrain.jobs.solids import BALL
        from conformalbrain.panel import selftest
        from conformalbrain.scene.balls import read_map
        from conformalbrain.scene.builder import Builder
        from conformalbrain.scene.nodes import read_points
        from conformalbrain.scene.tasks import task

        ball = selftest.in_child(task(BALL, shape=selftest.ring(slicer.mrmlScene), size=2.5))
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
