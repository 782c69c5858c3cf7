"""GIFTI surfaces and vertex data."""

from __future__ import annotations

import gzip
import html
import io
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array, transformed
from ..geometry.surface.mesh import LabelTable, Surface, VertexData
from . import metadata as tags
from .files import ending, narrowed, nibabel_for, stem
from .freesurfer import PLACEMENT_KEYS, TKR_AXES, offset_text, to_scanner
from .limits import require_elements, require_voxels
from .mesh_checks import as_utf8
from .remarks import doubt, guess, note

ENDINGS = (".gii", ".gii.gz")
# Intents and coordinate spaces, as nifti1.h numbers them.
_NO_INTENT = 0
_LABEL = 1002
_POINTS = 1008
_TRIANGLES = 1009
_NODE_INDEX = 2002
_SHAPE = 2005
_UNKNOWN_SPACE = 0
_SCANNER_SPACE = 1
_COLUMN_OF = "ConformalBrain.columnOf"
_INTENT_PARAMETERS = ("intent_p1", "intent_p2", "intent_p3")
"""Such as the degrees of freedom of a t statistic."""
_EXTERNAL = re.compile(rb"""ExternalFileName\s*=\s*(?:"([^"]+)"|'([^']+)')""")
_MATRIX = rb"<CoordinateSystemTransformMatrix>.*?</CoordinateSystemTransformMatrix>\s*"
_UNLABELLED = "no label"
"""The name of -1, which stands in no table of ours. GIFTI needs an entry for every value."""
LISTED = "ListedVerticesOnly"
"""In the metadata of values whose file lists its vertices. They end at the last that it lists."""


def read_gifti(path: Path, folder: Path) -> tuple[Surface | None, VertexData]:
    """Return the surface in scanner RAS, if there is one, and the vertex data.

    Any external data are in `folder`.
    """
    gifti = nibabel_for("GIFTI files").gifti
    content = as_utf8(path.read_bytes())
    _require_sizes(content)
    for name in external_names(content):
        if not (folder / name).is_file():
            raise InputError(f"its values are in the file {name!r}, which is not beside it.")
    source: Any = io.BytesIO(_with_one_matrix(content))
    source.name = str(folder / path.name)
    parser = gifti.GiftiImage.parser(buffer_size=1 << 20, mmap=False)
    parser.parse(fptr=source)
    image = parser.img
    by_intent = {array.intent: array for array in reversed(image.darrays)}
    data = _vertex_data(image, stem(path))
    if _NODE_INDEX in by_intent:
        data = _at_listed_vertices(data, by_intent[_NODE_INDEX].data.ravel())
    if _POINTS not in by_intent:
        return None, data
    if (count := sum(array.intent == _POINTS for array in image.darrays)) > 1:
        doubt(f"It holds {count} sets of points, of which the first was read.")
    points = by_intent[_POINTS]
    faces = by_intent[_TRIANGLES].data if _TRIANGLES in by_intent else np.empty((0, 3), int)
    kept = (tags.STRUCTURE, tags.LAYER, tags.GEOMETRY, tags.VOLUME)
    own = {key: text for key, text in {**image.meta, **points.meta}.items() if key.startswith(kept)}
    metadata = {**data.metadata, **own}
    surface = Surface(_scanner_points(points), faces, data.arrays, {}, data.tables, (), metadata)
    return surface, data


def _with_one_matrix(content: bytes) -> bytes:
    """An array may have a matrix to each of several spaces, and nibabel would keep the last."""

    def to_scanner_space(run: re.Match[bytes]) -> bytes:
        matrices = re.findall(_MATRIX, run[0], re.DOTALL)
        wanted = (
            each
            for each in matrices
            if re.search(rb"<TransformedSpace>[^/]*NIFTI_XFORM_SCANNER", each)
        )
        return bytes(next(wanted, matrices[-1]))

    return re.sub(rb"(?:%s)+" % _MATRIX, to_scanner_space, content, flags=re.DOTALL)


def external_names(content: bytes) -> list[str]:
    """The files that hold a GIFTI file's arrays, if it does not itself."""
    arrays = re.findall(rb"<DataArray\s[^>]*ExternalFileBinary[^>]*", content)
    found = (match[1] or match[2] for tag in arrays if (match := _EXTERNAL.search(tag)))
    return list(dict.fromkeys(html.unescape(name.decode(errors="replace")) for name in found))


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
        matrix = np.asarray(system.xform).reshape(4, 4)
        if not np.allclose(matrix, np.eye(4)):
            offset = ", ".join(f"{part:.4g}" for part in matrix[:3, 3])
            note(f"Its matrix to scanner space was applied, with the c_ras ({offset}) mm.")
        return transformed(matrix, points)
    rows = np.array([array.meta.get(key, 0) for key in PLACEMENT_KEYS], float).reshape(4, 3)
    if not np.linalg.det(rows[:3]):
        rows[:3] = TKR_AXES
    if moved := offset_text(rows):
        guess(
            f"{moved}, since it has FreeSurfer's VolGeom fields and names no data space. Check "
            "that it lies on its scan."
        )
    return to_scanner(points, rows[:3], rows[3])


def _at_listed_vertices(data: VertexData, vertices: Array) -> VertexData:
    if vertices.min() < 0 or len(np.unique(vertices)) < len(vertices):
        raise ValueError("its list of vertices has one twice, or a negative one")
    require_elements(int(vertices.max()) + 1, "vertices")
    note(f"It lists {len(vertices):,} vertices. The others have no value.")
    arrays = {
        name: spread(values, vertices, int(vertices.max()) + 1, name in data.tables)
        for name, values in data.arrays.items()
    }
    return VertexData(arrays, data.tables, {**data.metadata, LISTED: "yes"})


def spread(values: Array, vertices: Array, count: int, are_labels: bool) -> Array:
    """Put values at some of `count` vertices. The others get NaN, or the label -1."""
    if len(values) != len(vertices):
        raise ValueError(f"it has {len(values):,} values for {len(vertices):,} vertices")
    require_voxels([count, *values.shape[1:]], "values")
    kind = np.result_type(values, np.int8 if are_labels else np.float32)
    whole = np.full((count, *values.shape[1:]), -1 if are_labels else np.nan, kind)
    whole[vertices] = values
    return whole


def _vertex_data(image: Any, fallback: str) -> VertexData:
    table = {}
    alphas = {}
    for label in image.labeltable.labels:
        if (label.key, getattr(label, "label", None)) == (-1, _UNLABELLED):
            continue
        if label.alpha not in (None, 1):
            alphas[int(label.key)] = float(label.alpha)
        red, green, blue = (0.5 if part is None else float(part) for part in label.rgba[:3])
        table[int(label.key)] = (getattr(label, "label", None) or "", (red, green, blue))
    columns: dict[str, list[Array]] = {}
    tables: dict[str, LabelTable] = {}
    sides = [each.meta.get(tags.STRUCTURE) for each in (image, *image.darrays)]
    metadata = {tags.STRUCTURE: next(filter(None, sides))} if any(sides) else {}
    previous = key = ""
    for array in image.darrays:
        if array.intent not in (_POINTS, _TRIANGLES, _NODE_INDEX):
            name = array.meta.get(_COLUMN_OF) or array.meta.get("Name") or fallback
            name = name.rsplit("/", 1)[-1] if name.startswith(("/", "./")) else name
            values = array.data.ravel() if array.data.size in array.data.shape else array.data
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
                metadata |= {f"{tags.ALPHAS}/{key}": json.dumps(alphas)} if alphas else {}
            else:
                metadata[f"{tags.INTENT}/{key}"] = str(array.intent)
                for each in array.meta.keys() & _INTENT_PARAMETERS:
                    metadata[f"{each}/{key}"] = array.meta[each]
    arrays = {name: np.column_stack(c) if len(c) > 1 else c[0] for name, c in columns.items()}
    return VertexData(arrays, tables, metadata)


def write_gifti(path: Path, surface: Surface | None, data: VertexData, record: str) -> None:
    """Write a surface, vertex data or both. Each column of the data is one GIFTI array."""
    gifti = nibabel_for("GIFTI files").gifti
    metadata = {**tags.of_arrays(tags.implied_by(path), []), **data.metadata}
    # Workbench looks for the structure of values here, and for a surface's at its points.
    general = {"ConformalBrain": record, tags.STRUCTURE: metadata.get(tags.STRUCTURE)}
    image = gifti.GiftiImage(meta=gifti.GiftiMetaData({k: v for k, v in general.items() if v}))
    if surface is not None:
        scanner = gifti.GiftiCoordSystem(_SCANNER_SPACE, _SCANNER_SPACE)
        own = {key: text for key, text in metadata.items() if "/" not in key}
        image.darrays.append(
            gifti.GiftiDataArray(surface.points.astype("f4"), _POINTS, coordsys=scanner, meta=own)
        )
        image.darrays.append(gifti.GiftiDataArray(surface.faces.astype("i4"), _TRIANGLES))
    # GIFTI has one label table for the whole file; arrays with another keep only their numbers.
    shared: LabelTable = next(iter(data.tables.values()), {})
    alphas = json.loads(metadata.get(f"{tags.ALPHAS}/{next(iter(data.tables), '')}", "{}"))
    labelled = [values for name, values in data.arrays.items() if data.tables.get(name) == shared]
    unlisted = _unlisted(shared, labelled)
    alphas |= {str(key): 0.0 for key in unlisted if key <= 0}
    for key, (text, colour) in {**shared, **unlisted}.items():
        image.labeltable.labels.append(gifti.GiftiLabel(key, *colour, alphas.get(str(key), 1.0)))
        image.labeltable.labels[-1].label = text
    for name, values in data.arrays.items():
        usual = _NO_INTENT if ending(path, [".func.gii", ".func.gii.gz"]) else _SHAPE
        intent = int(metadata.get(f"{tags.INTENT}/{name}", usual))
        intent = _LABEL if data.tables.get(name) == shared else intent
        found = {key: metadata.get(f"{key}/{name}") for key in _INTENT_PARAMETERS}
        parameters = {key: text for key, text in found.items() if text}
        columns = narrowed(values.reshape(len(values), -1).T, path)
        for number, column in enumerate(columns):
            meta = {"Name": name}
            if len(columns) > 1:
                meta = {"Name": f"{name} {number + 1}", _COLUMN_OF: name}
            image.darrays.append(gifti.GiftiDataArray(column, intent, meta=meta | parameters))
    content = image.to_bytes()
    path.write_bytes(gzip.compress(content, 1) if ending(path, [".gz"]) else content)


def _unlisted(table: LabelTable, arrays: list[Array]) -> LabelTable:
    """Grey entries for the values that the table lacks."""
    values = {int(value) for each in arrays for value in np.unique(each) if np.isfinite(value)}
    return {
        value: (_UNLABELLED if value == -1 else str(value), (0.5, 0.5, 0.5))
        for value in sorted(values - table.keys())
    }
