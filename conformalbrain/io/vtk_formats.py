"""The mesh formats that Slicer reads: LPS unless a SPACE tag says otherwise."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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

from ..base.errors import InputError
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_polydata, get_text, set_text, to_polydata
from ..geometry.surface.topology import Topology
from . import mesh_checks, vtk_guards
from .files import ending, library_name, scratch_copy
from .limits import require_elements
from .obj import read_obj, write_obj
from .ply import require_whole_ply, write_ply
from .vtk_legacy import require_layout

WRITTEN = (".vtp", ".vtk", ".stl", ".ply", ".obj")
READ = (*WRITTEN, ".vtu")
RECORD = "ConformalBrain"


@contextmanager
def _complaints(failure: type[Exception]) -> Iterator[None]:
    """VTK prints its errors and carries on with half a mesh; raise them instead."""
    previous = vtkOutputWindow.GetInstance()
    window = vtkStringOutputWindow()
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
    reader.SetFileName(library_name(path))
    with _complaints(ValueError):
        reader.Update()
    return reader


def read_mesh(path: Path) -> tuple[Any, str]:
    """Return the VTK mesh as stored, and the comments that may state its space and unit."""
    kind = ending(path, READ) or ""
    if kind == ".obj":
        mesh, header = read_obj(path)
    else:
        with ExitStack() as stack:
            content = stored = path.read_bytes()
            if is_text := mesh_checks.is_text(kind, stored):
                content = mesh_checks.plain_text(kind, stored)
            if content != stored:
                path = stack.enter_context(scratch_copy(f"mesh{kind}", [content]))
            del stored
            mesh, header = (
                _read_stl(path, content, is_text) if kind == ".stl" else _read(path, content, kind)
            )
    vtk_guards.require_sound_cells(mesh)
    return mesh, header


def _read(path: Path, content: bytes, kind: str) -> tuple[Any, str]:
    if kind == ".ply":
        header = require_whole_ply(content)
        reader = vtkPLYReader()
        reader.SetDuplicatePointsForFaceTexture(False)
        return _updated(reader, path).GetOutput(), header
    if kind == ".vtk":
        require_layout(content)
        legacy = vtkGenericDataObjectReader()
        for section in ("Scalars", "ColorScalars", "Vectors", "Tensors", "TCoords", "Fields"):
            getattr(legacy, f"ReadAll{section}On")()  # or it takes the first of each
        mesh = _updated(legacy, path).GetOutput()
        if mesh is None or not (mesh.IsA("vtkPolyData") or mesh.IsA("vtkUnstructuredGrid")):
            raise InputError("it holds no mesh. If it is a volume, save it as .nrrd.")
        return mesh, " ".join(content[:600].decode("latin-1").split("\n")[:2])
    mesh_checks.require_xml_sizes(content)
    vtk_guards.require_block_sizes(content)
    xml = vtkXMLPolyDataReader() if kind == ".vtp" else vtkXMLUnstructuredGridReader()
    mesh = _updated(xml, path).GetOutput()
    return mesh, "SPACE=" + get_text(mesh, "SPACE")


def _read_stl(path: Path, content: bytes, is_text: bool) -> tuple[Any, str]:
    if is_text and b"endsolid" not in content[-400:].lower():
        raise ValueError("it ends before its last triangle")
    if is_text:
        require_elements(content.count(b"endfacet"), "triangles")
    else:
        count = int.from_bytes(content[80:84], "little")
        if len(content) < 84 + 50 * count:
            raise ValueError(f"it ends before the last of the {count:,} triangles it announces")
        require_elements(count, "triangles")
    try:
        reader = _updated(vtkSTLReader(), path)
    except ValueError as error:
        if is_text and (fault := mesh_checks.stl_fault(content)):
            raise InputError(fault) from error
        raise
    merged = from_polydata(reader.GetOutput())
    topology = Topology(merged.faces, len(merged.points))
    if len(merged.faces) and (len(topology.branching) or len(topology.non_manifold_vertices)):
        # STL has no shared vertices. Merging them all joined sheets that only touch, so leave the
        # triangles loose for repair to stitch.
        reader.MergingOff()
        _updated(reader, path)
    return reader.GetOutput(), content[:80].decode("latin-1")


def write_mesh(path: Path, surface: Surface, stamp: str, record: str) -> None:
    """Write a surface whose points are LPS. The one-line `stamp` goes into any header."""
    kind = ending(path, WRITTEN)
    header = f"{stamp} SPACE=LPS"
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
    writer.SetFileName(library_name(path))
    writer.SetInputData(mesh)
    try:
        with _complaints(OSError):
            if not writer.Write():
                raise OSError
    except OSError as error:
        del writer  # it keeps the file open, and the traceback would keep it
        raise OSError("the mesh writer failed; the disk may be full") from error
