"""Files of values for vertices: GIFTI, FreeSurfer's curv, annot and MGH, and plain text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..linalg import Array
from ..mesh.surface import LabelTable, Surface, VertexData
from . import gifti
from .files import PathLike, Staging, ending, existing, nibabel_for, read_text, reading, stem
from .freesurfer import CURV_MAGIC

TEXT = (".txt", ".csv", ".tsv", ".1d", ".dat")
MGH = (".mgh", ".mgz")


def is_values_file(path: PathLike) -> bool:
    """Whether this is a file that can hold nothing but vertex values."""
    with existing(path).open("rb") as file:
        return file.read(3) == CURV_MAGIC or ending(path, (".annot", *TEXT)) is not None


def read_values(path: PathLike) -> VertexData:
    """Read the arrays in a file. One without a name of its own takes the file's."""
    with reading(path, "values for vertices") as file:
        name = stem(file).removeprefix("lh.").removeprefix("rh.")
        if ending(file, gifti.ENDINGS):
            data = gifti.read_gifti(file)[1]
            if not data.arrays:
                raise InputError("it holds no values for vertices.")
            return data
        if ending(file, [".annot"]):
            labels, colours, names = nibabel_for("FreeSurfer files").freesurfer.read_annot(file)
            table = {
                number: (text.decode(errors="replace"), tuple((colour[:3] / 255).tolist()))
                for number, (text, colour) in enumerate(zip(names, colours, strict=False))
            }
            return VertexData({name: labels.astype(np.int32)}, {name: table})
        if ending(file, TEXT):
            values = _read_numbers(file)
        elif ending(file, MGH):
            values = np.asarray(nibabel_for("MGH files").load(file).dataobj)
            values = values.reshape(int(np.prod(values.shape[:3])), -1, order="F")
        elif is_values_file(file):
            values = nibabel_for("FreeSurfer files").freesurfer.read_morph_data(file)
        else:
            raise InputError("this is not a GIFTI, curv, annot, MGH or text file of values.")
        values = values[:, 0] if values.shape[1:] == (1,) else values
        return VertexData({name: values.astype(values.dtype.newbyteorder("="))})


def _read_numbers(file: Path) -> Array:
    """One row for each vertex. Blank lines, comments and one line of column names are skipped."""
    commas = ending(file, [".csv"]) is not None
    table: list[list[float]] = []
    titled = False
    for number, line in enumerate(read_text(file).splitlines(), 1):
        text = line.partition("#")[0].replace('"', "").strip()
        if not text.strip(",; "):
            continue
        words = text.split(";") if ";" in text else text.split(",") if commas else text.split()
        try:
            table.append([float(word) for word in words])
        except ValueError as error:
            if not table and not titled and text[0].isalpha():
                titled = True
                continue
            raise InputError(
                f"line {number} is not a row of numbers: {line[:60]!r}. Write decimals with a "
                "point, and NaN where a value is missing."
            ) from error
        if len(table[-1]) != len(table[0]):
            raise InputError(
                f"line {number} has {len(table[-1])} values; the first row has {len(table[0])}."
            )
    if not table:
        raise InputError("it holds no numbers.")
    return np.array(table)


def attach_values(surface: Surface, path: PathLike) -> Surface:
    """Return the surface with the arrays of a file added."""
    data = read_values(path)
    return replace(
        surface.with_point_data(data.arrays), label_tables={**surface.label_tables, **data.tables}
    )


def write_values(
    path: PathLike,
    arrays: Mapping[str, Array],
    *,
    label_tables: Mapping[str, LabelTable] | None = None,
) -> None:
    """Write arrays as GIFTI, text, MGH or annot; under any other name, as a FreeSurfer curv file."""
    data = VertexData({name: np.asarray(v) for name, v in arrays.items()}, label_tables or {})
    table = np.column_stack(list(data.arrays.values()))
    with Staging() as staged:
        file = staged(path)
        if ending(file, gifti.ENDINGS):
            gifti.write_gifti(file, None, data, "")
        elif kind := ending(file, TEXT):
            np.savetxt(file, table, "%.17g", delimiter={".csv": ",", ".tsv": "\t"}.get(kind, " "))
        elif ending(file, MGH):
            frames = table.astype(np.float32)[:, None, None, :]
            frames = frames[..., 0] if table.shape[1] == 1 else frames
            nibabel_for("MGH files").MGHImage(frames, np.eye(4)).to_filename(file)
        elif table.shape[1] != 1:
            raise InputError(
                f"{path} has room for one column, not {table.shape[1]}. Use .gii or .txt."
            )
        elif ending(file, [".annot"]):
            _write_annot(file, table[:, 0], data.tables.get(next(iter(arrays)), {}))
        else:
            nibabel_for("FreeSurfer files").freesurfer.write_morph_data(file, table[:, 0])


def _write_annot(file: Path, labels: Array, table: LabelTable) -> None:
    colours = np.array([[*colour, 0] for _, colour in table.values()]).reshape(-1, 4) * 255
    if not table or len(np.unique(colours.round(), axis=0)) < len(table):
        raise InputError(
            "An annot file needs a label table with a different colour for each label."
        )
    index = np.full(len(labels), -1)
    for row, value in enumerate(table):
        index[labels == value] = row
    names = [name for name, _ in table.values()]
    nibabel_for("FreeSurfer files").freesurfer.write_annot(
        file, index, colours.round().astype(int), names
    )
