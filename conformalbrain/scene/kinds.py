"""For each kind of input its reader of nodes, and for each kind of output its writer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.atlas.fsaverage import PARCELLATIONS
from ..base.errors import InputError
from ..geometry.surface.mesh import VertexData
from ..io import kinds
from ..io.tetrahedra import ANATOMY
from ..jobs.declaration import Arguments, Input, Job, Outcome
from ..jobs.shared import LABELS, doubts_about
from .balls import is_tetrahedral, read_map, read_tetrahedra
from .builder import Builder, link, linked
from .curves import add_outline, listed, read_curves
from .display import colour_by
from .nodes import (
    Node,
    is_a,
    read_model,
    read_points,
    read_shape,
    read_volume,
    segments_with_values,
    shape_name,
)
from .request import Request, building
from .surface_links import read_drawing, require_map
from .tissue_nodes import read_mask, read_tissues
from .transfers import read_movable
from .value_models import ValueModel, array_names

Reader = Callable[[Node, Input, Request], Any]


def _segments(node: Node, each: Input, request: Request) -> list[str]:
    """The segments that were chosen of a segmentation. The job's function then gets them alone."""
    if not is_a(node, "vtkMRMLSegmentationNode"):
        return []
    chosen = request.values.pop(each.segments, [])
    chosen = [*chosen, *segments_with_values(node, request.values.pop(LABELS.name, []))]
    request.names[each.name] = shape_name(node, chosen)
    return chosen


def _surface(node: Node, each: Input, request: Request) -> Any:
    surface = read_model(node)
    if (anatomy := linked(node, "anatomy")) is not None:
        request.doubts.append(
            f"{node.GetName()!r} is a map, and is taken as it is shown. For true millimetres, "
            f"choose its anatomy, {anatomy.GetName()!r}."
        )
    return surface


def _outline(node: Node, each: Input, request: Request) -> Any:
    if is_a(node, "vtkMRMLModelNode"):
        return _surface(node, each, request)
    return read_shape(node, _segments(node, each, request))


def _shape(node: Node, each: Input, request: Request) -> Any:
    return read_tetrahedra(node) if is_tetrahedral(node) else _outline(node, each, request)


def _anything(node: Node, each: Input, request: Request) -> Any:
    return read_curves([node]) if is_a(node, "vtkMRMLMarkupsNode") else _shape(node, each, request)


def _anatomy(node: Node, each: Input, request: Request) -> Any:
    shared = request.originals.get(each.of) if node is request.given.get(each.of) else None
    request.originals[each.name] = model = shared or ValueModel.read(node)
    return model.measured


def _map(node: Node, each: Input, request: Request) -> Any:
    require_map(node)
    request.originals[each.name] = model = ValueModel.read(node)
    return model.shown


def _labels(node: Node, each: Input, request: Request) -> Any:
    return read_mask(node, _segments(node, each, request))


def _seeds(node: Node, each: Input, request: Request) -> Any:
    return read_points(node) if is_a(node, "vtkMRMLMarkupsNode") else _labels(node, each, request)


def _tissues(node: Node, each: Input, request: Request) -> Any:
    labels, warnings = read_tissues(node)
    request.doubts.extend(warnings)
    return labels


def _markups(node: Node, each: Input, request: Request) -> Any:
    if not each.of:
        return read_curves([node])
    drawing, request.originals[each.name] = read_drawing(request.given[each.of], node)
    return [drawing]


def _array(name: Any, each: Input, request: Request) -> VertexData:
    if is_a(name, "vtkMRMLModelNode") and (not each.of or each.kind is kinds.PROJECTED):
        return _other_mesh(name, labels_only=not each.of)
    if not each.of and isinstance(name, str) and each.kind is kinds.PARCELLATION:
        return kinds.read_parcellation(Path(name))
    if not each.of:
        raise InputError(f"Give the {each.name} as models that have them as arrays.")
    if not isinstance(name, str):
        raise InputError(f"Give the {each.name} by the name of an array of the model.")
    return kinds.named_array(request.values[each.of], name)


def _other_mesh(model: Node, labels_only: bool) -> VertexData:
    """The arrays of a model on a standard mesh. The atlas has its own two parcellations."""
    surface = read_model(model)
    names = array_names(model)
    if labels_only:
        names = [name for name in surface.label_tables if name not in PARCELLATIONS]
    if not names:
        raise InputError(f"{model.GetName()!r} has no {'labels' if labels_only else 'array'}.")
    tables = {name: table for name, table in surface.label_tables.items() if name in names}
    return VertexData({name: surface.point_data[name] for name in names}, tables, surface.metadata)


def _ball(node: Node, each: Input, request: Request) -> Any:
    source, ball = read_map(node)
    return ball.with_point_data({**source.point_data, ANATOMY: source.points})


READERS: dict[kinds.Kind, Reader] = {
    kinds.SURFACE: _surface,
    kinds.ANATOMY: _anatomy,
    kinds.MAP: _map,
    kinds.REGISTERED: _map,
    kinds.OUTLINE: _outline,
    kinds.SHAPE: _shape,
    kinds.ANYTHING: _anything,
    kinds.IMAGE: lambda node, *_: read_volume(node),
    kinds.LABELS: _labels,
    kinds.TISSUES: _tissues,
    kinds.SEEDS: _seeds,
    kinds.POINTS: lambda node, *_: read_points(node),
    kinds.MARKUPS: _markups,
    kinds.CURVES: lambda node, *_: read_curves([node]),
    kinds.MOVABLE: read_movable,
    kinds.VALUES: _array,
    kinds.ARRAY: _array,
    kinds.PROJECTED: _array,
    kinds.PARCELLATION: _array,
    kinds.STUDY: lambda text, *_: Path(text).absolute(),
    kinds.SOLID: lambda node, *_: read_tetrahedra(node),
    kinds.BALL: _ball,
}


def read_request(job: Job, given: Arguments) -> Request:
    """Check a job's settings, and read its nodes."""
    request = Request(job, job.checked(given))
    request.values.update(job.keywords(request.given, {}))
    for each in job.inputs:
        # A map knows its anatomy.
        node = request.given.get(
            each.name, given.get(each.of) if each.kind is kinds.ANATOMY else None
        )
        if node is None and not each.required:
            continue
        nodes: list[Node] = listed(node) if each.repeatable else [node]
        parts = [READERS[each.kind](one, each, request) for one in nodes]
        names = [one if isinstance(one, str) else one.GetName() for one in nodes]
        request.values[each.name] = each.kind.join(parts) if each.repeatable else parts[0]
        request.names.setdefault(each.name, names if each.repeatable else names[0])
    for setting in job.settings:
        if setting.named_after:
            request.values.setdefault(setting.name, request.names[setting.named_after])
    request.doubts.extend(doubts_about(job, request.values, request.names))
    return request


def _add_overlay(builder: Builder, name: str, overlay: kinds.Overlay) -> Node:
    model = builder.model(name, kinds.with_values(overlay.surface, VertexData(overlay.arrays)))
    colour_by(model, first := next(iter(overlay.arrays)), first)
    return model


def _add_markups(builder: Builder, name: str, markups: list[Any]) -> Node:
    nodes = [add_outline(builder, f"{name} {each.name}", each, None) for each in markups]
    return nodes[0]


WRITERS: dict[kinds.Kind, Callable[[Builder, str, Any], Node]] = {
    kinds.SURFACE: Builder.model,
    kinds.ANATOMY: Builder.model,
    kinds.MAP: Builder.model,
    kinds.SURFACE_WITH_VALUES: Builder.model,
    kinds.SURFACE_WITH_CELL_VALUES: Builder.model,
    kinds.OVERLAY: _add_overlay,
    kinds.IMAGE: Builder.volume,
    kinds.LABELS: partial(Builder.volume, kind="vtkMRMLLabelMapVolumeNode"),
    kinds.TISSUES: Builder.segmentation,
    kinds.WARP: Builder.warp,
    kinds.MARKUPS: _add_markups,
    kinds.CURVES: _add_markups,
    kinds.SOLID: Builder.solid,
    kinds.BALL: Builder.solid,
    kinds.TABLE: Builder.table,
}


def add_outputs(request: Request, outcome: Outcome) -> Any:
    """Add a node for each output, and return the first, which refers to the others by name.

    A job without outputs returns its result.
    """
    job = request.job
    outputs = [each for each in job.outputs if each.kind in WRITERS and outcome.part(each)]
    if not outputs:
        return outcome.result
    source = request.given[job.inputs[0].name]
    name = f"{source.GetName()} {job.name}"
    with building(f"{name} results", source) as builder:
        main = WRITERS[outputs[0].kind](builder, name, outcome.part(outputs[0]))
        builder.record(main, job.name, source, request.settings, outcome.result.evidence())
        for each in outputs[1:]:
            role = each.name.removesuffix("_out")
            link(main, role, WRITERS[each.kind](builder, f"{name} {role}", outcome.part(each)))
        return main
