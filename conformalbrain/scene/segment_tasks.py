"""The tasks that start from a scan: the cortex, and a region grown from seeds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..anatomy.cortex.scan import accepted
from ..anatomy.cortex.segmentation import Cortex, segment_from_labels
from ..anatomy.level_set.grow import GrownRegion, grow_region
from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.image import Image
from ..pipeline import segment_cortex
from .builder import link, linked
from .cortex import add_cortex, hide_cortex, is_cortex, link_scan
from .nodes import Node, is_a, read_points, read_volume, shape_name
from .results import add_region
from .tasks import Task, building
from .tissue_nodes import read_mask, read_tissues


def describe_scan(volume: Node) -> str:
    """The size of a T1 and any warnings; `InputError` if it is plainly not one."""
    t1 = read_volume(volume)
    warnings = accepted(t1)[1]
    size = "{} x {} x {} voxels of {:.3g} x {:.3g} x {:.3g} mm."
    return " ".join([size.format(*t1.voxels.shape, *t1.spacing), *warnings])


def _mask(node: Node | None, segment: str | None) -> Image | None:
    return None if node is None else read_mask(node, segment)


def _name(node: Node | None, segment: str | None = None) -> str | None:
    return None if node is None else shape_name(node, segment)


def cortex_task(
    volume: Node,
    brain_mask: Node | None = None,
    brain_segment: str | None = None,
    lesion: Node | None = None,
    lesion_segment: str | None = None,
) -> Task:
    """Ends in a tissue segmentation node, which refers to its models."""
    work = partial(
        segment_cortex,
        read_volume(volume),
        brain_mask=_mask(brain_mask, brain_segment),
        lesion=_mask(lesion, lesion_segment),
    )
    chosen = {
        "brain_mask": _name(brain_mask, brain_segment),
        "lesion": _name(lesion, lesion_segment),
    }

    def finish(cortex: Cortex) -> Node:
        with building(volume, f"{volume.GetName()} cortex") as builder:
            return add_cortex(builder, volume.GetName(), volume, cortex, chosen)

    return Task(work, finish)


def rebuild_task(
    tissues: Node,
    volume: Node | None = None,
    lesion: Node | None = None,
    lesion_segment: str | None = None,
) -> Task:
    """As `cortex_task`, from given tissues. Ours remember their scan."""
    labels, warnings = read_tissues(tissues)
    scan = linked(tissues, "scan") if volume is None else volume
    t1 = None if scan is None else read_volume(scan)
    work = partial(segment_from_labels, labels, t1=t1, lesion=_mask(lesion, lesion_segment))
    name = f"{(tissues if scan is None else scan).GetName()} rebuilt"
    chosen = {"scan": _name(scan), "lesion": _name(lesion, lesion_segment)}

    def finish(cortex: Cortex) -> Node:
        findings = {**cortex.findings, "warnings": cortex.findings["warnings"] + warnings}
        with building(tissues, f"{name} cortex") as builder:
            made = add_cortex(builder, name, tissues, replace(cortex, findings=findings), chosen)
            if scan is not None and scan.GetScene() is not None:
                link_scan(made, scan)
        if is_cortex(tissues):
            hide_cortex(tissues)
        return made

    return Task(work, finish)


def _seeds(node: Node, segment: str | None) -> Image | Array:
    if not is_a(node, "vtkMRMLMarkupsNode"):
        return read_mask(node, segment)
    points = read_points(node)
    if not len(points):
        raise InputError(f"{node.GetName()!r} holds no point. Place one inside the structure.")
    return points


def grow_task(volume: Node, seeds: Node, segment: str | None = None, **options: Any) -> Task:
    """Ends in a segmentation node with one segment, which refers to its model."""
    work = partial(grow_region, read_volume(volume), _seeds(seeds, segment), **options)
    name = f"{shape_name(seeds, segment)} grown"

    def finish(result: GrownRegion) -> Node:
        with building(volume, f"{name} region") as builder:
            region = add_region(builder, name, volume, result, {"segment": segment})
            if seeds.GetScene() is not None:
                link(region, "seeds", seeds)
            return region

    return Task(work, finish)
