"""Judging regions, curves and registered spheres against FreeSurfer's and against the truth."""

import nibabel
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import conformalbrain as cb
from conformalbrain.analysis.atlas.regions import vertex_masses
from conformalbrain.analysis.atlas.thickness import nearest_point_thickness
from conformalbrain.geometry.surface.triangles import vertex_normals

REGIONS = [value for value in range(1, 36) if value != 4]
"""Desikan's 34; the corpus callosum is none."""
PRECENTRAL = 24
POSTCENTRAL = 22


def dice(surface, truth):
    """By area: the mean weighted by the true regions' sizes, and the plain mean."""
    labels, masses = surface.point_data["desikan"], vertex_masses(surface)
    ours, theirs, both = (
        np.bincount(values, weights, 36)[REGIONS]
        for values, weights in (
            (labels, masses),
            (truth, masses),
            (labels, masses * (labels == truth)),
        )
    )
    overlaps = 2 * both / (ours + theirs)
    return np.average(overlaps, weights=theirs), overlaps.mean()


def subject1_labels(data):
    return np.maximum(nibabel.freesurfer.read_annot(data / "subject1/lh.aparc.annot")[0], 0)


def labels_from_volume(white, reference, prefix):
    """The region of the nearest cortex voxel of an aparc+aseg; none beyond 3 mm."""
    first = {"lh": 1000, "rh": 2000}[prefix]
    indices = np.argwhere((reference.voxels > first) & (reference.voxels < first + 36))
    outside = white.points + 0.5 * vertex_normals(white.points, white.faces)
    gaps, nearest = KDTree(reference.positions(indices)).query(outside)
    return np.where(gaps < 3, reference.voxels[tuple(indices[nearest].T)] - first, 0).astype(int)


def distorted(surface, seed, amplitude=3.0):
    """Turned at random, stretched by up to 15%, and bent by waves of 100 to 200 mm."""
    random = np.random.default_rng(seed)
    points = surface.points
    for _ in range(4):
        wave = Rotation.random(random_state=random).as_matrix()
        phase = points @ wave[0] * 2 * np.pi / random.uniform(100, 200) + random.uniform(0, 7)
        points = points + amplitude * np.sin(phase)[:, None] * wave[1]
    matrix = Rotation.random(random_state=random).as_matrix() * random.uniform(0.85, 1.15, 3)
    return cb.Surface(points @ matrix.T + random.uniform(-50, 50, 3), surface.faces)


def return_error(fit, mesh="fsaverage5"):
    """How far, in mm on the sphere, a copy of fsaverage's vertices end from their own places."""
    home = cb.read_fsaverage(fit.side, "sphere", mesh)
    return np.linalg.norm(fit.sphere.points - home.points, axis=1).mean()


def central_sulcus_error(fit, truth):
    """The mean distance from the curve to the true border of the two central gyri."""
    ends = np.stack([fit.white.faces, np.roll(fit.white.faces, 1, axis=1)]).reshape(2, -1)
    across = ends[:, (truth[ends[0]] == PRECENTRAL) & (truth[ends[1]] == POSTCENTRAL)]
    (curve,) = [each for each in fit.curves if each.name == "central"]
    return KDTree(fit.white.points[across].mean(axis=0)).query(curve.points)[0].mean()


def thickness_by_region(fit):
    rows = [row for row in fit.regions if row["atlas"] == "desikan"]
    return np.array([row["thickness_freesurfer_mean_mm"] for row in rows])


def s1_thickness_agreement(fit, data):
    """r and bias across regions, against the same measure between s1's reference surfaces."""
    prefix = f"{fit.side[0]}h"
    white, pial = (cb.read_surface(data / f"s1/{prefix}.{kind}.gii") for kind in ("white", "pial"))
    thickness = nearest_point_thickness(white.points, pial.points, white.faces)
    labels = fit.white.point_data["desikan"][KDTree(fit.white.points).query(white.points)[1]]
    (cortex,) = cb.read_values(data / f"s1/{prefix}.cortex.shape.gii").arrays.values()
    theirs = np.array([thickness[(labels == value) & (cortex > 0)].mean() for value in REGIONS])
    ours = thickness_by_region(fit)
    return np.corrcoef(ours, theirs)[0, 1], (ours - theirs).mean()
