"""`flatten`: a surface to a sphere, a plane, a disk with holes or a flat patch."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..anatomy.genus.extract import genus_zero_surface
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import AUTO_CUTS, EQUAL_AREA, KEEP, METHOD, PATH, RADIUS, SCALE, TARGET
from ..base.progress import Progress, portion
from ..geometry.image import Image
from ..geometry.markup import Markup
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds
from ..maps.disk.mapping import flatten_to_disk
from ..maps.patch.mapping import flatten_to_patch
from ..maps.sphere.mapping import flatten_surface
from ..maps.surface_map import SurfaceMap
from .computing import even_if_failed
from .declaration import Input, Job, Outcome, Output, Setting, argument, main_output, setting
from .shared import LABELS, REPORT_OUT, SEGMENTS, SOURCE_HELP, value_files

CLOSED = ("sphere", "plane")
DISK = ("disk",)
PATCH = ("patch",)


def _compute(
    surface: Image | Surface,
    to: str,
    progress: Progress,
    data: VertexData | None = None,
    labels: Sequence[int | str] = (),
    segment: Sequence[str] = (),
    **options: Any,
) -> Outcome:
    extras: dict[str, Any] = {}
    if isinstance(surface, Image):
        numbers = [int(each) if re.fullmatch(r"-?\d+", str(each)) else each for each in labels]
        chosen = [*numbers, *segment]
        made = genus_zero_surface(surface, labels=chosen, progress=portion(progress, 0.0, 0.5))
        extras["genus_zero"] = made
        surface = made.surface
        progress = portion(progress, 0.5, 1.0)
        labels = ()
    elif segment or (labels and to not in PATCH):
        raise InputError("Labels choose voxels of a label map; a model has none.")
    surface = kinds.with_values(surface, data)
    if to in DISK:
        result = even_if_failed(flatten_to_disk, surface, progress=progress, **options)
        extras |= {"boundaries": result.curves(), "circles": result.shape_index()}
    elif to in PATCH:
        result = even_if_failed(_patch, surface, labels=labels, progress=progress, **options)
    else:
        result = even_if_failed(_closed, surface, to=to, progress=progress, **options)
    if "genus_zero" in extras:
        result = result.with_checks(extras["genus_zero"].checks)
    return Outcome(result, extras)


def _closed(
    surface: Surface,
    pole: Any = None,
    pole_cell: int | None = None,
    pole_points: Array | None = None,
    **options: Any,
) -> SurfaceMap:
    if pole_points is None:
        return flatten_surface(surface, pole=pole_cell if pole is None else pole, **options)
    if not len(pole_points):
        raise InputError("The point list holds no point to serve as the pole.")
    doubt = f"The pole is the first of {len(pole_points):,} points. Give one alone to be sure."
    result: SurfaceMap = even_if_failed(flatten_surface, surface, pole=pole_points[0], **options)
    return result.with_warnings([doubt] if len(pole_points) > 1 else [])


def _patch(
    surface: Surface, curves: Sequence[Markup] = (), region: VertexData | None = None, **rest: Any
) -> SurfaceMap:
    has_centre = "centre" in rest or any(curve.kind == "Fiducial" for curve in curves)
    if rest["radius"] != RADIUS.default and not has_centre:
        raise InputError("--radius needs a centre: give --centre, or a point list as --curve.")
    if region is not None:
        name, values = next(iter(region.arrays.items()))
        if values.dtype == bool:  # a list of vertices, which the patch need not carry
            return flatten_to_patch(surface, curves, region=values, **rest)
        return flatten_to_patch(kinds.with_values(surface, region), curves, region=name, **rest)
    return flatten_to_patch(surface, curves, **rest)


def _position(name: str, help: str, only_for: tuple[str, ...], *flags: str) -> Setting:
    return Setting(name, float, count=3, metavar="R A S", help=help, only_for=only_for, flags=flags)


FLATTEN = Job(
    "flatten",
    "Map a surface to a sphere, a plane, a disk or a flat patch.",
    _compute,
    inputs=(
        argument(
            "surface",
            kinds.OUTLINE,
            "SURFACE",
            "A model; or a label map or segmentation, whose genus-zero surface is made first.",
            segments="segment",
        ),
        value_files("data", "surface", "to carry onto the map"),
        Input(
            "pole_points",
            kinds.POINTS,
            flags=("--pole-file",),
            only_for=CLOSED,
            help="The pole as a markups file's first point.",
        ),
        Input(
            "curves",
            kinds.CURVES,
            flags=("--curve",),
            repeatable=True,
            only_for=DISK + PATCH,
            help="Cut along the markups in this file. The first is a disk's outer boundary; a "
            f"point is a patch's centre. {kinds.PREFIX_HELP}",
        ),
        Input(
            "region",
            kinds.ARRAY,
            of="surface",
            metavar="ARRAY_OR_FILE",
            only_for=PATCH,
            help="Keep the vertices of this mask, parcellation or FreeSurfer .label.",
        ),
    ),
    outputs=(
        main_output(kinds.MAP, "surface", "The map."),
        Output("source_out", kinds.SURFACE, "source", help=SOURCE_HELP),
        Output(
            "curves_out",
            kinds.CURVES,
            "boundaries",
            only_for=DISK,
            help="Also write the boundaries as closed curves, to a .mrk.json file.",
        ),
        Output(
            "circles_out",
            kinds.TABLE,
            "circles",
            only_for=DISK,
            help="Also write the shape index, to a .csv file.",
        ),
        REPORT_OUT,
    ),
    settings=(
        setting(replace(TARGET, choices=CLOSED + DISK + PATCH)),
        replace(
            LABELS,
            type=str,
            metavar="NAME_OR_N",
            help="A label of a label map, or a parcel of --region, to keep. Default: all but the "
            "background or the medial wall.",
        ),
        SEGMENTS,
        _position("pole", "The position that goes to the north pole, or to infinity.", CLOSED),
        Setting("pole_cell", int, metavar="N", only_for=CLOSED, help="The pole as a triangle."),
        setting(METHOD, only_for=CLOSED),
        setting(SCALE, only_for=CLOSED),
        setting(EQUAL_AREA, only_for=("sphere", *DISK)),
        setting(PATH, only_for=DISK + PATCH),
        Setting(
            "outer",
            metavar="NAME",
            only_for=DISK,
            help='The outer boundary instead of the first: a curve\'s name, or "hole 2".',
        ),
        _position("centre", "Keep what lies within --radius of it.", PATCH, "--centre", "--center"),
        setting(RADIUS, only_for=PATCH),
        setting(KEEP, only_for=PATCH),
        setting(AUTO_CUTS, only_for=PATCH),
    ),
    exclusive=(("pole", "pole_cell", "pole_points"),),
)
