"""The Slicer module that flattens surfaces, matches them, and smooths values on them."""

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
from conformalbrain.panel.file_reader import SurfaceReader
from conformalbrain.panel.module import Logic, Module, Widget


class ConformalFlattening(Module, ScriptedLoadableModule):
    """The Extension Wizard and drag-and-drop find a module by the name of the second base."""

    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Conformal Flattening",
            "<p>Maps a closed surface to a sphere or a plane, keeping angles, without folds.</p>"
            "<p>Choose a model, a label map or a segment, and press Apply. The map appears in "
            "the second 3D view, with its verdict below the tabs.</p>"
            "<p><b>Disk</b> cuts a model along curves and points that you draw on it, "
            "and maps it to a disk in which each cut is a circle. <b>Match</b> lays "
            "model A on model B so that their curves correspond, carries B's arrays and labels to "
            "A, and morphs one into the other.</p>"
            "<p><b>Patch</b> lays a part of a model flat at its true size. <b>Use map</b> "
            "carries markups between any map and its anatomy, measures on the map in true "
            "millimetres, and makes coordinates, images and standard meshes of it.</p>"
            "<p><b>Sample</b> reads an fMRI map or any other volume at a model's "
            "vertices. <b>Smooth</b> diffuses an array along the surface, by a FWHM in mm. "
            "Given a map, both work on its anatomy and show the result on the map.</p>",
            "Angenent et al. (1999), Gao et al. (2006), Wang et al., and Chung and Taylor (2004)",
        )
        slicer.app.connect("startupCompleted()", self.watchScenes)


class ConformalFlatteningFileReader(SurfaceReader):
    """Slicer looks for a class of this name."""


class ConformalFlatteningWidget(Widget):
    def setup(self) -> None:
        from ConformalFlatteningLib.chart_section import ChartSection
        from ConformalFlatteningLib.disk_section import DiskSection
        from ConformalFlatteningLib.link_section import LinkSection
        from ConformalFlatteningLib.map_section import MapSection
        from ConformalFlatteningLib.match_section import MatchSection
        from ConformalFlatteningLib.patch_section import PatchSection
        from ConformalFlatteningLib.sampling_section import SamplingSection
        from ConformalFlatteningLib.smoothing_section import SmoothingSection

        maps = MapSection, DiskSection, PatchSection
        uses = ChartSection, LinkSection, MatchSection, SamplingSection, SmoothingSection
        self.setupPanel(ConformalFlatteningLogic(), *maps, *uses)


class ConformalFlatteningLogic(Logic):
    """Nodes in, new nodes out. The inputs are never changed."""

    def describe(
        self, node: Any, segment: str | Sequence[str] | None = None, *, labels: Sequence[int] = ()
    ) -> str:
        """Say what a model, a label map or a segment is.

        Args:
            node: A model, a label map or a segmentation.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.

        Returns:
            A line such as "closed, genus 3, 1,280 triangles".

        Raises:
            InputError: If the node outlines no structure, or lacks the segment or the labels.
        """
        from conformalbrain.scene.tasks import description_task

        task = description_task(node, segment=segment, labels=labels)
        return str(task.run().summary)

    def showFaults(self, model: Any) -> Any:
        """Mark what keeps a model from being flattened.

        Args:
            model: A model node.

        Returns:
            A new point list with a point at each fault; None if there is none.

        Raises:
            InputError: If the node is not a model, or is empty.
        """
        from conformalbrain.scene.results import add_faults
        from conformalbrain.scene.tasks import description_task

        return add_faults(model, description_task(model).run().faults)

    def flatten(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        to: str = options.TARGET.default,
        pole: Any = None,
        scale: float = options.SCALE.default,
        method: str = options.METHOD.default,
        equalArea: float = options.EQUAL_AREA.default,
        keepFolded: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Map a closed surface conformally to the unit sphere or to the plane.

        After Angenent, Haker, Tannenbaum and Kikinis (1999).

        Args:
            node: A model; or a label map or segmentation, whose genus-zero surface is made first.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.
            to: "sphere" or "plane".
            pole: What goes to the north pole, or to infinity: a point list, an RAS position in mm,
                or a triangle's number. Default: the map is aligned with the anatomy.
            scale: Magnifies the plane before it is projected; 1 keeps the map balanced.
            method: "refined", or "plain" as published, which can fold.
            equalArea: From 0, which keeps angles, to 1, which keeps areas. For the sphere.
            keepFolded: Whether to add a map whose verdict is `fail`, named as folded.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the map, shown beside its source.

        Raises:
            SurfaceError: If a model has holes, handles or other faults that repair cannot mend.
            InputError: If a node or an option cannot be used.
            UnsoundResultError: If the map is folded, unless `keepFolded`. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=node,
            segment=segment,
            labels=labels,
            to=to,
            pole=pole,
            scale=scale,
            method=method,
            equal_area=equalArea,
            keepFailed=keepFolded,
            progress=progress,
        )

    def flattenToDisk(
        self,
        model: Any,
        curves: Any = (),
        *,
        outer: Any = None,
        path: str = options.PATH.default,
        equalArea: float = options.EQUAL_AREA.default,
        progress: Progress | None = None,
    ) -> Any:
        """Cut a model along curves, and map it to the unit disk with circular holes.

        After Wang et al., by Ricci flow.

        Args:
            model: A model of genus zero, closed or with holes.
            curves: Markups curves, closed curves and point lists on it; one node or a list.
            outer: The rim: one of the curves, or a name such as "hole 1". Default: the first.
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            equalArea: From 0, which keeps angles, to 1, which keeps areas.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the disk, which refers to its outlines and its shape index.

        Raises:
            InputError: If the model has handles or no boundary, or a curve cannot be cut along.
            UnsoundResultError: If the map is folded or unconverged. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=model,
            to="disk",
            curves=curves,
            outer=outer,
            path=path,
            equal_area=equalArea,
            progress=progress,
        )

    def flattenToPatch(
        self,
        model: Any,
        curves: Any = (),
        *,
        centre: Any = None,
        radius: float = options.RADIUS.default,
        region: str | None = None,
        labels: Sequence[int | str] = (),
        keep: str = options.KEEP.default,
        path: str = options.PATH.default,
        progress: Progress | None = None,
    ) -> Any:
        """Lay a part of a model flat, in true millimetres.

        The part is what the closed curves, the centre and the region all allow.

        Args:
            model: A model node.
            curves: Closed curves, of which one side is kept, and open ones as relaxation cuts.
            centre: A point list, or an RAS position in mm.
            radius: How far the patch reaches from its centre, in mm along the surface.
            region: The name of a vertex array that holds a mask or a parcellation.
            labels: The parcels of `region`, by number or name. Default: all but the medial wall.
            keep: The side of a closed curve: "inside", "outside" or "auto".
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the patch.

        Raises:
            InputError: If the part is empty or closed, or has a handle.
            UnsoundResultError: If the patch is folded or unconverged. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=model,
            to="patch",
            curves=curves,
            centre=centre,
            radius=radius,
            region=region,
            labels=labels,
            keep=keep,
            path=path,
            progress=progress,
        )

    def carry(
        self,
        mapModel: Any,
        markups: Any,
        *,
        to: str = "auto",
        curves: str = options.CURVE_POINTS.default,
        reach: float = options.SURFACE_REACH.default,
    ) -> Any:
        """Copy markups from the anatomy to its map, or back.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            markups: A point list, a line, an angle or a curve.
            to: "map", "anatomy", or "auto" for where they are not.
            curves: "follow" adds points, so that a line from the map hugs the anatomy; "points"
                carries the control points alone.
            reach: How far a point may lie from the surface, in mm.

        Returns:
            The new markups node. Its evidence has a line's true length.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if a point is out of
                reach.
        """
        return self.run(
            "chart carry", map=mapModel, markups=markups, to=to, curves=curves, reach=reach
        )

    def measure(
        self, mapModel: Any, markups: Any, *, reach: float = options.SURFACE_REACH.default
    ) -> dict[str, float]:
        """Measure what was drawn on a map, as it is on the anatomy.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            markups: A line or a curve on the map.
            reach: How far a point may lie from the surface, in mm.

        Returns:
            "length_mm", and for a closed curve "enclosed_mm2".

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if the markups are no
                line on it.
        """
        result = self.run("chart measure", map=mapModel, markups=markups, reach=reach)
        return dict(result.measures[markups.GetName()])

    def linkPoint(self, mapModel: Any) -> Any:
        """Add a point on the anatomy and one on its map, which follow each other.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.

        Returns:
            An object with the two nodes, `onAnatomy` and `onMap`, and the method `stop`.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        from conformalbrain.scene.surface_links import LinkedPoints, add_linked_points

        return LinkedPoints(mapModel, *add_linked_points(mapModel))

    def coordinates(self, mapModel: Any) -> Any:
        """Put the map's coordinates on its anatomy.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.

        Returns:
            A copy of the anatomy with texture coordinates and, from a sphere, latitude and
            longitude in degrees.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        return self.run("chart coordinates", map=mapModel)

    def checkerboard(self, mapModel: Any, squares: int = options.SQUARES.default) -> Any:
        """Show the map's distortion by a checkerboard that is square on the map.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            squares: The squares across the map.

        Returns:
            A finer copy of the anatomy, coloured by the checkerboard.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        return self.run("chart checkerboard", map=mapModel, squares=squares)

    def resample(self, sphere: Any, level: int = options.ICOSAHEDRON_LEVEL.default) -> Any:
        """Resample the anatomy and its arrays to a divided icosahedron.

        Args:
            sphere: A sphere that this module made.
            level: How often the icosahedron is divided: 5 gives 10,242 vertices, 7 163,842.

        Returns:
            The anatomy on that mesh.

        Raises:
            InputError: If the node is not a sphere map, or has lost its anatomy.
        """
        return self.run("chart resample", map=sphere, level=level)

    def image(
        self, mapModel: Any, array: str | None = None, width: int = options.IMAGE_WIDTH.default
    ) -> Any:
        """Make an image of an array of a map; of a sphere, by longitude and latitude.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            array: A vertex or cell array. Default: the one that the map shows.
            width: The pixels along the longer side.

        Returns:
            A volume of one slice.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if it lacks the array.
        """
        return self.run("chart image", map=mapModel, array=array, width=width)

    def writePicture(
        self,
        mapModel: Any,
        path: Any,
        array: str | None = None,
        width: int = options.IMAGE_WIDTH.default,
    ) -> None:
        """Write that image in colour.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            path: A file name that ends in .png.
            array: A vertex or cell array. Default: the one that the map shows.
            width: The pixels along the longer side.

        Raises:
            InputError: As `image`; or if the file cannot be written.
        """
        from conformalbrain.scene.tasks import picture_task

        picture_task(path, map=mapModel, array=array, width=width).run()

    def match(
        self,
        modelA: Any,
        modelB: Any,
        curvesA: Any = (),
        curvesB: Any = (),
        *,
        pairing: str = options.PAIRING.default,
        path: str = options.PATH.default,
        progress: Progress | None = None,
    ) -> Any:
        """Lay A's mesh on B so that each curve goes to its partner.

        After Wang et al., through the two disks with circular holes.

        Args:
            modelA: The model whose mesh is moved.
            modelB: The model on which it is laid.
            curvesA: A's curves, closed curves and point lists. The first is the rim.
            curvesB: Their partners on B.
            pairing: By "name", by "order", or "auto": by name if both have the same names.
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of A on B, with the array "displacement" in RAS mm, and B's arrays with the
            prefix "B_".

        Raises:
            InputError: If a curve has no partner, or a model gives no disk.
            UnsoundResultError: If the match is folded or unconverged. Nothing is added.
        """
        return self.run(
            "match",
            a=modelA,
            b=modelB,
            curves_a=curvesA,
            curves_b=curvesB,
            pairing=pairing,
            path=path,
            progress=progress,
        )

    def setMorph(self, result: Any, t: float) -> Any:
        """Move the morph of a match between its two shapes.

        Args:
            result: What `match` returned.
            t: From 0, at A, to 1, at B.

        Returns:
            The model of the morph.

        Raises:
            InputError: If the node is not a match, one of its models is gone, or `t` is out of
                range.
        """
        from conformalbrain.scene.matches import set_morph

        return set_morph(result, t)

    def smooth(
        self,
        model: Any,
        array: str | None = None,
        *,
        fwhm: float | None = None,
        time: float | None = None,
        mask: str | None = None,
        method: str = options.SMOOTHING_METHOD.default,
        progress: Progress | None = None,
    ) -> Any:
        """Smooth a vertex array along the surface, by heat diffusion.

        After Chung and Taylor (2004).

        Args:
            model: A model, or a map, whose values are smoothed on its anatomy.
            array: The array's name. Default: the one that the model shows.
            fwhm: The width in mm. Default: 10.
            time: The width as a diffusion time, in mm^2, in place of `fwhm`.
            mask: The name of an array. Vertices where it is zero are left out.
            method: "chebyshev", or "explicit" for the small steps of the paper.
            progress: Called with the fraction done and the current step.

        Returns:
            A copy of the model with the array "<array> smoothed".

        Raises:
            InputError: If an array is missing or holds labels, or both widths are given.
        """
        return self.run(
            "smooth",
            surface=model,
            array=array,
            fwhm=fwhm,
            time=time,
            mask=mask,
            method=method,
            progress=progress,
        )

    def sampleVolume(
        self,
        volume: Any,
        model: Any,
        *,
        pial: Any = None,
        interpolation: str = options.INTERPOLATION.default,
        progress: Progress | None = None,
    ) -> Any:
        """Read a volume at the vertices of a model.

        Args:
            volume: A volume, or a label map, which is read at the nearest voxel.
            model: A model, or a map, which is sampled at its anatomy.
            pial: A model with the same vertices. Values are averaged between the two.
            interpolation: "linear" or "nearest".
            progress: Called with the fraction done and the current step.

        Returns:
            A copy of the model with an array of the volume's name; NaN outside the volume.

        Raises:
            InputError: If the model lies wholly outside the volume, or `pial` does not fit it.
        """
        return self.run(
            "sample",
            volume=volume,
            surface=model,
            pial=pial,
            interpolation=interpolation,
            progress=progress,
        )


class ConformalFlatteningTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_aChildProcessMapsALabelMapToTheSphere()
        self.setUp()
        self.test_aSampledVolumeIsSmoothedByTheWidthAskedFor()
        self.setUp()
        self.test_aTubeBecomesTheAnnulusOfItsModulus()
        self.setUp()
        self.test_aMovedCopyIsMatchedByItsMotion()

    def test_aChildProcessMapsALabelMapToTheSphere(self) -> None:
        import numpy as np

        from conformalbrain.jobs.flatten import FLATTEN
        from conformalbrain.panel import selftest
        from conformalbrain.scene.tasks import task

        sphere = selftest.in_child(task(FLATTEN, surface=selftest.ring(slicer.mrmlScene)))
        points = slicer.util.arrayFromModelPoints(sphere)
        triangles = slicer.util.arrayFromModelPolyIds(sphere).reshape(-1, 4)[:, 1:]
        np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1)
        self.assertTrue((np.linalg.det(points[triangles]) > 0).all())
        self.assertLess(selftest.evidence(sphere)["angle_error_mean_deg"], 10)
        self.delayDisplay("Flattening passed")

    def test_aSampledVolumeIsSmoothedByTheWidthAskedFor(self) -> None:
        import numpy as np
        import vtk

        from conformalbrain.geometry.image import Image
        from conformalbrain.geometry.surface.polydata import from_mesh
        from conformalbrain.scene.builder import Builder

        radius, fwhm = 10.0, 8.0
        ball, affine = vtk.vtkSphereSource(), np.eye(4)
        ball.SetRadius(radius)
        ball.SetThetaResolution(80)
        ball.SetPhiResolution(40)
        ball.Update()
        affine[:3, 3] = -12
        with Builder(slicer.mrmlScene, "Self-test") as builder:
            model = builder.model("ball", from_mesh(ball.GetOutput()))
            volume = builder.volume("height", Image(np.indices((25, 25, 25))[2] - 12.0, affine))
        logic = ConformalFlatteningLogic()
        smoothed = logic.smooth(logic.sampleVolume(volume, model), fwhm=fwhm)
        # On a sphere, height is an eigenfunction of the Laplacian with eigenvalue -2 / radius^2.
        decay = np.exp(-2 / radius**2 * fwhm**2 / (16 * np.log(2)))
        np.testing.assert_allclose(
            slicer.util.arrayFromModelPointData(smoothed, f"{volume.GetName()} smoothed"),
            decay * slicer.util.arrayFromModelPoints(model)[:, 2],
            atol=0.03,
        )
        self.delayDisplay("Smoothing passed")

    def test_aTubeBecomesTheAnnulusOfItsModulus(self) -> None:
        import numpy as np

        from conformalbrain.panel import selftest

        disk = ConformalFlatteningLogic().flattenToDisk(selftest.tube(slicer.mrmlScene, 10, 12))
        radii = [circle["radius"] for circle in selftest.evidence(disk)["circles"]]
        np.testing.assert_allclose(radii, [1, np.exp(-12 / 10)], rtol=0.01)
        self.delayDisplay("Disk passed")

    def test_aMovedCopyIsMatchedByItsMotion(self) -> None:
        import numpy as np

        from conformalbrain.panel import selftest

        logic, shift = ConformalFlatteningLogic(), np.array([40.0, 10.0, -6.0])
        a, curveA = selftest.marked_ellipsoid(slicer.mrmlScene, np.zeros(3))
        b, curveB = selftest.marked_ellipsoid(slicer.mrmlScene, shift)
        halfway = logic.setMorph(result := logic.match(a, b, [curveA], [curveB]), 0.5)
        moves = slicer.util.arrayFromModelPointData(result, "displacement")
        np.testing.assert_allclose(moves - shift, 0, atol=0.01)
        laid, between = map(slicer.util.arrayFromModelPoints, (result, halfway))
        np.testing.assert_allclose(laid - between - shift / 2, 0, atol=0.01)
        self.delayDisplay("Matching passed")
