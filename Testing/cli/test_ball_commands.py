import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from blocks import block, of_voxels, sizes

import conformalbrain as cb
from conformalbrain.cli.main import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ball")
    x, y, z = np.indices((20, 24, 18)) - np.reshape([10, 12, 9], (3, 1, 1, 1))
    voxels = ((x / 7) ** 2 + (y / 9) ** 2 + (z / 6) ** 2 < 1) * np.where(y > 0, 7, 2)
    cb.write_image(folder / "egg.nrrd", cb.Image(voxels.astype(np.uint8), np.eye(4)))
    cube = block(4)
    cb.write_tetrahedra(folder / "cube.vtk", cube.with_points(3 * cube.points + [4, 0, 2]))
    words = ["ball", folder / "egg.nrrd", "--size", 2, "-o", folder / "ball.vtu", "--quiet"]
    assert main([*map(str, words), "--source-out", str(folder / "source.vtu")]) == 0
    return folder


@pytest.fixture
def run(folder, capfd, monkeypatch):
    monkeypatch.chdir(folder)

    def call(line):
        capfd.readouterr()
        return main([*line.split(), "--json"]), json.loads(capfd.readouterr().out)

    return call


def test_the_ball_and_its_source_have_the_same_positive_cells(run):
    (stored, ball), source = cb.read_map("ball.vtu"), cb.read_tetrahedra("source.vtu")
    np.testing.assert_array_equal(stored.points, source.points)
    np.testing.assert_array_equal(ball.cells, source.cells)
    assert min(sizes(ball).min(), sizes(source).min()) > 0 and "jacobian" in ball.cell_data
    np.testing.assert_allclose(np.linalg.norm(cb.boundary_surface(ball).points, axis=1), 1)
    assert run("inspect ball.vtu")[1]["verdict"] == "Ready to map to the ball."


def test_one_label_is_carved(run):
    assert run("tetrahedralize egg.nrrd --label 7 --size 2 -o half.vtu")[0] == 0
    expected = (cb.read_image("egg.nrrd").voxels == 7).sum()
    assert sizes(cb.read_tetrahedra("half.vtu")).sum() == pytest.approx(expected, rel=0.1)


def test_a_ring_is_refused_and_the_remedy_works(run):
    mask = np.ones((3, 3, 1), bool)
    mask[1, 1] = False
    ring = of_voxels(mask)
    cb.write_tetrahedra("ring.vtu", ring.with_points(5 * ring.points))
    status, evidence = run("ball ring.vtu -o no.vtu")
    assert (status, evidence["faults"][0]["kind"]) == (2, "handles") and not Path("no.vtu").exists()
    assert run("tetrahedralize ring.vtu --size 1.5 -o cut.vtu")[0] == 0
    assert run("inspect cut.vtu")[1]["faults"] == []


def test_a_map_with_inverted_cells_is_written_and_marked(run):
    cube = block(4)
    shaken = cube.points + np.random.default_rng(2).uniform(-0.3, 0.3, cube.points.shape)
    cb.write_tetrahedra("rough.vtu", cube.with_points(shaken))
    status, evidence = run("ball rough.vtu --method plain -o folded.vtk")
    assert status == 3 and evidence["inverted"] > 0
    assert (sizes(cb.read_tetrahedra("folded.vtk")) <= 0).sum() == evidence["inverted"]
    assert b"FOLDED" in Path("folded.vtk").read_bytes()[:100]


def test_markups_and_models_go_there_and_back(run):
    points = np.array([[10.0, 12, 9], [12, 8, 10]])
    cb.write_markups("a.mrk.json", [cb.Markup("path", points, "Curve", ("from", "to"))])
    assert run("transfer carry ball.vtu a.mrk.json -o b.mrk.json")[0] == 0
    assert run("transfer carry ball.vtu b.mrk.json --to anatomy -o c.mrk.json")[0] == 0
    (back,) = cb.read_markups("c.mrk.json")
    assert (back.kind, back.labels) == ("Curve", ("from", "to"))
    np.testing.assert_allclose(back.points, points, atol=1e-9)
    cb.write_surface("skin.vtp", cb.genus_zero_surface(cb.read_image("egg.nrrd")).surface)
    assert run("transfer carry ball.vtu skin.vtp --source source.vtu -o round.vtp")[0] == 0
    assert np.linalg.norm(cb.read_surface("round.vtp").points, axis=1).min() > 0.9


def test_labels_are_resampled_and_the_radius_is_pulled_back(run):
    assert run("transfer resample ball.vtu egg.nrrd --voxels 16 -o in.nii.gz")[0] == 0
    assert cb.read_image("in.nii.gz").voxels[8, [3, 12], 8].tolist() == [2, 7]
    assert run("transfer coordinates ball.vtu egg.nrrd --radius -o radius.nrrd")[0] == 0
    radius = cb.read_image("radius.nrrd").voxels
    assert radius[10, 12, 9] < 0.1 < 0.7 < radius[16, 12, 9] and np.isnan(radius[0, 0, 0])


def test_the_warp_makes_a_cube_of_the_egg(run):
    assert run("ball cube.vtk -o cube.ball.vtu")[0] == 0
    assert run("transfer warp ball.vtu cube.ball.vtu --spacing 1 -o warp.nrrd")[0] == 0
    egg, warp = (
        sitk.ReadImage("egg.nrrd"),
        sitk.DisplacementFieldTransform(sitk.ReadImage("warp.nrrd")),
    )
    grid = sitk.Image(egg)
    grid.SetOrigin((-0.5, 1.5, 0.5))
    warped = sitk.GetArrayFromImage(sitk.Resample(egg, grid, warp, sitk.sitkNearestNeighbor)).T > 0
    assert 2 * warped[4:16, 2:14, 2:14].sum() / (warped.sum() + 12**3) > 0.9


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ball egg.nrrd -o x.stl", "cannot hold tetrahedra"),
        ("ball cube.vtk -o cube.vtk", "also an input"),
        ("ball cube.vtk --moebius 2 0 0 -o x.vtu", "moebius"),
        ("tetrahedralize egg.nrrd --label 3 -o x.vtu", "No voxel"),
        ("transfer resample source.vtu egg.nrrd -o x.nrrd", "anatomical positions"),
        ("transfer resample source.vtu egg.nrrd --source ball.vtu -o x.nrrd", "unit sphere"),
        ("transfer carry ball.vtu egg.nrrd -o x.vtp", "is a volume"),
        ("transfer warp ball.vtu ball.vtu -o x.tfm", "cannot hold a displacement"),
        ("transfer ball.vtu", "invalid choice"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, line, words):
    status, evidence = run(line)
    assert status == 2 and words in evidence["error"] and not list(Path().glob("x.*"))


def test_points_in_the_ball_are_not_taken_for_anatomy_in_silence(run):
    cb.write_markups("inner.fcsv", [cb.Markup("inner", 0.5 * np.eye(3))])
    line = "transfer carry ball.vtu inner.fcsv -o carried.fcsv --outside nearest"
    found = run(line)[1]
    assert "--to anatomy" in found["warnings"][0]
    assert found["verdict"] == found["checks"][0]["verdict"] == "check"
    assert not run(f"{line} --to anatomy")[1]["warnings"]
