"""Maps hold whatever the triangulation, and say so when they are of little use."""

import campaign
import numpy as np
import pytest
from campaign import grid, rolled, star
from disks import (
    POTATO,
    assert_circle_domain,
    assert_one_to_one,
    cylinder,
    landmarks,
    transformed,
    tube,
)
from scipy import ndimage
from shapes import edge_length_errors, ellipsoid, icosphere, mean_angle_error, rod

import conformalbrain as cb
from conformalbrain.geometry.solid.tetrahedra import signed_volumes
from conformalbrain.geometry.surface.intersections import self_intersecting
from conformalbrain.maps.folds import solid
from conformalbrain.maps.patch import layout


def only_warning(result, name):
    (check,) = (check for check in result.checks if check.name == name)
    assert result.verdict == check.verdict == "check"
    return check.warning


@pytest.mark.parametrize(
    "sheet",
    [rolled(grid(30, 10, 0.3), np.pi), grid(20, 20, 4), grid(20, 20, 6), grid(3, 20, 10)],
    ids=["half cylinder", "4 to 1", "6 to 1", "10 to 1"],
)
def test_a_regular_grid_maps_to_the_disk(sheet):
    disk = cb.flatten_to_disk(sheet)
    assert_circle_domain(disk, 1)
    assert mean_angle_error(disk.source, disk.surface) < 10


def test_the_modulus_does_not_depend_on_the_stretch_of_the_cells():
    for around, rows in ((48, 13), (192, 7), (48, 100)):
        disk = cb.flatten_to_disk(tube(around, rows, lambda t: (10.0, 15 * t)))
        assert -np.log(disk.radii[1]) == pytest.approx(1.5, rel=0.005)


@pytest.mark.parametrize("width", [1, 3])
def test_thin_arms_give_up_their_angles_and_the_result_says_so(width):
    keep = star(5, 30, width, holes=[(6, 6, 4)])
    disk = cb.flatten_to_disk(grid(*keep.shape, keep=keep))
    assert_circle_domain(disk, 2)
    assert "Angles were not kept" in only_warning(disk, "angle_error_mean_deg")
    assert any("crowded" in fallback for fallback in disk.fallbacks)


def test_a_thin_limb_does_not_fold_a_disk_or_a_patch():
    limb = rod(60)
    opened = cb.Surface(limb.points, limb.faces[limb.points[limb.faces, 2].min(axis=1) > 0])
    assert_circle_domain(cb.flatten_to_disk(opened), 1)
    assert_one_to_one(cb.flatten_to_patch(opened).surface)


@pytest.mark.parametrize("length", [300, 3000])
def test_a_tube_that_is_too_long_is_told_to_be_cut(length):
    with pytest.raises(cb.UnsoundResultError, match=r"too long.*open curve.*--to patch") as caught:
        cb.flatten_to_disk(tube(12, length // 5, lambda t: (5.0, length * t)))
    assert np.isfinite(caught.value.result.surface.points).all()


@pytest.mark.parametrize("flatten", [cb.flatten_to_disk, cb.flatten_to_patch])
def test_an_outline_that_is_pinched_at_a_vertex_is_split_there(flatten):
    keep = np.ones((12, 12), bool)
    keep[:3, :3] = keep[3:6, 3:6] = False
    sheet = rolled(grid(12, 12, keep=keep), 1.0)
    found = flatten(sheet)
    assert_one_to_one(found.surface)
    assert [(repair.kind, repair.count) for repair in found.repairs] == [("pinched_vertices", 1)]
    count = len(sheet.points) + 1
    assert np.array_equal(found.source.points[:count], sheet.points[found.vertex_origin[:count]])


def test_a_large_patch_is_held_apart_too(monkeypatch):
    monkeypatch.setattr(layout, "DIRECT_SIZE", 100)
    x, y, _ = (strip := grid(80, 5)).points.T
    turn = x * 2.6 * np.pi / 80
    ramp = strip.with_points(np.c_[(15 - y) * np.cos(turn), (15 - y) * np.sin(turn), turn / 10])
    found = cb.flatten_to_patch(ramp)
    assert_one_to_one(found.surface)
    assert found.details["length_error_mean_percent"] < 5


def test_a_sphere_that_has_lost_its_angles_says_so():
    sphere = cb.flatten_surface(rod(60))
    assert "--to patch" in only_warning(sphere, "angle_error_mean_deg")
    assert "--equal-area" in only_warning(sphere, "abs_log2_area_ratio_mean")


def test_a_deep_cup_is_advised_cuts_and_the_maps_that_suit_it():
    egg = ellipsoid()
    cup = cb.Surface(egg.points, egg.faces[egg.points[egg.faces, 2].max(axis=1) < 17])
    assert "relaxation cuts" in only_warning(cb.flatten_to_patch(cup), "length_error_mean_percent")
    with pytest.raises(cb.SurfaceError, match="--to disk or --to patch"):
        cb.flatten_surface(cup)


def test_cuts_that_are_chosen_automatically_let_a_cup_and_a_tube_lie_flat():
    egg = ellipsoid()
    cup = cb.Surface(egg.points, egg.faces[egg.points[egg.faces, 2].max(axis=1) < 17])
    for surface, most_cuts, most_error in ((cup, 8, 0.1), (cylinder(24), 1, 0.01)):
        found = cb.flatten_to_patch(surface, auto_cuts=10)
        assert_one_to_one(found.surface)
        assert found.verdict == "pass" and len(found.source.faces) == len(surface.faces)
        assert 1 <= sum(repair.kind == "relaxation_cut" for repair in found.repairs) <= most_cuts
        assert edge_length_errors(found.source, found.surface).mean() < most_error
        assert np.array_equal(found.source.points, surface.points[found.vertex_origin])


@pytest.mark.parametrize("seed", range(8))
def test_a_surface_does_not_cross_itself_whatever_its_size(seed, monkeypatch):
    monkeypatch.setattr("conformalbrain.anatomy.genus.extract.MAX_UNCROSSED_TRIANGLES", 0)
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(16, 16, 12)), 1.0)
    surface = cb.genus_zero_surface(cb.Image(field > 0, np.diag([1, 1, 1 + seed % 3, 1]))).surface
    assert not self_intersecting(surface.points, surface.faces).any()


def test_a_short_rim_beside_a_long_loop_is_named():
    curves = landmarks()[::-1]
    assert "'wall'" in only_warning(cb.flatten_to_disk(POTATO, curves), "abs_log2_area_ratio_mean")
    assert "'wall'" in only_warning(
        cb.match_surfaces(POTATO, POTATO, curves, curves), "outer_boundary"
    )


def test_a_mirror_image_is_refused_at_once_and_matched_when_asked():
    flip = np.array([-1, 1, 1])
    right = cb.Surface(POTATO.points * flip, POTATO.faces[:, ::-1])
    pair = POTATO, right, landmarks(), transformed(landmarks(), lambda points: points * flip)
    steps = []
    with pytest.raises(cb.InputError, match=r"mirror images.*--mirror"):
        cb.match_surfaces(*pair, progress=lambda done, step: steps.append(step))
    assert not steps
    match = cb.match_surfaces(*pair, mirror=True)
    errors = np.abs(match.carry_to_a(right.points) - right.points)
    assert np.nanmax(errors) < 0.01 and np.isnan(errors).mean() < 0.2
    with pytest.raises(cb.InputError, match="same side"):
        cb.match_surfaces(POTATO, POTATO, landmarks(), landmarks(), mirror=True)


@pytest.mark.parametrize("scale", [1e-3, 0.37, 1e3])
def test_scale_does_not_break_the_tie_between_poles(scale):
    egg = ellipsoid()
    one, other = (
        cb.flatten_surface(egg.with_points(egg.points * k), to="plane") for k in (1, scale)
    )
    assert one.details["pole_cell"] == other.details["pole_cell"]
    assert np.abs(one.surface.points - other.surface.points).max() < 1e-6


def test_a_ball_survives_float32_or_counts_the_cells_that_do_not(monkeypatch):
    x, y, z = np.indices((24, 24, 60)) - np.reshape([12, 12, 12], (3, 1, 1, 1))
    limbed = (x**2 + y**2 + z**2 < 10**2) | ((x**2 + y**2 < 3.2**2) & (z > 0) & (z < 44))

    def inverted():
        ball = cb.map_to_ball(cb.Image(limbed, np.eye(4)), size=2.5)
        rounded = ball.mesh.points.astype(np.float32).astype(float)
        return ball, int((signed_volumes(rounded, ball.mesh.cells) <= 0).sum())

    ball, count = inverted()
    assert count == 0 and ball.verdict == "pass"
    assert ball.evidence()["equal_area"] == 0
    monkeypatch.setattr(solid, "MAX_ROUNDED", 0)
    ball, count = inverted()
    assert count == 0 and ball.evidence()["equal_area"] == 0.5
    assert "equal_area was raised" in ball.fallbacks[-1]
    monkeypatch.setattr("conformalbrain.maps.ball.mapping.ROOMY_SHARE", 0)
    ball, count = inverted()
    assert count > 0 and f"invert {count} cell" in only_warning(ball, "inverted_in_float32")


def test_the_default_reach_covers_the_corners_that_carving_rounds_off(tmp_path):
    plate = cb.Image(np.pad(np.ones((24, 24, 8), bool), 1), np.eye(4))
    ball = cb.map_to_ball(plate, size=5)
    cb.write_map(tmp_path / "ball.vtu", ball.source, ball.mesh)
    source, mapped = cb.read_map(tmp_path / "ball.vtu")
    outline = cb.genus_zero_surface(plate, smoothing=0).surface
    assert np.isfinite(cb.BallTransfer(source, mapped).carry(outline).points).all()
    with pytest.raises(cb.InputError, match="outside the anatomy"):
        cb.BallTransfer(cb.TetMesh(source.points, source.cells), mapped).carry(outline)


def test_a_warp_between_unlike_shapes_has_no_fold_in_the_anatomy(monkeypatch):
    x, y, z = np.indices((31, 41, 31)) - np.reshape([15, 20, 15], (3, 1, 1, 1))
    bent = (x / 4) ** 2 + (y / 17) ** 2 + ((z + 6 - 0.05 * y**2) / 4) ** 2 < 1
    elbow = (abs(x) < 4) & (abs(y) < 14) & (abs(z) < 12) & ((z < -5) | (y > 6))
    balls = (cb.map_to_ball(cb.Image(mask, np.eye(4)), size=2) for mask in (elbow, bent))
    pair = [cb.BallTransfer(ball.source, ball.mesh) for ball in balls]
    warp = cb.compose(*pair, 1.0)
    assert warp.folded_share == 0 and warp.verdict == "pass"
    monkeypatch.setattr("conformalbrain.maps.folds.grid.MAX_ROUNDS", 0)
    assert "grid is folded" in only_warning(cb.compose(*pair, 1.0), "negative_jacobian_percent")


def test_labels_are_never_blended_but_a_scan_is():
    i, j, k = np.indices((20, 20, 20))
    ball = icosphere(3, 6.3)
    ball = ball.with_points(ball.points + 9.6)
    atlas = cb.Image(10 + 7 * (i > 9) + 20 * (j > 9) + 40 * (k > 9), np.eye(4))
    sampled = cb.sample_volume(atlas, ball)
    assert np.array_equal(sampled.values, atlas.voxels[tuple(np.rint(ball.points).astype(int).T)])
    assert "labels" in sampled.fallbacks[0]
    scan = cb.sample_volume(cb.Image(3 * i + 1, np.eye(4)), ball)
    assert np.allclose(scan.values, 3 * ball.points[:, 0] + 1)


def test_a_surface_that_misses_all_of_a_volume_is_doubted():
    radius = np.linalg.norm(np.indices((30, 30, 30)) - 15, axis=0)
    ribbon = cb.Image(np.abs(radius - 6) < 2, np.eye(4))
    white, inflated = (
        icosphere(2, size).with_points(icosphere(2, size).points + 15) for size in (6, 12)
    )
    assert cb.sample_volume(ribbon, white).verdict == "pass"
    assert "inflated" in only_warning(cb.sample_volume(ribbon, inflated), "vertices_not_zero")


@pytest.mark.parametrize("seed", [*range(48), 73, 109, 126, 162])
def test_a_sample_of_the_campaign(seed, fsaverage5):
    _, to, call = campaign.case(seed, cb.read_surface(fsaverage5 / "pial_left.gii.gz"))
    ending, message = campaign.outcome(call, to)
    assert ending == "mapped", message
