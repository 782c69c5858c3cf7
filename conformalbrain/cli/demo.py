"""`conformalbrain demo`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.genus.extract import CURVATURE
from ..base.linalg import Array
from ..base.progress import portion
from ..io.files import Staging
from ..io.surfaces import write_surface
from ..io.template import read_template
from ..io.tetrahedra import write_map
from ..maps.ball.mapping import map_to_ball
from ..maps.sphere.mapping import flatten_surface
from ..maps.surface_map import SurfaceMap
from ..pipeline import segment_cortex
from ..report.pictures import surface_sheet, write_png
from ..report.run import write_report
from ..report.slices import slice_sheet
from ..report.solids import ball_row
from .common import Console, Evidence, add_command, check_outputs
from .segment import write_cortex

BALL_EDGES = 30
"""Across the brain: coarse enough for the ball to take seconds."""


def register(commands: Any) -> None:
    parser = add_command(commands, "demo", "Run the whole pipeline on the bundled brain.", run)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("conformalbrain-demo"),
        metavar="DIR",
        help="The folder for the results. Default: %(default)s.",
    )


def run(arguments: argparse.Namespace, console: Console) -> Evidence:
    folder = arguments.output
    check_outputs([], [folder / "sphere.png"])
    t1 = read_template()
    cortex = segment_cortex(t1, progress=portion(console, 0.0, 0.7))
    evidence: Evidence = {"segmentation": cortex.evidence(), "skipped": []}
    spheres = {}
    for start, name in ((0.7, "brain"), (0.75, "lh.white")):
        spheres[name] = flatten_surface(
            cortex.surfaces[name], progress=portion(console, start, start + 0.05)
        )
        evidence[f"{name}.sphere"] = spheres[name].evidence()
    brain = cortex.surfaces["brain"]
    size = round(float(np.ptp(brain.points, axis=0).max()) / BALL_EDGES, 1)
    ball = map_to_ball(brain, size=size, progress=portion(console, 0.8, 0.86))
    evidence["brain.ball"] = ball.evidence()
    with Staging() as staged:
        console(0.86, "Writing the surfaces and the pictures")
        write_cortex(staged, folder, cortex, "vtp")
        for name, sphere in spheres.items():
            write_surface(
                staged(folder / f"{name}.sphere.vtp"), sphere.surface, evidence=sphere.evidence()
            )
        write_map(
            staged(folder / "brain.ball.vtu"), ball.source, ball.mesh, evidence=ball.evidence()
        )
        write_png(staged(folder / "ball.png"), ball_row("Whole brain", ball.source, ball.mesh))
        write_png(staged(folder / "sphere.png"), _beside_their_spheres(spheres))
        write_png(staged(folder / "slices.png"), slice_sheet(t1, cortex.surfaces))
        title = "The left white surface and its sphere"
        write_report(staged(folder / "report.html"), spheres["lh.white"], title=title)
        console(0.9, "Writing the Slicer scene")
        try:
            from ..scene.bundle import write_demo_scene

            write_demo_scene(staged(folder / "demo.mrb"), t1, cortex, spheres["lh.white"], ball)
        except ImportError as error:
            evidence["skipped"].append(
                f"skipped demo.mrb, because slicer-core cannot be loaded ({error})"
            )
        evidence["files"] = sorted(
            str(folder / file.name) for file in staged(folder / "x").parent.iterdir()
        )
    console.warn(evidence["skipped"])
    return evidence


def _beside_their_spheres(spheres: dict[str, SurfaceMap]) -> Array:
    panels = []
    for name, title in (("lh.white", "Left white surface"), ("brain", "Whole brain")):
        curvature = spheres[name].source.point_data[CURVATURE]
        panels += [
            (title, spheres[name].source, curvature),
            ("Its sphere", spheres[name].surface, curvature),
        ]
    return surface_sheet(panels, "Mean curvature (1/mm)", ["from the left", "from above"], size=320)
