"""The Slicer module that segments the cortex and makes genus-zero surfaces."""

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

from CortexSegmentationLib.region_logic import RegionLogic

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel import sample_data
from conformalbrain.panel.module import Module, Widget


class CortexSegmentation(Module, ScriptedLoadableModule):
    """The Extension Wizard and drag-and-drop find a module by the name of the second base."""

    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Cortex Segmentation",
            "<p>Makes closed surfaces without handles, ready for Conformal Flattening.</p>"
            "<p><b>Cortex from a T1</b> classifies the tissues of a head MRI, and builds the white "
            "and pial surface of each hemisphere, with thickness, and the whole-brain surface. It "
            "takes a few minutes. Check the outlines in the slices; where they are wrong, edit "
            "the tissues and rebuild the surfaces.</p>"
            "<p><b>Regions</b> shows each hemisphere's named regions on its surface, its flat map "
            "and the slices, with their measures. It also finds them for any white surface.</p>"
            "<p><b>Structure from seeds</b> grows points or a segment up to the scan's edges.</p>"
            "<p><b>Genus correction</b> takes any segment, label map or faulty model. It keeps the "
            "largest piece, fills cavities, and cuts or fills each handle, whichever changes "
            "less.</p>",
            "Angenent, Haker, Tannenbaum and Kikinis (1999)",
        )
        parent.dependencies = [*parent.dependencies, "SampleData", "SegmentEditor"]
        thumbnail = str(Path(__file__).parent / "Resources" / "Icons" / "CortexSegmentation.png")
        self.whenStarted(lambda: sample_data.register(thumbnail))


class CortexSegmentationWidget(Widget):
    def setup(self) -> None:
        from CortexSegmentationLib.cortex_section import CortexSection
        from CortexSegmentationLib.genus_section import GenusSection
        from CortexSegmentationLib.grow_section import GrowSection
        from CortexSegmentationLib.regions_section import RegionsSection
        from CortexSegmentationLib.review_section import ReviewSection

        sections = CortexSection, RegionsSection, ReviewSection, GrowSection, GenusSection
        self.setupPanel(CortexSegmentationLogic(), *sections)


class CortexSegmentationLogic(RegionLogic):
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
        """Segment a T1 MRI, and build its white, pial and whole-brain surfaces.

        After Angenent, Haker, Tannenbaum and Kikinis (1999).

        Args:
            volume: A T1-weighted scan of a whole head or a stripped brain.
            brainMask: A label map or segmentation that replaces the brain extraction.
            brainSegment: Its segment, by ID or name. Default: all.
            lesion: A label map or segmentation. It is left out of all estimates, and enclosed by
                the surfaces.
            lesionSegment: Its segment, by ID or name. Default: all.
            progress: Called with the fraction done and the current step.

        Returns:
            The tissue segmentation, also if its verdict is `fail`; `surfaces` gives its models.

        Raises:
            InputError: If the volume is not a T1 of a head or brain, or a mask misses it.
        """
        return self.run(
            "segment",
            t1=volume,
            brain_mask=brainMask,
            brain_segment=brainSegment,
            lesion=lesion,
            lesion_segment=lesionSegment,
            keepFailed=True,
            progress=progress,
        )

    def rebuildSurfaces(
        self,
        tissues: Any,
        *,
        volume: Any = None,
        lesion: Any = None,
        lesionSegment: str | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Build the surfaces from given tissues.

        Args:
            tissues: An edited result of `segment`, or labels in FreeSurfer's numbering.
            volume: The T1, which places the surfaces below a voxel. Default: the one that `tissues`
                came from.
            lesion: A label map or segmentation. It is left out of all estimates, and enclosed by
                the surfaces.
            lesionSegment: Its segment, by ID or name. Default: all.
            progress: Called with the fraction done and the current step.

        Returns:
            A new tissue segmentation, also if its verdict is `fail`; `surfaces` gives its models.

        Raises:
            InputError: If the labels hold no white matter that can be recognised.
        """
        return self.run(
            "segment",
            tissues=tissues,
            t1=volume,
            lesion=lesion,
            lesion_segment=lesionSegment,
            keepFailed=True,
            progress=progress,
        )

    def surfaces(self, tissues: Any) -> dict[str, Any]:
        """Find the models of a cortex.

        Args:
            tissues: What `segment` or `rebuildSurfaces` returned.

        Returns:
            Those that exist, by name: lh.white, lh.pial, rh.white, rh.pial and brain.

        Raises:
            InputError: If the node is not such a result.
        """
        from conformalbrain.scene.cortex import surfaces_of

        return surfaces_of(tissues)

    def showSurfaces(self, tissues: Any, kind: str) -> None:
        """Show one kind of surface in the 3D view.

        Args:
            tissues: What `segment` or `rebuildSurfaces` returned.
            kind: "pial", "white" or "brain".

        Raises:
            InputError: If the node is not such a result, or the kind is unknown.
        """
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
        """Grow seeds up to the edges of a scan, with a level set.

        After Angenent, Haker, Tannenbaum and Kikinis (1999).

        Args:
            volume: Any 3D scan.
            seeds: A point list, a label map or a segmentation, wholly inside the structure.
            segment: Of a segmentation: an ID or a name. Default: all.
            inflation: The outward push, in 1/mm. Lower it if the region leaks.
            edgeSmoothing: The standard deviation of the Gaussian that removes noise, in mm.
            edgeContrast: The change of intensity per mm that halves the speed; 0 chooses it.
            stepLimit: The steps after which a region that still moves is given up.
            progress: Called with the fraction done and the current step.

        Returns:
            A segmentation with one segment, which refers to its model.

        Raises:
            InputError: If the seeds are empty or outside the scan, or the region shrinks away.
            UnsoundResultError: If the region does not come to rest. Nothing is added.
        """
        return self.run(
            "grow",
            image=volume,
            seeds=seeds,
            segment=segment,
            inflation=inflation,
            edge_smoothing=edgeSmoothing,
            edge_contrast=edgeContrast,
            step_limit=stepLimit,
            progress=progress,
        )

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
        """Make a closed surface without handles.

        Args:
            node: A label map, a segmentation or a faulty model.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.
            smoothing: Rounds of smoothing that remove the voxel staircase.
            voxelSize: At which a model is rebuilt, in mm; 0 chooses it.
            progress: Called with the fraction done and the current step.

        Returns:
            The model, which refers to its corrected mask and its changed voxels.

        Raises:
            InputError: If the input is empty, or lacks the segment or the labels.
        """
        return self.run(
            "surface",
            shape=node,
            segment=segment,
            labels=labels,
            smoothing=smoothing,
            voxel_size=voxelSize,
            progress=progress,
        )

    def showChanges(self, model: Any, visible: bool = True) -> None:
        """Show, in the slice views, the voxels that were removed and added.

        Args:
            model: What `correctGenus` returned.
            visible: False hides them again.

        Raises:
            InputError: If the node is not such a result, or its changes were deleted.
        """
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
        from conformalbrain.panel import selftest

        logic, (t1, labels) = CortexSegmentationLogic(), selftest.two_hemispheres(slicer.mrmlScene)
        tissues = logic.rebuildSurfaces(labels, volume=t1)
        self.assertEqual(
            list(map(selftest.euler_number, logic.surfaces(tissues).values())), [2] * 5
        )
        thickness = selftest.evidence(tissues)["lh.pial"]["thickness_median_mm"]
        self.assertAlmostEqual(thickness, 3, delta=0.3)

    def test_aPointGrowsIntoABall(self) -> None:
        from conformalbrain.panel import selftest

        t1, _ = selftest.two_hemispheres(slicer.mrmlScene)
        seeds = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
        seeds.AddControlPoint(18, 0, 0)
        region = CortexSegmentationLogic().growRegion(t1, seeds)
        self.assertAlmostEqual(selftest.evidence(region)["volume_mm3"], 7238, delta=700)

    def test_aRingBecomesABall(self) -> None:
        from conformalbrain.panel import selftest

        model = CortexSegmentationLogic().correctGenus(selftest.ring(slicer.mrmlScene))
        self.assertEqual(selftest.euler_number(model), 2)
        self.assertEqual(selftest.evidence(model)["genus_before"], 1)
        self.assertLess(selftest.evidence(model)["voxels_changed_percent"], 5)
