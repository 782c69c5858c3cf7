"""GIFTI surfaces and vertex data."""

from __future__ import annotations

import gzip
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array, transformed
from ..geometry.surface.mesh import LabelTable, Surface, VertexData
from .files import ending, narrowed, nibabel_for, stem
from .freesurfer import to_scanner
from .limits import require_elements, require_voxels

ENDINGS = (".gii", ".gii.gz")
# Intents and coordinate spaces, as nifti1.h numbers them.
_LABEL = 1002
_POINTS = 1008
_TRIANGLES = 1009
_NODE_INDEX = 2002
_UNKNOWN_SPACE = 0
_SCANNER_SPACE = 1
_COLUMN_OF = "ConformalBrain.columnOf"


def read_gifti(path: Path) -> tuple[Surface | None, VertexData]:
    """Return the surface in scanner RAS, if the file has one, and the vertex data."""
    gifti = nibabel_for("GIFTI files").gifti
    content = path.read_bytes()
    _require_sizes(content)
    if b"ExternalFileBinary" in content[:20_000]:
        image = gifti.GiftiImage.from_filename(path)
    else:
        image = gifti.GiftiImage.from_bytes(content)
    by_intent = {array.intent: array for array in reversed(image.darrays)}
    if _NODE_INDEX in by_intent:
        raise InputError(
            "it lists values for some vertices only. Save it with one for each vertex."
        )
    data = _vertex_data(image, stem(path))
    if _POINTS not in by_intent:
        return None, data
    faces = by_intent[_TRIANGLES].data if _TRIANGLES in by_intent else np.empty((0, 3), int)
    return Surface(_scanner_points(by_intent[_POINTS]), faces, data.arrays, {}, data.tables), data


def _require_sizes(content: bytes) -> None:
    total = 0
    for tag in re.findall(rb"<DataArray\s[^>]*", content):
        sizes = [int(size) for size in re.findall(rb"""\bDim\d\s*=\s*["'](\d+)""", tag)]
        require_elements(max(sizes, default=0), "vertices or triangles")
        total += math.prod(sizes)
    require_voxels([total], "values")


def _scanner_points(array: Any) -> Array:
    points = array.data.astype(np.float64)
    system = array.coordsys
    # Only FreeSurfer's own exports leave the space unnamed. Other tools apply the offset, name
    # the space, and often keep the stale volume fields.
    if system is not None and system.dataspace != _UNKNOWN_SPACE:
        return np.asarray(points)
    if system is not None and system.xformspace == _SCANNER_SPACE:
        return transformed(np.asarray(system.xform), points)
    keys = [f"VolGeom{row}_{axis}" for row in "XYZC" for axis in "RAS"]
    if all(key in array.meta for key in keys):
        rows = np.array([array.meta[key] for key in keys], float).reshape(4, 3)
        if np.linalg.det(rows[:3]):
            return to_scanner(points, rows[:3], rows[3])
    return np.asarray(points + [float(array.meta.get(key, 0)) for key in keys[9:]])


def _vertex_data(image: Any, fallback: str) -> VertexData:
    table = {}
    for label in image.labeltable.labels:
        red, green, blue = (0.5 if part is None else float(part) for part in label.rgba[:3])
        table[int(label.key)] = (getattr(label, "label", None) or "", (red, green, blue))
    columns: dict[str, list[Array]] = {}
    tables: dict[str, LabelTable] = {}
    previous = key = ""
    for array in image.darrays:
        if array.intent not in (_POINTS, _TRIANGLES):
            name = array.meta.get(_COLUMN_OF) or array.meta.get("Name") or fallback
            name = name.rsplit("/", 1)[-1] if name.startswith(("/", "./")) else name
            values = array.data[:, 0] if array.data.shape[1:] == (1,) else array.data
            if name != previous:
                # Only neighbours join as columns: gathering a name that returns would reorder them.
                previous = name
                key = name
                copy = 1
                while key in columns:
                    copy += 1
                    key = f"{name} ({copy})"
            columns.setdefault(key, []).append(values)
            if array.intent == _LABEL:
                tables[key] = table
    arrays = {name: np.column_stack(c) if len(c) > 1 else c[0] for name, c in columns.items()}
    return VertexData(arrays, tables)


def write_gifti(path: Path, surface: Surface | None, data: VertexData, record: str) -> None:
    """Write a surface, vertex data or both. Each column of the data is one GIFTI array."""
    gifti = nibabel_for("GIFTI files").gifti
    image = gifti.GiftiImage(meta=gifti.GiftiMetaData({"ConformalBrain": record} if record else {}))
    if surface is not None:
        scanner = gifti.GiftiCoordSystem(_SCANNER_SPACE, _SCANNER_SPACE)
        image.darrays.append(
            gifti.GiftiDataArray(surface.points.astype("f4"), _POINTS, coordsys=scanner)
        )
        image.darrays.append(gifti.GiftiDataArray(surface.faces.astype("i4"), _TRIANGLES))
    # GIFTI has one label table for the whole file; arrays with another keep only their numbers.
    shared: LabelTable = next(iter(data.tables.values()), {})
    for key, (text, colour) in shared.items():
        image.labeltable.labels.append(gifti.GiftiLabel(key, *colour, 1.0))
        image.labeltable.labels[-1].label = text
    for name, values in data.arrays.items():
        intent = _LABEL if data.tables.get(name) == shared else "shape"
        columns = narrowed(values.reshape(len(values), -1).T, path)
        for number, column in enumerate(columns):
            meta: Mapping[str, str] = {"Name": name}
            if len(columns) > 1:
                meta = {"Name": f"{name} {number + 1}", _COLUMN_OF: name}
            image.darrays.append(gifti.GiftiDataArray(column, intent, meta=meta))
    content = image.to_bytes()
    path.write_bytes(gzip.compress(content, 1) if ending(path, [".gz"]) else content)
