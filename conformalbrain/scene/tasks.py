"""What the logic classes do, in three steps: read nodes, compute on arrays, add nodes.

The console runs the middle step in place, and a panel runs it in a child process.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import pipeline
from ..anatomy.genus.extract import GenusZeroSurface, genus_zero_surface
from ..base.errors import Fault, InputError
from ..base.progress import Progress, silent
from ..geometry.image import Image
from ..geometry.surface.mesh import Surface
from ..maps.sphere.mapping import Pole
from ..maps.surface_map import SurfaceMap
from .builder import Builder
from .nodes import Node, is_a, read_points, read_shape, shape_name
from .results import add_faults, add_map, add_surface

Segments = str | Sequence[str] | None


@dataclass(frozen=True)
class Task:
    """Work on arrays, and what makes nodes of its result."""

    work: Callable[..., Any]
    """Picklable; takes the keyword `progress`."""
    finish: Callable[[Any], Any]
    quick: bool = False
    """Whether the work takes less time than starting a process would."""

    def run(self, progress: Progress | None = None) -> Any:
        """Do it all, here and now."""
        return self.finish(self.work(progress=progress or silent))


def building(source: Node, name: str) -> Builder:
    """A builder in the scene of `source`, which may have been deleted while the work ran."""
    if source.GetScene() is None:
        raise InputError(f"{source.GetName()!r} was deleted meanwhile, so the result was dropped.")
    return Builder(source.GetScene(), name)


def chosen_shape(node: Node, segment: Segments, labels: Sequence[int]) -> Image | Surface:
    """As `read_shape`, but refuses labels for what has none."""
    shape = read_shape(node, segment)
    if labels and not is_a(node, "vtkMRMLScalarVolumeNode"):
        raise InputError(f"{node.GetName()!r} is not a label map, so it has no labels to choose.")
    return shape


def label_list(labels: int | Sequence[int]) -> list[int]:
    """One label or several, as a list."""
    return [labels] if isinstance(labels, int) else list(labels)


def description_task(node: Node, segment: Segments = None, labels: Sequence[int] = ()) -> Task:
    """Ends in a `Description`, and adds nothing."""
    shape = chosen_shape(node, segment, label_list(labels))
    quick = shape.voxels.size < 1e6 if isinstance(shape, Image) else len(shape.faces) < 30_000
    return Task(
        partial(pipeline.describe, shape, labels=label_list(labels)), lambda found: found, quick
    )


def fault_points(node: Node, faults: Sequence[Fault]) -> Node | None:
    """Add a point list with a point at each of a model's faults; None if there is none to show."""
    if not any(fault.positions for fault in faults):
        return None
    with building(node, f"{node.GetName()} inspection") as builder:
        return add_faults(builder, node, faults)


def surface_task(
    node: Node, segment: Segments = None, labels: Sequence[int] = (), **options: Any
) -> Task:
    """Ends in a genus-zero model node."""
    labels = label_list(labels)
    shape, name = chosen_shape(node, segment, labels), shape_name(node, segment)
    if isinstance(shape, Image):
        shape = pipeline.chosen_mask(shape, labels)

    def finish(result: GenusZeroSurface) -> Node:
        with building(node, f"{name} genus correction") as builder:
            return add_surface(builder, name, node, result, {"segment": segment, "labels": labels})

    return Task(partial(genus_zero_surface, shape, **options), finish)


def map_task(
    node: Node,
    segment: Segments = None,
    labels: Sequence[int] = (),
    pole: Node | Pole = None,
    keep_folded: bool = False,
    **options: Any,
) -> Task:
    """Ends in the model node of a sphere or plane map."""
    labels = label_list(labels)
    shape, name = chosen_shape(node, segment, labels), shape_name(node, segment)
    if isinstance(shape, Image):
        shape = pipeline.chosen_mask(shape, labels)
    if is_a(pole, "vtkMRMLNode"):
        pole = pole_position(pole)
    chosen = {"segment": segment, "labels": labels}

    def finish(results: tuple[GenusZeroSurface | None, SurfaceMap]) -> Node:
        made, mapped = results
        with building(node, f"{name} flattening") as builder:
            model = add_surface(builder, name, node, made, chosen) if made else node
            return add_map(builder, name, model, mapped, {"pole": pole})

    work = partial(pipeline.surface_and_map, shape, pole=pole, keep_folded=keep_folded, **options)
    return Task(work, finish)


def pole_position(markups: Node) -> list[float]:
    """The one point of a point list."""
    points = read_points(markups)
    if len(points) != 1:
        raise InputError(
            f"The pole {markups.GetName()!r} must hold exactly one point; it has {len(points)}."
        )
    return list(points[0])
