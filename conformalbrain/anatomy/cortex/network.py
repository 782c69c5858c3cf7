"""The forward pass, in numpy, of the 3D LinkNet that deepbet trained to outline brains.

Fisch et al., Computers in Biology and Medicine 179, 108845, 2024. Features have the shape
(channels, x, y, z). A bias before an instance normalization has no effect, and is skipped.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.linalg import Array
from ...base.progress import Progress

Weights = Mapping[str, Array]
STEP = "Extracting the brain"
LEVELS = 4
"""Of the encoder, and of the decoder."""
VARIANCE_FLOOR = 1e-5
"""Of instance normalization, as in training."""
BLOCK_VALUES = 250_000
"""How many values of unfolded windows are multiplied at a time: 1 MB stays in the cache."""


def convolved(features: Array, kernel: Array, stride: int = 1) -> Array:
    """Correlate with a kernel of shape (out, in, k, k, k), k odd, over a margin of zeros."""
    size = kernel.shape[-1]
    padded = np.pad(features, [(0, 0)] + [(size // 2, size // 2)] * 3)
    windows = sliding_window_view(padded, (size,) * 3, axis=(1, 2, 3))
    windows = windows[:, ::stride, ::stride, ::stride].transpose(1, 0, 4, 5, 6, 2, 3)
    matrix = kernel.reshape(len(kernel), -1)
    height, width = windows.shape[-2:]
    result = np.empty((len(kernel), len(windows), height, width), np.float32)
    rows = max(BLOCK_VALUES // (matrix.shape[1] * width), 4)
    for (plane, window), row in product(enumerate(windows), range(0, height, rows)):
        unfolded = window[..., row : row + rows, :].reshape(matrix.shape[1], -1)
        result[:, plane, row : row + rows] = (matrix @ unfolded).reshape(len(kernel), -1, width)
    return result


def upsampled(features: Array, kernel: Array, stride: int = 2) -> Array:
    """The transpose of a strided correlation; the kernel has the shape (in, out, k, k, k)."""
    size = kernel.shape[-1]
    shape = stride * np.array(features.shape[1:])
    result = np.zeros((kernel.shape[1], *(shape + size)), np.float32)
    flat = features.reshape(len(features), -1)
    x, y, z = shape
    for i, j, k in product(range(size), repeat=3):
        tap = np.ascontiguousarray(kernel[..., i, j, k].T)
        target = result[:, i : i + x : stride, j : j + y : stride, k : k + z : stride]
        target += (tap @ flat).reshape(target.shape)
    margin = (size - 1) // 2
    return np.ascontiguousarray(result[:, margin:, margin:, margin:][:, :x, :y, :z])


def _normalized(features: Array) -> Array:
    for channel in features:
        channel -= channel.mean()
        channel /= np.sqrt(np.mean(channel * channel) + VARIANCE_FLOOR)
    return features


def _activated(features: Array) -> Array:
    return np.asarray(np.maximum(_normalized(features), 0, out=features))


def _pooled(features: Array) -> Array:
    """The maximum over three voxels along each axis, at every second voxel."""
    for axis in (1, 2, 3):
        along = np.moveaxis(features, axis, 0)
        largest = np.maximum(along[::2], along[1::2])
        np.maximum(largest[1:], along[1:-1:2], out=largest[1:])
        features = np.moveaxis(largest, 0, axis)
    return features


def _residual_block(features: Array, weights: Weights, name: str) -> Array:
    shortcut = weights.get(f"{name}.downsample.0.weight")
    stride = 1 if shortcut is None else 2
    inner = _activated(convolved(features, weights[f"{name}.double_conv.0.weight"], stride))
    inner = _normalized(convolved(inner, weights[f"{name}.double_conv.3.weight"]))
    if shortcut is not None:
        features = _normalized(convolved(features, shortcut, stride))
    return np.asarray(np.maximum(inner + features, 0))


def _decoder_block(features: Array, weights: Weights, name: str, stride: int) -> Array:
    features = _activated(convolved(features, weights[f"{name}.conv1.0.weight"]))
    features = _activated(upsampled(features, weights[f"{name}.tp_conv.0.weight"], stride))
    return _activated(convolved(features, weights[f"{name}.conv2.0.weight"]))


def brain_logit(voxels: Array, weights: Weights, progress: Progress) -> Array:
    """The log odds of brain at each voxel. Each axis must be a multiple of 32 voxels long."""
    progress(0.0, STEP)
    features = _pooled(_activated(convolved(voxels[None], weights["init.0.weight"], 2)))
    skipped = []
    for level in range(LEVELS):
        progress(0.35 + 0.08 * level, STEP)
        skipped.append(features)
        features = _residual_block(features, weights, f"down{level}.block1")
        features = _residual_block(features, weights, f"down{level}.block2")
    for level in range(LEVELS):
        stride = 2 if level < LEVELS - 1 else 1
        features = _decoder_block(features, weights, f"up{level}", stride) + skipped.pop()
    progress(0.7, STEP)
    features = _activated(upsampled(features, weights["tp_conv1.0.weight"]))
    features = _activated(convolved(features, weights["conv.0.weight"]))
    # A softmax of two classes depends on their difference alone.
    kernel = np.diff(weights["tp_conv2.weight"], axis=1)
    return np.asarray(upsampled(features, kernel)[0] + np.diff(weights["tp_conv2.bias"]))
