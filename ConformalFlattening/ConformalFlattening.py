"""The Slicer module that flattens surfaces, matches them, and smooths values on them."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

# From a clone, Slicer puts only this folder on the path; the package lies beside it.
_CLONE = Path(__file__).resolve().parents[1]
if (_CLONE / "conformalbrain").is_dir() and str(_CLONE) not in sys.path:
    sys.path.insert(0, str(_CLONE))

from ConformalFlatteningLib.chart_logic import ChartLogic
from ConformalFlatteningLib.compare_logic import CompareLogic
from ConformalFlatteningLib.map_logic import MapLogic
from ConformalFlatteningLib.match_logic import MatchLogic
from ConformalFlatteningLib.value_logic import ValueLogic

from conformalbrain.panel.file_reader import SurfaceReader
from conformalbrain.panel.module import Module, Widget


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
            "Given a map, both work on its anatomy and show the result on the map.</p>"
            "<p><b>Compare</b> tests where the groups of a study differ, from a table of subjects "
            "or from the folder of a cohort.</p>",
            "Angenent et al. (1999), Gao et al. (2006), Wang et al., and Chung and Taylor (2004)",
        )
        self.whenStarted(self.watchScenes)


class ConformalFlatteningFileReader(SurfaceReader):
    """Slicer looks for a class of this name."""


class ConformalFlatteningWidget(Widget):
    def setup(self) -> None:
        from ConformalFlatteningLib.chart_section import ChartSection
        from ConformalFlatteningLib.compare_section import CompareSection
        from ConformalFlatteningLib.disk_section import DiskSection
        from ConformalFlatteningLib.link_section import LinkSection
        from ConformalFlatteningLib.map_section import MapSection
        from ConformalFlatteningLib.match_section import MatchSection
        from ConformalFlatteningLib.patch_section import PatchSection
        from ConformalFlatteningLib.sampling_section import SamplingSection
        from ConformalFlatteningLib.smoothing_section import SmoothingSection

        maps = MapSection, DiskSection, PatchSection
        uses = ChartSection, LinkSection, MatchSection, SamplingSection, SmoothingSection
        self.setupPanel(ConformalFlatteningLogic(), *maps, *uses, CompareSection)


class ConformalFlatteningLogic(MapLogic, ChartLogic, MatchLogic, ValueLogic, CompareLogic):
    """Nodes in, new nodes out. The inputs are never changed."""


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
