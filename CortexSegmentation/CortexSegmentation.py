"""The Slicer module that makes genus-zero surfaces."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic, ScriptedLoadableModuleTest

# From a clone, Slicer puts only this folder on the path; the package lies beside it.
_CLONE = Path(__file__).resolve().parents[1]
if (_CLONE / "conformalbrain").is_dir() and str(_CLONE) not in sys.path:
    sys.path.insert(0, str(_CLONE))

from conformalbrain import options
from conformalbrain.panel import sample_data
from conformalbrain.panel.module import Module, Widget
from conformalbrain.progress import Progress


class CortexSegmentation(Module):
    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Cortex Segmentation",
            "<p>Makes closed surfaces without handles, ready for Conformal Flattening.</p>"
            "<p><b>Genus correction</b> takes any segment, label map or faulty model. It keeps the "
            "largest piece, fills cavities, and cuts or fills each handle, whichever changes "
            "less.</p>",
            "Angenent, Haker, Tannenbaum and Kikinis (1999)",
        )
        parent.dependencies = [*parent.dependencies, "SampleData"]
        thumbnail = str(Path(__file__).parent / "Resources" / "Icons" / "CortexSegmentation.png")
        slicer.app.connect("startupCompleted()", lambda: sample_data.register(thumbnail))


class CortexSegmentationWidget(Widget):
    def setup(self) -> None:
        from CortexSegmentationLib.genus_section import GenusSection

        self.setupPanel(CortexSegmentationLogic(), GenusSection)


class CortexSegmentationLogic(ScriptedLoadableModuleLogic):
    """Nodes in, new nodes out. The inputs are never changed."""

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
        self.setUp()
        self.test_aRingBecomesABall()

    def test_aRingBecomesABall(self) -> None:
        from conformalbrain.scene import selftest

        model = CortexSegmentationLogic().correctGenus(selftest.ring(slicer.mrmlScene))
        self.assertEqual(selftest.euler_number(model), 2)
        self.assertEqual(selftest.evidence(model)["genus_before"], 1)
        self.assertLess(selftest.evidence(model)["voxels_changed_percent"], 5)
        self.delayDisplay("Genus correction passed")
