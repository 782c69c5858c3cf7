"""`conformalbrain flatten`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError, UnsoundResultError
from ..base.options import EQUAL_AREA, KEEP, METHOD, PATH, RADIUS, SCALE, TARGET, Option
from ..geometry.surface.mesh import Surface
from ..io import vertex_list
from ..io.files import Staging, ending
from ..io.markups import read_markups, write_markups
from ..io.surfaces import keeps_arrays, read_surface, surface_format, write_surface
from ..io.units import MESH_OPTIONS
from ..io.values import attach_values, read_values
from ..maps.disk.mapping import DiskMap, flatten_to_disk
from ..maps.patch.mapping import flatten_to_patch
from ..maps.sphere.mapping import Pole, flatten_surface
from ..maps.surface_map import SurfaceMap
from . import curves
from .common import (
    Console,
    Evidence,
    add_command,
    add_options,
    add_value_files,
    check_outputs,
    values_of,
)
from .report_output import add_report, report
from .surface import read_input

ANY_TARGET = replace(TARGET, choices=(*TARGET.choices, "disk", "patch"))
_DECLARED: tuple[Option[Any], ...] = (METHOD, SCALE, EQUAL_AREA, PATH, RADIUS, KEEP)
_APPLIES_TO = {
    **dict.fromkeys(("pole", "pole_cell", "pole_file", "method", "scale"), ("sphere", "plane")),
    "equal_area": ("sphere", "disk"),
    **dict.fromkeys(("curve", "path"), ("disk", "patch")),
    **dict.fromkeys(("outer", "curves_out"), ("disk",)),
    **dict.fromkeys(("centre", "radius", "region", "label", "keep"), ("patch",)),
}


def register(commands: Any) -> None:
    parser = add_command(
        commands, "flatten", "Map a surface to a sphere, a plane, a disk or a flat patch.", run
    )
    parser.add_argument("surface", type=Path, metavar="SURFACE")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="The map.")
    parser.add_argument(
        "--source-out",
        type=Path,
        metavar="FILE",
        help="Also write the source as it was mapped: the map's cells at anatomical positions.",
    )
    add_value_files(parser, "--data", "to carry onto the map")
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
    add_options(parser, ANY_TARGET, *_DECLARED, *MESH_OPTIONS)
    parser.add_argument(
        "--curve",
        type=curves.curve_file,
        action="append",
        metavar="FILE",
        help="For a disk or patch: cut along the markups in this file. Repeatable. The first is a "
        f"disk's outer boundary; a point is a patch's centre. {curves.HELP}",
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
    parser.add_argument(
        "--centre",
        "--center",
        type=float,
        nargs=3,
        metavar=("R", "A", "S"),
        help="For a patch: keep what lies within --radius of this position.",
    )
    parser.add_argument(
        "--region",
        metavar="ARRAY_OR_FILE",
        help="For a patch: keep the vertices of this mask, parcellation or FreeSurfer .label.",
    )
    parser.add_argument(
        "--label",
        action="append",
        metavar="NAME_OR_N",
        help="A parcel of --region to keep. Repeatable. Default: all but the medial wall.",
    )
    add_report(parser)
    # None tells an option that was left out from one that was given its default.
    parser.set_defaults(**{option.name: None for option in _DECLARED})


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options, files = _options(arguments), arguments.curve or []
    outputs = [arguments.output, arguments.source_out]
    inputs = [arguments.surface, arguments.pole_file, *arguments.data]
    inputs += [*(file.path for file in files), arguments.region and Path(arguments.region)]
    check_outputs(inputs, [*outputs, arguments.curves_out, arguments.report_out])
    if arguments.curves_out and not ending(arguments.curves_out, [".json"]):
        raise InputError(f"{arguments.curves_out} cannot hold closed curves. Use .mrk.json.")
    for path in filter(None, outputs):
        surface_format(path)
    surface = read_input(read_surface, arguments.surface, arguments, console)
    for path in arguments.data:
        surface = attach_values(surface, path)
    if surface.point_data and not keeps_arrays(arguments.output):
        console.warn([f"{arguments.output} has no room for the vertex arrays; .vtp and .gii have."])
    try:
        if arguments.to == "disk":
            marks = curves.read_curves(files, console)
            result: SurfaceMap = flatten_to_disk(
                surface, marks, outer=arguments.outer, progress=console, **options
            )
        elif arguments.to == "patch":
            result = _patch(surface, arguments, console, options)
        else:
            result = flatten_surface(
                surface, to=arguments.to, pole=_pole(arguments), progress=console, **options
            )
    except UnsoundResultError as error:
        _write(error.result, arguments, console)
        raise
    return _write(result, arguments, console)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for the chosen target. Options of another target are refused."""
    if arguments.equal_area == 0:  # which every conformal map is
        arguments.equal_area = None
    for name, targets in _APPLIES_TO.items():
        if arguments.to not in targets and getattr(arguments, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to --to {arguments.to}. Leave it out, "
                f"or use --to {' or --to '.join(targets)}."
            )
    given = [option for option in _DECLARED if getattr(arguments, option.name) is not None]
    return values_of(arguments, *given)


def _patch(
    surface: Surface, arguments: argparse.Namespace, console: Console, options: dict[str, Any]
) -> SurfaceMap:
    marks, region = (
        curves.read_curves(arguments.curve or [], console),
        arguments.region,
    )
    if "radius" in options and not (arguments.centre or any(m.kind == "Fiducial" for m in marks)):
        raise InputError("--radius needs a centre: give --centre, or a point list as --curve.")
    if region and region not in surface.point_data and Path(region).exists():
        if ending(region, vertex_list.ENDINGS):
            region = vertex_list.read_region(region, len(surface.points))
        else:
            surface, region = attach_values(surface, region), next(iter(read_values(region).arrays))
    labels, centre = arguments.label or (), arguments.centre
    return flatten_to_patch(
        surface, marks, centre=centre, region=region, labels=labels, progress=console, **options
    )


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
    console.warn([*evidence.get("warnings", []), *evidence["fallbacks"]])
    with Staging() as staged:
        write_surface(staged(arguments.output), result.surface, evidence=evidence)
        if arguments.source_out:
            write_surface(staged(arguments.source_out), result.source)
        if arguments.curves_out and isinstance(result, DiskMap):
            write_markups(staged(arguments.curves_out), result.curves())
        report(staged, arguments, result)
    return evidence
