"""Reading and writing tetrahedral meshes, and reading a shape of any kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..base.errors import InputError, require
from ..geometry.image import Image
from ..geometry.solid.grid import from_grid, to_grid
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh, tetrahedron_count
from . import images, vtk_formats
from .files import LPS, PathLike, Staging, ending, reading, unpacked_name
from .surfaces import read_surface, stamp_and_record
from .units import SPACE, UNIT, in_ras_mm

WRITTEN = (".vtu", ".vtk")
READ = (*WRITTEN, ".vtp")
FORMAT_VERSION = 2
"""Version 1 stored its texts as VTK strings, and 2 stores them as bytes. Both are read."""
ANATOMY = "anatomy_ras"
"""The vertex array in which a stored ball keeps its source's positions."""


def read_tetrahedra(
    path: PathLike, *, space: str = SPACE.default, unit: str = UNIT.default
) -> TetMesh:
    """Read a tetrahedral mesh as it is stored; `inspect_tetrahedra` repairs it.

    Args:
        path: A .vtu or .vtk file, gzipped or not.
        space: "LPS" or "RAS": that of a file without a SPACE tag.
        unit: That of the file's coordinates: "mm", "um", "cm" or "m".

    Returns:
        Its cells in RAS mm, with the arrays that the file holds.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
    """
    SPACE.check(space)
    UNIT.check(unit)
    with reading(path, "a tetrahedral mesh") as file:
        if not ending(file, READ):
            raise InputError(
                "this is not a file of tetrahedra (.vtu, .vtk). If it is a label map or a closed "
                "surface, fill it with `conformalbrain tetrahedralize`."
            )
        dataset, header = vtk_formats.read_mesh(file)
        mesh = from_grid(dataset)
        return mesh.with_points(in_ras_mm(mesh.points, header, space, unit))


def read_shape(
    path: PathLike, *, space: str = SPACE.default, unit: str = UNIT.default
) -> TetMesh | Surface | Image:
    """Read a tetrahedral mesh, a surface or an image: whichever the file holds."""
    SPACE.check(space)
    UNIT.check(unit)
    if images.is_image(path):
        return images.read_image(path)
    if not ending(unpacked_name(path), READ):
        return read_surface(path, space=space, unit=unit)
    with reading(path, "a mesh") as file:
        dataset, header = vtk_formats.read_mesh(file)
        shape = from_grid(dataset) if tetrahedron_count(dataset) else from_mesh(dataset)
        return shape.with_points(in_ras_mm(shape.points, header, space, unit))


def tetrahedra_format(path: PathLike) -> str:
    """The format in which `write_tetrahedra` would write this name."""
    kind = ending(path, WRITTEN)
    if kind is None:
        raise InputError(f"{path} cannot hold tetrahedra. Use .vtu or .vtk.")
    return kind


def write_tetrahedra(
    path: PathLike, mesh: TetMesh, *, evidence: Mapping[str, Any] | None = None
) -> None:
    """Write a tetrahedral mesh so that Slicer shows it in place.

    Args:
        path: A .vtu or .vtk file.
        mesh: In RAS mm. Each cell is stored with the sign that it has.
        evidence: A result's, to store with it.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
    """
    require(mesh, "mesh", TetMesh)
    tetrahedra_format(path)
    with Staging() as staged:
        grid = to_grid(mesh.with_points(mesh.points * LPS))
        vtk_formats.write_dataset(staged(path), grid, *stamp_and_record(evidence, FORMAT_VERSION))


def write_map(
    path: PathLike, source: TetMesh, ball: TetMesh, *, evidence: Mapping[str, Any] | None = None
) -> None:
    """Write a ball with the anatomical position of each vertex, so that one file is the map.

    Args:
        path: A .vtu or .vtk file.
        source: The mesh in RAS mm.
        ball: The same vertices and cells in the unit ball.
        evidence: The map's, to store with it.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
    """
    require(source, "source", TetMesh)
    require(ball, "ball", TetMesh)
    write_tetrahedra(path, ball.with_point_data({ANATOMY: source.points}), evidence=evidence)


def read_map(path: PathLike, source: PathLike | None = None) -> tuple[TetMesh, TetMesh]:
    """Read a map to the ball.

    Args:
        path: The ball's file.
        source: The anatomy's file; not needed if `write_map` wrote the first.

    Returns:
        The source in RAS mm, and the ball, as `BallTransfer` takes them.

    Raises:
        InputError: A file cannot be read, or holds no map.
    """
    ball = read_tetrahedra(path)
    if source is not None:
        return read_tetrahedra(source), ball
    if ANATOMY not in ball.point_data or ball.point_data[ANATOMY].shape != ball.points.shape:
        raise InputError(
            f"{path} does not hold the anatomical positions of a map. Use the output of "
            "`conformalbrain ball`, or name the file of its source too (--source)."
        )
    return ball.with_points(ball.point_data[ANATOMY]), ball
