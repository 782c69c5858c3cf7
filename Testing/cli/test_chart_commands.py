"""`flatten --to patch`, `--equal-area`, `--report`, and `chart`."""

import json
import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from disks import cylinder, landmarks
from shapes import ball_mask, edge_length_errors, potato, random_places, rod

import conformalbrain as cb
from conformalbrain.cli.main import main

A = potato(3)
LABELS = (A.points[:, 0] > 0).astype(int)
ON_SPHERE = "sphere.vtp --source a.vtp"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command beside a surface, its sphere and its files; return status and JSON."""
    monkeypatch.chdir(tmp_path)
    cb.write_surface("a.vtp", A)
    cb.write_surface("sphere.vtp", cb.flatten_surface(A).surface)
    for curve in landmarks(A):
        cb.write_markups(f"{curve.name}.mrk.json", [curve])
    colours = np.array([[200, 0, 0, 0], [0, 0, 200, 0]])
    nib.freesurfer.write_annot("lh.parts.annot", LABELS, colours, ["left", "right"])
    np.savetxt("height.txt", A.points[:, 2])

    def call(line, status=0):
        found = main([*line.split(), "--json"])
        evidence = json.loads(capfd.readouterr().out or "{}")
        assert found == status, evidence
        return evidence

    return call


@pytest.mark.parametrize("target", ["", "--to disk --curve wall.mrk.json"])
def test_equal_area(run, target):
    found = run(f"flatten a.vtp -o out.gii --equal-area 1 {target}")
    assert found["abs_log2_area_ratio_mean"] < 0.1 and found["folds"] == 0


def test_each_way_to_choose_a_patch(run):
    centre = " ".join(map(str, landmarks(A)[3].points[0]))
    sizes = {}
    for choice in (
        f"--centre {centre} --radius 12",
        "--curve spot.mrk.json --radius 12",
        "--curve wall.mrk.json",
        "--curve wall.mrk.json --keep outside",
        "--curve wall.mrk.json --curve central.mrk.json",
        "--region lh.parts.annot --label right",
        "--data lh.parts.annot --region parts --label 1",
    ):
        found = run(f"flatten a.vtp --to patch -o out.vtp --source-out source.vtp {choice}")
        source, flat = map(cb.read_surface, ("source.vtp", "out.vtp"))
        errors = edge_length_errors(source, flat)
        assert flat.cell_data["length_error"] == pytest.approx(errors.mean(axis=1))
        assert found["length_error_max_percent"] == pytest.approx(100 * errors.max())
        sizes[choice] = found["triangles"]
    disc, same_disc, inside, outside, cut, parcel, same_parcel = sizes.values()
    assert (disc, outside, parcel) == (same_disc, cut, same_parcel)
    assert inside + outside == len(A.faces) and parcel == LABELS[A.faces].all(axis=1).sum()


def test_markups_go_to_the_map_and_back_through_files(run):
    points = random_places(A, 20)
    cb.write_markups("in.fcsv", [cb.Markup("in", points)])
    run("flatten a.vtp -o lh.sphere")  # single precision
    run("chart carry lh.sphere in.fcsv --source a.vtp -o there.mrk.json")
    run("chart carry lh.sphere there.mrk.json --source a.vtp --to anatomy -o back.fcsv")
    assert np.abs(cb.read_markups("back.fcsv")[0].points - points).max() < 1e-6


def test_measures_are_those_of_the_anatomy(run):
    cb.write_surface("tube.vtp", cylinder(96))
    run("flatten tube.vtp --to disk -o disk.vtp --source-out cut.vtp")
    ring = np.exp(-0.5 + 2j * np.pi * np.arange(100) / 100)
    cb.write_markups("ring.fcsv", [cb.Markup("ring", np.c_[ring.real, ring.imag, np.zeros(100)])])
    found = run("chart measure disk.vtp closed:ring.fcsv --source cut.vtp")["measures"]["ring"]
    assert found == pytest.approx({"length_mm": 20 * np.pi, "enclosed_mm2": 200 * np.pi}, rel=5e-3)
    assert "closed:FILE" in run("chart measure disk.vtp ring.fcsv --source cut.vtp", 2)["error"]


def test_coordinates_checkerboard_and_resampling(run):
    found = run(f"chart coordinates {ON_SPHERE} -o grid.gii --poles-out poles.mrk.json")
    assert cb.read_markups("poles.mrk.json")[0].points[0] == pytest.approx(found["north_pole"])
    assert {"latitude", "longitude"} <= set(cb.read_surface("grid.gii").point_data)
    run(f"chart checkerboard {ON_SPHERE} -o board.vtp --map-out flat.vtk --squares 4")
    assert set(cb.read_surface("flat.vtk").cell_data["checkerboard"]) == {0, 1}
    run(f"chart resample {ON_SPHERE} --level 3 -o ico.ply --data height.txt --values-out ico.txt")
    assert np.loadtxt("ico.txt") == pytest.approx(cb.read_surface("ico.ply").points[:, 2], abs=1e-5)


def test_images(run):
    run(f"chart image {ON_SPHERE} --data height.txt -o height.nii.gz --width 90")
    image = cb.read_image("height.nii.gz")
    assert image.positions(np.array([0, 0, 0])) == pytest.approx([-178, -88, 0])
    assert image.voxels.shape == (90, 45, 1) and image.voxels[:, -1].min() > 10
    run(f"chart image {ON_SPHERE} --data lh.parts.annot -o parts.PNG --width 90")
    rgb = sitk.GetArrayFromImage(sitk.ReadImage("parts.PNG"))
    assert rgb[22, 45].tolist() == [0, 0, 200] and rgb[22, 0].tolist() == [200, 0, 0]
    found = run(f"chart image {ON_SPHERE} --array angle_error -o e.png --width 16 --range 0 5")
    assert found["colour_range"] == [0, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flatten a.vtp -o out.vtp --to plane --equal-area 0.5", "--to sphere or --to disk"),
        ("flatten a.vtp -o out.vtp --radius 5", "--to patch"),
        ("flatten a.vtp -o out.vtp --to patch --radius 5", "needs a centre"),
        ("flatten a.vtp -o out.vtp --to patch", "cannot lie flat"),
        ("flatten a.vtp -o out.vtp --to patch --region lh.parts.annot --label up", "left, right"),
        ("flatten a.vtp -o out.vtp --report out.txt", ".html"),
        ("chart coordinates a.vtp --source sphere.vtp -o out.vtp", "Swap"),
        (f"chart coordinates {ON_SPHERE} -o out.stl --poles-out out.fcsv", "no room"),
        (f"chart checkerboard {ON_SPHERE} -o out.gii", "no room"),
        (f"chart resample {ON_SPHERE} -o a.vtp", "also an input"),
        (f"chart resample {ON_SPHERE} -o out.vtp --values-out out.txt", "--data"),
        (f"chart image {ON_SPHERE} -o out.png --array depth", "no array called 'depth'"),
        (f"chart image {ON_SPHERE} -o out.png --range 1 0", "lower one first"),
        (f"chart carry {ON_SPHERE} spot.mrk.json --to anatomy -o out.fcsv", "placed on this map"),
    ],
)
def test_mistakes_are_named_and_write_nothing(run, line, message):
    assert message in run(line, 2)["error"]
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("flatten a.vtp -o <i>.vtp", "Angle error"),
        ("flatten a.vtp -o <i>.vtp --to plane", "Dilatation"),
        ("flatten a.vtp -o <i>.vtp --to disk --curve wall.mrk.json", "Shape index"),
        ("flatten a.vtp -o <i>.vtp --to patch --curve wall.mrk.json", "Length error"),
        ("match a.vtp a.vtp --curves-a wall.mrk.json --curves-b wall.mrk.json -o <i>.vtp", "Displ"),
        ("surface ball.nrrd -o <i>.vtp", "Smallest angle"),
        ("ball ball.nrrd --size 3 -o <i>.vtu", "No inverted tetrahedron"),
    ],
)
def test_a_report_stands_alone_and_names_stay_text(run, line, shown):
    cb.write_image("ball.nrrd", ball_mask(6))
    run(f"{line} --report run.html")
    page = Path("run.html").read_text()
    assert shown in page and "<svg" in page and cb.__version__ in page and np.__version__ in page
    assert "&lt;i&gt;" in page and "<i>" not in page and "<script" not in page
    assert {link[:14] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/png"}


def test_the_report_of_a_folded_map_says_so_first(run):
    cb.write_surface("rod.vtp", rod(60))
    run("flatten rod.vtp -o out.vtp --method plain --report run.html", 3)
    page = Path("run.html").read_text()
    assert page.index("Fail. Folded triangles") < page.index("<img") and "No folded" not in page


def test_markups_on_the_map_are_not_taken_for_anatomy(run):
    near = A.with_points(A.points - A.points[0] + [0, 0, 3])  # it passes close to the unit sphere
    cb.write_surface("near.vtp", near)
    cb.write_markups("drawn.mrk.json", [cb.Markup("drawn", np.eye(3), "ClosedCurve")])
    line = "chart carry sphere.vtp drawn.mrk.json --source near.vtp -o out.mrk.json"
    assert run(line)["to"] == "anatomy"
    assert run(f"{line} --to map")["points"] == 3


def test_a_map_is_not_taken_for_its_anatomy(run):
    assert "a map too" in str(run("chart image sphere.vtp --source sphere.vtp -o out.png", 2))
    found = run("flatten sphere.vtp --to patch --region lh.parts.annot --label left -o out.vtp")
    assert "itself a map" in found["warnings"][0]


def test_a_label_file_is_a_region(run):
    rows = [f"{vertex} 0 0 0 0" for vertex in np.flatnonzero(LABELS)]
    Path("lh.right.label").write_text("\n".join(["#!ascii label", str(len(rows)), *rows]))
    listed = run("flatten a.vtp --to patch --region lh.right.label -o out.vtp")
    named = run("flatten a.vtp --to patch --region lh.parts.annot --label right -o out.vtp")
    assert listed["area_mm2"] == named["area_mm2"]


def test_a_centre_off_the_surface_is_pointed_out():
    top = A.points[A.points[:, 2].argmax()]
    above = np.add(top, [0, 0, 3])
    assert not cb.flatten_to_patch(A, centre=top, radius=10).evidence()["warnings"]
    (warning,) = cb.flatten_to_patch(A, centre=above, radius=10).evidence()["warnings"]
    assert "3 mm from the surface" in warning
