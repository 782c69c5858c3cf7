"""`transfer`: the uses of a map to the ball."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..base.errors import InputError
from ..base.options import INTERPOLATION
from ..base.progress import Progress
from ..base.results import Result
from ..base.summary import Figure, summarize
from ..geometry.image import Image, holds_labels
from ..geometry.markup import Markup
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..io import kinds
from ..io.tetrahedra import ANATOMY
from ..maps.ball.transfer import BALL_RADIUS, BallTransfer
from ..maps.ball.transfer_options import BALL_VOXELS, CARRY_TO, GRID_SPACING, OUTSIDE, REACH
from ..maps.ball.warp import Warp, compose
from .declaration import Input, Job, Setting, argument, main_output, setting
from .shared import measured_in

Value = TypeVar("Value")
MAX_GRID_WIDTH = 200
"""In voxels, for a grid of our own: eight million at most."""


@dataclass(frozen=True, eq=False)
class Transferred(Result, Generic[Value]):
    """A volume, a model or markups that went through a map to the ball."""

    value: Value

    def _figures(self) -> tuple[Figure, ...]:
        """Two counts have two keys each, since files and nodes have called them differently."""
        once = {key: each for key, each in self.measured.items() if key not in ("voxels", "points")}
        return summarize(once).figures


def _opened(
    ball: TetMesh, source: TetMesh | None, role: str = "The ball", **options: float
) -> BallTransfer:
    if source is None:
        if np.shape(ball.point_data.get(ANATOMY, ())) != ball.points.shape:
            raise InputError(
                f"{role} does not hold the anatomical positions of a map. Use the output of "
                "`conformalbrain ball`, or name the file of its source too (--source)."
            )
        source = ball.with_points(ball.point_data[ANATOMY])
    return BallTransfer(source, ball, **options)


def _result(transfer: BallTransfer, value: Value, **facts: Any) -> Transferred[Value]:
    measured = facts | measured_in(transfer.evidence())
    return Transferred(value, checks=transfer.checks, measured=measured)


def _resample(
    ball: TetMesh,
    volume: Image,
    voxels: int,
    interpolation: str,
    progress: Progress,
    source: TetMesh | None = None,
) -> Transferred[Image]:
    transfer = _opened(ball, source)
    if interpolation == "auto":
        interpolation = "nearest" if holds_labels(volume) else "linear"
    inside = transfer.resample(volume, voxels, interpolation, progress=progress)
    facts = {"voxels": voxels, "interpolation": interpolation, "voxels_a_side": voxels}
    return _result(transfer, inside, **facts)


def _carry(
    ball: TetMesh,
    carried: Surface | list[Markup],
    reach: float,
    progress: Progress,
    source: TetMesh | None = None,
    **options: str,
) -> Transferred[Any]:
    progress(0.0, "Carrying the points")
    transfer = _opened(ball, source, reach=reach)
    parts: list[Any] = [carried] if isinstance(carried, Surface) else carried
    points = np.vstack([part.points for part in parts])
    if not len(points):
        raise InputError("There are no points to carry.")
    moved = [transfer.carry(part, **options) for part in parts]
    value = moved[0] if isinstance(carried, Surface) else moved
    result = _result(transfer, value, **options, points=len(points), points_carried=len(points))
    if options["to"] == "ball" and np.linalg.norm(points, axis=1).max() <= BALL_RADIUS:
        doubt = (
            "All points lie within the unit ball. If they are its coordinates, give --to anatomy."
        )
        return result.with_warnings([doubt])
    return result


def _coordinates(
    ball: TetMesh,
    radius: bool,
    progress: Progress,
    like: Image | None = None,
    source: TetMesh | None = None,
) -> Transferred[Image]:
    transfer = _opened(ball, source)
    pull_back = transfer.radius if radius else transfer.coordinates
    image = pull_back(like or _grid_round(transfer), progress=progress)
    inside = np.isfinite(image.voxels if radius else image.voxels[..., 0])
    return _result(transfer, image, shape=image.voxels.shape, voxels_with_coordinates=inside.sum())


def _grid_round(transfer: BallTransfer) -> Image:
    """An empty image round the anatomy, with two voxels to an edge of its boundary."""
    span = np.ptp(transfer.source.points, axis=0)
    step = max(transfer.edge_length / 2, span.max() / MAX_GRID_WIDTH)
    affine = np.diag([step, step, step, 1.0])
    affine[:3, 3] = transfer.source.points.min(axis=0) - step
    return Image(np.zeros((span // step).astype(int) + 3, np.uint8), affine)


def _warp(
    moving: TetMesh,
    fixed: TetMesh,
    source: TetMesh | None = None,
    fixed_source: TetMesh | None = None,
    **options: Any,
) -> Warp:
    start = _opened(moving, source, "The moving ball")
    return compose(start, _opened(fixed, fixed_source, "The fixed ball"), **options)


_BALL = argument("ball", kinds.BALL, "BALL", "A map that `ball` wrote.")
_SOURCE = Input(
    "source", kinds.SOLID, help="The map's cells at anatomical positions, if it lacks them."
)
_INTERPOLATION = replace(
    INTERPOLATION,
    default="auto",
    choices=("auto", *INTERPOLATION.choices),
    help="How the volume is read between its voxels. auto takes nearest for labels.",
)
# Neither a file nor a node has a place for the NaN that the third choice gives.
_OUTSIDE = replace(OUTSIDE, choices=("refuse", "nearest"))

RESAMPLE = Job(
    "transfer resample",
    "Resample a volume into the ball.",
    _resample,
    inputs=(_BALL, argument("volume", kinds.IMAGE, "VOLUME"), _SOURCE),
    outputs=(main_output(kinds.IMAGE, "value", "The volume in the ball."),),
    settings=(setting(BALL_VOXELS), setting(_INTERPOLATION)),
)

CARRY = Job(
    "transfer carry",
    "Carry a model or markups into the ball, or back.",
    _carry,
    inputs=(_BALL, argument("carried", kinds.MOVABLE, "FILE", of="ball"), _SOURCE),
    outputs=(main_output(kinds.MOVABLE, "value", "The same on the other side."),),
    settings=(setting(CARRY_TO), setting(_OUTSIDE), setting(REACH)),
)

COORDINATES = Job(
    "transfer coordinates",
    "Write the ball's x, y and z at each voxel of a volume; NaN outside the anatomy.",
    _coordinates,
    inputs=(
        _BALL,
        argument("like", kinds.IMAGE, "VOLUME", "Default: a grid round it.", required=False),
        _SOURCE,
    ),
    outputs=(main_output(kinds.IMAGE, "value", "The coordinates."),),
    settings=(Setting("radius", bool, False, count=0, help="Write their length instead."),),
)

WARP = Job(
    "transfer warp",
    "Write the grid transform that lays one map's anatomy on another's.",
    _warp,
    inputs=(
        replace(_BALL, name="moving", metavar="MOVING"),
        replace(_BALL, name="fixed", metavar="FIXED"),
        _SOURCE,
        Input("fixed_source", kinds.SOLID, help="As --source, for the fixed map."),
    ),
    outputs=(main_output(kinds.WARP, "displacement", "The transform."),),
    settings=(setting(GRID_SPACING),),
)
