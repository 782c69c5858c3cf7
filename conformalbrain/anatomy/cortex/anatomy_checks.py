"""Checks that labels and surfaces are those of a brain. None needs a reference.

The limits lie between what sound and faulty results gave; docs/benchmarks.md lists those. Each
pair is the limit of what is fine, then of what is usable.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...base.checks import Check, at_most
from ...base.linalg import Array
from ...geometry.image import Image
from ...geometry.resample import distance_to, sample
from . import labels
from .head import Head
from .interior import DEEP_WHITE
from .labels import Region
from .morphology import dilated, eroded
from .places import densest
from .surfaces import ON_CORTEX, THICKNESS, Built

LESION_ML = 10.0
"""From about this load lesions are confluent, and may touch the cortex."""
BURIED_ML = (6.0, 30.0)
UNREACHED_ML = (6.0, 60.0)
BARE_CM2 = (25.0, 200.0)
BARE_THICKNESS = 1.0
BARE_DEPTH = 3.0
"""In mm: white matter under so little cortex, and so near to the brain's outline, is bare."""
HANDLES = (1100, 3000)
"""Of both hemispheres."""
THICKNESS_MM = ((1.9, 3.7), (1.3, 4.4))
"""The median. Between corresponding vertices it is about 0.3 mm more than FreeSurfer reports."""
ASYMMETRY = (8.0, 30.0)
"""In percent. Healthy hemispheres differ in volume by 1 or 2."""
CROSSING = 0.1
"""In percent of a surface's triangles."""
EDIT = "Correct the tissues there, and rebuild the surfaces from them (--tissues)."


def _where(mask: Array, grid: Image) -> Array:
    return grid.positions(np.argwhere(mask))


def tissue_checks(head: Head, classified: Array, tissues: Array) -> list[Check]:
    """Compare the final `tissues` with the template, and with the voxels as first `classified`."""
    lesions = _where(labels.on_either_side(tissues, labels.WHITE_LESION), head.scan)
    cortex = labels.on_either_side(tissues, labels.CORTEX)
    buried = _where(cortex & (head.prior.depth > DEEP_WHITE), head.scan)
    # Dura and partial volume leave a film beyond the pial surface; a lost gyrus leaves a lump.
    beyond = labels.on_either_side(classified, labels.CORTEX, labels.WHITE) & (
        tissues == labels.CSF
    )
    beyond &= (head.prior.regions == Region.CEREBRUM) & ~head.prior.sinuses
    unreached = _where(dilated(eroded(beyond, 2), 2), head.scan)
    return [
        Check(
            "white_matter_lesions",
            "White matter lesions",
            len(lesions) / 1000,
            "ml",
            at_most(LESION_ML),
            f"There are {len(lesions) / 1000:.0f} ml of white matter lesions",
            "They were kept inside the white surface. Look at that surface where they come near "
            "the cortex. A T1 shows less of them than a FLAIR does.",
            positions=densest(lesions),
        ),
        Check(
            "buried_cortex",
            "Cortex deep in the white matter",
            len(buried) / 1000,
            "ml",
            at_most(BURIED_ML[0]),
            f"{len(buried) / 1000:.0f} ml of cortex lie where white matter is expected: a lesion "
            "may have been taken for a sulcus",
            EDIT,
            at_most(BURIED_ML[1]),
            densest(buried),
        ),
        Check(
            "unreached_tissue",
            "Tissue outside the pial surface",
            len(unreached) / 1000,
            "ml",
            at_most(UNREACHED_ML[0]),
            f"{len(unreached) / 1000:.0f} ml of tissue lie outside the pial surface: a gyrus with "
            "faint white matter may be lost",
            EDIT,
            at_most(UNREACHED_ML[1]),
            densest(unreached),
        ),
    ]


def bare_white_check(head: Head, mass: Array, built: Mapping[str, Built]) -> Check:
    """White matter at the brain's outline is dura, or its cortex was stripped off."""
    whites = [each.surface for name, each in built.items() if name.endswith("white")]
    points = np.vstack([white.points for white in whites])
    thickness = np.concatenate([white.point_data[THICKNESS] for white in whites])
    covered = (head.prior.regions == Region.CEREBRUM) & (head.prior.depth == 0)
    covered &= ~dilated(head.lesion | mass, 2)
    exposed = covered & (distance_to(~head.brain) <= BARE_DEPTH)
    bare = (thickness < BARE_THICKNESS) & sample(head.scan.with_voxels(exposed), points, 0)
    total = sum(each.facts["area_mm2"] for name, each in built.items() if name.endswith("white"))
    area = float(bare.mean()) * total / 100
    return Check(
        "bare_white_matter",
        "White matter without cortex over it",
        area,
        "cm²",
        at_most(BARE_CM2[0]),
        f"{area:.0f} cm² of the white surface lie at the brain's outline, without cortex: the "
        "skull may have been stripped too tightly",
        "Use the scan of the whole head, if there is one. Do not use thickness there.",
        at_most(BARE_CM2[1]),
        densest(points[bare]),
    )


def hemisphere_checks(built: Mapping[str, Built]) -> list[Check]:
    """What any two hemispheres from a scan must be like."""
    whites = [built[f"{side}.white"] for side in labels.SIDES]
    handles = sum(white.facts["handles_removed"] for white in whites)
    left, right = (built[f"{side}.pial"].facts["volume_mm3"] for side in labels.SIDES)
    asymmetry = 200 * abs(left - right) / (left + right)
    measured = np.concatenate(
        [w.surface.point_data[THICKNESS][w.surface.point_data[ON_CORTEX] > 0] for w in whites]
    )
    thickness = float(np.median(measured)) if len(measured) else 0.0
    return [
        Check(
            "handles",
            "False bridges and holes that were mended",
            handles,
            "",
            at_most(HANDLES[0]),
            f"The white matter had {handles:,} false bridges and holes, from noise, motion or "
            "vessels",
            "They were mended, but gyri may be joined or cut. Look at the white surface.",
            at_most(HANDLES[1]),
            densest(np.vstack([white.corrections for white in whites])),
        ),
        Check(
            "thickness",
            "Cortical thickness, median",
            thickness,
            "mm",
            THICKNESS_MM[0],
            f"The cortex comes out {thickness:.1f} mm thick, which is unlike a human's",
            "See in the slices whether the outlines follow the cortex. An infant's brain, or a "
            "wrong voxel size in the header, also gives this.",
            THICKNESS_MM[1],
        ),
        Check(
            "asymmetry",
            "Difference of the hemispheres' volumes",
            asymmetry,
            "%",
            at_most(ASYMMETRY[0]),
            f"The {'left' if left < right else 'right'} hemisphere is {asymmetry:.0f}% smaller",
            "Unless a lesion or an operation explains it, part of it was lost: look at the slices.",
            at_most(ASYMMETRY[1]),
        ),
    ]


def crossing_check(built: Mapping[str, Built]) -> Check:
    """The surface with the greatest share of self-intersecting triangles."""
    shares = {name: 100 * len(b.crossings) / len(b.surface.faces) for name, b in built.items()}
    worst = max(shares, key=shares.__getitem__)
    return Check(
        "self_intersections",
        "Self-intersecting triangles",
        shares[worst],
        "%",
        at_most(CROSSING),
        f"{worst} has {len(built[worst].crossings):,} self-intersecting triangles",
        "Its maps are sound, but a tetrahedral mesher may refuse it.",
        positions=densest(built[worst].crossings),
    )
