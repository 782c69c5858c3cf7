"""The bundled data: a template brain, and the networks that find brains. See data/NOTICE.txt."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.image import Image
from .images import read_image

PARTS = ("t1", "grey", "white", "regions", "structures")


def template_path(part: str = "t1") -> Path:
    """Where one of the template's volumes is."""
    if part not in PARTS:
        raise InputError(f"The template has {', '.join(PARTS)}; not {part!r}.")
    return Path(__file__).parents[1] / "data" / f"mni152_{part}.nrrd"


def read_template(part: str = "t1") -> Image:
    """Read one volume of the bundled brain, the MNI ICBM152 2009a symmetric template.

    Args:
        part: `t1` (skull-stripped), `grey` or `white` (probabilities from 0 to 255), or the
            model-labelled `regions` or `structures`.

    Returns:
        The volume, on 1 mm voxels in MNI space.

    Raises:
        InputError: If there is no such part.
    """
    return read_image(template_path(part))


def network_path(role: str) -> Path:
    """Where the weights of the "locator" or the "outliner" of brain extraction are."""
    return Path(__file__).parents[1] / "data" / f"deepbet_{role}.npz"


def read_network(role: str) -> dict[str, Array]:
    """The weights of one network, by the names of its layers."""
    with np.load(network_path(role)) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}
