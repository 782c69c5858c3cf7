"""`conformalbrain match`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..base.errors import InputError, UnsoundResultError
from ..base.options import PAIRING, PATH
from ..geometry.surface.mesh import Surface, VertexData
from ..io.files import Staging
from ..io.surfaces import keeps_arrays, read_surface, surface_format, write_surface
from ..io.units import MESH_OPTIONS, UNIT
from ..io.values import read_values, write_values
from ..maps.disk.matching import Match, match_surfaces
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


def register(commands: Any) -> None:
    parser = add_command(
        commands, "match", "Lay one surface on another so that their curves correspond.", run
    )
    parser.add_argument("a", type=Path, metavar="A", help="The surface whose mesh is moved.")
    parser.add_argument("b", type=Path, metavar="B", help="The surface on which it is laid.")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="A's mesh, laid on B."
    )
    for flag, text in (("source", "at A's own positions"), ("disk", "in B's disk")):
        parser.add_argument(
            f"--{flag}-out", type=Path, metavar="FILE", help=f"Also write the same cells {text}."
        )
    for own, other in ("ab", "ba"):
        parser.add_argument(
            f"--curves-{own}",
            type=curves.curve_file,
            nargs="+",
            action="extend",
            default=[],
            metavar="FILE",
            help=f"The curves of {own.upper()}; the first pair is the rim. {curves.HELP}",
        )
        add_value_files(parser, f"--data-{own}", f"for {own.upper()}")
        parser.add_argument(
            f"--values-on-{own}",
            type=Path,
            metavar="FILE",
            help=f"Write the values of --data-{other}, or else the arrays of {other.upper()}, for "
            f"the vertices of {own.upper()} as given: .annot, .gii, .mgh, .txt or a curv file.",
        )
    add_report(parser)
    add_options(parser, PAIRING, PATH, *MESH_OPTIONS)
    parser.add_argument(
        "--unit-b", choices=UNIT.choices, help="The unit of B, if it is not that of A."
    )


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, PAIRING, PATH)
    models = [arguments.output, arguments.source_out, arguments.disk_out]
    inputs = [arguments.a, arguments.b, *arguments.data_a, *arguments.data_b]
    inputs += [file.path for file in (*arguments.curves_a, *arguments.curves_b)]
    check_outputs(
        inputs, [*models, arguments.values_on_a, arguments.values_on_b, arguments.report_out]
    )
    for path in filter(None, models):
        surface_format(path)
    a = read_input(read_surface, arguments.a, arguments, console)
    unit = arguments.unit_b or arguments.unit
    b = read_input(read_surface, arguments.b, arguments, console, unit=unit)
    (a, from_a), (b, from_b) = _with_values(a, arguments.data_a), _with_values(b, arguments.data_b)
    _check_carried(arguments.values_on_a, from_b, "b")
    _check_carried(arguments.values_on_b, from_a, "a")
    if not keeps_arrays(arguments.output):
        console.warn([f"{arguments.output} has no room for the vertex arrays; .vtp and .gii have."])
    marks = [curves.read_curves(own, console) for own in (arguments.curves_a, arguments.curves_b)]
    try:
        result = match_surfaces(a, b, *marks, progress=console, **options)
    except UnsoundResultError as error:
        with Staging() as staged:
            _write_models(error.result, staged, arguments, console)
        if arguments.values_on_a or arguments.values_on_b:
            console.warn(["The carried values are not written, as their files cannot be marked."])
        raise
    with Staging() as staged:
        for path, data, carry in (
            (arguments.values_on_a, from_b, result.carry_to_a),
            (arguments.values_on_b, from_a, result.carry_to_b),
        ):
            if path:
                arrays = {name: carry(values) for name, values in data.arrays.items()}
                write_values(staged(path), arrays, label_tables=data.tables)
        return _write_models(result, staged, arguments, console)


def _with_values(surface: Surface, files: Sequence[Path]) -> tuple[Surface, VertexData]:
    """The surface with the files' values attached, and the values that are to be carried."""
    if not files:
        return surface, VertexData(surface.point_data, surface.label_tables)
    found = [read_values(file) for file in files]
    arrays = {name: values for data in found for name, values in data.arrays.items()}
    tables = {name: table for data in found for name, table in data.tables.items()}
    surface = surface.with_point_data(arrays)
    surface = replace(surface, label_tables={**surface.label_tables, **tables})
    return surface, VertexData(arrays, tables)


def _check_carried(path: Path | None, data: VertexData, side: str) -> None:
    """Before any work: try the format on the first rows."""
    if path is None:
        return
    if not data.arrays:
        raise InputError(f"{side.upper()} has no values to write to {path}. Give --data-{side}.")
    with TemporaryDirectory() as folder:
        trial = Path(folder, path.name)
        try:
            first = {name: values[:3] for name, values in data.arrays.items()}
            write_values(trial, first, label_tables=data.tables)
        except InputError as error:
            reason = str(error).rpartition(path.name)[2] if path.name in str(error) else f" {error}"
            raise InputError(
                f"Cannot write {', '.join(data.arrays)} to {path}:{reason.lstrip('.:')}"
            ) from error


def _write_models(
    result: Match, staged: Staging, arguments: argparse.Namespace, console: Console
) -> Evidence:
    evidence = result.evidence()
    for name, disk in (("A", result.disk_a), ("B", result.disk_b)):
        console.warn(f"{name}: {repair.description}" for repair in disk.repairs)
    console.warn(evidence["fallbacks"])
    write_surface(staged(arguments.output), result.surface, evidence=evidence)
    if arguments.source_out:
        write_surface(staged(arguments.source_out), result.source)
    if arguments.disk_out:
        write_surface(staged(arguments.disk_out), result.disk, evidence=evidence)
    report(staged, arguments, result)
    return evidence
