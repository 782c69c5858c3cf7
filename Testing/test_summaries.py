"""Every algorithm says how far its result can be trusted, in words that can be read at a glance."""

import json
from functools import cache

import numpy as np
import pytest
from disks import POTATO, landmarks
from shapes import icosphere, potato, torus

import conformalbrain as cb
from conformalbrain.base import multigrid
from conformalbrain.base.record import to_json
from conformalbrain.maps.ball import harmonic

SMALL = potato(3)
CUBE = cb.Image(np.pad(np.full((12, 12, 12), 100.0), 6), np.eye(4))


@cache
def link():
    sphere = cb.flatten_surface(SMALL)
    return cb.MapLink(sphere.source, sphere.surface)


@cache
def ball():
    return cb.map_to_ball(CUBE, size=2)


def transfer():
    return cb.BallTransfer(ball().source, ball().mesh)


ALGORITHMS = {
    "inspect": lambda: cb.inspect_surface(SMALL),
    "inspect solid": lambda: cb.inspect_tetrahedra(ball().source),
    "genus": lambda: cb.correct_genus(CUBE),
    "surface": lambda: cb.genus_zero_surface(CUBE),
    "grow": lambda: cb.grow_region(CUBE, np.full(3, 12.0)),
    "carve": lambda: cb.tetrahedralize(CUBE, size=2),
    "sphere": lambda: cb.flatten_surface(SMALL),
    "equal area": lambda: cb.flatten_surface(SMALL, equal_area=1),
    "disk": lambda: cb.flatten_to_disk(POTATO, landmarks(POTATO)),
    "match": lambda: cb.match_surfaces(POTATO, POTATO, landmarks(POTATO), landmarks(POTATO)),
    "patch": lambda: cb.flatten_to_patch(POTATO, centre=POTATO.points[0], radius=10),
    "ball": ball,
    "compose": lambda: cb.compose(transfer(), transfer(), 1.0),
    "smooth": lambda: cb.smooth_values(icosphere(4, 20), np.arange(2562.0), fwhm=10),
    "sample": lambda: cb.sample_volume(CUBE, cb.boundary_surface(ball().source)),
    "coordinates": lambda: cb.with_coordinates(link()),
    "image": lambda: cb.map_image(link(), width=32),
    "icosahedron": lambda: cb.resample_to_icosahedron(link(), 4),
}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_sound_result_passes_and_its_stored_evidence_gives_the_same_summary(name):
    result = ALGORITHMS[name]()
    assert type(result).__name__ in cb.__all__
    stored = json.loads(to_json(result.evidence()))
    assert (stored["verdict"], stored["warnings"]) == ("pass", [])
    summary = result.summarize()
    assert cb.summarize(stored) == summary
    assert summary.headline.startswith("Pass. ")
    assert 5 <= len(summary.figures) <= 10
    assert not any("_" in figure.label for figure in summary.figures)


def test_faults_that_an_inspection_finds_are_warnings_with_their_places():
    found = cb.inspect_surface(torus())
    (check,) = found.checks
    assert (found.verdict, check.name, len(check.positions)) == ("check", "handles", 1)


def test_a_ball_keeps_the_warnings_of_its_carving():
    voxels = np.concatenate([CUBE.voxels, CUBE.voxels[:14]])
    result = cb.map_to_ball(CUBE.with_voxels(voxels), size=2)
    assert result.verdict == "check" and "Dice" in result.evidence()["warnings"][0]


@pytest.mark.parametrize("name", ["sphere", "disk", "match", "ball"])
def test_a_stalled_linear_solver_is_recorded_by_whatever_called_it(name, monkeypatch):
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 0)
    monkeypatch.setattr(multigrid.LaplaceSolver.__init__, "__defaults__", (100, None))
    monkeypatch.setattr(harmonic, "DIRECT_SIZE", 100)
    result = ball.__wrapped__() if name == "ball" else ALGORITHMS[name]()
    assert result.verdict == "pass"
    assert result.summarize().notes == ("Multigrid stalled, so the matrix was factorized.",)
