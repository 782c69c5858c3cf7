"""How often the maps hold: on generated inputs, and on the surfaces that `segment` makes."""

from collections import Counter
from collections.abc import Iterator

import campaign

import conformalbrain as cb
from figures.harness import Clock, Figure, Line, fsaverage, real, section

CASES = 1000


def tally(what, attempts, most_unsound) -> Iterator[Figure | Line]:
    """Run calls that are given as (name, kind of map, call). Each that gives no map is listed."""
    endings = Counter()
    for name, to, call in attempts:
        ending, message = campaign.outcome(call, to)
        endings[ending] += 1
        if ending != "mapped":
            yield Line(f"{name}, {to}: {ending}. {message}")
    yield Figure(f"{what}: mapped without folds", endings["mapped"])
    yield Figure(f"{what}: refused", endings["refused"])
    yield Figure(f"{what}: unsound", endings["unsound"], most=most_unsound)


@section
def generated(clock: Clock) -> Iterator[Figure | Line]:
    """Seeded grids, domains with arms, tubes, scatters, pieces of cortex and voxel blobs"""
    cortex = cb.read_surface(fsaverage("pial_left"))

    def attempts():
        for seed in range(CASES):
            kind, to, call = campaign.case(seed, cortex)
            yield f"seed {seed}, {kind}", to, call

    yield from tally(f"{CASES:,} inputs", attempts(), CASES // 100)


@section
def chain(clock: Clock) -> Iterator[Figure | Line]:
    """From a T1 to every map of its own surfaces, with seeded clicks"""

    def attempts():
        files = {path.parent.name: path for path in sorted(real("scans").glob("*/t1.nii.gz"))}
        files = {"template": None, "s1": real("s1/t1.nii.gz"), **files}
        for number, (name, file) in enumerate(files.items()):
            try:
                surfaces = cb.segment_cortex(
                    cb.read_image(file) if file else cb.read_template()
                ).surfaces
            except cb.InputError:  # not a T1
                continue
            if "lh.white" not in surfaces:
                continue
            for seed, side in enumerate(("lh", "rh"), 2 * number):
                pair = surfaces[f"{side}.white"], surfaces[f"{side}.pial"]
                for what, to, call in campaign.chain(pair, seed):
                    yield f"{name} {side}, {what}", to, call

    yield from tally("own surfaces", attempts(), 0)
