"""Slicer's node and segment selectors, with the habits of the real ones that can hurt a panel."""

import slicer
import vtk
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QComboBox, QLabel, QWidget
from slicer.util import VTKObservationMixin

from .widgets import in_a_row, qMRMLWidget


class qMRMLSortFilterProxyModel(QObject):
    hiddenNodeIDs = ()


class qMRMLNodeComboBox(QWidget):
    """Removing the current node selects a neighbour. Without a None item, a first node selects
    itself. The end of a scene's import or close rebuilds the list and drops the selection."""

    currentNodeChanged = Signal(object)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.nodeTypes, self.baseName, self.noneDisplay = [], "", "None"
        self.noneEnabled, self.addEnabled, self.removeEnabled = False, True, True
        self.showChildNodeTypes, self._attributes = True, {}
        self.observations = VTKObservationMixin()
        self._scene, self._current, self._nodes = None, None, []
        self._proxy = qMRMLSortFilterProxyModel(self)
        self._box = QComboBox()
        in_a_row(self, self._box)
        self.setEnabled(False)

    def setMRMLScene(self, scene):
        self.observations.removeObservers()
        self._scene = scene
        self.setEnabled(scene is not None)
        if scene is not None:
            observe = self.observations.addObserver
            observe(scene, scene.NodeAddedEvent, self._added, priority=10.0)
            observe(scene, scene.NodeAboutToBeRemovedEvent, self._removing, priority=-10.0)
            # Slicer uses priority 0, where VTK promises no order. Last is the harder case.
            observe(scene, scene.EndImportEvent, self._rebuild, priority=-0.001)
            observe(scene, scene.EndCloseEvent, self._rebuild, priority=-0.001)
        self._rebuild()

    def _lists(self, node):
        child = self.showChildNodeTypes and any(map(node.IsA, self.nodeTypes))
        return not node.GetHideFromEditors() and (child or node.GetClassName() in self.nodeTypes)

    def addAttribute(self, kind, name, value):
        self._attributes[kind] = name, value

    def sortFilterProxyModel(self):
        return self._proxy

    def _offered(self):
        """Slicer filters by attribute again whenever a node is modified."""
        wanted = self._attributes.items()
        return [
            node
            for node in self._nodes
            if node.GetID() not in self._proxy.hiddenNodeIDs
            and all(
                node.GetAttribute(key) == value for kind, (key, value) in wanted if node.IsA(kind)
            )
        ]

    def _rebuild(self, *_):
        everything = self._scene.GetNodes() if self._scene is not None else []
        self._nodes = [node for node in everything if self._lists(node)]
        self._select(self._nodes[0] if self._nodes and not self.noneEnabled else None)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _added(self, scene, event, node):
        if self._lists(node) and not scene.IsImporting():
            self._nodes.append(node)
            if len(self._nodes) == 1 and not self.noneEnabled:
                self._select(node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _removing(self, scene, event, node):
        if node in self._nodes and not scene.IsClosing():
            row = self._nodes.index(node)
            del self._nodes[row]
            if node is self._current:
                self._select(self._nodes[min(row, len(self._nodes) - 1)] if self._nodes else None)

    def _select(self, node):
        self._box.clear()
        self._box.addItem(self.noneDisplay if node is None else node.GetName())
        if node is not self._current:
            self._current = node
            self.currentNodeChanged.emit(node)

    def currentNode(self):
        gone = self._current is None or self._current.GetScene() is None
        return None if gone else self._current

    def setCurrentNode(self, node):
        self.setCurrentNodeID("" if node is None else node.GetID())

    def setCurrentNodeID(self, key):
        self._select(next((node for node in self._offered() if node.GetID() == key), None))

    currentNodeID = property(
        lambda self: "" if self.currentNode() is None else self._current.GetID(), setCurrentNodeID
    )

    def nodeCount(self):
        return len(self._offered())

    def addNode(self):
        name = self._scene.GenerateUniqueName(self.baseName)
        node = self._scene.AddNewNodeByClass(self.nodeTypes[0], name)
        node.CreateDefaultDisplayNodes()
        self._select(node)
        return node


class qMRMLCheckableNodeComboBox(qMRMLNodeComboBox):
    """Lists its ticked nodes in the scene's order. Rebuilding the list drops every tick."""

    checkedNodesChanged = Signal()
    _checked = ()

    def _rebuild(self, *_):
        super()._rebuild()
        self._set_checked([])

    def _select(self, node):
        self._current = node
        self._show_names()

    def _show_names(self, *_):
        self._box.clear()
        self._box.addItem(", ".join(each.GetName() for each in self.checkedNodes()) or "None")

    def _set_checked(self, nodes):
        before, self._checked = self.checkedNodes(), nodes
        self.observations.removeObservers(self._show_names)
        for node in self.checkedNodes():
            self.observations.addObserver(node, vtk.vtkCommand.ModifiedEvent, self._show_names)
        self._show_names()
        if self.checkedNodes() != before:
            self.checkedNodesChanged.emit()

    def checkedNodes(self):
        return tuple(node for node in self._nodes if node in self._checked)

    def check(self, node):
        if node in self._offered():
            self._set_checked([*self.checkedNodes(), node])

    def uncheck(self, node):
        self._set_checked([each for each in self.checkedNodes() if each is not node])


class qMRMLSegmentSelectorWidget(qMRMLWidget):
    """Selects the first segment unless its last ID fits, and keeps that ID when none is left."""

    currentSegmentChanged = Signal(str)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.observations = VTKObservationMixin()
        self._segment = ""
        self._nodes, self._label, self._box = qMRMLNodeComboBox(), QLabel("Segment:"), QComboBox()
        self._nodes.nodeTypes = ["vtkMRMLSegmentationNode"]
        in_a_row(self, self._nodes, self._label, self._box).setStretch(2, 1)
        self.mrmlSceneChanged.connect(self._nodes.setMRMLScene)
        self._nodes.currentNodeChanged.connect(self._follow)
        self._box.currentIndexChanged.connect(self._chosen)

    segmentationNodeSelectorVisible = property(
        lambda self: self._nodes.isVisible(), lambda self, shown: self._nodes.setVisible(shown)
    )
    horizontalLayout = property(
        lambda self: not self._label.text(),
        lambda self, flat: self._label.setText("" if flat else "Segment:"),
    )

    def _follow(self, node):
        self.observations.removeObservers()
        if node is not None:
            for change in ("Added", "Removed", "Modified"):
                event = getattr(slicer.vtkSegmentation, f"Segment{change}")
                self.observations.addObserver(node, event, self._fill)
        self._fill()

    def _fill(self, *_):
        node = self.currentNode()
        keys = node.GetSegmentation().GetSegmentIDs() if node is not None else ()
        self._box.blockSignals(True)
        self._box.clear()
        for key in keys:
            self._box.addItem(node.GetSegmentation().GetSegment(key).GetName(), key)
        self._box.setCurrentIndex(self._box.findData(self._segment))
        self._box.blockSignals(False)
        if keys and self._segment not in keys:
            self._box.setCurrentIndex(0)

    def _chosen(self, row):
        self._segment = self._box.itemData(row)
        self.currentSegmentChanged.emit(self._segment)

    def currentNode(self):
        return self._nodes.currentNode()

    def setCurrentNode(self, node):
        self._nodes.setCurrentNode(node)

    def currentSegmentID(self):
        return self._segment

    def setCurrentSegmentID(self, key):
        if (row := self._box.findData(key)) >= 0:
            self._box.setCurrentIndex(row)
