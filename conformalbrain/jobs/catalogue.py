"""The one list of jobs."""

from __future__ import annotations

from pkgutil import resolve_name

from ..base.errors import InputError
from .declaration import Job

_LIST = (
    "inspection.INSPECT",
    "cortex.CORTEX",
    "segment.SEGMENT",
    "atlas.ATLAS",
    "atlas.PROJECT",
    "structures.GROW",
    "structures.SURFACE",
    "flatten.FLATTEN",
    "markups.CARRY",
    "markups.MEASURE",
    "chart.COORDINATES",
    "chart.CHECKERBOARD",
    "chart.RESAMPLE",
    "chart.IMAGE",
    "match.MATCH",
    "values.SAMPLE",
    "values.SMOOTH",
    "compare.COMPARE",
    "solids.TETRAHEDRALIZE",
    "solids.BALL",
    "transfer.RESAMPLE",
    "transfer.CARRY",
    "transfer.COORDINATES",
    "transfer.WARP",
)
"""Each job as its file and its name there, in the order of `--help`."""
JOBS: tuple[Job, ...] = tuple(resolve_name(f"{__package__}.{entry}") for entry in _LIST)
GROUPS = {
    "chart": "Use a sphere, plane, disk or patch: for markups, measures, images and resampling.",
    "transfer": "Use a map to the ball: for volumes, models, markups and transforms.",
}
"""What the jobs whose names start with one word have in common."""


def job_named(name: str) -> Job:
    """The job of a command's words. Raises `InputError` if there is none."""
    for job in JOBS:
        if job.name == name:
            return job
    raise InputError(f"{name!r} is no command. Use {', '.join(job.name for job in JOBS)}.")
