"""The nodes that stand for each kind of result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import Fault
from ..flatten.sphere import SurfaceMap
from ..image import Image, Segment
from ..mesh.operators import mean_curvature
from ..segment.extract import CURVATURE, GenusZeroSurface
from ..segment.genus import ADDED, REMOVED
from .builder import Builder, link
from .display import colour_by, colour_like, placement
from .nodes import Node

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


def add_map(
    builder: Builder, name: str, source: Node, result: SurfaceMap, chosen: Mapping[str, Any]
) -> Node:
    """Add a map of the model `source`, shown beside it by a transform; return the map."""
    kind, anatomy, mapped = result.settings["to"], result.source, result.surface
    if CURVATURE not in mapped.point_data:
        mapped = mapped.with_point_data({CURVATURE: mean_curvature(anatomy.points, anatomy.faces)})
    matrix = placement(builder.scene, anatomy.points, flat=kind != "sphere")
    model = builder.model(f"{name} {kind}", mapped)
    model.SetAndObserveTransformNodeID(
        builder.transform(f"{model.GetName()} placement", matrix).GetID()
    )
    if not colour_like(model, source):
        colour_by(model, CURVATURE, CURVATURE_TITLE)
    builder.record(model, kind, source, {**result.settings, **chosen}, result.evidence())
    if result.repairs or kind != "sphere":
        twin = builder.model(f"{model.GetName()} anatomy", anatomy)
        twin.GetDisplayNode().SetVisibility(False)
        link(twin, "source", source)
        link(model, "anatomy", twin)
    else:
        link(model, "anatomy", source)
    return model


def add_faults(builder: Builder, source: Node, faults: Sequence[Fault]) -> Node:
    """Add a point list with a point at each fault."""
    positions = [position for fault in faults for position in fault.positions]
    labels = [
        f"{fault.kind.replace('_', ' ')} {number + 1}"
        for fault in faults
        for number in range(len(fault.positions))
    ]
    node = builder.points(f"{source.GetName()} faults", positions, labels)
    node.GetDisplayNode().SetPointLabelsVisibility(len(labels) <= 20)
    node.GetDisplayNode().SetOccludedVisibility(True)
    link(node, "source", source)
    return node
