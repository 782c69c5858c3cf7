import json

import numpy as np
import pytest
from shapes import icosphere, torus

import conformalbrain as cb
from conformalbrain.cli.main import main


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command in an empty folder; return status, the JSON printed, and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([*map(str, words), "--json"])
        out, err = capfd.readouterr()
        return status, json.loads(out) if out else None, err

    return call


@pytest.fixture
def egg(run):
    ball = icosphere(3)
    cb.write_surface("egg.vtp", ball.with_points(ball.points * [20, 30, 15] + [5, -40, 10]))
    return "egg.vtp"


def folds(path):
    sphere = cb.read_surface(path)
    return int((np.linalg.det(sphere.points[sphere.faces]) <= 0).sum())


@pytest.mark.parametrize(
    "name", ["s.vtp", "s.vtk", "s.stl", "s.ply", "s.obj", "s.gii", "lh.sphere"]
)
def test_flatten_writes_a_unit_sphere_in_every_format(run, egg, name):
    status, evidence, _ = run("flatten", egg, "-o", name)
    assert (status, evidence["folds"], folds(name)) == (0, 0, 0)
    np.testing.assert_allclose(np.linalg.norm(cb.read_surface(name).points, axis=1), 1, atol=1e-6)


def test_the_source_out_has_the_cells_of_the_plane_map(run, egg):
    assert run("flatten", egg, "-o", "p.vtp", "--to", "plane", "--source-out", "a.vtp")[0] == 0
    plane, anatomy = cb.read_surface("p.vtp"), cb.read_surface("a.vtp")
    np.testing.assert_array_equal(plane.faces, anatomy.faces)
    np.testing.assert_array_equal(anatomy.points, cb.read_surface(egg).points)
    assert not plane.points[:, 2].any()


def test_a_pole_with_negative_coordinates_or_from_a_file_goes_north(run, egg):
    points = cb.read_surface(egg).points
    vertex = points[:, 0].argmin()
    cb.write_markups("pole.mrk.json", [cb.Markup("pole", points[[vertex]])])
    for words in (["--pole", *points[vertex].round(3)], ["--pole-file", "pole.mrk.json"]):
        assert run("flatten", egg, "-o", "s.vtp", *words)[0] == 0
        assert cb.read_surface("s.vtp").points[vertex, 2] > 0.98


def test_data_files_are_carried_onto_the_map(run, egg):
    depth = cb.read_surface(egg).points[:, 1]
    cb.write_values("lh.depth", {"depth": depth})
    assert run("flatten", egg, "-o", "s.vtp", "--data", "lh.depth")[0] == 0
    np.testing.assert_allclose(cb.read_surface("s.vtp").point_data["depth"], depth, rtol=1e-6)


def test_a_folded_map_is_written_and_marked_with_status_three(run, tmp_path):
    cb.write_image("rod.nrrd", cb.Image(np.ones((2, 2, 60), np.uint8), np.eye(4)))
    assert run("surface", "rod.nrrd", "-o", "rod.vtp")[0] == 0
    status, evidence, err = run("flatten", "rod.vtp", "-o", "s.obj", "--method", "plain")
    assert status == 3 and evidence["folds"] > 0 and "folded" in err
    assert "FOLDED" in (tmp_path / "s.obj").read_text().splitlines()[0]
    assert run("flatten", "rod.vtp", "-o", "s.gii")[0] == 0 and folds("s.gii") == 0


def test_a_handle_is_refused_and_the_remedy_named_works(run, tmp_path):
    cb.write_surface("ring.vtp", torus())
    status, evidence, err = run("flatten", "ring.vtp", "-o", "new/s.vtp")
    assert status == 2 and evidence["faults"][0]["kind"] == "handles"
    assert "1 handle" in err and "RAS (" in err and "conformalbrain surface" in err
    assert [file.name for file in tmp_path.iterdir()] == ["ring.vtp"]
    assert run("surface", "ring.vtp", "-o", "ball.vtp")[1]["genus"] == 0
    assert run("inspect", "ball.vtp")[1]["summary"] == "closed, genus 0"


def test_surface_takes_the_chosen_labels_and_writes_mask_and_changes(run):
    labels = np.zeros((20, 12, 12), np.uint8)
    labels[1:9, 2:10, 2:10], labels[11:19, 2:10, 2:10] = 3, 7
    labels[15, 6, :] = 0
    cb.write_image("l.nii.gz", cb.Image(labels, np.diag([-1.0, 1, 1, 1])))
    words = "--label", 7, "--labelmap-out", "m.nrrd", "--changes-out", "c.nrrd"
    assert run("surface", "l.nii.gz", "-o", "s.vtp", *words)[1]["voxels_changed"] == 1
    mask, changes = cb.read_image("m.nrrd").voxels, cb.read_image("c.nrrd").voxels
    np.testing.assert_array_equal(mask, (labels == 7) | (changes == 2))
    assert cb.read_surface("s.vtp").points[:, 0].mean() == pytest.approx(-14.5, abs=0.3)
    assert "separate pieces" in run("surface", "l.nii.gz", "-o", "s.vtp")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("flatten missing.vtp -o s.vtp", "no file"),
        ("flatten egg.vtp -o egg.vtp", "also an input"),
        ("flatten egg.vtp -o s.vtp --source-out s.vtp", "another output"),
        ("flatten egg.vtp -o s.nii", "surface format"),
        ("flatten egg.vtp -o egg.vtp/s.vtp", "Cannot write"),
        ("flatten egg.vtp -o s.vtp --scale 0", "scale must be"),
        ("flatten egg.vtp -o s.vtp --pole-cell 99999", "no pole cell"),
        ("flatten egg.vtp -o s.vtp --to cube", "invalid choice"),
        ("surface egg.vtp -o s.vtp --label 1", "a model has none"),
    ],
)
def test_bad_input_gets_status_two_and_changes_nothing(run, egg, tmp_path, words, message):
    before = (tmp_path / egg).read_bytes()
    status, _, err = run(*words.split())
    assert status == 2 and message in err and "Traceback" not in err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("name", "kind", "summary"),
    [
        ("labels/mni_white_matter.nii.gz", "label map", "genus 360"),
        ("labels/overlapping.seg.nrrd", "segmentation", "genus"),
        ("s1/t1.nii.gz", "image", "voxels"),
        ("models/spl_left_putamen.vtk", "surface", "closed, genus 0"),
        ("models/contours_only.vtp", "surface", "no faces"),
        ("holes/peaks.obj", "surface", "open with 8 holes, genus 0"),
        ("tets/cube.vtk", "tetrahedral mesh", "48,000 tetrahedra"),
        ("markups/slicer44.fcsv", "markups", "2 points"),
        ("subject1/lh.aparc.annot", "vertex values", "149,244 values"),
        ("s1/lh.cortex.shape.gii", "vertex values", "152,893 values"),
    ],
)
def test_inspect_says_what_a_real_file_is(run, data, name, kind, summary):
    status, evidence, _ = run("inspect", data / name)
    assert (status, evidence["kind"]) == (0, kind) and summary in evidence["summary"]
