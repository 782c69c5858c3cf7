"""The kinds of thing that jobs take and make, each with its reader and its writer for files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.image import Image
from ..geometry.markup import Markup
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface, VertexData
from . import (
    freesurfer,
    gifti,
    images,
    markups,
    metadata,
    remarks,
    tetrahedra,
    transforms,
    values,
    vertex_list,
)
from .files import Staging, ending, stem, unpacked_name
from .surfaces import keeps_arrays, read_surface, surface_format, write_surface
from .tables import write_table
from .units import UNIT
from .values import with_values as with_values

MARKUP_PREFIXES = {"open:": "Curve", "closed:": "ClosedCurve", "points:": "Fiducial"}
"""Before a file's name, these state the type of its markups."""
PREFIX_HELP = (
    "Write open:FILE, closed:FILE or points:FILE to state the kind, which an .fcsv file does not."
)
OVERLAY_FORMATS = (
    ".gii, .mgz, .txt, .csv or a name such as lh.thickness; or .vtp or .vtk for the model"
)
_MODELS = (".vtp", ".vtk")


@dataclass(frozen=True)
class Reading:
    """What a reader may need besides the name of its file."""

    space: str
    unit: str
    prefix: str
    """One of the kind's `prefixes`, or empty."""
    surface: Any
    """The surface that vertex values belong to."""
    series: str = ""
    """Which of a DICOM study."""
    mask: VertexData | None = None
    """Of the vertices that a shorter array of values is for."""

    @property
    def mesh_options(self) -> dict[str, str]:
        return {"space": self.space, "unit": self.unit}


@dataclass(frozen=True)
class Writing:
    """What a writer may need besides its file and its value."""

    staged: Staging
    evidence: Mapping[str, Any] | None
    """To be stored in the file, where it has room."""
    arguments: Mapping[str, Any]
    """All that the job was given."""
    warn: Callable[[str], object]


def _itself(path: Path, arguments: Mapping[str, Any]) -> list[Path]:
    return [path]


@dataclass(frozen=True, eq=False)
class Kind:
    """What an input or an output is. `scene/` has a reader and a writer of nodes for each."""

    name: str
    read: Callable[[Path, Reading], Any] | None = None
    write: Callable[[Path, Any, Writing], object] | None = None
    check_name: Callable[[Path], object] = str
    """Refuses, before any work, a name whose format cannot hold the value."""
    ending: str = ""
    """For an output whose name is left to us; empty for a folder."""
    is_mesh: bool = False
    """Whether its files need to be told their space and unit."""
    join: Callable[[list[Any]], Any] = list
    """Makes one value of those of a repeated input."""
    prefixes: tuple[str, ...] = ()
    may_name_array: bool = False
    """Whether the text may be the name of an array in place of a file."""
    files: Callable[[Path, Mapping[str, Any]], list[Path]] = _itself
    """The files that the writer is sure to make for a name and the job's arguments."""

    def split(self, text: str) -> tuple[str, Path]:
        """An argument's prefix, if it has one, and its file."""
        for prefix in self.prefixes:
            if text.startswith(prefix) and text != prefix:
                return prefix, Path(text.removeprefix(prefix)).expanduser()
        return "", Path(text)


def is_markups_file(path: Path) -> bool:
    """Whether the name is that of a markups file."""
    return ending(unpacked_name(path), markups.ENDINGS) is not None


def _read_surface(path: Path, reading: Reading) -> Surface:
    return read_surface(path, **reading.mesh_options)


def _read_anatomy(path: Path, reading: Reading) -> Surface:
    surface = _read_surface(path, reading)
    if (kind := surface.metadata.get(metadata.GEOMETRY)) in metadata.INFLATED:
        remarks.doubt(
            f"{path.name} is of the type {kind}: an inflated surface is not the anatomy, so its "
            "positions and distances are not true. Use the white or the pial surface."
        )
    return surface


def _read_map(path: Path, reading: Reading) -> Surface:
    return read_surface(path, space=reading.space)  # a map has no unit


def _read_registered(path: Path, reading: Reading) -> Surface:
    if "sphere" in path.name.lower() and "reg" not in path.name.lower():
        remarks.doubt(f"By its name {path.name} is not registered. FreeSurfer's sphere.reg is.")
    return _read_map(path, reading)


def _write_surface(path: Path, surface: Surface, writing: Writing) -> None:
    is_result = writing.evidence is not None
    if is_result and surface.point_data and not keeps_arrays(path):
        writing.warn(f"{path.name} has no room for the vertex arrays; .vtp and .gii have.")
    write_surface(writing.staged(path), surface, evidence=writing.evidence)


def _require_vertex_arrays(path: Path) -> None:
    if not keeps_arrays(path):
        raise InputError(f"{path} has no room for the vertex arrays; .vtp and .gii have.")


def _require_cell_arrays(path: Path) -> None:
    if not ending(path, _MODELS):
        raise InputError(f"{path} has no room for the arrays of triangles. Use .vtp or .vtk.")


def _read_shape(path: Path, reading: Reading) -> Image | Surface | TetMesh:
    if reading.series or images.is_image(path):
        shape: Image | Surface | TetMesh = _read_image(path, reading)
    else:
        shape = tetrahedra.read_shape(path, **reading.mesh_options)
    if isinstance(shape, Image) and reading.unit != UNIT.default:
        raise InputError(f"--unit is for meshes; {path} states its own spacing. Leave it out.")
    return shape


def _read_outline(path: Path, reading: Reading) -> Image | Surface | TetMesh:
    return _read_shape(path, reading) if images.is_image(path) else _read_surface(path, reading)


def _read_image(path: Path, reading: Reading) -> Image:
    return images.read_image(path, series=reading.series)


def _write_image(path: Path, image: Image, writing: Writing) -> None:
    images.write_image(writing.staged(path), image)


def _read_markups(path: Path, reading: Reading) -> list[Markup]:
    stated = MARKUP_PREFIXES.get(reading.prefix)
    return [replace(each, kind=stated or each.kind) for each in markups.read_markups(path)]


def _read_curves(path: Path, reading: Reading) -> list[Markup]:
    curves = _read_markups(path, reading)
    if not reading.prefix and ending(unpacked_name(path), [".fcsv"]) and len(curves[0].points) > 1:
        remarks.doubt(
            f"{path} does not state its kind, so each point counts alone. For a curve, write "
            f"open:{path} or closed:{path}."
        )
    return curves


def _write_markups(path: Path, marks: Sequence[Markup], writing: Writing) -> None:
    markups.write_markups(writing.staged(path), marks)


def _concatenated(groups: list[list[Markup]]) -> list[Markup]:
    return [markup for group in groups for markup in group]


def _require_curve_format(path: Path) -> None:
    if not ending(path, [".json"]):
        raise InputError(f"{path} cannot hold closed curves. Use .mrk.json.")


def _read_points(path: Path, reading: Reading) -> Array:
    return np.vstack([markup.points for markup in markups.read_markups(path)])


def _read_seeds(path: Path, reading: Reading) -> Image | Array:
    return images.read_image(path) if images.is_image(path) else _read_points(path, reading)


def _read_movable(path: Path, reading: Reading) -> Surface | list[Markup]:
    if images.is_image(path):
        raise InputError(f"{path} is a volume. Use `conformalbrain transfer resample`.")
    return _read_markups(path, reading) if is_markups_file(path) else _read_surface(path, reading)


def _write_movable(path: Path, moved: Surface | list[Markup], writing: Writing) -> None:
    if isinstance(moved, Surface):
        _write_surface(path, moved, writing)
    else:
        _write_markups(path, moved, writing)


def _read_values(path: Path, reading: Reading) -> VertexData:
    data = values.read_values(path)
    if isinstance(reading.surface, Surface):
        return values.fitted(data, reading.surface, path, reading.mask)
    return data


def _read_any_values(path: Path, reading: Reading) -> VertexData:
    return values.read_values(path)


def read_parcellation(path: Path) -> VertexData:
    """A file's one array takes the file's name, since its own is often a program's."""
    data = values.read_values(path)
    if len(data.arrays) > 1:
        return data
    ((old, labels),) = data.arrays.items()
    name = stem(path).removeprefix("lh.").removeprefix("rh.")
    tables = {name: data.tables[old]} if old in data.tables else {}
    return VertexData({name: labels}, tables, metadata.renamed(data.metadata, old, name))


def named_array(surface: Any, name: str) -> VertexData:
    """One vertex array of a surface, with its table of labels."""
    arrays = surface.point_data if isinstance(surface, Surface) else {}
    if name not in arrays:
        raise InputError(
            f"{name!r} is neither a file nor a vertex array of the surface, which has: "
            f"{', '.join(arrays) or 'none'}."
        )
    tables = {key: table for key, table in surface.label_tables.items() if key == name}
    return VertexData({name: arrays[name]}, tables, metadata.of_arrays(surface.metadata, [name]))


def _read_array(path: Path, reading: Reading) -> VertexData:
    if ending(path, vertex_list.ENDINGS) and reading.surface is None:
        raise InputError(f"{path} only lists vertices. Give the surface that it belongs to.")
    if ending(path, vertex_list.ENDINGS) and isinstance(reading.surface, Surface):
        return VertexData({stem(path): vertex_list.read_region(path, len(reading.surface.points))})
    return _read_values(path, reading)


def is_array_name(surface: Any, text: str) -> bool:
    """Whether a text is to be taken for an array's name, and not for a file's."""
    is_there = isinstance(surface, Surface) and text in surface.point_data
    return is_there or not os.path.exists(text)  # noqa: PTH110 (Path.exists raises for a long name)


def _write_values(path: Path, data: VertexData, writing: Writing) -> None:
    file = writing.staged(path)
    values.write_values(file, data.arrays, label_tables=data.tables, metadata=data.metadata)


def _merged(parts: list[VertexData]) -> VertexData:
    arrays = {name: array for part in parts for name, array in part.arrays.items()}
    tables = {name: table for part in parts for name, table in part.tables.items()}
    return VertexData(arrays, tables, {k: v for part in parts for k, v in part.metadata.items()})


@dataclass(frozen=True, eq=False)
class Overlay:
    """Measurements at the vertices of a surface. They are stored alone, or with the surface."""

    surface: Surface
    arrays: Mapping[str, Array]
    like: VertexData | None = None
    """The values that these were made of, and whose meaning they keep."""


def _require_overlay_format(path: Path) -> None:
    foreign = ending(path, (*values.FOREIGN, *freesurfer.ENDINGS, ".annot", ".label"))
    usable = ending(path, (*_MODELS, *values.MGH, ".gii.gz"))
    if (foreign and not usable) or ending(unpacked_name(path), (".surf.gii", ".label.gii")):
        raise InputError(f"A file named {path} cannot hold these values. Use {OVERLAY_FORMATS}.")


def _write_overlay(path: Path, overlay: Overlay, writing: Writing) -> None:
    like = overlay.like or VertexData({})
    tags = metadata.of_arrays(like.metadata, overlay.arrays)
    if len(like.arrays) == len(overlay.arrays) == 1:
        tags = metadata.renamed(like.metadata, next(iter(like.arrays)), next(iter(overlay.arrays)))
    data = VertexData(overlay.arrays, {}, tags | metadata.of_arrays(overlay.surface.metadata, []))
    if ending(path, _MODELS):
        _write_surface(path, with_values(overlay.surface, data), writing)
    else:
        _write_values(path, data, writing)


def _read_solid(path: Path, reading: Reading) -> TetMesh:
    return tetrahedra.read_tetrahedra(path)


def _write_solid(path: Path, mesh: TetMesh, writing: Writing) -> None:
    tetrahedra.write_tetrahedra(writing.staged(path), mesh, evidence=writing.evidence)


def _write_warp(path: Path, displacements: Image, writing: Writing) -> None:
    transforms.write_displacement(writing.staged(path), displacements)


def _require_csv(path: Path) -> None:
    if not ending(path, [".csv"]):
        raise InputError(f"A table is written as CSV, so {path} must end in .csv.")


def _write_table(path: Path, rows: Sequence[Mapping[str, Any]], writing: Writing) -> None:
    write_table(writing.staged(path), rows, list(dict.fromkeys(key for row in rows for key in row)))


def _read_anything(path: Path, reading: Reading) -> Any:
    if is_markups_file(path):
        return markups.read_markups(path)
    if ending(path, vertex_list.ENDINGS):
        return np.array(vertex_list.listed_vertices(path))
    try:
        return _read_shape(path, reading)
    except InputError:
        if images.is_image(path) or not (
            ending(path, gifti.ENDINGS) or values.is_values_file(path)
        ):
            raise
    return values.read_values(path)


SURFACE = Kind("surface", _read_surface, _write_surface, surface_format, ".vtp", is_mesh=True)
"""A `Surface`."""
ANATOMY = replace(SURFACE, name="anatomy", read=_read_anatomy)
"""A `Surface` on which millimetres count. In a scene, a map stands for its anatomy."""
MAP = replace(SURFACE, name="map", read=_read_map, is_mesh=False)
"""A `Surface` in the coordinates of a sphere, plane, disk or patch."""
REGISTERED = replace(MAP, name="registered sphere", read=_read_registered)
SURFACE_WITH_VALUES = replace(SURFACE, name="valued surface", check_name=_require_vertex_arrays)
SURFACE_WITH_CELL_VALUES = replace(SURFACE, name="tiled surface", check_name=_require_cell_arrays)
OUTLINE = Kind("outline", _read_outline, is_mesh=True)
"""An `Image` of labels, or a `Surface`."""
SHAPE = Kind("shape", _read_shape, is_mesh=True)
"""An outline, or a `TetMesh`."""
ANYTHING = Kind("file", _read_anything, is_mesh=True)
"""A shape, a list of `Markup`, `VertexData`, or an array of vertex numbers."""

IMAGE = Kind("image", _read_image, _write_image, images.image_format, ".nrrd")
LABELS = replace(IMAGE, name="labels")
"""An `Image` of labels or segments."""
TISSUES = replace(IMAGE, name="tissues")
"""Labels with the names of our tissues, or in FreeSurfer's numbering."""
SEEDS = Kind("seeds", _read_seeds)
"""Labels, or points."""
WARP = Kind("warp", None, _write_warp, transforms.transform_format, ".nrrd")
"""An `Image` of displacements."""

VOLUMES = (IMAGE, LABELS, OUTLINE, SHAPE, ANYTHING)
"""The kinds that a DICOM series can be."""

POINTS = Kind("points", _read_points)
"""An array of RAS positions, shape (n, 3)."""
MARKUPS = Kind(
    "markups",
    _read_markups,
    _write_markups,
    markups.markups_format,
    ".mrk.json",
    join=_concatenated,
    prefixes=tuple(MARKUP_PREFIXES),
)
"""A list of `Markup`, on a map or on its anatomy."""
CURVES = replace(MARKUPS, name="curves", read=_read_curves, check_name=_require_curve_format)
"""A list of `Markup` to cut along."""
MOVABLE = Kind("model or markups", _read_movable, _write_movable, ending=".vtp", is_mesh=True)
"""A `Surface`, or a list of `Markup`."""

VALUES = Kind("vertex values", _read_values, _write_values, ending=".txt", join=_merged)
"""`VertexData`."""
ARRAY = replace(VALUES, name="array", read=_read_array, may_name_array=True)
"""`VertexData` that the surface may hold already. A FreeSurfer label becomes a mask."""
PROJECTED = replace(ARRAY, name="array of any mesh", read=_read_any_values)
"""The same, or `VertexData` of another mesh than the surface's."""
PARCELLATION = replace(VALUES, name="parcellation", read=lambda path, _: read_parcellation(path))
"""`VertexData` of labels on a standard mesh."""
OVERLAY = Kind("overlay", None, _write_overlay, _require_overlay_format, ".vtp")
"""An `Overlay`."""

SOLID = Kind("solid", _read_solid, _write_solid, tetrahedra.tetrahedra_format, ".vtu")
"""A `TetMesh`."""
BALL = replace(SOLID, name="ball")
"""A `TetMesh` in the unit ball, with its anatomical positions in a vertex array."""
STUDY = Kind("study", lambda path, _: path.absolute())
"""The path of a table of subjects, or of a cohort's folder. The job reads what it names."""
PLACELESS = (VALUES, ARRAY, PROJECTED, PARCELLATION, STUDY)
"""The kinds of input that have no position."""
TABLE = Kind("table", None, _write_table, _require_csv, ".csv")
"""A list of rows, each a mapping from the titles of columns to numbers or texts."""
