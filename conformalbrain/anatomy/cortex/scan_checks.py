"""Checks of the scan itself: its header, its coverage, its contrast, and what it shows.

The limits lie between what sound and faulty scans gave; docs/benchmarks.md lists those.
"""

from __future__ import annotations

import numpy as np

from ...base.checks import NONE, Check, at_least, at_most
from ...base.linalg import Array, transformed
from ...geometry.image import Image
from ...geometry.resample import distance_to, sample
from .alignment import Alignment
from .head import Head
from .labels import Region
from .morphology import eroded
from .places import densest
from .prior import Template
from .scan import voxel_size_check
from .tissues import LEAST_CONTRAST, Classification
from .vessels import ENHANCED_ML

GOOD_MATCH = 0.62
"""The correlation with the template. The lowest of a real brain, without cerebellum, was 0.69."""
MISSING_DEPTH = 7.0
"""In mm: an affine fit leaves the template's outline no further than this outside a whole brain."""
MISSING_CEREBRUM = (1.0, 12.0)
"""In percent: fine, and usable."""
MISSING_HINDBRAIN = 25.0
"""In percent. Many scans end within the cerebellum, which does the cortex no harm."""
NOISE = (16.0, 45.0)
"""In percent of the grey-white contrast: fine, and usable. Research scans have 3 to 10."""
SMEAR = 0.55
"""The detail along the most blurred axis over that along the sharpest. It is near one in scans
with cubic voxels."""


def scan_checks(t1: Image, head: Head, template: Template, found: Classification) -> list[Check]:
    """Each says whether one property of the scan lets its cortex be trusted."""
    checks = [
        _orientation(head.fit),
        Check(
            "template_correlation",
            "Likeness to the template",
            head.fit.correlation,
            "",
            at_least(GOOD_MATCH),
            "The brain is unlike the template, so its parts may be misnamed",
            "See in the slices whether the brain was found. If not, give a brain mask.",
        ),
        *_coverage(head, template),
        Check(
            "contrast",
            "Difference of grey from white matter",
            100 * (1 - found.levels.grey),
            "%",
            at_least(100 * LEAST_CONTRAST),
            f"Grey and white matter differ by only {abs(1 - found.levels.grey):.0%} here, too "
            "little to tell them apart: only the whole-brain surface was made",
            "For the cortex, use a 3D T1 such as an MPRAGE, without contrast agent.",
        ),
    ]
    size = voxel_size_check(t1)
    checks += [size, _smear(head)] if size.verdict == "pass" else [size]
    if not found.boundaries:
        return checks
    return [_mass(head, found), *checks, _noise(found), _enhancement(head, found)]


def _mass(head: Head, found: Classification) -> Check:
    points = head.scan.positions(np.argwhere(found.mass))
    return Check(
        "mass",
        "Suspected mass",
        found.mass_score if len(points) else min(found.mass_score, 1.0),
        "",
        at_most(1.0),
        f"There is a suspected mass of about {len(points) / 1000:.0f} ml, such as a tumour with "
        "its oedema, an infarct or a cavity",
        "It is not counted as cortex, and the surfaces go round it. Its outline is rough: "
        "correct the segment 'suspected mass', and run again with that as the lesion (--lesion).",
        positions=densest(points),
    )


def _orientation(fit: Alignment) -> Check:
    _, forward, up = fit.orientation.diagonal()
    way = "on its side"
    if up == -1:
        way = "upside down"
    elif up == 1 and forward == -1:
        way = "back to front"
    elif fit.orientation[0, 0]:
        way = "with its face up or down"
    return Check(
        "orientation",
        "Head turned against its header",
        int(fit.turned),
        "",
        NONE,
        f"The header's orientation is wrong: it has the head {way}",
        "The brain was segmented as it lies, but left and right may be swapped. Convert the scan "
        "from DICOM again, or correct its header.",
    )


def _coverage(head: Head, template: Template) -> list[Check]:
    """How much of the template falls outside the scan, or well outside its brain."""
    regions = template.regions.voxels[::3, ::3, ::3]
    points = template.regions.positions(3 * np.argwhere(regions))
    points = transformed(head.fit.matrix, points)
    absent = ~head.covered | (distance_to(head.brain) > MISSING_DEPTH)
    missing = sample(head.scan.with_voxels(absent), points, 0)
    hind = regions[regions > 0] == Region.HINDBRAIN
    cerebrum = 100 * float(missing[~hind].mean())
    hindbrain = 100 * float(missing[hind].mean())
    return [
        Check(
            "missing_cerebrum",
            "Cerebrum missing",
            cerebrum,
            "%",
            at_most(MISSING_CEREBRUM[0]),
            f"About {cerebrum:.0f}% of the cerebrum is missing from the scan or its brain mask",
            "The surfaces are cut off there, and the volumes too small. Unless it was resected, "
            "use a scan of the whole head.",
            at_most(MISSING_CEREBRUM[1]),
            densest(points[missing & ~hind]),
        ),
        Check(
            "missing_hindbrain",
            "Cerebellum and brainstem missing",
            hindbrain,
            "%",
            at_most(MISSING_HINDBRAIN),
            "The cerebellum is missing or cut off",
            "Do not use its volume, and look at the underside of the occipital and temporal lobes.",
            positions=densest(points[missing & hind])[:1],
        ),
    ]


def _smear(head: Head) -> Check:
    """Thick slices that were resampled to small voxels, which the header no longer tells."""
    inside = eroded(head.brain, 2)
    detail = [_detail(head.scan.voxels, axis, inside) for axis in range(3)]
    return Check(
        "smear",
        "Detail across the slices, against within",
        min(detail) / max(max(detail), 1e-12),
        "",
        at_least(SMEAR),
        "The scan is blurred along one axis, as if it had been resampled from thick slices",
        "Thin gyri are lost, and thickness is unreliable. Use a 3D scan with voxels near 1 mm.",
    )


def _detail(voxels: Array, axis: int, inside: Array) -> float:
    """The mean second difference over two voxels, which is the scale of the cortex."""
    bend = np.roll(voxels, 2, axis) + np.roll(voxels, -2, axis) - 2 * voxels
    return float(np.abs(bend[inside]).mean())


def _noise(found: Classification) -> Check:
    noise = 100 * found.noise / (1 - found.levels.grey)
    return Check(
        "noise",
        "Noise, against the grey-white contrast",
        noise,
        "%",
        at_most(NOISE[0]),
        f"Noise or motion amounts to {noise:.0f}% of the contrast between grey and white matter",
        "The white surface is uncertain, and so is thickness. Look at the outlines in the slices.",
        at_most(NOISE[1]),
    )


def _enhancement(head: Head, found: Classification) -> Check:
    enhanced = found.enhanced & ~found.mass & eroded(head.brain, 2)
    # The sinuses and the choroid plexus enhance most, and do the surfaces least harm.
    on_cortex = enhanced & (head.prior.grey > 0.5) & ~head.prior.sinuses & ~head.prior.medial_wall
    return Check(
        "enhancement",
        "Enhancing vessels and dura",
        int(enhanced.sum()) / 1000,
        "ml",
        at_most(ENHANCED_ML),
        "Vessels or dura are bright, as they are after gadolinium",
        "They were left out, but the pial surface is less sure beside them. For thickness, use the "
        "scan from before the injection.",
        positions=densest(head.scan.positions(np.argwhere(on_cortex))),
    )
