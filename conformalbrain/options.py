"""Every option and its default, declared once for functions, command line and panels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Generic, TypeVar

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
    "Rounds of smoothing that remove the voxel staircase; 0 keeps it.",
    minimum=0,
    maximum=200,
)
VOXEL_SIZE = Option(
    "voxel_size",
    0.0,
    "The voxel size at which a model is rebuilt; 0 chooses it from the model's triangles.",
    minimum=0.0,
    maximum=100.0,
    unit="mm",
)

TARGET = Option("to", "sphere", "The shape of the map.", choices=("sphere", "plane"))
METHOD = Option(
    "method",
    "refined",
    "refined is centred, aligned with the anatomy and free of folds; plain is the map of "
    "Angenent et al. as published, which can fold.",
    choices=("refined", "plain"),
)
SCALE = Option(
    "scale",
    1.0,
    "Magnifies the plane, before any projection to the sphere. Above 1 the surface slides "
    "towards the pole; 1 keeps it balanced.",
    minimum=0.001,
    maximum=1000.0,
)
