"""The simpler widgets of Slicer and CTK. Modules reach them only through `strict`."""

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QPainter, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import (
    QAbstractButton,
    QHBoxLayout,
    QSizePolicy,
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
        self._button = QToolButton(text="Place", enabled=False)
        in_a_row(self, self._button)

    def currentNode(self):
        return self._node

    def setCurrentNode(self, node):
        self._node = node if node is not None and node.IsA("vtkMRMLMarkupsNode") else None
        self._button.setEnabled(self._node is not None and self._scene is not None)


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
