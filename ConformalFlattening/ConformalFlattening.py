"""The Slicer module that flattens surfaces, matches them, and smooths values on them."""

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


class ConformalFlattening(Module):
    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Conformal Flattening",
            "<p>Maps a closed surface to a sphere or a plane, keeping angles, without folds.</p>"
            "<p>Choose a model, a label map or a segment, and press Apply. The map appears beside "
            "its source, with a table of its distortion.</p>"
            "<p><b>Disk with holes</b> cuts a model along curves and points that you draw on it, "
            "and maps it to a disk in which each cut is a circle. <b>Match two surfaces</b> lays "
            "model A on model B so that their curves correspond, carries B's arrays and labels to "
            "A, and morphs one into the other.</p>"
            "<p><b>Flat patch</b> lays a part of a model flat at its true size. <b>Use a map</b> "
            "carries markups between any map and its anatomy, measures on the map in true "
            "millimetres, and makes coordinates, images and standard meshes of it.</p>"
            "<p><b>Sample a volume</b> reads an fMRI map or any other volume at a model's "
            "vertices. <b>Smooth values</b> diffuses an array along the surface, by a FWHM in mm. "
            "Given a map, both work on its anatomy and show the result on the map.</p>",
            "Angenent et al. (1999), Gao et al. (2006), Wang et al., and Chung and Taylor (2004)",
        )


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

        maps = MapSection, DiskSection, PatchSection, MatchSection
        uses = ChartSection, LinkSection, SamplingSection, SmoothingSection
        self.setupPanel(ConformalFlatteningLogic(), *maps, *uses)


class ConformalFlatteningLogic(Logic):
    """Nodes in, new nodes out. The inputs are never changed."""

    def describe(
        self, node: Any, segment: str | Sequence[str] | None = None, *, labels: Sequence[int] = ()
    ) -> str:
        """Say what a model, label map or segment is, as in "closed, genus 3"."""
        from conformalbrain.scene.tasks import description_task

        return str(description_task(node, segment, labels).run().summary)

    def showFaults(self, model: Any) -> Any:
        """Return a new point list with a point at each fault of a model; None if it has none."""
        from conformalbrain.scene.tasks import description_task, fault_points

        return fault_points(model, description_task(model).run().faults)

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
        """Return the map of a model, or of the genus-zero surface of a segment or some labels.

        `pole` is a point list with one point, an RAS position or a triangle's number. A folded
        map raises `UnsoundResultError`; with `keepFolded` it is added, and named as folded.
        """
        from conformalbrain.scene.tasks import map_task

        settings: dict[str, Any] = {"to": to, "scale": scale, "method": method}
        task = map_task(node, segment, labels, pole, keepFolded, equal_area=equalArea, **settings)
        return task.run(progress)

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
        """Return the map of a model, cut along `curves`, to the unit disk with circular holes.

        `curves` are markups curves, closed curves and point lists. The rim is the first of them,
        or `outer`: one of them, or a name such as "hole 1". A folded map raises
        `UnsoundResultError`, and adds nothing.
        """
        from conformalbrain.scene.disks import disk_task

        return disk_task(model, curves, outer, path, equalArea).run(progress)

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
        """Return a part of a model, flat and in true millimetres.

        The part is what all of these allow: a side of each closed curve; `radius` round `centre`,
        a point list or an RAS position; and the `labels` of the array `region`, by default all
        that are not zero. Open curves are relaxation cuts.
        """
        from conformalbrain.scene.patches import patch_task

        chosen: dict[str, Any] = {"radius": radius, "region": region, "labels": labels}
        return patch_task(model, curves, centre, keep=keep, path=path, **chosen).run(progress)

    def carry(
        self,
        mapModel: Any,
        markups: Any,
        *,
        to: str = "auto",
        curves: str = options.CURVE_POINTS.default,
        reach: float = options.SURFACE_REACH.default,
    ) -> Any:
        """Return a copy of markups on the "map" or the "anatomy"; by default where they are not."""
        from conformalbrain.scene.surface_links import carry_task

        return carry_task(mapModel, markups, to, curves, reach).run()

    def measure(self, mapModel: Any, markups: Any) -> dict[str, float]:
        """Return the "length_mm" of a line or curve on a map, and a closed one's "enclosed_mm2".

        Both are as on the anatomy.
        """
        from conformalbrain.scene.surface_links import measures

        return measures(mapModel, markups)

    def linkPoint(self, mapModel: Any) -> Any:
        """Add two points that follow each other. The result has `onAnatomy`, `onMap` and `stop`."""
        from conformalbrain.scene.surface_links import LinkedPoints, add_linked_points

        return LinkedPoints(mapModel, *add_linked_points(mapModel))

    def coordinates(self, mapModel: Any) -> Any:
        """Return the anatomy with texture coordinates; of a sphere, with latitude and longitude."""
        from conformalbrain.scene.charts import coordinates_task

        return coordinates_task(mapModel).run()

    def checkerboard(self, mapModel: Any, squares: int = options.SQUARES.default) -> Any:
        """Return the anatomy with a checkerboard that is square on the map."""
        from conformalbrain.scene.charts import checkerboard_task

        return checkerboard_task(mapModel, squares).run()

    def resample(self, sphere: Any, level: int = options.ICOSAHEDRON_LEVEL.default) -> Any:
        """Return the anatomy and its arrays at the vertices of a divided icosahedron."""
        from conformalbrain.scene.charts import icosahedron_task

        return icosahedron_task(sphere, level).run()

    def image(
        self, mapModel: Any, array: str | None = None, width: int = options.IMAGE_WIDTH.default
    ) -> Any:
        """Return an array of a map, by default the one that it shows, as a volume of one slice."""
        from conformalbrain.scene.charts import image_task

        return image_task(mapModel, array, width).run()

    def writePicture(
        self,
        mapModel: Any,
        path: Any,
        array: str | None = None,
        width: int = options.IMAGE_WIDTH.default,
    ) -> None:
        """Write that image in colour, to a .png file."""
        from conformalbrain.scene.charts import picture_task

        picture_task(mapModel, path, array, width).run()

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
        """Return A's mesh laid on B, each curve on its partner.

        It has the array "displacement" in RAS mm, and B's arrays with the prefix "B_". A folded
        match raises `UnsoundResultError`, and adds nothing.
        """
        from conformalbrain.scene.matches import match_task

        return match_task(modelA, modelB, curvesA, curvesB, pairing, path).run(progress)

    def setMorph(self, result: Any, t: float) -> Any:
        """Move the morph of a result of `match` between A, at 0, and B, at 1, and return it."""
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
        """Return a copy of a model with "<array> smoothed"; by default of the array it shows.

        The width is `fwhm` in mm or `time` in mm^2. Vertices where the array `mask` is zero are
        left out. A map's values are smoothed on its anatomy.
        """
        from conformalbrain.scene.value_tasks import smoothing_task

        return smoothing_task(model, array, mask, fwhm=fwhm, time=time, method=method).run(progress)

    def sampleVolume(
        self,
        volume: Any,
        model: Any,
        *,
        pial: Any = None,
        interpolation: str = options.INTERPOLATION.default,
        progress: Progress | None = None,
    ) -> Any:
        """Return a copy of a model with the volume's values, in an array of the volume's name.

        With `pial` they are averaged between the two surfaces. A map is sampled at its anatomy,
        and a label map at the nearest voxel.
        """
        from conformalbrain.scene.value_tasks import sampling_task

        return sampling_task(volume, model, pial, interpolation).run(progress)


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

        from conformalbrain.background import Job
        from conformalbrain.scene import selftest
        from conformalbrain.scene.tasks import map_task

        task = map_task(selftest.ring(slicer.mrmlScene))
        job = Job(task.work)
        try:
            job.process.wait(timeout=300)
            sphere = task.finish(job.result())
        finally:
            job.close()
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

        from conformalbrain.scene import selftest

        disk = ConformalFlatteningLogic().flattenToDisk(selftest.tube(slicer.mrmlScene, 10, 12))
        radii = [circle["radius"] for circle in selftest.evidence(disk)["circles"]]
        np.testing.assert_allclose(radii, [1, np.exp(-12 / 10)], rtol=0.01)
        self.delayDisplay("Disk passed")

    def test_aMovedCopyIsMatchedByItsMotion(self) -> None:
        import numpy as np

        from conformalbrain.scene import selftest

        logic, shift = ConformalFlatteningLogic(), np.array([40.0, 10.0, -6.0])
        a, curveA = selftest.marked_ellipsoid(slicer.mrmlScene, np.zeros(3))
        b, curveB = selftest.marked_ellipsoid(slicer.mrmlScene, shift)
        halfway = logic.setMorph(result := logic.match(a, b, [curveA], [curveB]), 0.5)
        moves = slicer.util.arrayFromModelPointData(result, "displacement")
        np.testing.assert_allclose(moves - shift, 0, atol=0.01)
        laid, between = map(slicer.util.arrayFromModelPoints, (result, halfway))
        np.testing.assert_allclose(laid - between - shift / 2, 0, atol=0.01)
        self.delayDisplay("Matching passed")
