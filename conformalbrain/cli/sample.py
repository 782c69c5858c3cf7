"""`conformalbrain sample`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files import ending, stem
from ..io.images import ENDINGS as IMAGE_ENDINGS
from ..io.images import read_image
from ..io.surfaces import is_surface_file, read_surface
from ..options import INTERPOLATION, SPACE
from ..smooth.sampling import sample_volume
from .common import Console, Evidence, add_command, add_options, check_outputs
from .value_output import add_output, check_format, write_output


def register(commands: Any) -> None:
    parser = add_command(commands, "sample", "Read a volume at the vertices of a surface.", run)
    parser.add_argument("volume", type=Path, metavar="VOLUME", help="A 3D volume or a series.")
    parser.add_argument("surface", type=Path, metavar="SURFACE", help="The anatomy, not its map.")
    parser.add_argument(
        "--pial",
        type=Path,
        metavar="FILE",
        help="Average between SURFACE and this surface, which has the same vertices.",
    )
    add_output(parser, "that of the volume")
    add_options(parser, INTERPOLATION, SPACE)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    check_format(arguments.output)
    check_outputs([arguments.volume, arguments.surface, arguments.pial], [arguments.output])
    if ending(arguments.surface, IMAGE_ENDINGS) and is_surface_file(arguments.volume):
        raise InputError(f"Give the volume first: sample {arguments.surface} {arguments.volume}")
    surface = read_surface(arguments.surface, space=arguments.space)
    result = sample_volume(
        read_image(arguments.volume),
        surface,
        pial=read_surface(arguments.pial, space=arguments.space) if arguments.pial else None,
        interpolation=arguments.interpolation,
        progress=console,
    )
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    name = arguments.name or stem(arguments.volume)
    write_output(arguments.output, surface, {name: result.values}, evidence)
    return evidence
