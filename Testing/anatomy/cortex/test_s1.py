"""The whole pipeline on a real head, against reference surfaces made by FreeSurfer."""

import numpy as np
import pytest
from scans import degraded, errors_against_s1, thickness_gap
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.geometry.surface.intersections import self_intersecting

pytestmark = pytest.mark.xdist_group("s1")


@pytest.fixture(scope="module")
def clean(data):
    return cb.segment_cortex(cb.read_image(data / "s1/t1.nii.gz"))


def test_the_surfaces_lie_on_the_reference(clean, data):
    for name, (mean, p90, back) in errors_against_s1(clean.surfaces, data, every=10).items():
        if name.endswith("white"):
            assert mean <= 0.45 and p90 <= 0.9 and back <= 0.6, name
        else:
            assert mean <= 0.7 and back <= 0.9, name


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
    assert count_folds(cb.flatten_surface(surface).surface) == 0


def test_bias_noise_tilt_and_thicker_slices_cost_little(clean, data):
    scan, motion = degraded(cb.read_image(data / "s1/t1.nii.gz"), white=110)
    before = errors_against_s1(clean.surfaces, data, every=10)
    after = errors_against_s1(cb.segment_cortex(scan).surfaces, data, motion, every=10)
    for name in before:
        assert (np.subtract(after[name], before[name])[[0, 2]] <= 0.2).all(), name
