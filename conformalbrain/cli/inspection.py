"""`conformalbrain inspect`."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, SurfaceError, counted
from ..image import Image, select_mask, whole_labels
from ..io import gifti, images, markups, vtk_formats
from ..io.files import ending, reading
from ..io.surfaces import read_surface
from ..io.values import is_values_file, read_values
from ..mesh.polydata import tetrahedron_count
from ..mesh.repair import inspect_surface
from ..mesh.surface import Surface
from ..options import SPACE
from ..pipeline import MOST_LABELS
from ..segment.genus import mask_topology
from .common import Console, Evidence, add_command, add_options


def register(commands: Any) -> None:
    parser = add_command(
        commands, "inspect", "Say what a file is, its topology and its faults.", run
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    add_options(parser, SPACE)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    path = arguments.file
    if ending(path, images.ENDINGS):
        return _image(images.read_image(path))
    if ending(path, markups.ENDINGS):
        found = markups.read_markups(path)
        summary = "; ".join(f"{m.name}: {m.kind}, {counted(len(m.points), 'point')}" for m in found)
        return {"kind": "markups", "summary": summary, "points": sum(len(m.points) for m in found)}
    try:
        return _surface(read_surface(path, space=arguments.space), arguments.json)
    except InputError:
        if other := _other(path):
            return other
        raise


def _other(path: Path) -> Evidence | None:
    if ending(path, gifti.ENDINGS) or is_values_file(path):
        arrays = read_values(path).arrays
        summary = "; ".join(f"{name}: {len(values):,} values" for name, values in arrays.items())
        return {"kind": "vertex values", "summary": summary, "arrays": list(arrays)}
    if ending(path, vtk_formats.READ):
        with reading(path, "a surface") as file:
            mesh = vtk_formats.read_mesh(file)[0]
        if count := tetrahedron_count(mesh):
            summary = counted(count, "tetrahedron", "tetrahedra")
            sizes = {"vertices": mesh.GetNumberOfPoints(), "tetrahedra": count}
            return {"kind": "tetrahedral mesh", "summary": summary, **sizes}
    return None


def _surface(surface: Surface, as_json: bool) -> Evidence:
    found = inspect_surface(surface)
    evidence = {
        "kind": "surface",
        **found.evidence(),
        "arrays": [*surface.point_data, *surface.cell_data],
    }
    finite = surface.points[np.isfinite(surface.points).all(axis=1)]
    if len(finite):
        evidence |= {"lowest_ras_mm": finite.min(axis=0), "highest_ras_mm": finite.max(axis=0)}
    if not as_json:
        evidence["faults"] = [str(fault) for fault in found.faults]
    evidence["verdict"] = str(SurfaceError(found.faults)) if found.faults else "Ready to flatten."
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
