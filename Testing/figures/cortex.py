"""Segmentation."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from references import agreement, both_sides_ml, flagged, white_at_outline_ml
from scans import degraded, errors_against_s1, mean_thickness, s1_cortex_ml, thickness_gap

import conformalbrain as cb
from figures.atlas import region_figures
from figures.harness import DATA, Clock, Figure, Line, real, section
from figures.released import against_release

WHITE_DICE = {"marrow": 0.90, "wm_lesions": 0.80, "coil_bias": 0.78}
"""The scans that have limits: this least Dice, and under 10 ml of stray cortex."""


@section
def cortex_time(clock: Clock) -> Iterator[Figure]:
    """Segmentation of s1/t1.nii.gz, beside release 0.1.0"""
    setup = f"t1 = cb.read_image({str(real('s1/t1.nii.gz'))!r})"
    (released, _), (seconds, gigabytes) = against_release(setup, "cb.segment_cortex(t1)")
    yield Figure("1 LU", clock.lu, "s")
    yield Figure("time", seconds / clock.lu, "LU", 50)
    yield Figure("time over the release's", seconds / released, "", 1.6)
    yield Figure("peak memory", gigabytes, "GB", 3)


@section
def cortex(clock: Clock) -> Iterator[Figure | Line]:
    """Segmentation of s1/t1.nii.gz and its regions, against its reference surfaces"""
    t1 = cb.read_image(real("s1/t1.nii.gz"))
    result = cb.segment_cortex(t1)
    yield Figure("checks that are not fine", len(flagged(result)), "", 0)
    clean = errors_against_s1(result.surfaces, DATA, every=3)
    for name, (mean, p90, back) in clean.items():
        yield Figure(f"{name}: mean from the reference", mean, "mm", 0.25)
        yield Figure(f"{name}: 90th percentile", p90, "mm", 0.6)
        yield Figure(f"{name}: mean to the reference", back, "mm", 0.35)
    for side in ("lh", "rh"):
        gap = thickness_gap(result.surfaces, DATA, side)
        yield Figure(f"{side}: median thickness less the reference's", gap, "mm", 0.3, -0.3)
    ratio = both_sides_ml(result, "cortex") / s1_cortex_ml(DATA)
    yield Figure("cortex label over the reference's volume", ratio, "", 1.05, 0.95)
    for name, surface in result.surfaces.items():
        share = 100 * result.evidence()[name]["self_intersecting_triangles"] / len(surface.faces)
        yield Figure(f"{name}: self-intersecting triangles", share, "%", 0.1)
    yield from region_figures("s1", result)
    rebuilt = cb.segment_from_labels(result.tissues, t1=t1)
    drift = mean_thickness(rebuilt) - mean_thickness(result)
    yield Figure("rebuilt from its labels: thickness changes by", drift, "mm", 0.03, -0.03)
    scan, motion = degraded(t1, white=110)
    first = cb.segment_cortex(scan)
    errors = errors_against_s1(first.surfaces, DATA, motion, every=3)
    change = np.subtract(list(errors.values()), list(clean.values()))[:, [0, 2]]
    yield Figure("degraded: largest change of a mean", np.abs(change).max(), "mm", 0.2)
    second = cb.segment_cortex(degraded(t1, white=110, axis=(-0.6, 0.5, -1.0), seed=1)[0])
    volumes = [both_sides_ml(each, "cortex") for each in (first, second)]
    yield Figure("rescan: cortex volume differs by", 100 * np.ptp(volumes) / min(volumes), "%", 1.5)
    thicknesses = [mean_thickness(each) for each in (first, second)]
    yield Figure("rescan: mean thickness differs by", np.ptp(thicknesses), "mm", 0.05)


@section
def scans(clock: Clock) -> Iterator[Figure | Line]:
    """Every real scan, to its regions. $CONFORMALBRAIN_REPORTS names a folder for their reports"""
    files = {folder.name: folder / "t1.nii.gz" for folder in sorted(real("scans").glob("*/"))}
    for name, file in {**files, "tumour": real("tumour/head.nrrd")}.items():
        if not file.exists():
            continue
        t1 = cb.read_image(file)
        try:
            result = cb.segment_cortex(t1)
        except cb.InputError as error:
            yield Line(f"{name}: refused. {error}")
            continue
        yield Line(f"{name}: {result.verdict}; {', '.join(flagged(result)) or 'all checks fine'}")
        yield Line("  " + ", ".join(f"{check.name} {check.value:.3g}" for check in result.checks))
        yield from _figures(name, t1, result, file.with_name("reference.nii.gz"))
        yield from region_figures(name, result)
        if folder := os.environ.get("CONFORMALBRAIN_REPORTS"):
            cb.write_report(Path(folder) / f"{name}.html", result, title=name)


def _figures(name: str, t1: cb.Image, result: cb.Cortex, reference: Path) -> Iterator[Figure]:
    for tissue in ("cortex", "white matter", "white matter lesion", "suspected mass"):
        if volume := both_sides_ml(result, tissue):
            yield Figure(f"  {tissue}", volume, "ml")
    if reference.exists():
        found = agreement(result.tissues, reference)
        yield Figure("  stray cortex", found["stray_ml"], "ml", 10 if name in WHITE_DICE else None)
        yield Figure("  Dice of white matter", found["white"], least=WHITE_DICE.get(name))
        for tissue in ("cortex", "ventricles", "hippocampus"):
            yield Figure(f"  Dice of {tissue}", found[tissue])
    if name == "gd_metastasis":
        outer = white_at_outline_ml(result.tissues, t1)
        yield Figure("  white matter within 3 mm of the outline", outer, "ml", 10)
