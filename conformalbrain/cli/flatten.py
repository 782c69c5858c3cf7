"""`conformalbrain flatten`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..disk.mapping import DiskMap, flatten_to_disk
from ..errors import InputError, UnsoundResultError
from ..flatten.sphere import Pole, SurfaceMap, flatten_surface
from ..io.files import Staging, ending
from ..io.markups import read_markups, write_markups
from ..io.surfaces import keeps_arrays, read_surface, surface_format, write_surface
from ..io.values import attach_values
from ..options import METHOD, PATH, SCALE, SPACE, TARGET, Option
from . import curves
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of

ANY_TARGET = replace(TARGET, choices=(*TARGET.choices, "disk"))
_FOR_DISK = ("curve", "outer", "path", "curves_out")
_NOT_FOR_DISK = ("pole", "pole_cell", "pole_file", "method", "scale")


def register(commands: Any) -> None:
    parser = add_command(
        commands, "flatten", "Map a surface conformally to a sphere, plane or disk.", run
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
    add_options(parser, ANY_TARGET, METHOD, SCALE, SPACE)
    parser.add_argument(
        "--curve",
        type=curves.curve_file,
        action="append",
        metavar="FILE",
        help="For the disk: cut along the markups in this file. Repeatable; the first is the outer "
        f"boundary. {curves.HELP}",
    )
    parser.add_argument(
        "--outer", metavar="NAME", help='The outer boundary instead: a curve\'s name, or "hole 2".'
    )
    parser.add_argument(
        "--curves-out",
        type=Path,
        metavar="FILE",
        help="Also write the disk's boundaries as closed curves, to a .mrk.json file.",
    )
    add_options(parser, PATH)
    # None tells an option that was left out from one that was given its default.
    parser.set_defaults(method=None, scale=None, path=None)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options, files = _options(arguments), arguments.curve or []
    outputs = [arguments.output, arguments.source_out]
    inputs = [arguments.surface, arguments.pole_file, *arguments.data]
    check_outputs(inputs + [file.path for file in files], [*outputs, arguments.curves_out])
    if arguments.curves_out and not ending(arguments.curves_out, [".json"]):
        raise InputError(f"{arguments.curves_out} cannot hold closed curves. Use .mrk.json.")
    for path in filter(None, outputs):
        surface_format(path)
    surface = read_surface(arguments.surface, space=arguments.space)
    for path in arguments.data:
        surface = attach_values(surface, path)
    if surface.point_data and not keeps_arrays(arguments.output):
        console.warn([f"{arguments.output} has no room for the vertex arrays; .vtp and .gii have."])
    try:
        if arguments.to == "disk":
            marks = curves.read_curves(files, console)
            result: SurfaceMap = flatten_to_disk(surface, marks, progress=console, **options)
        else:
            result = flatten_surface(surface, pole=_pole(arguments), progress=console, **options)
    except UnsoundResultError as error:
        _write(error.result, arguments, console)
        raise
    return _write(result, arguments, console)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for the chosen target. Options of another target are refused."""
    disk = arguments.to == "disk"
    for name in _NOT_FOR_DISK if disk else _FOR_DISK:
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to --to {arguments.to}. Leave it out, "
                f"or use --to {'sphere or --to plane' if disk else 'disk'}."
            )
    declared: tuple[Option[Any], ...] = (PATH,) if disk else (TARGET, METHOD, SCALE)
    given = [option for option in declared if getattr(arguments, option.name) is not None]
    return values_of(arguments, *given) | ({"outer": arguments.outer} if disk else {})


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
        if arguments.curves_out and isinstance(result, DiskMap):
            write_markups(staged(arguments.curves_out), result.curves())
    return evidence
