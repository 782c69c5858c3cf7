"""Regions, maps and landmarks in the scene, from the panel and from the logic class."""

import os
import pickle
from functools import partial
from pathlib import Path

import average_brain
import numpy as np
import pytest
import scenes
import shapes
import sight
import slicer
import vtk

import conformalbrain as cb
from conformalbrain.analysis.atlas.regions import region_centres
from conformalbrain.base.errors import InputError
from conformalbrain.jobs.cortex import CORTEX
from conformalbrain.scene.builder import Builder, evidence_of, linked
from conformalbrain.scene.cortex import add_cortex
from conformalbrain.scene.landmarks import landmarks_of
from conformalbrain.scene.nodes import (
    read_model,
    read_points,
    read_segments,
    read_table,
    world_points,
)
from conformalbrain.scene.regions import read_fit
from conformalbrain.scene.value_models import SHADING

pytestmark = pytest.mark.xdist_group("regions")
MARKUPS = "vtkMRMLMarkupsNode"


@pytest.fixture(scope="module")
def labelled():
    return average_brain.labelled()


@pytest.fixture
def tissues(cortex, scene, labelled):
    with Builder(scene, "average") as builder:
        return add_cortex(builder, "average", scenes.add_labels(scene), labelled)


def vertex_in(region, side):
    """One that fsaverage's own labels have deep inside a region."""
    white = cb.read_fsaverage(side)
    return int((white.points == region_centres(white, "desikan")[region]).all(axis=1).argmax())


def test_one_apply_gives_everything_and_a_rebuild_renews_it(
    app, cortex, scene, labelled, tmp_path, monkeypatch
):
    (file := tmp_path / "cortex").write_bytes(pickle.dumps(labelled))
    monkeypatch.setitem(
        vars(CORTEX), "compute", partial(average_brain.in_place_of_segmenting, file)
    )
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    ui, t1 = cortex.ui, app.samples[0].load(None)
    ui.t1Selector.setCurrentNode(t1)
    assert "voxels of 1 x 1 x 1 mm" in ui.t1Status.text
    cortex.click(ui.segmentButton)
    first = cortex.finish()
    assert cortex.message().startswith("Pass") and linked(first, "scan") is t1
    white = cortex.logic.surfaces(first)["lh.white"]
    found = cortex.logic.regions(white)
    assert list(found) == ["pial", "flat", "inflated", "registered", "table", "curves"]
    assert read_table(found["table"]) == labelled.regions
    nodes = first, white, *found.pop("curves"), *found.values()
    assert {scenes.folder_of(node) for node in nodes} == {"MNI152 T1 cortex"}
    assert cortex.panel.tab == "Regions" and not sight.legends("1") + sight.legends("2")
    sight.assert_fills(found["pial"], "1")
    sight.assert_fills(found["flat"], "2")
    assert linked(first, "desikan").GetDisplayVisibility() and not first.GetDisplayVisibility()

    cortex.click(ui.rebuildButton)
    second = cortex.finish()
    assert second is not first and cortex.panel.tab == "Review"
    assert second.GetDisplayVisibility() and not first.GetDisplayVisibility()
    assert sight.legends("1") == sight.legends("2") == [("Thickness (mm)", (0, 5))]
    assert sight.towards_camera("1")[0] < -0.99 and sight.towards_camera("2")[0] > 0.99
    cortex.turn_to(ui.pointButton)
    assert sight.shown("2") == [linked(linked(second, "lh.white"), "flat")]


def test_colours_names_and_ribbon_agree_with_the_labels(cortex, tissues, labelled):
    white = linked(tissues, "rh.white")
    found = cortex.logic.regions(white)
    vertex = vertex_in("precentral", "right")
    cortex.logic.showRegions(white)
    display = found["pial"].GetDisplayNode()
    label = slicer.util.arrayFromModelPointData(found["pial"], display.GetActiveScalarName())[
        vertex
    ]
    assert display.GetColorNode().GetColorName(int(label)) == "precentral"
    colour = display.GetColorNode().GetLookupTable().GetTableValue(int(label))[:3]
    np.testing.assert_allclose(np.multiply(colour, 255), (60, 20, 220), atol=1)  # FreeSurfer's
    assert display.GetScalarRange() == (0, display.GetColorNode().GetNumberOfColors() - 1)

    flat, names = read_model(found["flat"]), linked(found["flat"], "names")
    corners = flat.point_data["desikan"][flat.faces]
    on_border = np.unique(flat.faces[np.ptp(corners, axis=1) > 0])
    assert np.array_equal(np.flatnonzero(flat.point_data[SHADING].max(axis=1) < 50), on_border)
    assert sight.shown("2", MARKUPS) == [names] and names.GetNumberOfControlPoints() == 34
    for number, position in enumerate(read_points(names)):
        under = flat.point_data["desikan"][np.linalg.norm(flat.points - position, axis=1) < 1e-3]
        written = "".join(names.GetNthControlPointLabel(number).split())
        assert written in ["banksoftheSTS", *(flat.label_tables["desikan"][k][0] for k in under)]

    for name, image in labelled.ribbons.items():
        segment = image.segments[-3]
        voxels = read_segments(linked(tissues, name), [segment.name]).voxels
        assert voxels.sum() == (image.voxels == segment.value).sum() > 0


def test_a_place_shows_in_the_other_views_and_leaves_nothing(cortex, scene, tissues):
    ui = cortex.ui
    cortex.turn_to(ui.pointButton)
    red = scene.AddNewNodeByClass("vtkMRMLSliceNode")
    before = scenes.contents(scene)
    cortex.click(ui.pointButton)
    clicks = cortex.placing()
    pointer = next(part for part in cortex.panel.parts if part.TAB == "Regions").pointer

    def click(position):
        clicks.AddControlPoint(position)
        cortex.app.check()

    def check(prefix, vertex, words):
        white = linked(tissues, f"{prefix}.white")
        middle = (world_points(white) + world_points(linked(white, "outer")))[vertex] / 2
        assert ui.placeStatus.text.startswith(words) and ui.placeStatus.text.endswith("mm thick")
        np.testing.assert_allclose(read_points(pointer.on_anatomy), [middle], atol=1e-6)
        on_map = world_points(linked(white, "flat"))[vertex]
        np.testing.assert_allclose(read_points(pointer.on_map), [on_map], atol=1e-6)
        assert f"Thickness, mm\n{words.split(' ', 1)[1]}\n" in ui.regionsView.toPlainText()
        assert red.GetSliceToRAS().GetElement(2, 3) == pytest.approx(middle[2])
        assert sight.shown("1", MARKUPS) == [pointer.on_anatomy]
        assert sight.shown("2") == [linked(white, "flat")]

    flat = linked(linked(tissues, "lh.white"), "flat")
    click(world_points(flat)[vertex := vertex_in("fusiform", "left")])
    check("lh", vertex, "left fusiform")
    pial = linked(tissues, "rh.pial")
    click(world_points(pial)[vertex := vertex_in("superiorfrontal", "right")])
    check("rh", vertex, "right superior frontal")
    flat = linked(linked(tissues, "rh.white"), "flat")
    vertex = vertex_in("cuneus", "right")
    pointer.on_map.SetNthControlPointPositionWorld(0, *world_points(flat)[vertex])
    check("rh", vertex, "right cuneus")
    click((0, 0, 500))
    assert "not in the cortex" in ui.placeStatus.text
    assert not pointer.on_map.GetNthControlPointVisibility(0)
    cortex.turn_to(ui.segmentButton)
    assert scenes.contents(scene) == before and cortex.placing() is None


def test_the_landmarks_serve_the_disk_and_the_match_and_can_be_edited(tissues, flattening):
    ui, white = flattening.ui, linked(tissues, "lh.white")
    ui.diskModelSelector.setCurrentNode(white)
    flattening.click(ui.diskSulciButton)
    curves = sight.shown("1", MARKUPS)
    assert [curve.GetName() for curve in curves[:2]] == ["lh medial_wall", "lh central"]
    assert not any(curve.GetLocked() for curve in curves)
    curves[1].RemoveNthControlPoint(0)
    flattening.click(ui.diskApplyButton)
    disk = flattening.finish()
    assert len(evidence_of(disk)["circles"]) == 8
    assert disk.GetDisplayNode().GetColorNode() is white.GetDisplayNode().GetColorNode()
    assert not sight.legends("2")
    ui.matchAModelSelector.setCurrentNode(white)
    ui.matchBModelSelector.setCurrentNode(right := linked(tissues, "rh.white"))
    for button in (ui.mirrorButton, ui.matchASulciButton, ui.matchBSulciButton):
        flattening.click(button)
    assert "lh central with mirrored central, and 6 more" in ui.matchStatus.text
    mirrored = landmarks_of(ui.matchBModelSelector.currentNode())[1]
    np.testing.assert_allclose(
        read_points(mirrored) * (-1, 1, 1), read_points(landmarks_of(right)[1])
    )


def test_the_flat_map_is_a_map_like_any_other(tissues, flattening, scene):
    logic, white = flattening.logic, linked(tissues, "lh.white")
    flat, vertex = linked(white, "flat"), vertex_in("precentral", "left")
    point = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    point.AddControlPoint(world_points(flat)[vertex])
    carried = read_points(logic.carry(flat, point, to="anatomy"))
    np.testing.assert_allclose(carried, world_points(white)[[vertex]], atol=1e-3)
    smoothed = (read_model(logic.smooth(each, "thickness")) for each in (flat, white))
    np.testing.assert_allclose(*(each.point_data["thickness smoothed"] for each in smoothed))


def test_a_reopened_scene_has_its_regions_and_its_report(cortex, scene, tissues, tmp_path):
    cortex.click(cortex.ui.pointButton)
    assert scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    assert scene.ReadFromMRB(str(tmp_path / "saved.mrb"), True)
    white = cortex.ui.whiteSelector.currentNode()
    assert scene.GetFirstNodeByName("Place on the map") is None
    assert len(cortex.logic.regions(white)["curves"]) == 8
    text = linked(linked(white, "flat"), "names").GetDisplayNode().GetTextProperty()
    assert text.GetJustificationAsString() == "Centered"
    position = average_brain.surface("right", "pial").points[vertex_in("lingual", "right")]
    assert cortex.logic.regionAt(white, position) == "right lingual"
    assert cortex.logic.regionAt(white, (0, 0, 500)) is None
    cortex.logic.showRegions(white, "destrieux")
    colours = white.GetDisplayNode().GetColorNode()
    assert "S_central" in map(colours.GetColorName, range(colours.GetNumberOfColors()))
    cortex.logic.writeReport(linked(white, "tissues"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    row = next(r for r in read_table(linked(white, "regions")) if r["region"] == "lingual")
    assert f"<td>lingual</td><td>{row['area_mm2'] / 100:.1f}<" in page
    assert 'alt="The regions' in page and read_fit(white).flat and read_fit(white).inflated


def test_any_white_surface_gets_its_regions_on_a_copy(cortex, scene):
    ui = cortex.ui
    model = scenes.add_model(scene, average_brain.surface("right", "white"), "theirs")
    scenes.move(model, (0, 30, 0))
    ui.whiteSelector.setCurrentNode(model)
    cortex.click(ui.atlasButton)
    white = cortex.finish()
    assert ui.whiteSelector.currentNode() is white and not read_model(model).point_data
    sight.assert_fills(white, "1")
    sight.assert_fills(cortex.logic.regions(white)["flat"], "2")
    assert not ui.atlasButton.visible
    position = world_points(model)[vertex_in("insula", "right")]
    assert cortex.logic.regionAt(white, position) == "right insula"
    with pytest.raises(InputError, match="no 'brodmann'"):
        cortex.logic.showRegions(white, "brodmann")


def colour_at(model, vertex):
    """As Slicer maps the shown array through the colour table."""
    display = model.GetDisplayNode()
    colours = vtk.vtkLookupTable()
    colours.DeepCopy(display.GetColorNode().GetLookupTable())
    colours.SetTableRange(display.GetScalarRange())
    found = [0.0] * 3
    colours.GetColor(read_model(model).point_data[display.GetActiveScalarName()][vertex], found)
    return pytest.approx(found, abs=0.01)


def test_another_atlas_is_carried_shown_and_projected(app, cortex, tissues, tmp_path):
    """Its first region has the number 0, and much of the cortex has no label."""
    ui, own = cortex.ui, linked(tissues, "rh.white")
    along = cb.read_fsaverage("right").points[:, 1]
    labels = np.select([along > 20, along < -60], [0, 2], -1)
    ends = {0: ("front", (1.0, 0.0, 0.0)), 2: ("back", (0.0, 0.0, 1.0))}
    app.save_as = tmp_path / "rh.ends.label.gii"
    cb.write_values(app.save_as, {"ends": labels}, label_tables={"ends": ends})
    ui.whiteSelector.setCurrentNode(own)
    cortex.click(ui.otherAtlasButton)
    white = cortex.finish()
    assert white.GetName() == "average rh.white ends regions"
    assert ui.parcellationBox.currentText == "ends" and "ends" not in read_model(own).point_data
    assert not linked(tissues, "desikan").GetDisplayVisibility(), "the slices show another atlas"
    assert "Thickness, mm\nback\n" in ui.regionsView.toPlainText()
    found = cortex.logic.regions(white)
    projected = cortex.logic.run("project", sphere=found["registered"], array="ends")
    assert projected.GetName() == f"ends of {white.GetName()} on fsaverage6"
    for region, name, colour in (
        ("frontalpole", "front", (1, 0, 0)),
        ("cuneus", "back", (0, 0, 1)),
        ("insula", "cortex without a label", (0.6, 0.6, 0.6)),
    ):
        vertex = vertex_in(region, "right")
        assert cortex.logic.regionAt(white, world_points(white)[vertex], "ends") == f"right {name}"
        assert colour_at(found["pial"], vertex) == colour == colour_at(projected, vertex)
        shaded = read_model(found["flat"]).point_data[SHADING][vertex]
        assert np.array_equal(shaded == shaded.max(), np.equal(colour, max(colour)))
    ui.whiteSelector.setCurrentNode(own)
    assert ui.parcellationBox.currentText == "desikan" and ui.parcellationBox.count == 2


def test_a_surface_with_a_handle_is_refused_and_leaves_nothing(cortex, scene):
    model = scenes.add_model(scene, shapes.torus())
    before = scenes.contents(scene)
    with pytest.raises(InputError, match="handle"):
        cortex.logic.fitAtlas(model)
    with pytest.raises(InputError, match="Fit the atlas first"):
        cortex.logic.regions(model)
    assert scenes.contents(scene) == before
