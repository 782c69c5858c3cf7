"""The task that maps a model to a disk with circular holes, and the nodes of its result."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import vtk

from ..base.errors import InputError
from ..base.options import EQUAL_AREA, PATH
from ..geometry.surface.polydata import to_vtk_array
from ..maps.disk.mapping import DiskMap, flatten_to_disk
from .builder import Builder, link
from .curves import Curves, add_outline, boundary_names, link_all, listed, read_curves
from .nodes import Node, is_a, read_model
from .results import add_map
from .tasks import Task, building
from .value_models import require_anatomical


def disk_task(
    model: Node,
    curves: Curves = None,
    outer: Node | str | None = None,
    path: str = PATH.default,
    equal_area: float = EQUAL_AREA.default,
) -> Task:
    """Ends in the model node of the disk. `outer` is one of the curves, or a boundary's name."""
    require_anatomical(model)
    surface, nodes = read_model(model), listed(curves)
    markups = read_curves(nodes)
    drawn = {
        name: node
        for node, markup in zip(nodes, markups, strict=True)
        for name in boundary_names(markup)
    }
    rim = _name_among(drawn, outer) if is_a(outer, "vtkMRMLNode") else outer

    def finish(result: DiskMap) -> Node:
        with building(model, f"{model.GetName()} disk flattening") as builder:
            chosen = {"curves": [markup.name for markup in markups]}
            disk = add_map(builder, model.GetName(), model, result, chosen)
            link(disk, "shapeIndex", _add_shape_index(builder, disk, result))
            link_all(disk, "curves", nodes)
            link_all(disk, "boundaries", _add_boundaries(builder, disk, result, drawn))
            return disk

    work = partial(flatten_to_disk, surface, markups, outer=rim, path=path, equal_area=equal_area)
    return Task(work, finish)


def _name_among(drawn: Mapping[str, Node], outer: Node) -> str:
    for name, node in drawn.items():
        if node is outer:
            return name
    raise InputError(f"The outer boundary {outer.GetName()!r} is not one of the curves.")


def _add_boundaries(
    builder: Builder, disk: Node, result: DiskMap, drawn: Mapping[str, Node]
) -> list[Node]:
    outlines = []
    for curve in result.curves():
        origin = drawn.get(curve.name)
        outline = add_outline(builder, f"{curve.name} on {disk.GetName()}", curve, origin)
        outline.SetAndObserveTransformNodeID(disk.GetTransformNodeID())
        if origin is not None and origin.GetScene() is not None:
            link(outline, "source", origin)
        outlines.append(outline)
    return outlines


def _add_shape_index(builder: Builder, disk: Node, result: DiskMap) -> Node:
    table = builder.add("vtkMRMLTableNode", f"{disk.GetName()} shape index")
    circles = result.shape_index()
    for title in ("name", "kind"):
        column = vtk.vtkStringArray()
        column.SetName(title)
        for circle in circles:
            column.InsertNextValue(" ".join(circle[title].split()))
        table.GetTable().AddColumn(column)
    for title in ("x", "y", "radius"):
        # A centre on an axis is to read 0, not -4e-18.
        values = np.round([circle[title] for circle in circles], 12) + 0.0
        table.GetTable().AddColumn(to_vtk_array(values, title))
    table.SetUseColumnTitleAsColumnHeader(True)
    table.SetLocked(True)
    table.GetTable().Modified()
    return table
