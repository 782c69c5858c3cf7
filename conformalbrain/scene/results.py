"""The nodes that stand for each kind of result."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer
from scipy import ndimage

from ..anatomy.genus.correction import ADDED, REMOVED
from ..anatomy.genus.extract import CURVATURE, GenusZeroSurface
from ..anatomy.level_set.grow import GrownRegion
from ..base.errors import Fault, InputError, counted
from ..geometry.image import Image, Segment
from ..geometry.surface.operators import mean_curvature
from ..maps.surface_map import SurfaceMap
from .builder import PREFIX, Builder, link, linked
from .display import colour_by, colour_like, disk_placement, patch_placement, placement
from .nodes import Node, is_a, read_segments, segment_ids, world_bounds

CURVATURE_TITLE = "Mean curvature (1/mm)"
_HEADLINES = {
    "fwhm_mm": "FWHM {fwhm_mm:.4g} mm along {computed_on}",
    "vertices_outside": "{vertices:,} vertices of {computed_on} sampled",
    "folds": "{folds:,} folds",
    "angle_error_mean_deg": "mean angle error {angle_error_mean_deg:.2f} degrees",
    "area_residual": "areas within {area_residual:.2f} of their aims, as mean |log2|",
    "length_error_mean_percent": "{area_mm2:,.0f} square mm, with lengths off by "
    "{length_error_mean_percent:.1f}% on average",
    "length_mm": "{length_mm:.2f} mm long on the anatomy",
    "enclosed_mm2": "enclosing {enclosed_mm2:.2f} square mm",
    "coordinates": "coordinates on {vertices:,} vertices",
    "area_kept_percent": "{vertices:,} vertices, with {area_kept_percent:.0f}% of the area",
    "covered_percent": "{pixels[0]} by {pixels[1]} pixels of {array}",
    "landmark_error_mm": "landmarks within {landmark_error_mm:.3f} mm of their partners",
    "voxels_changed_percent": "genus {genus_before} became {genus}, {voxels_changed:,} voxels "
    "changed ({voxels_changed_percent:.2g}%)",
    "edge_contrast_used": "{volume_mm3:,.0f} cubic mm after {steps:,} steps",
    "smallest_dihedral_deg": "{cells:,} tetrahedra of {size:.3g} mm, Dice {dice:.3f} to the input",
    "jacobian_median": "{cells:,} tetrahedra, {inverted:,} inverted, median dilatation "
    "{dilatation_median:.2f}",
    "points_carried": "points carried: {points_carried:,}",
    "voxels_a_side": "{voxels_a_side} voxels a side",
    "voxels_with_coordinates": "{voxels_with_coordinates:,} voxels inside the anatomy",
    "negative_jacobian_share": "the warped mesh overlaps the fixed one with Dice {dice:.3f}",
}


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


def add_region(
    builder: Builder, name: str, source: Node, result: GrownRegion, chosen: Mapping[str, Any]
) -> Node:
    """Add a grown region as a segmentation, which is returned, and as a model."""
    segment = Segment(name, 1, colour=(0.3, 0.7, 0.9))
    region = builder.segmentation(name, Image(result.mask.voxels, result.mask.affine, (segment,)))
    region.GetDisplayNode().SetVisibility2DOutline(False)
    builder.record(region, "region", source, {**result.settings, **chosen}, result.evidence())
    model = builder.model(f"{name} surface", result.surface)
    model.GetDisplayNode().SetColor(segment.colour)
    model.GetDisplayNode().SetVisibility2D(True)
    link(model, "source", source)
    link(region, "surface", model)
    return region


def add_map(
    builder: Builder, name: str, source: Node, result: SurfaceMap, chosen: Mapping[str, Any]
) -> Node:
    """Add a map of the model `source`, shown beside it by a transform; return the map."""
    kind, anatomy, mapped = result.settings["to"], result.source, result.surface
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
    builder.record(model, kind, source, {**result.settings, **chosen}, result.evidence())
    if result.repairs or kind != "sphere":
        twin = builder.model(f"{model.GetName()} anatomy", anatomy)
        twin.GetDisplayNode().SetVisibility(False)
        link(twin, "source", source)
        link(model, "anatomy", twin)
    else:
        link(model, "anatomy", source)
    return model


def evidence_of(result: Node) -> dict[str, Any]:
    """The evidence that a result node carries."""
    return dict(json.loads(result.GetAttribute(PREFIX + "evidence") or "{}"))


def facts_of(evidence: Mapping[str, Any]) -> list[str]:
    """The main figures, each in a few words."""
    return [text.format(**evidence) for key, text in _HEADLINES.items() if key in evidence]


def headline(result: Node) -> str:
    """One line on a result, with anything that its user must not miss."""
    found = evidence_of(result)
    facts = facts_of(found)
    if "volumes_ml" in found:
        facts += _cortex_facts(found)
    notes = [*found.get("warnings", []), *found.get("fallbacks", [])]
    for where, part in (("", found), (" on A", found.get("a", {})), (" on B", found.get("b", {}))):
        tidied = [each for each in part.get("repairs", []) if each["kind"] == "tidied_curve"]
        notes += [f"Tidied{where}: {each['description']}." for each in tidied]
    repairs = found.get("repairs", [])
    notes += [f"Also {each['description']}." for each in repairs if each["kind"] == "extended_cut"]
    source = linked(result, "source")
    if "folds" in found and source is not None:
        notes += evidence_of(source).get("warnings", [])
    if found.get("folds"):
        notes.append("This map is folded: do not measure on it.")
    if found.get("inverted"):
        notes.append("This map is not one-to-one: colour it by inverted to see where.")
    return " ".join([f"{result.GetName()}: {', '.join(facts)}.", *notes])


def _cortex_facts(found: Mapping[str, Any]) -> list[str]:
    surfaces = [part for part in found.values() if isinstance(part, dict) and "genus" in part]
    genus = max(part["genus"] for part in surfaces)
    facts = [f"{counted(len(surfaces), 'surface')} of genus {genus}"]
    for side, role in (("left", "lh.pial"), ("right", "rh.pial")):
        if thickness := found.get(role, {}).get("thickness_median_mm"):
            facts.append(f"{side} median thickness {thickness:.2f} mm")
    return facts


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
