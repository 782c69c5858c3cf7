"""Ordinary slips end quickly, in a message that names them."""

import json

import numpy as np
import pytest
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.anatomy.genus.isotropic import nearly_isotropic
from conformalbrain.cli.main import build_parser, main

BALL = icosphere(2)
BLOCK = np.pad(np.ones((5, 5, 5), np.uint8), 3)
IMAGE = cb.Image(BLOCK, np.eye(4))


@pytest.mark.parametrize("words", ["flatten a.vtp", "flaten", "smooth a --fwhm x", "inspect a -z"])
def test_wrong_usage_is_one_json_object_too(words, capsys):
    assert main([*words.split(), "--json"]) == 2
    out, err = capsys.readouterr()
    assert json.loads(out)["error"] in err
    assert main(words.split()) == 2
    assert not capsys.readouterr().out


def test_negative_numbers_may_have_exponents():
    words = ["flatten", "a.vtp", "--pole", "-1e-05", "-.5", "-2.E+1", "-o", "b.vtp"]
    assert build_parser().parse_args(words).pole == [-1e-5, -0.5, -20]


def test_sample_names_swapped_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cb.write_surface("a.vtp", BALL)
    cb.write_image("b.nii", IMAGE)
    assert main(["sample", "a.vtp", "b.nii", "-o", "c.txt"]) == 2
    assert "sample b.nii a.vtp" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cb.flatten_surface("a.vtp"), "read_surface"),
        (lambda: cb.inspect_surface(IMAGE), "Surface, not Image"),
        (lambda: cb.correct_genus(BLOCK), "Image, not ndarray"),
        (lambda: cb.genus_zero_surface(BLOCK), "Image or Surface"),
        (lambda: cb.grow_region(BLOCK, [5, 5, 5]), "Image, not ndarray"),
        (lambda: cb.segment_cortex("t1.nii"), "read_image"),
        (lambda: cb.smooth_values([1.0], BALL), "Surface, not list"),
        (lambda: cb.sample_volume(BALL, IMAGE), "Image, not Surface"),
        (lambda: cb.measure_distortion(BALL, BALL.points), "`mapped`"),
        (lambda: cb.write_surface("a.vtp", cb.flatten_surface(BALL)), r"its \.surface"),
        (lambda: cb.write_surface(BALL, "a.vtp"), "Surface, not str"),
        (lambda: cb.write_image("a.nii", BLOCK), "Image, not ndarray"),
        (lambda: cb.attach_values("a.txt", BALL), "Surface, not str"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, message):
    with pytest.raises(cb.InputError, match=message):
        call()


def test_inputs_in_metres_are_refused_before_the_work():
    with pytest.raises(cb.InputError, match="in mm"):
        cb.grow_region(cb.Image(BLOCK, np.diag([1e-3, 1e-3, 1e-3, 1])), [0.005] * 3)
    with pytest.raises(cb.InputError, match="in mm"):
        cb.smooth_values(BALL.with_points(BALL.points / 1000), BALL.points[:, 0], fwhm=10)


def test_a_wrong_unit_on_one_axis_does_not_make_a_huge_grid():
    mask = cb.Image(BLOCK > 0, np.diag([1e-3, 1e-3, 5, 1]))
    assert nearly_isotropic(mask).voxels.size < 100_000


@pytest.mark.parametrize("noisy", [False, True])
def test_a_scan_given_as_labels_draws_a_warning(noisy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).integers(1, 99, (8, 8, 8) if noisy else (2, 2, 2))
    cb.write_image("a.nii", cb.Image(np.kron(values, np.ones([1 if noisy else 4] * 3)), np.eye(4)))
    assert main(["surface", "a.nii", "-o", "a.vtp", "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["warnings"]) == err.count("looks like a scan") == noisy
