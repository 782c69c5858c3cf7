"""The mesh formats that Slicer reads: LPS unless a SPACE tag says otherwise."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOGeometry import vtkSTLReader, vtkSTLWriter
from vtkmodules.vtkIOLegacy import (
    vtkGenericDataObjectReader,
    vtkPolyDataWriter,
    vtkUnstructuredGridWriter,
)
from vtkmodules.vtkIOPLY import vtkPLYReader
from vtkmodules.vtkIOXML import (
    vtkXMLPolyDataReader,
    vtkXMLPolyDataWriter,
    vtkXMLUnstructuredGridReader,
    vtkXMLUnstructuredGridWriter,
)

from ..errors import InputError
from ..mesh.polydata import from_polydata, get_text, set_text, to_polydata
from ..mesh.surface import Surface
from ..mesh.topology import Topology
from .files import ending
from .obj import read_obj, write_obj
from .ply import require_whole_ply, write_ply

WRITTEN = (".vtp", ".vtk", ".stl", ".ply", ".obj")
READ = (*WRITTEN, ".vtu")
RECORD = "ConformalBrain"


@contextmanager
def _complaints(failure: type[Exception]) -> Iterator[None]:
    """VTK prints its errors and carries on with half a mesh; raise them instead."""
    previous, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(previous)
        vtkLogger.SetStderrVerbosity(verbosity)
    text = window.GetOutput()
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    found = re.search(r"(?:ERROR: In .*\n(?:\w+ \(\w+\): )?|\n(?=Error reading))(.*)", text)
    if found:
        raise failure(found.group(1))


def _updated(reader: Any, path: Path) -> Any:
    reader.SetFileName(str(path))
    with _complaints(ValueError):
        reader.Update()
    return reader


def read_mesh(path: Path) -> tuple[Any, str | None]:
    """Return the VTK mesh as stored, and the coordinate system that the file states, if any."""
    kind = ending(path, READ)
    if kind == ".obj":
        mesh, header = read_obj(path)
    elif kind == ".stl":
        mesh, header = _read_stl(path)
    elif kind == ".ply":
        header = require_whole_ply(path)
        reader = vtkPLYReader()
        reader.SetDuplicatePointsForFaceTexture(False)
        mesh = _updated(reader, path).GetOutput()
    elif kind == ".vtk":
        reader = vtkGenericDataObjectReader()
        mesh = _updated(reader, path).GetOutput()
        with path.open("rb") as file:
            header = (file.readline(300) + file.readline(300)).decode("latin-1")
        if mesh is None or not (mesh.IsA("vtkPolyData") or mesh.IsA("vtkUnstructuredGrid")):
            raise InputError("it holds no mesh. If it is a volume, save it as .nrrd.")
    else:
        xml = vtkXMLPolyDataReader() if kind == ".vtp" else vtkXMLUnstructuredGridReader()
        mesh = _updated(xml, path).GetOutput()
        header = "SPACE=" + get_text(mesh, "SPACE")
    tag = re.search("SPACE=(RAS|LPS)", header)
    return mesh, tag.group(1) if tag else None


def _read_stl(path: Path) -> tuple[Any, str]:
    with path.open("rb") as file:
        start = file.read(84)
        file.seek(max(path.stat().st_size - 400, 0))
        is_text = start.lstrip().lower().startswith(b"solid") and b"endsolid" in file.read().lower()
    expected = 84 + 50 * int.from_bytes(start[80:], "little")
    if not is_text and path.stat().st_size < expected:
        raise ValueError("it ends before its last triangle")
    reader = _updated(vtkSTLReader(), path)
    merged = from_polydata(reader.GetOutput())
    topology = Topology(merged.faces, len(merged.points))
    if len(merged.faces) and (len(topology.branching) or len(topology.non_manifold_vertices)):
        # STL has no shared vertices. Merging them all joined sheets that only touch, so leave the
        # triangles loose for repair to stitch.
        reader.MergingOff()
        _updated(reader, path)
    return reader.GetOutput(), start[:80].decode("latin-1")


def write_mesh(path: Path, surface: Surface, stamp: str, record: str) -> None:
    """Write a surface whose points are LPS. The one-line `stamp` goes into any header."""
    kind, header = ending(path, WRITTEN), f"{stamp} SPACE=LPS"
    if kind in (".obj", ".ply"):
        (write_obj if kind == ".obj" else write_ply)(path, surface, header)
        return
    write_dataset(path, to_polydata(surface), stamp, record)


def write_dataset(path: Path, mesh: Any, stamp: str, record: str) -> None:
    """Write a VTK polygon mesh or unstructured grid whose points are LPS, adding its tags."""
    kind = ending(path, READ)
    if record:
        set_text(mesh, RECORD, record)
    writer: Any
    if kind in (".vtp", ".vtu"):
        writer = vtkXMLPolyDataWriter() if kind == ".vtp" else vtkXMLUnstructuredGridWriter()
        writer.SetCompressionLevel(1)
        set_text(mesh, "SPACE", "LPS")
    else:
        legacy = vtkPolyDataWriter if mesh.IsA("vtkPolyData") else vtkUnstructuredGridWriter
        writer = vtkSTLWriter() if kind == ".stl" else legacy()
        writer.SetHeader(f"{stamp} SPACE=LPS")
        writer.SetFileTypeToBinary()
        if kind == ".vtk":
            writer.SetFileVersion(42)  # few programs outside VTK 9 read the newer layout
    writer.SetFileName(str(path))
    writer.SetInputData(mesh)
    with _complaints(OSError):
        if not writer.Write():
            raise OSError("the mesh writer failed; the disk may be full")
