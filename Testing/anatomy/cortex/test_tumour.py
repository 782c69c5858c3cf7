import numpy as np
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.anatomy.genus.voxelize import voxelize
from conformalbrain.geometry.resample import sample


def test_a_thick_scan_without_contrast_gives_a_brain_surface_round_its_tumour(data):
    head, tumour = (cb.read_image(data / f"tumour/{name}.nrrd") for name in ("head", "tumour"))
    cortex = cb.segment_cortex(head, lesion=tumour)
    assert list(cortex.surfaces) == ["brain"]
    warnings = " ".join(cortex.evidence()["warnings"])
    assert "6.5 mm thick" in warnings and "only the whole-brain surface" in warnings
    brain = cortex.surfaces["brain"]
    assert count_folds(cb.flatten_surface(brain).surface) == 0
    inside = voxelize(brain, 1.0)
    assert sample(inside, tumour.positions(np.argwhere(tumour.voxels)), 0).mean() > 0.99
    names = {segment.value: segment.name for segment in cortex.tissues.segments}
    assert {names[v] for v in np.unique(cortex.tissues.voxels[tumour.voxels > 0])} == {
        "left lesion"
    }
    # Scalp fat is over twice as bright as brain here; next to none of it may be inside.
    within = sample(head, inside.positions(np.argwhere(inside.voxels)[::20]))
    assert 1.1e6 < inside.voxels.sum() < 1.9e6 and (within > 2 * np.median(within)).mean() < 0.01
