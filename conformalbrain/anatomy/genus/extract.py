"""From a label map or a faulty model to a smooth surface of genus zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.errors import InputError, SurfaceError, require
from ...base.options import SMOOTHING, VOXEL_SIZE
from ...base.progress import Progress, portion, silent
from ...geometry.image import Image, select_mask
from ...geometry.surface.fairing import fair, with_volume
from ...geometry.surface.mesh import Surface
from ...geometry.surface.operators import mean_curvature
from ...geometry.surface.repair import Inspection, inspect_surface
from ...geometry.surface.topology import Topology
from ...geometry.surface.triangles import Triangles, areas, cone_volumes, per_triangle
from .correction import GenusCorrection, correct_genus
from .cubes import boundary_mesh
from .isotropic import nearly_isotropic
from .voxelize import fitting_voxel_size, voxelize

CURVATURE = "mean_curvature"


@dataclass(frozen=True, eq=False)
class GenusZeroSurface:
    """A closed surface without handles, and the corrected mask that it bounds."""

    surface: Surface
    correction: GenusCorrection
    settings: dict[str, Any]
    model: Inspection | None = None
    """What was found in the input, if that was a model."""

    def evidence(self) -> dict[str, Any]:
        """The correction's counts, and what was measured on the finished surface."""
        points, faces = self.surface.points, self.surface.faces
        topology, mask = Topology(faces, len(points)), self.correction.mask
        least = np.degrees(per_triangle(Triangles.angles, faces, points).min(axis=0))
        found = {
            **self.settings,
            **self.correction.evidence(),
            "vertices": len(points),
            "triangles": len(faces),
            "euler_number": topology.euler_number,
            "genus": topology.genus,
            "area_mm2": float(areas(points, faces).sum()),
            "volume_mm3": float(cone_volumes(points, faces).sum()),
            "mask_volume_mm3": int(np.count_nonzero(mask.voxels)) * mask.voxel_volume,
            "smallest_angle_deg": float(least.min()),
            "smallest_angle_p01_deg": float(np.percentile(least, 1)),
        }
        if self.model:
            found["model"] = self.model.summary
            found["repairs"] = [asdict(repair) for repair in self.model.repairs]
        return found


def genus_zero_surface(
    source: Image | Surface,
    *,
    labels: Sequence[int | str] = (),
    smoothing: int = SMOOTHING.default,
    voxel_size: float = VOXEL_SIZE.default,
    progress: Progress = silent,
) -> GenusZeroSurface:
    """Return the genus-zero surface of some labels or segment names (default: all), or of a model.

    A model is rebuilt through voxels; each new vertex takes the data of the nearest old one.
    """
    require(source, "source", Image, Surface)
    settings: dict[str, Any] = {"smoothing": SMOOTHING.check(smoothing)}
    VOXEL_SIZE.check(voxel_size)
    progress(0.0, "Reading the input")
    model = None
    if isinstance(source, Surface):
        if np.size(labels):
            raise InputError("Labels choose voxels of a label map; a model has none.")
        model = inspect_surface(source)
        if model.euler_number is None:
            raise SurfaceError(model.faults)
        settings["voxel_size"] = voxel_size or fitting_voxel_size(model.surface)
        mask = voxelize(model.surface, settings["voxel_size"])
    else:
        mask = select_mask(source, labels)
        settings["labels"] = np.array(labels, object).ravel().tolist()
    correction = correct_genus(mask, progress=portion(progress, 0.05, 0.5))
    surface = mask_surface(correction.mask, smoothing, portion(progress, 0.5, 0.95))
    if model and model.surface.point_data:
        nearest = KDTree(model.surface.points).query(surface.points)[1]
        carried = {name: values[nearest] for name, values in model.surface.point_data.items()}
        data = {**carried, **surface.point_data}
        surface = Surface(surface.points, surface.faces, data, {}, model.surface.label_tables)
    progress(1.0, "Done")
    return GenusZeroSurface(surface, correction, settings, model)


def mask_surface(mask: Image, smoothing: int, progress: Progress = silent) -> Surface:
    """The smooth boundary of a mask, with the mask's topology, its volume and mean curvature."""
    progress(0.0, "Extracting the surface")
    fine = nearly_isotropic(mask)
    indices, faces, thin = boundary_mesh(fine.voxels)
    points = fine.positions(indices)
    if np.linalg.det(fine.affine) < 0:
        faces = faces[:, ::-1]
    if smoothing:
        # The short leash keeps the two sides of a thin part from meeting.
        size = fine.spacing
        leash = np.where(thin, 0.3 * size.min(), 0.8 * size.max())
        points, faces = fair(points, faces, leash, smoothing, portion(progress, 0.3, 0.9))
        volume = int(np.count_nonzero(mask.voxels)) * mask.voxel_volume
        points = with_volume(points, faces, volume, 0.5 * size.max())
    return Surface(points, faces, {CURVATURE: mean_curvature(points, faces)})
