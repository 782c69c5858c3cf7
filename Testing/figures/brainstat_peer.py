"""BrainStat's t and random-field threshold. It runs in an environment of its own, with numpy 1.

python brainstat_peer.py INPUT.npz OUTPUT.npz
"""

import sys

import numpy as np
from brainstat.stats._multiple_comparisons import compute_resels, stat_threshold
from brainstat.stats.SLM import SLM
from brainstat.stats.terms import FixedEffect

given = np.load(sys.argv[1])
found = {}
for name in (key for key in given.files if key.startswith("design")):
    columns = given[name]  # the last is tested
    model = FixedEffect(columns, [f"x{k}" for k in range(columns.shape[1])])
    mesh = {"tri": given["faces"] + 1, "coord": given["points"].T}
    fitted = SLM(model, columns[:, -1], surf=mesh, mask=given["mask"])
    fitted.fit(given["values"])
    resels = compute_resels(fitted)[0]
    degrees = np.array([[fitted.df, 0], [fitted.df, fitted.df]], float)
    # Its p is one-sided.
    peak = stat_threshold(resels, given["mask"].sum(), 1, degrees, 0.025, nprint=0)[0]
    found[f"t {name}"] = fitted.t[0]
    found[f"threshold {name}"] = np.ravel(peak)[0]
    found[f"resels {name}"] = np.ravel(resels)[-1]
np.savez(sys.argv[2], **found)
