"""The bundled brain: the MNI ICBM152 2009a symmetric template. See data/NOTICE.txt."""

from __future__ import annotations

from pathlib import Path

from ..base.errors import InputError
from ..geometry.image import Image
from .images import read_image

PARTS = ("t1", "grey", "white", "regions")


def template_path(part: str = "t1") -> Path:
    """Where one of the template's volumes is."""
    if part not in PARTS:
        raise InputError(f"The template has {', '.join(PARTS)}; not {part!r}.")
    return Path(__file__).parents[1] / "data" / f"mni152_{part}.nrrd"


def read_template(part: str = "t1") -> Image:
    """The skull-stripped T1, a tissue's probability from 0 to 255, or the `Region` labels."""
    return read_image(template_path(part))
