"""Control points lie where Slicer puts them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conformalbrain.base.errors import InputError
from conformalbrain.io.markups import Markup, read_markups, write_markups

POINTS = np.array([[1.5, -2, 3], [40, 5.25, -6], [-7, 8, 9]])
LABELS = ("côté", 'a, "b"', "c;d;e;f")
HEADER = "# Markups fiducial file version = 4.11\n"


def nodes(scene, path, kind="Fiducial"):
    stored = "Fiducial" if path.suffix == ".fcsv" else "Json"
    storage = scene.AddNewNodeByClass(f"vtkMRMLMarkups{stored}StorageNode")
    storage.SetFileName(str(path))
    return scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node"), storage


def slicer_reads(scene, path, kind="Fiducial"):
    node, storage = nodes(scene, path, kind)
    assert storage.ReadData(node)
    numbers = range(node.GetNumberOfControlPoints())
    return (
        [tuple(node.GetNthControlPointPosition(k)) for k in numbers],
        tuple(map(node.GetNthControlPointLabel, numbers)),
    )


@pytest.mark.parametrize("name", ["a.mrk.json", "a.fcsv", "Zoë A.MRK.JSON", "Zoë A.FCSV"])
def test_markups_survive_a_round_trip(tmp_path, name):
    write_markups(tmp_path / name, [Markup("a", POINTS, labels=LABELS)])
    (found,) = read_markups(tmp_path / name)
    assert found.points.tolist() == POINTS.tolist() and found.labels == LABELS


@pytest.mark.parametrize(("name", "kind"), [("a.mrk.json", "ClosedCurve"), ("a.fcsv", "Fiducial")])
def test_slicer_shows_our_markups_in_place(tmp_path, scene, name, kind):
    write_markups(tmp_path / name, [Markup("a", POINTS, kind, LABELS)])
    points, labels = slicer_reads(scene, tmp_path / name, kind)
    assert_allclose(points, POINTS)
    assert labels == LABELS


@pytest.mark.parametrize("system", ["RAS", "LPS"])
@pytest.mark.parametrize("name", ["a.mrk.json", "a.fcsv"])
def test_only_the_points_that_slicer_placed_are_read(tmp_path, scene, name, system):
    node, storage = nodes(scene, tmp_path / name)
    for point in (*POINTS, POINTS[0], POINTS[1]):
        node.AddControlPoint(point.tolist())
    node.UnsetNthControlPointPosition(3)
    node.SetNthControlPointPositionMissing(4)
    storage.SetCoordinateSystem(storage.GetCoordinateSystemFromString(system))
    assert storage.WriteData(node)
    assert_allclose(read_markups(tmp_path / name)[0].points, POINTS)


@pytest.mark.parametrize(
    "name",
    [
        "markups/slicer3.fcsv",
        "markups/slicer44.fcsv",
        "markups/midsag.mrk.json",
        "s1/curves/central.mrk.json",
    ],
)
def test_real_markups_lie_where_slicer_puts_them(data, scene, name):
    (found,) = read_markups(data / name)
    assert_allclose(found.points, slicer_reads(scene, data / name, found.kind)[0])


@pytest.mark.parametrize("header", ["", HEADER, HEADER + "# CoordinateSystem = 1\n"])
def test_an_fcsv_header_is_taken_as_slicer_takes_it(tmp_path, scene, header):
    path = tmp_path / "a.fcsv"
    path.write_text(header + "a,1,2,3,0,0,0,1,1,1,0,a,,\n")
    assert_allclose(read_markups(path)[0].points, slicer_reads(scene, path)[0])


def test_other_units_become_millimetres(tmp_path):
    entry = {"coordinateUnits": "um", "controlPoints": [{"position": [1000, 0, 500]}]}
    (tmp_path / "a.json").write_text(json.dumps({"markups": [entry]}))
    assert_allclose(read_markups(tmp_path / "a.json")[0].points, [[-1, 0, 0.5]])


@pytest.mark.parametrize(
    "text", ["# CoordinateSystem = 2\na,1,2,3\n", "a;1,5;2,5;3,5\n", "a,1,2\n", "a,1,nan,3\n"]
)
def test_points_that_cannot_be_placed_are_refused(tmp_path, text):
    (tmp_path / "a.fcsv").write_text(HEADER + text)
    with pytest.raises(InputError):
        read_markups(tmp_path / "a.fcsv")


def test_an_fcsv_file_cut_within_a_position_is_refused(tmp_path):
    (tmp_path / "a.fcsv").write_text("a,1,2,3.25,1,1\nb,1,2,3.2")
    with pytest.raises(InputError, match="ends within line 2"):
        read_markups(tmp_path / "a.fcsv")


@pytest.mark.parametrize(("typed", "kind"), [("closedcurve ", "ClosedCurve"), (None, "Fiducial")])
def test_a_typed_kind_gets_slicers_spelling(tmp_path, typed, kind):
    (tmp_path / "a.json").write_text(json.dumps({"markups": [{"type": typed}]}))
    assert read_markups(tmp_path / "a.json")[0].kind == kind
