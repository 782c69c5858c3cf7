"""A real MRML scene of one's own, in Slicer or on the slicer-core wheel."""

from __future__ import annotations

import tempfile
from pathlib import Path

import slicer
import vtk

from ..errors import InputError

_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "SubjectHierarchy": "vtkSlicerSubjectHierarchyModuleLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
}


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
        warnings = vtk.vtkObject.GetGlobalWarningDisplay()
        vtk.vtkObject.GlobalWarningDisplayOff()  # the wheel lacks colour files that we do not use
        for name, logic in self.logics.items():
            logic.SetMRMLApplicationLogic(self.application)
            logic.SetMRMLScene(self.scene)
            self.application.SetModuleLogic(name, logic)
        vtk.vtkObject.SetGlobalWarningDisplay(warnings)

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
        self.scene.Clear(True)
        for logic in (*self.logics.values(), self.application):
            logic.SetMRMLScene(None)
        self._cache.cleanup()
