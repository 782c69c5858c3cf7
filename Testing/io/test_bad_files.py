"""A bad file gives one clear line; a failed write leaves nothing behind."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from shapes import potato
from vtkmodules.vtkIOGeometry import vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter

from conformalbrain.base.errors import InputError, MissingLibraryError
from conformalbrain.geometry.image import Image
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.io.files import Staging
from conformalbrain.io.images import read_image, write_image
from conformalbrain.io.markups import Markup, read_markups, write_markups
from conformalbrain.io.surfaces import read_surface, write_surface
from conformalbrain.io.values import read_values, write_values

SURFACE = potato(1)
IMAGE = Image(np.random.default_rng(0).integers(0, 99, (9, 10, 11), np.int16), np.eye(4))
LABELS = np.arange(200) % 2
TABLES = {"a": {0: ("x", (1, 0, 0)), 1: ("y", (0, 1, 0))}}
FORMATS = {
    name: functions
    for names, *functions in [
        (
            "a.vtp a.vtk a.stl a.ply a.obj a.gii a.gii.gz lh.white",
            read_surface,
            lambda path: write_surface(path, SURFACE),
        ),
        (
            "a.nii a.nii.gz a.nrrd a.seg.nrrd a.mha a.mgz a.mgh",
            read_image,
            lambda path: write_image(path, IMAGE),
        ),
        (
            "lh.sulc a.annot v.mgh v.gii",
            read_values,
            lambda path: write_values(path, {"a": LABELS}, label_tables=TABLES),
        ),
        (
            "a.mrk.json",
            read_markups,
            lambda path: write_markups(path, [Markup("a", SURFACE.points)]),
        ),
    ]
    for name in names.split()
}


def assert_refused(read, path, capfd):
    with pytest.raises(InputError) as caught:
        read(path)
    assert path.name in str(caught.value) and "\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_is_refused(tmp_path, name, capfd):
    (read, write), path = FORMATS[name], tmp_path / name
    write(path)
    whole = path.read_bytes()
    for share in (0, 0.002, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.85):
        path.write_bytes(whole[: int(share * len(whole))])
        assert_refused(read, path, capfd)


@pytest.mark.parametrize(
    ("name", "kind", "binary"),
    [
        ("a.vtk", vtkPolyDataWriter, False),
        ("a.vtk", vtkPolyDataWriter, True),
        ("a.stl", vtkSTLWriter, False),
        ("a.ply", vtkPLYWriter, False),
    ],
)
def test_another_programs_mesh_cut_short_is_refused(tmp_path, name, kind, binary, capfd):
    writer, path = kind(), tmp_path / name
    writer.SetInputData(to_polydata(SURFACE))
    writer.SetFileName(str(path))
    writer.SetFileType(2 if binary else 1)
    writer.Write()
    assert len(read_surface(path).faces) == len(SURFACE.faces)
    whole = path.read_bytes()
    for length in range(len(whole) - 7, 0, -len(whole) // 40):
        path.write_bytes(whole[:length])
        assert_refused(read_surface, path, capfd)


@pytest.mark.parametrize("name", FORMATS)
def test_a_missing_mislabelled_or_folder_path_is_refused(tmp_path, name, capfd):
    read, path = FORMATS[name][0], tmp_path / name
    assert_refused(read, path, capfd)
    for other in ("b.nrrd", "b.png", "b.html"):
        if other == "b.nrrd" and read is not read_image:
            write_image(tmp_path / other, IMAGE)
            (tmp_path / other).replace(path)
        else:
            path.write_bytes(
                b"<html>Not found</html>\n" * 30 if "html" in other else bytes(range(256)) * 9
            )
        assert_refused(read, path, capfd)
    path.unlink()
    path.mkdir()
    assert_refused(read, path, capfd)


def test_a_failed_write_leaves_no_file_or_folder(tmp_path):
    (tmp_path / "old.txt").write_text("kept")
    with pytest.raises(InputError, match="No space"), Staging() as staged:
        staged(tmp_path / "old.txt").write_text("lost")
        write_surface(staged(tmp_path / "new/deep/a.vtp"), SURFACE)
        raise OSError(28, "No space left on device")
    with pytest.raises(InputError, match="one column"):
        write_values(tmp_path / "new/lh.sulc", {"a": SURFACE.points})
    with pytest.raises(InputError, match="format"):
        write_surface(tmp_path / "new/a.xyz", SURFACE)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_files_are_staged_in_a_folder_as_open_as_its_neighbours(tmp_path):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    (tmp_path / "plain").mkdir()
    with Staging() as staged:
        aside = staged(tmp_path / "a.txt").parent
        assert aside.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_folder_that_may_not_be_written_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, mode=0o777):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr("os.mkdir", refuse)
        patch.setattr("tempfile._os", SimpleNamespace(**{**vars(os), "name": "nt"}))
        with pytest.raises(InputError, match="Permission denied"), Staging() as staged:
            staged(tmp_path / "a.txt")


@pytest.mark.parametrize("name", FORMATS)
def test_an_impossible_destination_is_refused(tmp_path, name, capfd):
    (tmp_path / "file").write_text("kept")
    (tmp_path / name).mkdir()
    for path in (tmp_path / name, tmp_path / "file" / name, tmp_path / "new" / (name * 80)):
        with pytest.raises(InputError, match="Cannot write"):
            FORMATS[name][1](path)
    assert {path.name for path in tmp_path.iterdir()} == {"file", name}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.gii", "lh.white", "a.mgz", "lh.sulc", "a.annot", "v.mgh"])
def test_missing_nibabel_is_named(tmp_path, name, monkeypatch):
    read, write = FORMATS[name]
    write(tmp_path / name)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    for attempt, path in ((read, tmp_path / name), (write, tmp_path / "new" / name)):
        if attempt is read and ".mg" in name:  # only its writer needs nibabel
            attempt(path)
            continue
        with pytest.raises(MissingLibraryError, match="pip install nibabel"):
            attempt(path)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["a.vtk", "a.vtp"])
def test_a_mesh_cut_within_its_arrays_is_refused(tmp_path, name, capfd):
    values = np.random.default_rng(0).random((len(SURFACE.points), 20))
    write_surface(tmp_path / name, SURFACE.with_point_data({"a": values}))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-900])
    assert_refused(read_surface, tmp_path / name, capfd)


def test_a_freesurfer_surface_cut_within_its_geometry_is_refused(tmp_path, capfd):
    write_surface(tmp_path / "lh.white", SURFACE)
    (tmp_path / "lh.white").write_bytes((tmp_path / "lh.white").read_bytes()[:-30])
    assert_refused(read_surface, tmp_path / "lh.white", capfd)


@pytest.mark.parametrize("name", ["a.mhd", "a.nhdr"])
def test_a_header_whose_voxel_file_is_short_or_missing_is_refused(tmp_path, name, capfd):
    write_image(tmp_path / name, IMAGE)
    (voxels,) = set(tmp_path.iterdir()) - {tmp_path / name}
    voxels.write_bytes(voxels.read_bytes()[:300])
    assert_refused(read_image, tmp_path / name, capfd)
    voxels.unlink()
    assert_refused(read_image, tmp_path / name, capfd)
