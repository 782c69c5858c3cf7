"""The sphere, and genus correction."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from shapes import count_folds, ellipsoid, icosphere, mean_angle_error, potato, subdivided

import conformalbrain as cb
from figures.harness import HEMISPHERE, Clock, Figure, fsaverage, peak_gigabytes, real, section


def flatten_file(path: Path) -> None:
    cb.flatten_surface(cb.read_surface(path))


def sphere_figures(name: str, surface: cb.Surface, limit: float | None = None) -> Iterator[Figure]:
    try:
        result = cb.flatten_surface(surface)
    except cb.UnsoundResultError as error:
        result = error.result
    yield Figure(f"{name}: folds", count_folds(result.surface), most=0)
    error_deg = mean_angle_error(result.source, result.surface)
    yield Figure(f"{name}: angle error", error_deg, "deg", limit)


@section
def quality(clock: Clock) -> Iterator[Figure]:
    """The default sphere of real surfaces and label maps"""
    limits = {HEMISPHERE: 1.22, "s1/lh.pial.gii": 2.02}
    models = ("genusZeroSurface01", "spl_left_putamen", "spl_left_hippocampus", "spharm_surf")
    others = ("s1/rh.white.gii", "s1/rh.pial.gii", "subject1/lh.white")
    for name in (*limits, *others, *(f"models/{model}.vtk" for model in models)):
        yield from sphere_figures(name, cb.read_surface(real(name)), limits.get(name))
    for name in ("pial_left", "pial_right", "white_left", "white_right"):
        limit = 2.11 if name == "pial_left" else None
        yield from sphere_figures(f"fsaverage5 {name}", cb.read_surface(fsaverage(name)), limit)
    for path in (*sorted(real("labels").glob("hippocampus_*")), real("labels/prostate.nrrd")):
        yield from sphere_figures(path.name, cb.genus_zero_surface(cb.read_image(path)).surface)


@section
def exactness(clock: Clock) -> Iterator[Figure]:
    """Shapes with known answers; distances are the largest on the unit sphere"""

    def gap(surface: cb.Surface, expected: np.ndarray) -> float:
        return np.linalg.norm(cb.flatten_surface(surface).surface.points - expected, axis=1).max()

    yield Figure("a sphere's distance from itself", gap(icosphere(5), icosphere(5).points))
    coarse, fine = (
        mean_angle_error(shape, cb.flatten_surface(shape).surface)
        for shape in (ellipsoid(4), ellipsoid(5))
    )
    yield Figure("order of an ellipsoid's angle error", np.log2(coarse / fine), "", 1.15, 0.85)
    shape, turn = potato(4), Rotation.from_rotvec([0.4, -1.9, 0.8]).as_matrix()
    sphere = cb.flatten_surface(shape).surface.points
    moved = shape.with_points(37 * shape.points @ turn + 500)
    yield Figure("change by moving, turning and scaling", gap(moved, sphere @ turn), most=1e-6)
    order = np.random.default_rng(0).permutation(len(sphere))
    renumbered = cb.Surface(shape.points[order], np.argsort(order)[shape.faces[::-1]])
    yield Figure("change by renumbering", gap(renumbered, sphere[order]), most=1e-6)


@section
def speed(clock: Clock) -> Iterator[Figure]:
    """The default sphere of s1/lh.white.gii, checks and fold repair included"""
    surface = cb.read_surface(real(HEMISPHERE))
    yield Figure("1 LU", clock.lu, "s")
    seconds = clock.seconds(partial(cb.flatten_surface, surface))
    yield Figure("time", seconds / clock.lu, "LU", 1.2)
    yield Figure("peak memory", peak_gigabytes(flatten_file, real(HEMISPHERE)), "GB", 1)
    fourfold = clock.seconds(partial(cb.flatten_surface, subdivided(surface)))
    yield Figure("time for four times the triangles", fourfold / seconds, "x", 7)


@section
def genus(clock: Clock) -> Iterator[Figure]:
    """Genus correction of labels/mni_white_matter.nii.gz"""
    image = cb.read_image(real("labels/mni_white_matter.nii.gz"))
    result, before = cb.genus_zero_surface(image), image.voxels != 0
    changed = (result.correction.mask.voxels != before).sum() / before.sum()
    yield Figure("genus of the mask before", result.correction.before.handles)
    yield Figure("genus of the surface after", result.evidence()["genus"], most=0, least=0)
    yield Figure("voxels changed", 100 * changed, "%", 0.15)
    yield Figure("1 LU", clock.lu, "s")
    seconds = clock.seconds(partial(cb.correct_genus, image))
    yield Figure("time of the correction", seconds / clock.lu, "LU", 3)
