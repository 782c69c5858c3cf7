"""A DICOM series is placed by its slices' positions, or refused by cause."""

import json
import shutil

import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.io import limits

VOXELS = np.random.default_rng(0).integers(0, 200, (7, 6, 5)).astype(np.int16)
AXES = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix().T  # rows, in LPS
CORNER, SPACING = np.array([10.0, -20, 30]), np.array([0.8, 1.1, 2.5])
AFFINE = np.eye(4)
AFFINE[:3] = np.c_[AXES.T * SPACING, CORNER] * [[-1], [-1], [1]]


def write_series(folder, voxels=VOXELS, places=None, series=1, lean=0.0, tags=lambda k: {}):
    """Slice k lies `places[k]` steps along the normal. Names and numbers run the other way."""
    folder.mkdir(parents=True, exist_ok=True)
    files = []
    for k, place in enumerate(range(voxels.shape[2]) if places is None else places):
        plane = sitk.GetImageFromArray(voxels[:, :, k].T)
        plane.SetSpacing(SPACING[:2].tolist())
        position = CORNER + place * SPACING[2] * (AXES[2] + lean * AXES[1])
        fields = {
            "0008|0016": "1.2.840.10008.5.1.4.1.1.2",
            "0008|0060": "CT",
            "0008|103e": f"scan {series}",
            "0020|000e": f"1.2.3.{series}",
            "0020|0011": series,
            "0020|0013": 99 - k,
            "0020|0032": "\\".join(f"{x:.4f}" for x in position),
            "0020|0037": "\\".join(f"{x:.6f}" for x in AXES[:2].ravel()),
            **tags(k),
        }
        for tag, value in fields.items():
            plane.SetMetaData(tag, str(value))
        files.append(folder / f"IM{series}{99 - k}")
        writer = sitk.ImageFileWriter()
        writer.KeepOriginalImageUIDOn()
        writer.SetImageIO("GDCMImageIO")
        writer.SetFileName(str(files[-1]))
        writer.Execute(plane)
    return files


def assert_is_the_volume(path, voxels=VOXELS):
    image = cb.read_image(path)
    assert_array_equal(image.voxels, voxels)
    assert_allclose(image.affine, AFFINE, atol=1e-3)


def test_an_oblique_series_is_read_from_its_folder_a_file_or_a_folder_above(tmp_path):
    files = write_series(tmp_path / "Zoë's scan" / "1")
    for path in (files[0].parent, files[2], tmp_path):
        assert_is_the_volume(path)


def test_the_series_lies_where_itk_puts_it(tmp_path):
    write_series(tmp_path / "a", places=[4, 3, 2, 1, 0])
    names = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path / "a"))
    sitk.WriteImage(sitk.ReadImage(names), str(tmp_path / "a.nrrd"))
    assert_is_the_volume(tmp_path / "a.nrrd", VOXELS[..., ::-1])
    assert_is_the_volume(tmp_path / "a", VOXELS[..., ::-1])


def test_each_slice_has_its_own_rescaling(tmp_path):
    slopes = np.array([1, 1, 0.5, 2, 0.25])
    values = VOXELS * slopes - 1000
    stored = {"0028|0100": 16, "0028|0101": 16, "0028|0102": 15, "0028|0103": 1, "0028|1052": -1000}
    write_series(tmp_path, values, tags=lambda k: {**stored, "0028|1053": slopes[k]})
    assert_is_the_volume(tmp_path, values)


def test_other_files_and_copies_of_a_slice_are_passed_over(tmp_path):
    files = write_series(tmp_path)
    (tmp_path / "notes.txt").write_text("T1")
    (tmp_path / "._IM199.dcm").write_bytes(bytes(200))
    shutil.copy(files[1], tmp_path / "IM198 copy")
    assert_is_the_volume(tmp_path)


def test_one_of_several_series_is_chosen_by_a_file(tmp_path):
    write_series(tmp_path)
    other = write_series(tmp_path, VOXELS + 1, series=2)
    with pytest.raises(cb.InputError, match=r"2 DICOM series.*'scan 2', 5 files such as IM295"):
        cb.read_image(tmp_path)
    assert_is_the_volume(other[0], VOXELS + 1)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"places": [0, 1, 2, 4, 5]}, "missing.* 2.5 to 5 mm"),
        ({"places": [0, 0, 1, 1]}, "4 images lie at 2 positions"),
        ({"places": [0]}, "one slice"),
        ({"places": []}, "without DICOM images"),
        ({"lean": np.tan(np.radians(12))}, "gantry tilt of 12 degrees"),
        ({"tags": lambda k: {"0020|0037": r"1\0\0\0\1\0"} if k == 3 else {}}, "orientation"),
        ({"tags": lambda k: {"0008|0008": r"ORIGINAL\PRIMARY\M\MOSAIC"}}, "mosaic"),
    ],
)
def test_a_series_that_is_no_even_stack_is_refused_by_cause(tmp_path, fault, cause):
    write_series(tmp_path, **fault)
    with pytest.raises(cb.InputError, match=cause):
        cb.read_image(tmp_path)


@pytest.mark.parametrize("length", [0, 100, 150, 500, -20])
def test_a_last_slice_cut_short_is_named(tmp_path, length, capfd):
    last = write_series(tmp_path)[-1]
    last.write_bytes(last.read_bytes()[:length])
    with pytest.raises(cb.InputError, match=f"{last.name} is damaged"):
        cb.read_image(tmp_path)
    assert capfd.readouterr() == ("", "")


def test_a_series_is_held_to_the_size_limit(tmp_path, monkeypatch):
    write_series(tmp_path)
    monkeypatch.setattr(limits, "MAX_VOXELS", VOXELS.size - 1)
    with pytest.raises(cb.InputError, match="7 x 6 x 5 voxels"):
        cb.read_image(tmp_path)


def test_the_commands_take_a_series_as_they_take_its_volume(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    block = np.pad(np.ones((8, 7, 4), np.int16), 2)
    write_series(tmp_path / "scan", block)
    cb.write_image("scan.nrrd", cb.Image(block, AFFINE))
    found = []
    for volume in ("scan.nrrd", "scan", "scan/IM195"):
        assert main(["surface", volume, "-o", "a.vtp"]) == 0
        assert main(["sample", volume, "a.vtp", "-o", "a.txt"]) == 0
        found.append(np.c_[cb.read_surface("a.vtp").points, np.loadtxt("a.txt")])
        capfd.readouterr()
        assert main(["inspect", volume, "--json"]) == 0
        assert json.loads(capfd.readouterr().out)["voxels"] == block.sum()
    assert_allclose(found[1:], [found[0]] * 2, atol=1e-2)
