"""The options of what is done with a map to the ball, declared once as in `options`."""

from __future__ import annotations

from ...base.options import Option

CARRY_TO = Option("to", "ball", "Where models and markups go.", choices=("ball", "anatomy"))
OUTSIDE = Option(
    "outside",
    "refuse",
    "What becomes of points far outside. refuse stops with a message; nearest sends them to the "
    "boundary.",
    choices=("refuse", "nearest", "mark"),
)
REACH = Option(
    "reach",
    0.0,
    "How far outside the mesh a point may lie and still go to its boundary; 0 chooses two edges, "
    "or 5% of the mesh's diagonal if that is less, but no less than carving rounded off.",
    minimum=0.0,
    maximum=1e6,
    unit="mm",
)
BALL_VOXELS = Option(
    "voxels",
    128,
    "The number of voxels across a volume that is carried into the ball.",
    minimum=2,
    maximum=512,
)
GRID_SPACING = Option(
    "spacing",
    0.0,
    "The distance between the points at which the warp is stored. A smaller one is more exact and "
    "needs more memory; 0 chooses it from the anatomy.",
    minimum=0.0,
    maximum=1000.0,
    unit="mm",
)
