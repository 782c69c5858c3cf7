"""The task that writes the report of a result node."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial

from ..anatomy.cortex.segmentation import ROLES
from ..anatomy.cortex.surfaces import THICKNESS
from ..geometry.solid.grid import from_grid
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import from_mesh
from ..io.files import PathLike
from ..report import run
from .balls import BALL, read_map
from .builder import PREFIX, evidence_of, linked, summary_of
from .nodes import Node, is_a, read_model, read_segments, read_volume, segment_ids
from .regions import hemispheres_of, read_fit
from .tasks import Task
from .value_models import ValueModel


def report_task(result: Node, path: PathLike) -> Task:
    """Ends with the page written. A result that has no pictures gets its evidence alone."""
    summary_of(result)  # refuses what is no result
    run.check_name(path)
    if (stored := linked(result, "report")) is not None:  # it shows subjects that no node holds
        return Task(
            partial(_unchanged, stored.GetText()), partial(run.write_page, path), quick=True
        )
    evidence = evidence_of(result)
    settings = json.loads(result.GetAttribute(PREFIX + "settings") or "{}")
    if (source := linked(result, "source")) is not None:
        settings = {"source": source.GetName(), **settings}
    title, figures = result.GetName(), _figures(result)
    work = partial(run.drawn_page, title, figures, evidence, settings)
    if result.GetAttribute(PREFIX + "kind") in ("cortex", "atlas") and hemispheres_of(result):
        fits = [read_fit(white) for white in hemispheres_of(result)]
        work = partial(run.regions_page, title, fits, figures, evidence, settings)
    return Task(work, partial(run.write_page, path))


def _unchanged(page: str, *, progress: object) -> str:
    return page


def _outline(model: Node) -> Surface:
    """With no array but the thickness: the window waits while all is passed to the child."""
    surface = read_model(model)
    arrays = {name: values for name, values in surface.point_data.items() if name == THICKNESS}
    return Surface(surface.points, surface.faces, arrays)


def _figures(result: Node) -> Callable[[], run.Figures] | None:
    kind = result.GetAttribute(PREFIX + "kind")
    if kind in ("sphere", "plane", "disk", "patch"):
        given = ValueModel.read(result)
        return partial(run.map_figures, given.measured, given.shown)
    if kind == BALL:
        source, ball = read_map(result)
        cells = from_grid(result.GetMesh()).cell_data
        return partial(run.ball_figures, source, ball.with_cell_data(cells))
    if kind == "match" and (own := linked(result, "carried")) is not None:
        return partial(run.map_figures, *(from_mesh(each.GetMesh()) for each in (own, result)))
    if kind in ("surface", "white", "pial", "brain"):
        return partial(run.surface_figures, read_model(result))
    models = {role: linked(result, role) for role in ROLES}
    surfaces = {role: _outline(model) for role, model in models.items() if model is not None}
    if kind == "cortex" and surfaces:
        scan = linked(result, "scan")
        if is_a(scan, "vtkMRMLScalarVolumeNode"):
            return partial(run.cortex_figures, read_volume(scan), surfaces, evidence_of(result))
        tissues = read_segments(result, segment_ids(result, None))
        return partial(run.cortex_figures, tissues, surfaces, evidence_of(result))
    return None
