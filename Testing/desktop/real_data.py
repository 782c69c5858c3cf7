"""Steps on real people's files, each in a scene of its own. They run only if they are named."""

import os
from importlib.util import find_spec
from pathlib import Path

import mouse
import numpy as np
import sight
import slicer
from tutorial import MARKUPS, answer_file_dialog, at_tab

import conformalbrain as cb
from conformalbrain.analysis.atlas.regions import region_centres
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.nodes import (
    read_model,
    read_points,
    read_segments,
    read_volume,
    world_points,
)

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("CONFORMALBRAIN_DATA", ROOT.parent / "shared" / "data"))
LANDMARKS = "medial_wall", "central", "superior_temporal", "superior_frontal"


def load(person, path, file_type, **properties):
    if file_type == "ConformalBrainSurface":  # or the offer to install it would wait for ever
        assert find_spec("nibabel"), "this step needs nibabel in Slicer"
    with person.in_slicers_own_module():
        node = slicer.util.loadNodeFromFile(str(DATA / path), file_type, properties)
        person.pause()
    return node


def close_scene(person):
    with person.in_slicers_own_module():
        slicer.mrmlScene.Clear()
        person.pause(0.5)


def two_people(person):
    close_scene(person)
    sides = {}
    for side, folder, file in (("A", "s1", "lh.white.gii"), ("B", "subject1", "lh.white")):
        model = load(person, f"{folder}/{file}", "ConformalBrainSurface")
        model.SetName(folder)
        paths = (f"{folder}/curves/{name}.mrk.json" for name in LANDMARKS)
        sides[side] = model, [load(person, path, "MarkupsFile") for path in paths]
    ui = at_tab(person, "Conformal Flattening", "Match")
    for side, (model, curves) in sides.items():
        person.choose(getattr(ui, f"match{side}ModelSelector"), model.GetName())
        person.tick(getattr(ui, f"match{side}CurveSelector"), [c.GetName() for c in curves])
    for view, (model, curves) in zip("12", sides.values(), strict=True):
        person.sees(model, view)
        assert sight.shown(view, MARKUPS) == curves
    person.screenshot("two-people-before")
    made = person.run(ui.matchApplyButton)
    assert evidence_of(made)["folds"] == 0
    person.slide(ui.morphSlider, 1.0)
    person.sees(linked(made, "morph"), "1")
    person.sees(sides["B"][0], "2")
    bounds = [np.ptp(world_points(each), axis=0) for each in (linked(made, "morph"), sides["B"][0])]
    np.testing.assert_allclose(*bounds, atol=3)
    person.screenshot("two-people")


def freesurfer(person):
    """Regions for a surface from elsewhere, another atlas, the disk, and values on fsaverage."""
    close_scene(person)
    load(person, "subject1/lh.white", "ConformalBrainSurface")
    ui = at_tab(person, "Cortex Segmentation", "Regions")
    logic = person.widget.logic
    white = person.run(ui.atlasButton, "Pass")
    person.sees(white, "1")
    person.sees(linked(white, "flat"), "2")
    person.screenshot("freesurfer")

    average = cb.read_fsaverage("left")
    names = [name for name, _ in average.label_tables["desikan"].values()]
    lobes = {0: ("frontal", (0.9, 0.6, 0.1)), 1: ("temporal", (0.1, 0.5, 0.9))}
    lobe = [next((k for k in lobes if lobes[k][0] in name), -1) for name in names]
    file = person.output / "lh.lobes.label.gii"
    labels = np.take(lobe, average.point_data["desikan"])
    cb.write_values(file, {"lobes": labels}, label_tables={"lobes": lobes})
    answer_file_dialog(file)
    white = person.run(ui.otherAtlasButton, "Pass")
    assert ui.parcellationBox.currentText == "lobes"
    person.click(ui.pointButton)
    centres = region_centres(read_model(linked(white, "flat")), "desikan")
    for region, said in (("cuneus", "cortex without a label"), ("middletemporal", "temporal")):
        person.click_at(spot := person.over(centres[region], "2"))
        assert ui.placeStatus.text == f"left {said}", ui.placeStatus.text
    person.click_at(spot, mouse.RIGHT)
    person.screenshot("freesurfer-other-atlas")
    person.choose(ui.parcellationBox, "desikan")

    person.click(ui.nextButton)
    person.open_tab("Disk")
    person.click(person.ui.diskSulciButton)
    disk = person.run(person.ui.diskApplyButton, "Pass")
    assert len(evidence_of(disk)["circles"]) == 8
    person.sees(disk, "2")
    person.screenshot("freesurfer-disk")

    for array, legends in (("sulcal_depth", 1), ("desikan", 0)):
        values = logic.run("project", sphere=linked(white, "registered"), array=array)
        logic.show(values)
        person.screenshot(f"freesurfer-{array}")
        person.sees(values, "1")
        assert len(sight.legends("1")) == legends


def two_hippocampi(person):
    close_scene(person)
    balls = []
    for name in ("hippocampus_001", "hippocampus_004"):
        load(person, f"labels/{name}.nii.gz", "VolumeFile", labelmap=True)
        ui = at_tab(person, "Volume Harmonic Map", "Ball")
        person.choose(ui.inputSelector, name)
        balls.append(person.run(ui.applyButton))
        person.sees(balls[-1], "2")
    person.open_tab("Warp")
    made = person.run(ui.composeButton)
    fixed, moving = (linked(ball, "anatomy") for ball in balls)
    person.sees(moving, "1")
    person.sees(fixed, "2")
    labels = read_volume(linked(balls[1], "source"))
    back = made.GetTransformFromParent()
    carried = np.array([back.TransformPoint(point) for point in world_points(fixed)[::20]])
    inside = labels.positions(np.argwhere(labels.voxels))
    gaps = np.linalg.norm(carried[:, None] - inside, axis=2).min(axis=1)
    assert np.quantile(gaps, 0.95) < 1.5, "the warp does not lay one on the other"
    person.screenshot("two-hippocampi")


def glioma(person):
    """Look at the doubtful places, correct the mass, and segment again with it as the lesion."""
    close_scene(person)
    load(person, "scans/glioma/t1.nii.gz", "VolumeFile")
    ui = at_tab(person, "Cortex Segmentation", "Cortex")
    tissues = person.run(ui.segmentButton, "Check")
    assert sight.towards_camera("1")[0] < -0.99 and sight.towards_camera("2")[0] > 0.99
    red = slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed")
    for place in read_points(linked(tissues, "places"))[:2]:
        person.click(ui.nextPlaceButton)
        assert abs(red.GetSliceToRAS().GetElement(2, 3) - place[2]) < 1
    person.screenshot("glioma-place")
    mass = linked(tissues, "mass")
    person.click(ui.editMassButton)
    before = read_segments(mass, mass.GetSegmentation().GetSegmentIDs())
    inside = before.positions(np.argwhere(before.voxels))
    near = inside[np.abs(inside[:, 2] - red.GetSliceToRAS().GetElement(2, 3)) < 1]
    assert len(near), "the slices do not pass through the mass"
    edge = near[near[:, 1].argmax()]
    with person.in_slicers_own_module():
        editor = slicer.util.getModuleWidget("SegmentEditor").editor
        assert editor.segmentationNode() is mass
        person.click(slicer.util.findChild(editor, "Paint"))
        person.drag(*(person.on_slice("Red", edge + np.array([0, y, 0])) for y in (-4, 0, 3)))
        person.screenshot("glioma-mass")
    after = read_segments(mass, mass.GetSegmentation().GetSegmentIDs())
    assert after.voxels.sum() > before.voxels.sum()
    person.open_module("Cortex Segmentation")
    person.click(ui.useMassButton)
    assert ui.lesionSelector.currentNode() is mass
    person.screenshot("glioma-lesion")
    volumes = evidence_of(person.run(ui.segmentButton))["volumes_ml"]
    lesion = volumes.get("left lesion", 0) + volumes.get("right lesion", 0)
    assert lesion > 0.8 * after.voxels.sum() * np.prod(after.spacing) / 1000
    assert not tissues.GetDisplayVisibility()
    person.screenshot("glioma-again")


STEPS = two_people, freesurfer, two_hippocampi, glioma
