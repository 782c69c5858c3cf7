"""The part of a panel that is the same in every module: settings, progress, messages, results.

A module's .ui file provides `progressBar`, `cancelButton`, `messageLabel`, `resultButton`,
`evidenceView` and `reportButton`; everything else in it belongs to a section.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from typing import Any, Protocol

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ..base.errors import ConformalBrainError
from ..jobs.declaration import Job
from ..scene.builder import linked, summary_of
from ..scene.nodes import Node, is_a, world_bounds
from ..scene.reports import report_task
from ..scene.tasks import Task
from .form import Form
from .runner import Runner
from .settings import Settings


class Part(Protocol):
    """A group of controls."""

    def update(self) -> None:
        """Bring the controls in line with the settings and with `Panel.busy`."""

    def stop(self) -> None:
        """End any work and observation."""


def explain(error: Exception) -> str:
    """The text for a user. A fault of ours also goes to Slicer's log, with its traceback."""
    if isinstance(error, ConformalBrainError):
        return str(error)
    logging.error("ConformalBrain failed", exc_info=error)
    last = (str(error).strip().splitlines() or [type(error).__name__])[-1]
    return f"Unexpected failure: {last}. Slicer's error log has the details."


class Panel(VTKObservationMixin):
    """Loads a .ui file. Add the sections to `parts`, then call `start`."""

    def __init__(self, ui_path: str, logic: Any) -> None:
        VTKObservationMixin.__init__(self)
        self.widget = slicer.util.loadUI(ui_path)
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.widget.setMRMLScene(slicer.mrmlScene)
        self.logic, self.shown = logic, True
        self.parts: list[Part] = []
        self.settings = Settings(self.update)
        self.runner = Runner(self._show_progress)
        self.ui.cancelButton.connect("clicked(bool)", lambda *_: self.cancel())
        self.ui.reportButton.connect("clicked(bool)", self._save_report)

    def start(self) -> None:
        """Begin to follow the scene."""
        scene = slicer.mrmlScene
        self.addObserver(scene, scene.StartCloseEvent, self._scene_closing)
        self.addObserver(scene, scene.StartImportEvent, self._detach)
        self.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._node_leaving)
        # Node selectors drop their choice at the end of a close or an import: come after them.
        for event, method in (
            (scene.EndCloseEvent, self._attach),
            (scene.EndImportEvent, self._attach),
            (scene.EndBatchProcessEvent, self._refresh),
            (scene.NodeRemovedEvent, self._refresh),
        ):
            self.addObserver(scene, event, method, priority=-1.0)
        self._attach()

    def stop(self) -> None:
        """End all work and observation, when the module is unloaded."""
        self._scene_closing()
        self.removeObservers()

    def set_shown(self, shown: bool) -> None:
        """A hidden panel does not check its input at every stroke in Segment Editor."""
        self.shown = shown
        self.update()

    @property
    def busy(self) -> bool:
        return self.runner.child is not None

    @property
    def result(self) -> Node | None:
        """The panel's latest result, if it still exists."""
        return (
            self.settings.node.GetNodeReference("result")
            if self.settings.node is not None
            else None
        )

    def form(self, job: Job, **controls: Any) -> Form:
        """Bind controls, given by the names of a job's settings."""
        return Form(self.settings, job, **controls)

    def run(
        self, prepare: Callable[[], Task], then: Callable[[Node], object] | None = None
    ) -> None:
        """Run a task that ends in a result node."""

        def keep(node: Node) -> None:
            self.say(f"{node.GetName()}: {summary_of(node)}")
            if self.settings.node is not None:
                self.settings.node.SetNodeReferenceID("result", node.GetID())
                if then:
                    then(node)

        self.work(prepare, keep)

    def save(self, prepare: Callable[[str], Task], name: str, ending: str) -> None:
        """Ask for a file's name, and run a task that writes it."""
        offered = re.sub(r"[^\w .-]", "_", name) + ending
        path = qt.QFileDialog.getSaveFileName(self.widget, "Save", offered, f"*{ending}")
        if path:
            self.work(lambda: prepare(path), lambda _: self.say(f"Saved {path}."))

    def work(self, prepare: Callable[[], Task], then: Callable[[Any], object]) -> None:
        """Run any task, and say why if it fails."""

        def done(outcome: Any, error: Exception | None) -> None:
            if error:
                self.say(explain(error))
            else:
                then(outcome)
            self.update()

        self.say("")
        self._show_progress(0.0, "Starting")
        self.runner.start(prepare, done)
        self.update()

    def cancel(self) -> None:
        self.runner.cancel()
        self.say("Cancelled.")
        self.update()

    def say(self, text: str) -> None:
        self.ui.messageLabel.text = text

    def update(self) -> None:
        self.ui.progressBar.visible = self.ui.cancelButton.visible = self.busy
        table = linked(self.result, "evidence") if self.result is not None else None
        self.ui.resultButton.visible = table is not None
        self.ui.reportButton.enabled = not self.busy
        if self.ui.evidenceView.mrmlTableNode() is not table:
            self.ui.evidenceView.setMRMLTableNode(table)
        if self.settings.node is not None:
            for part in self.parts:
                part.update()

    def _save_report(self, *_: object) -> None:
        if (result := self.result) is not None:
            self.save(lambda path: report_task(result, path), result.GetName(), ".html")

    def _show_progress(self, fraction: float, step: str) -> None:
        self.ui.progressBar.value = round(100 * fraction)
        self.ui.progressBar.format = f"{step}: %p%"

    def _scene_closing(self, *_: object) -> None:
        self.runner.cancel()
        self._detach()
        for part in self.parts:
            part.stop()
        self.say("")
        self.update()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _node_leaving(self, _scene: object, _event: str, node: Node) -> None:
        self.settings.forget(node)

    def _refresh(self, *_: object) -> None:
        if not slicer.mrmlScene.IsBatchProcessing():
            self.settings.show()

    def _detach(self, *_: object) -> None:
        self.removeObservers(self._settings_modified)
        self.settings.attach(None)

    def _attach(self, *_: object) -> None:
        self._detach()
        node = self.logic.getParameterNode()
        self.settings.attach(node)
        for event in (vtk.vtkCommand.ModifiedEvent, node.ReferenceRemovedEvent):
            self.addObserver(node, event, self._settings_modified)

    def _settings_modified(self, *_: object) -> None:
        self.settings.show()


def frame_views() -> None:
    """Centre the 3D views on what they show."""
    if slicer.app.layoutManager() is not None:
        slicer.util.resetThreeDViews()


def show_in_slices(volume: Node) -> None:
    """Show a volume or label map in the slice views, and centre them on it."""
    layer = "label" if is_a(volume, "vtkMRMLLabelMapVolumeNode") else "background"
    slicer.util.setSliceViewerLayers(**{layer: volume})
    views = slicer.vtkMRMLSliceNode
    centre = world_bounds(volume).mean(axis=0)
    views.JumpAllSlices(volume.GetScene(), *centre, views.CenteredJumpSlice)
