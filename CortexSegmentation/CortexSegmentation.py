"""The Slicer module that segments the cortex and makes genus-zero surfaces."""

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
from conformalbrain.panel import sample_data
from conformalbrain.panel.module import Logic, Module, Widget


class CortexSegmentation(Module):
    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Cortex Segmentation",
            "<p>Makes closed surfaces without handles, ready for Conformal Flattening.</p>"
            "<p><b>Cortex from a T1</b> classifies the tissues of a head MRI, and builds the white "
            "and pial surface of each hemisphere, with thickness, and the whole-brain surface. It "
            "takes a minute or two. Check the outlines in the slices; where they are wrong, edit "
            "the tissues and rebuild the surfaces.</p>"
            "<p><b>Structure from seeds</b> grows points or a segment up to the scan's edges.</p>"
            "<p><b>Genus correction</b> takes any segment, label map or faulty model. It keeps the "
            "largest piece, fills cavities, and cuts or fills each handle, whichever changes "
            "less.</p>",
            "Angenent, Haker, Tannenbaum and Kikinis (1999)",
        )
        parent.dependencies = [*parent.dependencies, "SampleData", "SegmentEditor"]
        thumbnail = str(Path(__file__).parent / "Resources" / "Icons" / "CortexSegmentation.png")
        slicer.app.connect("startupCompleted()", lambda: sample_data.register(thumbnail))


class CortexSegmentationWidget(Widget):
    def setup(self) -> None:
        from CortexSegmentationLib.cortex_section import CortexSection
        from CortexSegmentationLib.genus_section import GenusSection
        from CortexSegmentationLib.grow_section import GrowSection

        self.setupPanel(CortexSegmentationLogic(), CortexSection, GrowSection, GenusSection)


class CortexSegmentationLogic(Logic):
    """Nodes in, new nodes out. The inputs are never changed."""

    def segment(
        self,
        volume: Any,
        *,
        brainMask: Any = None,
        brainSegment: str | None = None,
        lesion: Any = None,
        lesionSegment: str | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Return the tissue segmentation of a T1; `surfaces` gives its models.

        A mask is a label map, or a segmentation with the ID or name of a segment (default: all).
        """
        from conformalbrain.scene.segment_tasks import cortex_task

        return cortex_task(volume, brainMask, brainSegment, lesion, lesionSegment).run(progress)

    def rebuildSurfaces(
        self,
        tissues: Any,
        *,
        volume: Any = None,
        lesion: Any = None,
        lesionSegment: str | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """As `segment`, from its edited result, or from labels in FreeSurfer's numbering.

        The T1 places the surfaces below a voxel; it defaults to the one that `tissues` came from.
        """
        from conformalbrain.scene.segment_tasks import rebuild_task

        return rebuild_task(tissues, volume, lesion, lesionSegment).run(progress)

    def surfaces(self, tissues: Any) -> dict[str, Any]:
        """The models of a result, by name: lh.white, lh.pial, rh.white, rh.pial and brain."""
        from conformalbrain.scene.cortex import surfaces_of

        return surfaces_of(tissues)

    def showSurfaces(self, tissues: Any, kind: str) -> None:
        """Show the "pial", "white" or "brain" surfaces of a result in the 3D view."""
        from conformalbrain.scene.cortex import show_surfaces

        show_surfaces(tissues, kind)

    def growRegion(
        self,
        volume: Any,
        seeds: Any,
        segment: str | None = None,
        *,
        inflation: float = options.INFLATION.default,
        edgeSmoothing: float = options.EDGE_SMOOTHING.default,
        edgeContrast: float = options.EDGE_CONTRAST.default,
        stepLimit: int = options.STEP_LIMIT.default,
        progress: Progress | None = None,
    ) -> Any:
        """Return a segmentation grown from a point list, a label map or a segment."""
        from conformalbrain.scene.segment_tasks import grow_task

        edges = {"edge_smoothing": edgeSmoothing, "edge_contrast": edgeContrast}
        task = grow_task(volume, seeds, segment, inflation=inflation, step_limit=stepLimit, **edges)
        return task.run(progress)

    def correctGenus(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        smoothing: int = options.SMOOTHING.default,
        voxelSize: float = options.VOXEL_SIZE.default,
        progress: Progress | None = None,
    ) -> Any:
        """Return a genus-zero model of a segment (ID or name), some labels, or a faulty model."""
        from conformalbrain.scene.tasks import surface_task

        task = surface_task(node, segment, labels, smoothing=smoothing, voxel_size=voxelSize)
        return task.run(progress)

    def showChanges(self, model: Any, visible: bool = True) -> None:
        """Show, in the slice views, the voxels that were removed and added to make `model`."""
        from conformalbrain.scene.results import show_changes

        show_changes(model, visible)


class CortexSegmentationTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        for test in (
            self.test_tissuesBecomeSurfaces,
            self.test_aPointGrowsIntoABall,
            self.test_aRingBecomesABall,
        ):
            self.setUp()
            test()
        self.delayDisplay("Cortex Segmentation passed")

    def test_tissuesBecomeSurfaces(self) -> None:
        from conformalbrain.scene import selftest

        logic, (t1, labels) = CortexSegmentationLogic(), selftest.two_hemispheres(slicer.mrmlScene)
        tissues = logic.rebuildSurfaces(labels, volume=t1)
        self.assertEqual(
            list(map(selftest.euler_number, logic.surfaces(tissues).values())), [2] * 5
        )
        thickness = selftest.evidence(tissues)["lh.pial"]["thickness_median_mm"]
        self.assertAlmostEqual(thickness, 3, delta=0.3)

    def test_aPointGrowsIntoABall(self) -> None:
        from conformalbrain.scene import selftest

        t1, _ = selftest.two_hemispheres(slicer.mrmlScene)
        seeds = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
        seeds.AddControlPoint(18, 0, 0)
        region = CortexSegmentationLogic().growRegion(t1, seeds)
        self.assertAlmostEqual(selftest.evidence(region)["volume_mm3"], 7238, delta=700)

    def test_aRingBecomesABall(self) -> None:
        from conformalbrain.scene import selftest

        model = CortexSegmentationLogic().correctGenus(selftest.ring(slicer.mrmlScene))
        self.assertEqual(selftest.euler_number(model), 2)
        self.assertEqual(selftest.evidence(model)["genus_before"], 1)
        self.assertLess(selftest.evidence(model)["voxels_changed_percent"], 5)
