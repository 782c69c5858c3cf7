"""ConformalBrain: from a brain MRI, label map or model to a map without folds.

The names in `__all__` are the public interface; the modules behind them may change. They load on
first use, so that Slicer starts no slower for having the extension.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "base.errors": (
        "ConformalBrainError",
        "InputError",
        "SurfaceError",
        "MissingLibraryError",
        "UnsoundResultError",
        "CancelledError",
    ),
    "geometry.surface.mesh": ("Surface",),
    "geometry.surface.repair": ("inspect_surface",),
    "geometry.image": ("Image",),
    "anatomy.genus.correction": ("correct_genus",),
    "anatomy.genus.extract": ("genus_zero_surface",),
    "anatomy.level_set.grow": ("grow_region",),
    "pipeline": ("segment_cortex",),
    "anatomy.cortex.segmentation": ("segment_from_labels",),
    "maps.sphere.mapping": ("flatten_surface",),
    "analysis.smoothing.diffusion": ("smooth_values", "Smoother"),
    "analysis.smoothing.sampling": ("sample_volume",),
    "maps.disk.mapping": ("flatten_to_disk",),
    "maps.disk.matching": ("match_surfaces",),
    "maps.patch.mapping": ("flatten_to_patch",),
    "maps.chart.link": ("MapLink",),
    "maps.chart.markups": ("carry_markup", "measure_markup"),
    "maps.chart.coordinates": ("with_coordinates", "checkerboard"),
    "maps.chart.images": ("map_image",),
    "maps.chart.icosahedron": ("resample_to_icosahedron",),
    "geometry.solid.mesh": ("TetMesh",),
    "geometry.solid.check": ("inspect_tetrahedra", "boundary_surface"),
    "anatomy.carving.carve": ("tetrahedralize",),
    "maps.ball.mapping": ("map_to_ball",),
    "maps.ball.transfer": ("BallTransfer",),
    "maps.ball.warp": ("compose",),
    "maps.distortion": ("measure_distortion",),
    "io.surfaces": ("read_surface", "write_surface"),
    "io.tetrahedra": ("read_tetrahedra", "write_tetrahedra", "read_map", "write_map"),
    "io.transforms": ("write_displacement",),
    "io.images": ("read_image", "write_image"),
    "io.values": ("read_values", "write_values", "attach_values"),
    "geometry.markup": ("Markup",),
    "io.markups": ("read_markups", "write_markups"),
    "report.run": ("write_report",),
    "io.template": ("read_template",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
