"""Smoothing."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harmonics import random_sphere, recovered_fwhm, slivered_sphere
from shapes import icosphere

import conformalbrain as cb
from figures.harness import HEMISPHERE, Clock, Figure, real, section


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
