"""The measurements of section 6.1 of Angenent et al., on a synthetic surface like its figure 6."""

import numpy as np
from scipy.spatial import ConvexHull
from shapes import corner_angles, triangle_areas

import conformalbrain as cb


def lobed_surface(triangles=8704):
    """A smooth surface with six lobes, on evenly spread directions."""
    count = triangles // 2 + 2
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.pi * (3 - 5**0.5) * np.arange(count)
    rays = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    faces = ConvexHull(rays).simplices
    faces = np.where(np.linalg.det(rays[faces])[:, None] > 0, faces, faces[:, ::-1])
    return cb.Surface(rays * (0.4 + (rays**4).sum(axis=1))[:, None] * [30, 40, 34], faces)


def angle_deviation(found):
    """The standard deviation of the differences of the angles, in degrees."""
    return float(np.degrees(corner_angles(found.source) - corner_angles(found.surface)).std())


def patch_deviations(found, patches=50):
    """For random patches of a tenth of the area: the deviation of triangles' scaled areas."""
    before, after = triangle_areas(found.source), triangle_areas(found.surface)
    centres = found.surface.points[found.surface.faces].mean(axis=1)
    deviations = []
    for seed in np.random.default_rng(0).choice(len(before), patches, p=before / before.sum()):
        order = np.argsort(-centres @ centres[seed])
        patch = order[np.cumsum(before[order]) <= before.sum() / 10]
        one, other = (area[patch] / area[patch].mean() for area in (before, after))
        deviations.append((one - other).std())
    return np.array(deviations)
