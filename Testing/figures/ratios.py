"""The maps' time and memory beside release 0.1.0, and smoothing beside CAT-Surface."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from disks import real_curves

import conformalbrain as cb
from figures import jobs, peers
from figures.harness import HEMISPHERE, Clock, Figure, Line, real, section
from figures.released import beside_release

# Plain arrays, so that no file reader counts towards the memory, and either release can load them.
SETUP = """
import pickle
with open({path!r}, "rb") as file:
    meshes, curves = pickle.load(file)
a, b = (cb.Surface(*mesh) for mesh in meshes)
curves_a, curves_b = ([cb.Markup(*curve) for curve in each] for each in curves)
job = cb.{function}
"""
ANGLES = "angle_error_mean_deg"
JOBS = (
    # The name, the limit, whether it is short enough to repeat, the call, and its measures.
    ("sphere", 0.8, True, "flatten_surface(a)", [ANGLES]),
    (
        "equal-area sphere",
        0.5,
        False,
        "flatten_surface(a, equal_area=1)",
        [ANGLES, "area_residual"],
    ),
    ("disk", 0.7, True, "flatten_to_disk(a, curves_a)", [ANGLES]),
    ("matching", 0.6, False, "match_surfaces(a, b, curves_a, curves_b)", ["displacement_mean_mm"]),
)
MAX_LOSS = 1.01
"""Of a measure of error, over the release's."""


@section
def ratios(clock: Clock) -> Iterator[Figure | Line]:
    """On s1, over release 0.1.0 or CAT-Surface; each run is a fresh process"""
    surfaces = [cb.read_surface(real(name)) for name in (HEMISPHERE, "subject1/lh.white")]
    curves = [
        [(curve.name, curve.points, curve.kind) for curve in real_curves(real(name))]
        for name in ("s1", "subject1")
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "inputs.pickle")
        path.write_bytes(pickle.dumps(([(s.points, s.faces) for s in surfaces], curves)))
        for name, limit, short, call, measures in JOBS:
            setup = SETUP.format(path=str(path), function=call.partition("(")[0])
            repeats = clock.repeats if short else 1
            old, new = beside_release(setup, f"result = cb.{call}", "result.evidence()", repeats)
            yield Figure(f"{name}: time", new.seconds / old.seconds, "x", limit)
            yield Figure(f"{name}: peak memory", new.gigabytes / old.gigabytes, "x")
            yield Line(f"  that is {new.seconds:.2f} s and {new.gigabytes:.2f} GB")
            yield Figure(f"{name}: folds", new.judged["folds"], most=0)
            for key in measures:
                yield Figure(f"{name}: {key}", new.judged[key] / old.judged[key], "x", MAX_LOSS)
    yield from beside_cat(clock, surfaces[0])


def beside_cat(clock: Clock, surface: cb.Surface) -> Iterator[Figure | Line]:
    try:
        name = peers.tool_of(jobs.cat_smoothing)
    except peers.NoResultError as error:
        yield Line(f"smoothing: {error}")
        return
    noise = np.random.default_rng(0).normal(size=(len(surface.points), 1))
    theirs, ours = (
        peers.run(job, 2 * clock.repeats, values=noise, **peers.mesh_of(surface))
        for job in (jobs.cat_smoothing, jobs.our_smoothing)
    )
    yield Figure(f"smoothing by 10 mm over {name}: time", ours.seconds / theirs.seconds, "x", 1)
    yield Figure("smoothing: peak memory", ours.gigabytes / theirs.gigabytes, "x")
    yield Line(f"  that is {ours.seconds:.2f} s and {ours.gigabytes:.2f} GB")
