"""`conformalbrain grow`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.level_set.grow import GrownRegion, grow_region
from ..base.errors import UnsoundResultError
from ..base.linalg import Array
from ..base.options import LEVEL_SET
from ..geometry.image import Image
from ..io import images
from ..io.files import Staging
from ..io.markups import read_markups
from ..io.surfaces import surface_format, write_surface
from .common import Console, Evidence, add_command, add_options, check_outputs, values_of


def register(commands: Any) -> None:
    summary = "Outline any structure from seeds, with a level set that stops at edges."
    parser = add_command(commands, "grow", summary, run)
    parser.add_argument("image", type=Path, metavar="IMAGE", help="Any 3D scan.")
    parser.add_argument(
        "--seed",
        type=Path,
        required=True,
        metavar="FILE",
        help="Points inside the structure (.mrk.json, .fcsv), or a label map or segmentation.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="The surface."
    )
    parser.add_argument("--labelmap-out", type=Path, metavar="FILE", help="Also write the mask.")
    add_options(parser, *LEVEL_SET)


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, *LEVEL_SET)
    check_outputs([arguments.image, arguments.seed], [arguments.output, arguments.labelmap_out])
    surface_format(arguments.output)
    if arguments.labelmap_out:
        images.image_format(arguments.labelmap_out)
    image, seeds = images.read_image(arguments.image), _seeds(arguments.seed)
    try:
        result = grow_region(image, seeds, progress=console, **options)
    except UnsoundResultError as error:
        _write(error.result, arguments, console)
        raise
    return _write(result, arguments, console)


def _seeds(path: Path) -> Image | Array:
    if images.is_image(path):
        return images.read_image(path)
    return np.vstack([markup.points for markup in read_markups(path)])


def _write(result: GrownRegion, arguments: argparse.Namespace, console: Console) -> Evidence:
    evidence = result.evidence()
    console.warn(evidence["warnings"])
    with Staging() as staged:
        write_surface(staged(arguments.output), result.surface, evidence=evidence)
        if arguments.labelmap_out:
            images.write_image(staged(arguments.labelmap_out), result.mask)
    return evidence
