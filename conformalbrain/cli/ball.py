"""`conformalbrain ball`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..base.errors import UnsoundResultError
from ..base.options import BALL_METHOD, BALL_SOLVER, ELEMENT_SIZE, EQUAL_AREA
from ..io.files import Staging
from ..io.tetrahedra import read_shape, tetrahedra_format, write_map, write_tetrahedra
from ..io.units import MESH_OPTIONS
from ..maps.ball.mapping import BallMap, map_to_ball
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of
from .report_output import add_report, report
from .surface import add_labels, read_input, scan_warnings

_OPTIONS = (ELEMENT_SIZE, BALL_METHOD, BALL_SOLVER, EQUAL_AREA)


def register(commands: Any) -> None:
    parser = add_command(commands, "ball", "Map a solid harmonically to the unit ball.", run)
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="A label map, segmentation, closed model or tetrahedral mesh.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="The map: .vtu or .vtk."
    )
    parser.add_argument(
        "--source-out",
        type=Path,
        metavar="FILE",
        help="Also write the source as it was mapped: the map's cells at anatomical positions.",
    )
    add_report(parser)
    add_labels(parser)
    parser.add_argument(
        "--moebius",
        type=float,
        nargs=3,
        default=(0.0, 0.0, 0.0),
        metavar=("X", "Y", "Z"),
        help="Slide the boundary by the Moebius transformation that takes the centre to this "
        "point of the ball.",
    )
    add_options(parser, *_OPTIONS, *MESH_OPTIONS)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options, outputs = values_of(arguments, *_OPTIONS), [arguments.output, arguments.source_out]
    check_outputs([arguments.input], [*outputs, arguments.report_out])
    for path in filter(None, outputs):
        tetrahedra_format(path)
    source = read_input(read_shape, arguments.input, arguments, console)
    doubts = [] if arguments.labels else scan_warnings(source)
    console.warn(doubts)
    try:
        result = map_to_ball(
            source, labels=arguments.labels, moebius=arguments.moebius, progress=console, **options
        )
    except UnsoundResultError as error:
        _write(error.result, doubts, arguments, console)
        raise
    return _write(result, doubts, arguments, console)


def _write(
    result: BallMap, doubts: list[str], arguments: argparse.Namespace, console: Console
) -> Evidence:
    evidence = result.evidence()
    warnings = evidence.get("warnings", [])
    console.warn(repair.description for repair in result.repairs)
    console.warn([*warnings, *evidence["fallbacks"]])
    evidence["warnings"] = [*doubts, *warnings]
    with Staging() as staged:
        write_map(staged(arguments.output), result.source, result.mesh, evidence=evidence)
        if arguments.source_out:
            write_tetrahedra(staged(arguments.source_out), result.source)
        report(staged, arguments, result)
    return evidence
