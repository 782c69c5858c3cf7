"""Files of values for vertices: GIFTI, FreeSurfer's curv, annot and MGH, and plain text."""

from __future__ import annotations

import csv
import gzip
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, require
from ..linalg import Array
from ..mesh.surface import LabelTable, Surface, VertexData
from . import gifti
from .files import PathLike, Staging, ending, existing, nibabel_for, read_text, reading, stem
from .freesurfer import CURV_MAGIC
from .images import ENDINGS as IMAGE_ENDINGS
from .vtk_formats import READ as MESH_ENDINGS

TEXT = (".txt", ".csv", ".tsv", ".1d", ".dat")
MGH = (".mgh", ".mgz")
FOREIGN = (*IMAGE_ENDINGS, *MESH_ENDINGS, ".gz", ".json", ".npy", ".npz", ".mat", ".xlsx", ".png")
_MISSING = re.compile(r"#(N/A|[A-Z/0]+[!?])|(NA|N/A|n/a|NULL|null|None)\b")
"""What spreadsheets and statistics programs write for no value: neither comment nor title."""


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
            labels, table = _read_annot(file)
            return VertexData({name: labels}, {name: table})
        if ending(file, TEXT):
            values = _read_numbers(file)
        elif ending(file, MGH):
            content = file.read_bytes()
            content = gzip.decompress(content) if ending(file, [".mgz"]) else content
            values = np.asarray(nibabel_for("MGH files").MGHImage.from_bytes(content).dataobj)
            values = values.reshape(int(np.prod(values.shape[:3])), -1, order="F")
        elif is_values_file(file):
            values = nibabel_for("FreeSurfer files").freesurfer.read_morph_data(file)
            if len(values) < max(int.from_bytes(file.read_bytes()[3:7], "big"), 1):
                raise ValueError("it ends before its last value")
        else:
            raise InputError("this is not a GIFTI, curv, annot, MGH or text file of values.")
        values = values[:, 0] if values.shape[1:] == (1,) else values
        return VertexData({name: values.astype(values.dtype.newbyteorder("="))})


def _read_annot(file: Path) -> tuple[Array, LabelTable]:
    """A vertex is stored as its label's colour. One whose colour is not in the table gets -1."""
    stored, colours, names = nibabel_for("FreeSurfer files").freesurfer.read_annot(file, True)
    # nibabel lists only the names that exist, but leaves a row of zeros for each unused number.
    used = colours[:, :4].any(axis=1)
    used[np.flatnonzero(~used)[: len(names) - used.sum()]] = True
    labels, table = np.full(len(stored), -1, np.int32), {}
    for number, text in zip(np.flatnonzero(used).tolist(), names, strict=True):
        red, green, blue = (colours[number, :3] / 255).tolist()
        table[number] = (text.decode(errors="replace"), (red, green, blue))
        labels[(stored == colours[number, 4]) & (labels < 0)] = number
    return labels, table


def _read_numbers(file: Path) -> Array:
    """One row for each vertex. Blank lines, comments and one line of column names are skipped."""
    commas = ending(file, [".csv"]) is not None
    table: list[list[float]] = []
    titles: list[str] = []
    maybe_decimals = commas
    for number, line in enumerate(read_text(file).split("\n"), 1):
        missing = _MISSING.match(line.lstrip(' \t"'))
        text = (line if missing else line.partition("#")[0]).strip()
        if not text.strip(',; \t"'):
            continue
        if ";" in text or (commas and "," in text):
            separator = ";" if ";" in text else ","
            cells = text.rstrip(",; ")
            words = next(csv.reader([cells], delimiter=separator, skipinitialspace=True))
        else:
            words = text.replace('"', "").split()
        try:
            table.append([float(word) for word in words])
        except ValueError as error:
            if not (table or titles or missing) and text.lstrip('",; ')[0].isalpha():
                titles = words if not commas or "," in text else [text]
                continue
            raise InputError(
                f"line {number} is not a row of numbers: {line[:60]!r}. Write decimals with a "
                "point, and NaN where a value is missing."
            ) from error
        maybe_decimals &= re.fullmatch(r"-?\d+,\d+", text) is not None
        if len(table[-1]) != len(table[0]):
            raise InputError(
                f"line {number} has {len(table[-1])} values; the first row has {len(table[0])}."
            )
    if not table:
        raise InputError("it holds no numbers.")
    if maybe_decimals and len(titles) != 2:
        raise InputError(
            "each line could be two whole numbers, or one with a decimal comma. Write decimals "
            "with a point, or name the two columns in a first line."
        )
    return np.array(table)


def attach_values(surface: Surface, path: PathLike) -> Surface:
    """Return the surface with the arrays of a file added."""
    require(surface, "surface", Surface)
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
    """Write arrays as GIFTI, text, MGH or annot; under a FreeSurfer name, as a curv file."""
    data = VertexData({name: np.asarray(v) for name, v in arrays.items()}, label_tables or {})
    table = np.column_stack(list(data.arrays.values()))
    with Staging() as staged:
        file = staged(path)
        if ending(file, gifti.ENDINGS):
            gifti.write_gifti(file, None, data, "")
        elif kind := ending(file, TEXT):
            # Two whole numbers with a comma between them would read as one decimal.
            whole = table.dtype.kind != "f" and (kind, table.shape[1]) != (".csv", 2)
            separator = {".csv": ",", ".tsv": "\t"}.get(kind, " ")
            np.savetxt(file, table.astype(int if whole else float), "%s", delimiter=separator)
        elif ending(file, MGH):
            frames = table.astype(np.float32)[:, None, None, :]
            frames = frames[..., 0] if table.shape[1] == 1 else frames
            content = nibabel_for("MGH files").MGHImage(frames, np.eye(4)).to_bytes()
            file.write_bytes(gzip.compress(content, 6) if ending(file, [".mgz"]) else content)
        elif ending(file, FOREIGN):
            raise InputError(
                f"Cannot tell a format for values from the name {path}. Use .gii, .txt, .csv, "
                ".mgh, .annot, or a FreeSurfer name such as lh.thickness."
            )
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
