"""The task that lays a part of a model flat at its true scale."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..maps.patch.mapping import flatten_to_patch
from ..maps.surface_map import SurfaceMap
from .curves import Curves, link_all, listed, read_curves
from .nodes import Node, is_a, read_model
from .results import add_map
from .tasks import Task, building
from .value_models import require_anatomical


def patch_task(model: Node, curves: Curves = None, centre: Any = None, **options: Any) -> Task:
    """Ends in the model node of the patch. `centre` is a point list or an RAS position."""
    require_anatomical(model)
    nodes = listed(curves)
    if is_a(centre, "vtkMRMLNode"):
        nodes, centre = [*nodes, centre], None
    markups = read_curves(nodes)

    def finish(result: SurfaceMap) -> Node:
        with building(model, f"{model.GetName()} patch flattening") as builder:
            chosen = {"curves": [markup.name for markup in markups], "centre": centre}
            patch = add_map(builder, model.GetName(), model, result, chosen)
            link_all(patch, "curves", nodes)
            return patch

    work = partial(flatten_to_patch, read_model(model), markups, centre=centre, **options)
    return Task(work, finish)
