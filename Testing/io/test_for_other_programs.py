"""Other programs take our files as they are."""

import shutil
import subprocess

import meshio
import nibabel as nb
import numpy as np
import pytest
from disks import POTATO
from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage, GiftiLabel, GiftiMetaData
from numpy.testing import assert_allclose, assert_array_equal

import conformalbrain as cb
from conformalbrain.cli.main import main

LEFT = {"AnatomicalStructurePrimary": "CortexLeft"}
TAGS = {**LEFT, "GeometricType": "Anatomical", "VolGeomC_R": "12.5", "VolGeomWidth": "256"}
LPS = [-1, -1, 1]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gifti")
    scanner = GiftiCoordSystem(1, 1)
    points = GiftiDataArray(POTATO.points.astype("f4"), "pointset", meta=TAGS, coordsys=scanner)
    faces = GiftiDataArray(POTATO.faces.astype("i4"), "triangle")
    nb.save(GiftiImage(darrays=[points, faces]), folder / "a.surf.gii")
    scores = GiftiDataArray(points.data[:, 0], "t test", meta={"Name": "t", "intent_p1": "12"})
    nb.save(GiftiImage(darrays=[scores], meta=GiftiMetaData(LEFT)), folder / "a.func.gii")
    labels = GiftiImage(darrays=[GiftiDataArray(np.arange(len(points.data), dtype="i4") % 3, 1002)])
    for key in range(3):
        labels.labeltable.labels.append(GiftiLabel(key, key / 2, 0, 0, key / 2))
        labels.labeltable.labels[-1].label = f"parcel {key}"
    nb.save(labels, folder / "a.label.gii")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for words in (
            "flatten a.surf.gii -o sphere.surf.gii --source-out source.surf.gii",
            "flatten a.surf.gii --to plane --data a.label.gii --data a.func.gii -o plane.gii",
            "smooth a.surf.gii --data a.func.gii --name smoothed --fwhm 4 -o smooth.func.gii",
        ):
            assert main(words.split()) == 0
        cb.write_surface("rh.pial.surf.gii", POTATO)
        cb.write_values("rh.thickness.shape.gii", {"thickness": points.data[:, 0]})
    return folder


def test_gifti_keeps_structure_type_and_volume_geometry(made):
    def tags(name):
        return dict(nb.load(made / name).darrays[0].meta)

    assert tags("source.surf.gii") == TAGS
    assert tags("sphere.surf.gii") == {**LEFT, "GeometricType": "Spherical"}
    assert tags("plane.gii") == {**LEFT, "GeometricType": "Flat"}
    assert_allclose(cb.read_surface(made / "source.surf.gii").points, POTATO.points, atol=1e-5)
    cb.write_surface(made / "through.vtp", cb.read_surface(made / "a.surf.gii"))
    cb.write_surface(made / "through.gii", cb.read_surface(made / "through.vtp"))
    assert tags("through.gii") == TAGS


def test_a_side_in_a_name_is_kept_and_a_flat_anatomy_stays_anatomy(tmp_path):
    cb.write_surface(tmp_path / "lh.white.vtp", POTATO.with_points(POTATO.points * [1, 1, 0]))
    cb.write_surface(tmp_path / "a.gii", cb.read_surface(tmp_path / "lh.white.vtp"))
    tags = nb.load(tmp_path / "a.gii").darrays[0].meta
    assert dict(tags).items() >= {**LEFT, "GeometricType": "Anatomical"}.items()


def test_gifti_keeps_intents_and_alphas(made):
    for name in ("smooth.func.gii", "plane.gii"):
        image = nb.load(made / name)
        (scores,) = image.get_arrays_from_intent("t test")
        assert scores.meta["intent_p1"] == "12"
        assert image.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    assert [label.alpha for label in image.labeltable.labels] == [0, 0.5, 1]


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sphere.surf.gii", ["CortexLeft", "Spherical"]),
        ("smooth.func.gii", ["CortexLeft"]),
        ("rh.pial.surf.gii", ["CortexRight", "Anatomical", "Pial"]),
        ("rh.thickness.shape.gii", ["CortexRight"]),
    ],
)
def test_workbench_sees_the_structure(made, name, words):
    shown = subprocess.check_output(
        ["wb_command", "-file-information", made / name], encoding="utf-8"
    )
    assert set(words) <= set(shown.split())


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_meshio_reads_our_tetrahedra(tmp_path, name):
    random = np.random.default_rng(0)
    points = random.normal(size=(4000, 3))
    cells = random.permutation(4000).reshape(-1, 4)
    mesh = cb.TetMesh(points, cells, {"depth": points[:, 0]}, {"size": np.arange(1000.0)})
    cb.write_map(tmp_path / name, mesh, mesh, evidence={"inverted": 0, "name": "Zoë"})
    found = meshio.read(tmp_path / name)
    assert_array_equal(found.points, points * LPS)
    assert_array_equal(found.cells_dict["tetra"], cells)
    assert_array_equal(found.point_data["anatomy_ras"], points)
    assert_array_equal(np.ravel(found.cell_data["size"]), np.arange(1000))


@pytest.mark.filterwarnings("ignore:overflow")  # meshio's test for a text STL file
@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.stl"])
def test_meshio_reads_our_surfaces(tmp_path, name):
    cb.write_surface(tmp_path / name, POTATO)
    found = meshio.read(tmp_path / name)
    corners = found.points[found.cells_dict["triangle"]]
    assert_allclose(corners, POTATO.points[POTATO.faces] * LPS, atol=1e-5)
