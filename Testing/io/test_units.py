"""A mesh in metres: the same map, the right result with its unit, or the remedy."""

from dataclasses import replace

import numpy as np
import pytest
from disks import POTATO, landmarks
from numpy.testing import assert_allclose

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.io.tetrahedra import read_tetrahedra

SURFACE = POTATO.with_point_data({"depth": POTATO.points[:, 0]})
METRES = SURFACE.with_points(SURFACE.points / 1000)
COMMANDS = {
    "smooth": ("smooth {} --data depth --fwhm 2 -o out.txt", np.loadtxt),
    "sample": ("sample ramp.nrrd {} -o out.txt", np.loadtxt),
    "size": ("tetrahedralize {} --size 6 -o out.vtu", lambda path: read_tetrahedra(path).points),
    "curves": (
        "match {} mm.vtp --unit-b mm --curves-a c.mrk.json --curves-b c.mrk.json -o out.vtp",
        lambda path: cb.read_surface(path).points,
    ),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cb.write_surface("mm.vtp", SURFACE)
    cb.write_surface("m.vtp", METRES)
    cb.write_markups("c.mrk.json", landmarks()[:2])
    grid = np.diag([4.0, 4, 4, 1])
    grid[:3, 3] = -40
    cb.write_image("ramp.nrrd", cb.Image(np.indices((21, 21, 21)).sum(axis=0), grid))


def test_maps_do_not_depend_on_the_unit():
    small = [replace(curve, points=curve.points / 1000) for curve in landmarks()]
    for usual, found in (
        (cb.flatten_surface(SURFACE), cb.flatten_surface(METRES)),
        (cb.flatten_to_disk(SURFACE, landmarks()), cb.flatten_to_disk(METRES, small)),
    ):
        assert_allclose(found.surface.points, usual.surface.points, atol=1e-8)


@pytest.mark.parametrize("name", COMMANDS)
def test_where_millimetres_matter_the_unit_is_asked_for_and_serves(name, capfd):
    line, read = COMMANDS[name]
    assert main(line.format("m.vtp").split()) == 2
    assert "--unit m" in capfd.readouterr().err
    results = []
    for mesh in ("mm.vtp", "m.vtp --unit m"):
        assert main(line.format(mesh).split()) == 0
        results.append(read(line.split()[-1]))
    assert_allclose(*results, atol=1e-4)
    assert "metres" not in capfd.readouterr().err


def test_a_small_structure_is_neither_refused_nor_rescaled(capfd):
    cb.write_surface("mouse.vtp", SURFACE.with_points(SURFACE.points / 20))
    assert main(["inspect", "mouse.vtp"]) == 0
    assert "metres" not in capfd.readouterr().err
    expected = cb.smooth_values(SURFACE, "depth", fwhm=8).values
    for mesh, fwhm in (("mouse.vtp", "0.4"), ("m.vtp", "0.008")):
        assert main(["smooth", mesh, "--data", "depth", "--fwhm", fwhm, "-o", "a.txt"]) == 0
        assert_allclose(np.loadtxt("a.txt"), expected, atol=1e-6)


def test_a_unit_is_refused_for_a_volume(capfd):
    assert main(["inspect", "ramp.nrrd", "--unit", "m"]) == 2
    assert "--unit is for meshes" in capfd.readouterr().err
