"""Registration to the atlas, and `cortex`."""

import tempfile
from collections.abc import Iterator

import numpy as np
from parcels import (
    central_sulcus_error,
    dice,
    distorted,
    labels_from_volume,
    return_error,
    s1_thickness_agreement,
    subject1_labels,
)
from shapes import count_folds

import conformalbrain as cb
from figures import jobs
from figures.harness import DATA, ROOT, Clock, Figure, Line, real, section
from figures.peers import NoResultError, mesh_of, run, tool_of
from figures.released import run_in


@section
def atlas(clock: Clock) -> Iterator[Figure]:
    """subject1's white surface against FreeSurfer's regions; fsaverage turned and distorted"""
    fit = cb.fit_atlas(cb.read_surface(real("subject1/lh.white")), flat=True)
    truth = subject1_labels(DATA)
    weighted, mean = dice(fit.white, truth)
    yield Figure("Dice, weighted", weighted, least=0.90)
    yield Figure("Dice, mean", mean, least=0.87)
    yield Figure("central sulcus from its border", central_sulcus_error(fit, truth), "mm", 2)
    yield from map_figures(fit)
    errors = [
        return_error(cb.fit_atlas(distorted(cb.read_fsaverage(side), seed)))
        for seed, side in enumerate(["left", "right"] * 5)
    ]
    yield Figure("fsaverage comes back to within, mean of 10", np.mean(errors), "mm", 1)
    yield Figure("the worst of them", max(errors), "mm", 1)


@section
def atlas_time(clock: Clock) -> Iterator[Figure | Line]:
    """`atlas` on subject1 beside CAT-Surface, each in a fresh process"""
    white = cb.read_surface(real("subject1/lh.white"))
    ours = run(jobs.our_atlas, clock.repeats, **mesh_of(white))
    yield Figure("1 LU", clock.lu, "s")
    yield Figure("time", ours.seconds / clock.lu, "LU", 6)
    yield Figure("peak memory", ours.gigabytes, "GB")
    shapes = {name: cb.read_fsaverage("left", name) for name in ("white", "sphere")}
    target = {name: surface.points for name, surface in shapes.items()}
    try:
        name = tool_of(jobs.cat_atlas)
        theirs = run(jobs.cat_atlas, **mesh_of(white), **target, atlas_faces=shapes["white"].faces)
    except NoResultError as error:
        yield Line(str(error))
        return
    yield Figure(f"{name}: sphere and registration", theirs.seconds / clock.lu, "LU")
    yield Figure("ours over theirs", ours.seconds / theirs.seconds, "", 0.2)


@section
def regions_time(clock: Clock) -> Iterator[Figure]:
    """The commands `cortex` and `segment` on s1, files included, each in a fresh process"""
    runs = {}
    for command in ("segment", "cortex"):
        with tempfile.TemporaryDirectory() as folder:
            words = [command, str(real("s1/t1.nii.gz")), "-o", folder, "--quiet"]
            setup = "import contextlib, io; from conformalbrain.cli.main import main"
            work = f"with contextlib.redirect_stdout(io.StringIO()): assert not main({words!r})"
            runs[command] = run_in(ROOT, setup, work)
        yield Figure(command, runs[command].seconds, "s")
    yield Figure("1 LU", clock.lu, "s")
    yield Figure("cortex over segment", runs["cortex"].seconds / runs["segment"].seconds, "", 2)
    yield Figure("peak memory of cortex", runs["cortex"].gigabytes, "GB", 4)


def map_figures(fit: cb.AtlasFit) -> Iterator[Figure]:
    yield Figure(f"  {fit.side}: folds of the sphere", count_folds(fit.sphere), "", 0)
    yield Figure(f"  {fit.side}: flat maps made", fit.flat is not None, least=1)
    if fit.flat:
        facts = fit.measured["flat"]
        yield Figure(f"  {fit.side}: folds of the flat map", count_folds(fit.flat, "plane"), "", 0)
        yield Figure(f"  {fit.side}: its overlap", facts["overlap_mm2"], "mm²", 0)
        yield Figure(f"  {fit.side}: its length error", facts["length_error_mean_percent"], "%", 13)
        yield Figure(f"  {fit.side}: 95th percentile", facts["length_error_p95_percent"], "%")


def region_figures(name: str, cortex: cb.Cortex) -> Iterator[Figure | Line]:
    """What `cortex` adds to the segmentation of one of the real scans."""
    for prefix, fit in cb.label_cortex(cortex).hemispheres.items():
        values = ", ".join(f"{check.name} {check.value:.3g}" for check in fit.checks if check.value)
        yield Line(f"  {fit.side}: {fit.verdict}; {values}")
        yield from map_figures(fit)
        disk = cb.flatten_to_disk(fit.white, fit.curves)
        yield Figure(f"  {fit.side}: folds of its curves' disk", disk.distortion.folds, "", 0)
        if name == "marrow":
            reference = cb.read_image(real("scans/marrow/reference.nii.gz"))
            weighted, mean = dice(fit.white, labels_from_volume(fit.white, reference, prefix))
            yield Figure(f"  {fit.side}: Dice, weighted", weighted, least=0.89)
            yield Figure(f"  {fit.side}: Dice, mean", mean, least=0.85)
        if name == "s1":
            correlation, bias = s1_thickness_agreement(fit, DATA)
            yield Figure(f"  {fit.side}: thickness across regions, r", correlation, least=0.85)
            yield Figure(f"  {fit.side}: its bias", bias, "mm", 0.15, -0.15)
