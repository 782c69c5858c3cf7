"""Inspecting a shape, and mapping it to a sphere, a plane, a disk or a patch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic


class MapLogic(Logic):
    """A part of `ConformalFlatteningLogic`."""

    def describe(
        self, node: Any, segment: str | Sequence[str] | None = None, *, labels: Sequence[int] = ()
    ) -> str:
        """Say what a model, a label map or a segment is.

        Args:
            node: A model, a label map or a segmentation.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.

        Returns:
            A line such as "closed, genus 3, 1,280 triangles".

        Raises:
            InputError: If the node outlines no structure, or lacks the segment or the labels.
        """
        from conformalbrain.scene.tasks import description_task

        task = description_task(node, segment=segment, labels=labels)
        return str(task.run().summary)

    def showFaults(self, model: Any) -> Any:
        """Mark what keeps a model from being flattened.

        Args:
            model: A model node.

        Returns:
            A new point list with a point at each fault; None if there is none.

        Raises:
            InputError: If the node is not a model, or is empty.
        """
        from conformalbrain.scene.results import add_faults
        from conformalbrain.scene.tasks import description_task

        return add_faults(model, description_task(model).run().faults)

    def flatten(
        self,
        node: Any,
        segment: str | Sequence[str] | None = None,
        *,
        labels: Sequence[int] = (),
        to: str = options.TARGET.default,
        pole: Any = None,
        scale: float = options.SCALE.default,
        method: str = options.METHOD.default,
        equalArea: float = options.EQUAL_AREA.default,
        keepFolded: bool = False,
        progress: Progress | None = None,
    ) -> Any:
        """Map a closed surface conformally to the unit sphere or to the plane.

        After Angenent, Haker, Tannenbaum and Kikinis (1999).

        Args:
            node: A model; or a label map or segmentation, whose genus-zero surface is made first.
            segment: Of a segmentation: an ID, a name or a list of them. Default: all.
            labels: Of a label map: the values to use. Default: all that are not zero.
            to: "sphere" or "plane".
            pole: What goes to the north pole, or to infinity: a point list, an RAS position in mm,
                or a triangle's number. Default: the map is aligned with the anatomy.
            scale: Magnifies the plane before it is projected; 1 keeps the map balanced.
            method: "refined", or "plain" as published, which can fold.
            equalArea: From 0, which keeps angles, to 1, which keeps areas. For the sphere.
            keepFolded: Whether to add a map whose verdict is `fail`, named as folded.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the map, shown beside its source.

        Raises:
            SurfaceError: If a model has holes, handles or other faults that repair cannot mend.
            InputError: If a node or an option cannot be used.
            UnsoundResultError: If the map is folded, unless `keepFolded`. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=node,
            segment=segment,
            labels=labels,
            to=to,
            pole=pole,
            scale=scale,
            method=method,
            equal_area=equalArea,
            keepFailed=keepFolded,
            progress=progress,
        )

    def flattenToDisk(
        self,
        model: Any,
        curves: Any = (),
        *,
        outer: Any = None,
        path: str = options.PATH.default,
        equalArea: float = options.EQUAL_AREA.default,
        progress: Progress | None = None,
    ) -> Any:
        """Cut a model along curves, and map it to the unit disk with circular holes.

        After Wang et al., by Ricci flow.

        Args:
            model: A model of genus zero, closed or with holes.
            curves: Markups curves, closed curves and point lists on it; one node or a list.
            outer: The rim: one of the curves, or a name such as "hole 1". Default: the first.
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            equalArea: From 0, which keeps angles, to 1, which keeps areas.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the disk, which refers to its outlines and its shape index.

        Raises:
            InputError: If the model has handles or no boundary, or a curve cannot be cut along.
            UnsoundResultError: If the map is folded or unconverged. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=model,
            to="disk",
            curves=curves,
            outer=outer,
            path=path,
            equal_area=equalArea,
            progress=progress,
        )

    def flattenToPatch(
        self,
        model: Any,
        curves: Any = (),
        *,
        centre: Any = None,
        radius: float = options.RADIUS.default,
        region: str | None = None,
        labels: Sequence[int | str] = (),
        keep: str = options.KEEP.default,
        path: str = options.PATH.default,
        progress: Progress | None = None,
    ) -> Any:
        """Lay a part of a model flat, in true millimetres.

        The part is what the closed curves, the centre and the region all allow.

        Args:
            model: A model node.
            curves: Closed curves, of which one side is kept, and open ones as relaxation cuts.
            centre: A point list, or an RAS position in mm.
            radius: How far the patch reaches from its centre, in mm along the surface.
            region: The name of a vertex array that holds a mask or a parcellation.
            labels: The parcels of `region`, by number or name. Default: all but the medial wall.
            keep: The side of a closed curve: "inside", "outside" or "auto".
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of the patch.

        Raises:
            InputError: If the part is empty or closed, or has a handle.
            UnsoundResultError: If the patch is folded or unconverged. Nothing is added.
        """
        return self.run(
            "flatten",
            surface=model,
            to="patch",
            curves=curves,
            centre=centre,
            radius=radius,
            region=region,
            labels=labels,
            keep=keep,
            path=path,
            progress=progress,
        )
