"""The two 3D views and their cameras.

The layout is Slicer's own "Dual 3D", so that a saved scene opens alike without the extension.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import slicer

from ..scene.nodes import Node, nodes_of
from .memory import change

DUAL_3D = slicer.vtkMRMLLayoutNode.SlicerLayoutDual3DView
_LAYOUT = "vtkMRMLLayoutNode"
_LEGEND_MANAGER = "vtkMRMLColorLegendDisplayableManager"
_NARROWEST_SLICE = 200
"""In pixels."""
_USUAL_ASPECT = 1.4
"""Width over height of either view in a maximised window, for a scene that has no window."""


def is_dual(scene: Node) -> bool:
    """Whether both 3D views are in the layout."""
    layout = scene.GetFirstNodeByClass(_LAYOUT)
    return layout is not None and layout.GetViewArrangement() == DUAL_3D


def use_dual(scene: Node) -> None:
    """Switch to two 3D views above the three slices."""
    layout = scene.GetFirstNodeByClass(_LAYOUT)
    if layout is None:  # a scene without a window, which may be saved and opened in one
        layout = slicer.vtkMRMLLayoutNode()
        layout.SetSingletonTag(_LAYOUT)  # so that it replaces the layout of that window
        scene.AddNode(layout)
        for number in (layout.SlicerLayoutFourUpView, DUAL_3D):
            layout.AddLayoutDescription(number, "")
        layout.SetViewArrangement(layout.SlicerLayoutFourUpView)
    while layout.GetNumberOfMaximizedViewNodes():
        layout.RemoveMaximizedViewNode(layout.GetMaximizedViewNode(0))
    let_slices_shrink(scene)
    change(layout, ViewArrangement=DUAL_3D)
    for name in ("1", "2"):
        view_node(scene, name)


def clear_view(view: Node) -> None:
    """Slicer sizes a view's box from hidden nodes too, and its letters stand before the model."""
    change(view, BoxVisible=False, AxisLabelsVisible=False)


def view_node(scene: Node, name: str) -> Node:
    """The 3D view "1" or "2", which is added if need be."""
    view = scene.GetSingletonNode(name, "vtkMRMLViewNode")
    if view is None:
        view = slicer.vtkMRMLViewNode()
        view.SetLayoutName(name)
        view.SetLayoutLabel(name)
        view = scene.AddNode(view)
    return view


def camera_node(view: Node) -> Node:
    """A view's camera, which is added if need be."""
    for camera in nodes_of(view.GetScene(), "vtkMRMLCameraNode"):
        if camera.GetLayoutName() == view.GetLayoutName():
            return camera
    camera = slicer.vtkMRMLCameraNode()
    camera.SetLayoutName(view.GetLayoutName())
    return view.GetScene().AddNode(camera)


def let_slices_shrink(scene: Node) -> None:
    """Three slice bars in a row would push the window beyond the edge of a laptop's screen."""
    if (manager := _layout_manager(scene)) is not None:
        for name in manager.sliceViewNames():
            manager.sliceWidget(name).minimumWidth = _NARROWEST_SLICE


def aspect(view: Node) -> float:
    """A view's width over its height."""
    if (manager := _layout_manager(view.GetScene())) is None:
        return _USUAL_ASPECT
    # A view that the layout has only just brought up has no size until Qt next idles. In the
    # usual layouts a 3D view has about the shape of all views together.
    widget = manager.viewWidget(view)
    sized = widget is not None and widget.visible and widget.threeDView().height > _NARROWEST_SLICE
    area = widget.threeDView() if sized else manager.viewport()
    return float(area.width / max(area.height, 1))


@contextmanager
def drawing_paused(scene: Node) -> Iterator[None]:
    """Draw once, at the end. A view whose drawing is overdue draws at every change of a node."""
    if (manager := _layout_manager(scene)) is None:
        yield
        return
    manager.pauseRender()
    try:
        yield
    finally:
        manager.resumeRender()


def can_draw(legend: Node, view: Node) -> bool:
    """Slicer's 3D views know only of the legends that were added after them."""
    manager = _layout_manager(view.GetScene())
    widget = None if manager is None else manager.viewWidget(view)
    if widget is None:
        return True
    legends = widget.threeDView().displayableManagerByClassName(_LEGEND_MANAGER)
    return legends is None or legends.GetColorLegendActor(legend) is not None


def _layout_manager(scene: Node) -> Any:
    in_window = scene is getattr(slicer, "mrmlScene", None) and hasattr(slicer, "app")
    return slicer.app.layoutManager() if in_window else None
