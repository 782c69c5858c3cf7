"""Derive the bundled brain from the MNI152 2009a files in nilearn's package.

The volumes are cropped to the brain, and the tissue probabilities rounded to 16 levels, which
halves their size. Run: python tools/make_template.py
"""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from template_regions import derive_regions
from template_structures import derive_structures

from conformalbrain.geometry.image import Image, bounding_box
from conformalbrain.io.images import read_image, write_image
from conformalbrain.io.template import template_path


def derive() -> dict[str, Image]:
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise SystemExit("The template comes from nilearn: pip install nilearn")
    folder = Path(spec.origin).parent / "datasets" / "data"
    t1, grey, white = (
        read_image(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz")
        for name in ("t1", "gm", "wm")
    )
    box = bounding_box(t1.voxels > 0, margin=6)
    parts = {"t1": t1.cropped(box)}
    for name, image in (("grey", grey), ("white", white)):
        levels = (np.rint(image.voxels / 17) * 17).astype(np.uint8)
        parts[name] = image.with_voxels(levels).cropped(box)
    parts["regions"] = derive_regions(parts["t1"], parts["white"])
    parts["structures"] = derive_structures(**parts)
    return parts


if __name__ == "__main__":
    for part, volume in derive().items():
        write_image(template_path(part), volume)
