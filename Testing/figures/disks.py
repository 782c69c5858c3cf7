"""Disks and matching."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from disks import annulus, cylinder, distances_to, landmark_gap, moved, real_curves, transformed
from shapes import count_folds, mean_angle_error

import conformalbrain as cb
from conformalbrain.maps.disk.mapping import DiskMap
from figures.harness import HEMISPHERE, Clock, Figure, real, section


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
