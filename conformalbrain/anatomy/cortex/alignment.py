"""The affine map from the template to a skull-stripped scan, whichever way the head lies.

The template's brain and a thin dark rim are compared with the scan. A search over tilts, and over
the 24 ways in which a header can have its axes exchanged, precedes the Gauss-Newton fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.linalg import Array, transformed
from ...base.progress import Progress
from ...geometry.image import Image
from ...geometry.resample import blurred, coarsened, distance_to, sample
from .morphology import filled

STEP = "Aligning the template"
VOXEL = 2.0
"""In mm, of both images while they are aligned."""
RIM = 3.0
"""In mm: the dark space round the template's brain that is compared too."""
PITCHES = (-30, -15, 0, 15, 30)
"""In degrees. Heads nod far more than they roll or turn."""
SIDEWAYS = 25
"""In degrees: the roll and the turn that are tried."""
SIZES = (0.55, 1.3)
"""The range of a brain's extent over the template's, from a small child's to a large adult's."""
LONGEST_STEP = 8.0
"""In mm: beyond this a blurred image's gradient misleads."""
OVER_RELAXATION = 1.5
"""Gauss-Newton steps between two different brains fall short by about a third."""
SETTLED = 0.05
"""In mm."""
LEAST_SAMPLES = 50
"""Within the scan, for a correlation to mean anything."""
ENOUGH_COVERAGE = 0.75
"""A pose that leaves less of the brain within the scan has its score cut in proportion."""
HEADER_TRUST = 0.02
"""By how much another orientation must correlate better than the header's to be believed."""
BACKGROUND = 0.2
"""As a share of the brain's brightness: under the level of CSF."""
WHITE_PERCENTILE = 90
"""Of a stripped brain's voxels. Enhancing vessels and tumours are brighter, and are capped."""
ROUGH = (3.5, 2000)
FINE = (1.5, 20_000)
"""The blur in mm, and the samples. The rough level sees lobes, and is cheap enough for a search."""
UPRIGHT_FINALISTS = 4
TURNED_FINALISTS = 3
"""The best starting poses, which are fitted to the end."""
TRIAL_STEPS = 6
"""Enough for a wrong orientation to fall behind the right one."""
SHORT_FIT = 10
LONG_FIT = 15
"""In steps: from a pose that was fitted before, and from one that was not."""
SIZE_MARGIN = 0.05
"""A start lies this far within `SIZES`, so that its first step is allowed."""

_SHEARS = [np.outer(a, b) + np.outer(b, a) for a, b in combinations(np.eye(3), 2)]
_TURNS = [np.cross(axis, np.eye(3)) for axis in np.eye(3)]
_MODES = np.array([*_TURNS, np.eye(3), np.diag([1.0, -1, 0]), np.diag([0.0, 1, -1]), *_SHEARS])
"""The changes of a linear map. The first so many make up each kind of map:"""
SIMILARITY = 4
SCALING = 6
AFFINE = 9


@dataclass(frozen=True)
class Alignment:
    """How the template lies in a scan."""

    matrix: Array
    """From the template's RAS to the scan's."""
    correlation: float
    """Between the two, over the brain and its rim."""

    @property
    def orientation(self) -> Array:
        """The exchange of axes that is nearest to the pose: the identity for a true header."""
        rotations = Rotation.create_group("O").as_matrix().round()
        ways = np.concatenate([rotations, -rotations])
        return np.asarray(ways[np.einsum("wij,ij->w", ways, self.matrix[:3, :3]).argmax()])

    @property
    def turned(self) -> bool:
        """Whether the header has the head back to front, on its side or upside down."""
        return bool(np.trace(self.orientation) < 3)


class _Level:
    """The scan and some of the template's voxels, at one blur. Positions are about `centre`."""

    def __init__(
        self, scan: Image, valid: Image, template: Image, compared: Array, sigma: float, count: int
    ) -> None:
        self.scan = blurred(scan, sigma)
        self.valid = valid
        to_ras = np.linalg.inv(scan.affine[:3, :3]).T
        slopes = np.tensordot(to_ras, np.gradient(self.scan.voxels), 1)
        self.slopes = [scan.with_voxels(slope) for slope in slopes]
        voxels = np.argwhere(compared)
        self.centre = template.positions(voxels.mean(axis=0))
        chosen = voxels[np.sort(np.random.default_rng(0).permutation(len(voxels))[:count])]
        self.points = template.positions(chosen) - self.centre
        self.values = blurred(template, sigma).voxels[tuple(chosen.T)].astype(float)
        self.values /= self.values.max()

    def _seen(self, matrix: Array) -> tuple[Array, Array, Array]:
        at = transformed(matrix, self.points)
        return at, sample(self.scan, at), sample(self.valid, at, 0) > 0

    def score(self, matrix: Array) -> float:
        """Correlation, discounted by the share of the brain that misses the scan."""
        _, seen, used = self._seen(matrix)
        discount = min(1.0, used.mean() / ENOUGH_COVERAGE)
        if used.sum() < LEAST_SAMPLES or not np.ptp(seen[used]):
            return -1.0
        return float(np.corrcoef(seen[used], self.values[used])[0, 1] * discount)

    def _step(self, matrix: Array, modes: int) -> Array:
        at, seen, used = self._seen(matrix)
        step = np.zeros((4, 4))
        if used.sum() < LEAST_SAMPLES:
            return step
        points = self.points[used]
        # The template is predicted from the scan. The reverse would reward a fit to any flat patch.
        terms = np.column_stack([np.ones(len(points)), seen[used]])
        gain = np.linalg.lstsq(terms, self.values[used], rcond=None)[0]
        misfit = terms @ gain - self.values[used]
        slope = np.column_stack([sample(axis, at[used]) for axis in self.slopes])
        slope = gain[1] * slope @ matrix[:3, :3]
        moves = np.einsum("pi,pj->pij", slope, points).reshape(-1, 9)
        moves = moves @ _MODES[:modes].reshape(-1, 9).T
        # Cauchy weights discount vessels, lesions and missing parts.
        weight = 1 / np.sqrt(1 + (misfit / (3 * np.median(np.abs(misfit)) + 1e-12)) ** 2)
        system = np.column_stack([slope, moves, terms]) * weight[:, None]
        change = np.linalg.lstsq(system, -misfit * weight, rcond=1e-8)[0]
        step[:3, 3] = change[:3]
        step[:3, :3] = np.tensordot(change[3 : 3 + modes], _MODES[:modes], 1)
        return step

    def fit(self, matrix: Array, modes: int, steps: int) -> Array:
        """Improve a pose in its position and the first `modes` ways."""
        for _ in range(steps):
            step = self._step(matrix, modes)
            reach = np.abs(transformed(step, self.points[::20])).max()
            if reach < SETTLED:
                break
            moved = matrix @ (np.eye(4) + step * min(OVER_RELAXATION, LONGEST_STEP / reach))
            sizes = np.linalg.svd(moved[:3, :3], compute_uv=False)
            if sizes.min() < SIZES[0] or sizes.max() > SIZES[1]:
                break
            matrix = moved
        return matrix


def _starts(centre: Array, size: float, orientation: Array) -> list[Array]:
    tilts = [("x", pitch) for pitch in PITCHES] + list(product("yz", (-SIDEWAYS, SIDEWAYS)))
    starts = []
    for axis, angle in tilts:
        matrix = np.eye(4)
        tilt = Rotation.from_euler(axis, angle, degrees=True).as_matrix()
        matrix[:3, :3] = size * orientation @ tilt
        matrix[:3, 3] = centre
        starts.append(matrix)
    return starts


def align(scan: Image, valid: Image, template: Image, progress: Progress) -> Alignment:
    """Fit the template to a stripped scan without bias, ignoring voxels that are not `valid`."""
    progress(0.0, STEP)
    scan = coarsened(scan, VOXEL)
    template = coarsened(template, VOXEL)
    inside = scan.voxels > BACKGROUND * np.median(scan.voxels[scan.voxels > scan.voxels.mean()])
    white = np.percentile(scan.voxels[inside], WHITE_PERCENTILE)
    scan = scan.with_voxels(np.minimum(scan.voxels / white, 1))
    brain = filled(template.voxels > BACKGROUND * template.voxels.max())
    compared = VOXEL * distance_to(brain) < RIM
    valid = valid.padded(1)
    centre = scan.positions(np.argwhere(inside).mean(axis=0))
    size = np.cbrt(inside.sum() / brain.sum())
    size = float(np.clip(size, SIZES[0] + SIZE_MARGIN, SIZES[1] - SIZE_MARGIN))

    rough = _Level(scan, valid, template, compared, *ROUGH)
    header, *others = sorted(Rotation.create_group("O").as_matrix(), key=np.trace, reverse=True)
    upright = sorted(_starts(centre, size, header), key=rough.score)[-UPRIGHT_FINALISTS:]
    upright = [
        rough.fit(rough.fit(pose, SIMILARITY, LONG_FIT), SCALING, SHORT_FIT) for pose in upright
    ]
    progress(0.3, STEP)
    turned = [max(_starts(centre, size, way), key=rough.score) for way in others]
    turned = [rough.fit(pose, SIMILARITY, TRIAL_STEPS) for pose in turned]
    turned = sorted(turned, key=rough.score)[-TURNED_FINALISTS:]
    turned = [
        rough.fit(rough.fit(pose, SIMILARITY, SHORT_FIT), SCALING, SHORT_FIT) for pose in turned
    ]
    progress(0.6, STEP)

    fine = _Level(scan, valid, template, compared, *FINE)
    best, rival = (
        fine.fit(max(poses, key=fine.score), AFFINE, LONG_FIT) for poses in (upright, turned)
    )
    if fine.score(rival) > fine.score(best) + HEADER_TRUST:
        best = rival
    matrix = best.copy()
    matrix[:3, 3] -= best[:3, :3] @ fine.centre
    # The template is symmetric, so where the header's left and right can be kept, they are.
    if matrix[0, 0] < -np.abs(matrix[1:3, 0]).max():
        matrix[:3, 0] *= -1
    return Alignment(matrix, fine.score(best))
