"""Landmark points and curves."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.linalg import Array


@dataclass(frozen=True, eq=False)
class Markup:
    """A point list, line or curve.

    Attributes:
        name: By which messages speak of it, and curves are paired.
        points: The control points in RAS mm, shape (n, 3).
        kind: Slicer's type: "Fiducial", "Line", "Curve", "ClosedCurve" and so on.
        labels: One for each point, or none.
    """

    name: str
    points: Array
    kind: str = "Fiducial"
    labels: tuple[str, ...] = ()
