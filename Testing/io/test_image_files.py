"""Every voxel keeps its value and its place, as Slicer and nibabel see them."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from conformalbrain.base.errors import InputError
from conformalbrain.geometry.image import Image, Segment, select_mask
from conformalbrain.io.images import read_image, write_image
from conformalbrain.io.template import PARTS, read_template

SLICER = ["a.nii", "a.nii.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd"]
VOXELS = np.random.default_rng(0).integers(0, 4, (5, 6, 7)).astype(np.int16)
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
SHEARED = nib.affines.from_matvec(np.array([[1, 0.3, 0], [0, 1, 0], [0, 0, 2]]), [4, 5, 6])


@pytest.fixture(params=[1, -1], ids=["right-handed", "left-handed"])
def image(request):
    return Image(VOXELS, nib.affines.from_matvec(TURN * [0.5, 1, 3 * request.param], [9, -20, 31]))


@pytest.fixture
def layered(image):
    segments = (Segment("côté gauche", 1, 0, (1, 0, 0.5)), Segment("b", 1, 1), Segment("c", 2, 1))
    return Image(np.stack([VOXELS % 2, VOXELS % 3], 3).astype("u1"), image.affine, segments)


def from_vtk(voxels, get_matrix):
    matrix = vtkMatrix4x4()
    get_matrix(matrix)
    affine = np.reshape(matrix.GetData(), (4, 4)).copy()
    affine[:, 3] = affine @ [*voxels.GetExtent()[::2], 1]
    values = vtk_to_numpy(voxels.GetPointData().GetScalars())
    return Image(values.reshape(voxels.GetDimensions(), order="F").copy(), affine)


def slicer_reads(scene, path, kind="ScalarVolume", stored="VolumeArchetype"):
    node = scene.AddNewNodeByClass(f"vtkMRML{kind}Node")
    storage = scene.AddNewNodeByClass(f"vtkMRML{stored}StorageNode")
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node, storage


def assert_same_place(found, expected):
    """The axes may differ: Slicer reverses the third of a left-handed volume, and crops."""
    here, there = np.argwhere(found.voxels), np.argwhere(expected.voxels)
    assert len(here) == len(there) > 0
    distance, match = KDTree(expected.positions(there)).query(found.positions(here))
    assert distance.max() < 1e-3
    assert_array_equal(found.voxels[tuple(here.T)], expected.voxels[tuple(there[match].T)])


def assert_same_volume(node, image):
    assert_same_place(from_vtk(node.GetImageData(), node.GetIJKToRASMatrix), image)


def assert_same_segments(node, image):
    segmentation = node.GetSegmentation()
    assert segmentation.GetNumberOfSegments() == len(image.segments) > 0
    for number, ours in enumerate(image.segments):
        theirs = segmentation.GetNthSegment(number)
        assert theirs.GetName() == ours.name
        assert_allclose(theirs.GetColor(), ours.colour, atol=1e-5)
        voxels = theirs.GetRepresentation("Binary labelmap")
        layer = from_vtk(voxels, voxels.GetImageToWorldMatrix)
        mask = layer.with_voxels(layer.voxels == theirs.GetLabelValue())
        assert_same_place(mask, select_mask(image, [ours.name]))


@pytest.mark.parametrize("spell", [str, str.upper, "Zoë's 脑 data/é {}".format])
@pytest.mark.parametrize("name", [*SLICER, "a.seg.nrrd", "a.mgz", "a.mgh"])
def test_an_image_survives_a_round_trip(tmp_path, image, name, spell, capfd):
    write_image(tmp_path / spell(name), image)
    found = read_image(tmp_path / spell(name))
    assert_array_equal(found.voxels, image.voxels)
    assert_allclose(found.affine, image.affine, atol=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [bool, "u2", "i8", ">i2", "f2", "f8"])
@pytest.mark.parametrize("name", ["a.nii.gz", "a.seg.nrrd", "a.mgz"])
def test_any_type_of_voxel_is_written(tmp_path, name, kind):
    write_image(tmp_path / name, Image(VOXELS.astype(kind), np.eye(4)))
    assert_array_equal(read_image(tmp_path / name).voxels, VOXELS.astype(kind))


@pytest.mark.parametrize("name", SLICER)
def test_volumes_go_to_slicer_and_back_in_place(tmp_path, scene, image, name):
    write_image(tmp_path / name, image)
    node, storage = slicer_reads(scene, tmp_path / name)
    assert_same_volume(node, image)
    storage.ResetFileNameList()
    storage.SetFileName(str(tmp_path / f"saved_{name}"))
    assert storage.WriteData(node)
    assert_same_place(read_image(tmp_path / f"saved_{name}"), image)


@pytest.mark.parametrize(("name", "kind"), [("a.nii.gz", nib.Nifti1Image), ("a.mgz", nib.MGHImage)])
def test_nibabel_agrees_both_ways(tmp_path, image, name, kind):
    write_image(tmp_path / name, image)
    theirs = nib.load(tmp_path / name)
    assert_same_place(Image(theirs.get_fdata(), theirs.affine), image)
    nib.save(kind(VOXELS, image.affine), tmp_path / name)
    assert_same_place(read_image(tmp_path / name), image)


def test_a_sheared_grid_is_written_as_it_is_or_refused(tmp_path, capfd):
    write_image(tmp_path / "a.nrrd", Image(VOXELS, SHEARED))
    assert_allclose(read_image(tmp_path / "a.nrrd").affine, SHEARED, atol=1e-6)
    with pytest.raises(InputError, match="sheared"):
        write_image(tmp_path / "a.nii", Image(VOXELS, SHEARED))
    assert capfd.readouterr() == ("", "")


def test_a_scaled_nifti_gives_its_true_values(tmp_path):
    nib.save(nib.Nifti1Image(VOXELS / 7, np.eye(4), dtype="i2"), tmp_path / "a.nii")
    assert_allclose(read_image(tmp_path / "a.nii").voxels, VOXELS / 7, atol=1e-4)


def test_layered_segments_go_to_slicer_and_back_in_place(tmp_path, scene, layered):
    write_image(tmp_path / "a.seg.nrrd", layered)
    assert read_image(tmp_path / "a.seg.nrrd").segments == layered.segments
    node, storage = slicer_reads(scene, tmp_path / "a.seg.nrrd", "Segmentation", "Segmentation")
    assert_same_segments(node, layered)
    storage.SetFileName(str(tmp_path / "b.seg.nrrd"))
    assert storage.WriteData(node)
    assert_same_segments(node, read_image(tmp_path / "b.seg.nrrd"))


@pytest.mark.parametrize("name", ["overlapping.seg.nrrd", "bladder_old.seg.nrrd"])
def test_real_segmentations_lie_where_slicer_puts_them(data, scene, name):
    node, _ = slicer_reads(scene, data / "labels" / name, "Segmentation", "Segmentation")
    assert_same_segments(node, read_image(data / "labels" / name))


@pytest.mark.parametrize(
    "name", ["labels/prostate.nrrd", "labels/hippocampus_001.nii.gz", "tumour/tumour.nrrd"]
)
def test_real_label_maps_lie_where_slicer_puts_them(data, scene, name):
    assert_same_volume(slicer_reads(scene, data / name)[0], read_image(data / name))


def test_a_real_head_agrees_with_nibabel(data):
    ours, theirs = read_image(data / "s1/t1.nii.gz"), nib.load(data / "s1/t1.nii.gz")
    assert_allclose(ours.affine, theirs.affine, atol=1e-4)
    assert np.array_equal(ours.voxels, theirs.dataobj)


def test_the_parts_of_the_template_are_bundled():
    assert all(read_template(part).voxels.any() for part in PARTS)


def test_a_nifti_whose_two_matrices_differ_lies_where_slicer_puts_it(tmp_path, scene, image):
    for code in ("scanner", "aligned", "mni"):
        volume = nib.Nifti1Image(VOXELS, None)
        volume.set_qform(np.diag([0.5, 1, 3, 1]), "scanner")
        volume.set_sform(image.affine, code)
        path = tmp_path / f"{code}.nii"
        nib.save(volume, path)
        assert_same_volume(slicer_reads(scene, path)[0], read_image(path))


def test_a_sheared_nifti_is_refused_by_that_name(tmp_path):
    nib.save(nib.Nifti1Image(VOXELS, SHEARED), tmp_path / "a.nii")
    with pytest.raises(InputError, match="grid is sheared"):
        read_image(tmp_path / "a.nii")
