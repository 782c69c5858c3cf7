"""The places that a person should look at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...base.checks import as_positions
from ...base.errors import Position
from ...base.linalg import Array

SPOT = 8.0
"""In mm: the radius within which a fault's points are counted. It is about one gyrus."""
APART = 25.0
"""In mm: nearer places are seen in the same picture."""
PER_CHECK = 3
SAMPLES = 3000
"""Of a fault's points: enough to tell where they are densest."""


@dataclass(frozen=True)
class Place:
    """A position in RAS mm, and the label of the check that names it."""

    label: str
    position: Position


def densest(points: Array) -> tuple[Position, ...]:
    """A few of the points, well apart, that have most others round them; the densest first."""
    points = points[:: len(points) // SAMPLES + 1]
    if not len(points):
        return ()
    # Unlike a plain count, this weight peaks in the middle of a uniform blob.
    near = KDTree(points)
    counts = near.query_ball_point(points, SPOT, return_length=True)
    counts += near.query_ball_point(points, 2 * SPOT, return_length=True)
    found: list[Array] = []
    while len(found) < PER_CHECK and counts.max() > 0:
        found.append(points[counts.argmax()])
        counts[np.linalg.norm(points - found[-1], axis=1) < APART] = 0
    return as_positions(found)


def places_of(evidence: Mapping[str, Any]) -> list[Place]:
    """First the worst place of each check that is not fine, then the second worst, and so on."""
    worst_first = sorted(evidence.get("checks", []), key=lambda check: check["verdict"] != "fail")
    lists = [
        [Place(check["label"], position) for position in as_positions(check["positions"])]
        for check in worst_first
    ]
    return [place for rank in zip_longest(*lists) for place in rank if place]
