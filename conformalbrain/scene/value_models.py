"""Models that carry values: their arrays, their anatomy, and copies with one more array."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.surface.mesh import LabelTable, Surface
from ..geometry.surface.polydata import from_mesh
from .builder import PREFIX, Builder, link, linked
from .display import colour_by
from .nodes import Node, read_model, require
from .results import evidence_of

ON_MAP = PREFIX + "onMap"
"""The attribute of a model whose coordinates are those of a map."""
_MOST_LINKS = 100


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
    for _ in range(_MOST_LINKS):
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


def require_anatomical(model: Node) -> None:
    """Raise `InputError` unless this is a model with cells that is not one of our maps."""
    if (anatomy := anatomy_of(model)) is not model:
        raise InputError(
            f"{model.GetName()!r} is a map. Choose its anatomy, {anatomy.GetName()!r}."
        )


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
        shown, true = from_mesh(model.GetMesh()), read_model(anatomy)
        same_cells = np.array_equal(np.sort(shown.faces), np.sort(true.faces))
        if len(shown.points) != len(true.points) or not same_cells:
            raise InputError(
                f"The map {model.GetName()!r} no longer has the vertices and triangles of its "
                f"anatomy {anatomy.GetName()!r}. Flatten that again."
            )
        return cls(model, anatomy, shown, replace(shown, points=true.points, cell_data={}))

    def add_copy(
        self,
        builder: Builder,
        name: str,
        array: str,
        values: Array,
        title: str,
        labels: LabelTable | None = None,
    ) -> Node:
        """Add the model again, in the same place, coloured by one more array."""
        arrays, coloured = {array: values}, array
        if values.ndim > 1:
            coloured, title = f"{array}, column 1", f"{title}, column 1"
            arrays[coloured] = values[:, 0]
        tables: dict[str, LabelTable] = {
            key: table for key, table in self.shown.label_tables.items() if key not in arrays
        }
        if labels:
            tables[array] = labels
        copy = builder.model(name, replace(self.shown.with_point_data(arrays), label_tables=tables))
        copy.SetAndObserveTransformNodeID(self.node.GetTransformNodeID())
        colour_by(copy, coloured, title)
        if self.anatomy is not self.node:
            copy.SetAttribute(ON_MAP, "true")
            if self.anatomy.GetScene() is not None:
                link(copy, "anatomy", self.anatomy)
        return copy

    def noted(self, evidence: Mapping[str, Any]) -> dict[str, Any]:
        """The evidence, with the name of the model that it was computed on."""
        return {**evidence, "computed_on": self.anatomy.GetName()}


def make_way(result: Node) -> None:
    """Hide the source of a copy, and its other copies, which all lie in the same place."""
    source, scene = linked(result, "source"), result.GetScene()
    for number in range(scene.GetNumberOfNodesByClass("vtkMRMLModelNode")):
        other = scene.GetNthNodeByClass(number, "vtkMRMLModelNode")
        is_copy = other.GetAttribute(PREFIX + "kind") in ("smoothed", "sampled")
        covered = other is source or (is_copy and linked(other, "source") is source)
        if covered and other is not result and other.GetDisplayNode() is not None:
            other.GetDisplayNode().SetVisibility(False)
