"""Running a job on nodes, in three steps: read them, compute on arrays, add new ones.

The console runs the middle step in place, and a panel runs it in a child process.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..base.errors import InputError
from ..base.progress import Progress, silent
from ..geometry.image import Image
from ..io import kinds
from ..io.files import PathLike, Staging, ending
from ..jobs import chart, flatten, markups, match, segment, solids, structures, transfer, values
from ..jobs.atlas import ATLAS, PROJECT
from ..jobs.compare import COMPARE
from ..jobs.computing import perform
from ..jobs.cortex import CORTEX
from ..jobs.declaration import Job, Outcome
from ..jobs.inspection import INSPECT, Description
from ..report.kinds import picture_of
from ..report.pictures import write_png
from . import (
    atlas_nodes,
    balls,
    charts,
    comparisons,
    cortex,
    maps,
    matches,
    results,
    surface_links,
    transfers,
    value_models,
)
from .kinds import add_outputs, read_request
from .nodes import Node
from .request import Request
from .stages import Staged, Stages, stages_of

QUICK_VOXELS = 1e6
QUICK_VERTICES = 15_000
"""Inspecting less takes less time than starting a process would."""

_PRESENTERS: dict[Job, Callable[[Request, Outcome], Node]] = {
    segment.SEGMENT: cortex.present,
    CORTEX: cortex.present,
    ATLAS: atlas_nodes.present,
    PROJECT: atlas_nodes.present_projected,
    structures.GROW: results.present_region,
    structures.SURFACE: results.present_surface,
    flatten.FLATTEN: maps.present,
    markups.CARRY: surface_links.present_carried,
    chart.COORDINATES: charts.present_coordinates,
    chart.CHECKERBOARD: charts.present_checkerboard,
    chart.RESAMPLE: charts.present_icosahedron,
    chart.IMAGE: charts.present_image,
    match.MATCH: matches.present,
    values.SAMPLE: value_models.present_sampled,
    values.SMOOTH: value_models.present_smoothed,
    COMPARE: comparisons.present,
    solids.TETRAHEDRALIZE: balls.present_mesh,
    solids.BALL: balls.present_ball,
    transfer.RESAMPLE: transfers.present_volume,
    transfer.CARRY: transfers.present_carried,
    transfer.COORDINATES: transfers.present_coordinates,
    transfer.WARP: transfers.present_warp,
}
"""The jobs whose nodes are placed, coloured and linked in a way of their own."""
_IMPLIED: dict[Job, Callable[[dict[str, Any]], dict[str, Any]]] = {
    segment.SEGMENT: cortex.implied,
    CORTEX: cortex.implied,
    ATLAS: atlas_nodes.implied,
    flatten.FLATTEN: maps.implied,
    chart.IMAGE: charts.implied_array,
    values.SAMPLE: value_models.implied_interpolation,
    values.SMOOTH: value_models.implied_array,
    COMPARE: comparisons.implied,
    transfer.RESAMPLE: transfers.implied,
}
"""The arguments that follow from what nodes know and files do not, such as the array on show."""


@dataclass(frozen=True)
class Task:
    """Work on arrays, and what makes nodes of its result."""

    work: Callable[..., Any]
    """Picklable; takes the keyword `progress`."""
    finish: Callable[[Any], Any]
    """One that takes long is `Staged`."""
    quick: bool = False
    """Whether the work takes less time than starting a process would."""

    def run(self, progress: Progress | None = None) -> Any:
        """Do it all, here and now."""
        return self.finish(self.work(progress=progress or silent))


def task(job: Job, /, keep_failed: bool = False, **given: Any) -> Task:
    """Read a job's nodes. The task ends in the result's main node.

    If the verdict is `fail` it raises `UnsoundResultError` and adds nothing, unless `keep_failed`.
    """
    request = read_request(job, given | (_IMPLIED[job](given) if job in _IMPLIED else {}))

    @Staged
    def finish(outcome: Outcome) -> Stages:
        if not keep_failed:
            outcome.result.checked()
        return stages_of(_PRESENTERS.get(job, add_outputs), request, outcome)

    return Task(_work(request), finish)


def _work(request: Request) -> Callable[..., Outcome]:
    return partial(perform, request.job.compute, request.values, request.doubts)


def description_task(node: Node, as_solid: bool = False, **choice: Any) -> Task:
    """Ends in the `Description` of a shape. Of tetrahedra it is the boundary's, or `as_solid`."""
    shape = replace(INSPECT.inputs[0], kind=kinds.SHAPE if as_solid else kinds.OUTLINE)
    request = read_request(replace(INSPECT, inputs=(shape,)), {"shape": node, **choice})

    def finish(outcome: Outcome) -> Description:
        assert isinstance(outcome.result, Description)
        if outcome.result.obstacle:
            raise InputError(outcome.result.obstacle)
        return outcome.result

    read = request.values["shape"]
    if isinstance(read, Image):
        return Task(_work(request), finish, quick=read.voxels.size < QUICK_VOXELS)
    return Task(_work(request), finish, quick=len(read.points) < QUICK_VERTICES)


def carrying_task(ball: Node, node: Node, to: str, **settings: Any) -> Task:
    """The task that suits what is to go through a map to the ball: a volume, a model or markups."""
    job = transfer.RESAMPLE if transfers.is_volume(node) else transfer.CARRY
    if job is transfer.RESAMPLE and to != "ball":
        raise InputError("A volume can be carried to the ball only; models and markups return.")
    other = {*transfer.RESAMPLE.parameters, *transfer.CARRY.parameters} - {*job.parameters}
    given = {"ball": ball, job.inputs[1].name: node, "to": to, **settings}
    return task(job, **{name: value for name, value in given.items() if name not in other})


def picture_task(path: PathLike, **given: Any) -> Task:
    """Ends with the image of a map written as a picture."""
    if not ending(path, [".png"]):
        raise InputError(f"The picture's name, {path}, must end in .png.")

    def finish(outcome: Any) -> None:
        with Staging() as staged:
            write_png(staged(path), picture_of(outcome.result))

    return replace(task(chart.IMAGE, **given), finish=finish)
