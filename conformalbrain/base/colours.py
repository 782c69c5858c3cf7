"""The colour scale of values on surfaces, shared by pictures and scenes."""

from __future__ import annotations

import numpy as np

from .linalg import Array

RAMP = np.array(
    [
        [0.08, 0.16, 0.36],
        [0.22, 0.45, 0.62],
        [0.72, 0.72, 0.68],
        [0.96, 0.80, 0.50],
        [1.0, 0.97, 0.85],
    ]
)
"""From dark blue to pale gold. Lightness rises throughout, so it also reads in grey."""


def display_range(values: Array) -> tuple[float, float]:
    """A range that leaves out the extremes; symmetric if the values straddle zero."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [3, 97]).tolist() if finite.size else (0.0, 1.0)
    if low < 0 < high:
        high = max(-low, high)
        low = -high
    return low, high if high > low else low + 1.0


def colours(values: Array, low: float, high: float) -> Array:
    """RGB from 0 to 1, shape (..., 3); NaN is grey."""
    stops = np.linspace(low, high, len(RAMP))
    rgb = np.stack([np.interp(values, stops, channel) for channel in RAMP.T], axis=-1)
    return np.asarray(np.nan_to_num(rgb, nan=0.5))
