"""What a person does at a panel. Nobody can press a hidden or disabled button."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLayout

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
        self.ui.inputSelector.setCurrentNode(node)
        assert self.ui.inputSelector.currentNode() is node, "the selector does not offer this node"
        return self.status()

    def type(self, edit, text):
        native(edit).clear()
        QTest.keyClicks(native(edit), text)
        QTest.keyClick(native(edit), Qt.Key_Return)
        self.app.check()

    def click(self, button):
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

    def screenshot(self, path, width=440):
        window = native(self.widget.parent)
        for _ in range(10):  # wrapped text and nested layouts settle over several turns
            for layout in window.findChildren(QLayout):
                layout.invalidate()
            window.setFixedSize(width, window.layout().totalHeightForWidth(width))
            self.app.wait()
        assert window.grab().save(str(path))
