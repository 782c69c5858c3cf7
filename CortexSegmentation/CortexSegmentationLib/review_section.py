"""The tab for looking over a cortex: its surfaces, its doubtful places and any suspected mass."""

from __future__ import annotations

import slicer

from conformalbrain.base.options import SHOWN_SURFACE
from conformalbrain.panel import choices
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene.builder import linked
from conformalbrain.scene.cortex import is_cortex, show_surfaces, show_tissues, surfaces_of
from conformalbrain.scene.nodes import Node, read_points
from conformalbrain.views.layout import drawing_paused
from conformalbrain.views.slices import jump_slices, outlines_of

PLACES = "places"
MASS = "mass"
"""The roles under which the tissues refer to a point list and to a segmentation."""


def scan_of(panel: Panel) -> Node | None:
    """The scan that the chosen tissues came from, else the chosen T1."""
    own = linked(panel.ui.tissuesSelector.currentNode(), "scan")
    return panel.ui.t1Selector.currentNode() if own is None else own


class ReviewSection(Section):
    TAB = "Review"
    SHOWS_RESULTS = True

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.ui = ui = panel.ui
        self._labels: list[str] | None = None
        panel.settings.bind_node("tissues", ui.tissuesSelector, choices.is_tissues)
        panel.settings.bind_option(SHOWN_SURFACE, ui.shownBox)
        ui.shownBox.connect("currentIndexChanged(int)", self._show_surfaces)
        ui.outlinesBox.connect("clicked(bool)", self._show_outlines)
        ui.placesBox.connect("activated(int)", self._jump)
        ui.nextPlaceButton.connect("clicked(bool)", self._jump_on)
        ui.editButton.connect("clicked(bool)", lambda *_: self._edit(self.tissues))
        ui.editMassButton.connect("clicked(bool)", lambda *_: self._edit(self._part(MASS)))
        ui.useMassButton.connect("clicked(bool)", self._use_mass)

    @property
    def tissues(self) -> Node | None:
        return self.ui.tissuesSelector.currentNode()

    def suggest(self) -> None:
        self.panel.settings.suggest("tissues", choices.newest(is_cortex))

    def focus(self) -> Focus:
        return Focus(self.tissues)

    def dress(self) -> None:
        if is_cortex(self.tissues):
            show_tissues(self.tissues)

    def update(self) -> None:
        ui = self.ui
        outlines = self._outlines()
        ui.shownBox.enabled = is_cortex(self.tissues)
        ui.outlinesBox.enabled = bool(outlines)
        ui.outlinesBox.checked = any(outline.GetVisibility() for outline in outlines)
        ui.editButton.enabled = self.tissues is not None and not self.panel.busy
        self._list_places()
        found = self._part(MASS) is not None
        ui.massStatus.text = (
            "A mass is suspected, and shown in the slices. If it is one, correct its outline, use "
            "it as the lesion, and segment again."
        )
        ui.massStatus.visible = ui.editMassButton.visible = ui.useMassButton.visible = found

    def _part(self, role: str) -> Node | None:
        return None if self.tissues is None else linked(self.tissues, role)

    def _outlines(self) -> list[Node]:
        models = surfaces_of(self.tissues).values() if is_cortex(self.tissues) else ()
        return [outline for model in models for outline in outlines_of(model)]

    def _list_places(self) -> None:
        places = self._part(PLACES)
        count = 0 if places is None else places.GetNumberOfControlPoints()
        labels = [places.GetNthControlPointLabel(k) for k in range(count)] if places else []
        box = self.ui.placesBox
        if labels != self._labels:
            self._labels = labels
            box.clear()
            box.addItem(f"Doubtful places: {count}" if count else "No doubtful place")
            for label in labels:
                box.addItem(label)
        box.enabled = self.ui.nextPlaceButton.enabled = bool(count)

    def _jump(self, row: int) -> None:
        """The first row is the list's heading."""
        points = read_points(self._part(PLACES))
        if 0 < row <= len(points):
            jump_slices(slicer.mrmlScene, points[row - 1])

    def _jump_on(self, *_: object) -> None:
        box = self.ui.placesBox
        box.currentIndex = box.currentIndex % (box.count - 1) + 1
        self._jump(box.currentIndex)

    def _show_surfaces(self, *_: object) -> None:
        # The box also changes when a scene is loaded, which has its own say on what is shown.
        if is_cortex(self.tissues) and not slicer.mrmlScene.IsBatchProcessing():
            with drawing_paused(slicer.mrmlScene):
                show_surfaces(self.tissues, self.ui.shownBox.currentText)
                self.panel.show_focus()

    def _show_outlines(self, visible: bool) -> None:
        with drawing_paused(slicer.mrmlScene):
            for outline in self._outlines():
                outline.SetVisibility(visible)

    def _use_mass(self, *_: object) -> None:
        scan = scan_of(self.panel)
        chosen = {"lesion": self._part(MASS)} | ({} if scan is None else {"t1": scan})
        self.panel.open_tab("Cortex", **chosen)

    def _edit(self, segmentation: Node) -> None:
        scan = scan_of(self.panel)
        segmentation.SetDisplayVisibility(True)
        slicer.util.selectModule("SegmentEditor")
        editor = slicer.util.getModuleWidget("SegmentEditor").editor
        editor.setSegmentationNode(segmentation)
        if scan is not None:
            editor.setSourceVolumeNode(scan)
