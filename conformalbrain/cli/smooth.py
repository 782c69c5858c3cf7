"""`conformalbrain smooth`."""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.smoothing.diffusion import smooth_values
from ..analysis.smoothing.labels import refuse_labels
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import DIFFUSION_TIME, FWHM, SMOOTHING_METHOD
from ..geometry.surface.mesh import Surface
from ..io import vertex_list
from ..io.files import ending
from ..io.surfaces import read_surface
from ..io.units import MESH_OPTIONS
from ..io.values import read_values
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of
from .value_output import add_output, check_format, write_output


def register(commands: Any) -> None:
    parser = add_command(commands, "smooth", "Smooth values along a surface by diffusion.", run)
    parser.add_argument("surface", type=Path, metavar="SURFACE", help="The anatomy, not its map.")
    parser.add_argument(
        "--data",
        required=True,
        metavar="ARRAY_OR_FILE",
        help="An array of the surface, or a GIFTI, curv, MGH or text file; one column or many.",
    )
    width = parser.add_mutually_exclusive_group(required=True)
    width.add_argument("--fwhm", type=float, metavar="MM", help=FWHM.help)
    width.add_argument("--time", type=float, metavar="MM^2", help=DIFFUSION_TIME.help)
    add_output(parser, "that of the data")
    parser.add_argument(
        "--mask",
        metavar="ARRAY_OR_FILE",
        help="As --data, or a FreeSurfer .label. Where it is zero, values are not used, and "
        "become NaN.",
    )
    add_options(parser, SMOOTHING_METHOD, *MESH_OPTIONS)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    check_format(arguments.output)
    surface = read_surface(arguments.surface, **values_of(arguments, *MESH_OPTIONS))
    files = [t for t in (arguments.data, arguments.mask) if t and t not in surface.point_data]
    check_outputs([arguments.surface, *map(Path, files)], [arguments.output])
    data = _named(surface, arguments.data)
    for name, values in data.point_data.items():
        refuse_labels(data, values, name)
    result = smooth_values(
        surface,
        np.column_stack(list(data.point_data.values())).astype(np.float64, copy=False),
        fwhm=arguments.fwhm,
        time=arguments.time,
        mask=None if arguments.mask is None else _mask(surface, arguments.mask),
        method=arguments.method,
        progress=console,
    )
    if arguments.name:
        arrays = {arguments.name: result.values}
    else:
        ends = np.cumsum([values[0].size for values in data.point_data.values()])
        arrays = dict(zip(data.point_data, np.hsplit(result.values, ends[:-1]), strict=True))
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    write_output(arguments.output, surface, arrays, evidence)
    return evidence


def _named(surface: Surface, text: str) -> Surface:
    """The surface with only its array of this name, or else with the arrays of this file."""
    if text in surface.point_data:
        return replace(surface, point_data={text: surface.point_data[text]})
    if not os.path.exists(text):  # noqa: PTH110 (Path.exists raises for a very long name)
        raise InputError(
            f"{text!r} is neither a file nor a vertex array of the surface, which has: "
            f"{', '.join(surface.point_data) or 'none'}."
        )
    data = read_values(text)
    try:
        return replace(surface, point_data=data.arrays, label_tables=data.tables)
    except InputError as error:
        raise InputError(f"{text}: {error}") from error


def _mask(surface: Surface, text: str) -> Array:
    if text not in surface.point_data and ending(text, vertex_list.ENDINGS):
        return vertex_list.read_region(text, len(surface.points))
    found = _named(surface, text)
    # An annotation marks a vertex that has no label with -1.
    return np.column_stack(
        [v > 0 if name in found.label_tables else v for name, v in found.point_data.items()]
    )
