"""`conformalbrain tetrahedralize`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..anatomy.carving.carve import tetrahedralize
from ..base.options import ELEMENT_SIZE
from ..geometry.solid.check import boundary_surface
from ..geometry.solid.mesh import TetMesh
from ..io.tetrahedra import read_shape, tetrahedra_format, write_tetrahedra
from ..io.units import MESH_OPTIONS
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of
from .surface import add_labels, read_input, scan_warnings


def register(commands: Any) -> None:
    summary = "Carve a ball of tetrahedra to the shape of a label map or a model."
    parser = add_command(commands, "tetrahedralize", summary, run)
    parser.add_argument(
        "input",
        type=Path,
        metavar="LABELS",
        help="A label map, segmentation or model, or a tetrahedral mesh to carve afresh.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="The mesh: .vtu or .vtk."
    )
    add_labels(parser)
    add_options(parser, ELEMENT_SIZE, *MESH_OPTIONS)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, ELEMENT_SIZE)
    check_outputs([arguments.input], [arguments.output])
    tetrahedra_format(arguments.output)
    source = read_input(read_shape, arguments.input, arguments, console)
    if isinstance(source, TetMesh):
        source = boundary_surface(source)
    doubts = [] if arguments.labels else scan_warnings(source)
    console.warn(doubts)
    result = tetrahedralize(source, labels=arguments.labels, progress=console, **options)
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    evidence["warnings"] = [*doubts, *evidence["warnings"]]
    write_tetrahedra(arguments.output, result.mesh, evidence=evidence)
    return evidence
