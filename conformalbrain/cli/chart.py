"""`conformalbrain chart`: the uses of a stored sphere, plane, disk or patch."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..anatomy.genus.extract import CURVATURE
from ..base.colours import display_range
from ..base.errors import InputError
from ..base.options import (
    CARRY_SIDE,
    CURVE_POINTS,
    ICOSAHEDRON_LEVEL,
    IMAGE_WIDTH,
    SQUARES,
    SURFACE_REACH,
    Option,
)
from ..geometry.markup import Markup
from ..io import images
from ..io.files import Staging, ending
from ..io.markups import markups_format, write_markups
from ..io.surfaces import keeps_arrays, read_surface, surface_format, write_surface
from ..io.units import MESH_OPTIONS
from ..io.values import attach_values, read_values, write_values
from ..maps.chart.coordinates import Chart, checkerboard, with_coordinates
from ..maps.chart.icosahedron import resample_to_icosahedron
from ..maps.chart.images import map_image
from ..maps.chart.link import SPHERE, MapLink
from ..maps.chart.markups import LINES, carry_markup, measure_markup
from ..report.maps import image_picture, shown_values
from ..report.pictures import write_png
from . import curves
from .common import (
    Command,
    Console,
    Evidence,
    add_command,
    add_options,
    add_value_files,
    check_outputs,
    values_of,
)
from .surface import read_input

_NUMBERS: tuple[Option[Any], ...] = (SURFACE_REACH, SQUARES, ICOSAHEDRON_LEVEL, IMAGE_WIDTH)


def register(commands: Any) -> None:
    summary = "Use a sphere, plane, disk or patch: for markups, measures, images and resampling."
    uses = commands.add_parser("chart", help=summary, description=summary).add_subparsers(
        required=True, metavar="USE"
    )
    parser = _add(uses, "carry", "Carry markups to the map, or back.", _carry, "The markups.")
    parser.add_argument("markups", type=curves.curve_file, metavar="FILE", help=curves.HELP)
    add_options(parser, CARRY_SIDE, CURVE_POINTS, SURFACE_REACH)
    parser.set_defaults(to=None)  # tells a forgotten --to from one that was given
    summary = "Measure lines and curves that were drawn on the map, in mm of the anatomy."
    parser = _add(uses, "measure", summary, _measure, "")
    parser.add_argument("markups", type=curves.curve_file, metavar="FILE", help=curves.HELP)
    add_options(parser, SURFACE_REACH)

    summary = "Write the anatomy with latitude, longitude and texture coordinates."
    parser = _add(uses, "coordinates", summary, _coordinates, "The anatomy.", models=True)
    parser.add_argument(
        "--poles-out", type=Path, metavar="FILE", help="Also write the poles as a point list."
    )
    summary = "Write the anatomy with a checkerboard that is square on the map."
    parser = _add(uses, "checkerboard", summary, _checkerboard, "The anatomy.", models=True)
    add_options(parser, SQUARES)
    summary = "Resample the anatomy and its arrays, through its sphere, to a divided icosahedron."
    parser = _add(uses, "resample", summary, _resample, "The anatomy.", models=True)
    parser.add_argument(
        "--values-out", type=Path, metavar="FILE", help="Also write the vertex arrays alone."
    )
    add_options(parser, ICOSAHEDRON_LEVEL)

    summary = "Write an array as a flat image; that of a sphere by longitude and latitude."
    parser = _add(uses, "image", summary, _image, "A .png picture, or a volume of the values.")
    parser.add_argument(
        "--array", metavar="NAME", help=f"Default: that of the last --data, or else {CURVATURE}."
    )
    parser.add_argument(
        "--range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="Of a picture's colours."
    )
    add_options(parser, IMAGE_WIDTH)


def _add(
    uses: Any, name: str, summary: str, run: Command, output: str, models: bool = False
) -> argparse.ArgumentParser:
    parser = add_command(uses, name, summary, run)
    parser.add_argument("map", type=Path, metavar="MAP")
    parser.add_argument(
        "--source",
        type=Path,
        required=True,
        metavar="FILE",
        help="The map's vertices at their anatomical positions, as --source-out writes them.",
    )
    parser.set_defaults(data=[])
    if output:
        parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=output)
    if models:
        parser.add_argument("--map-out", type=Path, metavar="FILE", help="Also write its map.")
    if models or name == "image":
        add_value_files(parser, "--data", "to add")
    add_options(parser, *MESH_OPTIONS)
    return parser


def _link(arguments: argparse.Namespace, console: Console) -> MapLink:
    given = vars(arguments)
    markups = arguments.markups.path if "markups" in given else None
    outputs = [path for name, path in given.items() if name == "output" or name.endswith("_out")]
    check_outputs([arguments.map, arguments.source, markups, *arguments.data], outputs)
    values_of(arguments, *(option for option in _NUMBERS if option.name in given))
    for path in filter(None, [arguments.output, arguments.map_out] if "map_out" in given else []):
        surface_format(path)
    source = read_input(read_surface, arguments.source, arguments, console)
    for path in arguments.data:
        try:
            source = attach_values(source, path)
        except InputError as error:
            if "vertices" not in str(error):
                raise
            raise InputError(
                f"{error} If the surface was cut, give the file to `flatten --data` instead, and "
                "the map will carry it."
            ) from error
    mapped = read_surface(arguments.map, space=arguments.space)
    link = MapLink(source, mapped, reach=given.get("reach", SURFACE_REACH.default))
    console.warn(link.warnings())
    return link


def _measures(link: MapLink, marks: list[Markup]) -> dict[str, Any]:
    lines = [mark for mark in marks if mark.kind in LINES and len(mark.points) > 1]
    names = [mark.name for mark in lines]
    return {
        name if names.count(name) == 1 else f"{name} ({number})": measure_markup(link, mark)
        for number, (name, mark) in enumerate(zip(names, lines, strict=True), 1)
    }


def _carry(arguments: argparse.Namespace, console: Console) -> Evidence:
    markups_format(arguments.output)
    link = _link(arguments, console)
    marks = arguments.markups.read()
    if arguments.to is None and any(link.lie_on_map(mark.points) for mark in marks):
        raise InputError(
            f"{arguments.markups.path} lies on the map already. Give --to anatomy to carry it "
            "back, or --to map if it is meant for the anatomy's nearest places."
        )
    options = {"to": arguments.to or CARRY_SIDE.default, **values_of(arguments, CURVE_POINTS)}
    moved = [carry_markup(link, mark, **options) for mark in marks]
    measures = _measures(link, moved if options["to"] == "map" else marks)
    write_markups(arguments.output, moved)
    return {**options, "points": sum(len(mark.points) for mark in moved), "measures": measures}


def _measure(arguments: argparse.Namespace, console: Console) -> Evidence:
    if measures := _measures(_link(arguments, console), arguments.markups.read()):
        return {"measures": measures}
    raise InputError(f"{arguments.markups.path} holds no line or curve. {curves.HELP}")


def _coordinates(arguments: argparse.Namespace, console: Console) -> Evidence:
    link = _link(arguments, console)
    if arguments.poles_out:
        link.require_kind("--poles-out", SPHERE)
    chart = with_coordinates(link)
    with Staging() as staged:
        if arguments.poles_out and chart.poles:
            write_markups(staged(arguments.poles_out), [chart.poles])
        return _write(staged, chart, arguments, needs_arrays=True)


def _checkerboard(arguments: argparse.Namespace, console: Console) -> Evidence:
    for path in filter(None, (arguments.output, arguments.map_out)):
        if not ending(path, (".vtp", ".vtk")):
            raise InputError(f"{path} has no room for the checkerboard. Use .vtp or .vtk.")
    with Staging() as staged:
        return _write(staged, checkerboard(_link(arguments, console), arguments.squares), arguments)


def _resample(arguments: argparse.Namespace, console: Console) -> Evidence:
    link = _link(arguments, console)
    chart = resample_to_icosahedron(link, arguments.level)
    console.warn(each for each in chart.details["warnings"] if each not in link.warnings())
    arrays, tables = chart.source.point_data, chart.source.label_tables
    with Staging() as staged:
        if arguments.values_out:
            names = _data_names(arguments) or list(arrays)
            if not names:
                raise InputError("There are no values for --values-out. Give --data.")
            chosen = {name: arrays[name] for name in names}
            write_values(staged(arguments.values_out), chosen, label_tables=tables)
        elif arrays and not keeps_arrays(arguments.output):
            console.warn([f"{arguments.output} has no room for the arrays; use --values-out."])
        return _write(staged, chart, arguments)


def _data_names(arguments: argparse.Namespace) -> list[str]:
    return [name for path in arguments.data for name in read_values(path).arrays]


def _write(
    staged: Staging, chart: Chart, arguments: argparse.Namespace, needs_arrays: bool = False
) -> Evidence:
    for path, surface in ((arguments.output, chart.source), (arguments.map_out, chart.surface)):
        if path:
            if needs_arrays and not keeps_arrays(path):
                raise InputError(f"{path} has no room for the vertex arrays; .vtp and .gii have.")
            write_surface(staged(path), surface)
    return chart.evidence()


def _image(arguments: argparse.Namespace, console: Console) -> Evidence:
    is_picture = ending(arguments.output, [".png"])
    if not is_picture:
        try:
            images.image_format(arguments.output)
        except InputError as error:
            raise InputError(f"{error} For a picture, use .png.") from error
    if arguments.range and not -1e300 < arguments.range[0] < arguments.range[1] < 1e300:
        raise InputError("--range needs two finite numbers, the lower one first.")
    link = _link(arguments, console)
    name = arguments.array or [CURVATURE, *_data_names(arguments)][-1]
    found = map_image(link, name, arguments.width)
    if not is_picture:
        images.write_image(arguments.output, found.image)
        return found.evidence()
    limits = tuple(arguments.range or display_range(shown_values(found)))
    with Staging() as staged:
        write_png(staged(arguments.output), image_picture(found, (limits[0], limits[1])))
    return found.evidence() | ({} if found.labels else {"colour_range": limits})
