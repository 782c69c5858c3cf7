"""Finding the brain in a head: the affine map from the template to a scan.

The template has no skull, so only its brain and a thin dark rim are compared. What is much
brighter than brain, such as fat, counts as dark. A gain that varies linearly in space absorbs most
of a bias field. A search over positions and tilts precedes the Gauss-Newton fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...base.linalg import Array, transformed
from ...base.progress import Progress
from ...geometry.image import Image
from ...geometry.resample import blurred, coarsened, distance_to, sample

CENTRE = np.array([0.0, -20.0, 10.0])
"""The middle of the template's brain."""
STEP = "Finding the brain"
_SHEARS = [
    np.outer(a, b) + np.outer(b, a)
    for a, b in product(np.eye(3), repeat=2)
    if a @ [1, 2, 3] < b @ [1, 2, 3]
]
_TURNS = [np.cross(axis, np.eye(3)) for axis in np.eye(3)]
_MODES = np.array([*_TURNS, np.eye(3), np.diag([1.0, -1, 0]), np.diag([0.0, 1, -1]), *_SHEARS])
"""The changes of a linear map: the first four keep its shape."""


@dataclass(frozen=True)
class Alignment:
    matrix: Array
    """From the template's RAS to the scan's."""
    correlation: float
    """Between the two, over the brain and its rim."""
    inner_correlation: float
    """The same well within the brain, where the outline cannot carry it."""


class _Level:
    """The scan and some of the template's voxels, at one blur."""

    def __init__(
        self, scan: Image, valid: Image, template: Image, depth: Image, sigma: float, count: int
    ) -> None:
        self.scan, self.valid = blurred(scan, sigma), valid
        slopes = np.tensordot(
            np.linalg.inv(scan.affine[:3, :3]).T, np.gradient(self.scan.voxels), 1
        )
        self.slopes = [scan.with_voxels(slope) for slope in slopes]
        voxels = np.argwhere(depth.voxels > -3)
        chosen = voxels[np.sort(np.random.default_rng(0).permutation(len(voxels))[:count])]
        self.points = template.positions(chosen) - CENTRE
        self.inner = depth.voxels[tuple(chosen.T)] > 8
        self.values = blurred(template, sigma).voxels[tuple(chosen.T)].astype(float)
        self.values /= self.values.max()

    def _terms(self, seen: Array, used: Array) -> Array:
        """What the template is predicted from. The reverse would reward a fit to any flat patch."""
        return np.column_stack(
            [np.ones(used.sum()), seen[used], seen[used, None] * self.points[used] / 100]
        )

    def _seen(self, matrix: Array) -> tuple[Array, Array, Array]:
        at = transformed(matrix, self.points)
        indices = self.scan.indices(at)
        within = ((indices > -0.5) & (indices < np.array(self.scan.voxels.shape) - 0.5)).all(axis=1)
        return at, sample(self.scan, at), within & (sample(self.valid, at, 0) > 0)

    def score(self, matrix: Array, among: Array | bool = True) -> float:
        """Correlation, discounted by the share of the brain that misses the scan."""
        _, seen, used = self._seen(matrix)
        share, used = used.mean(), used & among
        if used.sum() < 50 or not np.ptp(seen[used]):
            return -1.0
        return float(np.corrcoef(seen[used], self.values[used])[0, 1] * min(1.0, share / 0.75))

    def fit(self, matrix: Array, modes: int, steps: int) -> Array:
        for _ in range(steps):
            at, seen, used = self._seen(matrix)
            if used.sum() < 50:
                break
            slope = (
                np.column_stack([sample(axis, at[used]) for axis in self.slopes]) @ matrix[:3, :3]
            )
            gains = self._terms(seen, used)
            gain = np.linalg.lstsq(gains, self.values[used], rcond=None)[0]
            misfit = gains @ gain - self.values[used]
            slope *= (gain[1] + self.points[used] @ gain[2:] / 100)[:, None]
            moves = (slope[:, :, None] * self.points[used, None]).reshape(-1, 9) @ _MODES[
                :modes
            ].reshape(-1, 9).T
            # Cauchy weights discount fat, vessels and lesions.
            weight = 1 / np.sqrt(1 + (misfit / (3 * np.median(np.abs(misfit)) + 1e-12)) ** 2)
            system = np.column_stack([slope, moves, gains]) * weight[:, None]
            change = np.linalg.lstsq(system, -misfit * weight, rcond=1e-8)[0][: 3 + modes]
            step = np.zeros((4, 4))
            step[:3, 3], step[:3, :3] = change[:3], np.tensordot(change[3:], _MODES[:modes], 1)
            reach = np.abs(transformed(step, self.points[::20])).max()
            moved = matrix @ (np.eye(4) + step * min(1.5, 8 / max(reach, 1e-9)))
            sizes = np.linalg.svd(moved[:3, :3], compute_uv=False)
            if sizes.max() > 1.25 or sizes.min() < 0.6:
                break
            matrix = moved
            if reach < 0.05:
                break
        return matrix


def without_fat(even: Array) -> Array:
    """Darken what is much brighter than white matter, which has the value one."""
    return np.asarray(np.interp(even, [0, 1.05, 1.25, 1.5], [0, 1.05, 1.05, 0]), np.float32)


def _evened(scan: Image, middle: Array) -> Image:
    """Divide by the linear trend of the brighter tissue round the middle of the head."""
    at = scan.positions(np.moveaxis(np.indices(scan.voxels.shape), 0, 3)) - middle
    core = np.linalg.norm(at / [50, 62, 42], axis=3) < 1
    values, terms = scan.voxels[core], np.column_stack([np.ones(core.sum()), at[core]])
    if not core.any() or np.percentile(values, 70) <= 0:
        return scan.with_voxels(np.zeros_like(scan.voxels))
    trend = np.array([np.percentile(values, 70), 0, 0, 0])
    for low in (0.6, 0.8, 0.85):
        near = (values > low * terms @ trend) & (values < 1.3 * terms @ trend)
        trend = (
            np.linalg.lstsq(terms[near], values[near], rcond=None)[0] if near.sum() > 50 else trend
        )
    return scan.with_voxels(
        scan.voxels / np.clip(trend[0] + at @ trend[1:], 0.6 * trend[0], 1.5 * trend[0])
    )


def _middle(scan: Image) -> Array:
    """Roughly the brain's centre: under the top of the head, however much neck the scan has."""
    tissue = scan.voxels > 0.25 * np.median(scan.voxels[scan.voxels >= scan.voxels.mean()])
    piece = ndimage.label(tissue)[0]
    points = scan.positions(np.argwhere(piece == np.bincount(piece[tissue]).argmax()))
    top = np.percentile(points[:, 2], 99.9)
    return np.array([*points[points[:, 2] > top - 90, :2].mean(axis=0), top - 72])


def _starts(middle: Array) -> list[Array]:
    starts = []
    for pitch, forward, up, size in product(
        (-30, -15, 0, 15, 30), (-10, 0, 10), (-12, 0, 12), (0.82, 0.94)
    ):
        matrix = np.eye(4)
        matrix[:3, :3] = size * Rotation.from_euler("x", pitch, degrees=True).as_matrix()
        matrix[:3, 3] = middle + np.array([0, forward, up])
        starts.append(matrix)
    return starts


def align(scan: Image, valid: Image, template: Image, progress: Progress) -> Alignment:
    """Fit the template to a scan whose air is zero, ignoring voxels that are not `valid`."""
    progress(0.0, STEP)
    scan, template = coarsened(scan, 2.0), coarsened(template, 2.0)
    middle = _middle(scan)
    scan = scan.with_voxels(without_fat(_evened(scan, middle).voxels))
    brain = ndimage.binary_fill_holes(template.voxels > 0.2 * template.voxels.max())
    depth = template.with_voxels(2 * (distance_to(~brain) - distance_to(brain)))
    rough = _Level(scan, valid, template, depth, 3.5, 3000)
    poses = sorted(_starts(middle), key=rough.score, reverse=True)[:6]
    for axis, angle in product("yz", (-25, 25)):
        poses.append(poses[0].copy())
        poses[-1][:3, :3] = (
            Rotation.from_euler(axis, angle, degrees=True).as_matrix() @ poses[0][:3, :3]
        )
    progress(0.3, STEP)
    poses = [rough.fit(rough.fit(pose, 4, 20), 6, 10) for pose in poses]
    progress(0.6, STEP)
    fine = _Level(scan, valid, template, depth, 1.5, 20_000)
    best = max(
        (fine.fit(pose, 9, 15) for pose in sorted(poses, key=fine.score)[-2:]), key=fine.score
    )
    matrix = best.copy()
    matrix[:3, 3] -= best[:3, :3] @ CENTRE
    return Alignment(matrix, fine.score(best), fine.score(best, fine.inner))
