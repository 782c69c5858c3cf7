"""Opening FreeSurfer and GIFTI surfaces by Slicer's Add Data, or by dropping them on the window.

Slicer imports this at start-up, so it stays light.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import slicer
import vtk

ENDINGS = (".gii", ".white", ".pial", ".inflated", ".smoothwm", ".orig", ".sphere")


class SurfaceReader:
    """Slicer finds it as a class named <module>FileReader, and calls these methods."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def description(self) -> str:
        return "Brain surface"

    def fileType(self) -> str:
        return "ConformalBrainSurface"

    def extensions(self) -> list[str]:
        return [f"Brain surface ({' '.join('*' + ending for ending in ENDINGS)})"]

    def canLoadFile(self, path: str) -> bool:
        return path.lower().endswith(ENDINGS)

    def load(self, properties: dict[str, Any]) -> bool:
        from ..base.errors import ConformalBrainError

        try:
            model = _add_model(Path(properties["fileName"]))
        except ConformalBrainError as error:
            self.parent.userMessages().AddMessage(vtk.vtkCommand.ErrorEvent, str(error))
            return False
        self.parent.loadedNodes = [model.GetID()]
        return True


def _add_model(path: Path) -> Any:
    from ..base.errors import MissingLibraryError
    from ..geometry.surface.polydata import to_polydata
    from ..io.surfaces import read_surface
    from .installing import mended_by_installing

    try:
        surface = read_surface(path)
    except MissingLibraryError as error:
        if not mended_by_installing(error):
            raise
        surface = read_surface(path)
    name = slicer.mrmlScene.GenerateUniqueName(path.name.removesuffix(".gii"))
    model = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode", name)
    model.SetAndObservePolyData(to_polydata(surface))
    model.CreateDefaultDisplayNodes()
    return model
