"""Print the project's measured figures beside their limits.

    python Testing/benchmark.py [SECTION...]

The real files are read from $CONFORMALBRAIN_DATA, or else from ../shared/data beside the
repository. The exit status is 1 if a figure misses its limit.

Times are in LU. One LU is a call of `splu`, with default options, on the cotangent matrix of
s1/lh.white.gii less its first row and column, timed in the same run.

To add a section, write a generator of `Figure`s and mark it `@section`.
"""

import argparse
import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from disks import annulus, cylinder, distances_to, landmark_gap, moved, real_curves, transformed
from harmonics import random_sphere, recovered_fwhm, slivered_sphere
from scans import degraded, errors_against_s1, thickness_gap
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation
from shapes import count_folds, ellipsoid, icosphere, mean_angle_error, potato, subdivided

import conformalbrain as cb
from conformalbrain.disk.mapping import DiskMap
from conformalbrain.mesh.operators import cotangents, stiffness

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CONFORMALBRAIN_DATA", ROOT.parent / "shared" / "data"))
HEMISPHERE = "s1/lh.white.gii"


@dataclass(frozen=True)
class Figure:
    """A measured value, and the limits that it has to keep."""

    name: str
    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def missed(self) -> bool:
        above = self.most is not None and not self.value <= self.most
        return above or (self.least is not None and not self.value >= self.least)

    def __str__(self) -> str:
        bounds = ((">=", self.least), ("<=", self.most))
        limit = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = "MISSED" if self.missed else "ok" if limit else ""
        return f"  {self.name:<54}{self.value:>10.4g} {self.unit:<4}{limit:<18}{verdict}".rstrip()


class Clock:
    """Times work as the best of a few runs, because noise only ever adds."""

    def __init__(self, repeats: int) -> None:
        self.repeats = repeats

    def seconds(self, work: Callable[[], object]) -> float:
        times = []
        for _ in range(self.repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
        return min(times)

    @cached_property
    def lu(self) -> float:
        """One LU in seconds."""
        surface = cb.read_surface(real(HEMISPHERE))
        points, faces = surface.points, surface.faces
        matrix = stiffness(cotangents(points, faces), faces, len(points))[1:, 1:].tocsc()
        return self.seconds(partial(splu, matrix))


Section = Callable[[Clock], Iterator[Figure]]
SECTIONS: dict[str, Section] = {}


def section(function: Section) -> Section:
    """Register a section under its function's name; the docstring is its title."""
    SECTIONS[function.__name__] = function
    return function


def real(name: str) -> Path:
    """The path of one of the real files."""
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is missing. Set CONFORMALBRAIN_DATA to the folder of real files.")
    return DATA / name


def peak_gigabytes(work: Callable[..., object], *arguments: object) -> float:
    """The peak resident memory of a fresh process that calls `work`, imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_bytes, work, *arguments).result() / 1e9


def _peak_bytes(work: Callable[..., object], *arguments: object) -> int:
    work(*arguments)
    if sys.platform == "linux":  # there ru_maxrss starts from the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource  # not on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS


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
    nilearn = find_spec("nilearn")
    if nilearn is None:
        sys.exit("The fsaverage5 surfaces come with nilearn: pip install nilearn.")
    for name in ("pial_left", "pial_right", "white_left", "white_right"):
        path = Path(nilearn.origin).parent / f"datasets/data/fsaverage5/{name}.gii.gz"
        limit = 2.11 if name == "pial_left" else None
        yield from sphere_figures(f"fsaverage5 {name}", cb.read_surface(path), limit)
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
    yield Figure("change by renumbering", gap(renumbered, sphere[order]), most=1e-3)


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


def segment_file(path: Path) -> None:
    cb.segment_cortex(cb.read_image(path))


@section
def cortex(clock: Clock) -> Iterator[Figure]:
    """Segmentation of s1/t1.nii.gz against its reference surfaces, in one run"""
    t1 = cb.read_image(real("s1/t1.nii.gz"))
    yield Figure("1 LU", clock.lu, "s")
    start = time.perf_counter()
    result = cb.segment_cortex(t1)
    yield Figure("time", (time.perf_counter() - start) / clock.lu, "LU", 50)
    yield Figure("peak memory", peak_gigabytes(segment_file, real("s1/t1.nii.gz")), "GB", 4)
    clean = errors_against_s1(result.surfaces, DATA, every=3)
    for name, (mean, p90, back) in clean.items():
        white = name.endswith("white")
        yield Figure(f"{name}: mean from the reference", mean, "mm", 0.45 if white else 0.7)
        yield Figure(f"{name}: 90th percentile", p90, "mm", 0.9 if white else None)
        yield Figure(f"{name}: mean to the reference", back, "mm", 0.6 if white else 0.9)
    for side in ("lh", "rh"):
        gap = thickness_gap(result.surfaces, DATA, side)
        yield Figure(f"{side}: median thickness less the reference's", gap, "mm", 0.3, -0.3)
    for name, surface in result.surfaces.items():
        share = 100 * result.findings[name]["self_intersecting_triangles"] / len(surface.faces)
        yield Figure(f"{name}: self-intersecting triangles", share, "%", 0.1)
    restored = t1.affine[:, [2, 0, 1, 3]] @ np.diag([-1.0, 1, 1, 1])
    restored[:, 3] -= restored[:, 0] * (t1.voxels.shape[2] - 1)
    variants = (
        ("degraded", *degraded(t1, white=110), 0.2),
        (
            "axes permuted and flipped",
            cb.Image(t1.voxels.transpose(2, 0, 1)[::-1], restored),
            None,
            0.05,
        ),
    )
    for name, scan, motion, limit in variants:
        errors = errors_against_s1(cb.segment_cortex(scan).surfaces, DATA, motion, every=3)
        change = np.subtract(list(errors.values()), list(clean.values()))[:, [0, 2]]
        yield Figure(f"{name}: largest change of a mean", np.abs(change).max(), "mm", limit)


@section
def smoothing(clock: Clock) -> Iterator[Figure]:
    """Diffusion: 10 mm on s1/lh.white.gii, set-up included; widths on spheres of radius 50 mm"""
    surface = cb.read_surface(real(HEMISPHERE))
    values = np.random.default_rng(0).normal(size=(len(surface.points), 100))
    yield Figure("1 LU", clock.lu, "s")
    for name, columns, limit in (("1 column", values[:, 0], 0.8), ("100 columns", values, 6)):
        seconds = clock.seconds(partial(cb.smooth_values, surface, columns, fwhm=10))
        yield Figure(f"time for {name}", seconds / clock.lu, "LU", limit)
    spheres = {
        "regular": icosphere(6, 50.0),
        "with slivers": slivered_sphere(6, 50.0),
        "of random points": random_sphere(120_000, 50.0),
    }
    for name, sphere in spheres.items():
        for fwhm in (5, 10, 20):
            smoother = cb.Smoother(sphere, fwhm=fwhm)
            found = recovered_fwhm(sphere, lambda waves, by=smoother: by(waves).values, fwhm)
            worst = found[np.abs(found - fwhm).argmax()]
            title = f"{name}: worst FWHM recovered for {fwhm} mm"
            yield Figure(title, worst, "mm", 1.01 * fwhm, 0.99 * fwhm)


def disk_figures(name: str, result: DiskMap, limit: float | None = None) -> Iterator[Figure]:
    evidence = result.evidence()
    yield Figure(f"{name}: curvature residual", evidence["residual"], "rad", 1e-8)
    yield Figure(f"{name}: folds", count_folds(result.surface, "plane"), most=0)
    yield Figure(f"{name}: off a circle, over its radius", evidence["off_circle"], most=1e-4)
    error_deg = mean_angle_error(result.source, result.surface)
    yield Figure(f"{name}: angle error", error_deg, "deg", limit)


@section
def disk(clock: Clock) -> Iterator[Figure]:
    """Disks with circular holes, and s1 matched to subject1 through their four curves"""
    for shape, modulus in ((annulus, np.log(2.5)), (cylinder, 1.5)):
        for around in (48, 96):
            error = abs(np.log(cb.flatten_to_disk(shape(around)).radii[1]) / modulus + 1)
            name = f"{shape.__name__}, {around} vertices round: error of the modulus"
            yield Figure(name, 100 * error, "%", 0.5)
    for name in ("holes/peaks.obj", "holes/lion.obj"):
        yield from disk_figures(name, cb.flatten_to_disk(cb.read_surface(real(name))))
    small = cb.genus_zero_surface(cb.read_image(real("labels/hippocampus_001.nii.gz"))).surface
    ends = [cb.Markup("end", small.points[np.argsort(small.points[:, 1])[[-1, 0]]])]
    yield from disk_figures("hippocampus_001", cb.flatten_to_disk(small, ends))
    copy = cb.match_surfaces(small, small.with_points(moved(small.points)), ends, transformed(ends))
    gap = np.linalg.norm(copy.surface.points - moved(copy.source.points), axis=1).max()
    yield Figure("hippocampus_001: error of matching a moved copy", gap, "mm", 0.01)

    a, b = (cb.read_surface(real(name)) for name in (HEMISPHERE, "subject1/lh.white"))
    curves_a, curves_b = real_curves(real("s1")), real_curves(real("subject1"))
    yield Figure("1 LU", clock.lu, "s")
    seconds = clock.seconds(partial(cb.flatten_to_disk, a, curves_a))
    yield Figure("s1: time of the disk", seconds / clock.lu, "LU", 6)
    start = time.perf_counter()
    match = cb.match_surfaces(a, b, curves_a, curves_b)
    yield Figure("match: time, both disks included", (time.perf_counter() - start) / clock.lu, "LU")
    yield from disk_figures("s1", match.disk_a, 1.6)
    yield from disk_figures("subject1", match.disk_b, 1.6)
    yield Figure("match: folds in the disk", count_folds(match.disk, "plane"), most=0)
    yield Figure("match: landmarks from their partners", landmark_gap(match), "mm", 0.1)
    off_surface = distances_to(b, match.surface.points).max()
    yield Figure("match: vertices from subject1's surface", off_surface, "mm", 1e-6)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3, help="time the best of this many runs")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    clock, missed = Clock(arguments.repeats), 0
    for name in arguments.sections or SECTIONS:
        print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
        for figure in SECTIONS[name](clock):
            print(figure, flush=True)
            missed += figure.missed
    print(f"\nLimits missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
