"""Simulated studies."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from shapes import icosphere

import conformalbrain as cb

METHODS = ("p_fwe", "p_cluster", "p_rft", "p_fdr")


def participants(random, count):
    """Patients are older, by a standard deviation."""
    is_patient = np.arange(count) % 2
    return {
        "group": np.array(["control", "patient"])[is_patient],
        "age": 50 + 10 * (is_patient + random.normal(size=count)),
    }


def null_rejections(studies, level, fwhm, subjects=24, permutations=200, seed=0):
    """For each method, the share of studies that find a group effect where only age has one."""
    random = np.random.default_rng(seed)
    sphere = icosphere(level, 50.0)
    smoother = cb.Smoother(sphere, fwhm=fwhm)
    rejected = np.zeros(len(METHODS))
    for study in range(studies):
        table = participants(random, subjects)
        slope, *noise = smoother(random.normal(size=(len(sphere.points), subjects + 1))).values.T
        values = noise + np.outer(table["age"] / 5, slope + slope.std())
        found = cb.compare_groups(
            sphere, values, table, "group + age", "group", permutations=permutations, seed=study
        )
        rejected += [getattr(found, method).min() <= 0.05 for method in METHODS]
    return dict(zip(METHODS, rejected / studies, strict=True))


def varied_label_map(image, random, dent=None, tilt_deg=10.0):
    """Another person's structure: bent smoothly, scaled and tilted. A dent is a ball taken out."""
    inside = np.pad(image.voxels > 0, 4)
    depth = ndimage.distance_transform_edt(inside) - ndimage.distance_transform_edt(~inside)
    grid = np.indices(inside.shape).astype(float)
    centre = np.reshape(ndimage.center_of_mass(inside), (3, 1, 1, 1))
    axis = random.normal(size=3)
    turn = Rotation.from_rotvec(np.radians(tilt_deg) * axis / np.sqrt(3)).as_matrix()
    bend = ndimage.gaussian_filter(random.normal(size=grid.shape), (0, 6, 6, 6), mode="wrap")
    source = centre + np.tensordot(turn * random.normal(1, 0.02), grid - centre, 1)
    source += 0.4 * bend / bend.std()
    kept = ndimage.map_coordinates(depth, source, order=1, cval=-9) > 0
    if dent is not None:
        place, radius = dent
        middle = image.indices(np.array([place]))[0] + 4
        kept &= np.linalg.norm(source - middle[:, None, None, None], axis=0) > radius
    affine = image.affine.copy()
    affine[:3, 3] -= affine[:3, :3] @ [4, 4, 4]
    return cb.Image(kept.astype(np.uint8), affine)


def synthetic_hippocampus():
    """A bent, flattened club, 38 mm long."""
    x, y, z = np.indices((26, 44, 20)) - np.reshape([13, 22, 10], (3, 1, 1, 1))
    width = 1 + y / 60
    inside = ((x - y**2 / 70) / (8 * width)) ** 2 + (y / 19) ** 2 + (z / (6 * width)) ** 2 < 1
    return cb.Image(inside.astype(np.uint8), np.eye(4))


def dent_in(image):
    """The centre of a ball that cuts into the top of a structure's middle."""
    points = image.positions(np.argwhere(image.voxels > 0))
    middle = points[np.abs(points[:, 1] - points[:, 1].mean()) < 1]
    return middle[middle[:, 2] == middle[:, 2].max()].mean(axis=0) + np.array([0, 0, 2.5])
