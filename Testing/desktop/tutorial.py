"""The steps of docs/tutorial.md. Each checks what is visible, and takes a screenshot.

Every step after `segment` can start from the scene that `segment` saves, but `sphere` follows
`review`.
"""

import mouse
import numpy as np
import qt
import scenes
import shapes
import sight
import slicer
import vtk

from conformalbrain import read_fsaverage
from conformalbrain.analysis.atlas.regions import region_centres
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.scene.builder import evidence_of, linked
from conformalbrain.scene.landmarks import landmarks_of
from conformalbrain.scene.nodes import read_model, read_points, world_points
from conformalbrain.views.slices import jump_slices

SUBJECT = "MNI152 T1"
CURVATURE = [("Mean curvature (1/mm)", (-0.3, 0.3))]
MARKUPS = "vtkMRMLMarkupsNode"
LOOP = (0.3, 0.25), (0.42, 0.22), (0.44, 0.45), (0.32, 0.48)
"""On a hemisphere seen from its side, as shares of its width and height."""
SPOTS = (0.7, 0.45), (0.5, 0.72)
PICK_TOLERANCE = 1.4
"""In mm. Slicer takes a click for a gyrus that it misses by 0.5% of the view's diagonal."""


def surface(role):
    return slicer.mrmlScene.GetFirstNodeByName(f"{SUBJECT} {role}")


def at_tab(person, module, tab):
    if slicer.util.selectedModule() != module.replace(" ", ""):
        person.open_module(module)
    person.open_tab(tab)
    return person.ui


def draw_on(person, button, model, view, places):
    """The clicks must land on the model, not on one that hides it."""
    markups = person.draw(button, [person.on_model(model, view, *place) for place in places])
    gap = vtk.vtkImplicitPolyDataDistance()
    gap.SetInput(to_polydata(read_model(model)))
    gaps = [abs(gap.EvaluateFunction(point)) for point in read_points(markups)]
    assert max(gaps) < PICK_TOLERANCE, f"the clicks landed {gaps} mm from the model"
    assert markups in sight.shown(view, MARKUPS)
    return markups


def scans_in_slices():
    layers = (f"vtkMRMLSliceCompositeNode{name}" for name in ("Red", "Green", "Yellow"))
    keys = (slicer.mrmlScene.GetNodeByID(key).GetBackgroundVolumeID() for key in layers)
    return [slicer.mrmlScene.GetNodeByID(key).GetName() for key in keys]


def segment(person):
    ui = at_tab(person, "Cortex Segmentation", "Cortex")
    person.click(ui.sampleButton)
    person.click(ui.segmentButton)
    person.pause(3)
    person.screenshot("progress")
    person.finish()
    assert slicer.mrmlScene.WriteToMRB(str(person.output / "cortex.mrb"))
    slicer.mrmlScene.SetURL("")  # or the window would name the file
    if person.widget.panel.tab == "Regions":
        person.sees(surface("lh.pial"), "1")
        person.sees(surface("lh.flat"), "2")


def regions(person):
    ui = at_tab(person, "Cortex Segmentation", "Regions")
    pial, flat = surface("lh.pial"), surface("lh.flat")
    person.sees(pial, "1")
    person.sees(flat, "2")
    assert linked(flat, "names") in sight.shown("2", MARKUPS) and not sight.legends("1")
    person.assert_in_sight(ui.regionsView)
    person.screenshot("regions-first")
    person.click(ui.pointButton)
    pointer = next(part for part in person.widget.panel.parts if part.TAB == "Regions").pointer
    centres = region_centres(read_model(flat), "desikan")
    person.click_at(person.over(centres["precentral"] + (-8, 0, -22), "2"))
    assert ui.placeStatus.text.startswith("left precentral,"), ui.placeStatus.text
    (place,) = read_points(pointer.on_anatomy)
    red = slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed")
    assert abs(red.GetSliceToRAS().GetElement(2, 3) - place[2]) < 1
    assert pointer.on_anatomy in sight.shown("1", MARKUPS)
    person.screenshot("regions")
    person.click_at(person.on_model(pial, "1", 0.55, 0.8))
    assert "temporal" in ui.placeStatus.text, ui.placeStatus.text
    assert np.linalg.norm(read_points(pointer.on_map)[0] - centres["precentral"]) > 40
    right = world_points(surface("rh.white"))
    level = right[np.abs(right[:, 2] - red.GetSliceToRAS().GetElement(2, 3)) < 0.5]
    spot = person.on_slice("Red", level[level[:, 0].argmax()])
    person.click_at(spot)
    assert ui.placeStatus.text.startswith("right"), ui.placeStatus.text
    person.click_at(spot, mouse.RIGHT)
    flat = surface("rh.flat")
    person.sees(surface("rh.pial"), "1")
    person.sees(flat, "2")
    goal = region_centres(read_model(flat), "desikan")["insula"]
    person.drag(person.over(read_points(pointer.on_map)[0], "2"), person.over(goal, "2"))
    assert ui.placeStatus.text.startswith("right insula"), ui.placeStatus.text
    person.screenshot("regions-right")
    person.choose(ui.parcellationBox, "destrieux")
    person.screenshot("regions-destrieux")
    person.choose(ui.mapBox, "inflated")
    person.sees(surface("rh.inflated"), "2")
    person.screenshot("regions-inflated")
    person.choose(ui.parcellationBox, "desikan")
    person.choose(ui.mapBox, "flat")


def review(person):
    ui = at_tab(person, "Cortex Segmentation", "Review")
    person.sees(surface("lh.pial"), "1")
    person.sees(surface("rh.pial"), "2")
    assert sight.legends("1") == sight.legends("2") == [("Thickness (mm)", (0, 5))]
    person.screenshot("cortex")
    if ui.nextPlaceButton.enabled:
        person.click(ui.nextPlaceButton)
        red = slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed")
        place = read_points(linked(ui.tissuesSelector.currentNode(), "places"))[0]
        assert abs(red.GetSliceToRAS().GetElement(2, 3) - place[2]) < 1
    person.choose(ui.shownBox, "white")
    person.sees(surface("lh.white"), "1")
    person.sees(surface("rh.white"), "2")
    assert sight.legends("1") == CURVATURE
    person.screenshot("review")
    name = person.output / "cortex-report.html"
    name.unlink(missing_ok=True)
    answer_file_dialog(name)
    person.run(ui.reportButton)
    assert "superior frontal" in name.read_text(encoding="utf-8")
    person.click(ui.nextButton)
    assert person.ui.inputSelector.currentNode() is surface("lh.white")


def sphere(person):
    ui = at_tab(person, "Conformal Flattening", "Sphere")
    person.choose(ui.inputSelector, f"{SUBJECT} lh.white")
    person.click(ui.applyButton)
    person.click(ui.cancelButton)
    person.finish("Cancelled")
    made = person.run(ui.applyButton)
    person.sees(surface("lh.white"), "1")
    person.sees(made, "2")
    assert sight.legends("1") == sight.legends("2") == CURVATURE
    assert made.GetName() not in person.offered(ui.inputSelector)
    person.screenshot("sphere")


def use_the_map(person):
    ui = person.ui
    made = person.widget.panel.result
    person.click(ui.nextButton)
    assert ui.chartMapSelector.currentNode() is made
    person.click(ui.linkBox)
    (here,) = sight.shown("1", MARKUPS)
    (there,) = sight.shown("2", MARKUPS)
    before = read_points(here)
    person.drag(person.over(read_points(there)[0], "2"), person.on_model(made, "2", 0.62, 0.4))
    assert np.linalg.norm(read_points(here) - before) > 3, "the linked point did not follow"
    draw_on(person, ui.mapNewClosedCurveButton, made, "2", [(x, y + 0.15) for x, y in LOOP])
    person.run(ui.measureButton)
    assert "mm²" in ui.summaryView.toPlainText()
    carried = person.run(ui.carryButton)
    assert carried in sight.shown("1", MARKUPS)
    person.screenshot("use-map")
    person.choose(ui.markupsSelector, carried.GetName())
    person.run(ui.measureButton, "Fail")
    assert not ui.detailsButton.visible, "a failure stands over an earlier result's table"
    person.screenshot("refusal")
    board = person.run(ui.checkerboardButton)
    person.sees(board, "1")
    person.sees(linked(board, "onMap"), "2")
    assert not sight.legends("1") and not sight.legends("2")
    person.screenshot("checkerboard")
    image = person.run(ui.imageButton)
    assert scans_in_slices() == [SUBJECT, image.GetName(), SUBJECT]
    person.screenshot("image")


def plane(person):
    ui = at_tab(person, "Conformal Flattening", "Sphere")
    person.choose(ui.inputSelector, f"{SUBJECT} lh.white")
    person.choose(ui.targetBox, "plane")
    made = person.run(ui.applyButton)
    person.sees(surface("lh.white"), "1")
    person.sees(made, "2", share_in_sight=0.75)
    assert scans_in_slices() == [SUBJECT] * 3
    person.screenshot("plane")


def disk(person):
    ui = at_tab(person, "Conformal Flattening", "Disk")
    white = surface("lh.white")
    person.choose(ui.diskModelSelector, white.GetName())
    draw_on(person, ui.diskNewClosedCurveButton, white, "1", LOOP)
    draw_on(person, ui.diskNewFiducialButton, white, "1", SPOTS)
    made = person.run(ui.diskApplyButton)
    person.sees(white, "1")
    person.sees(made, "2")
    assert sight.towards_camera("2")[1] > 0.99 and len(sight.shown("2", MARKUPS)) == 3
    assert person.offered(ui.diskCurveSelector)[-2:] == ["loop", "points"], "it offers outlines"
    person.screenshot("disk-map")


def sulci(person):
    """The disk of the atlas's curves, with no drawing."""
    ui = at_tab(person, "Conformal Flattening", "Disk")
    white = surface("lh.white")
    person.choose(ui.diskModelSelector, white.GetName())
    person.click(ui.diskSulciButton)
    assert {*sight.shown("1", MARKUPS)} >= {*landmarks_of(white)}
    made = person.run(ui.diskApplyButton)
    assert sight.shown("1", MARKUPS) == landmarks_of(white) != []
    person.sees(white, "1")
    person.sees(made, "2")
    assert len(evidence_of(made)["circles"]) == len(landmarks_of(white))
    person.screenshot("sulci")


def patch(person):
    ui = at_tab(person, "Conformal Flattening", "Patch")
    white = surface("lh.white")
    person.choose(ui.patchModelSelector, white.GetName())
    draw_on(person, ui.patchNewFiducialButton, white, "1", [(0.55, 0.35)])
    made = person.run(ui.patchApplyButton)
    person.sees(white, "1")
    person.sees(made, "2")
    person.screenshot("patch")
    name = person.output / "report"
    name.with_suffix(".html").unlink(missing_ok=True)
    answer_file_dialog(name)
    person.run(ui.reportButton)
    assert name.with_suffix(".html").exists()


def answer_file_dialog(path):
    def answer():
        dialog = slicer.app.activeModalWidget()
        if dialog is None:
            answer_file_dialog(path)
        else:
            dialog.findChildren("QLineEdit")[0].text = str(path)
            dialog.accept()

    slicer.app.setAttribute(qt.Qt.AA_DontUseNativeDialogs)
    qt.QTimer.singleShot(500, answer)


def smooth(person):
    ui = at_tab(person, "Conformal Flattening", "Sample")
    person.choose(ui.sampleModelSelector, f"{SUBJECT} rh.white")
    person.sees(person.run(ui.sampleButton), "1")
    person.click(ui.nextButton)
    person.sees(person.run(ui.smoothButton), "1")
    assert len(sight.legends("1")) == 1 and sight.towards_camera("1")[0] > 0.99
    person.screenshot("smooth")


def match(person):
    ui = at_tab(person, "Conformal Flattening", "Match")
    person.choose(ui.matchAModelSelector, f"{SUBJECT} lh.pial")
    person.choose(ui.matchBModelSelector, f"{SUBJECT} rh.pial")
    person.click(ui.mirrorButton)
    for side, view in (("A", "1"), ("B", "2")):
        model = getattr(ui, f"match{side}ModelSelector").currentNode()
        person.sees(model, view)
        draw_on(person, getattr(ui, f"match{side}NewClosedCurveButton"), model, view, LOOP)
        draw_on(person, getattr(ui, f"match{side}NewFiducialButton"), model, view, SPOTS)
    made = person.run(ui.matchApplyButton)
    person.slide(ui.morphSlider, 0.5)
    assert 0.4 < ui.morphSlider.value < 0.6
    person.sees(linked(made, "morph"), "1")
    person.sees(linked(made, "target"), "2")
    person.screenshot("match")


def ball(person):
    ui = at_tab(person, "Volume Harmonic Map", "Ball")
    person.choose(ui.inputSelector, f"{SUBJECT} brain")
    made = person.run(ui.applyButton)
    person.sees(linked(made, "anatomy"), "1")
    person.sees(made, "2")
    person.click(ui.nextButton)
    person.slide(ui.depthSlider, 0.5)
    person.sees(linked(linked(made, "anatomy"), "cut"), "1")
    person.sees(linked(made, "cut"), "2")
    person.open_tab("Carry")
    carried = person.run(ui.toBallButton)
    assert scans_in_slices() == [SUBJECT, carried.GetName(), SUBJECT]
    person.screenshot("ball-cut")


def structure(person):
    ui = at_tab(person, "Cortex Segmentation", "Genus correction")
    person.choose(ui.inputSelector, f"{SUBJECT} tissues")
    assert "white" in ui.segmentSelector.currentSegmentID()
    person.choose(ui.segmentSelector, "cerebellum and brainstem")
    person.sees(person.run(ui.applyButton), "1")
    person.click(ui.changesBox)
    person.screenshot("genus")


def warp(person):
    """Between the balls of the cerebellum and of the whole brain."""
    ui = at_tab(person, "Volume Harmonic Map", "Ball")
    person.choose(ui.inputSelector, "cerebellum and brainstem genus 0")
    moving = person.run(ui.applyButton)
    person.open_tab("Warp")
    made = person.run(ui.composeButton)
    assert linked(made, "source") is moving
    person.sees(linked(moving, "anatomy"), "1")
    middle = world_points(surface("brain")).mean(axis=0)
    assert made.GetTransformFromParent().TransformPoint(middle)[2] < middle[2] - 20
    person.screenshot("warp")


def correct(person):
    """Paint white matter into the left cortex, and rebuild."""
    ui = at_tab(person, "Cortex Segmentation", "Review")
    tissues = ui.tissuesSelector.currentNode()
    white = world_points(surface("lh.white"))
    level = slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed").GetSliceOffset()
    near = white[np.abs(white[:, 2] - level) < 1]
    edge = near[near[:, 0].argmin()]
    with person.in_slicers_own_module():
        person.click(ui.editButton)
        editor = slicer.util.getModuleWidget("SegmentEditor").editor
        table = editor.findChildren("QTableView")[0]
        row = tissues.GetSegmentation().GetSegmentIndex("left white matter")
        spot = qt.QPoint(table.width // 2, table.rowViewportPosition(row) + 8)
        person.click_at(table.viewport().mapToGlobal(spot))
        assert editor.currentSegmentID() == "left white matter"
        person.click(slicer.util.findChild(editor, "Paint"))
        person.drag(*(person.on_slice("Red", edge + np.array([x, 0, 0])) for x in (4, 0, -2)))
        person.screenshot("paint")
    person.open_module("Cortex Segmentation")
    rebuilt = person.run(ui.rebuildButton)
    assert rebuilt is not tissues
    painted = world_points(linked(rebuilt, "lh.white"))
    beside = np.linalg.norm(painted[:, 1:] - edge[1:], axis=1) < 2
    assert painted[beside, 0].min() < edge[0] - 1.5, "the surface did not follow the paint"
    person.sees(linked(rebuilt, f"lh.{ui.shownBox.currentText}"), "1")
    assert evidence_of(rebuilt)["lh.white"]["genus"] == 0
    person.screenshot("rebuilt")


def seeds(person):
    ui = at_tab(person, "Cortex Segmentation", "From seeds")
    ventricle = -6, 10, 15
    jump_slices(slicer.mrmlScene, ventricle)
    person.draw(ui.newSeedButton, [person.on_slice("Red", ventricle)])
    person.sees(linked(person.run(ui.growButton), "surface"), "1")
    person.screenshot("seeds")


def faults(person):
    """A model of the user's own, with a handle."""
    ring = shapes.torus(5, 4)
    ring = ring.with_points(ring.points[:, [2, 0, 1]])  # so that its hole faces the side
    model = scenes.add_model(slicer.mrmlScene, ring, "ring")
    ui = at_tab(person, "Conformal Flattening", "Sphere")
    person.choose(ui.inputSelector, "ring")
    person.wait(lambda: ui.faultsButton.visible)
    person.click(ui.faultsButton)
    points = slicer.mrmlScene.GetFirstNodeByName("ring faults")
    assert sight.shown("1") == [model] and points in sight.shown("1", MARKUPS)
    person.screenshot("faults")
    person.sees(person.run(ui.remedyButton), "1")
    assert points not in sight.shown("1", MARKUPS)
    slicer.mrmlScene.RemoveNode(model)  # being the user's own, it would come back beside the brain


def compare(person):
    """Twenty made-up subjects, of whom ten have a thinner left precentral gyrus."""
    average = read_fsaverage("left")
    names = {name: value for value, (name, _) in average.label_tables["desikan"].items()}
    thinned = average.point_data["desikan"] == names["precentral"]
    random = np.random.default_rng(0)
    (folder := person.output / "study").mkdir(exist_ok=True)
    lines = ["subject,group,age,thickness"]
    for number, group in enumerate(["control", "patient"] * 10):
        values = random.normal(2.5, 0.3, len(thinned)) - 0.4 * thinned * (group == "patient")
        np.savetxt(file := folder / f"lh.s{number}.fsaverage5.txt", values)
        lines.append(f"s{number},{group},{random.integers(20, 70)},{file.name}")
    (folder / "subjects.csv").write_text("\n".join(lines))
    ui = at_tab(person, "Conformal Flattening", "Compare")
    answer_file_dialog(folder / "subjects.csv")
    person.click(ui.compareFileButton)
    assert not ui.compareButton.enabled and ui.compareAdvice.visible
    person.screenshot("compare-table")
    person.type(ui.compareModelEdit, "age + group")
    person.choose(ui.compareTestBox, "group")
    person.type(ui.compareFwhmBox, "10")
    made = person.run(ui.compareButton)
    person.sees(made, "1")
    person.sees(linked(made, "onMap"), "2")
    assert evidence_of(made)["fwhm"] == 10
    assert "lower in group patient" in ui.summaryView.toPlainText()
    assert "1 precentral" in ui.compareFindingsView.toPlainText()
    person.assert_in_sight(ui.compareFindingsView)
    person.assert_in_sight(ui.compareAdvancedButton)
    person.screenshot("compare")


def restore(person):
    person.click(person.ui.restoreButton)
    assert slicer.app.layoutManager().layout == slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView
    assert len(sight.legends("1")) <= 1
    person.screenshot("restored")


def self_tests(person):
    """They clear the scene, and run in Slicer's own process."""
    for name in ("CortexSegmentation", "ConformalFlattening", "VolumeHarmonicMap"):
        slicer.selfTests[name]()


STEPS = (
    *(segment, regions, review, sphere, use_the_map, plane, disk, sulci, patch, smooth, match),
    *(ball, structure, warp, seeds, faults, correct, compare, restore, self_tests),
)
