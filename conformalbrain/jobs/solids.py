"""`tetrahedralize` and `ball`: a shape filled with tetrahedra, and its map to the unit ball."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..anatomy.carving.carve import CarvedBall, tetrahedralize
from ..base.options import BALL_METHOD, BALL_SOLVER, ELEMENT_SIZE, EQUAL_AREA
from ..geometry.image import Image
from ..geometry.solid.check import boundary_surface
from ..geometry.solid.mesh import TetMesh
from ..geometry.surface.mesh import Surface
from ..io import kinds
from ..io.tetrahedra import ANATOMY
from ..maps.ball.mapping import map_to_ball
from .computing import even_if_failed
from .declaration import Job, Outcome, Output, Setting, argument, main_output, setting
from .shared import LABELS, REPORT_OUT, SEGMENTS, SOURCE_HELP

Shape = Image | Surface | TetMesh
_SHAPE = argument(
    "shape",
    kinds.SHAPE,
    "INPUT",
    "A label map, segmentation, closed model or tetrahedral mesh.",
    segments="segment",
)


def _tetrahedralize(
    shape: Shape, labels: Sequence[int] = (), segment: Sequence[str] = (), **options: Any
) -> CarvedBall:
    outline = boundary_surface(shape) if isinstance(shape, TetMesh) else shape
    return tetrahedralize(outline, labels=[*labels, *segment], **options)


def _ball(
    shape: Shape, labels: Sequence[int] = (), segment: Sequence[str] = (), **options: Any
) -> Outcome:
    result = even_if_failed(map_to_ball, shape, labels=[*labels, *segment], **options)
    return Outcome(result, {"ball": result.mesh.with_point_data({ANATOMY: result.source.points})})


TETRAHEDRALIZE = Job(
    "tetrahedralize",
    "Carve a ball of tetrahedra to the shape of a label map, a model or another mesh.",
    _tetrahedralize,
    inputs=(_SHAPE,),
    outputs=(main_output(kinds.SOLID, "mesh", "The mesh: .vtu or .vtk."),),
    settings=(LABELS, SEGMENTS, setting(ELEMENT_SIZE)),
)

BALL = Job(
    "ball",
    "Map a solid harmonically to the unit ball.",
    _ball,
    inputs=(_SHAPE,),
    outputs=(
        main_output(kinds.BALL, "ball", "The map: .vtu or .vtk."),
        Output("source_out", kinds.SOLID, "source", help=SOURCE_HELP),
        REPORT_OUT,
    ),
    settings=(
        LABELS,
        SEGMENTS,
        Setting(
            "moebius",
            float,
            (0.0, 0.0, 0.0),
            count=3,
            metavar="X Y Z",
            help="Slide the boundary by the Moebius transformation that takes the centre to this "
            "point of the ball.",
        ),
        setting(ELEMENT_SIZE),
        setting(BALL_METHOD),
        setting(BALL_SOLVER),
        setting(EQUAL_AREA),
    ),
)
