"""The level set on its own: where it stops, how fast it moves, and what it refuses."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import conformalbrain as cb
from conformalbrain.cli.main import main

CENTRE, RADIUS = np.array([3.3, -4.2, 7.1]), 10.4
SEED = CENTRE + np.array([2, -1, 1])


def distances(axes=None):
    """An image of the distance from the centre, 50 mm wide."""
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3) if axes is None else axes
    shape = (50 / np.linalg.norm(affine[:3, :3], axis=0)).astype(int)
    affine[:3, 3] = CENTRE - affine[:3, :3] @ (shape / 2 - 0.3)
    grid = cb.Image(np.zeros(shape), affine)
    positions = grid.positions(np.moveaxis(np.indices(shape), 0, -1))
    return grid.with_voxels(np.linalg.norm(positions - CENTRE, axis=-1))


def blob(axes=None, noise=0.1, height=100.0):
    far = distances(axes)
    noisy = np.random.default_rng(0).normal(0, noise, far.voxels.shape)
    return far.with_voxels(height * (np.clip(RADIUS + 0.5 - far.voxels, 0, 1) + noisy))


def radii(region):
    return np.linalg.norm(region.surface.points - CENTRE, axis=1)


TILTED = Rotation.from_rotvec([0.3, 0.5, -0.2]).as_matrix() * [-0.8, 0.8, 1.5]


@pytest.mark.parametrize(
    "scan", [{}, {"noise": 0}, {"noise": 0.2}, {"height": -1e-3}, {"axes": TILTED}]
)
def test_a_point_grows_to_the_radius_of_a_blob(scan):
    image = blob(**scan)
    region = cb.grow_region(image, SEED)
    assert abs(radii(region).mean() - RADIUS) < 0.25 and radii(region).std() < 0.15
    volume = region.evidence()["volume_mm3"]
    assert region.mask.voxels.sum() * image.voxel_volume == pytest.approx(volume, rel=0.03)


@pytest.mark.parametrize(("radius", "inflation"), [(5, 0.6), (16, -0.3)])
def test_a_mask_on_another_grid_finds_the_edge_from_either_side(radius, inflation):
    far = distances(TILTED)
    region = cb.grow_region(blob(), far.with_voxels(far.voxels < radius), inflation=inflation)
    assert abs(radii(region).mean() - RADIUS) < 0.25


@pytest.mark.parametrize("size", [1.0, 0.7])
def test_without_edges_a_sphere_shrinks_by_its_curvature(size):
    far = distances(size * np.eye(3))
    flat, ball = far.with_voxels(0 * far.voxels), far.with_voxels(far.voxels < 14)
    with pytest.raises(cb.UnsoundResultError, match="still moved") as stopped:
        cb.grow_region(flat, ball, inflation=0, step_limit=120)
    region = stopped.value.result
    expected = np.sqrt(14**2 - 4 * region.evidence()["time_mm2"])
    assert expected < 12.5 and radii(region).mean() == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("seeds", "options", "words"),
    [
        ([500, 0, 0], {}, "outside the image"),
        ([np.nan, 0, 0], {}, "outside the image"),
        (np.zeros((0, 3)), {}, "at least one"),
        (SEED, {"inflation": -1}, "shrank to nothing"),
        (SEED, {"step_limit": 0}, "step_limit"),
    ],
)
def test_what_cannot_grow_is_refused(seeds, options, words):
    with pytest.raises(cb.InputError, match=words):
        cb.grow_region(blob(), seeds, **options)


def test_one_point_fills_a_lateral_ventricle_and_stays_in_it():
    region = cb.grow_region(cb.read_template(), [-5, 10, 14])
    low, high = region.surface.points.min(axis=0), region.surface.points.max(axis=0)
    assert 7000 < region.evidence()["volume_mm3"] < 12000
    assert high[0] < 1 and low[1] < -40 and high[1] > 20


@pytest.mark.parametrize(("words", "status"), [([], 0), (["--step-limit", "20"], 3)])
def test_the_command_writes_its_files_and_says_if_it_came_to_rest(
    tmp_path, monkeypatch, capsys, words, status
):
    monkeypatch.chdir(tmp_path)
    cb.write_image("blob.nrrd", blob())
    cb.write_markups("seed.mrk.json", [cb.Markup("seed", SEED[None])])
    command = "grow blob.nrrd --seed seed.mrk.json -o out.vtp --labelmap-out out.nrrd --json"
    assert main([*command.split(), *words]) == status
    evidence = json.loads(capsys.readouterr().out)
    assert evidence["converged"] == (status == 0)
    assert cb.read_image("out.nrrd").voxels.sum() == evidence["voxels"]
    assert len(cb.read_surface("out.vtp").faces)
