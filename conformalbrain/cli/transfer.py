"""`conformalbrain transfer`: the uses of a stored map to the ball."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.options import INTERPOLATION
from ..io import images, markups
from ..io.files import ending, unpacked_name
from ..io.surfaces import keeps_arrays, read_surface, write_surface
from ..io.tetrahedra import read_map
from ..io.transforms import transform_format, write_displacement
from ..io.units import MESH_OPTIONS
from ..maps.ball.transfer import BALL_RADIUS, BallTransfer, holds_labels
from ..maps.ball.transfer_options import BALL_VOXELS, CARRY_TO, GRID_SPACING, OUTSIDE, REACH
from ..maps.ball.warp import compose
from .common import Command, Console, Evidence, add_command, add_options, check_outputs, values_of
from .surface import read_input

_OUTSIDE = replace(OUTSIDE, choices=("refuse", "nearest"))  # a file has no place for NaN
_INTERPOLATION = replace(
    INTERPOLATION,
    default="auto",
    choices=("auto", *INTERPOLATION.choices),
    help="How the volume is read between its voxels. auto takes nearest for labels.",
)


def register(commands: Any) -> None:
    summary = "Use a map to the ball: for volumes, models, markups and transforms."
    uses = commands.add_parser("transfer", help=summary, description=summary).add_subparsers(
        required=True, metavar="USE"
    )
    parser = _add(uses, "resample", "Resample a volume into the ball.", _resample, "VOLUME")
    add_options(parser, BALL_VOXELS, _INTERPOLATION)
    summary = "Carry a model or markups into the ball, or back."
    parser = _add(uses, "carry", summary, _carry, "FILE")
    add_options(parser, CARRY_TO, _OUTSIDE, REACH, *MESH_OPTIONS)
    summary = "Write the ball's x, y and z at each voxel of a volume; NaN outside the anatomy."
    parser = _add(uses, "coordinates", summary, _coordinates, "VOLUME")
    parser.add_argument("--radius", action="store_true", help="Write their length instead.")
    summary = "Write the grid transform that lays one map's anatomy on another's."
    parser = _add(uses, "warp", summary, _warp, "FIXED", first="MOVING")
    parser.add_argument(
        "--fixed-source", type=Path, metavar="FILE", help="As --source, for the fixed map."
    )
    add_options(parser, GRID_SPACING)


def _add(
    uses: Any, name: str, summary: str, run: Command, second: str, first: str = "BALL"
) -> argparse.ArgumentParser:
    parser = add_command(uses, name, summary, run)
    parser.add_argument("ball", type=Path, metavar=first, help="A map that `ball` wrote.")
    parser.add_argument("input", type=Path, metavar=second)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    parser.add_argument(
        "--source",
        type=Path,
        metavar="FILE",
        help=f"The cells of {first} at anatomical positions, if it was saved without them.",
    )
    return parser


def _transfer(path: Path, source: Path | None, reach: float = REACH.default) -> BallTransfer:
    meshes = read_map(path, source)
    try:
        return BallTransfer(*meshes, reach=reach)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _opened(arguments: argparse.Namespace, console: Console, **options: float) -> BallTransfer:
    check_outputs([arguments.ball, arguments.source, arguments.input], [arguments.output])
    transfer = _transfer(arguments.ball, arguments.source, **options)
    console.warn(transfer.evidence()["warnings"])
    return transfer


def _resample(arguments: argparse.Namespace, console: Console) -> Evidence:
    voxels, interpolation = BALL_VOXELS.check(arguments.voxels), arguments.interpolation
    images.image_format(arguments.output)
    transfer, image = _opened(arguments, console), images.read_image(arguments.input)
    if interpolation == "auto":
        interpolation = "nearest" if holds_labels(image) else "linear"
    result = transfer.resample(image, voxels, interpolation, progress=console)
    images.write_image(arguments.output, result)
    return {"voxels": voxels, "interpolation": interpolation, **transfer.evidence()}


def _carry(arguments: argparse.Namespace, console: Console) -> Evidence:
    options = values_of(arguments, CARRY_TO, _OUTSIDE)
    if images.is_image(arguments.input):
        raise InputError(f"{arguments.input} is a volume. Use `conformalbrain transfer resample`.")
    transfer = _opened(arguments, console, **values_of(arguments, REACH))
    if ending(unpacked_name(arguments.input), markups.ENDINGS):
        given = markups.read_markups(arguments.input)
        points = np.vstack([mark.points for mark in given])
        marks = [transfer.carry(mark, **options) for mark in given]
        markups.write_markups(arguments.output, marks)
    else:
        keeps = keeps_arrays(arguments.output)
        surface = read_input(read_surface, arguments.input, arguments, console)
        points, surface = surface.points, transfer.carry(surface, **options)
        if surface.point_data and not keeps:
            console.warn(
                [f"{arguments.output} has no room for the vertex arrays; .vtp and .gii have."]
            )
        write_surface(arguments.output, surface)
    evidence = {**options, "points": len(points), **transfer.evidence()}
    radii = np.linalg.norm(points, axis=1)
    if options["to"] == "ball" and len(points) and radii.max() <= BALL_RADIUS:
        evidence["warnings"].append(
            "All points lie within the unit ball. If they are its coordinates, give --to anatomy."
        )
        console.warn(evidence["warnings"][-1:])
    return evidence


def _coordinates(arguments: argparse.Namespace, console: Console) -> Evidence:
    images.image_format(arguments.output)
    transfer = _opened(arguments, console)
    pull = transfer.radius if arguments.radius else transfer.coordinates
    result = pull(images.read_image(arguments.input), progress=console)
    images.write_image(arguments.output, result)
    return {"shape": result.voxels.shape, **transfer.evidence()}


def _warp(arguments: argparse.Namespace, console: Console) -> Evidence:
    maps = (arguments.ball, arguments.source), (arguments.input, arguments.fixed_source)
    check_outputs([*maps[0], *maps[1]], [arguments.output])
    transform_format(arguments.output)
    spacing = GRID_SPACING.check(arguments.spacing)
    warp = compose(_transfer(*maps[0]), _transfer(*maps[1]), spacing, progress=console)
    console.warn(warp.warnings)
    write_displacement(arguments.output, warp.displacement)
    return warp.evidence()
