"""How far a registration can be trusted, judged without a reference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from ...base.checks import NONE, Check, as_positions, at_least, at_most, none_allowed
from ...base.linalg import Array
from ...geometry.markup import Markup
from ...geometry.surface.mesh import Surface
from ...maps.distortion import folded_cells
from ...maps.surface_map import fold_check
from .features import DEPTH, ON_CORTEX, STANDARD_AREA
from .fsaverage import RADIUS
from .registration import LEAST_LIKENESS, Registration
from .sulci import WALL
from .table import Row

LIKENESS = (LEAST_LIKENESS, 0.9)
"""Fine from the first, and usable from the second; likewise below."""
CORRELATION = (0.65, 0.4)
"""Of sulcal depth. Healthy people have 0.75 to 0.9."""
STRAY_GAP = 12.0
"""In mm at an adult's size, over a neighbourhood. Healthy cortex lies 4 mm off on average."""
STRAY_BLUR = 6.0
MAX_STRAY_PERCENT = 5.0
"""Healthy people have up to 3, and a hemisphere with a large tumour 10."""
FOLDING = (1.3, 1.15)
"""The area over that of the convex hull. An adult's white surface has about 2, fsaverage's 1.6, and
an inflated one 1."""
AREA = (250.0, 1500.0)
"""In square cm: from a newborn's to the largest adult's."""
NO_HEMISPHERE = "Give the white surface of one whole cerebral hemisphere."


def fit_checks(
    white: Surface,
    found: Registration,
    given_side: str | None,
    rows: list[Row],
    curves: Sequence[Markup],
) -> tuple[Check, ...]:
    """The weightiest come first."""
    side = found.atlas.side
    on_cortex = found.warp.atlas[:, ON_CORTEX] > 0.5
    depths = [each[on_cortex, DEPTH] for each in (found.warp.own, found.warp.atlas)]
    correlation = float(np.corrcoef(depths[0], depths[1])[0, 1]) if np.ptp(depths[0]) else 0.0
    area = STANDARD_AREA / found.features.scale**2 / 100
    folding = 100 * area / ConvexHull(white.points, qhull_options="QJ").area
    lacking = [row["region"] for row in rows if row["atlas"] == "desikan" and not row["area_mm2"]]
    traced = {curve.name for curve in curves}
    lacking += [f"the curve {name}" for name in (WALL, *found.atlas.sulci) if name not in traced]
    return (
        none_allowed(
            "wrong_side",
            "Of the other side",
            int(given_side not in (None, side)),
            f"This is a {side} hemisphere by its shape, not a {given_side} one",
            "Check the side that was given. If it is right, the surface or its scan is mirrored.",
        ),
        Check(
            "atlas_likeness",
            "Likeness to the atlas's shape",
            found.likeness,
            "",
            at_least(LIKENESS[0]),
            f"The surface is not shaped like a {side} hemisphere",
            NO_HEMISPHERE,
            at_least(LIKENESS[1]),
        ),
        Check(
            "folding_index",
            "Area against that of its hull",
            folding,
            "",
            at_least(FOLDING[0]),
            "The surface has too few sulci to align",
            NO_HEMISPHERE,
            at_least(FOLDING[1]),
        ),
        Check(
            "depth_correlation",
            "Agreement of the sulci with the atlas",
            correlation,
            "",
            at_least(CORRELATION[0]),
            f"The sulci agree poorly with the atlas (r = {correlation:.2f}): regions may be wrong",
            NO_HEMISPHERE + " If it is one, look at its segmentation.",
            at_least(CORRELATION[1]),
        ),
        fold_check(
            white,
            folded_cells(RADIUS * found.sphere, white.faces, True),
            "Long thin limbs and slivers cause this: smooth the surface, or edit its tissues.",
            "registered sphere",
        ),
        _stray_check(white, found, on_cortex),
        Check(
            "white_area_cm2",
            "Area of the white surface",
            area,
            "cm²",
            AREA,
            f"No human hemisphere has an area of {area:.3g} square cm",
            "Check its unit; --unit converts it.",
        ),
        Check(
            "regions_missing",
            "Desikan regions and landmarks not found",
            len(lacking),
            "",
            NONE,
            f"No vertex lies in {', '.join(lacking[:5])}{' and others' * (len(lacking) > 5)}",
            "The mesh is too coarse, or that part is missing.",
        ),
    )


def _stray_check(white: Surface, found: Registration, on_cortex: Array) -> Check:
    """Parts that lie far from the place that they were matched to, as round a mass or a cavity."""
    on = found.warp.grid
    gaps = on.smoothed(found.warp.gaps[:, None], STRAY_BLUR)[:, 0] * on_cortex
    percent = 100 * float((gaps > STRAY_GAP).sum() / max(on_cortex.sum(), 1))
    worst = (found.start @ on.points[gaps.argmax()]).argmax()
    return Check(
        "far_from_atlas_percent",
        "Cortex far from its place in the atlas",
        percent,
        "%",
        at_most(MAX_STRAY_PERCENT),
        f"{percent:.0f}% of the cortex lies far from where the atlas has it",
        "A mass, a cavity or a fault of the surface causes this. Do not rely on the regions there.",
        positions=as_positions([white.points[worst]]),
    )
