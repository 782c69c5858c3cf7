"""The tab that shows a hemisphere's regions and maps, and finds them for any white surface."""

from __future__ import annotations

import qt
import slicer

from conformalbrain.analysis.atlas.fsaverage import PARCELLATIONS
from conformalbrain.base.linalg import Array
from conformalbrain.base.options import Option
from conformalbrain.jobs.atlas import ATLAS
from conformalbrain.panel import choices
from conformalbrain.panel.drawing import start_placing, stop_placing
from conformalbrain.panel.frame import Panel
from conformalbrain.panel.model_input import NameChoice
from conformalbrain.panel.section import Focus, Section
from conformalbrain.scene import regions
from conformalbrain.scene.builder import linked
from conformalbrain.scene.nodes import Node
from conformalbrain.scene.region_pointer import Place, Pointer, place_in_anatomy, place_on_map
from conformalbrain.scene.tasks import task
from conformalbrain.views.contents import kind_of
from conformalbrain.views.layout import drawing_paused
from conformalbrain.views.slices import pass_slices_through

from .region_table import table_html

ROLE = "regionsWhite"
PARCELLATION = "parcellation"
ANATOMY = Option(
    "regionsAnatomy", "pial", "The surface of the first 3D view.", choices=("pial", "white")
)
MAP = Option(
    "regionsMap",
    "flat",
    "The map of the second 3D view. The registered sphere is laid on that of fsaverage.",
    choices=regions.MAPS,
)


def _is_white(node: Node) -> bool:
    return choices.is_surface(node) and kind_of(node) not in ("pial", "brain")


class RegionsSection(Section):
    TAB = "Regions"
    SHOWS_RESULTS = True

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.ui = ui = panel.ui
        self.pointer: Pointer | None = None
        self._place: Place | None = None
        self._marked_on: object = None
        self._listed: object = None
        self._offered_for: object = None
        self._shown = ""
        """The parcellation that the models were last coloured by."""
        panel.settings.bind_node(ROLE, ui.whiteSelector, _is_white)
        panel.settings.bind_node("regionsPial", ui.outerSelector, choices.is_surface)
        self.parcellation = NameChoice(panel, PARCELLATION, ui.parcellationBox)
        self._parcellations = list(PARCELLATIONS)
        panel.settings.bind_option(ANATOMY, ui.anatomyBox)
        panel.settings.bind_option(MAP, ui.mapBox)
        self.form = panel.form(ATLAS, hemisphere=ui.hemisphereBox)
        ui.atlasButton.connect("clicked(bool)", self._apply)
        ui.otherAtlasButton.connect("clicked(bool)", self._carry)
        ui.pointButton.connect("clicked(bool)", self._start_pointing)
        ui.namesBox.connect("clicked(bool)", self._recolour)

    @property
    def white(self) -> Node | None:
        """The chosen model, if it has regions."""
        node = self.ui.whiteSelector.currentNode()
        return node if regions.has_regions(node) else None

    @property
    def map(self) -> Node | None:
        if self.white is None:
            return None
        return regions.map_of(self.white, self.ui.mapBox.currentText)

    def suggest(self) -> None:
        newest = regions.hemispheres_of(choices.newest(regions.has_regions))
        left_first = sorted(newest, key=regions.side_of)
        self.panel.settings.suggest(ROLE, next(iter(left_first), choices.on_show(_is_white)))

    def focus(self) -> Focus:
        if (white := self.white) is None:
            return Focus(self.ui.whiteSelector.currentNode())
        outer = linked(white, "outer") if self.ui.anatomyBox.currentText == "pial" else None
        here = [self.pointer.on_anatomy] if self.pointer else []
        there = [self.pointer.on_map] if self.pointer else []
        there += filter(None, [self.map and linked(self.map, "names")])
        return Focus(outer or white, tuple(here), self.map, tuple(there))

    def dress(self) -> None:
        if (white := self.white) is not None:
            regions.show_parcellation(white, self.parcellation.name, self.ui.namesBox.checked)

    def update(self) -> None:
        ui, white = self.ui, self.white
        chosen = ui.whiteSelector.currentNode()
        ui.regionsFrame.visible = white is not None
        ui.atlasFrame.visible = white is None
        ui.atlasButton.enabled = chosen is not None and not self.panel.busy
        ui.otherAtlasButton.visible = white is not None
        ui.otherAtlasButton.enabled = not self.panel.busy
        ui.anatomyBox.visible = white is not None and linked(white, "outer") is not None
        ui.mapBox.enabled = white is not None and len(regions.parts_of(white, regions.MAPS)) > 2
        before = self._shown
        if white is not self._offered_for:
            self._offered_for = white
            self._parcellations = regions.parcellations_of(white)
        self.parcellation.offer(self._parcellations, PARCELLATIONS[0])
        self._shown = self.parcellation.name
        if self._place and self._place.white is not white:
            self._place = None
        self._list_regions()
        is_open = self.panel.shown and self.panel.tab == self.TAB
        if self.pointer and not (white and is_open and self.pointer.is_whole):
            self.stop()
        if self.pointer and self._marked_on != (white, self.map):
            self._mark(self._place)
        if before and before != self._shown:
            self._recolour()

    def stop(self) -> None:
        pointer, self.pointer = self.pointer, None
        self._place = self._marked_on = None
        self.ui.placeStatus.text = ""
        if pointer:
            stop_placing()
            pointer.remove()

    def _list_regions(self) -> None:
        white, parcellation = self.white, self.parcellation.name
        marked = self._place.name(parcellation) if self._place else ""
        if (white, parcellation, marked) != self._listed:
            self._listed = white, parcellation, marked
            rows = [] if white is None else regions.rows_of(white)
            rows = [row for row in rows if row["atlas"] == parcellation]
            self.ui.regionsView.setHtml(table_html(rows, marked))

    def _apply(self, *_: object) -> None:
        nodes = {
            "white": self.ui.whiteSelector.currentNode(),
            "pial": self.ui.outerSelector.currentNode(),
        }
        self.panel.run(
            lambda: self.form.task(flat=True, **nodes),
            lambda white: self.panel.settings.choose(ROLE, white),
        )

    def _carry(self, *_: object) -> None:
        white = self.white
        title = "Regions on fsaverage or fs_LR 32k"
        path = qt.QFileDialog.getOpenFileName(self.panel.widget, title, "", "*.annot *.gii")
        if path:
            self.panel.run(
                lambda: task(ATLAS, white=white, parcellations=[path], flat=True), self._turn_to
            )

    def _turn_to(self, white: Node) -> None:
        """A hemisphere that was just made, with the atlas that was carried onto it."""
        if (node := self.panel.settings.node) is not None:
            with slicer.util.NodeModify(node):  # or the views would be arranged twice
                node.SetParameter(PARCELLATION, regions.parcellations_of(white)[-1])
                self.panel.settings.choose(ROLE, white)

    def _recolour(self, *_: object) -> None:
        is_open = self.panel.shown and self.panel.tab == self.TAB
        if is_open and not slicer.mrmlScene.IsBatchProcessing():
            self.panel.show_focus()
            if self._place:
                self._mark(self._place)

    def _start_pointing(self, *_: object) -> None:
        with drawing_paused(slicer.mrmlScene):
            self.pointer = self.pointer or Pointer(slicer.mrmlScene, self._point_at)
            self.panel.update()
            start_placing(self.pointer.clicks)
        self.ui.placeStatus.text = "Click in any view; right-click to end."

    def _point_at(self, position: Array) -> None:
        place = None if self.map is None else place_on_map(self.map, position)
        place = place or place_in_anatomy(regions.hemispheres_of(self.white), position)
        with drawing_paused(slicer.mrmlScene):
            if place and place.white is not self.white:
                self.panel.settings.choose(ROLE, place.white)
            self._mark(place)
            if place:
                pass_slices_through(slicer.mrmlScene, place.position)
            else:
                self.ui.placeStatus.text = "This is not in the cortex."

    def _mark(self, place: Place | None) -> None:
        assert self.pointer is not None
        self._place = place
        self._marked_on = self.white, self.map
        self._list_regions()
        if place is None:
            self.pointer.mark(None, None)
            self.ui.placeStatus.text = ""
            return
        self.pointer.mark(place.position, None if self.map is None else place.on_map(self.map))
        thickness = "" if place.thickness is None else f", {place.thickness:.1f} mm thick"
        self.ui.placeStatus.text = place.region(self.parcellation.name) + thickness
