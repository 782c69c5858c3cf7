"""How often the maps hold: on generated inputs, and on the surfaces that `segment` makes."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import campaign

import conformalbrain as cb
from figures.harness import ROOT, Clock, Figure, Line, fsaverage, real, section
from figures.released import release_folder, run_in

CASES = 1000
OLD = "s1_by_release"
SEGMENT = """
try:
    surfaces = cb.segment_cortex({read}).surfaces
except cb.InputError:  # not a T1
    surfaces = {{}}
for name, surface in surfaces.items():
    cb.write_surface({folder!r} + f"/{{name}}.vtp", surface)
"""


def tally(what, attempts, least_mapped, most_failed) -> Iterator[Figure | Line]:
    """Run calls that are given as (name, kind of map, call). Each that gives no map is listed."""
    endings = Counter()
    for name, to, call in attempts:
        ending, message = campaign.outcome(call, to)
        endings[ending] += 1
        endings["warned"] += ending == "mapped" and bool(message)
        if ending != "mapped":
            yield Line(f"{name}, {to}: {ending}. {message}")
    yield Figure(f"{what}: mapped without folds", endings["mapped"], least=least_mapped)
    yield Figure(f"{what}: of those, with a warning", endings["warned"])
    yield Figure(f"{what}: refused", endings["refused"], most=most_failed)
    yield Figure(f"{what}: unsound", endings["unsound"], most=most_failed)


@section
def generated(clock: Clock) -> Iterator[Figure | Line]:
    """Seeded grids, domains with arms, tubes, scatters, pieces of cortex and voxel blobs"""
    cortex = cb.read_surface(fsaverage("pial_left"))

    def attempts():
        for seed in range(CASES):
            kind, to, call = campaign.case(seed, cortex)
            yield f"seed {seed}, {kind}", to, call

    yield from tally(f"{CASES:,} inputs", attempts(), CASES - CASES // 100, CASES // 100)


def hemispheres(folder: Path) -> Iterator[tuple[str, list[cb.Surface]]]:
    """The white and pial surface of each hemisphere of each scan. `folder` keeps them."""
    files = {path.parent.name: path for path in sorted(real("scans").glob("*/t1.nii.gz"))}
    files = {"s1": real("s1/t1.nii.gz"), OLD: real("s1/t1.nii.gz"), "template": None, **files}
    for name, file in files.items():
        if not (folder / name).exists():
            part = Path(tempfile.mkdtemp(dir=folder))
            read = f"cb.read_image({str(file)!r})" if file else "cb.read_template()"
            with release_folder() if name == OLD else nullcontext(ROOT) as root:
                run_in(root, "", SEGMENT.format(read=read, folder=str(part)))
            part.rename(folder / name)
        for side in ("lh", "rh"):
            paths = [folder / name / f"{side}.{kind}.vtp" for kind in ("white", "pial")]
            if paths[0].exists():
                yield f"{name} {side}", [cb.read_surface(path) for path in paths]


@section
def chain(clock: Clock) -> Iterator[Figure | Line]:
    """From a T1 to every map of its own surfaces, with seeded clicks"""

    def attempts(folder):
        for seed, (name, pair) in enumerate(hemispheres(folder)):
            print(f"  {name}", flush=True)
            for what, to, call in campaign.chain(pair, seed):
                yield f"{name}, {what}", to, call

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("CONFORMALBRAIN_SURFACES", scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        yield from tally("own surfaces", attempts(folder), least_mapped=100, most_failed=0)
