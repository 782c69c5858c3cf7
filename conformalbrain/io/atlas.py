"""The bundled atlas: fsaverage and its two parcellations. See data/NOTICE.txt."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from ..analysis.atlas.fsaverage import PARCELLATIONS, SIDES, Average
from ..base.errors import InputError
from ..base.linalg import Array, unit
from ..geometry.surface.mesh import LabelTable, Surface, read_only


def atlas_path(side: str) -> Path:
    """Where the arrays of the "left" or the "right" hemisphere are."""
    if side not in SIDES:
        raise InputError(f"The hemisphere must be left or right; got {side!r}.")
    return Path(__file__).parents[1] / "data" / f"fsaverage_{side}.npz"


@cache
def bundled_atlas(side: str) -> Average:
    """The "left" or the "right" hemisphere."""
    with np.load(atlas_path(side)) as file:
        stored = {name: file[name] for name in file.files}

    def group(prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(prefix): read_only(values.astype(float))
            for name, values in stored.items()
            if name.startswith(prefix)
        }

    def table(name: str) -> LabelTable:
        rows = zip(stored[f"{name}/names"].tolist(), stored[f"{name}/colours"] / 255, strict=True)
        return {value: (text, tuple(rgb.tolist())) for value, (text, rgb) in enumerate(rows)}

    shapes = group("shape/")
    fs_lr = Surface(
        unit(stored["fs_lr/sphere"].astype(float)),
        stored["fs_lr/faces"],
        {name: stored[f"{name}/labels"].astype(np.int32) for name in PARCELLATIONS},
        label_tables={name: table(name) for name in PARCELLATIONS},
    )
    return Average(
        side,
        read_only(stored["faces"].astype(np.int64)),
        {**shapes, "sphere": read_only(unit(shapes["sphere"]))},
        group("folding/"),
        read_only(stored["is_flat"]),
        fs_lr,
        group("sulcus/"),
        tuple(group("cut/").values()),
    )
