"""fsaverage as a segmented cortex, which gets its regions in seconds."""

import pickle

import numpy as np

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.geometry.resample import sample
from conformalbrain.geometry.surface.operators import mean_curvature
from conformalbrain.jobs.declaration import Outcome

SHIFT = np.array([-100.0, 0, 0])
"""Few scans have their origin on the midline."""


def surface(side, shape):
    found = cb.read_fsaverage(side, shape)
    return cb.Surface(found.points + SHIFT, found.faces)


def labelled():
    affine = np.diag([3.0, 3, 3, 1])
    affine[:3, 3] = SHIFT - (75, 111, 60)
    tissues = cb.Image(np.zeros((51, 66, 50), np.uint8), affine)
    voxels = tissues.voxels.copy()
    surfaces = {}
    for prefix, side in (("lh", "left"), ("rh", "right")):
        white, pial = surface(side, "white"), surface(side, "pial")
        arrays = {
            "thickness": np.linalg.norm(pial.points - white.points, axis=1),
            "mean_curvature": mean_curvature(white.points, white.faces),
        }
        surfaces[f"{prefix}.white"] = white.with_point_data(arrays)
        surfaces[f"{prefix}.pial"] = pial.with_point_data(arrays)
        middle = tissues.indices((white.points + pial.points) / 2).round().astype(int)
        voxels[tuple(middle.T)] = labels.CORTEX + labels.SIDES[prefix]
    segments = tuple(each for each in labels.SEGMENTS if each.value in voxels)
    measured = {"volumes_ml": {}, **{role: {"thickness_median_mm": 2.5} for role in surfaces}}
    return cb.label_cortex(
        cb.Cortex(cb.Image(voxels, affine, segments), surfaces, measured=measured)
    )


def in_place_of_segmenting(file, *, t1, progress, **_):
    """For the child process. It must have been given the template, in its true place."""
    places = surface("left", "white").points - SHIFT
    np.testing.assert_allclose(sample(t1, places), sample(cb.read_template(), places), atol=0.1)
    return Outcome(pickle.loads(file.read_bytes()))
