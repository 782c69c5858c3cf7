"""Files of values for vertices: GIFTI, FreeSurfer's curv, annot and MGH, and plain text."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import FormatError, InputError, SizeError, require
from ..base.linalg import Array
from ..geometry.surface.mesh import LabelTable, Surface, VertexData
from . import gifti, mgh
from . import metadata as tags
from .files import PathLike, Staging, ending, existing, nibabel_for, reading, stem, unpacked_name
from .freesurfer import CURV_MAGIC
from .images import ENDINGS as IMAGE_ENDINGS
from .limits import require_elements
from .number_table import read_numbers
from .remarks import doubt, note
from .signatures import first_bytes
from .vtk_formats import READ as MESH_ENDINGS

TEXT = (".txt", ".csv", ".tsv", ".1d", ".dat")
MGH = mgh.ENDINGS
FOREIGN = (*IMAGE_ENDINGS, *MESH_ENDINGS, ".gz", ".json", ".npy", ".npz", ".mat", ".xlsx", ".png")


def is_values_file(path: PathLike) -> bool:
    """Whether this is a file that can hold nothing but vertex values."""
    named = ending(unpacked_name(path), (".annot", *TEXT)) is not None
    return first_bytes(existing(path), 3) == CURV_MAGIC or named


def read_values(path: PathLike) -> VertexData:
    """Read values for the vertices of a surface.

    Args:
        path: A GIFTI, curv, annot, MGH or text file.

    Returns:
        Arrays of shape (n,) or (n, k). One without a name of its own takes the file's.

    Raises:
        InputError: The file is missing, damaged, too large or of another kind.
        MissingLibraryError: The format needs nibabel, which is not installed.
    """
    with reading(path, "values for vertices") as file:
        name = stem(file).removeprefix("lh.").removeprefix("rh.")
        side = tags.of_arrays(tags.implied_by(file), [])
        if ending(file, gifti.ENDINGS):
            data = gifti.read_gifti(file, Path(path).parent)[1]
            if not data.arrays:
                raise InputError("it holds no values for vertices.")
            return replace(data, metadata={**side, **data.metadata})
        if ending(file, [".annot"]):
            labels, table, alphas = _read_annot(file)
            side |= {f"{tags.ALPHAS}/{name}": json.dumps(alphas)} if alphas else {}
            return VertexData({name: labels}, {name: table}, side)
        if ending(file, TEXT):
            values = read_numbers(file)
        elif ending(file, MGH):
            values = mgh.read_mgh(file)[0]
            values = values.reshape(int(np.prod(values.shape[:3])), -1, order="F")
        elif is_values_file(file):
            count = int.from_bytes(first_bytes(file, 7)[3:], "big")
            require_elements(count, "values", file.stat().st_size / 4)
            values = nibabel_for("FreeSurfer files").freesurfer.read_morph_data(file)
            if len(values) < max(count, 1):
                raise ValueError("it ends before its last value")
        else:
            raise InputError("this is not a GIFTI, curv, annot, MGH or text file of values.")
        values = values[:, 0] if values.shape[1:] == (1,) else values
        return VertexData({name: values.astype(values.dtype.newbyteorder("="))}, {}, side)


def _read_annot(file: Path) -> tuple[Array, LabelTable, dict[int, float]]:
    """A vertex is stored as its label's colour. One whose colour is not in the table gets -1."""
    _require_annot_sizes(file)
    stored, colours, names = nibabel_for("FreeSurfer files").freesurfer.read_annot(file, True)
    # nibabel lists only the names that exist, but leaves a row of zeros for each unused number.
    used = colours[:, :4].any(axis=1)
    used[np.flatnonzero(~used)[: len(names) - used.sum()]] = True
    labels = np.full(len(stored), -1, np.int32)
    table = {}
    for number, text in zip(np.flatnonzero(used).tolist(), names, strict=True):
        red, green, blue = (colours[number, :3] / 255).tolist()
        table[number] = (text.decode(errors="replace"), (red, green, blue))
        labels[(stored == colours[number, 4]) & (labels < 0)] = number
    # The fourth number of a colour is its transparency.
    return labels, table, {k: 1 - int(colours[k, 3]) / 255 for k in table if colours[k, 3]}


def _require_annot_sizes(file: Path) -> None:
    with file.open("rb") as stream:
        count = int.from_bytes(stream.read(4), "big")
        require_elements(count, "vertices", file.stat().st_size / 8)
        stream.seek(8 + 8 * count)
        first, second = (int.from_bytes(stream.read(4), "big", signed=True) for _ in range(2))
    require_elements(first if first > 0 else second, "labels")  # a new table starts with -2


def attach_values(surface: Surface, path: PathLike) -> Surface:
    """Add the arrays of a file to a surface.

    Args:
        surface: That which the values were made for.
        path: As for `read_values`.

    Returns:
        A copy with those arrays and their label tables.

    Raises:
        InputError: The file cannot be read, or has not one row for each vertex.
    """
    require(surface, "surface", Surface)
    return with_values(surface, fitted(read_values(path), surface, Path(path)))


def with_values(surface: Surface, data: VertexData | None) -> Surface:
    """The surface with more arrays, in place of any of the same name."""
    if data is None:
        return surface
    kept = {name: table for name, table in surface.label_tables.items() if name not in data.arrays}
    metadata = {**data.metadata, **tags.without_arrays(surface.metadata, data.arrays)}
    tables = {**kept, **data.tables}
    return replace(surface.with_point_data(data.arrays), label_tables=tables, metadata=metadata)


def fitted(
    data: VertexData, surface: Surface, path: Path, mask: VertexData | None = None
) -> VertexData:
    """With a row for each vertex, also if the file has columns, or only the mask's vertices."""
    count = len(surface.points)
    sides = [each.metadata.get(tags.STRUCTURE, "") for each in (data, surface)]
    if set(sides) == {"CortexLeft", "CortexRight"}:
        doubt(f"{path.name} is of {sides[0]}, but the surface is of {sides[1]}. Check the sides.")
    inside = np.flatnonzero(next(iter(mask.arrays.values())) > 0) if mask else np.empty(0, int)
    arrays = {}
    for name, values in data.arrays.items():
        if len(values) not in (count, len(inside)) and values.shape[1:] in (
            (count,),
            (len(inside),),
        ):
            values = values[0] if len(values) == 1 else values.T
            note(f"{path.name} has a column for each vertex, so its rows were read as arrays.")
        if gifti.LISTED in data.metadata and len(values) < count:
            values = gifti.spread(values, np.arange(len(values)), count, name in data.tables)
        elif len(values) == len(inside) != count and inside[-1] < count:
            values = gifti.spread(values, inside, count, name in data.tables)
            note(f"{path.name} has a value for each of the mask's {len(inside):,} vertices only.")
        if len(values) != count:
            wall = " If they lack the medial wall, give `smooth` the --mask of the cortex."
            raise SizeError(
                f"{path}: {name!r} has {len(values):,} values, but the surface has {count:,} "
                f"vertices.{wall * (count / 2 < len(values) < count)} Use the surface that they "
                "were made for. If that was cut for a map, give the file to `flatten --data`, and "
                "the map will carry it."
            )
        arrays[name] = values
    return VertexData(arrays, data.tables, tags.of_arrays(data.metadata, arrays))


def write_values(
    path: PathLike,
    arrays: Mapping[str, Array],
    *,
    label_tables: Mapping[str, LabelTable] | None = None,
    metadata: Mapping[str, str] | None = None,
) -> None:
    """Write values for the vertices of a surface.

    Args:
        path: A GIFTI, text, MGH or annot file; under a FreeSurfer name, a curv file.
        arrays: By name, each of shape (n,) or (n, k).
        label_tables: For arrays of labels, each value's name and RGB colour from 0 to 1.
        metadata: That of the surface or the values, for GIFTI's structure, intents and alphas.

    Raises:
        InputError: The name tells no format that can hold it, or the file cannot be written.
        MissingLibraryError: The format needs nibabel, which is not installed.
    """
    arrays = {name: np.asarray(values) for name, values in arrays.items()}
    data = VertexData(arrays, label_tables or {}, metadata or {})
    table = np.column_stack(list(data.arrays.values()))
    with Staging() as staged:
        file = staged(path)
        if ending(file, gifti.ENDINGS):
            gifti.write_gifti(file, None, data, "")
        elif kind := ending(file, TEXT):
            # Two whole numbers with a comma between them would read as one decimal.
            whole = table.dtype.kind != "f" and (kind, table.shape[1]) != (".csv", 2)
            separator = {".csv": ",", ".tsv": "\t"}.get(kind, " ")
            np.savetxt(file, table + 0 if whole else table.astype(float), "%s", delimiter=separator)
        elif ending(file, MGH):
            # FreeSurfer expects overlays in float32, which rounds labels beyond 2^24.
            frames = (table.astype(np.float32) if _fits_float32(table) else table)[:, None, None]
            mgh.write_mgh(file, frames[..., 0] if table.shape[1] == 1 else frames, np.eye(4))
        elif ending(file, FOREIGN):
            raise FormatError(
                path,
                "its name tells no format for values. Use .gii, .txt, .csv, .mgz, .annot, or a "
                "FreeSurfer name such as lh.thickness.",
            )
        elif table.shape[1] != 1:
            raise FormatError(
                path, f"it has room for one column, not {table.shape[1]}. Use .gii or .txt."
            )
        elif ending(file, [".annot"]):
            _write_annot(file, table[:, 0], data.tables.get(next(iter(arrays)), {}))
        elif not _fits_float32(table):
            raise FormatError(path, "it would round whole numbers as large as these. Use .txt.")
        else:
            content = io.BytesIO()
            nibabel_for("FreeSurfer files").freesurfer.write_morph_data(content, table[:, 0])
            file.write_bytes(content.getvalue())


def _fits_float32(table: Array) -> bool:
    return table.dtype.kind not in "iu" or bool((table.astype(np.float32) == table).all())


def _write_annot(file: Path, labels: Array, table: LabelTable) -> None:
    colours = np.array([[*colour, 0] for _, colour in table.values()]).reshape(-1, 4) * 255
    if not table:
        raise FormatError(file.name, "an annot file is for labels, and these values are none.")
    if len(np.unique(colours.round(), axis=0)) < len(table):
        raise FormatError(
            file.name, "An annot file needs a label table with a different colour for each label."
        )
    index = np.full(len(labels), -1)
    for row, value in enumerate(table):
        index[labels == value] = row
    names = [name for name, _ in table.values()]
    nibabel_for("FreeSurfer files").freesurfer.write_annot(
        file, index, colours.round().astype(int), names
    )
