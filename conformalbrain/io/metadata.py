"""What other programs need to know of a surface and its values, under GIFTI's names.

The keys of a mesh's `metadata` are those of the GIFTI standard and FreeSurfer's `VolGeom` fields.
What belongs to one array has the array's name behind a slash, as in "Intent/thickness".
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..geometry.surface.mesh import Surface
from ..maps.distortion import is_map

Metadata = Mapping[str, str]
STRUCTURE = "AnatomicalStructurePrimary"
LAYER = "AnatomicalStructureSecondary"
GEOMETRY = "GeometricType"
VOLUME = "VolGeom"
INTENT = "Intent"
ALPHAS = "Alphas"
"""As JSON: the opacity of each label that is not opaque."""
INFLATED = ("Inflated", "VeryInflated")
_SIDES = {
    "CortexLeft": r"^lh[._]|_hemi-L[_.]|\.L\.",
    "CortexRight": r"^rh[._]|_hemi-R[_.]|\.R\.",
}
"""As FreeSurfer, BIDS and the Human Connectome Project name their files."""
_SURFACES = {
    "white": {GEOMETRY: "Anatomical", LAYER: "GrayWhite"},
    "pial": {GEOMETRY: "Anatomical", LAYER: "Pial"},
    "midthickness": {GEOMETRY: "Anatomical", LAYER: "MidThickness"},
    "inflated": {GEOMETRY: "Inflated"},
}


def implied_by(path: Path) -> dict[str, str]:
    """The side and the kind of surface, where the name follows a convention that tells them."""
    sides = [side for side, form in _SIDES.items() if re.search(form, path.name)]
    if len(sides) != 1:
        return {}
    kinds = [_SURFACES[word] for word in re.split("[._]", path.name) if word in _SURFACES]
    return {STRUCTURE: sides[0], **(kinds[0] if len(kinds) == 1 else {})}


def for_file(surface: Surface, path: Path) -> dict[str, str]:
    """A surface's metadata as it is true of its points, which may have moved since it was read."""
    named = implied_by(path)
    metadata = {**named, **surface.metadata}
    metadata |= {key: text for key, text in named.items() if key != STRUCTURE}
    if not len(surface.points) or (GEOMETRY in metadata and not is_map(surface)):
        return metadata
    radii = np.linalg.norm(surface.points, axis=1)
    if not surface.points[:, 2].any():
        kind = "Flat"
    elif np.ptp(radii) < 1e-5 * radii.max():
        kind = "Spherical"
    else:
        return metadata
    # A map has its source's structure, but lies in no volume.
    return of_arrays(metadata, surface.point_data) | {GEOMETRY: kind}


def of_arrays(metadata: Metadata, names: Iterable[str]) -> dict[str, str]:
    """The structure, and what belongs to these arrays."""
    wanted = set(names)
    return {
        key: text
        for key, text in metadata.items()
        if key == STRUCTURE or ("/" in key and key.partition("/")[2] in wanted)
    }


def without_arrays(metadata: Metadata, names: Iterable[str]) -> dict[str, str]:
    """All but what belongs to these arrays."""
    dropped = of_arrays(metadata, names).keys() - {STRUCTURE}
    return {key: text for key, text in metadata.items() if key not in dropped}


def renamed(metadata: Metadata, old: str, new: str) -> dict[str, str]:
    """The structure, and what belongs to one array under another name."""
    own = of_arrays(metadata, [old])
    return {key.replace(f"/{old}", f"/{new}", 1): text for key, text in own.items()}
