"""The base classes of the Slicer modules. Slicer imports this at start-up, so it stays light."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from .frame import Panel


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


class Logic(ScriptedLoadableModuleLogic):
    """What all our logic classes can do."""

    def writeReport(self, result: Any, path: Any) -> None:
        """Write a result node's pictures, evidence and settings to one .html file."""
        from ..scene.reports import report_task

        report_task(result, path).run()


class Widget(ScriptedLoadableModuleWidget):
    """Shows the module's .ui file as `panel`. A subclass's `setup` calls `setupPanel`."""

    panel: Panel | None = None

    def setupPanel(self, logic: Any, *sections: Any) -> None:
        """Each section is a class that takes the panel."""
        from .frame import Panel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = logic
        self.panel = Panel(self.resourcePath(f"UI/{self.moduleName}.ui"), logic)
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
