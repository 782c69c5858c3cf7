"""The demo's scene file."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from ..flatten.sphere import SurfaceMap
from ..image import Image
from ..segment.extract import GenusZeroSurface
from .builder import Builder
from .results import add_map, add_surface
from .runtime import Runtime


def write_demo_scene(path: Path, t1: Image, brain: GenusZeroSurface, sphere: SurfaceMap) -> None:
    """Save the MRI, its surface and the sphere as an .mrb file."""
    with closing(Runtime()) as runtime:
        with Builder(runtime.scene, "ConformalBrain demo") as builder:
            volume = builder.volume("MNI152 T1", t1)
            add_map(builder, "brain", add_surface(builder, "brain", volume, brain, {}), sphere, {})
        runtime.show_in_slices(volume)
        runtime.save(path)
