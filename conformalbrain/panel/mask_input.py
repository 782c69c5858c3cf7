"""Choosing a node and, if it is a segmentation, one of its segments."""

from __future__ import annotations

from ..scene.nodes import Node, is_a
from .choices import Test
from .frame import Panel


class MaskInput:
    """Drives the .ui file's `<name>Selector`, and `<name>SegmentSelector` with its label."""

    def __init__(self, panel: Panel, name: str, suits: Test | None = None) -> None:
        self._nodes, self._segments, self._label = (
            getattr(panel.ui, name + part)
            for part in ("Selector", "SegmentSelector", "SegmentLabel")
        )
        panel.settings.bind_node(name, self._nodes, suits)
        panel.settings.bind(
            f"{name}Segment",
            self._segments,
            "currentSegmentChanged(QString)",
            lambda: self.segment or "",
            self._show,
        )

    @property
    def node(self) -> Node | None:
        return self._nodes.currentNode()

    @property
    def segment(self) -> str | None:
        # While hidden, the selector still picks up any new segmentation, such as our results.
        return str(self._segments.currentSegmentID()) or None if self._is_segmentation else None

    @property
    def _is_segmentation(self) -> bool:
        return is_a(self.node, "vtkMRMLSegmentationNode")

    def update(self) -> None:
        self._show("")
        self._label.visible = self._segments.visible = self._is_segmentation

    def _show(self, segment: str) -> None:
        node = self.node if self._is_segmentation else None
        if self._segments.currentNode() is not node:
            self._segments.setCurrentNode(node)
        if node is not None and node.GetSegmentation().GetSegment(segment) is not None:
            self._segments.setCurrentSegmentID(segment)
