"""The labels of a tissue segmentation, and of the template's regions."""

from __future__ import annotations

from enum import IntEnum

from ...geometry.image import Segment


class Region(IntEnum):
    """The parts of the template; zero is outside the brain."""

    CEREBRUM = 1
    DEEP = 2
    """Lateral ventricles and deep grey matter, with a margin of white."""
    HINDBRAIN = 3
    """Cerebellum and brainstem."""
    CHIASM = 4
    """Where the optic nerves are parted from the white matter."""


CSF, HINDBRAIN = 1, 2
UNDIVIDED = 13
"""Cerebrum in a scan without the contrast to tell grey from white."""
WHITE, CORTEX, DEEP_GREY, VENTRICLE, LESION = 3, 5, 7, 9, 11
"""On the left; the same tissue on the right has the next value."""
SIDES = {"lh": 0, "rh": 1}
WITHIN_WHITE = (WHITE, DEEP_GREY, VENTRICLE, LESION)
"""What the white surface encloses."""

_SIDED = {
    WHITE: ("white matter", (0.96, 0.96, 0.90)),
    CORTEX: ("cortex", (0.80, 0.35, 0.35)),
    DEEP_GREY: ("deep grey matter", (0.30, 0.65, 0.40)),
    VENTRICLE: ("ventricle", (0.45, 0.30, 0.70)),
    LESION: ("lesion", (1.0, 0.80, 0.10)),
}
SEGMENTS = (
    Segment("CSF", CSF, 0, (0.35, 0.60, 0.90)),
    Segment("cerebellum and brainstem", HINDBRAIN, 0, (0.85, 0.60, 0.25)),
    *(
        Segment(f"{word} {name}", value + side, 0, (red * shade, green * shade, blue))
        for value, (name, (red, green, blue)) in _SIDED.items()
        for side, (word, shade) in enumerate((("left", 1.0), ("right", 0.85)))
    ),
    Segment("cerebrum", UNDIVIDED, 0, (0.86, 0.66, 0.60)),
)
