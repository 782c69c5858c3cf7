"""The part of a panel that is the same in every module: tabs, settings, work and results.

Panel.ui has the tab bar, the progress and the verdict. Each tab's form belongs to its sections.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ..base.errors import ConformalBrainError
from ..base.results import Result
from ..jobs.declaration import Job
from ..scene.nodes import Node, is_a
from ..scene.reports import report_task
from ..scene.tasks import Task
from ..views import arrangement
from ..views.contents import contents_for, is_visible
from ..views.layout import drawing_paused
from .drawing import stop_placing
from .form import Form
from .installing import mended_by_installing
from .runner import Runner
from .section import Focus, Section
from .settings import Settings
from .status import Notice, Status
from .steps import next_step
from .window import DataProbe


def explain(error: Exception) -> str:
    """The text for a user. A fault of ours also goes to Slicer's log, with its traceback."""
    if isinstance(error, ConformalBrainError):
        return str(error)
    logging.error("ConformalBrain failed", exc_info=error)
    last = (str(error).strip().splitlines() or [type(error).__name__])[-1]
    return f"Unexpected failure: {last}. Slicer's error log has the details."


class Panel(VTKObservationMixin):
    """Loads a form for each tab. Add the sections to `parts`, then call `start`."""

    def __init__(self, forms: Mapping[str, str], logic: Any) -> None:
        """`forms` has the path of each tab's .ui file, by `Section.TAB`."""
        VTKObservationMixin.__init__(self)
        self.widget = slicer.util.loadUI(str(Path(__file__).with_name("Panel.ui")))
        self.widget.setMRMLScene(slicer.mrmlScene)
        tabs = slicer.util.childWidgetVariables(self.widget).tabs
        for path in forms.values():
            page = slicer.util.loadUI(path)
            page.setMRMLScene(slicer.mrmlScene)
            tabs.setTabToolTip(tabs.addTab(page, page.windowTitle), page.whatsThis)
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.logic = logic
        self.shown = False
        self.parts: list[Section] = []
        self.settings = Settings(self.update)
        self.runner = Runner(self._show_progress)
        self._tabs = list(forms)
        self._status = Status(self.ui)
        self._probe = DataProbe()
        self._notice: Notice | None = None
        """Stands in for the latest result's, until there is another result."""
        self._focused: Focus | None = None
        """What the views were last arranged for. None accepts them as they are."""
        self._pause = qt.QTimer()
        self._pause.setSingleShot(True)
        self._pause.setInterval(200)
        self._pause.connect("timeout()", self._suggest)
        tabs.connect("currentChanged(int)", self._tab_changed)
        for button, action in (
            (self.ui.cancelButton, self._cancel),
            (self.ui.reportButton, self._save_report),
            (self.ui.nextButton, self._take_next_step),
            (self.ui.restoreButton, self._restore),
        ):
            button.connect("clicked(bool)", action)

    def start(self) -> None:
        """Begin to follow the scene."""
        scene = slicer.mrmlScene
        self.addObserver(scene, scene.StartCloseEvent, self._scene_closing)
        self.addObserver(scene, scene.StartImportEvent, self._detach)
        self.addObserver(scene, scene.NodeAddedEvent, self._node_added)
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
        if shown:
            self._probe.fold()
            self._suggest()
            if not all(map(is_visible, contents_for(self._focus().node).models)):
                self.show_focus()
        else:
            self._probe.unfold()
        self.update()

    @property
    def busy(self) -> bool:
        return self.runner.busy

    @property
    def result(self) -> Node | None:
        """The panel's latest result, if it still exists."""
        node = self.settings.node
        return None if node is None else node.GetNodeReference("result")

    @property
    def tab(self) -> str:
        """The open tab, as its sections' `TAB`."""
        return str(self._tabs[self.ui.tabs.currentIndex])

    def open_tab(self, tab: str, **nodes: Node) -> None:
        """Open a tab, with nodes chosen in the selectors that are stored under these roles."""
        for role, node in nodes.items():
            self.settings.choose(role, node)
        self.ui.tabs.currentIndex = self._tabs.index(tab)

    def form(self, job: Job, **controls: Any) -> Form:
        """Bind controls, given by the names of a job's settings."""
        return Form(self.settings, job, **controls)

    def run(
        self, prepare: Callable[[], Task], then: Callable[[Node], object] | None = None
    ) -> None:
        """Run a task that ends in a result node, and show that."""

        def keep(node: Node) -> None:
            self._focused = None
            if self.settings.node is not None:
                self.settings.node.SetNodeReferenceID("result", node.GetID())
            self.settings.show()  # selectors offer the new nodes from here on
            if then:
                then(node)
            self.show(node)
            if self.shown and self._open_sections()[0].SHOWS_RESULTS:
                self.show_focus()

        self._work(prepare, keep)

    def measure(self, prepare: Callable[[], Task], subject: str) -> None:
        """Run a task that adds no node, and show its summary."""

        def tell(result: Result) -> None:
            self._notice = Notice(result.verdict, subject, summary=result.summarize())

        self._work(prepare, tell)

    def save(self, prepare: Callable[[str], Task], name: str, ending: str) -> None:
        """Ask for a file's name, and run a task that writes it."""
        offered = re.sub(r"[^\w .-]", "_", name) + ending
        path = qt.QFileDialog.getSaveFileName(self.widget, "Save", offered, f"*{ending}")
        if not path:
            return
        if not path.lower().endswith(ending):  # not every file dialog adds it
            path += ending
            if Path(path).exists() and not slicer.util.confirmYesNoDisplay(f"Replace {path}?"):
                return

        def tell(_: object) -> None:
            line = f"Saved {path}."
            result = self.result
            self._notice = Notice.of(result, line) if result else Notice("pass", "saved", (line,))

        self._work(lambda: prepare(path), tell)

    def fail(self, error: Exception) -> None:
        """Say why something could not be done, in place of the latest result's verdict."""
        self._notice = Notice("fail", "nothing was made", (explain(error),))
        self.update()

    def show(self, node: Node) -> None:
        """Show a result, until the user turns to something else."""
        arrangement.show(node)
        self._focused = None
        self.update()

    def show_focus(self) -> None:
        """Show what the open tab works on."""
        self._focused = focus = self._focus()
        if focus.node is not None:
            with drawing_paused(slicer.mrmlScene):
                self._open_sections()[0].dress()
                arrangement.work_on(focus.node, focus.markups, focus.other, focus.other_markups)

    def update(self) -> None:
        if self.settings.node is not None:
            for part in self.parts:
                part.update()
            self._follow_focus()
        self._update_foot()

    def _update_foot(self) -> None:
        ui = self.ui
        ui.progressRow.visible = self.busy
        notice = self._notice or (Notice.of(self.result) if self.result else None)
        self._status.show(None if self.busy else notice)
        step, node = next_step(notice.result if notice else None) or (None, None)
        taken = step and step.tab == self.tab and self.settings.chosen(step.role) is node
        ui.nextButton.visible = step is not None and not taken and not self.busy
        if step is not None:
            ui.nextButton.text = f"Next: {step.text}"
            ui.nextButton.toolTip = step.tooltip
        ui.restoreButton.visible = arrangement.can_restore(slicer.mrmlScene)

    def _work(self, prepare: Callable[[], Task], then: Callable[[Any], object]) -> None:
        def done(outcome: Any, error: Exception | None) -> None:
            if error and mended_by_installing(error):
                self._work(prepare, then)
            elif error:
                self.fail(error)
            else:
                then(outcome)
                self.update()

        stop_placing()
        self._notice = None
        self._show_progress(0.0, "Starting")
        self.runner.start(prepare, done)
        self.update()

    def _cancel(self, *_: object) -> None:
        self.runner.cancel()
        self._notice = Notice("cancelled", "nothing was made", ("The scene is as it was.",))
        self.update()

    def _open_sections(self) -> list[Section]:
        return [part for part in self.parts if self.tab == part.TAB]

    def _focus(self) -> Focus:
        return self._open_sections()[0].focus()

    def _follow_focus(self) -> None:
        if self.shown and not slicer.mrmlScene.IsBatchProcessing():
            if self._focused is None:
                self._focused = self._focus()
            elif self._focus() != self._focused:
                self.show_focus()

    def _suggest(self) -> None:
        if self.shown and self.settings.node is not None and not self.busy:
            self.settings.show()
            for part in self._open_sections():
                part.suggest()

    def _tab_changed(self, *_: object) -> None:
        stop_placing()
        self._suggest()
        self.show_focus()
        self.update()

    def _take_next_step(self, *_: object) -> None:
        if (found := next_step(self.result)) is None:
            return
        step, node = found
        if step.module != self.logic.moduleName:
            slicer.util.selectModule(step.module)
        slicer.util.getModuleWidget(step.module).panel.open_tab(step.tab, **{step.role: node})

    def _restore(self, *_: object) -> None:
        arrangement.restore(slicer.mrmlScene)
        self.update()

    def _save_report(self, *_: object) -> None:
        if (result := self.result) is not None:
            self.save(lambda path: report_task(result, path), result.GetName(), ".html")

    def _show_progress(self, fraction: float, step: str) -> None:
        self.ui.progressBar.value = round(100 * fraction)
        self.ui.progressBar.format = f"{step}: %p%"

    def _scene_closing(self, *_: object) -> None:
        self.runner.cancel()
        self._pause.stop()
        self._detach()
        for part in self.parts:
            part.stop()
        self.update()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _node_added(self, _scene: object, _event: str, node: Node) -> None:
        if is_a(node, "vtkMRMLDisplayableNode"):
            self._pause.start()  # it is still empty

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _node_leaving(self, _scene: object, _event: str, node: Node) -> None:
        if is_a(node, "vtkMRMLDisplayableNode"):
            self._pause.stop()
        if self._notice is not None and self._notice.result is node:
            self._notice = None
        self.settings.forget(node)

    def _refresh(self, *_: object) -> None:
        if not slicer.mrmlScene.IsBatchProcessing():
            self.settings.show()

    def _detach(self, *_: object) -> None:
        self.removeObservers(self._settings_modified)
        self._notice = None
        self._focused = None
        self.settings.attach(None)

    def _attach(self, *_: object) -> None:
        self._detach()
        node = self.logic.getParameterNode()
        self.settings.attach(node)
        for event in (vtk.vtkCommand.ModifiedEvent, node.ReferenceRemovedEvent):
            self.addObserver(node, event, self._settings_modified)

    def _settings_modified(self, *_: object) -> None:
        self.settings.show()
