"""`conformalbrain demo`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ..flatten.sphere import flatten_surface
from ..io.files import Staging
from ..io.images import write_image
from ..io.surfaces import write_surface
from ..io.template import read_template
from ..progress import portion
from ..report.pictures import surface_sheet, write_png
from ..segment.extract import CURVATURE, genus_zero_surface
from .common import Console, Evidence, add_command, check_outputs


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
    check_outputs([], [folder / "brain.vtp"])
    t1, grey, white = map(read_template, ("t1", "grey", "white"))
    solid = ndimage.binary_opening(grey.voxels.astype(int) + white.voxels > 128)
    for axis in range(3):  # fill the ventricles and the sulci that are closed within a slice
        solid = np.stack([ndimage.binary_fill_holes(s) for s in np.moveaxis(solid, axis, 0)], axis)
    tissue = t1.with_voxels(solid)
    brain = genus_zero_surface(tissue, progress=portion(console, 0.0, 0.4))
    sphere = flatten_surface(brain.surface, progress=portion(console, 0.4, 0.8))
    evidence: Evidence = {"surface": brain.evidence(), "sphere": sphere.evidence(), "skipped": []}
    with Staging() as staged:
        console(0.8, "Writing the surfaces and the picture")
        write_image(staged(folder / "brain.seg.nrrd"), brain.correction.mask)
        write_surface(staged(folder / "brain.vtp"), brain.surface, evidence=evidence["surface"])
        write_surface(staged(folder / "sphere.vtp"), sphere.surface, evidence=evidence["sphere"])
        curvature = brain.surface.point_data[CURVATURE]
        panels = [("Surface", brain.surface, curvature), ("Sphere", sphere.surface, curvature)]
        sheet = surface_sheet(panels, "Mean curvature (1/mm)", ["from the left", "from above"])
        write_png(staged(folder / "sphere.png"), sheet)
        console(0.9, "Writing the Slicer scene")
        try:
            from ..scene.bundle import write_demo_scene

            write_demo_scene(staged(folder / "demo.mrb"), t1, brain, sphere)
        except ImportError as error:
            evidence["skipped"].append(
                f"skipped demo.mrb, because slicer-core cannot be loaded ({error})"
            )
        evidence["files"] = sorted(
            str(folder / file.name) for file in staged(folder / "x").parent.iterdir()
        )
    console.warn(evidence["skipped"])
    return evidence
