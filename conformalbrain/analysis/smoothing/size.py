"""Telling a mesh that may be in metres, for the work in which millimetres matter."""

from __future__ import annotations

import numpy as np

from ...base.linalg import Array

MIN_EXTENT = 0.5
"""A head in metres is 0.25 across; a unit sphere 2, and a mouse's hippocampus in mm about 4."""


def extent(points: Array) -> float:
    """The longest side of the box round the finite points."""
    finite = points if np.isfinite(points).all() else points[np.isfinite(points).all(axis=1)]
    return float(max(np.ptp(axis) for axis in finite.T)) if len(finite) else 0.0


def metres_hint(points: Array) -> str:
    """What to say after the name of a mesh that is that small; else nothing."""
    across = extent(points)
    if not 0 < across < MIN_EXTENT:
        return ""
    return (
        f"is only {across:.2g} mm across. If it is in metres and not in mm, read it with --unit m, "
        "or scale it by 1000."
    )
