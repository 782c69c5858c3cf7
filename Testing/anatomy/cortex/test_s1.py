"""The whole pipeline on a real head, against reference surfaces made by FreeSurfer."""

import numpy as np
import pytest
from parcels import s1_thickness_agreement
from references import both_sides_ml, dice
from scans import degraded, errors_against_s1, mean_thickness, s1_cortex_ml, thickness_gap
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.ribbon import inside_of
from conformalbrain.geometry.surface.intersections import self_intersecting
from conformalbrain.geometry.surface.triangles import areas

pytestmark = pytest.mark.xdist_group("s1")


@pytest.fixture(scope="module")
def clean(data):
    return cb.segment_cortex(cb.read_image(data / "s1/t1.nii.gz"))


def test_the_surfaces_lie_on_the_reference(clean, data):
    for name, (mean, p90, back) in errors_against_s1(clean.surfaces, data, every=3).items():
        assert mean <= 0.25 and p90 <= 0.6 and back <= 0.35, name


def test_a_rebuild_without_an_edit_keeps_thickness_and_area(clean, data):
    again = cb.segment_from_labels(clean.tissues, t1=cb.read_image(data / "s1/t1.nii.gz"))
    assert mean_thickness(again) == pytest.approx(mean_thickness(clean), abs=0.03)
    for name in ("lh.white", "rh.white", "lh.pial", "rh.pial"):
        after, before = (each.evidence()[name]["area_mm2"] for each in (again, clean))
        assert after == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("side", ["lh", "rh"])
def test_thickness_is_that_of_the_reference(clean, data, side):
    white, pial = clean.surfaces[f"{side}.white"], clean.surfaces[f"{side}.pial"]
    np.testing.assert_array_equal(white.faces, pial.faces)
    linked = np.linalg.norm(pial.points - white.points, axis=1)
    np.testing.assert_allclose(white.point_data["thickness"], linked)
    assert abs(thickness_gap(clean.surfaces, data, side)) <= 0.3


@pytest.mark.parametrize("name", ["lh.white", "lh.pial", "rh.white", "rh.pial", "brain"])
def test_each_surface_hardly_crosses_itself_and_flattens(clean, name):
    surface = clean.surfaces[name]
    crossing = self_intersecting(surface.points, surface.faces).sum()
    assert crossing == clean.evidence()[name]["self_intersecting_triangles"]
    assert crossing < 1e-3 * len(surface.faces)
    sphere = cb.flatten_surface(surface).surface
    assert count_folds(sphere) == 0
    if name.endswith("white"):  # a thread's tip is a million times too small there
        before, after = (areas(each.points, each.faces) for each in (surface, sphere))
        assert (after / after.sum() / (before / before.sum())).min() > 1e-5


def test_a_healthy_head_passes_and_its_labels_agree_with_its_surfaces(clean, data):
    assert clean.verdict == "pass" and clean.suspected_mass is None
    assert both_sides_ml(clean, "white matter lesion") < 1
    label = both_sides_ml(clean, "cortex")
    assert label == pytest.approx(s1_cortex_ml(data), rel=0.05)
    white, pial = (inside_of(clean.surfaces[f"lh.{k}"], clean.tissues) for k in ("white", "pial"))
    ribbon = pial & ~white & (clean.tissues.voxels != labels.HIPPOCAMPUS)
    assert dice(clean.tissues.voxels == labels.CORTEX, ribbon) > 0.999


def test_the_left_side_gets_its_regions_lies_flat_and_makes_a_disk(clean, data):
    fit = cb.fit_atlas(clean.surfaces["lh.white"], pial=clean.surfaces["lh.pial"], flat=True)
    assert fit.verdict == "pass" and fit.measured["flat"]["length_error_mean_percent"] <= 13
    correlation, bias = s1_thickness_agreement(fit, data)
    assert correlation >= 0.85 and abs(bias) < 0.15
    assert cb.flatten_to_disk(fit.white, fit.curves).evidence()["folds"] == 0


def test_bias_noise_tilt_and_thicker_slices_cost_little(clean, data):
    t1 = cb.read_image(data / "s1/t1.nii.gz")
    scan, motion = degraded(t1, white=110)
    again = cb.segment_cortex(scan)
    before = errors_against_s1(clean.surfaces, data, every=10)
    after = errors_against_s1(again.surfaces, data, motion, every=10)
    for name in before:
        assert (np.subtract(after[name], before[name])[[0, 2]] <= 0.2).all(), name
