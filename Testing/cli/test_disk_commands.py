"""`flatten --to disk` and `match`."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from disks import landmarks, moved, transformed
from shapes import count_folds, potato

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.maps.disk import ricci

A = potato(3)
LABELS = (A.points[:, 0] > 0).astype(int)
DISK = "flatten a.vtp --to disk -o out.vtp"
MATCH = "match a.vtp b.vtp --curves-a a.mrk.json --curves-b b.mrk.json -o out.vtp"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command beside a surface, its moved copy and their curves; return status and JSON."""
    monkeypatch.chdir(tmp_path)
    cb.write_surface("a.vtp", A)
    cb.write_surface("b.vtp", A.with_points(moved(A.points)))
    cb.write_markups("a.mrk.json", landmarks(A))
    cb.write_markups("b.mrk.json", transformed(landmarks(A))[::-1])
    for curve in landmarks(A):
        cb.write_markups(f"{curve.name}.fcsv", [curve])
    colours = np.array([[200, 0, 0, 0], [0, 0, 200, 0]])
    nib.freesurfer.write_annot("lh.parts.annot", LABELS, colours, ["left", "right"])
    np.savetxt("height.txt", A.points[:, 2])

    def call(line):
        status = main([*line.split(), "--json"])
        return status, json.loads(capfd.readouterr().out or "{}")

    return call


def test_a_disk_with_its_source_and_curves(run):
    status, evidence = run(
        f"{DISK} --curve a.mrk.json --outer central --path sulcal --data height.txt "
        "--source-out source.vtp --curves-out rims.mrk.json"
    )
    disk, source = cb.read_surface("out.vtp"), cb.read_surface("source.vtp")
    assert (status, evidence["path"], count_folds(disk, "plane")) == (0, "sulcal", 0)
    assert np.allclose(disk.point_data["height"], source.points[:, 2], atol=1e-4)
    assert [row["name"] for row in evidence["circles"]] == ["central", "wall", "frontal", "spot"]
    for row, rim in zip(evidence["circles"], cb.read_markups("rims.mrk.json"), strict=True):
        assert (rim.name, rim.kind) == (row["name"], "ClosedCurve")
        assert np.allclose(
            np.linalg.norm(rim.points - [row["x"], row["y"], 0], axis=1), row["radius"]
        )


def test_the_circles_are_printed_as_a_table(run, capfd):
    assert main(f"{DISK} --curve a.mrk.json".split()) == 0
    table = [line.split() for line in capfd.readouterr().out.splitlines()[-5:]]
    assert table[0] == ["circles", "kind", "x", "y", "radius"]
    assert table[1] == ["wall", "loop", "0.000000", "0.000000", "1.0000"]


def test_a_prefix_gives_an_fcsv_file_its_kind(run, capfd):
    files = ("closed:wall.fcsv", "open:central.fcsv", "open:frontal.fcsv", "spot.fcsv")
    circles = run(DISK + "".join(f" --curve {file}" for file in files))[1]["circles"]
    expected = run(f"{DISK} --curve a.mrk.json")[1]["circles"]
    assert circles == [pytest.approx(row) for row in expected]
    main(f"{DISK} --curve central.fcsv".split())
    assert "open:central.fcsv" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (DISK, "closed surface"),
        (f"{DISK} --curve a.mrk.json --scale 1", "--scale does not apply"),
        (f"{DISK} --curve a.mrk.json --method refined", "--method does not apply"),
        (f"{DISK} --curve a.mrk.json --pole-cell 0", "--pole-cell does not apply"),
        ("flatten a.vtp -o out.vtp --curve a.mrk.json", "--curve does not apply"),
        ("flatten a.vtp -o out.vtp --to plane --path shortest", "--path does not apply"),
        (f"{DISK} --curve a.mrk.json --curves-out rims.fcsv", "Use .mrk.json"),
        (f"{DISK} --curve a.mrk.json --curves-out a.mrk.json", "also an input"),
        (f"{DISK} --curve b.mrk.json", "lies off the surface"),
        (f"{DISK} --curve missing.mrk.json", "missing.mrk.json"),
        (f"{MATCH} --curves-a spot.fcsv --curves-b wall.fcsv --pairing name", "paired by name"),
        (f"{MATCH} --curves-a spot.fcsv", "needs a partner"),
        (f"{MATCH} --values-on-a on.txt", "Give --data-b"),
        (
            f"{MATCH} --data-b height.txt --values-on-a on.annot",
            "on.annot: an annot file is for labels",
        ),
        (f"{MATCH} --data-a height.txt --values-on-b on.png", "Cannot write on.png"),
        (f"{MATCH} --disk-out b.vtp", "also an input"),
    ],
)
def test_a_refusal_writes_nothing(run, line, message):
    before = set(Path().iterdir())
    status, evidence = run(line)
    assert status == 2 and message in evidence["error"]
    assert set(Path().iterdir()) == before


def test_the_sphere_function_does_not_accept_the_disk():
    with pytest.raises(cb.InputError, match="sphere, plane;"):
        cb.flatten_surface(A, to="disk")


def test_a_match_and_values_carried_both_ways(run):
    status, evidence = run(
        f"{MATCH} --source-out source.vtp --disk-out disk.vtp --data-a height.txt "
        "--data-b lh.parts.annot --values-on-a on_a.annot --values-on-b on_b.shape.gii"
    )
    assert (status, evidence["paired_by"], evidence["folds"]) == (0, "name", 0)
    laid, source, disk = (cb.read_surface(f"{name}.vtp") for name in ("out", "source", "disk"))
    assert np.abs(laid.points - moved(source.points)).max() < 0.01
    assert np.allclose(laid.point_data["displacement"], laid.points - source.points, atol=1e-4)
    assert {"height", "B_parts"} <= set(laid.point_data) and count_folds(disk, "plane") == 0
    labels, _, names = nib.freesurfer.read_annot("on_a.annot")
    kept = labels >= 0
    assert names == [b"left", b"right"] and kept.mean() > 0.75
    assert np.array_equal(labels[kept], LABELS[kept])
    assert np.abs(nib.load("on_b.shape.gii").agg_data() - A.points[:, 2])[kept].max() < 0.01


@pytest.mark.parametrize(
    "line", [f"{DISK} --curve a.mrk.json", f"{MATCH} --data-b height.txt --values-on-a on.txt"]
)
def test_an_unconverged_result_is_written_and_marked(run, monkeypatch, line):
    monkeypatch.setattr(ricci, "MAX_STEPS", 2)
    status, evidence = run(line.replace("out.vtp", "out.vtk"))
    assert status == 3 and not evidence["converged"]
    title = Path("out.vtk").read_bytes().splitlines()[1]
    assert b"UNCONVERGED" in title or b"FOLDED" in title
    assert not Path("on.txt").exists()
