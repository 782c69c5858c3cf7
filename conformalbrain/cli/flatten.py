"""`conformalbrain flatten`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError, UnsoundResultError
from ..flatten.sphere import Pole, SurfaceMap, flatten_surface
from ..io.files import Staging
from ..io.markups import read_markups
from ..io.surfaces import keeps_arrays, read_surface, surface_format, write_surface
from ..io.values import attach_values
from ..options import METHOD, SCALE, SPACE, TARGET
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of


def register(commands: Any) -> None:
    parser = add_command(
        commands, "flatten", "Map a surface conformally to a sphere or plane.", run
    )
    parser.add_argument("surface", type=Path, metavar="SURFACE")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="The map.")
    parser.add_argument(
        "--source-out",
        type=Path,
        metavar="FILE",
        help="Also write the source as it was mapped: the map's cells at anatomical positions.",
    )
    parser.add_argument(
        "--data",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="Carry the values of a curv, annot, GIFTI or text file onto the map. Repeatable.",
    )
    pole = parser.add_mutually_exclusive_group()
    pole.add_argument(
        "--pole",
        type=float,
        nargs=3,
        metavar=("R", "A", "S"),
        help="The position that goes to the north pole, or to infinity in the plane.",
    )
    pole.add_argument("--pole-cell", type=int, metavar="N", help="The pole as a triangle's number.")
    pole.add_argument(
        "--pole-file", type=Path, metavar="FILE", help="The pole as a markups file's first point."
    )
    add_options(parser, TARGET, METHOD, SCALE, SPACE)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, TARGET, METHOD, SCALE)
    outputs = [arguments.output, arguments.source_out]
    check_outputs([arguments.surface, arguments.pole_file, *arguments.data], outputs)
    for path in filter(None, outputs):
        surface_format(path)
    surface = read_surface(arguments.surface, space=arguments.space)
    for path in arguments.data:
        surface = attach_values(surface, path)
    if surface.point_data and not keeps_arrays(arguments.output):
        console.warn([f"{arguments.output} has no room for the vertex arrays; .vtp and .gii have."])
    try:
        result = flatten_surface(surface, pole=_pole(arguments), progress=console, **options)
    except UnsoundResultError as error:
        _write(error.result, arguments, console)
        raise
    return _write(result, arguments, console)


def _pole(arguments: argparse.Namespace) -> Pole:
    pole: Pole = arguments.pole_cell if arguments.pole is None else arguments.pole
    if arguments.pole_file:
        points = read_markups(arguments.pole_file)[0].points
        if not len(points):
            raise InputError(f"{arguments.pole_file} holds no point to serve as the pole.")
        pole = points[0]
    return pole


def _write(result: SurfaceMap, arguments: argparse.Namespace, console: Console) -> Evidence:
    evidence = result.evidence()
    console.warn(repair.description for repair in result.repairs)
    console.warn(evidence["fallbacks"])
    with Staging() as staged:
        write_surface(staged(arguments.output), result.surface, evidence=evidence)
        if arguments.source_out:
            write_surface(staged(arguments.source_out), result.source)
    return evidence
