"""Thickness, volume, the table and the regions' shapes, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapes import icosphere, potato

from conformalbrain.analysis.atlas.lengths import with_truer_lengths
from conformalbrain.analysis.atlas.names import spoken_name
from conformalbrain.analysis.atlas.regions import in_one_piece, region_centres, rounded
from conformalbrain.analysis.atlas.table import region_rows, with_asymmetry
from conformalbrain.analysis.atlas.thickness import (
    distances_to,
    grey_volumes,
    nearest_point_thickness,
)
from conformalbrain.geometry.surface.locate import nearest_cells
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.geometry.surface.triangles import cone_volumes

BALL = icosphere(5, 30.0)
TABLE = {0: ("unknown", (0, 0, 0)), 1: ("cap", (1, 0, 0)), 2: ("absent", (0, 1, 0))}


def test_thickness_ignores_how_the_vertices_are_paired():
    turn = np.array([[np.cos(0.2), -np.sin(0.2), 0], [np.sin(0.2), np.cos(0.2), 0], [0, 0, 1]])
    pial = BALL.points @ turn * 32.5 / 30
    assert np.linalg.norm(pial - BALL.points, axis=1).max() > 6
    thickness = nearest_point_thickness(BALL.points, pial, BALL.faces)
    np.testing.assert_allclose(thickness, 2.5, atol=0.01)
    assert (nearest_point_thickness(BALL.points, 2 * pial, BALL.faces) == 5).all()


@given(st.integers(0, 10**6))
def test_distances_are_those_to_the_nearest_point(seed):
    surface = potato(3)
    positions = surface.points[::9] + np.random.default_rng(seed).normal(0, 0.5, (72, 3))
    exact = np.linalg.norm(nearest_cells(surface, positions)[1] - positions, axis=1)
    np.testing.assert_allclose(
        distances_to(surface.points, surface.faces, positions), exact, atol=0.02
    )


@given(st.integers(0, 10**6))
def test_the_shares_of_volume_add_up_to_what_lies_between(seed):
    white = potato(2)
    pial = 1.1 * white.points + np.random.default_rng(seed).normal(0, 0.5, white.points.shape)
    between = cone_volumes(pial, white.faces).sum() - cone_volumes(white.points, white.faces).sum()
    assert grey_volumes(white.points, pial, white.faces).sum() == pytest.approx(between)


def test_the_row_of_a_spherical_cap():
    height = BALL.points[:, 2]
    white = replace(BALL, point_data={"a": 1 * (height > 10)}, label_tables={"a": TABLE})
    cap, absent = region_rows(
        white,
        ["a"],
        "left",
        curvature=np.full(len(height), 1 / 30),
        volumes=grey_volumes(BALL.points, 1.1 * BALL.points, BALL.faces),
        thicknesses={"thickness": np.where(height < 20, height, np.nan)},
        on_cortex=height < 20,
    )
    assert cap["area_mm2"] == pytest.approx(2 * np.pi * 30 * 20, rel=0.01)
    assert cap["grey_volume_mm3"] == pytest.approx(4 / 9 * np.pi * (33**3 - 30**3), rel=0.01)
    # By Archimedes, height is uniform over a sphere's area.
    assert cap["thickness_mean_mm"] == pytest.approx(15, abs=0.1)
    assert cap["thickness_sd_mm"] == pytest.approx(10 / 12**0.5, abs=0.05)
    assert (absent["area_mm2"], absent["thickness_mean_mm"]) == (0, None)


def test_asymmetry_is_left_less_right_over_their_mean():
    rows = [
        {"atlas": "a", "region": region, "hemisphere": side, "area_mm2": area}
        for region, side, area in (("x", "left", 110), ("x", "right", 90), ("y", "left", 5))
    ]
    assert [row["area_asymmetry_percent"] for row in with_asymmetry(rows)] == [20, 20, None]


@given(st.integers(0, 10**6))
def test_a_ragged_border_is_rounded_and_islands_go(seed):
    random = np.random.default_rng(seed)
    height = BALL.points[:, 2]
    labels = 1 * (height + random.uniform(-2, 2, len(height)) > 0)
    labels[np.linalg.norm(BALL.points - [0, 0, -30], axis=1) < 8] = 1
    tidy = in_one_piece(BALL, rounded(BALL, labels))
    assert np.abs(height[tidy != (height > 0)]).max() < 1


def test_a_region_s_centre_is_furthest_from_its_border():
    surface = replace(
        BALL, point_data={"a": 1 * (BALL.points[:, 2] > 10)}, label_tables={"a": TABLE}
    )
    centres = region_centres(surface, "a")
    np.testing.assert_allclose(
        [centres["cap"], centres["unknown"]], [[0, 0, 30], [0, 0, -30]], atol=4
    )


@given(st.integers(0, 10**6))
def test_a_shaken_plane_regains_its_lengths_without_a_fold(seed):
    x, y = np.indices((12, 12)).reshape(2, -1)
    corner = (12 * x + y)[(x < 11) & (y < 11)]
    faces = np.vstack([corner[:, None] + [0, 12, 13], corner[:, None] + [0, 13, 1]])
    true, is_inner = x + 1j * y, (x % 11 > 0) & (y % 11 > 0)
    shaken = true + is_inner * (
        np.random.default_rng(seed).uniform(-0.15, 0.15, (144, 2)) @ [1, 1j]
    )
    plane = with_truer_lengths(np.column_stack([x, y, 0.0 * x]), shaken, Topology(faces, 144))
    a, b, c = plane[faces.T]
    assert ((b - a).conj() * (c - a)).imag.min() > 0 and (plane == true)[~is_inner].all()
    assert np.abs(plane - true).mean() < np.abs(shaken - true).mean() / 2


def test_names_in_words():
    names = ["caudalanteriorcingulate", "parsorbitalis", "temporalpole", "insula", "G_precentral"]
    spoken = "caudal anterior cingulate, pars orbitalis, temporal pole, insula, G precentral"
    assert ", ".join(map(spoken_name, names)) == spoken
