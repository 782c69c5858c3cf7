"""`conformalbrain inspect`."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.genus.correction import mask_topology
from ..base.errors import InputError, SurfaceError, counted
from ..geometry.image import Image, select_mask, whole_labels
from ..geometry.solid.check import inspect_tetrahedra
from ..geometry.solid.faults import TetMeshError
from ..geometry.solid.mesh import TetMesh
from ..geometry.solid.tetrahedra import signed_volumes, smallest_dihedrals
from ..geometry.surface.mesh import Surface
from ..geometry.surface.repair import inspect_surface
from ..io import gifti, markups, vertex_list
from ..io.files import ending, unpacked_name
from ..io.images import is_image
from ..io.tetrahedra import read_shape
from ..io.units import MESH_OPTIONS
from ..io.values import is_values_file, read_values
from ..pipeline import MOST_LABELS
from .common import Console, Evidence, add_command, add_options
from .surface import read_input


def register(commands: Any) -> None:
    parser = add_command(
        commands, "inspect", "Say what a file is, its topology and its faults.", run
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    add_options(parser, *MESH_OPTIONS)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    path = arguments.file
    if ending(unpacked_name(path), markups.ENDINGS):
        found = markups.read_markups(path)
        summary = "; ".join(f"{m.name}: {m.kind}, {counted(len(m.points), 'point')}" for m in found)
        return {"kind": "markups", "summary": summary, "points": sum(len(m.points) for m in found)}
    if ending(path, vertex_list.ENDINGS):
        count = len(vertex_list.listed_vertices(path))
        return {"kind": "FreeSurfer label", "summary": counted(count, "vertex", "vertices")}
    try:
        shape = read_input(read_shape, path, arguments, console)
    except InputError:
        if other := _other(path):
            return other
        raise
    return _image(shape) if isinstance(shape, Image) else _mesh(shape, arguments.json)


def _other(path: Path) -> Evidence | None:
    if not is_image(path) and (ending(path, gifti.ENDINGS) or is_values_file(path)):
        arrays = read_values(path).arrays
        summary = "; ".join(f"{name}: {len(values):,} values" for name, values in arrays.items())
        return {"kind": "vertex values", "summary": summary, "arrays": list(arrays)}
    return None


def _mesh(mesh: Surface | TetMesh, as_json: bool) -> Evidence:
    if isinstance(mesh, Surface):
        found = inspect_surface(mesh)
        evidence, faults = {"kind": "surface", **found.evidence()}, found.faults
        verdict = str(SurfaceError(faults)) if faults else "Ready to flatten."
    else:
        solid = inspect_tetrahedra(mesh)
        evidence, faults = {"kind": "tetrahedral mesh", **solid.evidence()}, solid.faults
        verdict = str(TetMeshError(faults)) if faults else "Ready to map to the ball."
        if solid.pieces:
            points, cells = solid.mesh.points, solid.mesh.cells
            evidence["volume_mm3"] = signed_volumes(points, cells).sum()
            evidence["smallest_dihedral_degrees"] = smallest_dihedrals(points, cells).min()
    evidence["arrays"] = [*mesh.point_data, *mesh.cell_data]
    finite = mesh.points[np.isfinite(mesh.points).all(axis=1)]
    if len(finite):
        evidence |= {"lowest_ras_mm": finite.min(axis=0), "highest_ras_mm": finite.max(axis=0)}
    if not as_json:
        evidence["faults"] = [str(fault) for fault in faults]
    evidence["verdict"] = verdict
    return evidence


def _image(image: Image) -> Evidence:
    voxels = image.voxels
    evidence: Evidence = {
        "kind": "image",
        "summary": " x ".join(map(str, voxels.shape)) + " voxels",
        "shape": voxels.shape,
        "spacing_mm": image.spacing,
        "type": str(voxels.dtype),
    }
    try:
        labels = whole_labels(image)
    except InputError:
        return evidence
    values = np.unique(labels[labels != 0])
    if len(values) > MOST_LABELS or (voxels.ndim == 4 and not image.segments):
        return evidence
    evidence |= {"kind": "segmentation" if image.segments else "label map", "labels": values}
    if image.segments:
        evidence["segments"] = [asdict(segment) for segment in image.segments]
    if not len(values):
        return {**evidence, "summary": "empty"}
    mask = select_mask(image).voxels
    topology = mask_topology(mask)
    return evidence | {
        "summary": str(topology),
        "voxels": int(np.count_nonzero(mask)),
        "pieces": topology.pieces,
        "cavities": topology.cavities,
        "genus": topology.handles,
        "verdict": "`conformalbrain surface` makes a genus-zero surface of it.",
    }
