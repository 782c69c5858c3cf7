"""The atlas on both hemispheres of a segmented cortex."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np

from ...anatomy.cortex.segmentation import Cortex
from ...base.checks import Check, as_positions, cautions
from ...base.errors import InputError, require
from ...base.parallel import each_reporting
from ...base.progress import Progress, portion
from ...base.summary import Figure
from ...geometry.image import Image
from ...geometry.surface.mesh import Surface
from .fsaverage import SIDES, Average
from .hemisphere import MEAN_THICKNESS, AtlasFit, fit_hemisphere
from .ribbon import ribbon_regions
from .table import Row, with_asymmetry

_MIRROR = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class LabelledCortex(Cortex):
    """A `Cortex` whose white and pial surfaces have the arrays of an `AtlasFit`.

    Attributes:
        hemispheres: By "lh" and "rh", as far as the scan gave their surfaces.
        ribbons: By "desikan" and "destrieux": the voxels of cortex by region, on the grid of the
            tissues and in FreeSurfer's numbering.
        regions: The rows of both hemispheres, with their asymmetry.
    """

    hemispheres: dict[str, AtlasFit] = field(default_factory=dict)
    ribbons: dict[str, Image] = field(default_factory=dict)
    regions: list[Row] = field(default_factory=list)

    def _figures(self) -> Sequence[Figure]:
        own = list(super()._figures())
        fits = list(self.hemispheres.values())
        if len(fits) < 2:
            return own
        thickness = [
            Figure(
                f"{fit.side.capitalize()} cortical thickness, mean",
                fit.measured[MEAN_THICKNESS],
                "mm",
            )
            for fit in fits
        ]
        agreement = min(fit.measured["depth_correlation"] for fit in fits)
        figures = [Figure("Agreement of the sulci with the atlas", agreement)]
        if errors := [
            fit.measured["flat"]["length_error_mean_percent"] for fit in fits if fit.flat
        ]:
            figures.append(Figure("Change of lengths on the flat maps", max(errors), "%"))
        volumes = [figure for figure in own if figure.unit == "ml"]
        return [*thickness, *volumes[:2], *figures, *volumes[:1:-1]]


def labelled(cortex: Cortex, atlases: Mapping[str, Average], progress: Progress) -> LabelledCortex:
    """See `label_cortex`, which supplies the atlas."""
    require(cortex, "cortex", Cortex)
    sides = {prefix: side for side, prefix in SIDES.items() if f"{prefix}.white" in cortex.surfaces}
    tasks = [partial(_fitted, cortex, atlases, side) for side in sides.values()]
    outcomes = dict(zip(sides, each_reporting(tasks, portion(progress, 0.0, 0.95)), strict=True))
    fits = {prefix: fit for prefix, fit in outcomes.items() if isinstance(fit, AtlasFit)}
    doubts = [text for text in outcomes.values() if isinstance(text, str)]
    doubts += [] if sides else ["There are no regions, since the scan gave no white surfaces."]
    progress(0.95, "Naming the voxels of cortex")
    surfaces = dict(cortex.surfaces)
    for prefix, fit in fits.items():
        assert fit.pial
        surfaces |= {f"{prefix}.white": fit.white, f"{prefix}.pial": fit.pial}
    checks = [_of_side(check, fit.side) for fit in fits.values() for check in fit.checks]
    fallbacks = [text for fit in fits.values() for text in fit.fallbacks]
    plain = LabelledCortex(**{each.name: getattr(cortex, each.name) for each in fields(Cortex)})
    return replace(
        plain,
        surfaces=surfaces,
        hemispheres=fits,
        ribbons=ribbon_regions(cortex.tissues, fits) if fits else {},
        regions=with_asymmetry([row for fit in fits.values() for row in fit.regions]),
        checks=(*cortex.checks, *checks, *cautions("regions", "Doubts about the regions", doubts)),
        fallbacks=tuple(dict.fromkeys([*cortex.fallbacks, *fallbacks])),
        measured={**cortex.measured, **{f"{k}.atlas": dict(f.measured) for k, f in fits.items()}},
    )


def _fitted(
    cortex: Cortex, atlases: Mapping[str, Average], side: str, progress: Progress
) -> AtlasFit | str:
    """Or else why not: the segmentation is worth having without it."""
    white, pial = (cortex.surfaces[f"{SIDES[side]}.{kind}"] for kind in ("white", "pial"))
    fitted = partial(fit_hemisphere, atlases=atlases, side=side, flat=True)
    try:
        fit = fitted(white, pial=pial, progress=progress)
        if fit.side != side:
            again = portion(progress, 0.5, 1.0)
            return _mirrored_back(fitted(_mirrored(white), pial=_mirrored(pial), progress=again))
    except InputError as error:
        return f"The {side} hemisphere has no regions. {error}"
    return fit


def _mirrored(surface: Surface) -> Surface:
    return replace(surface, points=surface.points * _MIRROR, faces=surface.faces[:, ::-1])


def _mirrored_back(fit: AtlasFit) -> AtlasFit:
    """The anatomy returns to its scan. The sphere and the flat map stay as the atlas has them."""
    doubt = (
        "The surfaces have the shape of the other side, as when a header swaps front and back. "
        "Their mirror image was aligned with the atlas. Confirm which side is which."
    )
    checks = [
        replace(check, positions=as_positions(np.reshape(check.positions, (-1, 3)) * _MIRROR))
        for check in fit.checks
    ]
    return replace(
        fit,
        white=_mirrored(fit.white),
        pial=fit.pial and _mirrored(fit.pial),
        inflated=fit.inflated and _mirrored(fit.inflated),
        curves=tuple(replace(curve, points=curve.points * _MIRROR) for curve in fit.curves),
        checks=(*cautions("mirrored", "Mirrored", [doubt]), *checks),
    )


def _of_side(check: Check, side: str) -> Check:
    return replace(
        check,
        name=f"{side}_{check.name}",
        label=f"{side.capitalize()}: {check.label[0].lower()}{check.label[1:]}",
        finding=f"On the {side}, {check.finding[0].lower()}{check.finding[1:]}",
    )
