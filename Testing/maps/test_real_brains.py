"""The promised figures on real surfaces and label maps."""

import numpy as np
import pytest
from shapes import count_folds, mean_angle_error

import conformalbrain as cb


def assert_sound_sphere(surface, limit=None):
    result = cb.flatten_surface(surface)
    assert count_folds(result.surface) == 0
    assert np.allclose(np.linalg.norm(result.surface.points, axis=1), 1)
    assert limit is None or mean_angle_error(result.source, result.surface) <= limit


@pytest.mark.parametrize(
    "name, limit",
    [
        ("s1/lh.white.gii", 1.22),
        ("s1/lh.pial.gii", 2.02),
        ("s1/rh.white.gii", None),
        ("s1/rh.pial.gii", None),
        ("subject1/lh.white", None),
        ("models/genusZeroSurface01.vtk", None),
        ("models/spl_left_putamen.vtk", None),
        ("models/spl_left_hippocampus.vtk", None),
        ("models/spharm_surf.vtk", None),
    ],
)
def test_real_surfaces_map_without_folds(data, name, limit):
    assert_sound_sphere(cb.read_surface(data / name), limit)


@pytest.mark.parametrize("name", ["pial_left", "pial_right", "white_left", "white_right"])
def test_fsaverage5_maps_without_folds(fsaverage5, name):
    limit = 2.11 if name == "pial_left" else None
    assert_sound_sphere(cb.read_surface(fsaverage5 / f"{name}.gii.gz"), limit)


@pytest.mark.parametrize(
    "name", [*(f"hippocampus_{n:03}.nii.gz" for n in (1, 4, 14, 17)), "prostate.nrrd"]
)
def test_real_labels_map_without_folds(data, name):
    assert_sound_sphere(cb.genus_zero_surface(cb.read_image(data / "labels" / name)).surface)


def test_white_matter_loses_360_handles_for_few_voxels(data):
    image = cb.read_image(data / "labels/mni_white_matter.nii.gz")
    result, before = cb.correct_genus(image), image.voxels != 0
    assert result.before.handles == 360
    assert (result.after.pieces, result.after.cavities, result.after.handles) == (1, 0, 0)
    assert (result.mask.voxels != before).sum() <= 0.0015 * before.sum()


def test_a_sphere_with_coincident_vertices_is_not_welded(data):
    surface = cb.read_surface(data / "models/spharm_surf.vtk")
    found = cb.inspect_surface(surface)
    assert found.genus == 0 and "split_vertices" not in [repair.kind for repair in found.repairs]


@pytest.mark.parametrize(
    "name, fault, count",
    [
        ("holes/peaks.obj", "holes", 8),
        ("holes/lion.obj", "holes", 6),
        ("models/contours_only.vtp", "no_faces", 1),
    ],
)
def test_real_faults_are_named(data, name, fault, count):
    faults = cb.inspect_surface(cb.read_surface(data / name)).faults
    assert [(found.kind, found.count) for found in faults] == [(fault, count)]
