"""Every job gives the same result, and the same refusals, on files and on nodes."""

import contextlib
import io
import json
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from blocks import block
from disks import landmarks, moved, transformed
from shapes import potato, rod, torus

import conformalbrain as cb
from conformalbrain.base.checks import none_allowed
from conformalbrain.base.progress import silent
from conformalbrain.base.record import plain
from conformalbrain.cli.main import main
from conformalbrain.io import kinds
from conformalbrain.jobs.catalogue import JOBS, job_named
from conformalbrain.jobs.declaration import Input

A = potato(2).with_point_data({"height": potato(2).points[:, 2]})
CURVES = landmarks(A)
X, Y, Z = np.indices((20, 24, 18)) - np.reshape([10, 12, 9], (3, 1, 1, 1))
EGG = (((X / 7) ** 2 + (Y / 9) ** 2 + (Z / 6) ** 2 < 1) * np.where(Y > 0, 7, 2)).astype(np.uint8)
HALVES = (cb.Segment("back", 2), cb.Segment("front", 7))
NOISE = np.random.default_rng(0).normal(0, 1, EGG.shape)


def image(voxels, segments=()):
    return cb.Image(voxels, np.eye(4), segments)


def tissues():
    voxels = np.zeros((30, 16, 16), np.uint8)
    voxels[2:14, 2:14, 2:14] = 3
    voxels[14:26, 2:14, 2:14] = 42
    voxels[4:12, 4:12, 4:12] = 2
    voxels[16:24, 4:12, 4:12] = 41
    return image(voxels)


INPUTS = {
    "a.vtp": A,
    "b.vtp": A.with_points(moved(A.points)),
    "white.vtp": cb.read_fsaverage("left"),
    "ring.vtp": torus(5, 3, 24, 12),
    "rod.vtp": rod(),
    "metres.vtp": A.with_points(A.points / 1000),
    "small.vtp": A.with_points(A.points / 5 + [10, 12, 9]),
    "cube.vtu": block(3).with_points(4 * block(3).points),
    "egg.nrrd": image(EGG),
    "egg.seg.nrrd": image(EGG, HALVES),
    "atlas.nrrd": image(np.kron(np.arange(1, 344).reshape(7, 7, 7), np.ones((3, 3, 3), np.int16))),
    "noise.nrrd": image(np.random.default_rng(0).integers(1, 99, (8, 8, 8), np.int16)),
    "scan.nrrd": image(100.0 * (EGG > 0) + NOISE),
    "vectors.nrrd": image(np.stack([X, Y, Z], axis=3) + 0.5),
    "tissues.nrrd": tissues(),
    "line.mrk.json": CURVES[1],
    "partner.mrk.json": transformed(CURVES)[1],
    "spot.mrk.json": CURVES[3],
    "two.mrk.json": cb.Markup("two", A.points[:2]),
    "stub.mrk.json": replace(CURVES[1], points=CURVES[1].points[:1]),
    "seed.mrk.json": cb.Markup("seed", np.array([[10.0, 12, 9]])),
    "far.mrk.json": cb.Markup("far", np.array([[500.0, 0, 0]])),
}
REGISTERED = "fit/sphere.reg.vtp"
MADE = {
    "fit": ("atlas", {"white": "white.vtp"}),
    "sphere.vtp": ("flatten", {"surface": "a.vtp"}),
    "plane.vtp": ("flatten", {"surface": "a.vtp", "to": "plane"}),
    "drawn.mrk.json": ("chart carry", {"map": "sphere.vtp", "markups": "segment.mrk.json"}),
    "ball.vtu": ("ball", {"shape": "egg.nrrd", "size": 3.0}),
    "other.vtu": ("ball", {"shape": "cube.vtu"}),
}
INPUTS["segment.mrk.json"] = cb.Markup("segment", A.points[[0, 50]], "Line")
STUDY = {"surface": "a.vtp", "table": "study.csv", "data": "depth", "test": "group"}
PAIR = {"a": "a.vtp", "b": "b.vtp", "curves_a": ["line.mrk.json"]}

CASES = [
    ("inspect", {"shape": "ring.vtp"}),
    ("inspect", {"shape": "atlas.nrrd"}),
    ("inspect", {"shape": "cube.vtu"}),
    ("segment", {"tissues": "tissues.nrrd"}),
    ("cortex", {"tissues": "tissues.nrrd"}),
    ("atlas", {"white": "white.vtp"}),
    ("project", {"sphere": REGISTERED, "array": "sulcal_depth", "to": "fs_LR_32k"}),
    ("grow", {"image": "scan.nrrd", "seeds": "seed.mrk.json"}),
    ("surface", {"shape": "atlas.nrrd", "smoothing": 2}),
    ("surface", {"shape": "noise.nrrd"}),
    ("surface", {"shape": "egg.seg.nrrd", "segment": ["front"]}),
    ("surface", {"shape": "egg.seg.nrrd", "labels": [7]}),
    ("flatten", {"surface": "a.vtp", "pole_points": "two.mrk.json"}),
    ("flatten", {"surface": "metres.vtp", "to": "plane"}),
    ("flatten", {"surface": "egg.nrrd", "labels": [7]}),
    ("flatten", {"surface": "rod.vtp", "method": "plain"}),
    ("flatten", {"surface": "a.vtp", "to": "disk", "curves": ["line.mrk.json", "spot.mrk.json"]}),
    ("flatten", {"surface": "a.vtp", "to": "patch", "curves": ["spot.mrk.json"], "radius": 15.0}),
    ("chart carry", {"map": "sphere.vtp", "markups": "two.mrk.json"}),
    ("chart carry", {"map": "sphere.vtp", "markups": "drawn.mrk.json", "curves": "points"}),
    ("chart measure", {"map": "sphere.vtp", "markups": "drawn.mrk.json"}),
    ("chart coordinates", {"map": "sphere.vtp"}),
    ("chart checkerboard", {"map": "sphere.vtp", "squares": 2}),
    ("chart resample", {"map": "sphere.vtp", "level": 2}),
    ("chart image", {"map": "sphere.vtp", "array": "height", "width": 16}),
    ("match", {**PAIR, "curves_b": ["partner.mrk.json"]}),
    ("sample", {"volume": "scan.nrrd", "surface": "small.vtp", "name": "scan"}),
    ("smooth", {"surface": "a.vtp", "array": "height", "name": "soft"}),
    ("compare", {**STUDY, "model": "group", "fwhm": 12.0, "permutations": 50}),
    ("tetrahedralize", {"shape": "cube.vtu", "size": 3.0}),
    ("ball", {"shape": "egg.nrrd", "size": 3.0, "moebius": [0.1, 0.0, 0.0]}),
    ("transfer resample", {"ball": "ball.vtu", "volume": "egg.nrrd", "voxels": 8}),
    ("transfer resample", {"ball": "ball.vtu", "volume": "vectors.nrrd", "voxels": 8}),
    ("transfer carry", {"ball": "ball.vtu", "carried": "small.vtp"}),
    ("transfer carry", {"ball": "ball.vtu", "carried": "far.mrk.json", "outside": "nearest"}),
    ("transfer coordinates", {"ball": "ball.vtu"}),
    ("transfer coordinates", {"ball": "ball.vtu", "like": "scan.nrrd", "radius": True}),
    ("transfer warp", {"moving": "ball.vtu", "fixed": "other.vtu", "spacing": 3.0}),
]
REFUSALS = [
    ("inspect", {"shape": "egg.nrrd", "labels": [3]}),
    ("segment", {}),
    ("cortex", {"t1": "egg.nrrd"}),
    ("atlas", {"white": "ring.vtp"}),
    ("project", {"sphere": "sphere.vtp", "array": "height"}),
    ("segment", {"t1": "egg.nrrd"}),
    ("grow", {"image": "scan.nrrd", "seeds": "far.mrk.json"}),
    ("surface", {"shape": "scan.nrrd"}),
    ("surface", {"shape": "a.vtp", "labels": [1]}),
    ("surface", {"shape": "egg.nrrd", "segment": ["front"]}),
    ("flatten", {"surface": "ring.vtp"}),
    ("flatten", {"surface": "a.vtp", "scale": 0.0}),
    ("flatten", {"surface": "a.vtp", "curves": ["line.mrk.json"]}),
    ("flatten", {"surface": "a.vtp", "to": "disk", "curves": ["stub.mrk.json"]}),
    ("flatten", {"surface": "a.vtp", "to": "patch", "radius": 5.0}),
    ("chart carry", {"map": "sphere.vtp", "markups": "far.mrk.json", "to": "map"}),
    ("chart measure", {"map": "sphere.vtp", "markups": "drawn.mrk.json", "reach": -1.0}),
    ("chart coordinates", {"map": "sphere.vtp", "source": "ring.vtp"}),
    ("chart checkerboard", {"map": "sphere.vtp", "squares": 1}),
    ("chart resample", {"map": "plane.vtp"}),
    ("chart image", {"map": "sphere.vtp", "array": "height", "range": [1.0, 0.0]}),
    ("match", PAIR),
    ("sample", {"volume": "noise.nrrd", "surface": "b.vtp"}),
    ("smooth", {"surface": "a.vtp", "array": "depth"}),
    ("smooth", {"surface": "a.vtp", "array": "height", "fwhm": 5.0, "time": 2.0}),
    ("compare", {**STUDY, "model": "group + age"}),
    ("tetrahedralize", {"shape": "egg.nrrd", "size": 100.0}),
    ("ball", {"shape": "cube.vtu", "moebius": [2.0, 0.0, 0.0]}),
    ("transfer resample", {"ball": "ball.vtu", "volume": "egg.nrrd", "voxels": 1}),
    ("transfer carry", {"ball": "ball.vtu", "carried": "far.mrk.json"}),
    ("transfer coordinates", {"ball": "ball.vtu", "source": "cube.vtu"}),
    ("transfer warp", {"moving": "ball.vtu", "fixed": "other.vtu", "spacing": -1.0}),
]
OF_THE_CONTAINER = {"shape", "type", "labels", "segments", "voxels_before"}
"""A segmentation node has no grid of its own, and hands over only the segments that were chosen."""


def command(name, given, output):
    """Run the command that the arguments spell. Return its status and its JSON."""
    job = job_named(name)
    words = name.split()
    given = {"source": "a.vtp", **given} if "map" in given else given
    for key, value in given.items():
        parameter = job.parameters[key]
        if isinstance(parameter, Input) and parameter.positional:
            words.append(value)
        elif parameter.repeatable:
            words += [word for each in value for word in (parameter.spellings[0], each)]
        else:
            words += [parameter.spellings[0], *np.ravel(value)[: parameter.count]]
    words += ["-o", output] if job.outputs else []
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*map(str, words), "--json", "--quiet"])
    return status, json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    writers = {cb.Surface: cb.write_surface, cb.Image: cb.write_image}
    writers |= {cb.TetMesh: cb.write_tetrahedra, cb.Markup: lambda p, m: cb.write_markups(p, [m])}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("files"))
        for name, value in INPUTS.items():
            writers[type(value)](name, value)
        for k in range(8):
            np.savetxt(f"{k}.txt", NOISE.reshape(8, -1)[k, : len(A.points)])
        rows = (f"{k}.txt,{k % 2}\n" for k in range(8))
        (folder / "study.csv").write_text("depth,group\n" + "".join(rows))
        for name, (job, given) in MADE.items():
            assert command(job, given, name)[0] == 0
    return folder


@pytest.fixture
def on_nodes(scene, folder, monkeypatch):
    """Runs a job in the scene. Work and outcome are pickled, as for a panel's child process."""
    from conformalbrain.scene.builder import Builder
    from conformalbrain.scene.tasks import task

    monkeypatch.chdir(folder)

    @cache
    def node(name):
        if name == REGISTERED:
            return node("fit").GetNodeReference("ConformalBrain.registered")
        if name in MADE:
            made = run(*MADE[name])
            made.SetName("segment" if name == "drawn.mrk.json" else name)
            return made
        if name not in INPUTS:
            return name
        with Builder(scene, "inputs") as builder:
            value = INPUTS[name]
            if isinstance(value, cb.Markup):
                made = builder.add(f"vtkMRMLMarkups{value.kind}Node", value.name)
                made.SetName(value.name)
                for point in value.points:
                    made.AddControlPoint(*point)
                return made
            if isinstance(value, cb.Image):
                return (builder.segmentation if value.segments else builder.volume)(name, value)
            return (builder.model if isinstance(value, cb.Surface) else builder.solid)(name, value)

    def run(name, given):
        job = job_named(name)
        nodes = {
            each.name: list(map(node, given[each.name]))
            if each.repeatable
            else node(given[each.name])
            for each in job.inputs
            if each.name in given
        }
        prepared = task(job, keep_failed=True, **(given | nodes))
        outcome = pickle.loads(pickle.dumps(prepared.work))(progress=silent)
        return prepared.finish(pickle.loads(pickle.dumps(outcome)))

    return run


def nearly(value):
    if isinstance(value, dict):
        return {key: nearly(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(nearly, value))
    return pytest.approx(value, rel=1e-6, abs=1e-6) if isinstance(value, float) else value


def arrays_of_both(path, node):
    """What the file and the node hold: positions and any new array, or voxels."""
    import slicer

    if node.IsA("vtkMRMLMarkupsNode"):
        return cb.read_markups(path)[0].points, slicer.util.arrayFromMarkupsControlPoints(node)
    if node.IsA("vtkMRMLGridTransformNode"):
        steps = cb.read_image(path).voxels * [-1, -1, 1]  # the file is in LPS
        return steps, slicer.util.arrayFromGridTransform(node).swapaxes(0, 2)
    if node.IsA("vtkMRMLVolumeNode"):
        return cb.read_image(path).voxels, slicer.util.arrayFromVolume(node).swapaxes(0, 2)
    if node.IsA("vtkMRMLSegmentationNode"):
        role, path = ("surface", path) if path.suffix else ("lh.pial", path / "lh.pial.vtp")
        node = node.GetNodeReference(f"ConformalBrain.{role}")
    if (path / "sphere.reg.vtp").exists():
        labels = cb.read_surface(path / "sphere.reg.vtp").point_data["destrieux"]
        return labels, slicer.util.arrayFromModelPointData(node, "destrieux")
    if path.suffix == ".gii":
        depth = cb.read_values(path).arrays["sulcal_depth"]
        return depth, slicer.util.arrayFromModelPointData(node, "sulcal_depth")
    if (path / "t.func.gii").exists():
        t = cb.read_values(path / "t.func.gii").arrays["t"]
        return t, slicer.util.arrayFromModelPointData(node, "t")
    mesh = (cb.read_tetrahedra if path.suffix == ".vtu" else cb.read_surface)(path)
    for name in {"soft", "scan"} & mesh.point_data.keys():
        return mesh.point_data[name], slicer.util.arrayFromModelPointData(node, name)
    return mesh.points, slicer.util.arrayFromModelPoints(node)


def test_every_job_has_a_case_and_a_refusal():
    names = {job.name for job in JOBS}
    assert names == {name for name, _ in CASES} == {name for name, _ in REFUSALS}


def test_every_setting_of_yes_or_no_is_a_switch():
    switches = [each for job in JOBS for each in job.settings if each.type is bool]
    assert {"mirror", "flat"} <= {each.name for each in switches}
    assert [each.name for each in switches if each.count] == []


def test_every_kind_that_a_job_takes_has_both_readers(scene):
    from conformalbrain.scene.kinds import READERS

    assert all(each.kind.read and each.kind in READERS for job in JOBS for each in job.inputs)


@pytest.mark.parametrize(("name", "given"), CASES, ids=[name for name, _ in CASES])
def test_the_result_is_the_same(on_nodes, tmp_path, name, given):
    from conformalbrain.scene.builder import evidence_of

    outputs = job_named(name).outputs
    ending = outputs[0].kind.ending if outputs else ""
    ending = kinds.MARKUPS.ending if given.get("carried", "").endswith(".json") else ending
    status, printed = command(name, given, path := tmp_path / f"out{ending}")
    assert status == (3 if printed["verdict"] == "fail" else 0), printed
    made = on_nodes(name, given)
    stored = evidence_of(made) if outputs else plain(made.evidence())
    assert str(cb.summarize(stored)) == str(cb.summarize(printed))
    for key in {"error", "computed_on", *(OF_THE_CONTAINER if "egg.seg" in str(given) else ())}:
        printed.pop(key, None)
        stored.pop(key, None)
    assert stored == nearly(printed)
    if outputs:
        np.testing.assert_allclose(*arrays_of_both(path, made), atol=1e-6)


@pytest.mark.parametrize(("name", "given"), REFUSALS, ids=[name for name, _ in REFUSALS])
def test_the_refusal_is_the_same(on_nodes, tmp_path, name, given):
    outputs = job_named(name).outputs
    status, printed = command(name, given, tmp_path / f"out{outputs and outputs[0].kind.ending}")
    with pytest.raises(cb.InputError) as refusal:
        on_nodes(name, given)
    assert (status, printed["error"]) == (2, str(refusal.value))
    assert not list(tmp_path.iterdir())


def test_a_cortex_that_fails_is_written_and_added_all_the_same(on_nodes, tmp_path, monkeypatch):
    from conformalbrain.scene.builder import summary_of

    wrong = none_allowed("wrong", "Wrong places", 1, "The cortex is wrong", "Edit the tissues.")
    cortex = cb.segment_from_labels(INPUTS["tissues.nrrd"]).with_checks([wrong])
    monkeypatch.setattr("conformalbrain.jobs.segment.segment_from_labels", lambda *_, **__: cortex)
    status, printed = command("segment", {"tissues": "tissues.nrrd", "format": "vtk"}, tmp_path)
    assert (status, printed["error"]) == (3, "The cortex is wrong. Edit the tissues.")
    assert b"FAILED" in (tmp_path / "lh.white.vtk").read_bytes()[:100]
    assert summary_of(on_nodes("segment", {"tissues": "tissues.nrrd"})).verdict == "fail"
