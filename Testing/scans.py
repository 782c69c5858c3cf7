"""Making a clean scan look as scanners deliver them, and comparing surfaces with a reference."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from conformalbrain import Image, read_surface, read_values
from conformalbrain.base.linalg import transformed, unit
from conformalbrain.geometry.resample import upright
from conformalbrain.geometry.surface.locate import nearest_cells
from conformalbrain.geometry.surface.triangles import cone_volumes


def degraded(t1, white, axis=(1.0, 0.4, 0.3), seed=0):
    """A 30% bias, 3% Rician noise, a 20 degree tilt and 1 x 1 x 1.5 mm voxels.

    `white` is the intensity of white matter. An odd `seed` turns the bias round.
    Returns the scan and the motion of the head.
    """
    t1, random = upright(t1), np.random.default_rng(seed)
    centre = t1.positions(np.array(ndimage.center_of_mass(t1.voxels)))
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(np.radians(20) * unit(np.array(axis))).as_matrix()
    motion[:3, 3] = centre - motion[:3, :3] @ centre
    # Each thick slice is the mean of three thin ones.
    thin = np.diag([1, 1, 0.5, 1.0])
    thin[:3, 3] = centre - [110, 125, 120]
    to_source = np.linalg.inv(t1.affine) @ np.linalg.inv(motion) @ thin
    fine = ndimage.affine_transform(
        t1.voxels.astype("f4"), to_source, output_shape=(220, 250, 480), order=1
    )
    voxels = fine.reshape(220, 250, 160, 3).mean(axis=3)
    x, y, z = np.ix_(*(np.linspace(-1.5, 1.5, length) for length in voxels.shape))
    x, y = (-1) ** seed * x, (-1) ** seed * y
    voxels = voxels * (1 + 0.3 * np.tanh(0.8 * x + 0.6 * np.sin(1.5 * y) + 0.7 * z**2 - 0.4))
    real, imaginary = random.normal(0, 0.03 * white, (2, *voxels.shape))
    affine = thin @ [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 3, 1], [0, 0, 0, 1]]
    return Image(np.hypot(voxels + real, imaginary).astype("f4"), affine), motion


def distances(points, surface):
    return np.linalg.norm(nearest_cells(surface, points)[1] - points, axis=1)


def compared(ours, reference, cortex, motion=None, every=1):
    """Distances from the reference's cortex vertices to ours, and back off the medial wall."""
    if motion is not None:
        reference = reference.with_points(transformed(motion, reference.points))
    points = ours.points[::every]
    off_wall = cortex[KDTree(reference.points).query(points)[1]]
    return distances(reference.points[cortex][::every], ours), distances(
        points[off_wall], reference
    )


def _s1(data, side):
    (cortex,) = read_values(data / f"s1/{side}.cortex.shape.gii").arrays.values()
    return {
        kind: read_surface(data / f"s1/{side}.{kind}.gii") for kind in ("white", "pial")
    }, cortex > 0


def errors_against_s1(surfaces, data, motion=None, every=1):
    """For each surface: mean and 90th percentile from the reference to it, and the mean back."""
    errors = {}
    for side in ("lh", "rh"):
        references, cortex = _s1(data, side)
        for kind, reference in references.items():
            there, back = compared(surfaces[f"{side}.{kind}"], reference, cortex, motion, every)
            errors[f"{side}.{kind}"] = there.mean(), np.percentile(there, 90), back.mean()
    return errors


def thickness_gap(surfaces, data, side):
    """Our median thickness less the reference's, both between corresponding vertices."""
    references, cortex = _s1(data, side)
    theirs = np.linalg.norm(references["pial"].points - references["white"].points, axis=1)
    ours = surfaces[f"{side}.white"].point_data
    return np.median(ours["thickness"][ours["cortex"] > 0]) - np.median(theirs[cortex])


def s1_cortex_ml(data):
    """The volume between the reference's white and pial surfaces."""
    total = 0.0
    for side in ("lh", "rh"):
        white, pial = (cone_volumes(s.points, s.faces).sum() for s in _s1(data, side)[0].values())
        total += (pial - white) / 1000
    return total


def mean_thickness(cortex):
    arrays = [cortex.surfaces[f"{side}.white"].point_data for side in ("lh", "rh")]
    return np.concatenate([each["thickness"][each["cortex"] > 0] for each in arrays]).mean()
