"""The nodes of a comparison: its map on the surface, its table and its report."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import slicer

from ..analysis.statistics.results import Comparison
from ..base.errors import InputError
from ..jobs.compare_folder import surface_with_maps
from ..jobs.declaration import Outcome
from .builder import Builder, link, require_present
from .display import colour_by
from .nodes import Node
from .request import Request
from .value_models import ON_MAP

SIGNIFICANT = "significant"
"""The array that is shown: the statistic in the listed clusters, and zero elsewhere."""


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """Tables are given by their paths."""
    if given.get("surface") is None and (given.get("mask") or given.get("regions")):
        raise InputError("The mask and the regions are arrays of a model. Give that model.")
    paths = {name: given[name] for name in ("table", "covariates") if given.get(name) is not None}
    if not all(isinstance(path, str | os.PathLike) for path in paths.values()):
        raise InputError("Give the path of the table's file, or of a cohort's folder.")
    return {name: os.fspath(path) for name, path in paths.items()}


def present(request: Request, outcome: Outcome) -> Node:
    """Add the surface with all maps; for regions, their table. It keeps the report's text."""
    result, page = outcome.extras["folder"]
    source = request.given.get("surface")
    require_present(*filter(None, [source]))
    name = f"{result.settings['measure']} by {result.settings['test']}"
    with Builder(source.GetScene() if source else slicer.mrmlScene, f"{name} results") as builder:
        if result.surface is None:
            main = builder.table(name, result.rows)
            link(main, "findings", main)
        else:
            main = _add_map(builder, name, result, outcome.extras["inflated"])
        builder.record(main, "comparison", source, request.settings, result.evidence())
        report = builder.add("vtkMRMLTextNode", f"{name} report")
        report.SetForceCreateStorageNode(report.CreateStorageNodeAlways)
        report.SetText(page)
        link(main, "report", report)
        return main


def _add_map(builder: Builder, name: str, result: Comparison, inflated: Any) -> Node:
    assert result.cluster is not None
    shown = np.where(result.cluster > 0, result.statistic, 0.0)
    surface = surface_with_maps(result).with_point_data({SIGNIFICANT: shown})
    largest = result.measured["largest_statistic"]
    title = f"{result.measured['statistic']} in significant clusters"
    model = builder.model(name, surface)
    colour_by(model, SIGNIFICANT, title, (-largest, largest))
    if inflated is not None:
        twin = builder.model(f"{name} inflated", surface.with_points(inflated))
        colour_by(twin, SIGNIFICANT, title, (-largest, largest))
        twin.SetAttribute(ON_MAP, "true")
        link(twin, "anatomy", model)
        link(model, "onMap", twin)
    if result.rows:
        link(model, "findings", builder.table(f"{name} clusters", result.rows))
    return model
