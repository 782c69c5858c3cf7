"""The Slicer module that maps surfaces to a sphere or a plane."""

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
from conformalbrain.panel.module import Module, Widget
from conformalbrain.progress import Progress


class ConformalFlattening(Module):
    def __init__(self, parent: Any) -> None:
        super().__init__(
            parent,
            "Conformal Flattening",
            "<p>Maps a closed surface to a sphere or a plane, keeping angles, without folds.</p>"
            "<p>Choose a model, a label map or a segment, and press Apply. The map appears beside "
            "its source, with a table of its distortion.</p>",
            "Angenent et al. (1999) and Gao et al. (2006)",
        )


class ConformalFlatteningWidget(Widget):
    def setup(self) -> None:
        from ConformalFlatteningLib.map_section import MapSection

        self.setupPanel(ConformalFlatteningLogic(), MapSection)


class ConformalFlatteningLogic(ScriptedLoadableModuleLogic):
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
        keepFolded: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Return the map of a model, or of the genus-zero surface of a segment or some labels.

        `pole` is a point list with one point, an RAS position or a triangle's number. A folded
        map raises `UnsoundResultError`; with `keepFolded` it is added, and named as folded.
        """
        from conformalbrain.scene.tasks import map_task

        task = map_task(node, segment, labels, pole, keepFolded, to=to, scale=scale, method=method)
        return task.run(progress)


class ConformalFlatteningTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_aChildProcessMapsALabelMapToTheSphere()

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
