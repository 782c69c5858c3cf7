"""The labels of a tissue segmentation, and of the template's regions."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ...base.linalg import Array
from ...geometry.image import Image, Segment


class Region(IntEnum):
    """The parts of the template; zero is outside the brain."""

    CEREBRUM = 1
    DEEP = 2
    """Lateral ventricles and deep grey matter, with a margin of white."""
    HINDBRAIN = 3
    """Cerebellum and brainstem."""
    CHIASM = 4
    """Where the optic nerves are parted from the white matter."""


class Structure(IntEnum):
    """What the template has beneath its cortex."""

    VENTRICLE = 1
    """The lateral ones, without their temporal horns."""
    NUCLEI = 2
    """Caudate, accumbens, putamen and pallidum."""
    THALAMUS = 3
    HIPPOCAMPUS = 4
    """With the amygdala."""


CSF = 1
HINDBRAIN = 2
UNDIVIDED = 13
"""Cerebrum in a scan without the contrast to tell grey from white."""

# These are on the left; the same tissue on the right has the next value.
WHITE = 3
CORTEX = 5
DEEP_GREY = 7
VENTRICLE = 9
LESION = 11
"""What the user gave as one."""
WHITE_LESION = 14
HIPPOCAMPUS = 16
MASS = 18

COUNT = 20
"""Of the values, with the background."""
SIDES = {"lh": 0, "rh": 1}
WITHIN_WHITE = (WHITE, DEEP_GREY, VENTRICLE, LESION, WHITE_LESION, MASS)
"""What the white surface encloses."""
MASS_NAME = "suspected mass"
MASS_COLOUR = (1.0, 0.25, 0.85)

_SIDED = {
    WHITE: ("white matter", (0.96, 0.96, 0.90)),
    CORTEX: ("cortex", (0.80, 0.35, 0.35)),
    DEEP_GREY: ("deep grey matter", (0.30, 0.65, 0.40)),
    VENTRICLE: ("ventricle", (0.45, 0.30, 0.70)),
    LESION: ("lesion", (1.0, 0.80, 0.10)),
    WHITE_LESION: ("white matter lesion", (0.15, 0.85, 0.85)),
    HIPPOCAMPUS: ("hippocampus and amygdala", (0.85, 0.85, 0.10)),
    MASS: (MASS_NAME, MASS_COLOUR),
}
_SEGMENTS = [
    Segment("CSF", CSF, 0, (0.35, 0.60, 0.90)),
    Segment("cerebellum and brainstem", HINDBRAIN, 0, (0.85, 0.60, 0.25)),
    Segment("cerebrum", UNDIVIDED, 0, (0.86, 0.66, 0.60)),
    *(
        Segment(f"{word} {name}", value + side, 0, (red * shade, green * shade, blue))
        for value, (name, (red, green, blue)) in _SIDED.items()
        for side, (word, shade) in enumerate((("left", 1.0), ("right", 0.85)))
    ),
]
SEGMENTS = tuple(sorted(_SEGMENTS, key=lambda segment: segment.value))


def on_either_side(tissues: Array, *left_values: int) -> Array:
    """The voxels that have one of these labels, or its twin on the right."""
    wanted = np.zeros(COUNT, bool)
    wanted[list(left_values)] = True
    wanted[np.add(left_values, 1)] = True
    return np.asarray(wanted[tissues])


def volumes_ml(tissues: Image, *sought: int) -> dict[str, float]:
    """Of each segment that has voxels, and of both sides of the `sought` labels even without."""
    sizes = np.bincount(tissues.voxels.ravel(), minlength=COUNT)
    is_listed = (sizes > 0) | np.isin(np.arange(len(sizes)), [*sought, *np.add(sought, 1)])
    return {
        each.name: int(sizes[each.value]) * tissues.voxel_volume / 1000
        for each in SEGMENTS
        if is_listed[each.value]
    }
