"""Telling labels from measurements, since only the second can be averaged."""

from __future__ import annotations

import numpy as np

from ...base.errors import InputError
from ...base.linalg import Array
from ...geometry.surface.mesh import Surface


def refuse_labels(surface: Surface, values: Array, name: str = "") -> None:
    """Labels have a table, or are whole numbers of several kinds that lie in patches."""
    labelled = name in surface.label_tables
    if not labelled and values.dtype.kind in "iu" and len(surface.faces):
        columns = values.reshape(len(values), -1).T
        labelled = any(_in_patches(column, surface.faces) for column in columns)
    if labelled:
        raise InputError(
            f"{f'The array {name!r}' if name else 'The data'} holds labels, and a mean of labels "
            "means nothing. Smooth a 0/1 array of one label instead; if these are measurements, "
            "store them as floating-point numbers."
        )


def _in_patches(values: Array, faces: Array) -> bool:
    # The background says nothing: sparse counts are zero nearly everywhere too.
    first, second = values[faces[:, :2].T]
    marked = (first != 0) & (second != 0)
    if not marked.any() or (first == second)[marked].mean() <= 0.6:
        return False
    return len(np.unique(values[values != 0])) > 1
