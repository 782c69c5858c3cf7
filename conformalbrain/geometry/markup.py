"""Landmark points and curves."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.linalg import Array


@dataclass(frozen=True, eq=False)
class Markup:
    """Control points, shape (n, 3), in RAS millimetres."""

    name: str
    points: Array
    kind: str = "Fiducial"
    """Slicer's type: Fiducial, Curve, ClosedCurve and so on."""
    labels: tuple[str, ...] = ()
