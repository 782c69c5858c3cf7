"""The standard meshes, and values to and from them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from shapes import icosphere, potato

import conformalbrain as cb
from conformalbrain.io.atlas import bundled_atlas

PERSON = icosphere(6, 100.0)
PERSON = PERSON.with_points(Rotation.from_rotvec([0.3, 0.2, 0.1]).apply(PERSON.points.copy()))
SMALL = icosphere(1, 100.0)
LEFT = replace(PERSON, metadata={"AnatomicalStructurePrimary": "CortexLeft"})
COUNTS = {"fsaverage5": 10242, "fsaverage6": 40962, "fsaverage7": 163842, "fs_LR_32k": 32492}


def wave(points):
    return np.sin(points @ [2.0, -1, 3])


def test_fsaverage5_is_numbered_as_nilearn_s(fsaverage5):
    for side in ("left", "right"):
        theirs = cb.read_surface(fsaverage5 / f"white_{side}.gii.gz")
        ours = cb.read_fsaverage(side)
        np.testing.assert_array_equal(ours.faces, theirs.faces)
        np.testing.assert_allclose(ours.points, theirs.points, atol=1e-4)


@pytest.mark.parametrize("level", [6, 7])
def test_the_finer_levels_are_numbered_as_freesurfer_s_icosahedra(level):
    mne = pytest.importorskip("mne")
    file = Path(mne.__file__).parent / "data" / "icos.fif.gz"
    theirs = mne.read_bem_surfaces(file, s_id=9000 + level, verbose=False)
    ours = bundled_atlas("left").sphere(f"fsaverage{level}")
    np.testing.assert_array_equal(ours.faces, theirs["tris"])
    np.testing.assert_allclose(ours.points, theirs["rr"], atol=2e-4)


@pytest.mark.parametrize("mesh", COUNTS)
def test_a_smooth_function_goes_there_and_back(mesh):
    own = wave(PERSON.points / 100)
    there = cb.project_values(PERSON, cb.VertexData({"f": own}), to=mesh, hemisphere="right")
    assert len(there.values.arrays["f"]) == COUNTS[mesh]
    target = bundled_atlas("right").sphere(mesh).points
    np.testing.assert_allclose(there.values.arrays["f"], wave(target), atol=0.02)
    back = cb.project_values(PERSON, there.values, to="subject")
    np.testing.assert_allclose(back.values.arrays["f"], own, atol=0.02)


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_a_coarser_mesh_misses_no_value_and_blends_no_label(seed):
    random = np.random.default_rng(seed)
    spike = np.zeros(len(PERSON.points))
    spike[random.integers(len(spike))] = 1
    side = PERSON.points @ random.normal(size=3) > 0
    arrays = {"spike": spike, "label": np.where(side, 3, 90), "half": np.where(side, 2.0, np.nan)}
    found = cb.project_values(PERSON, cb.VertexData(arrays), to="fsaverage5").values.arrays
    assert found["spike"].mean() == pytest.approx(spike.mean(), rel=0.3)
    assert set(found["label"]) == {3, 90}
    np.testing.assert_array_equal(np.isnan(found["half"]), found["label"] == 90)
    np.testing.assert_allclose(found["half"][found["label"] == 3], 2)


def test_a_sphere_with_a_volume_s_offset_is_the_same_sphere():
    values = cb.VertexData({"f": wave(PERSON.points / 100)})
    moved = PERSON.with_points(PERSON.points + np.array([3, -20, 12]))
    results = [
        cb.project_values(s, values, to="fsaverage5").values.arrays["f"] for s in (PERSON, moved)
    ]
    np.testing.assert_allclose(*results, atol=1e-9)


@pytest.mark.parametrize(
    ("sphere", "count", "options", "words"),
    [
        (potato(2), 162, {}, "no sphere"),
        (icosphere(2), 162, {}, "not registered"),
        (PERSON, 100, {}, "100 values"),
        (PERSON, 100, {"to": "subject"}, "no standard mesh"),
        (PERSON, 40962, {"to": "fs_LR_32k"}, "--hemisphere"),
        (LEFT, 40962, {"hemisphere": "right"}, "same side"),
        (cb.Surface(SMALL.points, SMALL.faces[:, ::-1]), 42, {"to": "fsaverage5"}, "folded"),
    ],
)
def test_refusals(sphere, count, options, words):
    with pytest.raises(cb.ConformalBrainError, match=words):
        cb.project_values(sphere, cb.VertexData({"f": np.zeros(count)}), **options)
