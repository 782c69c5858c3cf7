"""`conformalbrain surface`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..anatomy.genus.extract import genus_zero_surface
from ..base.errors import InputError
from ..base.options import SMOOTHING, VOXEL_SIZE
from ..geometry.image import Image, whole_labels
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..io import images
from ..io.files import Staging
from ..io.surfaces import read_surface, surface_format, write_surface
from ..io.tetrahedra import read_shape
from ..io.units import MESH_OPTIONS, UNIT, unit_warnings
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of
from .report_output import add_report, report

Shape = TypeVar("Shape", bound=Surface | TetMesh | Image)


def register(commands: Any) -> None:
    summary = "Make a genus-zero surface of a label map, or rebuild a faulty model as one."
    parser = add_command(commands, "surface", summary, run)
    parser.add_argument(
        "input", type=Path, metavar="LABELS", help="A label map, segmentation or model."
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="The surface."
    )
    add_labels(parser)
    parser.add_argument(
        "--labelmap-out", type=Path, metavar="FILE", help="Also write the corrected mask."
    )
    parser.add_argument(
        "--changes-out",
        type=Path,
        metavar="FILE",
        help="Also write the changed voxels: 1 removed, 2 added.",
    )
    add_report(parser)
    add_options(parser, SMOOTHING, VOXEL_SIZE, *MESH_OPTIONS)


def add_labels(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose labels and segments."""
    parser.add_argument(
        "--label",
        dest="labels",
        type=int,
        action="append",
        default=[],
        metavar="N",
        help="A label to include. Repeatable. Default: all that are not zero.",
    )
    parser.add_argument(
        "--segment",
        dest="labels",
        action="append",
        metavar="NAME",
        help="A segment of a .seg.nrrd file to include. Repeatable.",
    )


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, SMOOTHING, VOXEL_SIZE)
    volumes = {"mask": arguments.labelmap_out, "changes": arguments.changes_out}
    check_outputs([arguments.input], [arguments.output, *volumes.values(), arguments.report_out])
    surface_format(arguments.output)
    for path in filter(None, volumes.values()):
        images.image_format(path)
    reader = read_shape if images.is_image(arguments.input) else read_surface
    source: Any = read_input(reader, arguments.input, arguments, console)
    doubts = [] if arguments.labels else scan_warnings(source)
    console.warn(doubts)  # at once, because a noisy scan takes long
    result = genus_zero_surface(source, labels=arguments.labels, progress=console, **options)
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    evidence["warnings"] = [*doubts, *evidence["warnings"]]
    with Staging() as staged:
        write_surface(staged(arguments.output), result.surface, evidence=evidence)
        for part, path in volumes.items():
            if path:
                images.write_image(staged(path), getattr(result.correction, part))
        report(staged, arguments, result)
    return evidence


def read_input(
    reader: Callable[..., Shape],
    path: Path,
    arguments: argparse.Namespace,
    console: Console,
    **overrides: str,
) -> Shape:
    """Read a shape under the `MESH_OPTIONS`, with a warning if it seems to be in metres."""
    options = values_of(arguments, *MESH_OPTIONS) | overrides
    shape = reader(path, **options)
    if options["unit"] == UNIT.default:
        console.warn([] if isinstance(shape, Image) else unit_warnings(path, shape.points))
    elif isinstance(shape, Image):
        raise InputError(f"--unit is for meshes; {path} states its own spacing. Leave it out.")
    return shape


def scan_warnings(source: object) -> list[str]:
    """Labels lie in patches, however many there are; most of a scan's neighbours differ."""
    if not isinstance(source, Image) or source.voxels.ndim != 3:
        return []
    voxels = whole_labels(source)
    first, second = voxels[:-1], voxels[1:]
    inside = (first != 0) & (second != 0)
    if np.count_nonzero(inside & (first != second)) <= max(np.count_nonzero(inside) / 2, 100):
        return []
    return [
        "This looks like a scan, not a label map: all that is not zero is taken as the object. "
        "To outline a structure, use `conformalbrain segment` or `conformalbrain grow`."
    ]
