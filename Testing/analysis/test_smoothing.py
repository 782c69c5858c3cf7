"""Diffusion smoothing against the heat equation's known solutions and invariants."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from harmonics import random_sphere, recovered_fwhm, slivered_sphere, vertex_areas
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapes import icosphere, joined, potato

import conformalbrain as cb

METHODS = ["chebyshev", "explicit"]


@cache
def sphere(kind):
    """A spacing of 0.9 to 1 mm, as on a cortical surface."""
    makers = {"regular": icosphere, "slivers": slivered_sphere}
    return makers[kind](5, 25.0) if kind in makers else random_sphere(12_000, 20.0)


def sheet(columns=61, rows=21, step=0.5):
    """A flat rectangle with a corner at the origin."""
    i, j = np.indices((columns - 1, rows - 1)).reshape(2, -1)
    a = i * rows + j
    faces = np.column_stack([a, a + rows, a + rows + 1, a, a + rows + 1, a + 1]).reshape(-1, 3)
    return cb.Surface(step * np.indices((columns, rows, 1)).reshape(3, -1).T, faces)


def noise(surface, *columns, seed=0):
    return np.random.default_rng(seed).normal(size=(len(surface.points), *columns))


def smoothed(surface, values, **options):
    return cb.smooth_values(surface, values, **options).values


@pytest.mark.parametrize("fwhm", [5, 10, 20])
@pytest.mark.parametrize("kind", ["regular", "slivers", "random"])
def test_harmonics_decay_as_the_width_says(kind, fwhm):
    smoother = cb.Smoother(sphere(kind), fwhm=fwhm)
    found = recovered_fwhm(sphere(kind), lambda values: smoother(values).values, fwhm)
    np.testing.assert_allclose(found, fwhm, rtol=0.01)


@pytest.mark.parametrize("fwhm", [5, 10, 20])
@pytest.mark.parametrize("kind", ["regular", "slivers", "random"])
def test_the_explicit_scheme_has_the_same_width_and_result(kind, fwhm):
    surface = sphere(kind)
    explicit = cb.Smoother(surface, fwhm=fwhm, method="explicit")
    found = recovered_fwhm(surface, lambda values: explicit(values).values, fwhm)
    np.testing.assert_allclose(found, fwhm, rtol=0.01)
    values = noise(surface)
    slow, fast = explicit(values).values, smoothed(surface, values, fwhm=fwhm)
    assert np.abs(slow - fast).max() < 1e-6 * np.ptp(fast)


def test_slivers_do_not_set_the_cost():
    regular, slivers = (
        cb.smooth_values(sphere(kind), noise(sphere(kind)), fwhm=10).evidence()["steps"]
        for kind in ("regular", "slivers")
    )
    assert slivers < 3 * regular


def test_the_error_of_the_width_falls_faster_than_the_square_of_the_spacing():
    def error(surface):
        return abs(recovered_fwhm(surface, lambda v: smoothed(surface, v, fwhm=10), 10)[2] - 10)

    assert error(icosphere(3, 20.0)) / error(icosphere(4, 20.0)) > 4


@pytest.mark.parametrize("method", METHODS)
def test_a_mesh_too_coarse_for_the_width_says_by_how_much(method):
    surface = random_sphere(3000, 20.0)
    smoother = cb.Smoother(surface, fwhm=5, method=method)
    evidence = smoother(noise(surface)).evidence()
    finest = recovered_fwhm(surface, lambda values: smoother(values).values, 5)[2]
    assert evidence["width_shortfall_percent"] == pytest.approx(100 * (1 - finest / 5), rel=0.25)
    assert evidence["warnings"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fwhm", [5, 10])
def test_a_spike_on_a_plane_is_half_as_high_at_half_the_width(fwhm, method):
    surface = sheet(81, 81)
    distance = np.linalg.norm(surface.points - [20, 20, 0], axis=1)
    bump = smoothed(surface, distance == 0, fwhm=fwhm, method=method)
    np.testing.assert_allclose(bump[distance == fwhm / 2] / bump.max(), 0.5, rtol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_fine_part_of_a_coarse_mesh_gets_the_width_and_no_chequers(method):
    fine = sheet(61, 61)
    surface = joined(fine, sheet(70, 70, step=1.0))
    on_fine = np.arange(len(surface.points)) < len(fine.points)
    x, y, _ = surface.points.T
    wave, chequers = np.cos(np.pi * x / 6), (-1) ** np.rint(2 * (x + y))
    after = smoothed(surface, np.c_[wave, chequers], fwhm=5, method=method)[on_fine]
    time = -np.log(after[:, 0] @ wave[on_fine] / (wave[on_fine] ** 2).sum()) / (np.pi / 6) ** 2
    assert 4 * np.sqrt(time * np.log(2)) == pytest.approx(5, rel=0.01)
    assert np.abs(after[:, 1]).max() < 0.01


def test_times_add_and_are_widths():
    surface = sphere("regular")
    values = noise(surface)
    once = smoothed(surface, values, fwhm=4 * np.sqrt(9 * np.log(2)))
    twice = smoothed(surface, smoothed(surface, values, time=4), time=5)
    np.testing.assert_allclose(twice, once, atol=1e-3 * np.ptp(once))
    for fwhm in (0, 1e-160, 1e-9):
        np.testing.assert_allclose(smoothed(surface, values, fwhm=fwhm), values, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_an_open_edge_is_insulated(method):
    surface = sheet()
    wave = np.cos(np.pi * surface.points[:, 0] / 30)
    after = smoothed(surface, wave, time=40, method=method)
    np.testing.assert_allclose(after, wave * np.exp(-40 * (np.pi / 30) ** 2), atol=2e-3)


def test_heat_goes_round_a_hairpin_as_if_it_were_flat():
    flat = sheet(122)
    # Each step of 0.5 mm is kept: 30 mm out, one step up, and back.
    x, y, _ = flat.points.T
    folded = flat.with_points(np.column_stack([np.minimum(x, 60.5 - x), y, 0.5 * (x > 30)]))
    after = smoothed(folded, x < 5, fwhm=10)
    np.testing.assert_allclose(after, smoothed(flat, x < 5, fwhm=10), atol=1e-7)
    assert np.abs(after[x > 50]).max() < 1e-7


def test_sheets_that_touch_exchange_nothing():
    ball = icosphere(2, 10.0)
    values = np.repeat([0.0, 1.0], len(ball.points))
    np.testing.assert_allclose(smoothed(joined(ball, ball), values), values, atol=1e-9)


@pytest.mark.parametrize("split", ["along a seam", "everywhere"])
def test_heat_crosses_split_vertices(split):
    whole = potato()
    values, count = noise(whole), len(whole.points)
    if split == "everywhere":
        origin, faces = whole.faces.ravel(), np.arange(whole.faces.size).reshape(-1, 3)
    else:
        upper = whole.points[whole.faces, 2].mean(axis=1, keepdims=True) > 0
        used, faces = np.unique(whole.faces + count * upper, return_inverse=True)
        origin, faces = used % count, faces.reshape(-1, 3)
    after = smoothed(cb.Surface(whole.points[origin], faces), values[origin])
    np.testing.assert_allclose(after, smoothed(whole, values)[origin], atol=1e-6)


def test_winding_stray_vertices_and_collapsed_triangles_do_not_matter():
    clean = slivered_sphere(3, 20.0)
    faces = np.vstack([clean.faces, [[0, 0, 1]]])
    faces[::3] = faces[::3, ::-1]
    values = noise(clean)
    after = smoothed(cb.Surface(np.vstack([clean.points, [99, 0, 0]]), faces), [*values, 7])
    np.testing.assert_allclose(after, [*smoothed(clean, values), 7], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_missing_data_neither_leaks_in_nor_spreads(method):
    surface = slivered_sphere(3, 20.0)
    inside = surface.points[:, 2] < 8
    masked = smoothed(surface, np.where(inside, 2.5, 1e9), mask=inside, method=method)
    np.testing.assert_allclose(masked, np.where(inside, 2.5, np.nan), atol=1e-9)
    values = noise(surface)
    expected = smoothed(surface, values, mask=inside, method=method)
    for holed in (
        np.where(inside, values, np.nan),
        np.where(inside, values, -np.inf),
        np.ma.masked_array(values, ~inside),
    ):
        np.testing.assert_array_equal(smoothed(surface, holed, method=method), expected)
    weights = vertex_areas(surface)[inside]
    assert weights @ expected[inside] == pytest.approx(weights @ values[inside], abs=1e-7)


def test_a_masked_band_is_a_wall():
    surface = slivered_sphere(4, 20.0)
    z = surface.points[:, 2]
    after = smoothed(surface, z > 0, mask=np.abs(z) > 2, fwhm=30)
    np.testing.assert_allclose(after, np.where(np.abs(z) > 2, z > 0, np.nan), atol=1e-7)


def test_each_column_has_its_own_missing_values():
    surface = potato()
    values = noise(surface, 21)
    values[:100, [1, 7]], values[50:300, 2], values[:, 3], values[1:, 4] = (np.nan,) * 4
    smoother = cb.Smoother(surface, fwhm=8)
    together = smoother(values).values
    np.testing.assert_array_equal(np.isnan(together), np.isnan(values))
    for column in (0, 1, 2, 4, 7, 20):
        alone = smoothed(surface, values[:, column], fwhm=8)
        np.testing.assert_allclose(together[:, column], alone, atol=1e-12)
        np.testing.assert_array_equal(smoother(values[:, column]).values, alone)


@given(st.integers(0, 10**6), st.floats(0.01, 60), st.floats(0, 0.9), st.sampled_from(METHODS))
def test_smoothing_is_a_symmetric_weighted_mean(seed, fwhm, missing, method):
    surface, random = slivered_sphere(2, 15.0, seed), np.random.default_rng(seed)
    surface = replace(surface, faces=surface.faces[random.random(320) > 0.1 * (seed % 3)])
    weights = vertex_areas(surface)
    valid = (random.random(162) >= missing) & (weights > 0)
    columns = np.identity(162)[:, valid][:, :8]
    kernel = smoothed(surface, np.c_[columns, np.ones(162)], fwhm=fwhm, mask=valid, method=method)
    assert np.isnan(kernel[~valid]).all()
    np.testing.assert_allclose(kernel[valid, -1], 1, atol=1e-9)
    kernel, weights, size = kernel[valid, :-1], weights[valid], columns.shape[1]
    assert kernel.min() > -1e-6
    np.testing.assert_allclose(weights @ kernel, weights[:size], rtol=1e-6)
    flow = weights[:size, None] * kernel[:size]
    np.testing.assert_allclose(flow, flow.T, atol=1e-8)


@given(st.integers(0, 10**6), st.floats(0.02, 50))
def test_position_scale_and_numbering_do_not_matter(seed, scale):
    surface, random = potato(2), np.random.default_rng(seed)
    values, order = noise(surface, seed=seed), random.permutation(len(surface.points))
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    moved = cb.Surface(scale * surface.points[order] @ turn + 90, np.argsort(order)[surface.faces])
    after = smoothed(moved, values[order], fwhm=12 * scale)
    np.testing.assert_allclose(after, smoothed(surface, values, fwhm=12)[order], atol=1e-6)


def test_labels_are_refused_by_name_but_counts_and_indicators_are_not():
    surface = potato()
    patches = (surface.points > 0) @ [1, 2, 4]
    surface = replace(
        surface.with_point_data({"aparc": patches * 1.0, "lobes": patches}),
        label_tables={"aparc": {1: ("one", (1, 0, 0))}},
    )
    for values, said in (("aparc", "'aparc'"), ("lobes", "'lobes'"), (np.c_[patches, patches], "")):
        with pytest.raises(cb.InputError, match=f"{said} holds labels"):
            smoothed(surface, values)
    counts = np.random.default_rng(0).integers(1, 9, len(patches)) * (noise(surface) > 1)
    assert np.isfinite(smoothed(surface, counts) + smoothed(surface, 1 * (patches == 3))).all()


@pytest.mark.parametrize(
    "values, options, said",
    [
        (np.ones(641), {}, "641 values.*642 vertices"),
        (np.ones(642), {"mask": np.ones(10)}, "mask has 10 values.*642 vertices"),
        (np.ones(642), {"mask": np.ones((642, 2))}, "2 columns"),
        (np.ones(642), {"mask": np.zeros(642)}, "nothing to smooth"),
        (np.ones(642), {"fwhm": -1}, "fwhm must be"),
        (np.ones(642), {"fwhm": np.nan}, "fwhm must be"),
        (np.ones(642), {"fwhm": 1, "time": 1}, "not both"),
        (np.ones(642, complex), {}, "real numbers"),
        ("thickness", {}, "no vertex array 'thickness'"),
    ],
)
def test_bad_input_is_refused_in_words(values, options, said):
    with pytest.raises(cb.InputError, match=said):
        smoothed(potato(), values, **options)


@pytest.mark.parametrize("radius, fwhm, said", [(1, 10, "unit sphere"), (100, 5, "too far")])
def test_a_width_that_does_not_suit_the_mesh_draws_a_warning(radius, fwhm, said):
    result = cb.smooth_values(icosphere(2, radius), np.ones(162), fwhm=fwhm)
    assert said in result.evidence()["warnings"][0]


@pytest.fixture(scope="module")
def pial(data):
    surface = cb.read_surface(data / "s1/lh.pial.gii")
    return surface, cb.Smoother(surface, fwhm=10)


def test_a_real_cortex_keeps_constants_the_mean_and_the_range(pial):
    surface, smoother = pial
    weights, y = vertex_areas(surface), surface.points[:, 1]
    spikes = np.arange(len(y))[:, None] == [weights.argmin(), weights.argmax(), 5000]
    before = np.column_stack([np.full(len(y), 2.5), y > np.median(y), spikes, 3 + noise(surface)])
    after = smoother(before).values
    np.testing.assert_allclose(after[:, 0], 2.5, rtol=1e-9)
    np.testing.assert_allclose(weights @ after, weights @ before, rtol=1e-6)
    assert after[:, 1:5].min() >= -1e-6 and after[:, 1:5].max() <= 1 + 1e-6


def test_nothing_crosses_between_the_banks_of_a_real_sulcus(pial):
    surface, smoother = pial
    points, tail, head = surface.points, surface.faces.ravel(), np.roll(surface.faces, 1, 1).ravel()
    edges = sparse.csr_matrix((np.linalg.norm(points[tail] - points[head], axis=1), (tail, head)))
    tree, banks = KDTree(points), {}
    for vertex in range(0, len(points), 101):
        near = np.array(tree.query_ball_point(points[vertex], 2.0))
        across = near[np.isinf(dijkstra(edges, indices=vertex, limit=35)[near])]
        if len(across):
            banks[vertex] = across
        if len(banks) == 8:
            break
    assert len(banks) == 8
    after = smoother(np.arange(len(points))[:, None] == list(banks)).values
    for column, across in zip(after.T, banks.values(), strict=True):
        assert np.abs(column[across]).max() < 1e-5 * column.max()
