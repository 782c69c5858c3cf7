"""The options of a comparison."""

from __future__ import annotations

from dataclasses import replace

from ...base import options
from ...base.options import Option

FWHM = replace(
    options.FWHM,
    default=0.0,
    help="How widely each subject's values are smoothed along the surface first, as the full "
    "width at half maximum. Choose about the size of the effect sought; 0 does not smooth.",
)
PERMUTATIONS = Option(
    "permutations",
    5000,
    "How often the subjects are shuffled. No corrected p can be below one over this number.",
    minimum=20,
    maximum=1_000_000,
)
SEED = Option(
    "seed", 0, "Of the shuffling. The same seed gives the same p.", minimum=0, maximum=2**31 - 1
)
ALPHA = Option(
    "alpha", 0.05, "The corrected p up to which a finding is listed.", minimum=1e-6, maximum=0.5
)
CLUSTER_P = Option(
    "cluster_p",
    0.001,
    "Neighbouring vertices whose uncorrected p is below this form a cluster.",
    minimum=1e-9,
    maximum=0.1,
)
