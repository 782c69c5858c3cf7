"""Bringing a loaded scene up to date, and keeping its legends true from then on."""

from __future__ import annotations

import slicer

from ..scene.builder import MADE, PREFIX, linked
from ..scene.curves import linked_all
from ..scene.nodes import Node, nodes_of
from ..scene.region_colours import centre_labels
from .contents import MODEL, is_ours
from .layout import clear_view, is_dual, let_slices_shrink, view_node
from .legends import KEEPER, settle_legends
from .memory import is_changed


def reopened(scene: Node) -> None:
    """Call after a scene with our results was loaded."""
    for model in filter(is_ours, nodes_of(scene, MODEL)):
        _upgrade(model)
        if (names := linked(model, "names")) is not None and names.GetDisplayNode() is not None:
            centre_labels(names.GetDisplayNode())
    let_slices_shrink(scene)
    if is_dual(scene) and any(map(is_changed, nodes_of(scene, "vtkMRMLLayoutNode"))):
        clear_view(view_node(scene, "2"))  # Slicer gives a view that is new to it the default box
    settle_legends(scene)
    KEEPER.watch(scene)
    for camera in nodes_of(scene, "vtkMRMLCameraNode"):
        camera.ResetClippingRange()  # a scene does not store it


def _upgrade(model: Node) -> None:
    """Make a model of release 0.1.0 answer to its eye icon as newer ones do."""
    for number in range(1, model.GetNumberOfDisplayNodes()):  # its outline and its legend
        if (display := model.GetNthDisplayNode(number)) is not None:
            display.SetShowMode(slicer.vtkMRMLDisplayNode.ShowIgnore)
    for markups in (*linked_all(model, "boundaries"), *linked_all(model, "poles")):
        markups.SetAttribute(MADE, "true")
    # What lay in the way of a cut was taken out of the 3D view, with its eye left open.
    for covered in linked_all(model, "covered"):
        if (display := covered.GetDisplayNode()) is not None and covered.IsA(MODEL):
            display.SetVisibility(False)
            display.SetVisibility3D(True)
    model.RemoveNodeReferenceIDs(PREFIX + "covered")
