"""Segmentation and smoothing."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harmonics import random_sphere, recovered_fwhm, slivered_sphere
from scans import degraded, errors_against_s1, thickness_gap
from shapes import icosphere

import conformalbrain as cb
from figures.harness import DATA, HEMISPHERE, Clock, Figure, peak_gigabytes, real, section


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
