"""Sampling volumes on a model, and smoothing its arrays."""

from __future__ import annotations

from typing import Any

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic


class ValueLogic(Logic):
    """A part of `ConformalFlatteningLogic`."""

    def smooth(
        self,
        model: Any,
        array: str | None = None,
        *,
        fwhm: float | None = None,
        time: float | None = None,
        mask: str | None = None,
        method: str = options.SMOOTHING_METHOD.default,
        progress: Progress | None = None,
    ) -> Any:
        """Smooth a vertex array along the surface, by heat diffusion.

        After Chung and Taylor (2004).

        Args:
            model: A model, or a map, whose values are smoothed on its anatomy.
            array: The array's name. Default: the one that the model shows.
            fwhm: The width in mm. Default: 10.
            time: The width as a diffusion time, in mm^2, in place of `fwhm`.
            mask: The name of an array. Vertices where it is zero are left out.
            method: "chebyshev", or "explicit" for the small steps of the paper.
            progress: Called with the fraction done and the current step.

        Returns:
            A copy of the model with the array "<array> smoothed".

        Raises:
            InputError: If an array is missing or holds labels, or both widths are given.
        """
        return self.run(
            "smooth",
            surface=model,
            array=array,
            fwhm=fwhm,
            time=time,
            mask=mask,
            method=method,
            progress=progress,
        )

    def sampleVolume(
        self,
        volume: Any,
        model: Any,
        *,
        pial: Any = None,
        interpolation: str = options.INTERPOLATION.default,
        progress: Progress | None = None,
    ) -> Any:
        """Read a volume at the vertices of a model.

        Args:
            volume: A volume, or a label map, which is read at the nearest voxel.
            model: A model, or a map, which is sampled at its anatomy.
            pial: A model with the same vertices. Values are averaged between the two.
            interpolation: "linear" or "nearest".
            progress: Called with the fraction done and the current step.

        Returns:
            A copy of the model with an array of the volume's name; NaN outside the volume.

        Raises:
            InputError: If the model lies wholly outside the volume, or `pial` does not fit it.
        """
        return self.run(
            "sample",
            volume=volume,
            surface=model,
            pial=pial,
            interpolation=interpolation,
            progress=progress,
        )
