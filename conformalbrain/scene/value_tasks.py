"""The tasks that compute values for a model's vertices: smoothing, and sampling a volume."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..analysis.smoothing.diffusion import Smoothed, smooth_values
from ..analysis.smoothing.sampling import Sampled, sample_volume
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import INTERPOLATION
from ..geometry.surface.mesh import LabelTable
from .builder import link
from .nodes import Node, is_a, read_model, read_volume
from .tasks import Task, building
from .value_models import ValueModel, anatomy_of, default_array


def smoothing_task(
    model: Node, array: str | None = None, mask: str | None = None, **options: Any
) -> Task:
    """Ends in a copy of the model that has the array "<array> smoothed"."""
    given, chosen = ValueModel.read(model), default_array(model) if array is None else array
    if not isinstance(chosen, str) or not isinstance(mask, str | None):
        raise InputError("Give the array and the mask by their names in the model.")
    if not chosen:
        raise InputError(f"{model.GetName()!r} has no vertex array. Sample a volume onto it first.")

    def finish(result: Smoothed) -> Node:
        evidence = result.evidence()
        width = f"{evidence['fwhm_mm']:.4g} mm"
        settings = {
            "array": chosen,
            "mask": mask,
            "fwhm": evidence["fwhm_mm"],
            "method": evidence["method"],
        }
        with building(model, f"{model.GetName()} smoothing") as builder:
            name, title = f"{model.GetName()} smoothed {width}", f"{chosen}, FWHM {width}"
            copy = given.add_copy(builder, name, f"{chosen} smoothed", result.values, title)
            builder.record(copy, "smoothed", model, settings, given.noted(evidence))
            return copy

    return Task(partial(smooth_values, given.measured, chosen, mask=mask, **options), finish)


def sampling_task(
    volume: Node, model: Node, pial: Node | None = None, interpolation: str = INTERPOLATION.default
) -> Task:
    """Ends in a copy of the model that has an array named after the volume."""
    image, given, array = read_volume(volume), ValueModel.read(model), volume.GetName()
    labelled = is_a(volume, "vtkMRMLLabelMapVolumeNode")
    INTERPOLATION.check(interpolation)
    settings = {"interpolation": "nearest" if labelled else interpolation}
    outer = None if pial is None else read_model(anatomy_of(pial))

    def finish(result: Sampled) -> Node:
        labels = _label_table(volume, result.values) if labelled else None
        with building(model, f"{model.GetName()} sampling") as builder:
            name = f"{array} on {model.GetName()}"
            copy = given.add_copy(builder, name, array, result.values, array, labels)
            builder.record(copy, "sampled", model, settings, given.noted(result.evidence()))
            for role, node in (("volume", volume), ("pial", pial)):
                if node is not None and node.GetScene() is not None:
                    link(copy, role, node)
            return copy

    work = partial(
        sample_volume, image, given.measured, pial=outer, interpolation=settings["interpolation"]
    )
    return Task(work, finish)


def _label_table(volume: Node, values: Array) -> LabelTable:
    """The names and colours of the labels that were met; smoothing then knows to refuse them."""
    display = volume.GetDisplayNode()
    colours = display.GetColorNode() if display is not None else None
    table = {}
    for value in np.unique(values[np.isfinite(values)]).astype(int).tolist():
        name, rgba = str(value), [0.5, 0.5, 0.5, 1.0]
        if colours is not None and 0 <= value < colours.GetNumberOfColors():
            name = colours.GetColorName(value)
            colours.GetColor(value, rgba)
        table[value] = name, (rgba[0], rgba[1], rgba[2])
    return table
