"""`atlas`, `project` and `cortex` on files, as other programs then read them."""

import csv
import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from parcels import distorted
from scipy.spatial import KDTree
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.ribbon import inside_of
from conformalbrain.cli.main import main
from conformalbrain.geometry.resample import sample
from conformalbrain.jobs import atlas_files, segment
from conformalbrain.jobs import cortex as cortex_job

pytestmark = pytest.mark.xdist_group("atlas commands")
OFFSET = np.array([20.0, -30, 45])
"""The head lies off the scanner's centre, so that FreeSurfer's coordinates differ from RAS."""


def average(side, shape):
    surface = cb.read_fsaverage(side, shape)
    return cb.Surface(surface.points + OFFSET, surface.faces)


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def segmented():
    """fsaverage as a `Cortex`, on voxels of 2 mm."""
    affine = np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = OFFSET - [80, 120, 70]
    grid = cb.Image(np.zeros((80, 105, 85), np.uint8), affine)
    voxels, surfaces = grid.voxels.copy(), {}
    for shift, side in enumerate(("left", "right")):
        white, pial = average(side, "white"), average(side, "pial")
        thickness = np.linalg.norm(pial.points - white.points, axis=1)
        arrays = {"thickness": thickness, "cortex": (thickness > 0.7).astype(np.uint8)}
        for name, surface, label in (("pial", pial, labels.CORTEX), ("white", white, labels.WHITE)):
            surfaces[f"{side[0]}h.{name}"] = surface.with_point_data(arrays)
            voxels[inside_of(surface, grid)] = label + shift
    surfaces["brain"] = cb.genus_zero_surface(grid.with_voxels(voxels)).surface
    facts = {"thickness_median_mm": float(np.median(thickness))}
    measured = {"volumes_ml": {}, **dict.fromkeys(surfaces, facts)}
    present = tuple(each for each in labels.SEGMENTS if each.value in voxels)
    return cb.Cortex(cb.Image(voxels, affine, present), surfaces, measured=measured)


@pytest.fixture(scope="module")
def labelled(segmented):
    return cb.label_cortex(segmented)


@pytest.fixture(scope="module")
def run_cortex(segmented, labelled, tmp_path_factory):
    def run(*words, folder=None):
        parent = tmp_path_factory.mktemp("subjects")
        brightness = np.array([0, 0, 0, 200, 200, 100, 100], np.uint8)[segmented.tissues.voxels]
        cb.write_image(parent / "<b>t1.nrrd", cb.Image(brightness, segmented.tissues.affine))
        folder = folder or parent / "someone"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(segment, "segment_cortex", lambda *_, **__: segmented)
            patch.setattr(cortex_job, "label_cortex", lambda *_, **__: labelled)
            assert main([words[0], str(parent / "<b>t1.nrrd"), "-o", str(folder), *words[1:]]) == 0
        return folder

    return run


@pytest.fixture(scope="module")
def gifti(run_cortex):
    return run_cortex("cortex", "--format", "gii")


def test_cortex_writes_both_sides_one_table_and_a_report(gifti):
    for prefix in ("lh", "rh"):
        white = cb.read_surface(gifti / f"{prefix}.white.gii")
        for name in ("pial", "inflated", "sphere.reg", "flat"):
            surface = cb.read_surface(gifti / f"{prefix}.{name}.gii")
            np.testing.assert_array_equal(
                surface.point_data["destrieux"], white.point_data["destrieux"]
            )
            assert (
                name in ("pial", "inflated") or count_folds(surface, name.removesuffix(".reg")) == 0
            )
        assert len(list((gifti / "curves").glob(f"{prefix}.*.mrk.json"))) == 8
    rows = rows_of(gifti / "regions.csv")
    assert len(rows) == 2 * (34 + 74)
    left, right = (row for row in rows if row["region"] == "precentral")
    areas = [float(row["area_mm2"]) for row in (left, right)]
    assert float(left["area_asymmetry_percent"]) == pytest.approx(
        100 * (areas[0] - areas[1]) / np.mean(areas), abs=0.06
    )
    page = (gifti / "report.html").read_text()
    assert page.count("<img") == 3 and "caudal middle frontal" in page
    assert f"{float(right['thickness_freesurfer_mean_mm']):.2f} " in page
    assert "&lt;b&gt;t1" in page and "<b>" not in page


def test_the_ribbon_has_the_regions_of_the_surface_over_it(gifti, labelled):
    ribbon = cb.read_image(gifti / "desikan.seg.nrrd")
    assert {each.name: each.value for each in ribbon.segments}["ctx-rh-precentral"] == 2024
    fit = labelled.hemispheres["rh"]
    found = sample(ribbon, (fit.white.points + fit.pial.points) / 2, 0)
    assert np.mean((found == 2000 + fit.white.point_data["desikan"])[found > 0]) > 0.9
    volume = np.count_nonzero(ribbon.voxels == 2024) * ribbon.voxel_volume
    (row,) = (each for each in fit.regions if each["region"] == "precentral")
    assert volume == pytest.approx(row["grey_volume_mm3"], rel=0.06)


def test_nilearn_takes_surfaces_regions_and_values_as_they_are(gifti, fsaverage5, tmp_path):
    from nilearn import surface

    out = tmp_path / "lh.thickness.func.gii"
    words = ["project", str(gifti / "lh.sphere.reg.gii"), "--data", "thickness_freesurfer"]
    assert main([*words, "--to", "fsaverage5", "-o", str(out)]) == 0
    image = surface.SurfaceImage({"left": fsaverage5 / "pial_left.gii.gz"}, {"left": out})
    theirs = surface.load_surf_data(fsaverage5 / "thick_left.gii.gz")
    ours = image.data.parts["left"].ravel()
    # fsaverage's own is the mean of people's thickness, not that between its mean surfaces.
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9 and abs(np.mean(ours - theirs)) < 0.15
    own = surface.SurfaceImage(
        {"left": gifti / "lh.flat.gii"}, {"left": gifti / "lh.desikan.label.gii"}
    )
    assert len(np.unique(own.data.parts["left"])) == 35
    assert nibabel.load(out).meta["AnatomicalStructurePrimary"] == "CortexLeft"
    common = surface.load_surf_data(gifti / "rh.thickness.fsaverage6.shape.gii")
    assert common.shape == (40962,) and 0.05 < np.isnan(common).mean() < 0.15


def test_mne_makes_labels_and_a_source_space_of_the_subject_folder(run_cortex, labelled):
    mne = pytest.importorskip("mne")
    folder = run_cortex("cortex", "--format", "freesurfer")
    subject = {"subject": folder.name, "subjects_dir": folder.parent, "verbose": False}
    named = {label.name: label for label in mne.read_labels_from_annot(parc="aparc", **subject)}
    assert "G_precentral-rh" in [
        e.name for e in mne.read_labels_from_annot(parc="aparc.a2009s", **subject)
    ]
    spaces = mne.setup_source_space(spacing="oct4", add_dist=False, **subject)
    assert [space["nuse"] for space in spaces] == [258, 258]
    assert len(named["precentral-lh"].get_vertices_used(spaces[0]["vertno"])) > 5
    assert len(mne.read_label(folder / "label/lh.cortex.label").vertices) > 9000

    scan = nibabel.load(folder / "mri/T1.mgz")
    voxels = nibabel.affines.apply_affine(
        np.linalg.inv(scan.header.get_vox2ras_tkr()), 1000 * spaces[0]["rr"]
    )
    in_scanner = nibabel.affines.apply_affine(scan.affine, voxels)
    np.testing.assert_allclose(in_scanner, labelled.surfaces["lh.white"].points, atol=1e-3)
    np.testing.assert_allclose(
        cb.read_surface(folder / "surf/lh.white").points, in_scanner, atol=1e-3
    )
    assert 150 < np.median(np.asarray(scan.dataobj)[tuple(np.rint(voxels).astype(int).T)]) < 220


def test_segment_says_that_the_regions_in_its_folder_are_stale(run_cortex, tmp_path, capsys):
    (tmp_path / "lh.sphere.reg.vtp").touch()
    run_cortex("segment", folder=tmp_path)
    assert "are of earlier surfaces" in capsys.readouterr().err


def test_a_head_whose_header_swaps_front_and_back_keeps_its_regions(segmented, labelled):
    flipped = {
        name: replace(each, points=each.points * [1, -1, 1], faces=each.faces[:, ::-1])
        for name, each in segmented.surfaces.items()
        if name.startswith("lh")
    }
    result = cb.label_cortex(cb.Cortex(segmented.tissues, flipped))
    fit, usual = result.hemispheres["lh"], labelled.hemispheres["lh"]
    assert result.verdict == "check" and "shape of the other side" in result.warnings[0]
    np.testing.assert_array_equal(fit.pial.points, flipped["lh.pial"].points)
    assert np.linalg.norm(fit.sphere.points - usual.sphere.points, axis=1).mean() < 1
    assert count_folds(fit.sphere) == count_folds(fit.flat, "plane") == 0
    assert np.isin(fit.curves[1].points, fit.white.points).all()


def test_a_scan_without_white_surfaces_keeps_its_segmentation(segmented):
    result = cb.label_cortex(cb.Cortex(segmented.tissues, {"brain": segmented.surfaces["brain"]}))
    assert (
        result.verdict == "check" and not result.hemispheres and "no regions" in result.warnings[0]
    )


def test_atlas_carries_another_parcellation_and_its_curves_make_a_disk(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    cb.write_surface("white.vtp", average("right", "white"))
    is_front = cb.read_fsaverage("right", "white", "fsaverage6").points[:, 1] > 0
    table = {0: ("back", (0.0, 0.0, 1.0)), 1: ("=front", (1.0, 0.0, 0.0))}
    cb.write_values("rh.halves.annot", {"a": 1 * is_front}, label_tables={"a": table})
    assert (
        main(["atlas", "white.vtp", "-o", "out", "--parcellation", "rh.halves.annot", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["hemisphere"] == "right"
    carried = "out/carried.halves.label.gii"
    assert np.mean(nibabel.load(carried).agg_data() == is_front[:10242]) > 0.99
    assert rows_of(tmp_path / "out/regions.csv")[-1]["region"] == "'=front"
    sphere = cb.read_surface("out/sphere.reg.vtp")
    assert sphere.label_tables["desikan"][24][0] == "precentral"
    assert (
        main(
            [
                "flatten",
                "out/labelled.vtp",
                "--to",
                "disk",
                "--curve",
                "out/curves.mrk.json",
                "-o",
                "disk.vtp",
            ]
        )
        == 0
    )
    assert "destrieux" in cb.read_surface("disk.vtp").label_tables
    assert (
        main(
            [
                "project",
                "out/sphere.reg.vtp",
                "--data",
                "desikan",
                "--to",
                "fs_LR_32k",
                "-o",
                "a.label.gii",
            ]
        )
        == 0
    )
    truth = cb.read_fsaverage("right", "white", "fs_LR_32k").point_data["desikan"]
    assert np.mean(nibabel.load("a.label.gii").agg_data() == truth) > 0.93
    assert main(["atlas", "out/labelled.vtp", "-o", "out"]) == 2


def test_a_cohort_is_registered_and_matched_without_drawing(gifti, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cb.write_surface("someone.vtp", distorted(average("left", "white"), 3))
    own = "{out}/atlas/labelled.vtp", "{out}/atlas/curves.mrk.json"
    other = gifti / "lh.white.gii", gifti / "lh.curves.mrk.json"
    match = f"match {own[0]} {other[0]} --curves-a {own[1]} --curves-b {other[1]}"
    assert main(["cohort", "someone.vtp", "-o", "out", "--step", "atlas", "--step", match]) == 0
    laid = cb.read_surface("out/someone/match.vtp")
    truth = average("left", "white").points
    assert np.median(KDTree(truth).query(laid.points)[0]) < 2
    (row,) = rows_of(tmp_path / "out/cohort.csv")
    assert row["atlas.hemisphere"] == "left" and row["match.folds"] == "0"


@pytest.fixture
def quick_atlas(tmp_path, monkeypatch, labelled):
    """Runs `atlas` on a side, without the work. Returns the status and the options that it got."""
    monkeypatch.chdir(tmp_path)
    cb.write_surface("white.vtp", average("left", "white"))

    def run(prefix, *words):
        got = {}

        def fit_hemisphere(*_, **options):
            got.update(options)
            return labelled.hemispheres[prefix]

        monkeypatch.setattr("conformalbrain.jobs.atlas.fit_hemisphere", fit_hemisphere)
        return main(["atlas", "white.vtp", "-o", "out", *words]), got

    return run


def test_flat_is_a_switch_and_each_map_states_its_type(quick_atlas):
    assert not quick_atlas("lh")[1]["flat"]
    assert quick_atlas("lh", "--flat", "--format", "surf.gii")[1]["flat"] is True
    for name, kind in (("sphere.reg", "Spherical"), ("inflated", "Inflated"), ("flat", "Flat")):
        assert nibabel.load(f"out/{name}.surf.gii").darrays[0].meta["GeometricType"] == kind


def test_one_side_does_not_replace_the_other(quick_atlas, tmp_path, capsys):
    assert quick_atlas("lh")[0] == 0
    before = {file: file.read_bytes() for file in (tmp_path / "out").rglob("*.*")}
    assert quick_atlas("rh")[0] == 2 and "folder of its own" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (tmp_path / "out").rglob("*.*")} == before


def test_a_sphere_that_is_not_named_as_registered_is_doubted(gifti, tmp_path, capsys):
    (tmp_path / "lh.sphere.gii").write_bytes((gifti / "lh.sphere.reg.gii").read_bytes())
    words = ["project", str(tmp_path / "lh.sphere.gii"), "--data", "sulcal_depth", "--json"]
    assert main([*words, "-o", str(tmp_path / "a.func.gii")]) == 0
    assert "is not registered" in json.loads(capsys.readouterr().out)["warnings"][0]


def test_without_nibabel_the_other_files_are_written(quick_atlas, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(atlas_files, "find_spec", lambda name: None)
    assert quick_atlas("lh")[0] == 0 and "nibabel is missing" in capsys.readouterr().err
    assert (tmp_path / "out/regions.csv").exists() and not list(tmp_path.rglob("*.gii"))
