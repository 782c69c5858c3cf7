"""A mouse, in screen coordinates, and keys: the real ones through xdotool, else Qt's events."""

import os
import shutil
import subprocess

import qt
import slicer

LEFT = 1
RIGHT = 3


class Pointer:
    name = "the X server's pointer"

    def _do(self, *words):
        command = ["xdotool", *map(str, words)]
        subprocess.run(command, check=True, env=slicer.util.startupEnvironment())

    def move(self, x, y):
        self._do("mousemove", x, y)

    def press(self, button):
        self._do("mousedown", button)

    def release(self, button):
        self._do("mouseup", button)

    def type_over(self, text):
        self._do("key", "ctrl+a")
        self._do("type", "--", text)


class Events:
    name = "made of Qt events"

    def __init__(self):
        self._at = qt.QPoint(0, 0)
        self._held = None
        """The widget that a button went down on, and that button."""

    def _post(self, kind, button):
        widget, held = self._held or (slicer.app.widgetAt(self._at), qt.Qt.NoButton)
        if kind == qt.QEvent.MouseButtonRelease:
            held = qt.Qt.NoButton
        if widget is not None:
            local = qt.QPointF(widget.mapFromGlobal(self._at))
            event = qt.QMouseEvent(
                kind, local, qt.QPointF(self._at), button, held, qt.Qt.NoModifier
            )
            slicer.app.sendEvent(widget, event)

    def move(self, x, y):
        self._at = qt.QPoint(x, y)
        self._post(qt.QEvent.MouseMove, qt.Qt.NoButton)

    def press(self, button):
        which = qt.Qt.LeftButton if button == LEFT else qt.Qt.RightButton
        self._held = slicer.app.widgetAt(self._at), which
        if self._held[0].inherits("QLineEdit"):  # only real clicks move the focus
            self._held[0].setFocus()
        self._post(qt.QEvent.MouseButtonPress, which)

    def release(self, button):
        self._post(qt.QEvent.MouseButtonRelease, self._held[1])
        self._held = None

    def type_over(self, text):
        field = slicer.app.focusWidget()
        field.selectAll()
        for letter in text:
            key = qt.QKeyEvent(qt.QEvent.KeyPress, ord(letter.upper()), qt.Qt.NoModifier, letter)
            slicer.app.sendEvent(field, key)


def best():
    real = shutil.which("xdotool") and not os.environ.get("CONFORMALBRAIN_QT_MOUSE")
    return Pointer() if real and slicer.app.platformName == "xcb" else Events()
