"""Group comparison: against BrainStat and nilearn, on null studies, and its speed."""

import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from groups import dent_in, null_rejections, participants, varied_label_map
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.io.atlas import bundled_atlas
from figures.harness import ROOT, Clock, Figure, peak_gigabytes, real, section

BRAINSTAT = ("brainstat==0.7.0", "numpy<2")


def _brainstat_python() -> Path:
    """$BRAINSTAT_PYTHON, or else that of an environment which is made on first use."""
    if "BRAINSTAT_PYTHON" in os.environ:
        return Path(os.environ["BRAINSTAT_PYTHON"])
    folder = ROOT / "build" / "brainstat"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *BRAINSTAT], check=True)
        (folder / "installed").touch()
    return python


def _real_group() -> tuple[cb.Surface, np.ndarray, np.ndarray]:
    """The surface, each subject's thickness, and their ages."""
    rows = list(csv.DictReader(real("group/participants.csv").read_text().splitlines()))
    files = [cb.read_values(real(f"group/{row['thickness']}")) for row in rows]
    thickness = np.array([next(iter(each.arrays.values())) for each in files], float)
    ages = np.array([float(row["age"]) for row in rows])
    return cb.read_surface(real("group/lh.template.gii")), thickness, ages


@section
def brainstat(clock: Clock) -> Iterator[Figure]:
    """Ten real thickness maps in group/, plain and smoothed, against BrainStat 0.7.0"""
    surface, plain, age = _real_group()
    mask = (plain > 0).all(axis=0)
    table = {"age": age, "half": np.arange(10) % 2}
    designs = {"age": age[:, None], "age + half": np.c_[age, table["half"]]}
    for fwhm in (0, 15):
        values = np.nan_to_num(cb.smooth_values(surface, plain.T, fwhm=fwhm, mask=mask).values.T)
        with tempfile.TemporaryDirectory() as folder:
            given, answer = (Path(folder, name) for name in ("in.npz", "out.npz"))
            named = {f"design {model}": columns for model, columns in designs.items()}
            np.savez(
                given, points=surface.points, faces=surface.faces, values=values, mask=mask, **named
            )
            script = Path(__file__).with_name("brainstat_peer.py")
            subprocess.run([_brainstat_python(), "-I", script, given, answer], check=True)
            theirs = dict(np.load(answer))
        for model in designs:
            test = model.split()[-1]
            ours = cb.compare_groups(
                surface, values, table, model, test, mask=mask, permutations=20
            )
            title = f"{fwhm} mm, {model}"
            gap = np.abs(ours.t - theirs[f"t design {model}"])[mask].max()
            yield Figure(f"{title}: largest difference of t", gap, "", 1e-6)
            for key, name in (("threshold_rft", "threshold"), ("resels", "resels")):
                share = abs(ours.measured[key] / theirs[f"{name} design {model}"] - 1)
                yield Figure(
                    f"{title}: {name} of {ours.measured[key]:.4g}, off by", 100 * share, "%", 2
                )


@section
def null_studies(clock: Clock) -> Iterator[Figure]:
    """1,200 studies of 24 subjects on 10,242 vertices, FWHM 15 mm, age confounded with group"""
    # The standard error of a rate is then 0.006. That of 500 studies is half the way to a limit.
    for method, rate in null_rejections(1200, 5, 15.0).items():
        least = 0.03 if method in ("p_fwe", "p_cluster") else None
        yield Figure(f"family-wise error of {method} at 0.05", rate, "", 0.07, least)


def _large_study() -> tuple[cb.Surface, np.ndarray, dict]:
    random = np.random.default_rng(0)
    sphere = icosphere(6, 80.0)
    noise = random.normal(size=(len(sphere.points), 200))
    values = np.ascontiguousarray(cb.smooth_values(sphere, noise, fwhm=5).values.T)
    return sphere, values, participants(random, 200)


def _compare_large_study() -> None:
    cb.compare_groups(*_large_study(), "group + age", "group")


@section
def permutations(clock: Clock) -> Iterator[Figure]:
    """200 subjects, 40,962 vertices, 5,000 permutations, "group + age"; nilearn runs once"""
    from nilearn.mass_univariate import permuted_ols

    sphere, values, table = _large_study()
    seconds, ours = clock.timed(
        partial(cb.compare_groups, sphere, values, table, "group + age", "group")
    )
    yield Figure("1 LU", clock.lu, "s")
    yield Figure("peaks, clusters, random field and FDR together", seconds / clock.lu, "LU", 10)
    yield Figure("memory", peak_gigabytes(_compare_large_study), "GB", 2)
    group = 1.0 * (table["group"] == "patient")[:, None]
    peer = partial(permuted_ols, group, values, table["age"][:, None], n_perm=5000, random_state=0)
    their_seconds, theirs = Clock(1).timed(peer)
    yield Figure("nilearn's permuted_ols, peaks alone", their_seconds / clock.lu, "LU")
    yield Figure("our time over nilearn's", seconds / their_seconds, "", 1)
    critical = np.quantile(theirs["h0_max_t"], 0.95)
    ratio = ours.measured["threshold_permutation"] / critical
    yield Figure("our threshold of t over nilearn's", ratio, "", 1.02, 0.98)


@section
def planted(clock: Clock) -> Iterator[Figure]:
    """A thinning in 5 of the 10 real maps of group/; a dent in 12 of 24 hippocampi of labels/"""
    surface, thickness, age = _real_group()
    regions = bundled_atlas("left").surface("white", "fsaverage5")
    names = {name: value for value, (name, _) in regions.label_tables["desikan"].items()}
    is_inside = regions.point_data["desikan"] == names["precuneus"]
    thinned = thickness - 0.6 * np.outer(np.arange(10) % 2, is_inside)
    table = {"group": np.arange(10) % 2, "age": age}
    found = cb.compare_groups(surface, thinned, table, "group + age", "group", fwhm=10)
    yield Figure("0.6 mm in the precuneus: p of the cluster", found.p_cluster.min(), "", 0.05)
    share = is_inside[found.cluster > 0].mean()
    yield Figure("share of the significant vertices that lie in it", share, "", least=0.9)

    random = np.random.default_rng(0)
    people = [cb.read_image(file) for file in sorted(real("labels").glob("hippocampus_*"))]
    shapes = []
    for k in range(24):
        image = people[k // 2 % len(people)]
        labels = varied_label_map(image, random, (dent_in(image), 5.5) if k % 2 else None)
        sphere = cb.flatten_surface(cb.genus_zero_surface(labels).surface, equal_area=1)
        link = cb.MapLink(sphere.source, sphere.surface)
        shapes.append(cb.resample_to_icosahedron(link, 4).source)
    measured = cb.normal_displacements(shapes)
    table = {"group": np.arange(24) % 2}
    found = cb.compare_groups(measured.mean, measured.values, table, "group", "group", fwhm=3)
    yield Figure("a dent 3 mm deep: p of the peak", found.p_fwe.min(), "", 0.05)
    peak = np.nanargmax(found.f)
    yield Figure("its displacement", found.effect[peak], "mm", 0)
    floor = dent_in(people[0]) - [0, 0, 4]
    distance = np.linalg.norm(measured.mean.points[peak] - floor)
    yield Figure("its distance from the dent", distance, "mm", 5.5)
