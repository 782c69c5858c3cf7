"""Reading and writing a surface in the format that its name asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import __version__
from ..base.errors import InputError, require
from ..base.record import FORMAT_VERSION, status_of, to_json
from ..geometry.surface.mesh import Surface, VertexData
from ..geometry.surface.polydata import from_mesh
from . import freesurfer, gifti, vtk_formats
from .files import LPS, PathLike, Staging, ending, existing, reading, unpacked_name
from .images import ENDINGS as IMAGE_ENDINGS
from .metadata import for_file, implied_by
from .signatures import first_bytes
from .units import MILLIMETRES, SPACE, UNIT, in_ras_mm

FORMATS = ".vtp, .vtk, .stl, .ply, .obj, .gii, or a FreeSurfer name such as lh.white or lh.sphere"


def is_surface_file(path: PathLike) -> bool:
    """Whether the name, or failing that the first bytes, are those of a mesh format."""
    if ending(unpacked_name(path), vtk_formats.READ + gifti.ENDINGS):
        return True
    return first_bytes(existing(path), 3) in freesurfer.SURFACE_MAGIC


def read_surface(
    path: PathLike, *, space: str = SPACE.default, unit: str = UNIT.default
) -> Surface:
    """Read a surface as it is stored; `inspect_surface` repairs it.

    Args:
        path: A .vtp, .vtk, .stl, .ply, .obj, .gii or FreeSurfer file, gzipped or not.
        space: "LPS" or "RAS": that of a .vtp, .vtk, .stl, .ply or .obj file without a SPACE tag.
        unit: That of the file's coordinates: "mm", "um", "cm" or "m".

    Returns:
        Its triangles in RAS mm, with the arrays that the file holds.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
        MissingLibraryError: The format needs nibabel, which is not installed.
    """
    SPACE.check(space)
    UNIT.check(unit)
    with reading(path, "a surface") as file:
        if ending(file, vtk_formats.READ):
            mesh, header = vtk_formats.read_mesh(file)
            surface = from_mesh(mesh)
            points = in_ras_mm(surface.points, header, space, unit)
        else:
            surface = _read_in_ras(file, Path(path).parent)
            points = surface.points * MILLIMETRES[unit]
    return replace(surface, points=points, metadata={**implied_by(file), **surface.metadata})


def _read_in_ras(file: Path, folder: Path) -> Surface:
    if ending(file, gifti.ENDINGS):
        found, _ = gifti.read_gifti(file, folder)
        if found is None:
            raise InputError("it holds values for vertices, not a surface.")
        return found
    if is_surface_file(file):
        return freesurfer.read_freesurfer(file)
    raise InputError(
        f"this is not a surface file ({FORMATS}). If it is a label map, make its surface with "
        "`conformalbrain surface`."
    )


def surface_format(path: PathLike) -> str:
    """The format in which `write_surface` would write this name."""
    kind = ending(path, vtk_formats.WRITTEN + gifti.ENDINGS)
    foreign = ending(
        path, (*IMAGE_ENDINGS, ".vtu", ".gz", ".json", ".txt", ".csv", ".png", ".annot")
    )
    hemisphere = Path(path).name.lower().startswith(("lh.", "rh."))
    if not kind and not ending(path, freesurfer.ENDINGS) and (foreign or not hemisphere):
        raise InputError(f"Cannot tell a surface format from the name {path}. Use {FORMATS}.")
    return kind or "freesurfer"


def keeps_arrays(path: PathLike) -> bool:
    """Whether a surface file of this name holds vertex arrays.

    Connectome Workbench opens a .surf.gii only if it holds the two geometry arrays alone.
    """
    return surface_format(path) in (".vtp", ".vtk", *gifti.ENDINGS) and not ending(
        path, [".surf.gii"]
    )


def stamp_and_record(
    evidence: Mapping[str, Any] | None, format_version: int = FORMAT_VERSION
) -> tuple[str, str]:
    """The line for a file's header, and the JSON for its metadata."""
    stamp = f"ConformalBrain {__version__}"
    if evidence is None:
        return stamp, ""
    status = status_of(evidence)
    stamp += "" if status == "ok" else f" {status.upper()}"
    header = {"format_version": format_version, "version": __version__, "status": status}
    return stamp, to_json({**header, "evidence": evidence})


def write_surface(
    path: PathLike, surface: Surface, *, evidence: Mapping[str, Any] | None = None
) -> None:
    """Write a surface so that Slicer shows it in place. The file appears whole or not at all.

    Args:
        path: Its ending chooses the format. Only .vtp, .vtk and .gii keep arrays.
        surface: In RAS mm.
        evidence: A result's, to store where the format has room. A failure is marked in any.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
        MissingLibraryError: The format needs nibabel, which is not installed.
    """
    require(surface, "surface", Surface)
    kind = surface_format(path)
    stamp, record = stamp_and_record(evidence)
    if surface.metadata or kind in gifti.ENDINGS:
        surface = replace(surface, metadata=for_file(surface, Path(path)))
    if not keeps_arrays(path):
        surface = replace(surface, point_data={}, cell_data={}, label_tables={})
    with Staging() as staged:
        if kind in gifti.ENDINGS:
            data = VertexData(surface.point_data, surface.label_tables, surface.metadata)
            gifti.write_gifti(staged(path), surface, data, record)
        elif kind == "freesurfer":
            freesurfer.write_freesurfer(staged(path), surface, stamp)
        else:
            vtk_formats.write_mesh(
                staged(path), surface.with_points(surface.points * LPS), stamp, record
            )
