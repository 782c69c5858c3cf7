"""Choosing a model, label map or segment, with a line that says what it is."""

from __future__ import annotations

import re
from typing import Any

import qt
import slicer
from slicer.util import VTKObservationMixin

from ..base.errors import InputError
from ..jobs.inspection import Description
from ..scene.cortex import is_cortex
from ..scene.nodes import Node, is_a
from ..scene.results import add_faults
from ..scene.tasks import Task, description_task
from .choices import is_shape, obvious_anatomy
from .frame import Panel, explain
from .runner import Runner
from .section import Focus


class ShapeInput(VTKObservationMixin):
    """Drives the .ui file's `inputSelector`, `segmentSelector` and `labelsEdit`, with labels."""

    def __init__(self, panel: Panel, as_solid: bool = False) -> None:
        VTKObservationMixin.__init__(self)
        self._panel = panel
        self._ui = panel.ui
        self._as_solid = as_solid
        self.description: Description | None = None
        self.text = ""
        """What the input is, or why that is not known."""
        self.runner = Runner()
        self._checked: tuple[Any, ...] | None = None
        self._marked: tuple[object, Node | None] = None, None
        self._pause = qt.QTimer()
        self._pause.setSingleShot(True)
        self._pause.setInterval(400)
        self._pause.connect("timeout()", panel.update)
        segments, labels = self._ui.segmentSelector, self._ui.labelsEdit
        panel.settings.bind_node("input", self._ui.inputSelector, is_shape)
        panel.settings.bind(
            "segment",
            segments,
            "currentSegmentChanged(QString)",
            self._segment,
            self._show_segment,
        )
        panel.settings.bind(
            "labels", labels, "editingFinished()", lambda: labels.text, labels.setText
        )

    @property
    def node(self) -> Node | None:
        return self._ui.inputSelector.currentNode()

    def choice(self) -> dict[str, Any]:
        """The keyword arguments that choose within the node."""
        if is_a(self.node, "vtkMRMLSegmentationNode"):
            return {"segment": self._segment() or None}
        if not is_a(self.node, "vtkMRMLScalarVolumeNode"):
            return {}
        words = re.findall(r"[^\s,;]+", self._ui.labelsEdit.text)
        if not all(re.fullmatch(r"-?\d+", word) for word in words):
            raise InputError("Write the labels as whole numbers, such as 17, 53.")
        return {"labels": [int(word) for word in words]}

    def suggest(self) -> None:
        self._panel.settings.suggest("input", obvious_anatomy(is_shape))

    def focus(self) -> Focus:
        """A model, with its faults once they are marked. Voxels are seen in the slices."""
        marked, points = self._marked
        current = marked is self.description and points is not None and points.GetScene()
        model = self.node if is_a(self.node, "vtkMRMLModelNode") else None
        return Focus(model, (points,) if current else ())

    def show_faults(self) -> None:
        """Add a point at each of the input's faults, or show those that were added before."""
        found, (marked, points) = self.description, self._marked
        if found is marked and points is not None and points.GetScene() is not None:
            points.SetDisplayVisibility(True)
        elif found:
            self._marked = found, add_faults(self.node, found.faults)
        self._panel.show_focus()

    def _segment(self) -> str:
        # While hidden, the selector still picks up any new segmentation, such as our results.
        chosen = is_a(self.node, "vtkMRMLSegmentationNode")
        return str(self._ui.segmentSelector.currentSegmentID()) if chosen else ""

    def _show_segment(self, segment: str) -> None:
        segmentation = self.node if is_a(self.node, "vtkMRMLSegmentationNode") else None
        if self._ui.segmentSelector.currentNode() is not segmentation:
            self._ui.segmentSelector.setCurrentNode(segmentation)
            if is_cortex(segmentation):
                self._ui.segmentSelector.setCurrentSegmentID(_white_matter(segmentation))
        if (
            segmentation is not None
            and segmentation.GetSegmentation().GetSegment(segment) is not None
        ):
            self._ui.segmentSelector.setCurrentSegmentID(segment)

    def update(self) -> None:
        ui, node = self._ui, self.node
        self._show_segment("")
        ui.segmentLabel.visible = ui.segmentSelector.visible = is_a(node, "vtkMRMLSegmentationNode")
        ui.labelsLabel.visible = ui.labelsEdit.visible = is_a(node, "vtkMRMLScalarVolumeNode")
        state = node, self._segment(), ui.labelsEdit.text
        if state == self._checked or not self._panel.shown:
            return
        self.stop()
        self._checked = state
        self.text = "Choose a model, a label map or a segmentation."
        if node is not None:
            self.text = "Checking the input..."
            for event in _edits(node):
                self.addObserver(node, event, self._edited)
            self.runner.start(self._prepare, self._described)

    def stop(self) -> None:
        self.runner.cancel()
        self._pause.stop()
        self.removeObservers()
        self._checked = self.description = None

    def _prepare(self) -> Task:
        return description_task(self.node, self._as_solid, **self.choice())

    def _described(self, description: Description, error: Exception | None) -> None:
        self.description = description
        self.text = explain(error) if error else description.summary
        self._panel.update()

    def _edited(self, *_: object) -> None:
        self.runner.cancel()
        self._checked = None
        self._pause.start()


def _white_matter(tissues: Node) -> str:
    """The segment to start from. The first, CSF, is in thousands of pieces."""
    keys = tissues.GetSegmentation().GetSegmentIDs()
    return next((key for key in keys if "white" in key), "")


def _edits(node: Node) -> list[int]:
    if is_a(node, "vtkMRMLModelNode"):
        own = [slicer.vtkMRMLModelNode.MeshModifiedEvent]
    elif is_a(node, "vtkMRMLVolumeNode"):
        own = [slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent]
    else:
        events = slicer.vtkSegmentation
        own = [events.SourceRepresentationModified, events.SegmentAdded, events.SegmentRemoved]
    return [*own, slicer.vtkMRMLTransformableNode.TransformModifiedEvent]
