"""The bundled brain with the faults of real scans, where the truth is known voxel by voxel."""

import json

import campaign
import heads
import numpy as np
import pytest
from references import both_sides_ml, dice, flagged

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.labels import on_either_side
from conformalbrain.anatomy.cortex.places import places_of
from conformalbrain.base.record import plain
from conformalbrain.cli.main import main
from conformalbrain.geometry.resample import distance_to, sample
from conformalbrain.jobs import segment

elderly_group = pytest.mark.xdist_group("elderly")
tumour_group = pytest.mark.xdist_group("simulated tumour")
BACK_TO_FRONT = np.diag([1.0, -1, 1, 1])


def lesions():
    return (
        heads.balls(*heads.LESIONS) & (heads.part("white").voxels > 200) & ~heads.wide_ventricles()
    )


@pytest.fixture(scope="module")
def elderly():
    """Lesions as dark as cortex, wide ventricles, enhancing vessels, bright marrow, coil bias."""
    voxels = heads.painted(heads.head(marrow=0.78), lesions(), 0.74)
    voxels = heads.painted(voxels, heads.wide_ventricles(), heads.CSF)
    voxels = heads.painted(voxels, heads.vessels(), 1.7)
    return cb.segment_cortex(heads.scanned(heads.with_coil_bias(voxels)))


@elderly_group
def test_lesions_lie_inside_the_white_surface_as_segments_of_their_own(elderly):
    tissues = elderly.tissues.voxels
    assert on_either_side(tissues, labels.CORTEX)[lesions()].mean() < 0.02
    assert dice(on_either_side(tissues, labels.WHITE_LESION), lesions()) > 0.75
    volumes = elderly.evidence()["volumes_ml"]
    for side in ("left", "right"):
        assert volumes[f"{side} white matter lesion"] == pytest.approx(
            lesions().sum() / 2000, rel=0.3
        )


@elderly_group
def test_every_map_of_the_surfaces_ends_without_folds(elderly):
    pair = elderly.surfaces["lh.white"], elderly.surfaces["lh.pial"]
    for what, to, call in campaign.chain(pair, seed=2):
        ending, message = campaign.outcome(call, to)
        assert ending == "mapped", f"{what}: {message}"


@elderly_group
def test_wide_ventricles_are_filled(elderly):
    tissues = elderly.tissues.voxels
    assert on_either_side(tissues, *labels.WITHIN_WHITE)[heads.wide_ventricles()].mean() > 0.95
    assert dice(on_either_side(tissues, labels.VENTRICLE), heads.wide_ventricles()) > 0.8


@elderly_group
def test_marrow_vessels_and_dura_are_not_brain(elderly):
    tissues = elderly.tissues.voxels
    assert np.count_nonzero((tissues > labels.CSF) & (heads.height() > 2)) < 3000
    assert on_either_side(tissues, labels.WHITE)[heads.vessels()].mean() < 0.02
    assert "enhancement" in flagged(elderly) and elderly.verdict == "check"
    assert "mass" not in flagged(elderly)


@elderly_group
def test_coil_bias_leaves_white_matter_and_temporal_poles_whole(elderly):
    tissues = elderly.tissues.voxels
    cerebrum = (heads.part("regions").voxels == labels.Region.CEREBRUM) & ~lesions()
    cerebrum &= ~heads.wide_ventricles()
    white = on_either_side(tissues, labels.WHITE)
    assert dice(white & cerebrum, (heads.part("white").voxels > 128) & cerebrum) > 0.88
    poles = heads.balls((-38, 14, -34, 12), (38, 14, -34, 12)) & (heads.part("grey").voxels > 200)
    assert (distance_to(on_either_side(tissues, labels.CORTEX))[poles] <= 2).mean() > 0.9


@elderly_group
@pytest.mark.parametrize(
    ("position", "name"),
    [
        ((-12, -19, 7), "left deep grey matter"),
        ((25, 3, 1), "right deep grey matter"),
        ((27, -21, -15), "right hippocampus and amygdala"),
        ((-23, -4, -20), "left hippocampus and amygdala"),
        ((-26, -46, 10), "left ventricle"),
        ((0, -25, -30), "cerebellum and brainstem"),
    ],
)
def test_structures_have_their_names_at_their_mni_coordinates(elderly, position, name):
    names = {each.value: each.name for each in elderly.tissues.segments}
    assert names[sample(elderly.tissues, np.array([position]), 0)[0]] == name


@pytest.fixture(scope="module")
def tumour_scan():
    """An MP2RAGE with a mass about as bright as cortex, and a header that is back to front."""
    mass = heads.balls(heads.TUMOUR) & (heads.height() < 0)
    scan = heads.mp2rage(heads.painted(heads.head(), mass, 0.68))
    return cb.Image(scan.voxels, BACK_TO_FRONT @ scan.affine), mass


@pytest.fixture(scope="module")
def tumour(tumour_scan):
    return cb.segment_cortex(tumour_scan[0])


@tumour_group
def test_an_mp2rage_s_noise_is_ignored_and_a_wrong_header_is_noticed(tumour):
    assert any("MP2RAGE" in note for note in tumour.summarize().notes)
    assert np.count_nonzero((tumour.tissues.voxels > labels.CSF) & (heads.height() > 2)) < 3000
    white = heads.part("white").voxels > 128
    white &= heads.part("regions").voxels != labels.Region.HINDBRAIN
    assert dice(on_either_side(tumour.tissues.voxels, labels.WHITE), white) > 0.88
    assert "back to front" in flagged(tumour)["orientation"].warning
    assert set(flagged(tumour)) == {"orientation", "mass"}


@tumour_group
def test_a_mass_is_named_placed_and_kept_out_of_the_cortex(tumour, tumour_scan):
    scan, mass = tumour_scan
    assert dice(tumour.suspected_mass.voxels > 0, mass) > 0.6
    assert on_either_side(tumour.tissues.voxels, labels.CORTEX)[mass].mean() < 0.15
    assert both_sides_ml(tumour, "suspected mass") == tumour.suspected_mass.voxels.sum() / 1000
    worst = places_of(tumour.evidence())[0]
    assert worst.label == "Suspected mass"
    assert sample(scan.with_voxels(mass), np.array([worst.position]), 0)[0]


@tumour_group
def test_the_command_offers_the_mass_and_keeps_it_when_it_comes_back_as_the_lesion(
    tumour, tumour_scan, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(segment, "segment_cortex", lambda *_, **__: tumour)
    monkeypatch.chdir(tmp_path)
    cb.write_image("t1.nrrd", tumour.corrected)
    assert main(["segment", "t1.nrrd", "-o", "out", "--json", "--report", "r.html"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["verdict"] == "check" and printed["checks"] == plain(tumour.evidence())["checks"]
    offered = tmp_path / "out/suspected_mass.seg.nrrd"
    assert [each.name for each in cb.read_image(offered).segments] == ["suspected mass"]
    assert "suspected mass" in (tmp_path / "r.html").read_text(encoding="utf-8")
    written = offered.stat().st_mtime_ns
    assert main(["segment", "t1.nrrd", "-o", "out", "--lesion", str(offered)]) == 0
    assert offered.stat().st_mtime_ns == written


@tumour_group
def test_in_a_scene_the_worst_places_are_points_and_the_mass_can_be_edited(tumour, scene):
    from conformalbrain.scene.builder import Builder, linked
    from conformalbrain.scene.cortex import add_cortex

    with Builder(scene, "subject") as builder:
        tissues = add_cortex(builder, "subject", builder.volume("t1", tumour.corrected), tumour)
    points = linked(tissues, "places")
    assert points.GetNthControlPointLabel(0) == "Suspected mass"
    np.testing.assert_allclose(
        points.GetNthControlPointPositionWorld(0), flagged(tumour)["mass"].positions[0]
    )
    assert linked(tissues, "mass").GetSegmentation().GetSegmentIDs() == ("suspected mass",)
