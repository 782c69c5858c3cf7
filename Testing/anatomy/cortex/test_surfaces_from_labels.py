"""Surfaces of a phantom with known boundaries, in FreeSurfer's numbering."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shapes import icosphere, joined

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.geometry.surface.intersections import self_intersecting
from conformalbrain.jobs import segment

WHITE, PIAL, CENTRE = 14.3, 17.1, 20.0
AFFINE = np.array([[1, 0, 0, -44], [0, 1, 0, -31.3], [0, 0, 1, -31.6], [0, 0, 0, 1]])


def radius(points):
    return np.linalg.norm(np.abs(points) - [CENTRE, 0, 0], axis=-1)


@pytest.fixture(scope="module")
def phantom():
    """Two balls of white matter in a shell of cortex: labels, and a T1 with partial volume."""
    grid = cb.Image(np.zeros((89, 64, 64)), AFFINE)
    at = grid.positions(np.moveaxis(np.indices(grid.voxels.shape), 0, 3))
    r, right = radius(at), 39 * (at[..., 0] > 0)
    labels = np.where(r < WHITE, 2 + right, np.where(r < PIAL, 3 + right, 0))
    t1 = np.interp(
        r, [WHITE - 0.7, WHITE + 0.7, PIAL - 0.7, PIAL + 0.7, 21, 22], [110, 76, 76, 25, 25, 0]
    )
    return grid.with_voxels(labels), grid.with_voxels(
        np.abs(t1 + np.random.default_rng(0).normal(size=r.shape))
    )


@pytest.mark.parametrize("with_t1", [False, True])
def test_both_boundaries_are_found_to_well_below_a_voxel(phantom, with_t1):
    surfaces = cb.segment_from_labels(phantom[0], t1=phantom[1] if with_t1 else None).surfaces
    assert surfaces["lh.white"].points[:, 0].max() < 0 < surfaces["rh.white"].points[:, 0].min()
    for name, expected in (("lh.white", WHITE), ("rh.pial", PIAL)):
        assert np.abs(radius(surfaces[name].points) - expected).mean() < 0.25
    assert np.median(surfaces["lh.pial"].point_data["thickness"]) == pytest.approx(
        PIAL - WHITE, abs=0.3
    )


def test_the_pial_surface_enters_a_sulcus_that_shows_no_csf(phantom):
    voxels = phantom[0].voxels.copy()
    cleft = voxels[:, 29:34, 36:]  # five voxels wide, about y = -0.3
    cleft[cleft == 2] = 3
    surfaces = cb.segment_from_labels(phantom[0].with_voxels(voxels)).surfaces
    white, pial = surfaces["lh.white"].points, surfaces["lh.pial"].points
    bank = (radius(white) < WHITE - 2) & (white[:, 2] > 8)
    assert bank.sum() > 50 and np.abs(pial[bank, 1] + 0.3).max() < 0.7
    assert (np.sign(pial[bank, 1] + 0.3) == np.sign(white[bank, 1] + 0.3)).mean() > 0.98


def test_an_edit_overrules_the_scan_and_a_lesion_is_enclosed(phantom):
    first = cb.segment_from_labels(phantom[0])
    voxels = first.tissues.voxels.copy()
    voxels[:, :, 42:] = 0
    lesion = np.zeros(voxels.shape, bool)
    lesion[60:68, 28:36, 11:20] = True
    edited = cb.Image(voxels, AFFINE, first.tissues.segments)
    cortex = cb.segment_from_labels(edited, t1=phantom[1], lesion=cb.Image(lesion, AFFINE))
    assert cortex.surfaces["lh.pial"].points[:, 2].max() == pytest.approx(41.5 - 31.6, abs=0.6)
    assert cortex.surfaces["rh.white"].points[:, 2].min() == pytest.approx(10.5 - 31.6, abs=0.6)
    assert cortex.evidence()["volumes_ml"]["right lesion"] == pytest.approx(lesion.sum() / 1000)


def test_thin_edits_hold_against_the_scan(phantom):
    voxels = phantom[0].voxels.copy()
    blade = voxels[:, 30:33, 38:]  # three voxels of white matter through the left cortex
    blade[blade == 3] = 2
    cleft = voxels[:, 30:33, 38:]  # and as many of cortex into the right white matter
    cleft[cleft == 41] = 42
    surfaces = cb.segment_from_labels(phantom[0].with_voxels(voxels), t1=phantom[1]).surfaces
    assert radius(surfaces["lh.white"].points).max() > PIAL - 1
    assert radius(surfaces["rh.white"].points).min() < 38 - 31.6 + 0.5


def test_labels_of_another_kind_and_a_scan_that_does_not_fit_are_refused(phantom):
    with pytest.raises(cb.InputError, match="FreeSurfer's numbers"):
        cb.segment_from_labels(phantom[0].with_voxels(phantom[0].voxels > 0))
    with pytest.raises(cb.InputError, match="may not belong together"):
        cb.segment_from_labels(
            phantom[0], t1=phantom[1].with_voxels(np.roll(phantom[1].voxels, 22, 1))
        )


def test_the_command_writes_the_named_files_and_rebuilds_in_place(phantom, tmp_path, capsys):
    cb.write_image(tmp_path / "aseg.mgz", phantom[0])
    out, names = tmp_path / "out", ["lh.white", "lh.pial", "rh.white", "rh.pial", "brain"]
    assert (
        main(
            [
                "segment",
                "--tissues",
                str(tmp_path / "aseg.mgz"),
                "-o",
                str(out),
                "--format",
                "gii",
                "--json",
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["rh.pial"]["genus"] == 0
    assert {file.name for file in out.iterdir()} == {
        "tissues.seg.nrrd",
        "slices.png",
        *(f"{name}.gii" for name in names),
    }
    before = (out / "tissues.seg.nrrd").stat().st_mtime_ns
    assert (
        main(
            [
                "segment",
                "--tissues",
                str(out / "tissues.seg.nrrd"),
                "-o",
                str(out),
                "--format",
                "freesurfer",
            ]
        )
        == 0
    )
    assert (out / "tissues.seg.nrrd").stat().st_mtime_ns == before
    np.testing.assert_allclose(
        cb.read_values(out / "lh.thickness").arrays["thickness"],
        cb.read_surface(out / "lh.white.gii").point_data["thickness"],
    )


def test_self_intersections_are_exactly_where_two_spheres_meet():
    ball = icosphere(3)
    assert not self_intersecting(ball.points, ball.faces).any()
    pair = joined(ball, ball.with_points(ball.points + np.array([1.2, 0.01, 0.02])))
    marked = self_intersecting(pair.points, pair.faces)[: len(ball.faces)]
    gap = np.linalg.norm(ball.points - [1.2, 0.01, 0.02], axis=1)[ball.faces] - 1
    assert marked[(gap.min(axis=1) < -0.02) & (gap.max(axis=1) > 0.02)].all()
    assert marked.any() and not marked[(gap.min(axis=1) > 0.02) | (gap.max(axis=1) < -0.02)].any()


def test_another_scan_s_hemispheres_are_not_left_among_the_results(
    phantom, tmp_path, monkeypatch, capsys
):
    whole = cb.segment_from_labels(phantom[0])
    partial = replace(whole, surfaces={"brain": whole.surfaces["brain"]})
    monkeypatch.setattr(segment, "segment_cortex", lambda *_, **__: partial)
    monkeypatch.chdir(tmp_path)
    cb.write_image("t1.nrrd", phantom[1])
    cb.write_surface("lh.white.vtp", whole.surfaces["lh.white"])
    assert main(["segment", "t1.nrrd", "-o", "."]) == 2
    assert "lh.white.vtp is from an earlier run" in capsys.readouterr().err
    assert {file.name for file in tmp_path.iterdir()} == {"t1.nrrd", "lh.white.vtp"}
    assert main(["segment", "t1.nrrd", "-o", "new"]) == 0


def test_labels_that_stop_short_of_the_scan_s_cortex_by_under_a_voxel_do_not_thin_it(phantom):
    at = phantom[0].positions(np.moveaxis(np.indices(phantom[0].voxels.shape), 0, 3))
    short = np.where((radius(at) > PIAL - 0.7) & (radius(at) < 20), 24, phantom[0].voxels)
    cortex = cb.segment_from_labels(phantom[0].with_voxels(short), t1=phantom[1])
    assert np.abs(radius(cortex.surfaces["lh.pial"].points) - PIAL).mean() < 0.25
    assert np.count_nonzero(cortex.tissues.voxels == 5) == np.count_nonzero(short == 3)


def test_the_zeros_of_a_skull_strip_do_not_draw_the_pial_surface_outward(phantom):
    at = phantom[0].positions(np.moveaxis(np.indices(phantom[0].voxels.shape), 0, 3))
    stripped = phantom[1].with_voxels(phantom[1].voxels * (radius(at) < PIAL + 1.3))
    given = phantom[0].with_voxels(np.where(phantom[0].voxels > 0, phantom[0].voxels, 24))
    pial = cb.segment_from_labels(given, t1=stripped).surfaces["lh.pial"]
    assert radius(pial.points).mean() == pytest.approx(PIAL, abs=0.1)
