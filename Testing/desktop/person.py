"""Someone at a laptop, who can click only on what is in sight."""

import time
from contextlib import contextmanager

import mouse
import numpy as np
import qt
import sight
import slicer

from conformalbrain.scene.nodes import world_points

WINDOW = 1366, 740
IDLE_SPOT = 1200, 45
"""On an empty part of the tool bar."""
SERIOUS = "Warning", "Error", "Critical", "Fatal"
NOT_OURS = "(SetInputFocus)", "so per-segment subject hierarchy node cannot be created"
"""Qt says the first where X has no window manager, and Slicer the second on closing any scene that
has a segmentation."""
LEVEL_COLUMN = 2
"""Of Slicer's error log."""
PATIENCE = 1800
"""Seconds, for a job on a slow and busy machine."""


def _combo_box(control):
    if control.inherits("QComboBox"):
        return control
    return next(box for box in control.findChildren("QComboBox") if box.visible)


class Person:
    def __init__(self, output):
        self.output = output
        self.mouse = mouse.best()
        self.longest_hold = 0.0
        """The most CPU time that one turn of the event loop took, drawing included."""
        self.window = slicer.util.mainWindow()
        self.window.showNormal()
        self.pause(0.5)
        self.window.move(0, 0)
        self.window.resize(*WINDOW)
        slicer.util.setPythonConsoleVisible(False)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        self.pause(1)
        self._excused = set(range(slicer.app.errorLogModel().logEntryCount()))

    @property
    def widget(self):
        return slicer.util.getModuleWidget(slicer.util.selectedModule())

    @property
    def ui(self):
        return self.widget.ui

    @contextmanager
    def in_slicers_own_module(self):
        """Neither the log nor the holds of this block are the extension's."""
        log = slicer.app.errorLogModel()
        first = log.logEntryCount()
        hold = self.longest_hold
        yield
        self.longest_hold = hold
        self._excused.update(range(first, log.logEntryCount()))

    def complaints(self):
        """The warnings and errors that Slicer's log has gained."""
        log = slicer.app.errorLogModel()
        assert log.rowCount() == log.logEntryCount(), "the log is filtered"
        rows = (row for row in range(log.logEntryCount()) if row not in self._excused)
        bad = (row for row in rows if log.data(log.index(row, LEVEL_COLUMN)) in SERIOUS)
        lines = map(log.logEntryDescription, bad)
        return [line for line in lines if not any(words in line for words in NOT_OURS)]

    def pause(self, seconds=0.1):
        """Let Slicer run for a while, and for some turns however slow these are."""
        end = time.monotonic() + seconds
        turns = 0
        while time.monotonic() < end or turns < 4:
            start = time.thread_time()
            slicer.app.processEvents()
            self.longest_hold = max(self.longest_hold, time.thread_time() - start)
            turns += 1
            time.sleep(0.02)

    def wait(self, until, seconds=120):
        end = time.monotonic() + seconds
        while not until():
            assert time.monotonic() < end, f"still waiting after {seconds} s"
            self.pause()

    def click_at(self, point, button=mouse.LEFT):
        self.mouse.move(point.x(), point.y())
        self.pause()
        self.mouse.press(button)
        self.pause(0.05)
        self.mouse.release(button)
        self.pause(0.45)  # or the next click would make a double one

    def drag(self, *points):
        self.mouse.move(points[0].x(), points[0].y())
        self.pause()
        self.mouse.press(mouse.LEFT)
        for point in points[1:]:
            self.pause()
            self.mouse.move(point.x(), point.y())
        self.pause()
        self.mouse.release(mouse.LEFT)
        self.pause(0.45)

    def assert_in_sight(self, control):
        """All of it can be seen, with no scrolling."""
        assert (self.window.width, self.window.height) == WINDOW, "the window has grown"
        assert control.visible, f"{control.objectName} is hidden"
        seen = control.rect
        parent = control.parentWidget()
        corner = control.pos
        while parent is not None:
            whole = qt.QRect(corner, seen.size())
            assert parent.rect.contains(whole), f"{control.objectName} is out of sight"
            corner = parent.mapToParent(corner)
            parent = parent.parentWidget()

    def click(self, control):
        self.wait(lambda: control.enabled)
        self.assert_in_sight(control)
        middle = control.rect.center()
        if control.inherits("QCheckBox"):
            middle = qt.QPoint(8, middle.y())
        self.click_at(control.mapToGlobal(middle))

    def type(self, field, text):
        """Click in a field, and type over what it holds, without pressing Enter."""
        self.click(field)
        self.mouse.type_over(text)
        self.pause(0.5)
        assert text in field.text, field.text

    def open_module(self, title):
        """By the menu of modules."""
        selector = slicer.util.moduleSelector()
        menu = selector.modulesMenu()
        self.click(next(c for c in selector.children() if c.inherits("ctkMenuComboBox")))
        for text in ("ConformalBrain", title):
            self.wait(lambda menu=menu: menu.visible, 10)
            action = next(each for each in menu.actions() if each.text == text)
            self.click_at(menu.mapToGlobal(menu.actionGeometry(action).center()))
            menu = action.menu()
        self.wait(lambda: slicer.util.selectedModule() == title.replace(" ", ""), 10)

    def open_tab(self, title):
        tabs = self.ui.tabs
        number = [tabs.tabText(k) for k in range(tabs.count)].index(title)
        self.click_at(tabs.tabBar().mapToGlobal(tabs.tabBar().tabRect(number).center()))
        assert tabs.currentIndex == number, f"the tab {title} is out of reach"

    def choose(self, control, text):
        """Pick an item of a combo box or a node selector."""
        box = _combo_box(control)
        self.click(box)
        self._click_item(box, text)
        assert box.currentText == text

    def _click_item(self, box, text):
        items = box.view()
        index = box.model().index(self.offered(box).index(text), 0, box.rootModelIndex())
        items.scrollTo(index)
        self.pause(0.3)
        row = items.visualRect(index)
        self.click_at(items.viewport().mapToGlobal(qt.QPoint(row.left() + 30, row.center().y())))

    def tick(self, control, texts):
        """Tick items of a selector of several nodes."""
        box = _combo_box(control)
        for text in texts:
            if not box.view().visible:
                self.click(box)
            self._click_item(box, text)
        if box.view().visible:
            self.click_at(self.window.mapToGlobal(qt.QPoint(*IDLE_SPOT)))
        assert {*texts} <= {node.GetName() for node in control.checkedNodes()}

    def offered(self, control):
        box = _combo_box(control)
        return [box.itemText(k) for k in range(box.count)]

    def slide(self, control, share):
        """Drag a slider's handle from its left end."""
        self.assert_in_sight(control)
        bar = control.findChildren("QSlider")[0]
        stops = (8, round(8 + share * (bar.width - 16)))
        self.drag(*(bar.mapToGlobal(qt.QPoint(x, bar.height // 2)) for x in stops))

    def finish(self, *verdicts):
        """Wait for the work to end with one of these verdicts, and return the panel's result."""
        ui = self.ui
        if ui.cancelButton.visible:
            self.assert_in_sight(ui.progressBar)
            self.assert_in_sight(ui.cancelButton)
        self.wait(lambda: not ui.cancelButton.visible, PATIENCE)
        self.pause(0.5)
        self.assert_in_sight(ui.banner)
        self.assert_in_sight(ui.summaryView)
        said = f"{ui.verdictLabel.text}\n{ui.summaryView.toPlainText()}"
        assert said.startswith(verdicts or ("Pass", "Check")), said
        return self.widget.panel.result

    def run(self, button, *verdicts):
        self.click(button)
        return self.finish(*verdicts)

    def _view(self, name):
        return slicer.app.layoutManager().viewWidget(sight.view(name)).threeDView()

    def sees(self, model, name, **limits):
        """The model fills a 3D view: by its camera, and by the pixels that it changes."""
        view = self._view(name)
        self.assert_in_sight(view)
        sight.assert_fills(model, name, view.width / view.height, **limits)
        drawer = view.displayableManagerByClassName("vtkMRMLColorLegendDisplayableManager")
        if sight.legends(name):
            actor = drawer.GetColorLegendActor(
                slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)
            )
            assert actor is not None and actor.GetVisibility(), "the legend is not drawn"
        rows = self._pixels(view)
        background = rows[:, :1] if not limits else 0  # a plane reaches the edge
        assert (np.abs(rows - background).sum(axis=2) > 30).mean() > 0.05, "the view is empty"

    def _pixels(self, view):
        image = view.grab().toImage().scaled(40, 30)
        colours = [[image.pixelColor(x, y) for x in range(40)] for y in range(30)]
        return np.array([[(c.red(), c.green(), c.blue()) for c in row] for row in colours])

    def on_model(self, model, name, x, y):
        """A point of the screen, by shares of the box that a model takes up, from its top left."""
        view = self._view(name)
        seen = sight.projected(world_points(model), name, view.width / view.height)[:, :2]
        low = seen.min(axis=0)
        return self._on_screen(view, low + np.array([x, 1 - y]) * np.ptp(seen, axis=0))

    def over(self, position, name):
        """The point of the screen at which a 3D view draws a position."""
        view = self._view(name)
        return self._on_screen(view, sight.projected([position], name, view.width / view.height)[0])

    def _on_screen(self, view, seen):
        x = round((1 + seen[0]) / 2 * view.width)
        y = round((1 - seen[1]) / 2 * view.height)
        return view.mapToGlobal(qt.QPoint(x, y))

    def on_slice(self, name, position):
        """The point of the screen at which a slice view draws a position."""
        widget = slicer.app.layoutManager().sliceWidget(name)
        to_ras = slicer.util.arrayFromVTKMatrix(widget.mrmlSliceNode().GetXYToRAS())
        pixel = np.linalg.solve(to_ras, [*position, 1])[:2]
        return self._on_screen(
            widget.sliceView(), 2 * pixel / widget.mrmlSliceNode().GetDimensions()[:2] - 1
        )

    def draw(self, button, points):
        """Press a button, click on each point, and end by a right click. Returns the markups."""
        self.click(button)
        markups = slicer.mrmlScene.GetNodeByID(
            slicer.app.applicationLogic().GetSelectionNode().GetActivePlaceNodeID()
        )
        for point in points:
            self.click_at(point)
        self.click_at(points[-1], mouse.RIGHT)
        assert markups.GetNumberOfDefinedControlPoints() == len(points)
        return markups

    def screenshot(self, name):
        self.mouse.move(*IDLE_SPOT)
        self.pause(0.5)
        assert self.window.grab().save(str(self.output / f"{name}.jpg"), "JPG", 88)
