"""A real MRML scene of one's own, in Slicer or on the slicer-core wheel."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import slicer
import vtk

from ..base.errors import InputError
from .nodes import Node, world_bounds

_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "SubjectHierarchy": "vtkSlicerSubjectHierarchyModuleLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
}


@contextmanager
def _quietly() -> Iterator[None]:
    """The logics warn of colour files that the wheel lacks, and of being detached."""
    shown = vtk.vtkObject.GetGlobalWarningDisplay()
    vtk.vtkObject.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        vtk.vtkObject.SetGlobalWarningDisplay(shown)


class Runtime:
    """A scene, with the module logics that teach it Slicer's node classes."""

    def __init__(self) -> None:
        self.scene = slicer.vtkMRMLScene()
        self._cache = tempfile.TemporaryDirectory(prefix="conformalbrain-")
        files, cache = slicer.vtkDataIOManager(), slicer.vtkCacheManager()
        cache.SetRemoteCacheDirectory(self._cache.name)
        files.SetCacheManager(cache)
        self.scene.SetDataIOManager(files)
        self.scene.SetCacheManager(cache)
        self.application = slicer.vtkSlicerApplicationLogic()
        self.application.SetMRMLScene(self.scene)
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(self.scene)
        self.logics = {name: getattr(slicer, kind)() for name, kind in _LOGICS.items()}
        with _quietly():
            for name, logic in self.logics.items():
                logic.SetMRMLApplicationLogic(self.application)
                logic.SetMRMLScene(self.scene)
                self.application.SetModuleLogic(name, logic)

    def show_in_slices(self, volume: Node) -> None:
        """Add Slicer's three slice views, centred on a volume."""
        bounds = world_bounds(volume)
        for name, orientation in (("Red", "Axial"), ("Yellow", "Sagittal"), ("Green", "Coronal")):
            view = self.scene.CreateNodeByClass("vtkMRMLSliceNode")  # with the orientation presets
            view.UnRegister(None)
            layers = slicer.vtkMRMLSliceCompositeNode()
            layers.SetLayoutName(name)
            layers.SetBackgroundVolumeID(volume.GetID())
            self.scene.AddNode(layers)
            view.SetLayoutName(name)
            view.SetLayoutLabel(name[0])
            view.SetLayoutColor(getattr(view, f"Get{name}Color")())
            self.scene.AddNode(view)
            view.SetOrientation(orientation)
            view.JumpSliceByCentering(*bounds.mean(axis=0))

    def save(self, path: Path) -> None:
        """Write the scene as an .mrb bundle."""
        if not self.scene.WriteToMRB(str(path.absolute())):
            raise OSError("the scene could not be saved; the disk may be full")

    def load(self, path: Path) -> None:
        """Replace the scene by that of an .mrb bundle."""
        if not self.scene.ReadFromMRB(str(path.absolute()), True):
            raise InputError(f"Cannot read {path} as a Slicer scene.")

    def close(self) -> None:
        """Release the scene and its files."""
        with _quietly():
            for logic in (*self.logics.values(), self.application):
                logic.SetMRMLScene(None)
            self.scene.Clear(True)
        self._cache.cleanup()
