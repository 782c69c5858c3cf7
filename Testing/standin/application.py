"""The application: discovers modules, shows their panels and runs the event loop."""

import os
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest.mock import patch

import slicer
import vtk
from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QVBoxLayout, QWidget

from . import forms, scripted
from .strict import native, wrap
from .widgets import qMRMLWidget

_QT, _CTK = ModuleType("qt"), ModuleType("ctk")
_QT.QTimer = lambda: wrap(QTimer())


def _print_unless_offscreen_noise(kind, context, message):
    if "propagateSizeHints" not in message:
        print(message, file=sys.stderr)


class qSlicerApplication(QObject):
    startupCompleted = Signal()

    def layoutManager(self):
        return None  # as in a Slicer without a window


@dataclass(slots=True)
class _ScriptedModule:
    """What Slicer hands to a module's class as `parent`."""

    path: str
    title: str = ""
    categories: tuple = ()
    dependencies: tuple = ()
    contributors: tuple = ()
    helpText: str = ""
    acknowledgementText: str = ""


class _SegmentEditor:
    """Slicer's module, as far as remembering what it was given to edit."""

    segmentation = volume = None
    editor = property(lambda self: self)

    def setSegmentationNode(self, node):
        self.segmentation, self.volume = node, None

    def setSourceVolumeNode(self, node):
        assert self.segmentation is not None, "the editor needs its segmentation first"
        self.volume = node

    def enter(self):
        pass

    exit = enter


def _add_views(scene):
    """The application has a layout, and adds 3D views and their cameras by itself."""
    layout = scene.AddNewNodeByClass("vtkMRMLLayoutNode")
    for number in (layout.SlicerLayoutFourUpView, layout.SlicerLayoutDual3DView):
        layout.AddLayoutDescription(number, "")
    layout.SetViewArrangement(layout.SlicerLayoutFourUpView)
    for name in ("1", "2"):
        for node in (slicer.vtkMRMLViewNode(), slicer.vtkMRMLCameraNode()):
            node.SetLayoutName(name)
            scene.AddNode(node)


class Application:
    """Puts the application's names in place until `close`, which raises what any slot raised."""

    def __init__(self, scene):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        self._qt = QApplication.instance() or QApplication([])
        qInstallMessageHandler(_print_unless_offscreen_noise)
        self.scene, self.errors, self.samples = scene, [], []
        self._widgets, self._selected, self._undo = {}, None, ExitStack()
        self.segment_editor = _SegmentEditor()
        self.save_as = ""
        """What the user answers in a file dialog; empty cancels it."""
        _QT.QFileDialog = SimpleNamespace(
            getSaveFileName=lambda parent, caption, name, pattern: str(self.save_as),
            getOpenFileName=lambda parent, caption, name, pattern: str(self.save_as),
            getExistingDirectory=lambda parent, caption: str(self.save_as),
        )
        registry = SimpleNamespace(registerCustomSampleDataSource=self._register_sample)
        for name, module in {
            "qt": _QT,
            "ctk": _CTK,
            "SampleData": SimpleNamespace(SampleDataLogic=registry),
            "slicer.ScriptedLoadableModule": scripted,
        }.items():
            sys.modules[name] = module
            self._undo.callback(sys.modules.pop, name)
        # Both PySide and VTK report an exception in a callback here, and then carry on.
        self._replace(sys, excepthook=lambda _, error, __: self.errors.append(error))
        self._replace(sys, path=list(sys.path))
        self._replace(slicer, app=wrap(qSlicerApplication()), mrmlScene=scene)
        self._replace(slicer, modules=SimpleNamespace(), selfTests={})
        self._replace(
            slicer.util,
            loadUI=forms.loadUI,
            childWidgetVariables=forms.childWidgetVariables,
            loadVolume=self._load_volume,
            selectModule=self.select,
            getModuleWidget=self._module_widget,
            mainWindow=lambda: None,
            confirmYesNoDisplay=lambda question: False,
        )
        _add_views(scene)
        for event, method in (
            (scene.NodeAddedEvent, self._file_node),
            (scene.NodeAboutToBeRemovedEvent, self._unfile_node),
        ):
            self._undo.callback(scene.RemoveObserver, scene.AddObserver(event, method))

    def _replace(self, owner, **values):
        self._undo.enter_context(patch.multiple(owner, create=True, **values))

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _file_node(self, scene, event, node):
        """Unlike the bare scene, the application puts each new data node in the hierarchy."""
        shown = node.IsA("vtkMRMLStorableNode") and not node.GetHideFromEditors()
        if shown and not scene.IsBatchProcessing():
            hierarchy = scene.GetSubjectHierarchyNode()
            hierarchy.CreateItem(hierarchy.GetSceneItemID(), node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _unfile_node(self, scene, event, node):
        if not scene.IsClosing() and not node.IsA("vtkMRMLSubjectHierarchyNode"):
            hierarchy = scene.GetSubjectHierarchyNode()
            if item := hierarchy.GetItemByDataNode(node):
                hierarchy.RemoveItem(item, False, False)

    def _register_sample(
        self, *, category, sampleName, uris, fileNames, nodeNames, thumbnailFileName,
        customDownloader,
    ):  # fmt: skip
        self.samples.append(
            SimpleNamespace(name=sampleName, thumbnail=thumbnailFileName, load=customDownloader)
        )

    def _load_volume(self, path, properties):
        logic = slicer.vtkSlicerVolumesLogic()
        logic.SetMRMLApplicationLogic(application := slicer.vtkSlicerApplicationLogic())
        application.SetModuleLogic("Colors", colours := slicer.vtkSlicerColorLogic())
        logic.SetMRMLScene(self.scene)
        volume = logic.AddArchetypeVolume(path, properties["name"], 0)
        del colours  # the application logic holds it only weakly
        return volume

    def discover(self, *folders):
        """Start up with these module paths: each .py file in them holds a class of its name."""
        for folder in folders:
            sys.path.insert(0, str(folder))
            for path in sorted(Path(folder).glob("*.py")):
                parent = _ScriptedModule(str(path))
                setattr(slicer.modules, path.stem.lower(), parent)
                instance = getattr(import_module(path.stem), path.stem)(parent)
                setattr(slicer.modules, f"{path.stem}Instance", instance)
        native(slicer.app).startupCompleted.emit()
        self.check()

    def _module_widget(self, name):
        return self.segment_editor if name == "SegmentEditor" else self._widgets[name]

    def select(self, name):
        """Switch to a module, and return its widget."""
        if self._selected is not None:
            self._selected.exit()
        if name not in (*self._widgets, "SegmentEditor"):
            frame = qMRMLWidget()
            QVBoxLayout(frame).setContentsMargins(0, 0, 0, 0)
            frame.setMRMLScene(self.scene)
            widget = self._widgets[name] = getattr(sys.modules[name], f"{name}Widget")(wrap(frame))
            setattr(slicer.modules, f"{name}Widget", widget)
            widget.setup()
            frame.setAttribute(Qt.WA_DontShowOnScreen)
            frame.show()
        self._selected = self._module_widget(name)
        self._selected.enter()
        self.check()
        return self._selected

    def wait(self, until=lambda: True, seconds=120.0):
        """Run the event loop until a condition holds."""
        deadline = time.monotonic() + seconds
        while True:
            self._qt.processEvents()
            self.check()
            if until():
                return
            if time.monotonic() > deadline:
                raise TimeoutError(f"still waiting after {seconds} s")
            time.sleep(0.005)

    def check(self):
        """Raise the first exception that a slot or an observer has raised since the last check."""
        errors, self.errors = self.errors, []
        if errors:
            raise errors[0]

    def close(self):
        with self._undo:
            for widget in self._widgets.values():
                widget.cleanup()
                for child in native(widget.parent).findChildren(QWidget):
                    if hasattr(child, "observations"):
                        child.observations.removeObservers()
                native(widget.parent).deleteLater()
            self._qt.sendPostedEvents(None, QEvent.DeferredDelete)
        self.check()
