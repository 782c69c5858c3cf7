"""Disks of the real files, and one real cortex matched to another."""

import numpy as np
import pytest
from disks import assert_circle_domain, distances_to, landmark_gap, real_curves, transformed
from shapes import count_folds, mean_angle_error

import conformalbrain as cb

pytestmark = pytest.mark.xdist_group("real_disks")


@pytest.fixture(scope="module")
def brains(data):
    """The left white surfaces of s1 and subject1, and their match, which holds both disks."""
    a = cb.read_surface(data / "s1/lh.white.gii")
    b = cb.attach_values(
        cb.read_surface(data / "subject1/lh.white"), data / "subject1/lh.aparc.annot"
    )
    return a, b, cb.match_surfaces(a, b, real_curves(data / "s1"), real_curves(data / "subject1"))


@pytest.mark.parametrize(("name", "count"), [("peaks", 8), ("lion", 6)])
def test_a_model_with_holes(data, name, count):
    assert_circle_domain(cb.flatten_to_disk(cb.read_surface(data / f"holes/{name}.obj")), count)


@pytest.mark.parametrize("number", ["001", "004"])
def test_a_hippocampus_opened_at_both_ends_is_an_annulus(data, number):
    surface = cb.genus_zero_surface(
        cb.read_image(data / f"labels/hippocampus_{number}.nii.gz")
    ).surface
    ends = surface.points[np.argsort(surface.points[:, 1])[[-1, 0]]]
    assert_circle_domain(cb.flatten_to_disk(surface, [cb.Markup("end", ends)]), 2)


@pytest.mark.parametrize("which", ["disk_a", "disk_b"])
def test_a_hemisphere_with_four_curves(brains, which):
    disk = getattr(brains[2], which)
    assert_circle_domain(disk, 4)
    assert mean_angle_error(disk.source, disk.surface) <= 1.6


def test_two_cortices_are_matched(brains):
    _, b, match = brains
    assert count_folds(match.disk, "plane") == 0
    assert landmark_gap(match) < 0.1
    assert distances_to(b, match.surface.points).max() < 1e-6
    for slit, partner in zip(match.disk_a.boundaries[1:], match.disk_b.boundaries[1:], strict=True):
        ends = match.surface.points[[slit.vertices[0], slit.tip]]
        theirs = match.disk_b.source.points[[partner.vertices[0], partner.tip]]
        # The same end: the one that lies the same way along the sulcus.
        own = match.source.points[[slit.vertices[0], slit.tip]]
        assert np.linalg.norm(ends[:, None] - theirs, axis=2).min(axis=1).max() < 0.1
        assert (own[1] - own[0]) @ (ends[1] - ends[0]) > 0


def test_a_carried_parcellation_keeps_its_anatomy(brains):
    a, b, match = brains
    labels = match.carry_to_a(b.point_data["aparc"])
    number = {name: label for label, (name, _) in b.label_tables["aparc"].items()}
    front_to_back = ("rostralmiddlefrontal", "precentral", "postcentral", "lateraloccipital")
    assert (np.diff([a.points[labels == number[n], 1].mean() for n in front_to_back]) < 0).all()


def test_a_flipped_sulcus_is_recognized(brains, data):
    flipped = transformed(real_curves(data / "s1")[1:2], lambda points: points * [-1, -1, 1])
    with pytest.raises(cb.InputError, match=r"'central'.*LPS/RAS"):
        cb.flatten_to_disk(brains[0], flipped)


def test_the_sulcal_path_lies_deeper_in_a_real_sulcus(fsaverage5):
    surface = cb.read_surface(fsaverage5 / "white_left.gii.gz")
    (depth,) = cb.read_values(fsaverage5 / "sulc_left.gii.gz").arrays.values()
    central = cb.Markup("central", np.array([[-12.0, -35, 65], [-55, -10, 28]]), "Curve")
    disks = [cb.flatten_to_disk(surface, [central], path=path) for path in ("shortest", "sulcal")]
    shortest, sulcal = (depth[d.vertex_origin[d.boundaries[0].vertices]].mean() for d in disks)
    assert sulcal > shortest + 0.1
