"""ConformalBrain: from a brain MRI, label map or model to a map without folds.

The names in `__all__` are the public interface; the modules behind them may change. They load on
first use, so that Slicer starts no slower for having the extension.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": (
        "ConformalBrainError",
        "InputError",
        "SurfaceError",
        "MissingLibraryError",
        "UnsoundResultError",
        "CancelledError",
    ),
    "mesh.surface": ("Surface",),
    "mesh.repair": ("inspect_surface",),
    "image": ("Image",),
    "segment.genus": ("correct_genus",),
    "segment.extract": ("genus_zero_surface",),
    "segment.grow": ("grow_region",),
    "pipeline": ("segment_cortex",),
    "cortex.segmentation": ("segment_from_labels",),
    "flatten.sphere": ("flatten_surface",),
    "smooth.diffusion": ("smooth_values", "Smoother"),
    "smooth.sampling": ("sample_volume",),
    "disk.mapping": ("flatten_to_disk",),
    "disk.matching": ("match_surfaces",),
    "patch.mapping": ("flatten_to_patch",),
    "chart.link": ("MapLink",),
    "chart.markups": ("carry_markup", "measure_markup"),
    "chart.coordinates": ("with_coordinates", "checkerboard"),
    "chart.images": ("map_image",),
    "chart.icosahedron": ("resample_to_icosahedron",),
    "tets.mesh": ("TetMesh",),
    "tets.check": ("inspect_tetrahedra", "boundary_surface"),
    "volume.carve": ("tetrahedralize",),
    "volume.ball": ("map_to_ball",),
    "volume.transfer": ("BallTransfer",),
    "volume.warp": ("compose",),
    "distortion": ("measure_distortion",),
    "io.surfaces": ("read_surface", "write_surface"),
    "io.tetrahedra": ("read_tetrahedra", "write_tetrahedra", "read_map", "write_map"),
    "io.transforms": ("write_displacement",),
    "io.images": ("read_image", "write_image"),
    "io.values": ("read_values", "write_values", "attach_values"),
    "markup": ("Markup",),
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
