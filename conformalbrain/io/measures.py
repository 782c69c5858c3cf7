"""What a study's files hold of each subject: values at vertices, a shape, or a table of regions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..analysis.statistics.shape import same_triangles
from ..base.columns import column_name
from ..base.errors import InputError, SizeError
from ..base.linalg import Array
from ..base.progress import Progress
from ..geometry.surface.mesh import Surface, VertexData
from . import gifti, metadata
from .files import ending, reading, stem
from .signatures import first_bytes
from .study import read_sheet, typed
from .surfaces import is_surface_file, read_surface
from .values import fitted, read_values

DISPLACEMENT = "displacement"
"""The measure that a surface has without any array."""
REGION = "region"
_USUAL_OF_REGIONS = ("thickness_freesurfer_mean_mm", "thickness_mean_mm")
"""The first is the thickness that `cortex` also puts on the standard mesh."""


@dataclass(frozen=True, eq=False)
class Measures:
    """One of `values`, `surfaces` and `regions` is filled, with an entry for each subject."""

    name: str
    values: Array | None = None
    surfaces: Sequence[Surface] = ()
    regions: Mapping[str, Sequence[float]] = field(default_factory=dict)
    structure: str = ""
    """GIFTI's name of it, such as CortexLeft, if the files tell."""


def read_measures(
    files: Sequence[Path],
    measure: str,
    atlas: str,
    surface: Surface | None,
    mask: VertexData | None,
    progress: Progress,
) -> Measures:
    """`measure` names an array, a column of regions or `DISPLACEMENT`; empty takes the only one."""
    if _lists_regions(files[0]):
        return _regions(files, measure, atlas)
    read: list[Surface | VertexData] = []
    sides = {_structure(surface): "the surface"} if surface else {}
    for number, file in enumerate(files):
        progress(number / len(files), "Reading the subjects")
        content = _content(file)
        sides.setdefault(_structure(content), str(file))
        if measure == DISPLACEMENT and isinstance(content, Surface):
            first = surface or (read[0] if read else content)
            read.append(_shape(content, file, first if isinstance(first, Surface) else content))
        else:
            data = _one_array(content, measure, file)
            read.append(fitted(data, surface, file, mask) if surface else data)
    sides.pop("", None)
    if len(sides) > 1:
        (one, first_file), (other, second_file), *_ = sides.items()
        raise InputError(
            f"{second_file} is of {other}, but {first_file} of {one}. Compare one side."
        )
    structure = next(iter(sides), "")
    if surfaces := [each for each in read if isinstance(each, Surface)]:
        if len(surfaces) < len(files):
            raise InputError("Some of the files hold surfaces, and others only values.")
        return Measures("outward displacement", surfaces=surfaces, structure=structure)
    arrays = [next(iter(each.arrays.items())) for each in read if isinstance(each, VertexData)]
    for file, (_, values) in zip(files, arrays, strict=True):
        if len(values) != len(arrays[0][1]):
            raise SizeError(
                f"{file} has {len(values):,} values, but {files[0]} has {len(arrays[0][1]):,}. "
                "Bring all subjects to one mesh with `project`. `cortex` has done so for the "
                "thickness, in lh.thickness.fsaverage6.shape.gii and its twin."
            )
    names = {name for name, _ in arrays}
    name = names.pop().removesuffix(".tsv") if len(names) == 1 else ""
    return Measures(name, np.array([each for _, each in arrays], float), structure=structure)


def _structure(content: Surface | VertexData) -> str:
    return content.metadata.get(metadata.STRUCTURE, "")


def _content(file: Path) -> Surface | VertexData:
    if not ending(file, gifti.ENDINGS):
        return read_surface(file) if is_surface_file(file) else read_values(file)
    with reading(file, "a GIFTI file") as copy:
        has_points = b"NIFTI_INTENT_POINTSET" in copy.read_bytes()
    return read_surface(file) if has_points else read_values(file)


def _shape(own: Surface, file: Path, first: Surface) -> Surface:
    if not same_triangles(own, first):
        raise SizeError(
            f"{file} has another mesh: {len(own.points):,} vertices against {len(first.points):,}, "
            "or other triangles. Bring all subjects to one with `chart resample`."
        )
    # All share one array of triangles, which would take more memory than their points.
    return Surface(own.points, own.faces if own is first else first.faces)


def _one_array(content: Surface | VertexData, measure: str, file: Path) -> VertexData:
    is_surface = isinstance(content, Surface)
    arrays = content.point_data if isinstance(content, Surface) else content.arrays
    tables = content.label_tables if isinstance(content, Surface) else content.tables
    name = measure or ("" if is_surface or len(arrays) > 1 else next(iter(arrays)))
    if name not in arrays:
        offered = [*arrays, *[f"{DISPLACEMENT} (its shape)"] * is_surface]
        raise _no_measure(measure, file, offered)
    values = arrays[name]
    if values.size not in values.shape:
        raise InputError(
            f"{file} has {values.shape[1]} columns of {name!r}. Give each subject one."
        )
    if name in tables:
        raise InputError(f"{file}: {name!r} holds labels, which cannot be compared as numbers.")
    title = (
        name.split(".")[0] if name == stem(file).removeprefix("lh.").removeprefix("rh.") else name
    )
    return VertexData({title: values.ravel()}, {}, content.metadata)


def _no_measure(measure: str, file: Path, offered: Sequence[str]) -> InputError:
    absent = f"There is no {measure!r}. " if measure else ""
    choice = f"Say with --measure what of {file} to compare: {', '.join(offered)}."
    return InputError(absent + choice)


def _lists_regions(file: Path) -> bool:
    if not ending(file, (".csv", ".tsv", ".txt")) or not file.is_file():
        return False
    start = first_bytes(file, 2000).replace(b"\0", b"").decode(errors="ignore").casefold()
    # Values for vertices may have the name of each vertex's region beside them.
    return REGION in start and "vertex" not in start


def _regions(files: Sequence[Path], measure: str, atlas: str) -> Measures:
    title = column_name(measure)
    subjects: list[dict[str, float]] = []
    for file in files:
        sheet = read_sheet(file, [REGION], "a table of regions")
        title = title or sheet.first_of(_USUAL_OF_REGIONS)
        if title not in sheet.titles or REGION not in sheet.titles:
            offered = [t for t in sheet.titles if t not in ("atlas", "hemisphere", REGION)]
            raise _no_measure(measure, file, offered)
        rows = [row for row in sheet.rows.values() if row.get("atlas", atlas) == atlas]
        names = [f"{row.get('hemisphere', '')} {row[REGION]}".strip() for row in rows]
        if not rows:
            known = ", ".join(dict.fromkeys(row["atlas"] for row in sheet.rows.values()))
            raise InputError(f"{file} has no atlas {atlas!r}. Give --atlas one of: {known}.")
        if len(set(names)) < len(names):
            raise InputError(f"{file} needs one row for each region of the atlas {atlas}.")
        values = typed([row[title] for row in rows])
        if words := [each for each in values if isinstance(each, str)]:
            raise InputError(f"{file}: {words[0][:40]!r} in the column {title!r} is not a number.")
        if subjects and subjects[0].keys().isdisjoint(names):
            raise InputError(
                f"{file} has none of the regions of {files[0]}: {names[0]!r} is not among them."
            )
        subjects.append(dict(zip(names, values, strict=True)))
    every = dict.fromkeys(name for own in subjects for name in own)
    return Measures(title, regions={k: [own.get(k, math.nan) for own in subjects] for k in every})
