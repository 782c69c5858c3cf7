"""The demo's scene file."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from ..anatomy.cortex.segmentation import Cortex
from ..geometry.image import Image
from ..maps.ball.mapping import BallMap
from ..maps.surface_map import SurfaceMap
from .balls import add_ball
from .builder import Builder
from .cortex import add_cortex, show_surfaces, surfaces_of
from .results import add_map
from .runtime import Runtime


def write_demo_scene(
    path: Path, t1: Image, cortex: Cortex, sphere: SurfaceMap, ball: BallMap | None = None
) -> None:
    """Save the MRI, its tissues and surfaces, the sphere of lh.white and the brain's ball."""
    with closing(Runtime()) as runtime:
        view = runtime.add_3d_view()
        with Builder(runtime.scene, "ConformalBrain demo") as builder:
            volume = builder.volume("MNI152 T1", t1)
            tissues = add_cortex(builder, "MNI152", volume, cortex)
            show_surfaces(tissues, "white")
            models = surfaces_of(tissues)
            mapped = add_map(builder, "MNI152 lh.white", models["lh.white"], sphere, {})
            shown = [*models.values(), mapped]
            if ball is not None:
                shown.append(add_ball(builder, "MNI152 brain", models["brain"], ball, {}))
        runtime.show_in_slices(volume)
        runtime.frame(view, shown)
        runtime.save(path)
