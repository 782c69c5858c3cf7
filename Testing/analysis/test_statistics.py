"""Linear models and their corrections, against closed forms and other programs."""

import itertools

import numpy as np
import pytest
from groups import null_rejections, participants
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.analysis.statistics.design import make_design
from conformalbrain.analysis.statistics.formula import parse_formula
from conformalbrain.analysis.statistics.outliers import table_checks
from conformalbrain.analysis.statistics.random_field import RandomField
from conformalbrain.base.checks import verdict_of
from conformalbrain.maps.chart.icosahedron import icosahedron

RANDOM = np.random.default_rng(0)
SPHERE = icosphere(3, 50.0)
VALUES = RANDOM.normal(size=(12, len(SPHERE.points)))
AGE = RANDOM.uniform(20, 70, 12)
TABLE = {
    "subject": [f"s{k}" for k in range(12)],
    "group": ["patient", "control"] * 6,
    "Scan Site": ["a", "b", "c"] * 4,
    "age": AGE,
    "person": np.repeat(np.arange(6), 2),
    "sex": ["f"] * 6 + ["m"] * 6,
}
IS_PATIENT = np.arange(12) % 2 == 0


def compare(model="group", test="group", values=VALUES, table=TABLE, surface=SPHERE, **options):
    return cb.compare_groups(
        surface, values, table, model, test, **{"permutations": 100, **options}
    )


def textbook_t(columns, values=VALUES):
    """Of the last column."""
    design = np.column_stack([np.ones(12), *columns])
    beta, squares, *_ = np.linalg.lstsq(design, values, rcond=None)
    variance = squares / (12 - design.shape[1]) * np.linalg.inv(design.T @ design)[-1, -1]
    return beta[-1], beta[-1] / np.sqrt(variance)


def test_two_groups_give_students_t_against_the_first_in_sorted_order():
    found = compare(measure="thickness")
    expected = stats.ttest_ind(VALUES[IS_PATIENT], VALUES[~IS_PATIENT])
    assert_allclose(found.t, expected.statistic, atol=1e-10)
    assert_allclose(found.p, expected.pvalue)
    assert_allclose(found.effect, VALUES[IS_PATIENT].mean(0) - VALUES[~IS_PATIENT].mean(0))
    assert "thickness is higher in group patient than in control" in str(found)
    for baseline in ("Patient", ["group=patient"]):
        turned = compare(baseline=baseline)
        assert_allclose(turned.t, -found.t, atol=1e-10)
        assert "higher in group control than in patient" in str(turned)


@pytest.mark.parametrize(
    ("model", "test", "columns", "words"),
    [
        ("group + age", "age", [IS_PATIENT, AGE], "rises with age"),
        ("y ~ 1 + AGE + group", "group", [AGE, IS_PATIENT], "higher in group patient"),
        ("group * age", "age:group", [IS_PATIENT, AGE, IS_PATIENT * AGE], "slope of the value"),
        ("group*age", "group", [AGE, IS_PATIENT * (AGE - AGE.mean()), IS_PATIENT], "its mean"),
        ("`scan site`", "Scan Site[C]", [np.arange(12) % 3 == k for k in (1, 2)], "c than in a"),
    ],
)
def test_covariates_interactions_and_levels_give_the_textbooks_t(model, test, columns, words):
    found = compare(model, test)
    assert_allclose([found.effect, found.t], textbook_t(columns), atol=1e-9)
    assert words in str(found)


def test_a_level_is_one_however_its_accents_are_stored():
    groups = ["trait\u00e9", "contr\u00f4le"] * 5 + ["traite\u0301", "contro\u0302le "]
    assert_array_equal(compare(table={"group": groups}).t, compare().t)


def test_three_groups_give_the_f_of_an_analysis_of_variance():
    found = compare("scan_site", "scan_site")
    expected = stats.f_oneway(*(VALUES[k::3] for k in range(3)))
    assert_allclose([found.f, found.p], [expected.statistic, expected.pvalue])
    assert_allclose(found.effect[:, 1], VALUES[2::3].mean(0) - VALUES[::3].mean(0))


def test_paired_data_give_the_paired_t_and_an_interaction_that_of_the_changes():
    changes = VALUES[::2] - VALUES[1::2]
    renamed = {**TABLE, "subject": TABLE["person"]}
    for found in (compare("group + (1|person)"), compare("group + subject", table=renamed)):
        assert_allclose(found.t, stats.ttest_1samp(changes, 0).statistic, atol=1e-9)
    found = compare("group * sex + (1|person)", "group:sex")
    assert_allclose(found.t, stats.ttest_ind(changes[3:], changes[:3]).statistic, atol=1e-9)


def test_paired_p_is_that_of_all_sign_flips():
    values = VALUES[:, :5] + 1.5 * IS_PATIENT[:, None] + 9 * TABLE["person"][:, None]
    changes = values[::2] - values[1::2]
    flips = np.array(list(itertools.product([1, -1], repeat=6)))[:, :, None]
    t = np.abs(stats.ttest_1samp(flips * changes, 0, axis=1).statistic)
    exact = (t.max(axis=1)[:, None] >= t[0] - 1e-9).mean(axis=0)
    regions = dict(zip("abcde", values.T, strict=True))
    found = cb.compare_regions(regions, TABLE, "group + (1|person)", "group", permutations=40_000)
    assert_allclose(found.p_fwe, exact, atol=0.01)
    assert [row["p_fwe"] for row in found.rows] == found.p_fwe.tolist()


def test_permutation_is_freedman_and_lanes_written_out():
    values = VALUES[:, :8] + 1.2 * IS_PATIENT[:, None] + AGE[:, None]
    covariates = np.column_stack([np.ones(12), AGE])
    fitted = covariates @ np.linalg.lstsq(covariates, values, rcond=None)[0]
    shuffles = (fitted + RANDOM.permutation(values - fitted) for _ in range(4000))
    largest = np.array([np.abs(textbook_t([AGE, IS_PATIENT], y)[1]).max() for y in shuffles])
    regions = dict(enumerate(values.T))
    found = cb.compare_regions(regions, TABLE, "group + age", "group", permutations=20_000)
    assert_allclose(found.p_fwe, (largest[:, None] >= np.abs(found.t)).mean(axis=0), atol=0.025)


def test_the_p_of_clusters_is_freedman_and_lanes_written_out_shuffle_by_shuffle():
    values = cb.smooth_values(SPHERE, VALUES.T, fwhm=30).values.T + np.outer(AGE, VALUES[0])
    found = compare("group + age", values=values, cluster_p=0.05, permutations=60)
    corners = SPHERE.points[SPHERE.faces]
    sides = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.bincount(SPHERE.faces.ravel(), np.repeat(np.linalg.norm(sides, axis=1) / 6, 3))
    edges = np.zeros((len(areas), len(areas)), bool)
    edges[SPHERE.faces, np.roll(SPHERE.faces, 1, axis=1)] = True

    def area_of_own_cluster(y):
        t = textbook_t([AGE, IS_PATIENT], y)[1]
        sign = np.sign(t) * (np.abs(t) > stats.t.isf(0.025, 9))
        own = connected_components(csr_array(edges & (np.outer(sign, sign) > 0)))[1]
        return np.bincount(own, areas * (sign != 0))[own]

    covariates = np.column_stack([np.ones(12), AGE])
    fitted = covariates @ np.linalg.lstsq(covariates, values, rcond=None)[0]
    orders = np.random.default_rng(0).random((59, 12)).argsort().argsort()
    studies = [values, *(fitted + (values - fitted)[order] for order in orders)]
    largest = np.array([area_of_own_cluster(y).max() for y in studies])
    expected = (largest[:, None] >= area_of_own_cluster(values)).mean(axis=0)
    assert expected.min() < 1
    assert_allclose(found.p_cluster, expected)


def test_f_is_permuted_as_in_an_analysis_of_variance():
    values = VALUES[:, :6] + 1.5 * (np.arange(12) % 3 == 1)[:, None]
    shuffles = np.array([RANDOM.permutation(values) for _ in range(5000)])
    f = stats.f_oneway(*(shuffles[:, k::3] for k in range(3)), axis=1).statistic
    regions = dict(enumerate(values.T))
    found = cb.compare_regions(regions, TABLE, "scan_site", "scan_site", permutations=20_000)
    assert_allclose(found.p_fwe, (f.max(axis=1)[:, None] >= found.f).mean(axis=0), atol=0.025)


def test_the_seed_fixes_the_result_and_a_covariates_effect_changes_nothing():
    found = compare("group + age", cluster_p=0.05)
    again = compare("group + age", cluster_p=0.05, values=5 * VALUES + np.outer(AGE, VALUES[0]))
    assert_array_equal([found.p_fwe, found.p_cluster], [again.p_fwe, again.p_cluster])
    assert (compare("group + age", seed=1).p_fwe != found.p_fwe).any()


def test_null_studies_are_rejected_at_about_the_stated_rate():
    rates = null_rejections(200, level=3, fwhm=40.0, permutations=100)
    # Two and a half standard errors of 200 studies.
    assert max(rates.values()) <= 0.09 and min(rates["p_fwe"], rates["p_cluster"]) >= 0.012


def test_the_smoothness_of_smoothed_noise_is_recovered():
    sphere = icosphere(5, 50.0)
    noise = np.random.default_rng(1).normal(size=(30, len(sphere.points)))
    found = compare(values=noise, table=participants(RANDOM, 30), surface=sphere, fwhm=12)
    assert found.measured["residual_fwhm_mm"] == pytest.approx(12, rel=0.05)


@pytest.mark.parametrize("tested", [1, 3])
def test_a_field_of_many_degrees_has_the_densities_of_chi_squared(tested):
    u = 30.0
    density = stats.chi2.pdf(u, tested)
    expected = 2 * stats.chi2.sf(u, tested) + 40 * density * np.sqrt(2 * u / np.pi)
    expected += 500 * density * (u - tested + 1) / np.pi
    field = RandomField((2, 40, 500), 1.0, 10**9, tested, 10**7)
    assert field.p(np.array(u / tested)) == pytest.approx(expected, rel=1e-3)
    assert field.threshold(expected) == pytest.approx(u / tested, rel=1e-3)


def test_t_and_the_threshold_are_brainstats_on_real_thickness(data):
    """The numbers are those of BrainStat 0.7.0, as `figures/brainstat_peer.py` gives them."""
    surface = cb.read_surface(data / "group/lh.template.gii")
    files = [cb.read_values(file) for file in sorted(data.glob("group/sub-*"))]
    values = np.array([next(iter(each.arrays.values())) for each in files])
    table = {"age": [26, 19, 33, 31, 29, 30, 52, 42, 22, 18]}
    found = compare("age", "age", values, table, surface)
    assert_allclose(found.t[[0, 1000, 5000]], [-3.66606908, -2.22641353, -0.29475728], atol=1e-6)
    assert found.measured["threshold_rft"] == pytest.approx(8.724, rel=1e-3)


def test_clusters_of_opposite_sign_stay_apart_and_have_their_area_and_name():
    x, _, z = SPHERE.points.T
    sides = {0: ("west", (0.0, 0.0, 1.0)), 1: ("east", (1.0, 0.0, 0.0))}
    surface = cb.Surface(SPHERE.points, SPHERE.faces, {"side": 1 * (x > 0)}, {}, {"side": sides})
    planted = (z > 25) * np.where(x > 0, 9, -9)
    found = compare(values=VALUES + np.outer(IS_PATIENT, planted), surface=surface, labels="side")
    rows = {row["region"]: row for row in found.rows}
    assert rows.keys() == {"east", "west"}
    assert "higher" in rows["east"]["finding"] and "lower" in rows["west"]["finding"]
    assert sum(row["area_mm2"] for row in found.rows) == pytest.approx(2 * np.pi * 50 * 25, rel=0.1)
    assert rows["west"]["mean_effect"] == pytest.approx(-9, abs=0.2)
    means = found.plotted[f"Cluster {rows['east']['cluster']} east"]
    assert_allclose(means, 9 * IS_PATIENT, atol=0.4)


def test_walls_of_zero_or_nan_and_the_mask_are_untested_and_do_not_bleed():
    z = SPHERE.points[:, 2]
    values = np.where(z > 30, 0, VALUES + 3 + IS_PATIENT[:, None])
    values[3, z < -45] = np.nan
    found = compare(values=values, fwhm=25, mask=SPHERE.points[:, 0] < 40)
    is_out = (z > 30) | (z < -45) | (SPHERE.points[:, 0] >= 40)
    assert_array_equal(np.isnan(found.t), is_out)
    assert (found.p_fwe[is_out] == 1).all()
    assert found.effect[~is_out & (z > 22)].mean() == pytest.approx(1, abs=0.15)


def changed(row, value):
    values = VALUES.copy()
    values[row] = value
    return values


def aged(cells, model="group + age"):
    ages = [cells.get(k, age) for k, age in enumerate(AGE)]
    return {"table": {**TABLE, "age": ages, "years": AGE + np.sin(AGE) / 4}, "model": model}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (aged({3: -999}), "age is -999 for s3, and else from"),
        (aged(dict.fromkeys(range(5), 999)), "999 for s3, 999 for s4"),
        (aged({3: -1}), "age is -1 for s3"),
        (aged({3: 452, 8: 610}), "452 for s3, 610 for s8"),
        (aged(dict(enumerate([1, 2, 2] * 3 + [1, 9, 1]))), "9 for s10, and else from 1 to 2"),
        (
            aged({0: -99, 1: -99, **dict.fromkeys(range(2, 12), 1)}, "group + factor(age)"),
            "-99 for",
        ),
        (aged({3: AGE[3] + 15}, "group + age + years"), "decides a slope alone"),
        ({"values": changed((2, 5), -999)}, "vertex 5 is -999 for s2"),
        ({"values": changed(4, VALUES[4] + 9)}, "s4 lies"),
        ({"values": changed(4, VALUES[7])}, "s4 and s7 are the same"),
        ({"values": changed((5, slice(200)), np.nan)}, "s5 lacks the most"),
        ({"table": {**TABLE, "age": AGE + 200 * IS_PATIENT}, "model": "group + age"}, "explain 9"),
        ({"values": VALUES[:6], "table": {"group": list("aaabbb")}}, "hardly any p below 0.1"),
    ],
)
def test_what_weakens_a_result_is_named(options, words):
    assert compare().verdict == "pass"
    found = compare(**options)
    assert found.verdict == "check" and words in " ".join(found.warnings)


def test_an_unusual_baseline_and_an_untested_region_are_noted():
    regions = {"a": VALUES[:, 0], "b": changed((2, 1), np.nan)[:, 1]}
    table = {"time": ["pre", "post"] * 6}
    baseline, lost = cb.compare_regions(regions, table, "time", "time").notes
    assert "give --baseline pre" in baseline and lost.endswith("no value there: b.")
    assert cb.compare_regions(regions, table, "time", "time", baseline="post").notes == (lost,)


def test_pairing_by_the_name_of_the_scan_points_to_that_of_the_person():
    with pytest.raises(cb.InputError, match=r"pairs none\. Write participant_id in its place"):
        compare("group + subject", table={**TABLE, "participant_id": TABLE["person"]})


def test_a_slip_in_one_of_a_few_regions_is_named():
    regions = {"a": VALUES[:, 0], "b": changed((2, 1), 250)[:, 1]}
    found = cb.compare_regions(regions, TABLE, "group", "group", permutations=100)
    assert "The value of b is 250 for s2" in found.warnings[0]


@pytest.mark.parametrize("model", ["group + age + score", "group * age + factor(score)"])
def test_ordinary_columns_raise_no_doubt(model):
    random = np.random.default_rng(0)
    for count in [12, 24, 60] * 20:
        table = {"group": ["a", "b"] * (count // 2), "score": [-1, 0, 1] * (count // 3)}
        table["age"] = [99, *random.normal(85, 8, count - 1)]
        assert verdict_of(table_checks(make_design(table, model, "group"))) == "pass"


@pytest.mark.parametrize(
    ("model", "test", "cells", "words"),
    [
        ("group + weight", "group", {}, "no column 'weight'"),
        ("group", "age", {}, "one of the model's"),
        ("group + age", "group", {"age": [None, *AGE[1:]]}, "no value for s0"),
        ("group + age", "group", {"age": ["old", *AGE[1:]]}, "'old' for s0"),
        ("group + age + months", "group", {"months": 12 * AGE}, "months follows from age"),
        ("group + ill", "group", {"ill": IS_PATIENT}, "collinear"),
        ("group", "group", {"subject": ["s0", *TABLE["subject"][:-1]]}, "'s0' is in the table 2"),
        ("group", "group", {"group": ["a"] * 12}, "explains nothing"),
        ("group", "group", {"group": ["a", "A", "b"] * 4}, "Spell them alike"),
        ("group", "group", {"group": ["a"] * 11 + ["b"]}, "only s11"),
        ("group * scan_site * age", "age", {}, "Too few subjects"),
        ("group + sex + (1|person)", "sex", {}, "same in all rows of a subject"),
        ("sex + (1|person)", "sex", {}, "cannot tell apart"),
        ("group:age", "group:age", {}, "needs its parts"),
        ("group", "group[control]", {}, "no level to test"),
        ("group + __import__('os').getcwd()", "group", {}, "cannot be read from"),
        ("group +", "group", {}, "at its end"),
    ],
)
def test_a_model_that_cannot_be_answered_is_refused(model, test, cells, words):
    with pytest.raises(cb.InputError, match=words):
        compare(model, test, table=TABLE | cells)


def test_values_of_another_shape_are_refused():
    with pytest.raises(cb.InputError, match="12 subjects, and 642 columns"):
        compare(values=VALUES.T)


def test_a_product_is_its_parts_and_their_interactions():
    terms = parse_formula("a * b:c + a + factor(d)").terms
    assert terms == (("a",), ("d",), ("b", "c"), ("a", "b", "c"))


WORDS = [*"+*:~()|[]`' 1-", "group", "age", "sex", "subject", "(1|person)", "factor(", "patient"]
TEXTS = st.lists(st.sampled_from(WORDS), max_size=7).map("".join)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(TEXTS, st.sampled_from(["group", "age", "group:age"]) | TEXTS)
def test_any_text_gives_a_design_of_full_rank_or_a_refusal(model, test):
    try:
        design = make_design(TABLE, f"group * age + {model}", test)
    except cb.InputError:
        return
    assert np.linalg.matrix_rank(design.matrix) == len(design.regressors)


def test_displacements_ignore_pose_and_find_a_swelling():
    rays, faces = icosahedron(4)

    def egg(turn, swelling):
        """As its sphere samples it: at fixed directions of the scanner."""
        own = Rotation.from_rotvec(turn).inv().apply(rays)
        points = own * [8, 20, 6] + swelling * own * np.exp(-8 * (1 - own[:, 2:]))
        return cb.Surface(Rotation.from_rotvec(turn).apply(points) + 30 * np.array(turn), faces)

    turns = [(0, 0, 0), (0.3, 0, 0.1), (-0.1, 0.2, 0.3), (0.2, -0.2, 0)]
    shapes = [egg(turn, 0.5 * (k == 3)) for k, turn in enumerate(turns)]
    values = cb.normal_displacements(shapes).values
    assert np.ptp(values[:3], axis=0).max() < 0.05
    assert values[3, 0] - values[0, 0] == pytest.approx(0.5, abs=0.1)
    larger = [shapes[0], shapes[0].with_points(1.1 * shapes[0].points)]
    assert (cb.normal_displacements(larger).values[1] > 0.25).all()
    assert np.abs(cb.normal_displacements(larger, ignore_size=True).values).max() < 0.01
