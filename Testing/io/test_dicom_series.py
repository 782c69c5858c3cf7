"""A DICOM series is placed by its slices' positions, or refused by cause."""

import gzip
import json
import os
import shutil
import zlib
from dataclasses import replace

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from enhanced import save, write_enhanced
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.cli.parser import parse_template
from conformalbrain.cohort.steps import plan_all
from conformalbrain.cohort.subjects import find_subjects
from conformalbrain.io import limits
from conformalbrain.jobs.declaration import Outcome
from conformalbrain.jobs.on_files import run_on_files
from conformalbrain.jobs.segment import SEGMENT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VOXELS = np.random.default_rng(0).integers(0, 200, (7, 6, 5)).astype(np.int16)
AXES = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix().T  # rows, in LPS
CORNER, SPACING = np.array([10.0, -20, 30]), np.array([0.8, 1.1, 2.5])
AFFINE = np.eye(4)
AFFINE[:3] = np.c_[AXES.T * SPACING, CORNER] * [[-1], [-1], [1]]


def write_series(
    folder, voxels=VOXELS, places=None, series=1, lean=0.0, tags=lambda k: {}, compressor=""
):
    """Slice k lies `places[k]` steps along the normal. Names and numbers run the other way."""
    folder.mkdir(parents=True, exist_ok=True)
    files = []
    test = zlib.crc32(os.environ["PYTEST_CURRENT_TEST"].encode())  # their folders are neighbours
    count = voxels.shape[2] if places is None else len(places)
    for k, place in enumerate(range(voxels.shape[2]) if places is None else places):
        plane = sitk.GetImageFromArray(voxels[:, :, k].T)
        plane.SetSpacing(SPACING[:2].tolist())
        position = CORNER + place * SPACING[2] * (AXES[2] + lean * AXES[1])
        fields = {
            "0008|0016": "1.2.840.10008.5.1.4.1.1.2",
            "0008|0060": "CT",
            "0008|103e": f"scan {series}",
            "0020|000e": f"1.2.{test}.{series}",
            "0020|0011": series,
            "0020|0013": count - k,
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
        writer.SetUseCompression(bool(compressor))
        writer.SetCompressor(compressor)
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
        ({"places": [0, 0, 1]}, "3 images lie at 2 positions"),
        ({"places": [0, 0, 1, 1], "tags": lambda k: {"0020|0013": 1}}, "different images"),
        ({"places": [0, 1, 2, 500]}, "too far apart"),
        ({"places": [0]}, "one slice"),
        ({"places": []}, "without DICOM images"),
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


def ramp(lps):
    return 1000 + lps @ [8.0, 5, 11]


@pytest.mark.parametrize(
    ("places", "lean", "said"),
    [
        (range(5), np.tan(np.radians(12)), "tilt of 12 degrees"),
        ([0, 1, 2, 4, 6], 0, "2.5 to 5 mm. They were resampled to 2.5 mm"),
        ([0, 0.7, 1.4, 3, 4.6], -0.1, "resampled"),
    ],
)
def test_a_tilted_or_uneven_series_is_resampled_in_place(tmp_path, places, lean, said):
    i, j, k = np.meshgrid(range(7), range(6), places, indexing="ij")
    along = np.stack([i, j, k], axis=-1) * SPACING
    lps = CORNER + along @ AXES + along[..., 2:] * lean * AXES[1]
    write_series(tmp_path, ramp(lps).round().astype(np.int16), places, lean=lean)
    with pytest.warns(UserWarning, match=said):
        image = cb.read_image(tmp_path)
    known = np.isfinite(image.voxels)
    assert known.sum() >= 7 * 5 * 5
    expected = ramp(image.positions(np.argwhere(known)) * [-1, -1, 1])
    assert_allclose(image.voxels[known], expected, atol=0.51)


def test_a_slice_lost_inside_is_refused_and_one_lost_at_an_end_is_doubted(tmp_path):
    files = write_series(tmp_path / "a")
    files[2].unlink()
    with pytest.raises(cb.InputError, match=r"slices are missing.* 2.5 to 5 mm"):
        cb.read_image(tmp_path / "a")
    write_series(tmp_path / "b", series=2)[-1].unlink()
    with pytest.warns(UserWarning, match="numbered from 2"):
        cb.read_image(tmp_path / "b")
    files = write_series(tmp_path / "c", series=3, tags=lambda k: {"0020|1002": 5})
    assert_is_the_volume(tmp_path / "c")
    files[0].unlink()
    with pytest.warns(UserWarning, match="announce 5 images and it has 4"):
        cb.read_image(tmp_path / "c")


@pytest.mark.parametrize("syntax", ["ImplicitVRLittleEndian", "ExplicitVRLittleEndian"])
def test_fewer_slices_than_the_scanner_announces_are_doubted(tmp_path, syntax):
    files = write_series(tmp_path)
    for file in files:
        dataset = pydicom.dcmread(file)
        dataset.ImageType = ["ORIGINAL", "PRIMARY"]
        dataset.private_block(0x2001, "Philips Imaging DD 001", create=True).add_new(0x18, "SL", 5)
        dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
        save(dataset, file)
    assert_is_the_volume(tmp_path)
    files[0].unlink()
    with pytest.warns(UserWarning, match="announce 5 slices and it has 4"):
        cb.read_image(tmp_path)


def test_a_series_over_several_folders_is_read_whole_or_the_others_are_named(tmp_path):
    files = write_series(tmp_path / "disc1")
    more = tmp_path / "disc1" / "more"
    more.mkdir()
    for file in files[:2]:
        file.rename(more / file.name)
    for path in (tmp_path / "disc1", files[3]):
        assert_is_the_volume(path)
    more.rename(tmp_path / "disc2")
    assert_is_the_volume(tmp_path)
    for path in (tmp_path / "disc1", files[3]):
        with pytest.warns(UserWarning, match="disc2 has 2 more slices"):
            cb.read_image(path)


def test_echoes_make_a_fourth_axis_and_the_phase_is_set_apart(tmp_path):
    def tags(echo, part):
        kind = {"0008|0016": "1.2.840.10008.5.1.4.1.1.4", "0008|0060": "MR", "0018|0081": echo}
        return lambda k: {**kind, "0008|0008": f"ORIGINAL\\PRIMARY\\{part}"}

    write_series(tmp_path / "a", VOXELS + 1, tags=tags(9, "M"))
    write_series(tmp_path / "b", VOXELS, tags=tags(4, "M"))
    write_series(tmp_path / "c", VOXELS + 2, tags=tags(4, "P"))
    assert_is_the_volume(tmp_path, np.stack([VOXELS, VOXELS + 1], axis=3))
    assert_array_equal(cb.read_image(tmp_path, series="1-phase").voxels, VOXELS + 2)


@pytest.mark.parametrize("compressor", ["JPEG", "JPEG2000"])
def test_compressed_slices_are_read(tmp_path, compressor):
    voxels = np.tile(VOXELS, (6, 6, 1))
    files = write_series(tmp_path, voxels, compressor=compressor)
    assert pydicom.dcmread(files[0]).file_meta.TransferSyntaxUID.is_compressed
    assert_is_the_volume(tmp_path, voxels)


@pytest.mark.parametrize("syntax", ["ExplicitVRLittleEndian", "RLELossless", "JPEG2000Lossless"])
def test_each_frame_of_an_enhanced_file_has_its_own_place_and_scale(tmp_path, syntax):
    order = [3, 0, 4, 1, 2]
    positions = CORNER + np.outer(order, SPACING[2] * AXES[2])
    slopes = np.array([1, 0.5, 2, 0.25, 3])
    stored = np.tile(VOXELS, (6, 6, 1))
    file = tmp_path / "scan.dcm"
    write_enhanced(file, stored.T[order], positions, AXES, SPACING, slopes[order], syntax)
    assert_is_the_volume(file, stored * slopes - 10)


STUDY = {
    1: ("AAHead_Scout", "3D"),
    2: ("t1_se_tra", "2D"),
    3: ("T1 MPRAGE pre-contrast", "3D"),
    4: ("t2_space_flair", "3D"),
    5: ("T1 MPRAGE +C", "3D"),
    6: ("t1_mprage_post_gd", "3D"),
}


def test_segment_takes_the_one_plain_t1_of_a_study_or_lists_the_series(tmp_path):
    def add(number, name, kind):
        tags = {"0008|0016": "1.2.840.10008.5.1.4.1.1.4", "0008|0060": "MR"}
        tags |= {"0008|103e": name, "0018|0023": kind}
        write_series(tmp_path / "study" / name, VOXELS + number, None, number, tags=lambda k: tags)

    def read(**more):
        def report(t1, **_):
            return Outcome(cb.Result(measured={"number": (t1.voxels - VOXELS).max()}))

        job = replace(SEGMENT, compute=report, outputs=())
        return run_on_files(job, {"t1": str(tmp_path / "study"), **more}, print, print)

    for number, each in STUDY.items():
        add(number, *each)
    assert read().measured["number"] == 3
    assert "series 3 'T1 MPRAGE pre-contrast' was read" in str(read())
    assert read(series="5").measured["number"] == 5
    assert read(series="T1_SE_TRA").measured["number"] == 2
    with pytest.raises(cb.InputError, match="none of them fit '9'"):
        read(series="9")
    add(7, "Sag BRAVO", "3D")
    with pytest.raises(cb.InputError, match=r"2 of them are plain.*series 7 'Sag BRAVO'.*--series"):
        read()


def test_gzipped_slices_are_read_and_a_cut_one_is_refused(tmp_path):
    for file in write_series(tmp_path):
        last = file.with_suffix(".dcm.gz")
        last.write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    assert_is_the_volume(tmp_path)
    assert_is_the_volume(last)
    last.write_bytes(last.read_bytes()[:-40])
    with pytest.raises(cb.InputError, match="damaged"):
        cb.read_image(tmp_path)


def edit_series(folder, change):
    for file in write_series(folder):
        dataset = pydicom.dcmread(file)
        change(dataset)
        dataset.save_as(file)


def test_a_modality_lookup_table_is_applied(tmp_path):
    def change(dataset):
        table = pydicom.Dataset()
        table.add_new("LUTDescriptor", "US", [200, 0, 16])
        table.add_new("LUTData", "US", [k * k for k in range(200)])
        dataset.ModalityLUTSequence = [table]

    edit_series(tmp_path, change)
    assert_is_the_volume(tmp_path, VOXELS.astype(int) ** 2)


def test_pixels_stored_as_floats_are_read(tmp_path):
    def change(dataset):
        dataset.FloatPixelData = (dataset.pixel_array / 4).astype("<f4").tobytes()
        dataset.BitsAllocated = 32
        del dataset.PixelData, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation

    edit_series(tmp_path, change)
    assert_is_the_volume(tmp_path, VOXELS / 4)


def test_the_axes_of_a_quadruped_are_doubted(tmp_path):
    edit_series(tmp_path, lambda d: setattr(d, "AnatomicalOrientationType", "QUADRUPED"))
    with pytest.warns(UserWarning, match="four-legged"):
        cb.read_image(tmp_path)


def test_a_slab_that_has_all_its_announced_images_may_be_numbered_from_three(tmp_path):
    write_series(tmp_path, tags=lambda k: {"0020|0013": k + 3, "0020|1002": 5})
    assert_is_the_volume(tmp_path)


@pytest.mark.parametrize("halves", [("a/1", "a/2"), ("a", "a/more"), ("a1", "a2")])
def test_a_cohort_takes_a_series_in_two_folders_as_one_subject(tmp_path, halves):
    study = tmp_path / "study"
    for number, file in enumerate(write_series(tmp_path / "whole")):
        (study / halves[number > 2]).mkdir(parents=True, exist_ok=True)
        file.rename(study / halves[number > 2] / file.name)
    write_series(study / "b", series=2)
    shutil.copytree(study / "b", study / "copy")
    subjects = find_subjects([study], None, tmp_path / "out", print)
    assert [subject.name for subject in subjects][1:] == ["b", "copy"]
    plans = plan_all(["inspect"], subjects, tmp_path / "out", parse_template)[1]
    found = plans[0].steps[0].call(tmp_path)
    assert list(found.evidence["shape"]) == list(VOXELS.shape)
    assert not any("slice" in warning for warning in found.warnings)
