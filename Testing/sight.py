"""What the 3D views show, worked out from the nodes. For the stand-in and for desktop Slicer."""

import numpy as np
import slicer

from conformalbrain.scene.nodes import world_points


def view(name):
    return slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLViewNode")


def camera(name):
    cameras = slicer.util.getNodesByClass("vtkMRMLCameraNode")
    return next(each for each in cameras if each.GetLayoutName() == name)


def _is_drawn(display, name):
    return display.GetVisibility(view(name).GetID()) and display.GetVisibility3D()


def shown(name, kind="vtkMRMLModelNode"):
    """The models, or the markups, that a 3D view draws."""
    nodes = [node for node in slicer.util.getNodesByClass(kind) if not node.GetHideFromEditors()]
    return [n for n in nodes if n.GetDisplayNode() and _is_drawn(n.GetDisplayNode(), name)]


def legends(name):
    """The title and the range of each legend in a 3D view."""
    found = []
    for model in shown(name):
        legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(model)
        if legend is not None and legend.GetVisibility(view(name).GetID()):
            found.append((legend.GetTitleText(), model.GetDisplayNode().GetScalarRange()))
    return found


def towards_camera(name):
    return -np.array(camera(name).GetCamera().GetDirectionOfProjection())


def projected(points, name, aspect):
    """Where a view draws positions: x, y and depth, each from -1 to 1 if they are in sight."""
    matrix = camera(name).GetCamera().GetCompositeProjectionTransformMatrix(aspect, -1, 1)
    seen = np.c_[points, np.ones(len(points))] @ slicer.util.arrayFromVTKMatrix(matrix).T
    return seen[:, :3] / seen[:, 3:]


def assert_fills(model, name, aspect=1.4, share_in_sight=1.0):
    """The view draws this model alone, whole, large, not edge on, and under at most one legend."""
    assert shown(name) == [model], [each.GetName() for each in shown(name)]
    seen = projected(world_points(model), name, aspect)
    inside = (np.abs(seen) <= 1).all(axis=1)
    assert inside.mean() >= share_in_sight, f"only {inside.mean():.0%} is in sight"
    spans = np.ptp(seen[inside, :2], axis=0) / 2
    assert spans.max() > 0.65 and spans.min() > 0.2, f"it spans {spans} of the view"
    assert len(legends(name)) <= 1, legends(name)
