"""Surfaces keep their vertex order and their place, as Slicer and nibabel see them."""

import gzip
import json

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapes import potato
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from conformalbrain.base.errors import InputError
from conformalbrain.geometry.surface.mesh import Surface
from conformalbrain.geometry.surface.polydata import from_polydata, get_text, to_polydata
from conformalbrain.io.surfaces import is_surface_file, keeps_arrays, read_surface, write_surface
from conformalbrain.io.vtk_formats import read_mesh

SLICER = ["a.vtp", "a.vtk", "a.stl", "a.ply", "a.obj"]
NAMES = [*SLICER, "a.gii", "a.gii.gz", "a.surf.gii", "lh.white"]
TABLE = {0: ("unknown", (0.0, 0.25, 0.5)), 7: ("précentral <&>", (1.0, 0.5, 0.0))}


@pytest.fixture
def surface():
    shape = potato(1)
    index = np.arange(len(shape.points))
    arrays = {"épaisseur mm": index / 4, "parcel": index % 2 * 7, "source": shape.points}
    cells = {"area": np.arange(len(shape.faces)) / 2}
    return Surface(
        shape.points + np.array([30, -9, 5]), shape.faces, arrays, cells, {"parcel": TABLE}
    )


def assert_same_triangles(found, expected):
    assert_allclose(found.points[found.faces], expected.points[expected.faces], atol=1e-3)


def slicer_reads(scene, path):
    model, storage = map(scene.AddNewNodeByClass, ["vtkMRMLModelNode", "vtkMRMLModelStorageNode"])
    storage.SetFileName(str(path))
    assert storage.ReadData(model)
    return from_polydata(model.GetPolyData())


@pytest.mark.parametrize("spell", [str, str.upper, "Zoë's 脑 data/new/{}".format])
@pytest.mark.parametrize("name", NAMES)
def test_a_surface_survives_a_round_trip(tmp_path, surface, name, spell, capfd):
    path = tmp_path / spell(name)
    write_surface(path, surface)
    found = read_surface(path)
    assert list(path.parent.iterdir()) == [path] and is_surface_file(path)
    assert_same_triangles(found, surface)
    assert len(found.points) == len(surface.points)
    if name != "a.stl":
        assert_array_equal(found.faces, surface.faces)
    assert set(found.point_data) == (set(surface.point_data) if keeps_arrays(path) else set())
    for key, values in found.point_data.items():
        assert_allclose(values, surface.point_data[key], atol=1e-5)
        assert values.dtype.kind == surface.point_data[key].dtype.kind
    assert found.label_tables == ({"parcel": TABLE} if keeps_arrays(path) else {})
    if name in ("a.vtp", "a.vtk"):
        assert_array_equal(found.points, surface.points)
        assert_array_equal(found.cell_data["area"], surface.cell_data["area"])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("evidence", "status"),
    [({"folds": 3}, "folded"), ({"converged": False}, "unconverged"), ({"folds": 0}, "ok")],
)
def test_an_unsound_result_is_marked_in_every_format(tmp_path, surface, name, evidence, status):
    path = tmp_path / name
    write_surface(path, surface, evidence=evidence)
    assert_same_triangles(read_surface(path), surface)
    if name in ("a.stl", "a.ply", "a.obj", "lh.white"):
        for mark in ("folded", "unconverged"):
            assert (mark.upper().encode() in path.read_bytes()[:200]) == (mark == status)
        return
    if ".gii" in name:
        record = json.loads(nib.load(path).meta["ConformalBrain"])
    else:
        record = json.loads(get_text(read_mesh(path)[0], "ConformalBrain"))
    assert (record["format_version"], record["status"], record["evidence"]) == (1, status, evidence)


@pytest.mark.parametrize("name", SLICER)
def test_slicer_shows_our_surface_in_place(tmp_path, scene, surface, name):
    write_surface(tmp_path / name, surface, evidence={"folds": 1})
    assert_same_triangles(slicer_reads(scene, tmp_path / name), surface)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("system", ["RAS", "LPS"])
@pytest.mark.parametrize("name", SLICER)
def test_a_model_saved_by_slicer_is_read_in_place(tmp_path, scene, surface, name, system, binary):
    model, storage = map(scene.AddNewNodeByClass, ["vtkMRMLModelNode", "vtkMRMLModelStorageNode"])
    model.SetAndObservePolyData(to_polydata(Surface(surface.points, surface.faces)))
    storage.SetFileName(str(tmp_path / name))
    storage.SetCoordinateSystem(storage.GetCoordinateSystemFromString(system))
    storage.SetUseCompression(binary)
    assert storage.WriteData(model)
    for space in ("RAS", "LPS"):
        assert_same_triangles(read_surface(tmp_path / name, space=space), surface)


@pytest.mark.parametrize(
    "name",
    [
        "models/genusZeroSurface01.vtk",
        "models/spl_left_putamen.vtk",
        "models/spharm_surf.vtk",
        "holes/peaks.obj",
    ],
)
def test_real_models_lie_where_slicer_puts_them(data, scene, name):
    assert_same_triangles(read_surface(data / name), slicer_reads(scene, data / name))


def test_an_untagged_mesh_is_lps_unless_told_otherwise(tmp_path, surface):
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(to_polydata(surface))
    writer.SetFileName(str(tmp_path / "a.vtp"))
    writer.Write()
    assert_allclose(read_surface(tmp_path / "a.vtp", space="RAS").points, surface.points)
    assert_allclose(read_surface(tmp_path / "a.vtp").points, surface.points * [-1, -1, 1])


@pytest.mark.parametrize(
    "axes", [[[-1, 0, 0], [0, 0, -1], [0, 1, 0]], [[0, 0.6, 0.8], [1, 0, 0], [0, 0.8, -0.6]]]
)
def test_freesurfer_coordinates_follow_their_volume(tmp_path, surface, axes):
    affine = nib.affines.from_matvec(np.transpose(axes) * [1, 2, 0.5], [11, -40, 23])
    header = nib.MGHImage(np.zeros((8, 10, 12), "u1"), affine).header
    volume = {"head": [2, 0, 20], "valid": "1  # volume info valid", "filename": "cras=valid.mgz"}
    volume |= {"volume": [8, 10, 12], "voxelsize": header["delta"], "cras": header["Pxyz_c"]}
    volume |= dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True))
    to_surface = header.get_vox2ras_tkr() @ np.linalg.inv(affine)
    stored = nib.affines.apply_affine(to_surface, surface.points)
    nib.freesurfer.write_geometry(tmp_path / "lh.pial", stored, surface.faces, "test", volume)
    assert_allclose(read_surface(tmp_path / "lh.pial").points, surface.points, atol=1e-4)


def test_nibabel_finds_our_freesurfer_surface_in_scanner_space(tmp_path, surface):
    write_surface(tmp_path / "lh.white", surface)
    points, _, volume = nib.freesurfer.read_geometry(tmp_path / "lh.white", read_metadata=True)
    assert_allclose(points + volume["cras"], surface.points, atol=1e-4)


def test_real_freesurfer_and_gifti_surfaces_agree_with_nibabel(data, fsaverage5):
    path = data / "subject1/lh.white"
    points, _, volume = nib.freesurfer.read_geometry(path, read_metadata=True)
    assert_allclose(read_surface(path).points, points + volume["cras"], atol=1e-3)
    for path in (data / "s1/lh.white.gii", fsaverage5 / "white_left.gii.gz"):
        assert_allclose(read_surface(path).points, nib.load(path).agg_data("pointset"), atol=1e-3)


def test_gifti_compression_is_told_from_the_content(tmp_path, surface):
    write_surface(tmp_path / "a.gii", surface)
    (tmp_path / "b.gii").write_bytes(gzip.compress((tmp_path / "a.gii").read_bytes()))
    assert_same_triangles(read_surface(tmp_path / "b.gii"), surface)


def test_a_textured_obj_keeps_its_vertex_order(tmp_path):
    text = "v 0 0 0\r\nv 1 0 0\r\nv 1 1 0\r\nv 0 1 0\r\nvt 0 0\r\nf 3/1 4/1 \\\r\n-4/1 2/1\r\n"
    (tmp_path / "a.obj").write_bytes(text.encode("utf-16"))
    found = read_surface(tmp_path / "a.obj", space="RAS")
    assert found.faces.tolist() == [[2, 3, 0], [2, 0, 1]]


@pytest.mark.parametrize("name", ["hippocampus.vtk", "cube.vtk"])
def test_tetrahedra_stored_as_polygons_are_refused(data, name):
    with pytest.raises(InputError, match="tetrahedra, not a surface"):
        read_surface(data / "tets" / name)


def test_contours_are_read_without_faces_for_inspection_to_refuse(data):
    found = read_surface(data / "models/contours_only.vtp")
    assert not len(found.faces) and [change.kind for change in found.conversions] == ["lines"]


@pytest.mark.parametrize(("space", "offset"), [("unknown", [5, -18, 2]), ("scanner", [0, 0, 0])])
def test_a_gifti_offset_applies_only_where_no_space_is_named(tmp_path, surface, space, offset):
    meta = {"VolGeomC_R": "5", "VolGeomC_A": "-18", "VolGeomC_S": "2"}
    system = nib.gifti.GiftiCoordSystem(nib.nifti1.xform_codes.code[space], 0)
    arrays = [
        nib.gifti.GiftiDataArray(
            surface.points.astype("f4"), "pointset", coordsys=system, meta=meta
        ),
        nib.gifti.GiftiDataArray(surface.faces.astype("i4"), "triangle"),
    ]
    nib.save(nib.GiftiImage(darrays=arrays), tmp_path / "a.gii")
    assert_allclose(read_surface(tmp_path / "a.gii").points, surface.points + offset, atol=1e-4)


def test_of_several_gifti_matrices_the_one_to_scanner_space_is_applied(tmp_path):
    def matrix(space, shift):
        return (
            "<CoordinateSystemTransformMatrix><DataSpace>NIFTI_XFORM_UNKNOWN</DataSpace>"
            f"<TransformedSpace><![CDATA[NIFTI_XFORM_{space}]]></TransformedSpace><MatrixData>"
            f"1 0 0 {shift}\n0 1 0 0\n0 0 1 0\n0 0 0 1</MatrixData>"
            "</CoordinateSystemTransformMatrix>"
        )

    path = tmp_path / "a.gii"
    write_surface(path, Surface(np.eye(3), np.array([[0, 1, 2]])))
    before, _, rest = path.read_text().partition("<CoordinateSystemTransformMatrix>")
    after = rest.partition("</CoordinateSystemTransformMatrix>")[2]
    path.write_text(before + matrix("SCANNER_ANAT", 5) + matrix("TALAIRACH", 9) + after)
    assert read_surface(path).points[:, 0].tolist() == [6, 5, 5]
