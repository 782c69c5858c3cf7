"""`conformalbrain demo`: the whole pipeline on the bundled brain."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.genus.extract import CURVATURE
from ..base.linalg import Array
from ..base.progress import portion
from ..base.results import Result
from ..io.files import Staging
from ..io.kinds import Writing
from ..io.surfaces import write_surface
from ..io.template import read_template
from ..io.tetrahedra import write_map
from ..jobs.cortex import label_cortex, write_labelled
from ..jobs.on_files import require_writable
from ..jobs.segment import segment_cortex
from ..maps.ball.mapping import map_to_ball
from ..maps.sphere.mapping import flatten_surface
from ..maps.surface_map import SurfaceMap
from ..report.pictures import surface_sheet, write_png
from ..report.regions import region_sheet
from ..report.solids import ball_row
from .console import Console
from .parser import add_command

BALL_EDGES = 30
"""Across the brain: coarse enough for the ball to take seconds."""
_TITLES = {
    "segmentation": "The cortex and its regions",
    "brain.sphere": "The whole brain on the sphere",
    "lh.white.sphere": "The left white surface on the sphere",
    "brain.ball": "The whole brain in the ball",
}
_TO_OPEN = {
    "report.html": "the regions and their measures, for a browser",
    "regions.png": "the regions on the inflated surfaces and the flat maps",
    "sphere.png": "the surfaces beside their spheres",
    "slices.png": "the surfaces over the scan",
    "ball.png": "the brain and its ball, cut open",
    "demo.mrb": "all of it as a scene, for 3D Slicer",
}


@dataclass(frozen=True, eq=False)
class Demo(Result):
    """The results of the stages, and the files that were written."""

    stages: dict[str, Result]
    files: list[Path]

    def _facts(self) -> dict[str, Any]:
        stages = {name: result.evidence() for name, result in self.stages.items()}
        return {**stages, "skipped": list(self.fallbacks), "files": list(map(str, self.files))}

    def __str__(self) -> str:
        parts = [f"{_TITLES[name]}\n{result}" for name, result in self.stages.items()]
        shown = {
            str(f): what for name, what in _TO_OPEN.items() for f in self.files if f.name == name
        }
        lines = [f"  {file:<{max(map(len, shown))}}  {what}" for file, what in shown.items()]
        return "\n\n".join([*parts, "\n".join(["Open these files:", *lines])])


def register(commands: Any) -> None:
    parser = add_command(commands, "demo", "Run the whole pipeline on the bundled brain.")
    about = "The folder for the results. Default: %(default)s."
    parser.add_argument("-o", "--output", default="conformalbrain-demo", metavar="DIR", help=about)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace, console: Console) -> Demo:
    folder = Path(arguments.output)
    require_writable([], [folder / "sphere.png"])
    t1 = read_template()
    cortex = segment_cortex(t1, progress=portion(console, 0.0, 0.5))
    cortex = label_cortex(cortex, progress=portion(console, 0.5, 0.7))
    brain = cortex.surfaces["brain"]
    whole = flatten_surface(brain, progress=portion(console, 0.7, 0.75))
    left = flatten_surface(cortex.surfaces["lh.white"], progress=portion(console, 0.75, 0.8))
    size = round(float(np.ptp(brain.points, axis=0).max()) / BALL_EDGES, 1)
    ball = map_to_ball(brain, size=size, progress=portion(console, 0.8, 0.86))
    skipped = []
    with Staging() as staged:
        console(0.86, "Writing the surfaces and the pictures")
        write_labelled(folder, (cortex, t1), Writing(staged, None, {}, console.warn))
        if fits := [fit for fit in cortex.hemispheres.values() if fit.flat]:
            write_png(staged(folder / "regions.png"), region_sheet(fits))
        for name, sphere in (("brain.sphere.vtp", whole), ("lh.white.sphere.vtp", left)):
            write_surface(staged(folder / name), sphere.surface, evidence=sphere.evidence())
        ball_file = staged(folder / "brain.ball.vtu")
        write_map(ball_file, ball.source, ball.mesh, evidence=ball.evidence())
        write_png(staged(folder / "ball.png"), ball_row("Whole brain", ball.source, ball.mesh))
        write_png(staged(folder / "sphere.png"), _beside_their_spheres(left, whole))
        console(0.9, "Writing the Slicer scene")
        try:
            from ..views.bundle import write_demo_scene

            write_demo_scene(staged(folder / "demo.mrb"), t1, cortex, left, ball)
        except ImportError as error:
            skipped.append(f"skipped demo.mrb, because slicer-core cannot be loaded ({error})")
            console.warn(skipped[0])
        files = sorted(folder / file.name for file in ball_file.parent.iterdir())
    stages: dict[str, Result] = dict(zip(_TITLES, (cortex, whole, left, ball), strict=True))
    checks = tuple(check for stage in stages.values() for check in stage.checks)
    return Demo(stages, files, checks=checks, fallbacks=tuple(skipped))


def _beside_their_spheres(left: SurfaceMap, whole: SurfaceMap) -> Array:
    panels = []
    for title, sphere in (("Left white surface", left), ("Whole brain", whole)):
        curvature = sphere.source.point_data[CURVATURE]
        panels += [(title, sphere.source, curvature), ("Its sphere", sphere.surface, curvature)]
    return surface_sheet(panels, "Mean curvature (1/mm)", ["from the left", "from above"], size=320)
