"""What a person does at a panel. Nobody can press a hidden or disabled button."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from .strict import native


class User:
    def __init__(self, app, module):
        self.app, self.widget = app, app.select(module)
        self.ui, self.panel, self.logic = self.widget.ui, self.widget.panel, self.widget.logic

    def status(self):
        """The line under the input, once the input has been checked."""
        self.app.wait(lambda: not self.ui.inputStatus.text.startswith("Checking"))
        return self.ui.inputStatus.text

    def choose(self, node):
        """Pick the input, and return what the panel says of it."""
        self.turn_to(self.ui.inputSelector)
        self.ui.inputSelector.setCurrentNode(node)
        assert self.ui.inputSelector.currentNode() is node, "the selector does not offer this node"
        return self.status()

    def type(self, edit, text, enter=True):
        native(edit).clear()
        QTest.keyClicks(native(edit), text)
        if enter:
            QTest.keyClick(native(edit), Qt.Key_Return)
        self.app.check()

    def turn_to(self, control):
        """Open the tab that holds a control."""
        tabs = native(self.ui.tabs)
        for number in range(tabs.count()):
            if tabs.widget(number).isAncestorOf(native(control)):
                tabs.setCurrentIndex(number)
        self.app.check()

    def message(self):
        """The banner, and the text under it."""
        return f"{self.ui.verdictLabel.text}\n{self.ui.summaryView.toPlainText()}".strip()

    def placing(self):
        """The markups that a click in a view would add a point to."""
        scene = self.app.scene
        mouse = scene.GetSingletonNode("Singleton", "vtkMRMLInteractionNode")
        key = scene.GetSingletonNode("Singleton", "vtkMRMLSelectionNode").GetActivePlaceNodeID()
        return scene.GetNodeByID(key) if mouse.GetCurrentInteractionMode() == mouse.Place else None

    def click(self, button):
        self.turn_to(button)
        assert button.visible and button.enabled, f"{button.objectName} cannot be pressed"
        button.click()
        self.app.check()

    def finish(self):
        """Wait for the work to end, and return the panel's latest result."""
        self.app.wait(lambda: not self.ui.cancelButton.visible)
        return self.panel.result

    def apply(self):
        self.click(self.ui.applyButton)
        return self.finish()
