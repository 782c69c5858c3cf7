"""The base classes of the Slicer modules. Slicer imports this at start-up, so it stays light."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from ..base.progress import Progress
    from ..base.summary import Summary
    from .frame import Panel


def _scene_loaded(scene: Any, _event: object) -> None:
    models = slicer.util.getNodesByClass("vtkMRMLModelNode")
    if any(model.GetAttribute("ConformalBrain.kind") for model in models):
        from ..views.reopening import reopened

        reopened(scene)


class Module(ScriptedLoadableModule):
    """Fills in what all our modules say of themselves."""

    def __init__(self, parent: Any, title: str, helpText: str, papers: str) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = title
        parent.categories = ["ConformalBrain"]
        parent.dependencies = ["Markups", "Models", "Segmentations", "Tables"]
        parent.contributors = ["The ConformalBrain developers"]
        parent.helpText = f"{helpText}<p>Research software, not validated for clinical use.</p>"
        parent.acknowledgementText = (
            f"After {papers}. The sample brain is the MNI ICBM152 2009a template, copyright "
            "Louis Collins, McConnell Brain Imaging Centre, McGill University."
        )

    def whenStarted(self, action: Callable[[], object]) -> None:
        """Act once Slicer has started. It has, if the module was dropped on its window."""
        if slicer.util.mainWindow() is None:
            slicer.app.connect("startupCompleted()", action)
        else:
            action()

    def watchScenes(self) -> None:
        """Look after each scene that is loaded, whether or not a panel is open. One module does."""
        scene = slicer.mrmlScene
        # Loading ends in this event. By a low priority, the scene's views are there by then.
        scene.AddObserver(scene.EndBatchProcessEvent, _scene_loaded, -10.0)
        _scene_loaded(scene, None)


class Logic(ScriptedLoadableModuleLogic):
    """What all our logic classes can do."""

    def run(
        self,
        job: str,
        /,
        *,
        keepFailed: bool = False,
        progress: Progress | None = None,
        **arguments: Any,
    ) -> Any:
        """Run any job on nodes.

        Args:
            job: The words of its command, such as "flatten" or "chart image".
            keepFailed: Whether to add a result whose verdict is `fail`.
            progress: Called with the fraction done and the current step.
            **arguments: Its input nodes and its settings, by the names that the job declares.

        Returns:
            The main node of the result; of a job that makes none, the result itself.

        Raises:
            InputError: If a name is unknown, or a node or a setting cannot be used.
            UnsoundResultError: If the verdict is `fail`, unless `keepFailed`. Nothing is added.
        """
        from ..jobs.catalogue import job_named
        from ..scene.tasks import task

        return task(job_named(job), keep_failed=keepFailed, **arguments).run(progress)

    def summary(self, result: Any) -> Summary:
        """Say how far a result can be trusted.

        Args:
            result: A node that one of the methods returned, also in a scene of an earlier release.

        Returns:
            Its `verdict`, `headline`, `figures`, `warnings` and `notes`. `print` shows them.

        Raises:
            InputError: If the node is not a result.
        """
        from ..scene.builder import summary_of

        return summary_of(result)

    def show(self, node: Any) -> None:
        """Show a result as the panels do: the anatomy in one 3D view, and its map in a second.

        Args:
            node: A node that one of the methods returned, or any model.
        """
        from ..views.arrangement import show

        show(node)

    def restoreViews(self) -> None:
        """Bring back the layout, and any of the user's nodes that `show` had hidden."""
        from ..views.arrangement import restore

        restore(slicer.mrmlScene)

    def writeReport(self, result: Any, path: Any) -> None:
        """Write a result's summary, pictures, evidence and settings to one page.

        Args:
            result: A node that one of the methods returned.
            path: A file name that ends in .html.

        Raises:
            InputError: If the node is not a result, or the file cannot be written.
        """
        from ..scene.reports import report_task

        report_task(result, path).run()


class Widget(ScriptedLoadableModuleWidget):
    """Shows the module's tabs as `panel`. A subclass's `setup` calls `setupPanel`."""

    panel: Panel | None = None

    def setupPanel(self, logic: Any, *sections: Any) -> None:
        """Each section is a subclass of `Section`. The tabs come in their order."""
        from .frame import Panel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = logic
        tabs = [section.TAB for section in sections]
        forms = {tab: self.resourcePath(f"UI/{self.moduleName}{tab}.ui") for tab in tabs}
        self.panel = Panel(forms, logic)
        self.ui = self.panel.ui
        self.layout.addWidget(self.panel.widget)
        for section in sections:
            self.panel.parts.append(section(self.panel))
        self.panel.start()

    def enter(self) -> None:
        if self.panel:
            self.panel.set_shown(True)

    def exit(self) -> None:
        if self.panel:
            self.panel.set_shown(False)

    def cleanup(self) -> None:
        if self.panel:
            self.panel.stop()
