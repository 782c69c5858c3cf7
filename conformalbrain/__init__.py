"""ConformalBrain: from a brain MRI, label map or model to a map without folds.

The names in `__all__` are the public interface; the modules behind them may change. They load on
first use, so that Slicer starts no slower for having the extension.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:  # the same names as in _HOMES, for editors and type checkers
    from .analysis.atlas.brain import LabelledCortex as LabelledCortex
    from .analysis.atlas.exchange import Projected as Projected
    from .analysis.atlas.hemisphere import AtlasFit as AtlasFit
    from .analysis.smoothing.diffusion import (
        Smoothed as Smoothed,
        Smoother as Smoother,
        smooth_values as smooth_values,
    )
    from .analysis.smoothing.sampling import Sampled as Sampled, sample_volume as sample_volume
    from .analysis.statistics.comparison import (
        compare_groups as compare_groups,
        compare_regions as compare_regions,
    )
    from .analysis.statistics.results import Comparison as Comparison
    from .analysis.statistics.shape import (
        Displacements as Displacements,
        normal_displacements as normal_displacements,
    )
    from .anatomy.carving.carve import CarvedBall as CarvedBall, tetrahedralize as tetrahedralize
    from .anatomy.cortex.segmentation import (
        Cortex as Cortex,
        segment_from_labels as segment_from_labels,
    )
    from .anatomy.genus.correction import (
        GenusCorrection as GenusCorrection,
        MaskTopology as MaskTopology,
        correct_genus as correct_genus,
    )
    from .anatomy.genus.extract import (
        GenusZeroSurface as GenusZeroSurface,
        genus_zero_surface as genus_zero_surface,
    )
    from .anatomy.level_set.grow import GrownRegion as GrownRegion, grow_region as grow_region
    from .base.checks import Check as Check
    from .base.errors import (
        CancelledError as CancelledError,
        ConformalBrainError as ConformalBrainError,
        Fault as Fault,
        InputError as InputError,
        MissingLibraryError as MissingLibraryError,
        SurfaceError as SurfaceError,
        UnsoundResultError as UnsoundResultError,
    )
    from .base.results import Result as Result
    from .base.summary import Figure as Figure, Summary as Summary, summarize as summarize
    from .geometry.image import Image as Image, Segment as Segment
    from .geometry.markup import Markup as Markup
    from .geometry.places import Places as Places
    from .geometry.solid.check import (
        TetInspection as TetInspection,
        boundary_surface as boundary_surface,
        inspect_tetrahedra as inspect_tetrahedra,
    )
    from .geometry.solid.mesh import TetMesh as TetMesh
    from .geometry.surface.mesh import (
        Repair as Repair,
        Surface as Surface,
        VertexData as VertexData,
    )
    from .geometry.surface.repair import (
        Inspection as Inspection,
        inspect_surface as inspect_surface,
    )
    from .io.images import read_image as read_image, write_image as write_image
    from .io.markups import read_markups as read_markups, write_markups as write_markups
    from .io.surfaces import read_surface as read_surface, write_surface as write_surface
    from .io.template import read_template as read_template
    from .io.tetrahedra import (
        read_map as read_map,
        read_tetrahedra as read_tetrahedra,
        write_map as write_map,
        write_tetrahedra as write_tetrahedra,
    )
    from .io.transforms import write_displacement as write_displacement
    from .io.values import (
        attach_values as attach_values,
        read_values as read_values,
        write_values as write_values,
    )
    from .maps.ball.distortion import VolumeDistortion as VolumeDistortion
    from .maps.ball.mapping import BallMap as BallMap, map_to_ball as map_to_ball
    from .maps.ball.transfer import BallTransfer as BallTransfer
    from .maps.ball.warp import Warp as Warp, compose as compose
    from .maps.chart.coordinates import (
        Chart as Chart,
        checkerboard as checkerboard,
        with_coordinates as with_coordinates,
    )
    from .maps.chart.icosahedron import resample_to_icosahedron as resample_to_icosahedron
    from .maps.chart.images import MapImage as MapImage, map_image as map_image
    from .maps.chart.link import MapLink as MapLink
    from .maps.chart.markups import carry_markup as carry_markup, measure_markup as measure_markup
    from .maps.disk.cutting import Boundary as Boundary
    from .maps.disk.mapping import DiskMap as DiskMap, flatten_to_disk as flatten_to_disk
    from .maps.disk.matching import Match as Match, match_surfaces as match_surfaces
    from .maps.distortion import Distortion as Distortion, measure_distortion as measure_distortion
    from .maps.patch.mapping import flatten_to_patch as flatten_to_patch
    from .maps.sphere.mapping import flatten_surface as flatten_surface
    from .maps.surface_map import SurfaceMap as SurfaceMap
    from .jobs.atlas import (
        fit_atlas as fit_atlas,
        project_values as project_values,
        read_fsaverage as read_fsaverage,
    )
    from .jobs.cortex import label_cortex as label_cortex
    from .jobs.segment import segment_cortex as segment_cortex
    from .report.run import write_report as write_report

_HOMES = {
    "analysis.atlas.brain": ("LabelledCortex",),
    "analysis.atlas.exchange": ("Projected",),
    "analysis.atlas.hemisphere": ("AtlasFit",),
    "analysis.smoothing.diffusion": ("smooth_values", "Smoother", "Smoothed"),
    "analysis.smoothing.sampling": ("sample_volume", "Sampled"),
    "analysis.statistics.comparison": ("compare_groups", "compare_regions"),
    "analysis.statistics.results": ("Comparison",),
    "analysis.statistics.shape": ("normal_displacements", "Displacements"),
    "anatomy.carving.carve": ("tetrahedralize", "CarvedBall"),
    "anatomy.cortex.segmentation": ("segment_from_labels", "Cortex"),
    "anatomy.genus.correction": ("correct_genus", "GenusCorrection", "MaskTopology"),
    "anatomy.genus.extract": ("genus_zero_surface", "GenusZeroSurface"),
    "anatomy.level_set.grow": ("grow_region", "GrownRegion"),
    "base.checks": ("Check",),
    "base.errors": (
        "ConformalBrainError",
        "InputError",
        "SurfaceError",
        "MissingLibraryError",
        "UnsoundResultError",
        "CancelledError",
        "Fault",
    ),
    "base.results": ("Result",),
    "base.summary": ("Summary", "Figure", "summarize"),
    "geometry.image": ("Image", "Segment"),
    "geometry.markup": ("Markup",),
    "geometry.places": ("Places",),
    "geometry.solid.check": ("inspect_tetrahedra", "boundary_surface", "TetInspection"),
    "geometry.solid.mesh": ("TetMesh",),
    "geometry.surface.mesh": ("Surface", "Repair", "VertexData"),
    "geometry.surface.repair": ("inspect_surface", "Inspection"),
    "io.images": ("read_image", "write_image"),
    "io.markups": ("read_markups", "write_markups"),
    "io.surfaces": ("read_surface", "write_surface"),
    "io.template": ("read_template",),
    "io.tetrahedra": ("read_tetrahedra", "write_tetrahedra", "read_map", "write_map"),
    "io.transforms": ("write_displacement",),
    "io.values": ("read_values", "write_values", "attach_values"),
    "maps.ball.distortion": ("VolumeDistortion",),
    "maps.ball.mapping": ("map_to_ball", "BallMap"),
    "maps.ball.transfer": ("BallTransfer",),
    "maps.ball.warp": ("compose", "Warp"),
    "maps.chart.coordinates": ("with_coordinates", "checkerboard", "Chart"),
    "maps.chart.icosahedron": ("resample_to_icosahedron",),
    "maps.chart.images": ("map_image", "MapImage"),
    "maps.chart.link": ("MapLink",),
    "maps.chart.markups": ("carry_markup", "measure_markup"),
    "maps.disk.cutting": ("Boundary",),
    "maps.disk.mapping": ("flatten_to_disk", "DiskMap"),
    "maps.disk.matching": ("match_surfaces", "Match"),
    "maps.distortion": ("measure_distortion", "Distortion"),
    "maps.patch.mapping": ("flatten_to_patch",),
    "maps.sphere.mapping": ("flatten_surface",),
    "maps.surface_map": ("SurfaceMap",),
    "jobs.atlas": ("fit_atlas", "project_values", "read_fsaverage"),
    "jobs.cortex": ("label_cortex",),
    "jobs.segment": ("segment_cortex",),
    "report.run": ("write_report",),
}

if not TYPE_CHECKING:  # hidden, so that a misspelt name is an error to a type checker
    __all__ = [name for names in _HOMES.values() for name in names]

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
