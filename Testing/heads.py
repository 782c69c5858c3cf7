"""Simulated heads round the bundled brain, with the faults of real scans. White matter is one."""

from functools import cache

import numpy as np
from scipy import ndimage

import conformalbrain as cb
from conformalbrain.anatomy.cortex.labels import Region, Structure
from conformalbrain.geometry.resample import distance_to

CSF = 0.25
LESIONS = [(-27, -18, 34, 11), (27, -18, 34, 11), (-22, 26, 10, 8), (22, 26, 10, 8)]
"""Centres and radii in the deep white matter; the first two touch the ventricles."""
TUMOUR = (38, 20, 32, 17)


@cache
def part(name):
    """A volume of the template, with room for a skull."""
    return cb.read_template(name).padded(16)


def balls(*each):
    grid = part("t1")
    x, y, z = np.ix_(*(np.arange(n) + grid.affine[k, 3] for k, n in enumerate(grid.voxels.shape)))
    inside = [(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < r**2 for a, b, c, r in each]
    return np.any(inside, axis=0)


@cache
def height():
    """In mm above the brain's outline, and negative within it."""
    brain = ndimage.binary_fill_holes(part("t1").voxels > 0)
    return distance_to(brain) - distance_to(~brain)


def _smooth_noise(seed, sigma):
    coarse = np.random.default_rng(seed).normal(size=np.array(height().shape) // 4 + 2)
    field = ndimage.zoom(ndimage.gaussian_filter(coarse, sigma / 4), 4, order=1, output="f4")
    return field[tuple(map(slice, height().shape))] / field.std()


def head(marrow=0.15):
    """The brain in CSF, a skull with `marrow` close to the cortex, and a scalp of fat."""
    t1 = part("t1").voxels
    brain = t1 / np.median(t1[part("white").voxels > 230])
    layers = np.interp(
        height(),
        [0, 1, 2, 3, 6, 7, 8, 9, 13, 15],
        [CSF, CSF, 0.2, marrow, marrow, 0.08, 0.08, 1.4, 1.1, 0],
    )
    return np.where(height() < 0, np.maximum(brain, CSF), layers).astype("f4")


def vessels():
    """Tubes about 2 mm wide that wind over the cortex and through the sulci, and dura on top."""
    tubes = np.hypot(_smooth_noise(1, 6), _smooth_noise(2, 6)) < 0.16
    outer = (distance_to(part("white").voxels > 128) > 2.5) & (height() < 1)
    dura = (np.abs(height()) <= 1) & balls((0, -20, 90, 45))
    return (tubes & outer) | dura


@cache
def wide_ventricles():
    """The lateral ventricles, 5 mm wider into the white matter."""
    ventricles = part("structures").voxels == Structure.VENTRICLE
    cortex = (part("grey").voxels > 128) & (part("regions").voxels == Region.CEREBRUM)
    free = (distance_to(cortex) > 3) & (part("structures").voxels == 0)
    free &= ~balls((0, -15, 0, 20))
    return ventricles | ((distance_to(ventricles) <= 5) & free)


def painted(voxels, mask, value):
    """With the partial volume of a scanner."""
    share = ndimage.gaussian_filter(mask.astype("f4"), 0.6)
    return voxels + share * (value - voxels)


def with_coil_bias(voxels):
    """Three times as bright at the scalp as in the centre, and brighter still at the back."""
    x, y, z = np.ix_(*(np.linspace(-1, 1, length, dtype="f4") for length in voxels.shape))
    return voxels * np.exp(1.4 * (x**2 + y**2 + z**2) - 0.25 * y)


def scanned(voxels, noise=0.015):
    """With Rician noise, as an image."""
    real, imaginary = np.random.default_rng(0).normal(0, noise, (2, *voxels.shape))
    return part("t1").with_voxels(np.hypot(voxels + real, imaginary).astype("f4"))


def mp2rage(voxels, noise=0.012):
    """The uniform image of Marques et al. 2010: a ratio of two inversions, noise without signal."""
    uniform = np.clip(0.75 * voxels - 0.5, -0.499, 0.499)
    ratio = 2 * uniform / (1 + np.sqrt(1 - 4 * uniform**2))
    second = np.clip((voxels - 0.1) / 0.1, 0, 1)
    random = np.random.default_rng(0)
    first, second = (
        signal + random.normal(0, noise, (*voxels.shape, 2)) @ [1, 1j]
        for signal in (ratio * second, second)
    )
    combined = (first * second.conj()).real / (np.abs(first) ** 2 + np.abs(second) ** 2)
    return cb.Image(np.rint(4095 * (combined + 0.5)).astype(np.int16), part("t1").affine)
