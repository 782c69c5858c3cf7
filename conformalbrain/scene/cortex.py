"""The nodes that stand for a cortex: its tissues, and a model for each surface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import slicer

from ..analysis.atlas.brain import LabelledCortex
from ..analysis.atlas.fsaverage import PARCELLATIONS
from ..anatomy.cortex.labels import MASS_NAME
from ..anatomy.cortex.places import places_of
from ..anatomy.cortex.scan import accepted, voxel_size_check
from ..anatomy.cortex.segmentation import ROLES, Cortex
from ..anatomy.cortex.surfaces import THICKNESS
from ..anatomy.genus.extract import CURVATURE
from ..base.errors import InputError
from ..base.options import SHOWN_SURFACE
from .atlas_nodes import add_hemisphere, add_ribbons
from .builder import PREFIX, Builder, link, linked, mark
from .display import colour_by, show_legend, shows_regions
from .nodes import Node, is_a, nodes_of, read_volume
from .regions import MAPS, hemispheres_of, show_ribbon
from .request import Request, building
from .results import CURVATURE_TITLE
from .stages import Staged, Stages

_OUTLINES = {"white": (1.0, 0.9, 0.1), "pial": (1.0, 0.2, 0.15), "brain": (0.2, 0.8, 1.0)}
# Fixed ranges let one legend serve both hemispheres, and make subjects comparable.
_CURVATURE = CURVATURE, CURVATURE_TITLE, (-0.3, 0.3)
_COLOURS = {
    "white": _CURVATURE,
    "pial": (THICKNESS, "Thickness (mm)", (0.0, 5.0)),
    "brain": _CURVATURE,
}


def describe_scan(volume: Node) -> str:
    """The size of a T1 and any warnings; `InputError` if it is plainly not one."""
    t1 = read_volume(volume)
    size = "{} x {} x {} voxels of {:.3g} x {:.3g} x {:.3g} mm."
    check = voxel_size_check(accepted(t1))
    warnings = [] if check.verdict == "pass" else [check.warning]
    return " ".join([size.format(*t1.voxels.shape, *t1.spacing), *warnings])


def implied(given: dict[str, Any]) -> dict[str, Any]:
    """Our own tissues remember their scan."""
    remembers = given.get("t1") is None and is_a(given.get("tissues"), "vtkMRMLNode")
    return {"t1": linked(given["tissues"], "scan")} if remembers else {}


@Staged
def present(request: Request, outcome: Any) -> Stages:
    """Add a cortex. It takes the place, on screen, of any earlier one of its scan or tissues."""
    scan: Node = request.given.get("t1")
    source: Node = request.given.get("tissues", scan)
    name = (
        source.GetName()
        if source is scan
        else f"{request.names.get('t1', source.GetName())} rebuilt"
    )
    settings = {**request.settings, "scan": request.names.get("t1")}
    with building(f"{name} cortex", source) as builder:
        tissues = yield from add_cortex.stages(builder, name, source, outcome.result, settings)
        if scan is not None and scan.GetScene() is not None:
            link_scan(tissues, scan)
    for earlier in filter(is_cortex, nodes_of(source.GetScene(), "vtkMRMLSegmentationNode")):
        of_same_scan = scan is not None and linked(earlier, "scan") is scan
        if earlier is not tissues and (earlier is source or of_same_scan):
            hide_cortex(earlier)
    return tissues


@Staged
def add_cortex(
    builder: Builder,
    name: str,
    source: Node,
    cortex: Cortex,
    chosen: Mapping[str, Any] | None = None,
    maps: Sequence[str] = MAPS,
) -> Stages:
    """Add the tissue segmentation, which is returned, with its models and its evidence.

    A cortex with regions also gets these `maps` of each hemisphere.
    """
    evidence = cortex.evidence()
    settings = chosen or {}
    tissues = builder.segmentation(f"{name} tissues", cortex.tissues)
    # The models' outlines are the finer boundary, and the scan must show through.
    tissues.GetDisplayNode().SetVisibility2DOutline(False)
    tissues.GetDisplayNode().SetOpacity2DFill(0.2)
    if is_a(source, "vtkMRMLScalarVolumeNode") and not source.IsA("vtkMRMLLabelMapVolumeNode"):
        link_scan(tissues, source)
    for role, surface in cortex.surfaces.items():
        yield from builder.pause(source)
        model = builder.model(f"{name} {role}", surface)
        model.GetDisplayNode().SetVisibility(False)
        kind = role.split(".")[-1]
        judged = {"verdict": cortex.verdict, "warnings": evidence["warnings"]}
        mark(model, kind, source, settings, {**evidence[role], **judged})
        if kind != "brain" or len(cortex.surfaces) == 1:
            _add_outline(model, _OUTLINES[kind])
        colour_by(model, *_COLOURS[kind])
        link(tissues, role, model)
        link(model, "tissues", tissues)
    yield from builder.pause(source)
    if places := places_of(evidence):
        positions = [place.position for place in places]
        labels = [place.label for place in places]
        link(tissues, "places", builder.points(f"{name} places to check", positions, labels))
    if cortex.suspected_mass:
        mass = builder.segmentation(f"{name} {MASS_NAME}", cortex.suspected_mass)
        mass.GetDisplayNode().SetVisibility2DFill(False)
        if (scan := linked(tissues, "scan")) is not None:
            link_scan(mass, scan)
        link(tissues, "mass", mass)
    builder.record(tissues, "cortex", source, settings, evidence)
    if isinstance(cortex, LabelledCortex) and cortex.hemispheres:
        yield from _add_regions(builder, name, tissues, cortex, maps)
    yield from builder.pause(source)  # showing the result takes a turn of its own
    show_surfaces(tissues, SHOWN_SURFACE.default if len(cortex.surfaces) > 1 else "brain")
    return tissues


def _add_regions(
    builder: Builder, name: str, tissues: Node, cortex: LabelledCortex, maps: Sequence[str]
) -> Stages:
    table = builder.table(f"{name} regions table", cortex.regions)
    link(tissues, "regions", table)
    for side, fit in cortex.hemispheres.items():
        white, pial = (linked(tissues, f"{side}.{kind}") for kind in ("white", "pial"))
        yield from add_hemisphere(builder, f"{name} {side}.", fit, white, pial, table, maps)
    yield from add_ribbons(builder, name, cortex.ribbons, tissues, linked(tissues, "scan"))


def link_scan(tissues: Node, volume: Node) -> None:
    """Remember the scan, for rebuilding and as Segment Editor's source volume."""
    link(tissues, "scan", volume)
    tissues.SetNodeReferenceID(tissues.GetReferenceImageGeometryReferenceRole(), volume.GetID())


def _add_outline(model: Node, colour: tuple[float, float, float]) -> None:
    """A display node of its own gives the slices one plain colour while 3D shows an array."""
    outline = model.GetScene().AddNode(slicer.vtkMRMLModelDisplayNode())
    outline.SetColor(colour)
    outline.SetVisibility3D(False)
    outline.SetVisibility2D(True)
    outline.SetShowMode(outline.ShowIgnore)  # the eye icon is for the surface
    model.AddAndObserveDisplayNodeID(outline.GetID())


def is_cortex(node: Node) -> bool:
    """Whether `add_cortex` returned this node."""
    return is_a(node, "vtkMRMLNode") and node.GetAttribute(PREFIX + "kind") == "cortex"


def surfaces_of(tissues: Node) -> dict[str, Node]:
    """The models of a tissue node that still exist, by role."""
    if not is_cortex(tissues):
        raise InputError("This node is not the tissue segmentation that Cortex Segmentation made.")
    return {role: model for role in ROLES if (model := linked(tissues, role)) is not None}


def show_surfaces(tissues: Node, kind: str) -> None:
    """Show one kind of surface in 3D, since each encloses the last. The outlines stay."""
    tissues.SetAttribute(PREFIX + SHOWN_SURFACE.name, SHOWN_SURFACE.check(kind))
    for role, model in surfaces_of(tissues).items():
        model.GetDisplayNode().SetVisibility(role.endswith(kind))
        if role.endswith(kind):
            show_legend(model)


def show_tissues(tissues: Node) -> None:
    """Where regions are shown, show the tissues, the thickness and the curvature again."""
    if not hemispheres_of(tissues):
        return
    if any(ribbon.GetDisplayVisibility() for ribbon in _ribbons(tissues)):
        show_ribbon(tissues, "")
    for role, model in surfaces_of(tissues).items():
        if shows_regions(model):
            colour_by(model, *_COLOURS[role.split(".")[-1]])


def _ribbons(tissues: Node) -> list[Node]:
    return list(filter(None, (linked(tissues, name) for name in PARCELLATIONS)))


def hide_cortex(tissues: Node) -> None:
    """Make way for a newer result in the same place."""
    findings = filter(None, (linked(tissues, role) for role in ("places", "mass")))
    for node in (tissues, *findings, *_ribbons(tissues), *surfaces_of(tissues).values()):
        for number in range(node.GetNumberOfDisplayNodes()):
            node.GetNthDisplayNode(number).SetVisibility(False)
