"""From a label map or a faulty model to a smooth surface of genus zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import none_allowed
from ...base.errors import InputError, SurfaceError, require
from ...base.options import SMOOTHING, VOXEL_SIZE
from ...base.progress import Progress, portion, silent
from ...base.results import Result
from ...geometry.image import Image, select_mask
from ...geometry.surface.fairing import fair, with_volume, without_crossings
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
MAX_SHIFT = 0.8
"""In voxels: how far smoothing may move a vertex. A corner of the staircase needs most of that."""
MAX_THIN_SHIFT = 0.3
"""The same in a part that is one voxel thick, whose two sides must not meet."""
MAX_UNCROSSED_TRIANGLES = 100_000
"""A larger surface that is only a start is spared the search for crossings, which is slow."""
MAX_OFFSET = 0.5
"""In voxels: how far the surface may move along its normals to regain the mask's volume."""


@dataclass(frozen=True, eq=False)
class GenusZeroSurface(Result):
    """A closed surface without handles, and the corrected mask that it bounds.

    Attributes:
        surface: In RAS mm, with its mean curvature in 1/mm.
        correction: The mask, and how it was changed.
        settings: The options that were used.
        model: What was found in the input, if that was a model.
    """

    surface: Surface
    correction: GenusCorrection
    settings: dict[str, Any]
    model: Inspection | None = None

    def _facts(self) -> dict[str, Any]:
        facts = {**self.settings, **self.correction._facts(), **self.measured}
        if self.model:
            facts["model"] = self.model.summary
            facts["repairs"] = [asdict(repair) for repair in self.model.repairs]
        return facts


def genus_zero_surface(
    source: Image | Surface,
    *,
    labels: Sequence[int | str] = (),
    smoothing: int = SMOOTHING.default,
    voxel_size: float = VOXEL_SIZE.default,
    progress: Progress = silent,
) -> GenusZeroSurface:
    """Make the smooth genus-zero surface of a label map, or rebuild a faulty model as one.

    Args:
        source: A label map, or a model in RAS mm. A model is rebuilt through voxels, and each new
            vertex takes the data of the nearest old one.
        labels: The values or segment names of a label map; by default all but zero.
        smoothing: Rounds of smoothing that remove the voxel staircase; 0 keeps it.
        voxel_size: In mm, at which a model is rebuilt; 0 chooses it from the model's triangles.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The surface, and the genus correction behind it.

    Raises:
        InputError: The labels are not in the image, or an option is not valid.
        SurfaceError: The model has no area, or coordinates that are not finite.

    References:
        Bertrand and Malandain 1994; Lorensen and Cline 1987.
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
    surface = mask_surface(correction.mask, smoothing, portion(progress, 0.5, 0.95), final=True)
    if model and model.surface.point_data:
        nearest = KDTree(model.surface.points).query(surface.points)[1]
        carried = {name: values[nearest] for name, values in model.surface.point_data.items()}
        data = {**carried, **surface.point_data}
        surface = Surface(surface.points, surface.faces, data, {}, model.surface.label_tables)
    measured = _measured(surface, correction.mask)
    finding = "The surface is not a topological sphere"
    off_sphere = abs(measured["euler_number"] - 2)
    advice = "Resample the label map to cubic voxels."
    closed = none_allowed(
        "euler_defect", "Gap to a sphere's Euler number", off_sphere, finding, advice
    )
    checks = (closed, *correction.checks)
    progress(1.0, "Done")
    return GenusZeroSurface(
        surface, correction, settings, model, checks=checks, measured=measured
    ).checked()


def _measured(surface: Surface, mask: Image) -> dict[str, Any]:
    points = surface.points
    faces = surface.faces
    topology = Topology(faces, len(points))
    smallest_angles = np.degrees(per_triangle(Triangles.angles, faces, points).min(axis=0))
    return {
        "vertices": len(points),
        "triangles": len(faces),
        "euler_number": topology.euler_number,
        "genus": topology.genus,
        "area_mm2": float(areas(points, faces).sum()),
        "volume_mm3": float(cone_volumes(points, faces).sum()),
        "mask_volume_mm3": int(np.count_nonzero(mask.voxels)) * mask.voxel_volume,
        "smallest_angle_deg": float(smallest_angles.min()),
        "smallest_angle_p01_deg": float(np.percentile(smallest_angles, 1)),
    }


def mask_surface(
    mask: Image, smoothing: int, progress: Progress = silent, *, final: bool = False
) -> Surface:
    """The smooth boundary of a mask, with the mask's topology, its volume and mean curvature.

    A `final` one is rid of crossing triangles however large it is.
    """
    progress(0.0, "Extracting the surface")
    fine = nearly_isotropic(mask)
    indices, faces, thin = boundary_mesh(fine.voxels)
    points = fine.positions(indices)
    if np.linalg.det(fine.affine) < 0:
        faces = faces[:, ::-1]
    if smoothing:
        size = fine.spacing
        max_shift = np.where(thin, MAX_THIN_SHIFT * size.min(), MAX_SHIFT * size.max())
        points, faces = fair(points, faces, max_shift, smoothing, portion(progress, 0.3, 0.9))
        volume = int(np.count_nonzero(mask.voxels)) * mask.voxel_volume
        points = with_volume(points, faces, volume, MAX_OFFSET * size.max())
        if final or len(faces) <= MAX_UNCROSSED_TRIANGLES:
            points = without_crossings(points, faces)
    return Surface(points, faces, {CURVATURE: mean_curvature(points, faces)})
