"""Every option and its default, declared once for functions, command line and panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

from .errors import InputError

Value = TypeVar("Value", str, int, float, bool)


@dataclass(frozen=True)
class Option(Generic[Value]):
    """A keyword argument; the command line spells it with hyphens."""

    name: str
    default: Value
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    unit: str = ""

    def check(self, value: Value) -> Value:
        """Return `value`, or raise `InputError` saying what is allowed."""
        if self.choices and value not in self.choices:
            raise InputError(
                f"{self.name} must be one of {', '.join(self.choices)}; got {value!r}."
            )
        if not isinstance(self.default, str | bool):
            whole = isinstance(self.default, int)
            if not isinstance(value, Integral if whole else Real) or not (
                self.minimum <= float(value) <= self.maximum
            ):
                raise InputError(
                    f"{self.name} must be a {'whole ' if whole else ''}number from "
                    f"{self.minimum:g} to {self.maximum:g}{' ' + self.unit if self.unit else ''}; "
                    f"got {value!r}."
                )
        return value


SPACE = Option(
    "space",
    "LPS",
    "The coordinate system of a mesh file that does not state one. Slicer assumes LPS.",
    choices=("LPS", "RAS"),
)

SMOOTHING = Option(
    "smoothing",
    12,
    "How many times the steps left by the voxels are smoothed; 0 keeps them.",
    minimum=0,
    maximum=200,
)
VOXEL_SIZE = Option(
    "voxel_size",
    0.0,
    "A model is rebuilt from voxels of this size. Smaller ones keep more detail and take longer; "
    "0 chooses the size from the model's triangles.",
    minimum=0.0,
    maximum=100.0,
    unit="mm",
)

SHOWN_SURFACE = Option(
    "shown",
    "pial",
    "The surfaces that the 3D view shows: pial by thickness, the others by mean curvature.",
    choices=("pial", "white", "brain"),
)

INFLATION = Option(
    "inflation",
    0.6,
    "The outward push. Raise it to enter narrower parts, lower it if the region leaks; "
    "below 0 the seed shrinks onto the structure from outside.",
    minimum=-10.0,
    maximum=10.0,
    unit="1/mm",
)
EDGE_SMOOTHING = Option(
    "edge_smoothing",
    0.8,
    "How much the scan is blurred (a Gaussian's standard deviation) before edges are sought. "
    "Raise it for a noisy scan, lower it for a thin structure.",
    minimum=0.0,
    maximum=20.0,
    unit="mm",
)
EDGE_CONTRAST = Option(
    "edge_contrast",
    0.0,
    "How strong an edge must be to hold the region back, as the change of intensity per mm that "
    "halves its speed; 0 chooses it from the scan. Lower it if the region leaks, raise it if it "
    "stops early.",
    minimum=0.0,
    maximum=1e9,
)
STEP_LIMIT = Option(
    "step_limit",
    6000,
    "The number of steps after which a region that still moves is given up.",
    minimum=1,
    maximum=100_000,
)
LEVEL_SET: tuple[Option[Any], ...] = (INFLATION, EDGE_SMOOTHING, EDGE_CONTRAST, STEP_LIMIT)

TARGET = Option(
    "to", "sphere", "The shape that the surface is mapped to.", choices=("sphere", "plane")
)
METHOD = Option(
    "method",
    "refined",
    "refined gives a centred map without folds, turned like the anatomy. plain is the method as "
    "Angenent et al. published it, for comparison; it can fold.",
    choices=("refined", "plain"),
)
SCALE = Option(
    "scale",
    1.0,
    "Above 1 the surface slides towards the pole, and what lies opposite is magnified; below 1 it "
    "slides away. 1 keeps the map balanced.",
    minimum=0.001,
    maximum=1000.0,
)

FWHM = Option(
    "fwhm",
    10.0,
    "How widely values are blurred along the surface, as the full width at half maximum. Larger "
    "widths remove more noise, and more detail.",
    minimum=0.0,
    maximum=1000.0,
    unit="mm",
)
DIFFUSION_TIME = Option(
    "time",
    0.0,
    "The width as a diffusion time t, with FWHM = 4 sqrt(t ln 2).",
    minimum=0.0,
    maximum=1e5,
    unit="mm^2",
)
SMOOTHING_METHOD = Option(
    "method",
    "chebyshev",
    "Both give nearly the same values. chebyshev is faster; explicit takes the small steps of "
    "Chung and Taylor's paper.",
    choices=("chebyshev", "explicit"),
)
INTERPOLATION = Option(
    "interpolation",
    "linear",
    "linear blends neighbouring voxels. nearest takes one voxel's value, as labels need.",
    choices=("linear", "nearest"),
)

PATH = Option(
    "path",
    "shortest",
    "How a curve's points are joined: by the shortest way, or along the floor of a sulcus.",
    choices=("shortest", "sulcal"),
)
PAIRING = Option(
    "pairing",
    "auto",
    "How the curves of two surfaces are paired. auto goes by name if both have the same names, "
    "and else by order.",
    choices=("auto", "name", "order"),
)
MIRROR = Option(
    "mirror",
    False,
    "Mirror A from left to right first, to match a left structure to a right one.",
)

RADIUS = Option(
    "radius",
    30.0,
    "How far a patch reaches from its centre, along the surface.",
    minimum=1e-6,
    maximum=10_000.0,
    unit="mm",
)
KEEP = Option(
    "keep",
    "auto",
    "The side of a closed curve that becomes the patch; inside is the smaller. auto keeps the "
    "side with the other curves on it; without any, the inside of all but a medial wall.",
    choices=("auto", "inside", "outside"),
)
AUTO_CUTS = Option(
    "auto_cuts",
    0,
    "How many relaxation cuts may be added to a patch, one at a time, while its lengths are off by "
    "over 10% on average.",
    minimum=0,
    maximum=20,
)

CARRY_SIDE = Option("to", "map", "Where the markups go.", choices=("map", "anatomy"))
SURFACE_REACH = Option(
    "reach",
    5.0,
    "A point up to this far from the surface goes to the nearest place on it. One farther away is "
    "refused.",
    minimum=0.0,
    maximum=1e6,
    unit="mm",
)
CURVE_POINTS = Option(
    "curves",
    "follow",
    "For a line or curve drawn on the map. follow adds points, so that it hugs the anatomy; "
    "points carries only the points that were placed.",
    choices=("follow", "points"),
)
SQUARES = Option(
    "squares", 36, "The number of squares across the checkerboard.", minimum=2, maximum=720
)
IMAGE_WIDTH = Option(
    "width", 1024, "The number of pixels along the image's longer side.", minimum=8, maximum=8192
)
ICOSAHEDRON_LEVEL = Option(
    "level",
    6,
    "How fine the standard mesh, a divided icosahedron, is: 5 gives 10,242 vertices, 6 gives "
    "40,962 and 7 gives 163,842.",
    minimum=0,
    maximum=9,
)

ELEMENT_SIZE = Option(
    "size",
    0.0,
    "The width of the tetrahedra inside; those at the boundary are finer. Smaller ones follow the "
    "shape better and take longer; 0 chooses the size from the shape.",
    minimum=0.0,
    maximum=1000.0,
    unit="mm",
)
BALL_METHOD = Option(
    "method",
    "untangled",
    "untangled leaves no tetrahedron turned inside out. plain is the method as published, for "
    "comparison; it can leave some.",
    choices=("untangled", "plain"),
)
BALL_SOLVER = Option(
    "solver",
    "direct",
    "Both lead to the same map. direct is faster; flow follows the paper's heat flow.",
    choices=("direct", "flow"),
)
EQUAL_AREA = Option(
    "equal_area",
    0.0,
    "0 keeps shapes (angles), but long thin parts become tiny. 1 keeps sizes (areas), but shapes "
    "are stretched. Values between trade one for the other.",
    minimum=0.0,
    maximum=1.0,
)
