"""`conformalbrain sample`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..analysis.smoothing.sampling import sample_volume
from ..base.errors import InputError
from ..base.options import INTERPOLATION
from ..io.files import stem
from ..io.images import is_image, read_image
from ..io.surfaces import is_surface_file, read_surface
from ..io.units import MESH_OPTIONS
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of
from .value_output import add_output, check_format, write_output


def register(commands: Any) -> None:
    parser = add_command(commands, "sample", "Read a volume at the vertices of a surface.", run)
    parser.add_argument(
        "volume", type=Path, metavar="VOLUME", help="A 3D or 4D volume, or a DICOM folder."
    )
    parser.add_argument("surface", type=Path, metavar="SURFACE", help="The anatomy, not its map.")
    parser.add_argument(
        "--pial",
        type=Path,
        metavar="FILE",
        help="Average between SURFACE and this surface, which has the same vertices.",
    )
    add_output(parser, "that of the volume")
    add_options(parser, INTERPOLATION, *MESH_OPTIONS)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    check_format(arguments.output)
    check_outputs([arguments.volume, arguments.surface, arguments.pial], [arguments.output])
    if (
        is_image(arguments.surface)
        and not is_image(arguments.volume)
        and is_surface_file(arguments.volume)
    ):
        raise InputError(f"Give the volume first: sample {arguments.surface} {arguments.volume}")
    options = values_of(arguments, *MESH_OPTIONS)
    surface = read_surface(arguments.surface, **options)
    result = sample_volume(
        read_image(arguments.volume),
        surface,
        pial=read_surface(arguments.pial, **options) if arguments.pial else None,
        interpolation=arguments.interpolation,
        progress=console,
    )
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    name = arguments.name or stem(arguments.volume.absolute())
    write_output(arguments.output, surface, {name: result.values}, evidence)
    return evidence
