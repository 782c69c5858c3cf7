"""The nodes of a grown region, a genus-zero surface, a map, and a model's faults."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import slicer
from scipy import ndimage

from ..anatomy.genus.correction import ADDED, REMOVED
from ..anatomy.genus.extract import CURVATURE, GenusZeroSurface
from ..base.errors import Fault, InputError
from ..geometry.image import Image, Segment
from ..geometry.surface.operators import mean_curvature
from ..maps.surface_map import SurfaceMap
from .builder import Builder, evidence_of, link, linked
from .display import colour_by, colour_like, disk_placement, patch_placement, placement, thin_labels
from .nodes import Node, is_a, read_segments, segment_ids, world_bounds
from .request import Request, building

CURVATURE_TITLE = "Mean curvature (1/mm)"


def add_surface(
    builder: Builder, name: str, source: Node, result: GenusZeroSurface, chosen: Mapping[str, Any]
) -> Node:
    """Add a genus-zero model, its corrected mask and its changed voxels; return the model."""
    model = builder.model(f"{name} genus 0", result.surface)
    colour_by(model, CURVATURE, CURVATURE_TITLE)
    model.GetDisplayNode().SetVisibility2D(True)
    builder.record(model, "surface", source, {**result.settings, **chosen}, result.evidence())
    correction = result.correction
    parts = {
        "mask": (correction.mask, [Segment("corrected", 1, colour=(0.5, 0.68, 0.5))]),
        "changes": (
            correction.changes,
            [
                Segment("removed", REMOVED, 0, (0.9, 0.2, 0.1)),
                Segment("added", ADDED, 0, (0.1, 0.6, 1.0)),
            ],
        ),
    }
    for role, (image, segments) in parts.items():
        node = builder.segmentation(
            f"{name} genus 0 {role}", Image(image.voxels, image.affine, tuple(segments))
        )
        node.GetDisplayNode().SetVisibility(False)
        link(node, "source", source)
        link(model, role, node)
    return model


def present_surface(request: Request, outcome: Any) -> Node:
    """Add a genus-zero model."""
    source = request.given["shape"]
    name = request.names["shape"]
    with building(f"{name} genus correction", source) as builder:
        chosen = {key: request.settings[key] for key in ("segment", "labels")}
        return add_surface(builder, name, source, outcome.result, chosen)


def present_region(request: Request, outcome: Any) -> Node:
    """Add a grown region as a segmentation, which is returned, and as a model."""
    source = request.given["image"]
    name = f"{request.names['seeds']} grown"
    result = outcome.result
    segment = Segment(name, 1, colour=(0.3, 0.7, 0.9))
    with building(f"{name} region", source) as builder:
        region = builder.segmentation(name, replace(result.mask, segments=(segment,)))
        region.GetDisplayNode().SetVisibility2DOutline(False)
        builder.record(region, "region", source, request.settings, result.evidence())
        model = builder.model(f"{name} surface", result.surface)
        model.GetDisplayNode().SetColor(segment.colour)
        model.GetDisplayNode().SetVisibility2D(True)
        link(model, "source", source)
        link(region, "surface", model)
        link(region, "seeds", request.given["seeds"])
        return region


def add_map(
    builder: Builder, name: str, source: Node, result: SurfaceMap, chosen: Mapping[str, Any]
) -> Node:
    """Add a map of the model `source`, shown beside it by a transform; return the map."""
    kind = result.settings["to"]
    anatomy = result.source
    mapped = result.surface
    if CURVATURE not in mapped.point_data:
        mapped = mapped.with_point_data({CURVATURE: mean_curvature(anatomy.points, anatomy.faces)})
    if kind == "patch":
        matrix = patch_placement(builder.scene, world_bounds(source), mapped.points)
    elif kind == "disk":
        matrix = disk_placement(builder.scene, anatomy.points)
    else:
        matrix = placement(builder.scene, anatomy.points, flat=kind == "plane")
    model = builder.model(f"{name} {kind}{' FOLDED' if result.distortion.folds else ''}", mapped)
    model.SetAndObserveTransformNodeID(
        builder.transform(f"{model.GetName()} placement", matrix).GetID()
    )
    if not colour_like(model, source):
        colour_by(model, CURVATURE, CURVATURE_TITLE)
    builder.record(model, kind, source, {**chosen, **result.settings}, result.evidence())
    if result.repairs or kind != "sphere":
        twin = builder.model(f"{model.GetName()} anatomy", anatomy)
        twin.GetDisplayNode().SetVisibility(False)
        link(twin, "source", source)
        link(model, "anatomy", twin)
    else:
        link(model, "anatomy", source)
    return model


def show_changes(model: Node, visible: bool) -> None:
    """Show or hide the voxels that genus correction changed, and jump to the largest change."""
    changes = linked(model, "changes") if is_a(model, "vtkMRMLNode") else None
    if changes is None:
        raise InputError(
            "This node is not a result of genus correction, or its changes were deleted."
        )
    changes.SetDisplayVisibility(visible)
    if visible and evidence_of(model)["voxels_changed"]:
        image = read_segments(changes, segment_ids(changes, None))
        cluster = ndimage.label(image.voxels, np.ones((3, 3, 3)))[0]
        voxels = np.argwhere(cluster == np.bincount(cluster[cluster > 0]).argmax())
        position = image.positions(voxels[len(voxels) // 2])
        jump = slicer.vtkMRMLSliceNode
        jump.JumpAllSlices(model.GetScene(), *position, jump.CenteredJumpSlice)


def add_faults(source: Node, faults: Sequence[Fault]) -> Node | None:
    """Add a point list with a point at each fault of a model; None if there is none to show."""
    positions = [position for fault in faults for position in fault.positions]
    labels = [
        f"{fault.kind.replace('_', ' ')} {number + 1}"
        for fault in faults
        for number in range(len(fault.positions))
    ]
    if not positions:
        return None
    with building(f"{source.GetName()} inspection", source) as builder:
        node = builder.points(f"{source.GetName()} faults", positions, labels)
    thin_labels(node, source)
    node.GetDisplayNode().SetOccludedVisibility(True)
    link(node, "source", source)
    return node
