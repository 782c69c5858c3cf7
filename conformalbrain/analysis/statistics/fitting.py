"""Least squares at every vertex or region at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.linalg import Array
from .design import Design

EXACT_FIT = 1e-7
"""Residuals below this share of the values are the rounding of a float32 file."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The last axis of each array runs over the places that were tested."""

    effect: Array
    """A row for each tested regressor."""
    t: Array
    """Likewise."""
    f: Array
    """Of all tested regressors together; of one, the square of its t."""
    residuals: Array
    """A row for each subject, scaled to columns of unit length."""
    reduced: Array
    """The same of the model without the tested regressors."""


def varies(design: Design, values: Array) -> Array:
    """Where the model leaves something unexplained. Elsewhere t is zero over zero, or infinite."""
    basis = np.linalg.qr(design.matrix)[0]
    rest = design.centred(values)
    rest -= basis @ (basis.T @ rest)
    return np.asarray(_lengths(rest) > EXACT_FIT * _lengths(values))


def fit(design: Design, values: Array) -> Fit:
    """`values` has a row for each subject, and only columns that `varies` accepts."""
    basis, triangle = np.linalg.qr(design.matrix)
    others = len(design.regressors) - design.tested
    reduced = design.centred(values)
    parts = basis.T @ reduced
    reduced -= basis[:, :others] @ parts[:others]
    residuals = reduced - basis[:, others:] @ parts[others:]
    lengths = _lengths(residuals)
    deviation = lengths / np.sqrt(design.degrees)
    inverse = np.linalg.inv(triangle[others:, others:])
    effect = inverse @ parts[others:]
    t = effect / (np.linalg.norm(inverse, axis=1)[:, None] * deviation)
    f = (parts[others:] ** 2).mean(axis=0) / deviation**2
    residuals /= lengths
    reduced /= _lengths(reduced)
    return Fit(effect, t, f, residuals, reduced)


def adjusted(design: Design, values: Array) -> Array:
    """Values less what the covariates, and in paired data the subjects, account for."""
    centred = design.centred(values)
    weights = np.linalg.lstsq(design.matrix, centred, rcond=None)[0]
    is_covariate = [not set(each.term) <= set(design.term) for each in design.regressors]
    covariates = design.matrix[:, is_covariate] @ weights[is_covariate]
    return np.asarray(centred - covariates + values.mean(axis=0))


def _lengths(columns: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", columns, columns)))
