"""Naming the regions of a cortex or of any white surface, and looking them up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic


class RegionLogic(Logic):
    """A part of `CortexSegmentationLogic`."""

    def labelCortex(
        self,
        volume: Any = None,
        *,
        tissues: Any = None,
        brainMask: Any = None,
        brainSegment: str | None = None,
        lesion: Any = None,
        lesionSegment: str | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """Do what `segment` or `rebuildSurfaces` does, and then `fitAtlas` on both sides.

        Args:
            volume: A T1-weighted scan. With `tissues`, by default the one that they came from.
            tissues: Edited tissues, or labels in FreeSurfer's numbering, to build on.
            brainMask: A label map or segmentation that replaces the brain extraction.
            brainSegment: Its segment, by ID or name. Default: all.
            lesion: A label map or segmentation. It is left out of all estimates, and enclosed by
                the surfaces.
            lesionSegment: Its segment, by ID or name. Default: all.
            progress: Called with the fraction done and the current step.

        Returns:
            The tissue segmentation, also if its verdict is `fail`. `surfaces` gives its models,
            and `regions` takes either white one.

        Raises:
            InputError: As `segment` and `rebuildSurfaces`.
        """
        return self.run(
            "cortex",
            t1=volume,
            tissues=tissues,
            brain_mask=brainMask,
            brain_segment=brainSegment,
            lesion=lesion,
            lesion_segment=lesionSegment,
            keepFailed=True,
            progress=progress,
        )

    def fitAtlas(
        self,
        white: Any,
        *,
        pial: Any = None,
        hemisphere: str = "auto",
        flat: bool = True,
        parcellations: Sequence[Any] = (),
        progress: Progress | None = None,
    ) -> Any:
        """Register a white surface to fsaverage, name its regions, and trace its main sulci.

        Args:
            white: A model of one hemisphere, ours or FreeSurfer's.
            pial: A model with the same vertices, for thickness and grey volume. Default: the one
                that `segment` made with `white`.
            hemisphere: "left", "right", or "auto" to tell the side from the shape.
            flat: Whether to make the inflated surface and the flat map too.
            parcellations: Further regions to carry over, on fsaverage or fs_LR 32k: paths of
                .annot or .label.gii files, or models with arrays of labels.
            progress: Called with the fraction done and the current step.

        Returns:
            A copy of the model with the arrays "desikan" and "destrieux", which `regions` takes.

        Raises:
            InputError: If the model is not closed, or `pial` does not fit it.
            UnsoundResultError: If it is no hemisphere, or a map folds. Nothing is added.
        """
        given = {"white": white, "pial": pial, "parcellations": parcellations}
        return self.run("atlas", **given, hemisphere=hemisphere, flat=flat, progress=progress)

    def regions(self, white: Any) -> dict[str, Any]:
        """Find the nodes of a hemisphere with regions.

        Args:
            white: What `fitAtlas` returned, or a white model of `labelCortex`.

        Returns:
            Those that exist of "pial", "inflated", "flat", "registered" (the sphere) and "table",
            and "curves": a list, with the medial wall first, for `flattenToDisk` and `match`.

        Raises:
            InputError: If the node is not such a model.
        """
        from conformalbrain.scene.regions import nodes_with

        return nodes_with(white)

    def showRegions(self, white: Any, parcellation: str = "desikan") -> None:
        """Show a hemisphere's regions on its surface, on its flat map and on the slices.

        Args:
            white: What `fitAtlas` returned, or a white model of `labelCortex`.
            parcellation: "desikan", "destrieux", or one that was carried over.

        Raises:
            InputError: If the node is not such a model, or lacks the parcellation.
        """
        from conformalbrain.views.regions import show_regions

        show_regions(white, parcellation)

    def regionAt(
        self, white: Any, position: Sequence[float], parcellation: str = "desikan"
    ) -> str | None:
        """Name the region at a place in the anatomy.

        Args:
            white: What `fitAtlas` returned, or either white model of `labelCortex`.
            position: In RAS mm.
            parcellation: "desikan", "destrieux", or one that was carried over.

        Returns:
            A name such as "left precentral"; None if no surface is within 3 mm.

        Raises:
            InputError: If the node is not such a model, or lacks the parcellation.
        """
        from conformalbrain.scene.region_pointer import region_at

        return region_at(white, position, parcellation)
