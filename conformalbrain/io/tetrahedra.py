"""Reading and writing tetrahedral meshes, and reading a shape of any kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, require
from ..image import Image
from ..mesh.polydata import from_mesh, tetrahedron_count
from ..mesh.surface import Surface
from ..options import SPACE
from ..tets.grid import from_grid, to_grid
from ..tets.mesh import TetMesh
from . import images, vtk_formats
from .files import LPS, PathLike, Staging, ending, reading
from .surfaces import read_surface, stamp_and_record

WRITTEN = (".vtu", ".vtk")
READ = (*WRITTEN, ".vtp")


def read_tetrahedra(path: PathLike, *, space: str = SPACE.default) -> TetMesh:
    """Read a tetrahedral mesh into RAS, as it is stored: `inspect_tetrahedra` repairs it.

    `space` applies to a file without a SPACE tag.
    """
    SPACE.check(space)
    with reading(path, "a tetrahedral mesh") as file:
        if not ending(file, READ):
            raise InputError(
                "this is not a file of tetrahedra (.vtu, .vtk). If it is a label map or a closed "
                "surface, fill it with `conformalbrain tetrahedralize`."
            )
        dataset, stated = vtk_formats.read_mesh(file)
        mesh = from_grid(dataset)
    return mesh.with_points(_in_ras(mesh.points, stated or space))


def read_shape(path: PathLike, *, space: str = SPACE.default) -> TetMesh | Surface | Image:
    """Read a tetrahedral mesh, a surface or an image: whichever the file holds."""
    SPACE.check(space)
    if ending(path, images.ENDINGS):
        return images.read_image(path)
    if not ending(path, READ):
        return read_surface(path, space=space)
    with reading(path, "a mesh") as file:
        dataset, stated = vtk_formats.read_mesh(file)
        shape = from_grid(dataset) if tetrahedron_count(dataset) else from_mesh(dataset)
    return shape.with_points(_in_ras(shape.points, stated or space))


def _in_ras(points: np.ndarray, space: str) -> np.ndarray:
    return points if space == "RAS" else points * LPS


def tetrahedra_format(path: PathLike) -> str:
    """The format in which `write_tetrahedra` would write this name."""
    kind = ending(path, WRITTEN)
    if kind is None:
        raise InputError(f"{path} cannot hold tetrahedra. Use .vtu or .vtk.")
    return kind


def write_tetrahedra(
    path: PathLike, mesh: TetMesh, *, evidence: Mapping[str, Any] | None = None
) -> None:
    """Write a mesh so that Slicer shows it in place, with `evidence` as its record.

    RAS and LPS differ by a rotation, so each cell is stored with the sign that it has.
    """
    require(mesh, "mesh", TetMesh)
    tetrahedra_format(path)
    with Staging() as staged:
        grid = to_grid(mesh.with_points(mesh.points * LPS))
        vtk_formats.write_dataset(staged(path), grid, *stamp_and_record(evidence))
