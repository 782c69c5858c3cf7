"""Models that carry values: their arrays, their anatomy, and copies with one more array."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.surface.mesh import LabelTable, Surface, VertexData
from ..geometry.surface.polydata import from_mesh
from ..io.kinds import with_values
from .builder import PREFIX, Builder, evidence_of, link, linked
from .display import colour_by
from .nodes import LABEL_MAP, Node, is_a, read_model, require
from .request import Request, building

ON_MAP = PREFIX + "onMap"
"""The attribute of a model whose coordinates are those of a map."""
SHADING = "regions_shaded"
"""An array of colours that serves the display alone."""
_MAX_LINKS = 100


def array_names(model: Node, with_cells: bool = False) -> list[str]:
    """The vertex arrays of a model as `read_model` names them, without reading it."""
    if model is None or (mesh := model.GetMesh()) is None:
        return []
    return _names(mesh.GetPointData()) + (_names(mesh.GetCellData()) if with_cells else [])


def _names(data: Any) -> list[str]:
    arrays = (data.GetArray(number) for number in range(data.GetNumberOfArrays()))
    return [
        array.GetName() or f"array_{number}"
        for number, array in enumerate(arrays)
        if array is not None
        and array is not data.GetNormals()
        and array.GetDataTypeAsString() != "bit"
        and array.GetName() != SHADING
    ]


def default_array(model: Node) -> str:
    """The array that colours the model, else its first; empty if it has none."""
    names = array_names(model)
    display = model.GetDisplayNode() if names else None
    shown = display.GetActiveScalarName() if display is not None else None
    return str(shown) if shown in names else next(iter(names), "")


def anatomy_of(model: Node) -> Node:
    """The model on which lengths and positions are true: for one of our maps, what was mapped."""
    require(model, "a model", "vtkMRMLModelNode")
    anatomy = model
    for _ in range(_MAX_LINKS):
        if (further := linked(anatomy, "anatomy")) is None:
            break
        anatomy = further
    if anatomy.GetAttribute(ON_MAP) or "angle_error_mean_deg" in evidence_of(anatomy):
        raise InputError(
            f"{model.GetName()!r} is a map, and its anatomy was deleted. Millimetres mean nothing "
            "on a map: choose an anatomical model."
        )
    for node in (model, anatomy):
        if node.GetMesh() is None or not node.GetMesh().GetNumberOfCells():
            raise InputError(f"The model {node.GetName()!r} is empty.")
    return anatomy


@dataclass(frozen=True, eq=False)
class ValueModel:
    """A model as it was when the work began."""

    node: Node
    anatomy: Node
    shown: Surface
    """In the node's own coordinates."""
    measured: Surface
    """The same arrays on the anatomy, in world coordinates."""

    @classmethod
    def read(cls, model: Node) -> ValueModel:
        anatomy = anatomy_of(model)
        shown = from_mesh(model.GetMesh())
        true = read_model(anatomy)
        is_cut = bool(model.GetAttribute(ON_MAP)) and len(shown.faces) < len(true.faces)
        if is_cut:  # as the flat map of a hemisphere is
            keys = (np.sort(each.faces) @ [1 << 42, 1 << 21, 1] for each in (shown, true))
            same_cells = bool(np.isin(*keys).all())
        else:
            same_cells = np.array_equal(np.sort(shown.faces), np.sort(true.faces))
        if len(shown.points) != len(true.points) or not same_cells:
            raise InputError(
                f"The map {model.GetName()!r} no longer has the vertices and triangles of its "
                f"anatomy {anatomy.GetName()!r}. Flatten that again."
            )
        faces = true.faces if is_cut else shown.faces
        measured = replace(shown, points=true.points, faces=faces, cell_data={})
        return cls(model, anatomy, shown, measured)


def implied_array(given: dict[str, Any]) -> dict[str, Any]:
    """The array that the model shows is smoothed, and its copy is called after it."""
    model = given.get("surface")
    anatomy_of(model)
    array = default_array(model) if given.get("array") is None else given["array"]
    if isinstance(array, str) and not array:
        raise InputError("The model has no vertex array. Sample a volume onto it first.")
    return {"array": array, "name": given.get("name") or f"{array} smoothed"}


def implied_interpolation(given: dict[str, Any]) -> dict[str, Any]:
    """A label map is read at the nearest voxel."""
    return {"interpolation": "nearest"} if is_a(given.get("volume"), LABEL_MAP) else {}


def present_smoothed(request: Request, outcome: Any) -> Node:
    """Add a copy of the model with the smoothed array."""
    fwhm = outcome.result.evidence()["fwhm_mm"]
    name = request.names["surface"]
    with building(f"{name} smoothing", request.given["surface"]) as builder:
        title = f"{request.names['array']}, FWHM {fwhm:.4g} mm"
        copy = _add_copy(builder, f"{name} smoothed {fwhm:.4g} mm", request, outcome, title)
        _record(builder, copy, "smoothed", request, outcome, fwhm=fwhm)
        return copy


def present_sampled(request: Request, outcome: Any) -> Node:
    """Add a copy of the model with the values of the volume."""
    volume = request.given["volume"]
    array = request.values["name"]
    name = request.names["surface"]
    labels = _label_table(volume, outcome.result.values) if is_a(volume, LABEL_MAP) else None
    with building(f"{name} sampling", request.given["surface"]) as builder:
        copy = _add_copy(builder, f"{array} on {name}", request, outcome, array, labels)
        _record(builder, copy, "sampled", request, outcome)
        link(copy, "volume", volume)
        link(copy, "pial", request.given.get("pial"))
        return copy


def _add_copy(
    builder: Builder,
    name: str,
    request: Request,
    outcome: Any,
    title: str,
    labels: LabelTable | None = None,
) -> Node:
    """Add the model again, in the same place, coloured by one more array."""
    model: ValueModel = request.originals["surface"]
    arrays = dict(outcome.extras["overlay"].arrays)
    coloured = array = request.values["name"]
    if arrays[array].ndim > 1:
        coloured += ", column 1"
        title += ", column 1"
        arrays[coloured] = arrays[array][:, 0]
    data = VertexData(arrays, {array: labels} if labels else {})
    copy = builder.model(name, with_values(model.shown, data))
    copy.SetAndObserveTransformNodeID(model.node.GetTransformNodeID())
    colour_by(copy, coloured, title)
    if model.anatomy is not model.node:
        copy.SetAttribute(ON_MAP, "true")
        link(copy, "anatomy", model.anatomy)
    return copy


def _record(
    builder: Builder, copy: Node, kind: str, request: Request, outcome: Any, **settings: Any
) -> None:
    model: ValueModel = request.originals["surface"]
    evidence = {**outcome.result.evidence(), "computed_on": model.anatomy.GetName()}
    builder.record(copy, kind, model.node, {**request.settings, **settings}, evidence)


def _label_table(volume: Node, values: Array) -> LabelTable:
    """The names and colours of the labels that were met; smoothing then knows to refuse them."""
    display = volume.GetDisplayNode()
    colours = display.GetColorNode() if display is not None else None
    table = {}
    for value in np.unique(values[np.isfinite(values)]).astype(int).tolist():
        name = str(value)
        rgba = [0.5, 0.5, 0.5, 1.0]
        if colours is not None and 0 <= value < colours.GetNumberOfColors():
            name = colours.GetColorName(value)
            colours.GetColor(value, rgba)
        table[value] = name, (rgba[0], rgba[1], rgba[2])
    return table
