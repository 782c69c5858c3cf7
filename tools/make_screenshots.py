"""Remake the pictures of the panels and their results in Resources/Screenshots.

The panels are the real .ui files under the tests' stand-in for Slicer's widgets; the views are
drawn by Slicer's own displayable managers. The data is the bundled template, and for the disk,
the match and the patch nilearn's fsaverage5. Arguments choose among the groups template, disk,
patch and ball.
"""

from __future__ import annotations

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "Resources" / "Screenshots"
sys.path[:0] = [str(ROOT), str(ROOT / "Testing")]

from conformalbrain.geometry.image import Image, Segment  # noqa: E402
from conformalbrain.geometry.surface.mesh import Surface  # noqa: E402
from conformalbrain.io.template import read_template  # noqa: E402
from conformalbrain.scene.builder import Builder, linked  # noqa: E402
from conformalbrain.scene.cortex import hide_cortex  # noqa: E402
from conformalbrain.scene.display import colour_by  # noqa: E402
from conformalbrain.scene.nodes import Node, world_bounds, world_points  # noqa: E402
from conformalbrain.scene.runtime import Runtime  # noqa: E402

standin, views = import_module("standin"), import_module("views")
User = import_module("standin.user").User


def white_matter(scene: Node) -> Node:
    """Add the left cerebral white matter as a segment. It has handles, as real segments do."""
    white = read_template("white")
    segments = (Segment("white matter", 1, colour=(0.9, 0.85, 0.5)),)
    inside = np.argwhere(white.voxels > 127)
    x, y, z = white.positions(inside).T
    hindbrain = (z < -22) & (y < -20) & (x > -22) | (z < -26) & (y < -38)
    voxels = np.zeros(white.voxels.shape, np.uint8)
    voxels[tuple(inside[(x < -1) & ~hindbrain].T)] = 1
    pieces = ndimage.label(voxels, np.ones((3, 3, 3)))[0]
    voxels[pieces != np.bincount(pieces[pieces > 0]).argmax()] = 0  # what the rough cut left over
    image = Image(voxels, white.affine, segments)
    with Builder(scene, "MNI152") as builder:
        return builder.segmentation("MNI152 segmentation", image)


def open_only(user: Any, name: str) -> None:
    for section in ("cortexButton", "regionButton", "genusButton"):
        getattr(user.ui, section).collapsed = section != name


def cortex(app: Any, scene: Node, t1: Node) -> None:
    user = User(app, "CortexSegmentation")
    open_only(user, "cortexButton")
    user.ui.t1Selector.setCurrentNode(t1)
    user.click(user.ui.segmentButton)
    app.wait(lambda: not user.panel.busy, seconds=900)
    user.screenshot(OUT / "cortex-panel.png")
    views.render_3d(scene, OUT / "cortex-surfaces.png", towards=(-1, 0.3, 0.3), zoom=1.6)
    views.render_slice(scene, OUT / "cortex-slice.png", size=(560, 560))
    hide_cortex(user.panel.result)


def ventricle(app: Any, scene: Node, t1: Node) -> None:
    user = User(app, "CortexSegmentation")
    open_only(user, "regionButton")
    user.ui.scanSelector.setCurrentNode(t1)
    seeds = user.ui.seedSelector.addNode()
    seeds.AddControlPoint(-5, 10, 14)
    user.click(user.ui.growButton)
    region = user.finish()
    user.screenshot(OUT / "grow-panel.png")
    scene.GetSingletonNode("Red", "vtkMRMLSliceNode").JumpSliceByOffsetting(0, 0, 18)
    views.render_slice(scene, OUT / "grow-slice.png", width_mm=130.0)
    for node in filter(None, (seeds, region, linked(region, "surface"))):
        node.SetDisplayVisibility(False)


def genus_correction(app: Any, runtime: Runtime, segmentation: Node) -> Node:
    user = User(app, "CortexSegmentation")
    open_only(user, "genusButton")
    user.choose(segmentation)
    model = user.apply()
    user.click(user.ui.changesBox)
    user.screenshot(OUT / "genus-panel.png")
    views.render_slice(runtime.scene, OUT / "genus-changes.png", width_mm=45.0)
    views.render_3d(runtime.scene, OUT / "genus-surface.png", towards=(-1, 0.3, 0.3), zoom=1.5)
    return model


def flattening(app: Any, scene: Node, model: Node) -> None:
    user = User(app, "ConformalFlattening")
    user.choose(model)
    sphere = user.apply()
    user.screenshot(OUT / "flattening-panel.png")
    views.render_3d(scene, OUT / "flattening-sphere.png", zoom=1.6)
    sphere.SetDisplayVisibility(False)
    user.ui.targetBox.currentText = "plane"
    user.apply()
    bounds = np.vstack([world_bounds(model)[1], world_bounds(sphere)[0]])
    views.render_3d(scene, OUT / "flattening-plane.png", zoom=1.6, bounds=np.sort(bounds, axis=0))
    user.panel.result.SetDisplayVisibility(False)


def faults(app: Any, scene: Node, segmentation: Node) -> None:
    """The same segment as Slicer's own model of it, which cannot be flattened as it is."""
    segmentation.CreateClosedSurfaceRepresentation()
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", "white matter model")
    model.SetAndObservePolyData(segmentation.GetClosedSurfaceInternalRepresentation("white matter"))
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(0.86, 0.76, 0.66)
    model.GetDisplayNode().SetScalarVisibility(False)
    user = User(app, "ConformalFlattening")
    user.ui.targetBox.currentText = "sphere"
    user.choose(model)
    user.click(user.ui.faultsButton)
    user.ui.advancedButton.collapsed = False
    user.screenshot(OUT / "faults-panel.png")
    views.render_3d(scene, OUT / "faults-points.png", towards=(-1, 0.3, 0.3), zoom=1.5)


SULCI = {
    "central": [(-14, -32, 62), (-32, -24, 50), (-42, -16, 38), (-52, -8, 26)],
    "temporal": [(-46, -56, 18), (-48, -38, 2), (-50, -18, -10), (-48, 0, -22)],
    "frontal": [(-24, -4, 50), (-22, 18, 42), (-24, 38, 28)],
}
"""Rough positions on the left hemisphere, in RAS mm. They illustrate, and are no atlas."""
MEDIAL_WALL = [(-3, 32, 4), (-3, 0, 34), (-3, -44, 22), (-16, -38, -4), (-8, 4, -12)]


def hemisphere(scene: Node, side: str, name: str) -> Node:
    """Add a white surface of fsaverage5 with its sulcal depth; the right one is mirrored."""
    fsaverage = import_module("nilearn.datasets").fetch_surf_fsaverage("fsaverage5")
    load = import_module("nibabel").load
    points, faces = load(fsaverage[f"white_{side}"]).agg_data(("pointset", "triangle"))
    if side == "right":
        points, faces = points * [-1, 1, 1], faces[:, ::-1]
    depth = load(fsaverage[f"sulc_{side}"]).agg_data()
    with Builder(scene, "fsaverage5") as builder:
        model = builder.model(name, Surface(points, faces, {"depth": depth}))
        colour_by(model, "depth", "Sulcal depth")
    return model


def draw_landmarks(user: Any, name: str, model: Node) -> None:
    """Choose a hemisphere, and draw its curves with the buttons whose names start with `name`."""
    getattr(user.ui, f"{name}ModelSelector").setCurrentNode(model)
    points = world_points(model)
    for title, stops in {"medial wall": MEDIAL_WALL, **SULCI}.items():
        user.click(getattr(user.ui, f"{name}New{'' if title in SULCI else 'Closed'}CurveButton"))
        curve = getattr(user.ui, f"{name}Placer").currentNode()
        curve.SetName(title)
        display = curve.GetDisplayNode()
        display.SetPropertiesLabelVisibility(False)
        display.SetGlyphScale(1.5)
        display.SetLineThickness(0.6)
        display.SetOccludedVisibility(title in SULCI)  # they lie deep in the folds
        display.SetOccludedOpacity(0.9)
        for stop in stops:
            curve.AddControlPoint(*points[np.linalg.norm(points - stop, axis=1).argmin()])


def disk_and_match(app: Any, scene: Node) -> None:
    user, left = User(app, "ConformalFlattening"), hemisphere(scene, "left", "lh.white")
    ui = user.ui
    ui.mapButton.collapsed = ui.resultButton.collapsed = ui.advancedButton.collapsed = True
    ui.diskButton.collapsed = False
    draw_landmarks(user, "disk", left)
    ui.diskPathBox.currentText = ui.matchPathBox.currentText = "sulcal"
    app.wait(lambda: ui.diskApplyButton.enabled, seconds=20)
    user.click(ui.diskApplyButton)
    user.finish()
    user.screenshot(OUT / "disk-panel.png")
    views.render_3d(scene, OUT / "disk-scene.png", towards=(-0.55, 1, 0.25), zoom=1.5)
    ui.diskButton.collapsed, ui.matchButton.collapsed = True, False
    draw_landmarks(user, "matchA", left)
    draw_landmarks(user, "matchB", hemisphere(scene, "right", "rh.white mirrored"))
    app.wait(lambda: ui.matchApplyButton.enabled, seconds=20)
    user.click(ui.matchApplyButton)
    user.finish()
    ui.morphSlider.value = 0.5
    user.screenshot(OUT / "match-panel.png")


def patch_and_chart(app: Any, scene: Node) -> None:
    user, left = User(app, "ConformalFlattening"), hemisphere(scene, "left", "lh.white")
    ui = user.ui
    ui.mapButton.collapsed = ui.diskButton.collapsed = ui.matchButton.collapsed = True
    ui.resultButton.collapsed, ui.patchButton.collapsed, ui.chartButton.collapsed = (
        True,
        False,
        False,
    )
    draw_landmarks(user, "patch", left)
    app.wait(lambda: ui.patchApplyButton.enabled, seconds=20)
    user.click(ui.patchApplyButton)
    user.finish()
    user.click(ui.linkBox)
    user.screenshot(OUT / "chart-panel.png")
    views.render_3d(scene, OUT / "patch-view.png", towards=(-0.3, 1, 0.1), zoom=1.4)
    scene.Clear(False)
    user.ui.chartMapSelector.setCurrentNode(user.logic.flatten(hemisphere(scene, "left", "lh")))
    user.click(ui.checkerboardButton)
    user.finish()
    views.render_3d(scene, OUT / "checkerboard.png", towards=(-0.45, 1, 0.25), zoom=1.6)


def ball(app: Any, runtime: Runtime) -> None:
    """The whole brain with its sulci and ventricles closed, and the T1 resampled into its ball."""
    (sample,) = app.samples
    t1, scene, grey = sample.load(sample), runtime.scene, read_template("grey")
    runtime.show_in_slices(t1)
    brain = ndimage.gaussian_filter(grey.voxels.astype(np.float32), 3) > 60
    voxels = ndimage.binary_fill_holes(brain).astype(np.uint8)
    with Builder(scene, "MNI152") as builder:
        segments = (Segment("brain", 1, colour=(0.5, 0.7, 0.5)),)
        segmentation = builder.segmentation("MNI152 mask", Image(voxels, grey.affine, segments))
        segmentation.SetDisplayVisibility(False)
    user = User(app, "VolumeHarmonicMap")
    ui = user.ui
    user.choose(segmentation)
    ui.sizeBox.value = 8.0
    user.apply()
    ui.depthSlider.value = 0.5
    ui.carryButton.collapsed = ui.warpButton.collapsed = False
    ui.cargoSelector.setCurrentNode(t1)
    user.screenshot(OUT / "ball-panel.png")
    views.render_3d(scene, OUT / "ball-cut.png", towards=(0.15, 1, 0.3), zoom=1.3)
    user.click(ui.toBallButton)
    user.finish()
    views.render_slice(scene, OUT / "ball-slice.png", width_mm=180.0)
    icon(user, scene)
    scene.Clear(False)


def icon(user: Any, scene: Node) -> None:
    """A coarse ball, cut open, on a transparent ground."""
    user.ui.sizeBox.value = 25.0
    cut = user.logic.cutOpen(user.apply(), 0.35)
    user.logic.colourBy(user.panel.result, "jacobian")
    for node in scene.GetNodes():
        if node.IsA("vtkMRMLDisplayNode"):
            node.SetVisibility(node is cut.GetDisplayNode())
    view, pictures = views.add_3d_view(scene), []
    for ground in (0.0, 1.0):
        view.SetBackgroundColor([ground] * 3)
        view.SetBackgroundColor2([ground] * 3)
        large = views.render_3d(scene, size=(256, 256), towards=(0.6, 1, 0.4), zoom=1.45)
        pictures.append(large.reshape(128, 2, 128, 2, 3).mean(axis=(1, 3)))
    alpha = 1 - (pictures[1] - pictures[0]).mean(axis=2, keepdims=True)
    rgba = np.dstack([pictures[0] / np.maximum(alpha, 1e-3), alpha]).clip(0, 1)
    path = ROOT / "VolumeHarmonicMap" / "Resources" / "Icons" / "VolumeHarmonicMap.png"
    sitk.WriteImage(sitk.GetImageFromArray((255 * rgba).astype(np.uint8), isVector=True), path)


def from_the_template(app: Any, runtime: Runtime) -> None:
    (sample,) = app.samples
    t1 = sample.load(sample)
    runtime.show_in_slices(t1)
    ventricle(app, runtime.scene, t1)
    cortex(app, runtime.scene, t1)
    segmentation = white_matter(runtime.scene)
    flattening(app, runtime.scene, genus_correction(app, runtime, segmentation))
    runtime.scene.Clear(False)
    faults(app, runtime.scene, white_matter(runtime.scene))
    runtime.scene.Clear(False)


def main() -> None:
    runtime = Runtime()
    app = standin.Application(runtime.scene)
    app.discover(
        ROOT / "CortexSegmentation", ROOT / "ConformalFlattening", ROOT / "VolumeHarmonicMap"
    )
    views.add_3d_view(runtime.scene)
    groups = {
        "template": lambda: from_the_template(app, runtime),
        "disk": lambda: disk_and_match(app, runtime.scene),
        "patch": lambda: patch_and_chart(app, runtime.scene),
        "ball": lambda: ball(app, runtime),
    }
    # In this order, because each group leaves its sections of the panel open.
    for name in sorted(sys.argv[1:] or groups, key=list(groups).index):
        groups[name]()
        runtime.scene.Clear(False)
    app.close()
    runtime.close()


if __name__ == "__main__":
    main()
