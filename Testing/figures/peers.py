"""Other tools on the same inputs, where they are installed; and ten times the usual input."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from blocks import sizes
from harmonics import recovered_fwhm
from shapes import count_folds, icosphere, mean_angle_error, mean_area_error, subdivided, trisected
from solids import smallest_dihedral

import conformalbrain as cb
from conformalbrain.geometry.surface.refine import Derived, split_edges
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.geometry.surface.triangles import cone_volumes
from figures import jobs
from figures.harness import HEMISPHERE, Clock, Figure, Line, fsaverage, real, section

PATIENCE = 600
"""Seconds, after which a job is given up."""
PACKAGES = {"our": "conformalbrain", "lapy": "lapy", "cat": "cat-surf", "tetgen": "tetgen"}


class NoResultError(Exception):
    pass


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    arrays: list


def tool_of(job: Callable) -> str:
    """The name and version of a job's tool. Raises `NoResultError` if it is not installed."""
    key = job.__name__.partition("_")[0]
    if key == "workbench":
        if not shutil.which("wb_command"):
            raise NoResultError("wb_command is not installed")
        about = subprocess.run(
            ["wb_command", "-version"], capture_output=True, encoding="utf-8"
        ).stdout
        return f"Workbench {about.split('Version:')[1].split()[0]}"
    try:
        return f"{PACKAGES[key]} {version(PACKAGES[key])}"
    except PackageNotFoundError as error:
        raise NoResultError(f"{PACKAGES[key]} is not installed") from error


def run(job: Callable, repeats: int = 1, **inputs) -> Run:
    """The fastest of some runs, each in a fresh process. One over 20 s is not repeated."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "in.npz"), **inputs)
        command = [sys.executable, jobs.__file__, job.__name__, "in.npz", "out.npz"]
        while len(runs) < repeats and not (runs and runs[0].seconds > 20):
            try:
                done = subprocess.run(command, cwd=folder, capture_output=True, timeout=PATIENCE)
            except subprocess.TimeoutExpired as error:
                raise NoResultError(f"no result in {PATIENCE} s") from error
            if done.returncode:
                last = ["", *done.stderr.decode(errors="replace").strip().splitlines()][-1]
                raise NoResultError(f"fails with status {done.returncode}: {last[:90]}")
            with np.load(Path(folder, "out.npz")) as out:
                arrays = [out[name] for name in out.files if name.startswith("arr_")]
                runs.append(Run(float(out["seconds"]), out["peak"] / 1e9, arrays))
    return min(runs, key=lambda each: each.seconds)


def compared(clock: Clock, title: str, tools: list, judge: Callable, **inputs) -> Iterator[Line]:
    """A line for each tool, with its time, its memory, and what `judge` says of its result."""
    yield Line(title)
    for job in tools:
        name = ""
        try:
            name = tool_of(job)
            found = run(job, clock.repeats, **inputs)
            cost = f"{found.seconds / clock.lu:7.3g} LU {found.gigabytes:5.2f} GB"
            yield Line(f"  {name:<22}{cost}  {judge(job, *found.arrays)}")
        except NoResultError as error:
            yield Line(f"  {name:<22}{error}")


def mesh_of(surface: cb.Surface) -> dict:
    return {"points": surface.points, "faces": surface.faces}


def spheres(clock: Clock, name: str, surface: cb.Surface) -> Iterator[Line]:
    def judge(_, points) -> str:
        sphere = surface.with_points(points / np.linalg.norm(points, axis=1, keepdims=True))
        mirror = sphere.with_points(-sphere.points)
        return (
            f"{min(map(count_folds, (sphere, mirror)))} folds, angle error "
            f"{mean_angle_error(surface, sphere):.2f} deg, "
            f"mean |log2 area ratio| {mean_area_error(surface, sphere):.2f}"
        )

    tools = [jobs.our_sphere, jobs.lapy_sphere, jobs.cat_sphere]
    yield from compared(clock, f"Sphere of {name}", tools, judge, **mesh_of(surface))


def delivered(job: Callable, _) -> str:
    ball = icosphere(7, 100.0)
    found = recovered_fwhm(
        ball, lambda waves: run(job, values=waves, **mesh_of(ball)).arrays[0], 10
    )
    return f"on a sphere it delivers {found.min():.2f} to {found.max():.2f} mm"


def tetrahedra(clock: Clock, name: str, surface: cb.Surface) -> Iterator[Line]:
    def judge(_, points, cells) -> str:
        mesh = cb.TetMesh(points, cells)
        share = np.abs(sizes(mesh)).sum() / cone_volumes(surface.points, surface.faces).sum()
        return (
            f"{len(cells):,} cells, smallest dihedral {smallest_dihedral(mesh):.1f} deg, "
            f"volume {100 * (share - 1):+.2f}%"
        )

    tools = [jobs.our_tetrahedra, jobs.tetgen_tetrahedra]
    yield from compared(clock, f"Tetrahedra of {name}", tools, judge, **mesh_of(surface))


@section
def peers(clock: Clock) -> Iterator[Figure | Line]:
    """Beside LaPy, CAT-Surface, Workbench and TetGen; memory is a fresh process's peak"""
    yield Figure("1 LU", clock.lu, "s")
    white = cb.read_surface(real(HEMISPHERE))
    yield from spheres(clock, "s1 lh.white", white)
    yield from spheres(clock, "s1 lh.pial", cb.read_surface(real("s1/lh.pial.gii")))
    yield from spheres(clock, "fsaverage5 left pial", cb.read_surface(fsaverage("pial_left")))
    tools = [jobs.our_smoothing, jobs.cat_smoothing, jobs.workbench_smoothing]
    noise = np.random.default_rng(0).normal(size=(len(white.points), 1))
    title = "Smoothing s1 lh.white by 10 mm"
    yield from compared(clock, title, tools, delivered, values=noise, **mesh_of(white))

    mask = cb.read_image(real("labels/mni_white_matter.nii.gz"))

    def judge(_, points, faces) -> str:
        volume = (
            abs(cone_volumes(points, faces).sum()) / mask.voxel_volume / (mask.voxels > 0).sum()
        )
        summary = cb.inspect_surface(cb.Surface(points, faces)).summary
        return f"{summary}, volume {100 * (volume - 1):+.2f}%"

    title, tools = "Surface of the MNI white matter", [jobs.our_surface, jobs.cat_surface]
    yield from compared(clock, title, tools, judge, voxels=mask.voxels > 0, affine=mask.affine)
    for path in sorted(real("labels").glob("hippocampus_*"))[:2]:
        yield from tetrahedra(clock, path.name, cb.genus_zero_surface(cb.read_image(path)).surface)
    yield from tetrahedra(clock, "s1 lh.white", white)


def tenfold(surface: cb.Surface) -> cb.Surface:
    """The same shape: each triangle cut in four, and then half of all edges split."""
    fine = subdivided(surface)
    topology = Topology(fine.faces, len(fine.points))
    ends = np.random.default_rng(0).permutation(topology.tail[topology.pairs], axis=1)
    mesh = Derived(fine, np.arange(len(fine.points)), np.arange(len(fine.faces)))
    return split_edges(mesh, ends[:, : ends.shape[1] // 2]).surface


@section
def scale(clock: Clock) -> Iterator[Figure | Line]:
    """s1/lh.white.gii cut into about three million triangles, against itself"""
    white = cb.read_surface(real(HEMISPHERE))
    meshes = {
        "usual": white,
        "9 times, evenly": trisected(white),
        "10 times, unevenly": tenfold(white),
    }
    for name, job in (("sphere", jobs.our_sphere), ("smoothing", jobs.our_smoothing)):
        runs = {}
        for size, each in meshes.items():
            noise = np.random.default_rng(0).normal(size=len(each.points))
            more = {"values": noise} if name == "smoothing" else {}
            runs[size] = run(job, clock.repeats, **mesh_of(each), **more)
        usual = runs.pop("usual")
        for size, large in runs.items():
            yield Figure(f"{name}, {size}: time", large.seconds / usual.seconds, "x", 20)
            yield Figure(f"{name}, {size}: memory", large.gigabytes / usual.gigabytes, "x", 13)
            yield Line(f"  that is {large.seconds:.1f} s and {large.gigabytes:.2f} GB")
