"""`inspect`: what a file or a node is, and what can be done with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..anatomy.genus.correction import mask_topology
from ..base.errors import Fault, InputError, SurfaceError, counted
from ..base.progress import Progress
from ..base.results import Result
from ..geometry.image import Image, select_mask, whole_labels
from ..geometry.solid.check import inspect_tetrahedra
from ..geometry.solid.faults import TetMeshError
from ..geometry.solid.mesh import TetMesh
from ..geometry.solid.tetrahedra import signed_volumes, smallest_dihedrals
from ..geometry.surface.mesh import Surface, VertexData
from ..geometry.surface.repair import inspect_surface
from ..io import kinds
from .declaration import Job, argument
from .shared import LABELS, SCAN_WARNING, SEGMENTS, looks_like_a_scan, measured_in


@dataclass(frozen=True, eq=False)
class Description(Result):
    """What an input is."""

    summary: str
    """In a line, as "closed, genus 0, 1,280 triangles"."""
    faults: tuple[Fault, ...] = ()
    """What keeps a mesh from being mapped as it is."""
    rebuildable: bool = True
    """Whether genus correction can make a surface of it."""
    tetrahedral: bool = False
    obstacle: str = ""
    """Why an image outlines no structure."""
    advice: str = ""
    """What can be done next. The evidence of `inspect` has always called this its verdict."""

    def evidence(self) -> dict[str, Any]:
        return {**super().evidence(), "verdict": self.advice or self.verdict}


def _compute(
    shape: Any, progress: Progress, labels: Sequence[int] = (), segment: Sequence[str] = ()
) -> Description:
    progress(0.0, "Checking the input")
    if isinstance(shape, Image):
        return _image(shape, [*labels, *segment])
    if labels or segment:
        raise InputError("Labels choose voxels of a label map; a model has none.")
    if isinstance(shape, Surface | TetMesh):
        found = _surface(shape) if isinstance(shape, Surface) else _solid(shape)
        facts = {**found.measured, "arrays": [*shape.point_data, *shape.cell_data]}
        finite = shape.points[np.isfinite(shape.points).all(axis=1)]
        if len(finite):
            facts |= {"lowest_ras_mm": finite.min(axis=0), "highest_ras_mm": finite.max(axis=0)}
        return replace(found, measured=facts)
    if isinstance(shape, VertexData):
        sizes = (f"{name}: {len(values):,} values" for name, values in shape.arrays.items())
        return _plain("vertex values", "; ".join(sizes), arrays=list(shape.arrays))
    if isinstance(shape, list):
        parts = (
            f"{each.name}: {each.kind}, {counted(len(each.points), 'point')}" for each in shape
        )
        return _plain("markups", "; ".join(parts), points=sum(len(each.points) for each in shape))
    return _plain("FreeSurfer label", counted(len(shape), "vertex", "vertices"))


def _plain(kind: str, summary: str, **facts: Any) -> Description:
    return Description(summary, measured={"kind": kind, "summary": summary, **facts})


def _surface(surface: Surface) -> Description:
    found = inspect_surface(surface)
    line = f"{found.summary}, {len(found.surface.faces):,} triangles"
    if found.repairs:
        line += f" (in a copy: {', '.join(repair.description for repair in found.repairs)})"
    return Description(
        line,
        found.faults,
        rebuildable=found.euler_number is not None,
        advice=str(SurfaceError(found.faults)) if found.faults else "Ready to flatten.",
        checks=found.checks,
        measured={"kind": "surface", **measured_in(found.evidence())},
    )


def _solid(mesh: TetMesh) -> Description:
    found = inspect_tetrahedra(mesh)
    facts = {"kind": "tetrahedral mesh", **measured_in(found.evidence())}
    if found.pieces:
        facts["volume_mm3"] = signed_volumes(found.mesh.points, found.mesh.cells).sum()
        angles = smallest_dihedrals(found.mesh.points, found.mesh.cells)
        facts["smallest_dihedral_degrees"] = angles.min()
    return Description(
        found.summary,
        tuple(found.faults),
        rebuildable=False,
        tetrahedral=True,
        advice=str(TetMeshError(found.faults)) if found.faults else "Ready to map to the ball.",
        checks=found.checks,
        measured=facts,
    )


def _image(image: Image, labels: Sequence[int | str]) -> Description:
    size = " x ".join(map(str, image.voxels.shape)) + " voxels"
    grid = {"shape": image.voxels.shape, "spacing_mm": image.spacing}
    scan = _plain("image", size, **grid, type=str(image.voxels.dtype))
    try:
        if not labels and looks_like_a_scan(image):
            return replace(scan, summary=f"{size}. {SCAN_WARNING.removesuffix('.')}")
        mask = select_mask(image, labels).voxels
    except InputError as error:
        if labels:
            raise
        if image.voxels.any():
            return replace(scan, obstacle=str(error))
        facts = {**scan.measured, "kind": "label map", "summary": "empty", "labels": []}
        return Description("empty", obstacle=str(error), measured=facts)
    values = whole_labels(image)
    topology = mask_topology(mask)
    facts = {
        **scan.measured,
        "kind": "segmentation" if image.segments else "label map",
        "summary": str(topology),
        "labels": np.unique(values[values != 0]),
        **({"segments": list(map(asdict, image.segments))} if image.segments else {}),
        "voxels": int(np.count_nonzero(mask)),
        "pieces": topology.pieces,
        "cavities": topology.cavities,
        "genus": topology.handles,
    }
    advice = "`conformalbrain surface` makes a genus-zero surface of it."
    return Description(f"{facts['voxels']:,} voxels, {topology}", advice=advice, measured=facts)


INSPECT = Job(
    "inspect",
    "Say what a file is, its topology and its faults.",
    _compute,
    inputs=(argument("shape", kinds.ANYTHING, "FILE", segments="segment"),),
    settings=(LABELS, SEGMENTS),
)
