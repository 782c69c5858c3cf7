"""The result of a comparison, and the checks that every comparison gets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.checks import NONE, Check, at_least, at_most
from ...base.linalg import Array
from ...base.results import Result
from ...base.summary import Figure
from ...geometry.surface.mesh import Surface
from .design import Design
from .permutation import arrangements

MAX_INFLATION = 10.0
"""The usual limit of the variance inflation factor."""
MAX_DEVIATION = 3.0
"""Of a subject's distance from the median map, in medians of all those distances."""
MIN_PLACES = 20
"""Among fewer regions, such distances vary too much by chance."""
MAX_LOST_PERCENT = 10.0
"""Medial walls differ between people by a few percent of the cortex."""


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """A linear model's test at each vertex or region. All p are two-sided, and 1 where untested.

    Attributes:
        surface: That of the vertices; None for regions.
        effect: The difference from the baseline, or the slope, in the unit of the values. Shape
            (n,), or (n, k) for a term with k contrasts. NaN where untested.
        t: Shaped as `effect`.
        f: The F of all contrasts together, shape (n,); of one, the square of t.
        p: Uncorrected.
        p_fwe: Corrected over all places by permutation of the largest statistic.
        p_fdr: Adjusted for the false discovery rate.
        p_rft: Corrected by random-field theory; None for regions.
        p_cluster: That of each vertex's cluster, by permutation of the largest area; None for
            regions.
        cluster: Each vertex's number among the `rows`, from 1, and else 0; None for regions.
        rows: A table of the significant clusters, largest first; or of all regions.
        plotted: By the name of each significant cluster or region, every subject's mean value
            there, less what the covariates account for.
        design: The model as it was coded.
        settings: The options that were used.
    """

    surface: Surface | None
    effect: Array
    t: Array
    f: Array
    p: Array
    p_fwe: Array
    p_fdr: Array
    p_rft: Array | None
    p_cluster: Array | None
    cluster: Array | None
    rows: tuple[Mapping[str, Any], ...]
    plotted: Mapping[str, Array]
    design: Design
    settings: Mapping[str, Any]

    @property
    def statistic(self) -> Array:
        """t, or F for a term with several contrasts."""
        return self.t if self.t.ndim == 1 else self.f

    def _figures(self) -> Sequence[Figure]:
        found = self.measured
        name = "|t|" if self.t.ndim == 1 else "F"
        places = "Regions" if self.surface is None else "Vertices"
        labels = {
            "rows_compared": "Scans" if self.design.subject else "Subjects",
            "rows_left_out": "Left out",
            "direction": "Positive t means" if self.t.ndim == 1 else "Large F means",
            "places_tested": f"{places} tested",
            "largest_statistic": f"Largest {name}",
            "threshold_permutation": f"Significant {name}, by permutation",
            "smallest_p_fwe": "Smallest corrected p of a peak"
            if self.surface
            else "Smallest corrected p",
            "smallest_p_cluster": "Smallest corrected p of a cluster",
            "significant_fdr": f"{places} found by false discovery rate",
            "residual_fwhm_mm": "Smoothness of the residuals (FWHM)",
        }
        return [
            Figure(label, found[key], "mm" if key.endswith("_mm") else "")
            for key, label in labels.items()
            if key in found
        ]


def design_checks(design: Design, permutations: int, alpha: float) -> tuple[Check, ...]:
    """Whether the design can show anything."""
    lengths = np.linalg.norm(design.matrix, axis=0)
    tested = (design.matrix / lengths)[:, -design.tested :]
    others = np.linalg.qr(design.matrix[:, : -design.tested])[0]
    left = np.square(tested - others @ (others.T @ tested)).sum(axis=0)
    inflation = float(1 / left.min())
    orders = arrangements(design)
    # Each order of a two-sided test may have a mirror image.
    smallest = max(2 / orders, 1 / permutations)
    return (
        Check(
            "variance_inflation",
            "Variance inflation by the covariates",
            inflation,
            "",
            at_most(MAX_INFLATION),
            f"The covariates explain {1 - 1 / inflation:.0%} of {':'.join(design.term)}",
            "Its effect is hard to tell from theirs, so finding nothing means little.",
        ),
        Check(
            "shuffles",
            "Different orders of the subjects tried",
            min(orders, permutations),
            "",
            at_least((2 if orders < permutations else 1) / alpha),
            f"Shuffling gives hardly any p below {smallest:.2g}, so finding nothing means little",
            "Add subjects." if orders < permutations else "Raise the permutations.",
        ),
    )


def value_checks(design: Design, values: Array, is_lost: Array) -> tuple[Check, ...]:
    """Of the tested values; and of where, a row for each subject, only some have none."""
    lost = 100 * is_lost.shape[1] / (is_lost.shape[1] + values.shape[1])
    seen: dict[bytes, int] = {}
    sample = np.ascontiguousarray(values[:, :: values.shape[1] // 4000 + 1])
    firsts = [seen.setdefault(row.tobytes(), k) for k, row in enumerate(sample)]
    twins = [
        f"{design.rows[first]} and {design.rows[k]}"
        for k, first in enumerate(firsts)
        if first != k and values.shape[1] >= MIN_PLACES and np.array_equal(values[first], values[k])
    ]
    # What the model explains is no fault of a subject, so each is measured against its fit.
    basis = np.linalg.qr(design.matrix)[0]
    offsets = design.centred(sample)
    offsets -= basis @ (basis.T @ offsets)
    distances = np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1)
    ratio = float(distances.max() / max(np.median(distances), 1e-6 * distances.max()))
    times = f"{ratio:.1f}" if ratio <= 100 else "over 100"
    farthest = design.rows[int(distances.argmax())]
    checks = (
        Check(
            "lost_percent",
            "Places lost to missing values",
            lost,
            "%",
            at_most(MAX_LOST_PERCENT),
            f"{lost:.0f}% of the places were not tested, as some subjects have no value there",
            f"{design.rows[int(is_lost.sum(axis=1).argmax())]} lacks the most.",
        ),
        Check(
            "twins",
            "Rows with the same values as another",
            len(twins),
            "",
            NONE,
            f"The values of {'; '.join(twins[:5])} are the same",
            "Check that no file is given twice.",
        ),
        Check(
            "farthest_subject",
            "Farthest subject, against the typical",
            ratio,
            "",
            at_most(MAX_DEVIATION),
            f"{farthest} lies {times} times as far from the model as is typical",
            "Check its side, its unit and its registration.",
        ),
    )
    return checks if values.shape[1] >= MIN_PLACES else checks[:1]
