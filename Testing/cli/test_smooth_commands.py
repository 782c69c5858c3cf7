"""`smooth` and `sample`, with files that nibabel writes and reads."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from shapes import potato

import conformalbrain as cb
from conformalbrain.cli.main import main

SURFACE = potato()
VALUES = np.random.default_rng(0).normal(size=(642, 3)).astype(np.float32)
UPPER = SURFACE.points[:, 2] > 0


def expected(values, **options):
    return cb.smooth_values(SURFACE, values, fwhm=8, **options).values


def gifti(name, columns, intent="shape", names=None):
    arrays = [
        nib.gifti.GiftiDataArray(column, intent, meta={"Name": names[k]} if names else None)
        for k, column in enumerate(columns)
    ]
    nib.save(nib.GiftiImage(darrays=arrays), name)


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command beside m.vtp; return its status and its evidence."""
    monkeypatch.chdir(tmp_path)
    cb.write_surface("m.vtp", SURFACE.with_point_data({"depth": VALUES[:, 0], "upper": UPPER}))

    def call(line):
        status = main([*line.split(), "--json"])
        return status, json.loads(capfd.readouterr().out or "{}")

    return call


@pytest.mark.parametrize("data", ["depth", "d.shape.gii", "lh.curv", "d.mgz", "d.txt"])
def test_data_comes_from_any_source(run, data):
    gifti("d.shape.gii", VALUES.T[:1])
    nib.freesurfer.write_morph_data("lh.curv", VALUES[:, 0])
    nib.save(nib.MGHImage(VALUES[:, :1, None], np.eye(4)), "d.mgz")
    np.savetxt("d.txt", VALUES[:, 0])
    status, evidence = run(f"smooth m.vtp --data {data} --fwhm 8 -o out.txt")
    assert (status, evidence["fwhm_mm"]) == (0, 8)
    np.testing.assert_allclose(np.loadtxt("out.txt"), expected(VALUES[:, 0]), atol=1e-9)


@pytest.mark.parametrize(
    "name, read",
    [
        ("o.func.gii", lambda name: nib.load(name).agg_data()),
        ("lh.depth.fwhm8", nib.freesurfer.read_morph_data),
        ("o.mgz", lambda name: nib.load(name).get_fdata().ravel()),
        ("o.vtp", lambda name: cb.read_surface(name).point_data["depth"]),
        ("o.vtk", lambda name: cb.read_surface(name).point_data["depth"]),
    ],
)
def test_the_name_of_the_output_chooses_its_format(run, name, read):
    assert run(f"smooth m.vtp --data depth --mask upper --fwhm 8 -o {name}")[0] == 0
    np.testing.assert_allclose(read(name), expected(VALUES[:, 0], mask=UPPER), atol=1e-6)


@pytest.mark.parametrize("names", [None, ["c", "a", "b"], ["a", "b", "a"]])
def test_every_column_is_smoothed_and_keeps_its_place(run, names):
    gifti("series.func.gii", VALUES.T, names=names)
    assert run("smooth m.vtp --data series.func.gii --fwhm 8 -o o.gii")[1]["columns"] == 3
    found = np.column_stack([array.data for array in nib.load("o.gii").darrays])
    np.testing.assert_allclose(found, expected(VALUES), atol=1e-6)


def test_a_name_keeps_the_original_and_time_is_a_width(run):
    line = "smooth m.vtp --data depth --time 4 --method explicit --name soft -o o.vtp"
    evidence, arrays = run(line)[1], cb.read_surface("o.vtp").point_data
    assert evidence["method"] == "explicit"
    assert evidence["fwhm_mm"] == pytest.approx(8 * np.sqrt(np.log(2)))
    np.testing.assert_array_equal(arrays["depth"], VALUES[:, 0])
    assert arrays["soft"].std() < 0.6 * arrays["depth"].std()


def annotation(name):
    colours = np.array([[9, 9, 9, 0], [200, 0, 0, 0]])
    nib.freesurfer.write_annot(name, np.where(UPPER, 1, -1), colours, ["unknown", "upper"])


@pytest.mark.parametrize("mask", ["k.txt", "k.shape.gii", "lh.cortex.label", "lh.aparc.annot"])
def test_a_mask_comes_from_any_source(run, mask):
    np.savetxt("k.txt", UPPER)
    gifti("k.shape.gii", [UPPER.astype(np.float32)])
    annotation("lh.aparc.annot")
    rows = "".join(f"{vertex} 0.0 0.0 0.0 0.0\n" for vertex in np.flatnonzero(UPPER))
    Path("lh.cortex.label").write_text(f"#!ascii label\n{UPPER.sum()}\n{rows}")
    assert run(f"smooth m.vtp --data depth --mask {mask} --fwhm 8 -o o.txt")[0] == 0
    np.testing.assert_allclose(np.loadtxt("o.txt"), expected(VALUES[:, 0], mask=UPPER))


@pytest.mark.parametrize(
    "words, said",
    [
        ("--data lh.aparc.annot -o o.txt", ["'aparc' holds labels"]),
        ("--data lobes.label.gii -o o.txt", ["'lobes' holds labels"]),
        ("--data short.txt -o o.txt", ["short.txt", "600", "642"]),
        ("--data depth --mask short.txt -o o.txt", ["short.txt", "600", "642"]),
        ("--data depth --mask far.label -o o.txt", ["700", "642"]),
        ("--data thickness -o o.txt", ["neither", "depth, upper"]),
        ("--data short.txt -o short.txt", ["also an input"]),
        ("--data depth -o m.vtp", ["also an input"]),
        ("--data two.txt -o lh.two", ["one column"]),
        *(
            (f"--data depth -o {name}", ["cannot hold"])
            for name in ("o.stl", "o.surf.gii", "lh.white", "o.nii.gz", "o.annot", "o.label.gii")
        ),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(run, words, said):
    annotation("lh.aparc.annot")
    gifti("lobes.label.gii", [UPPER.astype(np.int32)], "label")
    np.savetxt("short.txt", VALUES[:600, 0])
    np.savetxt("two.txt", VALUES[:, :2])
    Path("far.label").write_text("#\n1\n700 0 0 0 0\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, evidence = run(f"smooth m.vtp --fwhm 8 {words}")
    assert status == 2 and all(part in evidence["error"] for part in said), evidence
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("width", ["--fwhm 5 --time 2", "--fwhm -1", "--fwhm nan"])
def test_two_widths_or_an_unsound_one_are_refused(run, width):
    assert run(f"smooth m.vtp --data depth {width} -o o.txt")[0] == 2


def test_a_series_is_sampled_between_two_surfaces_and_then_smoothed(run):
    affine = np.array([[0, -2, 0, 40], [0, 0, 2, -40], [2, 0, 0, -40], [0, 0, 0, 1.0]])
    positions = nib.affines.apply_affine(affine, np.moveaxis(np.indices((41, 41, 41)), 0, -1))
    nib.save(nib.Nifti1Image(positions.astype(np.float32), affine), "bold.nii.gz")
    cb.write_surface("pial.gii", SURFACE.with_points(1.2 * SURFACE.points))
    status, evidence = run("sample bold.nii.gz m.vtp --pial pial.gii -o s.vtp")
    assert (status, evidence["columns"], evidence["vertices_outside"]) == (0, 3, 0)
    middle = 1.1 * SURFACE.points
    np.testing.assert_allclose(cb.read_surface("s.vtp").point_data["bold"], middle, atol=1e-5)
    assert run("smooth s.vtp --data bold --fwhm 8 -o o.txt")[0] == 0
    np.testing.assert_allclose(np.loadtxt("o.txt"), expected(middle), atol=1e-5)
