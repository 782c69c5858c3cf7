"""The files that `atlas` and `cortex` write for one hemisphere."""

from __future__ import annotations

import re
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ..analysis.atlas.fsaverage import PARCELLATIONS, SIDES
from ..analysis.atlas.hemisphere import DEPTH, FREESURFER_THICKNESS, AtlasFit
from ..analysis.atlas.table import Row
from ..base.errors import InputError
from ..base.options import Option
from ..geometry.surface.mesh import Surface
from ..io import kinds, metadata
from ..io.markups import write_markups
from ..io.subject_folder import ANNOTATIONS, write_annotation
from ..io.surfaces import keeps_arrays, write_surface
from ..io.values import write_values
from .declaration import Arguments
from .on_files import require_writable

FORMAT = Option(
    "format",
    "vtp",
    "Of the surfaces.",
    choices=("vtp", "vtk", "gii", "surf.gii", "ply", "obj", "freesurfer"),
)
"""Those that keep the order of the vertices."""
TABLE_FILE = "regions.csv"
LABELLED = "labelled"
"""The white surface as it was labelled, where the format has arrays or it was repaired."""


def can_write_gifti(writing: kinds.Writing) -> bool:
    """Slicer lacks nibabel. The other files are worth having without it."""
    if find_spec("nibabel") is None:
        writing.warn("The GIFTI files of regions and values were left out: nibabel is missing.")
        return False
    return True


def write_fit(
    folder: Path, prefix: str, fit: AtlasFit, writing: kinds.Writing, gifti: bool
) -> None:
    """The sphere, any maps, the curves, and if `gifti` the arrays as files of their own."""
    for name, surface in (
        ("sphere.reg", fit.sphere),
        ("inflated", fit.inflated),
        ("flat", fit.flat),
    ):
        file = folder / _surface_name(prefix, name, fit, writing)
        if surface:
            write_surface(writing.staged(file), surface, evidence=fit.evidence())
        elif file.exists():
            writing.warn(f"{file} is from an earlier run. This one made none.")
    if fit.curves:
        write_markups(writing.staged(folder / f"{prefix}curves.mrk.json"), fit.curves)
    for curve in fit.curves:
        write_markups(writing.staged(folder / "curves" / f"{prefix}{curve.name}.mrk.json"), [curve])
    if gifti:
        _write_arrays(folder, prefix, fit, writing)


def write_regions(folder: Path, rows: Sequence[Row], writing: kinds.Writing) -> None:
    """The table by region."""
    assert kinds.TABLE.write
    kinds.TABLE.write(folder / TABLE_FILE, rows, writing)


def write_array(path: Path, surface: Surface, name: str) -> None:
    """One of a surface's arrays, with its labels and its side."""
    tables = {key: table for key, table in surface.label_tables.items() if key == name}
    tags = metadata.of_arrays(surface.metadata, [name])
    write_values(path, {name: surface.point_data[name]}, label_tables=tables, metadata=tags)


def _surface_name(prefix: str, name: str, fit: AtlasFit, writing: kinds.Writing) -> str:
    form = writing.arguments.get("format", FORMAT.default)
    return f"{SIDES[fit.side]}.{name}" if form == "freesurfer" else f"{prefix}{name}.{form}"


def _write_arrays(folder: Path, prefix: str, fit: AtlasFit, writing: kinds.Writing) -> None:
    files = {name: f"{name}.shape.gii" for name in (DEPTH, FREESURFER_THICKNESS)}
    for name in dict.fromkeys(row["atlas"] for row in fit.regions):
        stem = name if name in PARCELLATIONS else "carried." + re.sub(r"[^\w.-]", "_", name)
        files[name] = f"{stem}.label.gii"
    given = map(Path, writing.arguments.get("parcellations", ()))
    require_writable(given, [folder / f"{prefix}{file}" for file in files.values()])
    for name, file in files.items():
        if name in fit.white.point_data:
            write_array(writing.staged(folder / f"{prefix}{file}"), fit.white, name)
        elif (folder / f"{prefix}{file}").exists():
            writing.warn(f"{folder / f'{prefix}{file}'} is from an earlier run.")


def _write_atlas(folder: Path, fit: AtlasFit, writing: kinds.Writing) -> None:
    _require_own_side(folder / TABLE_FILE, fit.side)
    write_fit(folder, "", fit, writing, can_write_gifti(writing))
    write_regions(folder, fit.regions, writing)
    if writing.arguments.get("format") == "freesurfer":
        for name, title in ANNOTATIONS.items():
            write_annotation(writing.staged(folder / f"{SIDES[fit.side]}.{title}.annot"), fit, name)
    file = folder / _surface_name("", LABELLED, fit, writing)
    if keeps_arrays(file) or fit.measured["repairs"]:
        write_surface(writing.staged(file), fit.white, evidence=fit.evidence())


def _require_own_side(table: Path, side: str) -> None:
    """Most of the files do not have the side in their names."""
    (other,) = SIDES.keys() - {side}
    if table.is_file() and f",{other},".encode() in table.read_bytes():
        raise InputError(
            f"{table.parent} holds the results of a {other} hemisphere, which this one would "
            "replace. Give each side a folder of its own."
        )


def _atlas_files(folder: Path, arguments: Arguments) -> list[Path]:
    form = arguments.get("format", FORMAT.default)
    names = ["sphere.reg", LABELLED, *(["inflated", "flat"] if arguments.get("flat") else [])]
    if form == "freesurfer":
        files = [f"{prefix}.{name}" for prefix in SIDES.values() for name in names]
    else:
        files = [f"{name}.{form}" for name in names]
    return [folder / file for file in (*files, TABLE_FILE)]


ATLAS_FOLDER = kinds.Kind("atlas", write=_write_atlas, files=_atlas_files)
"""An `AtlasFit`."""
