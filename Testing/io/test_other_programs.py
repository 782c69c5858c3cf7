"""Files as other programs write them are read rightly, and every guess is said."""

import gzip
import json
import struct
from pathlib import Path

import nibabel as nb
import numpy as np
import pytest
import SimpleITK as sitk
from disks import POTATO
from nibabel.gifti import GiftiDataArray, GiftiImage
from numpy.testing import assert_allclose, assert_array_equal

import conformalbrain as cb
from conformalbrain.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROBE = POTATO.with_points(POTATO.points / np.abs(POTATO.points).max() * 12 + [6, -4, 1])
COUNT = len(PROBE.points)
AFFINE = np.array([[0, 2.0, 0, -23], [-2, 0, 0, 23], [0, 0, 2, -19], [0, 0, 0, 1]])
GRID = nb.affines.apply_affine(AFFINE, np.moveaxis(np.indices((24, 24, 20)), 0, 3))
SCAN = (1000 + GRID @ [8, 5, 11]).astype(np.float32)
CLEAN = 1000 + PROBE.points @ [8, 5, 11]
VALUES = np.arange(COUNT, dtype=np.float32)


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    cb.write_surface("probe.vtp", PROBE)
    nb.save(nb.Nifti1Image(SCAN, AFFINE), "clean.nii")

    def command(words, status=0):
        capfd.readouterr()
        assert main([*words.split(), "--json"]) == status
        printed = capfd.readouterr()
        return {"notes": [], **json.loads(printed.out), "summary": printed.err}

    return command


def said(evidence, key, *words):
    lines = [line for line in evidence[key] if all(word in line for word in words)]
    return len(lines) == 1 and lines[0] in evidence["summary"]


def write_obj(name, points, comment=""):
    lines = [f"v {x} {y} {z}" for x, y, z in points]
    lines += [f"f {a} {b} {c}" for a, b, c in PROBE.faces + 1]
    Path(name).write_text("\n".join([comment, *lines, ""]))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "written", "named"),
    [
        (nb.Nifti2Image, "a.nii.gz", "a.nii.gz"),
        (nb.Nifti1Pair, "a.hdr", "a.hdr"),
        (nb.Nifti1Pair, "A.HDR", "A.IMG"),
        (nb.Nifti2Pair, "a.img.gz", "a.img.gz"),
    ],
)
def test_nifti_2_and_pairs_are_read_in_either_byte_order(kind, written, named, order):
    nb.save(kind(SCAN, AFFINE, kind.header_class(endianness=order)), written)
    image = cb.read_image(named)
    assert_array_equal(image.voxels, SCAN)
    assert_allclose(image.affine, AFFINE, atol=1e-5)


def test_half_a_pair_is_refused_by_the_name_of_the_other():
    nb.save(nb.Nifti1Pair(SCAN, AFFINE), "a.hdr")
    Path("a.img").unlink()
    with pytest.raises(cb.InputError, match=r"a\.img is not beside it"):
        cb.read_image("a.hdr")


@pytest.mark.parametrize("orient", range(6))
def test_analyze_lies_where_itk_puts_it_with_a_warning(run, orient):
    image = nb.AnalyzeImage(SCAN, np.diag([2, 3, 4, 1]))
    image.header["orient"] = bytes([orient])
    nb.save(image, "a.hdr")
    assert said(run("inspect a.hdr"), "warnings", "left from right")
    sitk.WriteImage(sitk.ReadImage("a.hdr"), "a.nrrd")
    with pytest.warns(UserWarning, match="Analyze"):
        assert_allclose(cb.read_image("a.img").affine, cb.read_image("a.nrrd").affine)


@pytest.mark.parametrize("frames", [(1, 2), (2, 1), (2, 3)])
def test_further_axes_become_columns(run, frames):
    steps = np.arange(np.prod(frames), dtype="f4")
    nb.save(
        nb.Nifti1Image(SCAN[..., None, None] + steps.reshape(frames, order="F"), AFFINE), "a.nii"
    )
    assert run("sample a.nii probe.vtp -o o.txt")["verdict"] == "pass"
    assert_allclose(np.loadtxt("o.txt"), CLEAN[:, None] + steps, atol=1e-3)


@pytest.mark.parametrize(("stored", "top"), [("u1", 53), ("i2", 2035)])
def test_scaled_labels_become_whole_again_and_a_scaled_scan_does_not(stored, top):
    labels = np.select([SCAN > 1200, SCAN > 1000, SCAN > 900], [top, 17, 2], 0).astype("f4")
    for name, voxels in (("labels.nii", labels), ("scan.nii", SCAN / 37)):
        nb.save(nb.Nifti1Image(voxels, AFFINE, dtype=stored), name)
    assert np.abs(nb.load("labels.nii").get_fdata() - labels).max() > 1e-3
    assert_array_equal(cb.read_image("labels.nii").voxels, labels)
    assert_allclose(cb.read_image("scan.nii").voxels, nb.load("scan.nii").get_fdata(), atol=1e-4)


def test_nan_voxels_are_left_out_with_a_warning(run):
    nb.save(nb.Nifti1Image(np.where(GRID[..., 0] > 7, np.nan, SCAN), AFFINE), "a.nii")
    assert said(run("sample a.nii probe.vtp -o o.txt"), "warnings", "NaN voxels")
    found = np.loadtxt("o.txt")
    assert_array_equal(np.isnan(found), PROBE.points[:, 0] > 9)
    assert np.nanmax(np.abs(found - CLEAN)) <= 2 * 8  # one voxel along R


@pytest.mark.parametrize(("code", "used"), [("aligned", "qform"), ("scanner", "sform")])
def test_matrices_that_differ_are_named_with_their_distance(run, code, used):
    image = nb.Nifti1Image(SCAN, None)
    image.set_sform(AFFINE, code)
    image.set_qform(nb.affines.from_matvec(np.eye(3), [6, 0, 0]) @ AFFINE, "scanner")
    nb.save(image, "a.nii")
    assert said(run("sample a.nii probe.vtp -o o.txt"), "warnings", "6 mm", f"The {used} was used")
    assert_allclose(np.loadtxt("o.txt"), CLEAN - 48 * (used == "qform"), atol=1e-3)


def test_a_nifti_in_metres_or_without_a_matrix_says_so(run):
    image = nb.Nifti1Image(SCAN, np.diag([1e-3, 1e-3, 1e-3, 1]) @ AFFINE)
    image.header.set_xyzt_units("meter")
    nb.save(image, "metres.nii")
    assert said(run("sample metres.nii probe.vtp -o o.txt"), "warnings", "metres")
    assert_allclose(np.loadtxt("o.txt"), CLEAN, atol=1e-2)
    nb.save(nb.Nifti1Image(SCAN, None), "bare.nii")
    assert said(run("inspect bare.nii"), "warnings", "neither qform nor sform")


@pytest.mark.parametrize("flag", [-1, 0])
def test_an_mgh_without_geometry_lies_on_the_coronal_grid(run, flag):
    content = bytearray(nb.MGHImage(SCAN, AFFINE).to_bytes())
    content[28:90] = struct.pack(">h", flag) + bytes(60)
    Path("a.mgz").write_bytes(gzip.compress(content))
    assert said(run("inspect a.mgz"), "warnings", "states no placement")
    with pytest.warns(UserWarning, match="coronal"):
        assert nb.aff2axcodes(cb.read_image("a.mgz").affine) == ("L", "I", "A")


def test_an_added_c_ras_is_a_warning_beside_a_scan_and_a_note_alone(run):
    offset = {"VolGeomC_R": "12.5", "VolGeomC_A": "-20", "VolGeomC_S": "31"}
    points = GiftiDataArray((PROBE.points - [12.5, -20, 31]).astype("f4"), "pointset", meta=offset)
    faces = GiftiDataArray(PROBE.faces.astype("i4"), "triangle")
    nb.save(GiftiImage(darrays=[points, faces]), "a.gii")
    assert said(run("sample clean.nii a.gii -o o.txt"), "warnings", "c_ras (12.5, -20, 31)")
    assert_allclose(np.loadtxt("o.txt"), CLEAN, atol=1e-3)
    alone = run("inspect a.gii")
    assert said(alone, "notes", "c_ras (12.5, -20, 31)")
    assert not alone["warnings"]


def test_lps_is_a_guess_until_the_user_or_a_tag_states_it(run):
    write_obj("a.obj", PROBE.points)
    assert said(run("sample clean.nii a.obj -o o.txt"), "warnings", "LPS", "--space RAS")
    assert said(run("inspect a.obj"), "notes", "LPS was assumed")
    for words in ("a.obj --space LPS", "probe.vtp", "a.obj --space RAS"):
        found = run(f"sample clean.nii {words} -o o.txt")
        assert found["warnings"] == found["notes"] == []
    assert_allclose(np.loadtxt("o.txt"), CLEAN, atol=1e-3)


@pytest.mark.parametrize(
    ("comment", "factor", "flag"),
    [
        ("coordinates are measured in units, where 1 unit = 1000.000000 mm", 1000, ""),
        ("1 unit = 2.54 cm", 25.4, ""),
        ("1 unit = 1000 mm", 1000, "--unit m"),
        ("Units: meters", 1000, ""),
        ("This file uses centimeters as units for non-parametric coordinates.", 1, "--unit mm"),
    ],
)
def test_a_unit_comment_is_obeyed_unless_the_user_gives_a_unit(run, comment, factor, flag):
    write_obj("a.obj", PROBE.points / factor, f"# SPACE=RAS\n# {comment}")
    assert "comment" in run(f"sample clean.nii a.obj -o o.txt {flag}")["summary"]
    assert_allclose(np.loadtxt("o.txt"), CLEAN, atol=1e-3)


def test_every_array_of_a_legacy_file_is_read():
    sections = "".join(f"SCALARS {name} float\nLOOKUP_TABLE default\n1 2 3\n" for name in "abc")
    sections += "".join(f"VECTORS {name} float\n{'1 ' * 9}\n" for name in "de")
    sections += "".join(f"FIELD {name} 1\n{name} 1 3 int\n1 2 3\n" for name in "fg")
    Path("a.vtk").write_text(
        "# vtk DataFile Version 3.0\nthree\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n"
        f"0 0 0 1 0 0 0 1 0\nPOLYGONS 1 4\n3 0 1 2\nPOINT_DATA 3\n{sections}"
    )
    assert sorted(cb.read_surface("a.vtk").point_data) == [*"abcdefg"]


def test_a_point_of_unknown_status_is_kept_with_a_warning(run):
    statuses = ["defined", "Defined", "placed", "undefined"]
    points = [{"position": [k, 0, 0], "positionStatus": each} for k, each in enumerate(statuses)]
    Path("a.mrk.json").write_text(json.dumps({"markups": [{"controlPoints": points}]}))
    found = run("inspect a.mrk.json")
    assert found["points"] == 3
    assert said(found, "warnings", "'placed'")
    assert said(found, "notes", "not placed")


@pytest.mark.parametrize(("name", "pack"), [("a.gii", bytes), ("a.gii.gz", gzip.compress)])
def test_external_data_are_found_behind_a_long_table(name, pack):
    labels = "".join(f'<Label Key="{k}">parcel_{k}</Label>' for k in range(900))
    Path("data").mkdir()
    Path("data", name).write_bytes(
        pack(
            f'<?xml version="1.0"?><GIFTI Version="1.0"><LabelTable>{labels}</LabelTable>'
            f'<DataArray Intent="NIFTI_INTENT_LABEL" DataType="NIFTI_TYPE_INT32" Dim0="{COUNT}" '
            'Dimensionality="1" ExternalFileName="a.dat" Encoding="ExternalFileBinary" '
            'Endian="BigEndian" ExternalFileOffset="4"><Data/></DataArray></GIFTI>'.encode()
        )
    )
    with pytest.raises(cb.InputError, match=r"'a\.dat', which is not beside it"):
        cb.read_values(Path("data", name))
    Path("data/a.dat").write_bytes(bytes(4) + VALUES.astype(">i4").tobytes())
    assert_array_equal(cb.read_values(Path("data", name)).arrays["a"], VALUES)


def test_rows_are_taken_for_columns():
    nb.save(GiftiImage(darrays=[GiftiDataArray(VALUES[None])]), "a.gii")
    np.savetxt("b.txt", [VALUES])
    np.savetxt("c.csv", [VALUES, -VALUES], delimiter=",")
    for name, expected in (("a.gii", VALUES), ("b.txt", VALUES), ("c.csv", np.c_[VALUES, -VALUES])):
        assert_array_equal(cb.attach_values(PROBE, name).point_data[name[0]], expected)


def test_values_without_the_medial_wall_go_to_the_masks_vertices(run):
    cortex = PROBE.points[:, 0] < 9
    cb.write_values("mask.gii", {"mask": cortex})
    np.savetxt("whole.txt", CLEAN)
    np.savetxt("part.txt", CLEAN[cortex])
    listed = GiftiDataArray(np.flatnonzero(cortex).astype("i4"), "node index")
    nb.save(GiftiImage(darrays=[listed, GiftiDataArray(CLEAN[cortex].astype("f4"))]), "part.gii")
    assert "medial wall" in run("smooth probe.vtp --data part.txt -o o.txt", status=2)["error"]
    found = []
    for name in ("whole.txt", "part.txt", "part.gii"):
        run(f"smooth probe.vtp --data {name} --mask mask.gii --fwhm 3 -o o.txt")
        found.append(np.loadtxt("o.txt"))
    assert_allclose(found[1:], [found[0]] * 2, atol=1e-3)


def test_a_total_is_skipped_but_sorted_vertices_are_refused():
    rows = "".join(f"{k},{k / 2}\n" for k in range(4))
    Path("a.csv").write_text(f"Areas of the left side\n\nvertex,area\n{rows}Total,3.0\nMean,0.75\n")
    with pytest.warns(UserWarning, match="sums up the others"):
        assert_array_equal(cb.read_values("a.csv").arrays["a"][:, 1], [0, 0.5, 1, 1.5])
    Path("a.csv").write_text("vertex,area\n2,0.5\n0,1.5\n1,2.5\n")
    with pytest.raises(cb.InputError, match="out of order"):
        cb.read_values("a.csv")


def test_values_of_the_other_side_and_an_inflated_surface_are_doubted(run):
    cb.write_surface("lh.white", PROBE)
    cb.write_surface("lh.inflated.gii", PROBE)
    cb.write_values("rh.thickness", {"thickness": CLEAN})
    assert said(run("smooth lh.white --data rh.thickness -o o.txt"), "warnings", "CortexRight")
    assert said(run("sample clean.nii lh.inflated.gii -o o.txt"), "warnings", "not the anatomy")
