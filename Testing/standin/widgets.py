"""The simpler widgets of Slicer and CTK. Modules reach them only through `strict`."""

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QPainter, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import (
    QAbstractButton,
    QDoubleSpinBox,
    QHBoxLayout,
    QSizePolicy,
    QSlider,
    QTableView,
    QToolButton,
    QWidget,
)


def in_a_row(parent, *children):
    layout = QHBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    for child in children:
        layout.addWidget(child)
    return layout


class _SceneWidget(QWidget):
    mrmlSceneChanged = Signal(object)
    _scene = None

    def setMRMLScene(self, scene):
        if scene is not self._scene:
            self._scene = scene
            self.mrmlSceneChanged.emit(scene)


class qMRMLWidget(_SceneWidget):
    pass


class qSlicerMarkupsPlaceWidget(_SceneWidget):
    """Only remembers its node: a test places a point by adding it to that node."""

    def __init__(self, parent=None):
        super().__init__(parent)
        self.placeMultipleMarkups, self._node = "ShowPlaceMultipleMarkupsOption", None
        self.placeModeEnabled = False
        self._button = QToolButton(text="Place", enabled=False)
        in_a_row(self, self._button)

    def currentNode(self):
        return self._node

    def setCurrentNode(self, node):
        self._node = node if node is not None and node.IsA("vtkMRMLMarkupsNode") else None
        self._button.setEnabled(self._node is not None and self._scene is not None)
        self.placeModeEnabled = False

    def setPlaceModeEnabled(self, enabled):
        assert self._button.isEnabled() or not enabled, "placing needs a scene and a markups node"
        self.placeModeEnabled = enabled


class ctkSliderWidget(QWidget):
    """A slider and a spin box. It rounds to its decimals, and also signals a value set by code."""

    valueChanged = Signal(float)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.singleStep, self.pageStep = 1.0, 10.0
        self._slider, self._box = QSlider(Qt.Horizontal), QDoubleSpinBox()
        in_a_row(self, self._slider, self._box)
        self._box.valueChanged.connect(self._changed)

    value = property(lambda self: self._box.value(), lambda self, x: self._box.setValue(x))
    minimum = property(lambda self: self._box.minimum(), lambda self, x: self._box.setMinimum(x))
    suffix = property(lambda self: self._box.suffix(), lambda self, text: self._box.setSuffix(text))
    maximum = property(lambda self: self._box.maximum(), lambda self, x: self._box.setMaximum(x))
    decimals = property(lambda self: self._box.decimals(), lambda self, n: self._box.setDecimals(n))

    def _changed(self, value):
        self._slider.setValue(round(self._slider.maximum() * value / self.maximum))
        self.valueChanged.emit(value)


class qMRMLTableView(QTableView):
    """Shows a table node as it is when set."""

    _node = None

    def setMRMLScene(self, scene):
        pass

    def mrmlTableNode(self):
        return self._node

    def setMRMLTableNode(self, node):
        self._node, model = node, QStandardItemModel(self)
        for column in range(node.GetNumberOfColumns() if node is not None else 0):
            texts = [node.GetCellText(row, column) for row in range(node.GetNumberOfRows())]
            if node.GetUseColumnTitleAsColumnHeader():
                model.appendColumn([QStandardItem(text) for text in texts])
                model.setHeaderData(column, Qt.Horizontal, node.GetColumnName(column))
            else:  # as in a spreadsheet: lettered columns, with the names in the first row
                texts.insert(0, node.GetColumnName(column))
                model.appendColumn([QStandardItem(text) for text in texts])
                model.setHeaderData(column, Qt.Horizontal, chr(ord("A") + column))
        self.setModel(model)
        self.resizeColumnsToContents()


class ctkCollapsibleButton(QAbstractButton):
    """A title bar above its children, which it clips away when collapsed."""

    _BAR = 24

    def __init__(self, parent=None):
        super().__init__(parent)
        self._collapsed = False
        self.setSizePolicy(QSizePolicy.Preferred, QSizePolicy.Minimum)
        self.setContentsMargins(0, self._BAR, 0, 0)

    @property
    def collapsed(self):
        return self._collapsed

    @collapsed.setter
    def collapsed(self, collapsed):
        self._collapsed = collapsed
        self.setMinimumHeight(self._BAR if collapsed else 0)
        self.setMaximumHeight(self._BAR if collapsed else 100_000)
        self.updateGeometry()

    def sizeHint(self):
        return self.layout().totalSizeHint()

    def paintEvent(self, event):
        bar = QRect(0, 0, self.width(), self._BAR)
        with QPainter(self) as painter:
            painter.fillRect(bar, self.palette().midlight())
            painter.drawText(bar, Qt.AlignVCenter, f"  {'▾▸'[self._collapsed]} {self.text()}")
