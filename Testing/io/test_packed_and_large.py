"""Gzipped and mislabelled files, odd volumes, size limits, and a full disk."""

import gzip
import re
import signal
import struct

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal
from test_bad_files import FORMATS, IMAGE, LABELS, SURFACE

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.geometry.image import select_mask, to_itk
from conformalbrain.geometry.solid.mesh import TetMesh
from conformalbrain.io import limits
from conformalbrain.io.files import Staging
from conformalbrain.io.tetrahedra import read_shape, write_tetrahedra
from conformalbrain.io.transforms import write_displacement
from conformalbrain.io.values import read_values, write_values
from conformalbrain.io.vertex_list import read_region
from conformalbrain.report.pictures import write_png

SOLID = TetMesh(np.r_[SURFACE.points, [[0, 0, 0]]], np.c_[np.full(80, 42), SURFACE.faces])
FIELD = cb.Image(np.random.default_rng(0).random((5, 5, 5, 3)), np.eye(4))


def picture(path):
    with Staging() as staged:
        write_png(staged(path), FIELD.voxels[0])


WRITERS = {name: write for name, (_, write) in FORMATS.items()} | {
    "a.nhdr": FORMATS["a.nrrd"][1],
    "a.mhd": FORMATS["a.nrrd"][1],
    "a.fcsv": FORMATS["a.mrk.json"][1],
    "a.csv": FORMATS["v.mgh"][1],
    "t.vtk": lambda path: write_tetrahedra(path, SOLID),
    "t.vtu": lambda path: write_tetrahedra(path, SOLID),
    "field.nii": lambda path: write_displacement(path, FIELD),
    "field.nrrd": lambda path: write_displacement(path, FIELD),
    "a.png": picture,
}


def packed(path):
    result = path.with_name(path.name + ".GZ")
    result.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return result


@pytest.mark.parametrize("name", ["lh.white", "a.vtk", "a.obj", "a.ply", "a.vtp"])
def test_a_gzipped_surface_is_read(tmp_path, name):
    cb.write_surface(tmp_path / name, SURFACE)
    path = packed(tmp_path / name)
    assert_allclose(read_shape(path).points, SURFACE.points, atol=1e-5)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(cb.InputError, match=rf"{name}\.GZ.*cut short"):
        read_shape(path)


@pytest.mark.parametrize("name", ["lh.sulc", "a.annot", "v.mgh", "a.csv"])
def test_gzipped_values_are_read(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (key,) = read_values(tmp_path / name).arrays
    assert_array_equal(read_values(packed(tmp_path / name)).arrays[key], LABELS)


def test_a_gzipped_label_is_read(tmp_path, capfd):
    (tmp_path / "lh.a.label").write_text("#!ascii label\n1\n2 0 0 0 0\n")
    assert read_region(packed(tmp_path / "lh.a.label"), 3).tolist() == [False, False, True]
    assert main(["inspect", str(tmp_path / "lh.a.label.GZ")]) == 0
    assert "1 vertex" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("written", "named"),
    [
        ("a.nii.gz", "Zoë B.Nii.gz"),
        ("a.nii.gz", "b.nii"),
        ("a.nii", "b.nii.gz"),
        ("a.mgh", "b.mgz"),
        ("a.mgz", "b.mgh"),
        ("a.mgz", "b.mgh.gz"),
    ],
)
def test_a_volume_is_unpacked_as_its_content_says(tmp_path, written, named):
    cb.write_image(tmp_path / written, IMAGE)
    assert_array_equal(
        read_shape((tmp_path / written).replace(tmp_path / named)).voxels, IMAGE.voxels
    )


def test_a_nifti_file_does_not_take_the_voxels_of_its_unpacked_namesake(tmp_path):
    cb.write_image(tmp_path / "a.nii.gz", IMAGE)
    cb.write_image(tmp_path / "a.nii", IMAGE.with_voxels(IMAGE.voxels + 1))
    assert_array_equal(cb.read_image(tmp_path / "a.nii.gz").voxels, IMAGE.voxels)


def test_a_nifti_file_of_vectors_cut_short_is_refused(tmp_path):
    cb.write_image(tmp_path / "a.nii", FIELD)
    (tmp_path / "a.nii").write_bytes((tmp_path / "a.nii").read_bytes()[:-100])
    with pytest.raises(cb.InputError, match="last voxel"):
        cb.read_image(tmp_path / "a.nii")


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.mha"])
def test_one_frame_of_float_labels_is_a_label_map(tmp_path, name):
    floats = IMAGE.with_voxels(IMAGE.voxels.astype(np.float32) + 1e-5)
    if name == "a.nii.gz":
        nib.save(nib.Nifti1Image(floats.voxels[..., None], np.eye(4)), tmp_path / name)
    else:
        sitk.WriteImage(sitk.JoinSeries([to_itk(floats)]), str(tmp_path / name))
    mask = select_mask(cb.read_image(tmp_path / name), [7])
    assert_array_equal(mask.voxels, IMAGE.voxels == 7)
    assert_allclose(mask.affine, np.eye(4))


def test_large_labels_are_kept_or_refused(tmp_path):
    large = np.array([1, 614_454_277])  # of the Allen mouse atlas, and beyond float32
    for name in ("a.mgz", "a.gii", "a.txt"):
        write_values(tmp_path / name, {"a": large})
        assert_array_equal(read_values(tmp_path / name).arrays["a"], large)
    for name in ("b.mgz", "b.gii", "lh.b"):
        with pytest.raises(cb.InputError, match="whole numbers"):
            write_values(tmp_path / name, {"a": large * 7})
    image = IMAGE.with_voxels(IMAGE.voxels * np.int64(2**32))
    with pytest.raises(cb.InputError, match="32 bits"):
        cb.write_image(tmp_path / "c.mgz", image)
    floats = image.with_voxels(image.voxels.astype(float))
    assert_array_equal(select_mask(floats, [7 * 2**32]).voxels, IMAGE.voxels == 7)


@pytest.mark.parametrize(
    ("written", "named", "kind"),
    [
        ("a.nrrd", "b.nii.gz", "NRRD"),
        ("a.nii.gz", "b.mgz", "NIfTI"),
        ("a.mgz", "b.nrrd", "MGH"),
        ("a.vtp", "b.vtk", "VTK XML surface"),
        ("a.vtk", "b.stl", "legacy VTK"),
        ("a.ply", "b.obj", "PLY"),
        ("a.obj", "b.ply", "OBJ"),
        ("a.gii", "b.vtp", "GIFTI"),
        ("lh.white", "b.gii", "FreeSurfer surface"),
    ],
)
def test_a_mislabelled_file_is_called_what_it_is(tmp_path, written, named, kind):
    WRITERS[written](tmp_path / written)
    with pytest.raises(cb.InputError, match=f"{named}.*it is an? {kind}"):
        read_shape((tmp_path / written).replace(tmp_path / named))


def test_a_pointer_to_a_file_that_was_not_fetched_is_named(tmp_path):
    (tmp_path / "a.nii.gz").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(cb.InputError, match="git lfs pull"):
        cb.read_image(tmp_path / "a.nii.gz")


def put(at, form, *numbers):
    new = struct.pack(form, *numbers)
    return lambda content: content[:at] + new + content[at + len(new) :]


def swap(old, new):
    return lambda content: re.sub(old, new, content, count=1, flags=re.DOTALL)


HUGE = {
    "a.nii": put(42, "=3h", 30_000, 30_000, 30_000),
    "a.nrrd": swap(b"9 10 11", b"9000 9000 9000"),
    "a.mha": swap(b"9 10 11", b"9000 9000 9000"),
    "a.mgh": put(4, ">3i", 9000, 9000, 9000),
    "a.vtk": swap(b"POINTS 42", b"POINTS 4000000000"),
    "t.vtk": swap(b"CELLS 80", b"CELLS 4000000000"),
    "a.vtp": swap(rb'Polys="80"', b'Polys="4000000000"'),
    "t.vtu": swap(rb'Cells="80"', b'Cells="4000000000"'),
    "a.ply": swap(b"face 80", b"face 4000000000"),
    "a.gii": swap(b'Dim0="42"', b'Dim0="4000000000"'),
    "lh.white": swap(rb"\n\n....", b"\n\n\x7f\0\0\0"),
    "lh.sulc": put(3, ">i", 2_000_000_000),
    "a.annot": put(0, ">i", 2_000_000_000),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_header_past_the_limit_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(HUGE[name](path.read_bytes()))
    with pytest.raises(cb.InputError, match=r"announces .*the limit is"):
        (FORMATS[name][0] if name in FORMATS else read_shape)(path)


@pytest.mark.parametrize("name", ["a.stl", "a.obj"])
def test_the_limit_is_the_most_that_is_read(tmp_path, name, monkeypatch):
    cb.write_surface(tmp_path / name, SURFACE)
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 80)
    assert len(cb.read_surface(tmp_path / name).faces) == 80
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 79)
    with pytest.raises(cb.InputError, match="the limit is 79"):
        cb.read_surface(tmp_path / name)


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    (tmp_path / "a.txt.gz").write_bytes(gzip.compress(b"1\n" * 5000))
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(cb.InputError, match="which is the limit"):
        read_values(tmp_path / "a.txt.gz")


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_gives_one_line_and_keeps_the_old_file(tmp_path, name, capfd):
    resource = pytest.importorskip("resource")
    WRITERS[name](tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    size, usual = max(map(len, before.values())), resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN  # or the limit would end this process
    for room in (size // 2, size - 1):
        with pytest.raises(cb.InputError, match=r"^Cannot write .*(too large|full)\.$") as caught:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
            try:
                WRITERS[name](tmp_path / name)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert ".conformalbrain-" not in str(caught.value)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert capfd.readouterr() == ("", "")


def test_a_name_that_a_header_cannot_hold_is_refused(tmp_path):
    with pytest.raises(cb.InputError, match="LIST"):
        cb.write_image(tmp_path / "LIST a.mhd", IMAGE)
