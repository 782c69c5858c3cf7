import json

import numpy as np
import pytest
import SimpleITK as sitk
from blocks import block, sizes, unit_ball
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.geometry.solid.grid import from_grid
from conformalbrain.geometry.surface.polydata import get_text
from conformalbrain.io.tetrahedra import read_shape
from conformalbrain.io.vtk_formats import read_mesh

BALL = unit_ball(2)
TINY = cb.TetMesh(
    BALL.points * 1e-9 + [0.3, 0.5, 0.7],
    BALL.cells,
    {"place": BALL.points},
    {"cell number": np.arange(len(BALL.cells))},
)
LEGACY = """# vtk DataFile Version 2.0
from a mesher
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 5 double
0 0 0 1 0 0 0 1 0 1 1 0 0 0 1
CELLS 3 {}
1 0
{}
4 0 1 2 4
CELL_TYPES 3
1 {} 10
CELL_DATA 3
SCALARS tag int 1
LOOKUP_TABLE default
7 8 9
"""


@pytest.mark.parametrize("name", ["m.vtu", "m.VTK"])
def test_tiny_cells_their_arrays_and_the_record_survive(tmp_path, name):
    cb.write_tetrahedra(tmp_path / name, TINY, evidence={"inverted": 2})
    back = cb.read_tetrahedra(tmp_path / name, space="RAS")  # the tag wins
    np.testing.assert_array_equal(back.points, TINY.points)
    np.testing.assert_array_equal(back.cells, TINY.cells)
    np.testing.assert_array_equal(back.point_data["place"], BALL.points)
    np.testing.assert_array_equal(back.cell_data["cell number"], TINY.cell_data["cell number"])
    stored, space = read_mesh(tmp_path / name)
    assert "SPACE=LPS" in space and sizes(from_grid(stored)).min() > 0
    assert json.loads(get_text(stored, "ConformalBrain"))["status"] == "folded"


@pytest.mark.parametrize("name", ["m.vtu", "m.vtk"])
def test_slicer_reads_the_same_cells_at_the_same_place(tmp_path, scene, name):
    cb.write_tetrahedra(tmp_path / name, TINY)
    model, storage = map(scene.AddNewNodeByClass, ("vtkMRMLModelNode", "vtkMRMLModelStorageNode"))
    storage.SetFileName(str(tmp_path / name))
    assert storage.ReadData(model)
    loaded = from_grid(model.GetMesh())
    np.testing.assert_array_equal(loaded.points, TINY.points)
    assert sizes(loaded).min() > 0


def test_points_and_faces_beside_the_tetrahedra_are_left_out(tmp_path):
    (tmp_path / "m.vtk").write_text(LEGACY.format(11, "3 0 1 2", 5))
    mesh = cb.read_tetrahedra(tmp_path / "m.vtk")
    assert mesh.cells.tolist() == [[0, 1, 2, 4]] and mesh.cell_data["tag"].tolist() == [9]
    assert mesh.points[3].tolist() == [-1, -1, 0]


def test_what_holds_no_plain_tetrahedra_is_refused_by_name(tmp_path):
    (tmp_path / "mixed.vtk").write_text(LEGACY.format(13, "5 0 1 3 2 4", 14))
    cb.write_surface(tmp_path / "skin.vtk", icosphere(1))
    cb.write_tetrahedra(tmp_path / "cut.vtu", block(4))
    (tmp_path / "cut.vtu").write_bytes((tmp_path / "cut.vtu").read_bytes()[:-400])
    for name, words in (
        ("mixed.vtk", "1 cell of type Pyramid"),
        ("skin.vtk", "no tetrahedra"),
        ("cut.vtu", "damaged"),
    ):
        with pytest.raises(cb.InputError, match=f"{name}.*{words}"):
            cb.read_tetrahedra(tmp_path / name)
    assert isinstance(read_shape(tmp_path / "skin.vtk"), cb.Surface)
    with pytest.raises(cb.InputError, match="cannot hold tetrahedra"):
        cb.write_tetrahedra(tmp_path / "m.stl", BALL)


@pytest.mark.parametrize(("name", "count"), [("hippocampus", 5168), ("striatum", 8741)])
def test_tetrahedra_stored_as_polygons_are_balls(data, name, count):
    found = cb.inspect_tetrahedra(read_shape(data / "tets" / f"{name}.vtk"))
    assert not found.faults and len(found.mesh.cells) == count


@pytest.mark.parametrize("name", ["warp.nrrd", "warp.nii.gz", "warp.mha"])
def test_itk_and_slicer_displace_as_the_field_says(tmp_path, scene, name):
    grid = cb.Image(np.zeros((8, 8, 8)), np.diag([2.0, 2, 2, 1]))
    at = grid.positions(np.moveaxis(np.indices((8, 8, 8)), 0, 3))
    cb.write_displacement(tmp_path / name, grid.with_voxels(0.1 * at + [1, -2, 3]))
    point, expected, lps = np.array([5.0, 7, 9]), [6.5, 5.7, 12.9], np.array([-1, -1, 1])
    itk = sitk.DisplacementFieldTransform(sitk.ReadImage(tmp_path / name, sitk.sitkVectorFloat64))
    np.testing.assert_allclose(itk.TransformPoint(point * lps) * lps, expected, atol=1e-5)
    node = scene.AddNewNodeByClass("vtkMRMLGridTransformNode")
    storage = scene.AddNewNodeByClass("vtkMRMLTransformStorageNode")
    storage.SetFileName(str(tmp_path / name))
    assert storage.ReadData(node)
    found = node.GetTransformFromParent().TransformPoint(point)
    np.testing.assert_allclose(found, expected, atol=1e-4)
