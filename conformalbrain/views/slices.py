"""What the slice views show of a result. The scan stays in at least two of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import slicer

from ..base.linalg import Array
from ..scene.nodes import Node, is_a, nodes_of, world_bounds
from .camera import FILL
from .contents import kind_of
from .memory import change, forget, is_changed, take_back

_GRID = "ConformalBrainGrid"
_LENT = "Green"
"""The coronal view, since flat maps face the front."""


def show_overlay(scene: Node, overlay: Node | None) -> None:
    """Show a volume in the green view, or a warp's grid in all; None gives the views back."""
    if (grid := scene.GetSingletonNode(_GRID, "vtkMRMLTransformNode")) is not None:
        scene.RemoveNode(grid.GetDisplayNode())
        scene.RemoveNode(grid)
    if kind_of(overlay) == "warp":
        _show_grid(overlay)
    view = scene.GetSingletonNode(_LENT, "vtkMRMLSliceNode")
    layers = scene.GetSingletonNode(_LENT, "vtkMRMLSliceCompositeNode")
    if view is None or layers is None:
        return
    _give_back(view, layers)
    if overlay is not None and is_a(overlay, "vtkMRMLVolumeNode"):
        labels = is_a(overlay, "vtkMRMLLabelMapVolumeNode")
        change(
            layers,
            BackgroundVolumeID=None if labels else overlay.GetID(),
            LabelVolumeID=overlay.GetID() if labels else None,
            ForegroundVolumeID=None,
        )
        view.SetOrientation("Coronal")
        fit_slice(view, overlay)


def _give_back(view: Node, layers: Node) -> None:
    if not is_changed(layers):
        return
    scene = view.GetScene()
    shown = scene.GetNodeByID(layers.GetBackgroundVolumeID() or layers.GetLabelVolumeID() or "")
    if shown is None or kind_of(shown):
        take_back(layers)
        if (scan := scene.GetNodeByID(layers.GetBackgroundVolumeID() or "")) is not None:
            fit_slice(view, scan)
    else:  # the user has chosen another volume since
        forget(layers)


def _show_grid(warp: Node) -> None:
    """Drawn through a node of its own: Slicer would invert the warp, which is slow and may fail."""
    grid = slicer.vtkMRMLTransformNode()
    grid.SetSingletonTag(_GRID)
    grid.SetHideFromEditors(True)
    grid.SetSaveWithScene(False)
    grid.SetAndObserveTransformToParent(warp.GetTransformFromParent())
    warp.GetScene().AddNode(grid)
    grid.CreateDefaultDisplayNodes()
    display = grid.GetDisplayNode()
    display.SetSaveWithScene(False)
    display.SetVisualizationMode(display.VIS_MODE_GRID)
    display.SetVisibility3D(False)
    display.SetVisibility2D(True)
    display.SetVisibility(True)


def outlines_of(model: Node) -> list[Node]:
    """The display nodes that draw a cortical surface on the slices, whatever its eye icon says."""
    extra = (model.GetNthDisplayNode(k) for k in range(1, model.GetNumberOfDisplayNodes()))
    return [display for display in extra if is_a(display, "vtkMRMLModelDisplayNode")]


def fit_slice(view: Node, node: Node) -> None:
    """Centre a slice view on a node, and let that fill it."""
    bounds = world_bounds(node)
    axes = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, :2]
    pixels = np.array(view.GetDimensions()[:2])
    # Square, since a change of the layout may be about to change the view's shape.
    pixel_size = float(((bounds[1] - bounds[0]) @ np.abs(axes)).max() / pixels.min()) / FILL
    if pixel_size > 0:
        modifying = view.StartModify()  # each change would cut the surfaces anew
        view.SetFieldOfView(*(pixel_size * pixels), view.GetFieldOfView()[2])
        view.SetXYZOrigin(0, 0, 0)
        view.JumpSliceByCentering(*bounds.mean(axis=0))
        view.EndModify(modifying)


def fit_slices(model: Node, whole: Node | None = None) -> None:
    """Let the slices pass through a model, and hold the `whole` that it is a part of."""
    centre = world_bounds(model).mean(axis=0).round()
    for view in nodes_of(model.GetScene(), "vtkMRMLSliceNode"):
        if whole is not None:
            fit_slice(view, whole)
        view.JumpSliceByOffsetting(*centre)


def pass_slices_through(scene: Node, position: Array) -> None:
    """Let every slice pass through a position, without panning."""
    for view in nodes_of(scene, "vtkMRMLSliceNode"):
        view.JumpSliceByOffsetting(*position)


def jump_slices(scene: Node, position: Sequence[float]) -> None:
    """Centre every slice view on a position."""
    views = slicer.vtkMRMLSliceNode
    views.JumpAllSlices(scene, *position, views.CenteredJumpSlice)
