"""Real scans of the old and the ill: each is right, or says what is wrong."""

import numpy as np
import parcels
import pytest
from references import agreement, flagged, white_at_outline_ml
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.anatomy.cortex import labels
from conformalbrain.anatomy.cortex.head import prepare_head
from conformalbrain.anatomy.cortex.scan_checks import scan_checks
from conformalbrain.anatomy.cortex.tissues import classify_head
from conformalbrain.base.progress import silent
from conformalbrain.base.results import Result
from conformalbrain.geometry.resample import resampled, sample
from conformalbrain.jobs.segment import bundled_knowledge


def scan(data, name):
    return cb.read_image(data / f"scans/{name}/t1.nii.gz")


def classified(t1):
    """The tissues before surfaces are built, and the checks of the scan that are not fine.

    That takes half the time. The benchmark's section `scans` takes each scan to its regions.
    """
    knowledge = bundled_knowledge()
    head = prepare_head(t1, knowledge, None, None, silent)
    found = classify_head(head, silent)
    checks = scan_checks(t1, head, knowledge.template, found)
    tissues = cb.Image(found.labels, head.scan.affine, labels.SEGMENTS)
    return tissues, flagged(Result(checks=tuple(checks)))


def test_bright_marrow_is_no_cortex_and_the_regions_are_freesurfer_s(data):
    cortex = cb.segment_cortex(scan(data, "marrow"))
    reference = data / "scans/marrow/reference.nii.gz"
    found = agreement(cortex.tissues, reference)
    assert found["stray_ml"] < 10 and found["white"] >= 0.9
    assert found["ventricles"] > 0.7 and found["hippocampus"] > 0.65 and not flagged(cortex)
    fit = cb.fit_atlas(cortex.surfaces["rh.white"])
    assert fit.side == "right" and count_folds(fit.sphere) == 0
    truth = parcels.labels_from_volume(fit.white, cb.read_image(reference), "rh")
    weighted, mean = parcels.dice(fit.white, truth)
    assert weighted >= 0.89 and mean >= 0.85


@pytest.mark.parametrize(
    ("name", "least_dice", "causes"),
    [
        ("wm_lesions", 0.80, {"voxel_size", "noise", "white_matter_lesions"}),
        ("coil_bias", 0.78, {"voxel_size"}),
    ],
)
def test_lesions_and_coil_bias_leave_the_white_matter_whole(data, name, least_dice, causes):
    cortex = cb.segment_cortex(scan(data, name))
    found = agreement(cortex.tissues, data / f"scans/{name}/reference.nii.gz")
    assert found["white"] >= least_dice and found["stray_ml"] < 10
    assert found["ventricles"] > 0.7 and found["hippocampus"] > 0.65
    assert set(flagged(cortex)) == causes


def test_enhancing_vessels_are_not_white_matter_and_a_metastasis_is_named(data):
    t1 = scan(data, "gd_metastasis")
    tissues, doubts = classified(t1)
    assert white_at_outline_ml(resampled(tissues, t1, 0), t1) < 10
    assert {"mass", "enhancement"} <= set(doubts)
    left, right = (np.count_nonzero(tissues.voxels == labels.MASS + side) / 1000 for side in (0, 1))
    assert left > 30 and left + right < 150


def test_a_glioma_as_bright_as_cortex_is_pointed_at(data):
    position = classified(scan(data, "glioma"))[1]["mass"].positions[0]
    assert sample(cb.read_image(data / "scans/glioma/tumour.nii.gz"), np.array([position]), 0)[0]


def test_a_child_s_cerebrum_with_a_wrong_header_is_noticed_for_both(data):
    found = classified(scan(data, "child"))[1]
    assert "back to front" in found["orientation"].warning
    assert "missing_hindbrain" in found and "mass" not in found


@pytest.mark.parametrize(("name", "kind"), [("not_t1_flair", "FLAIR"), ("not_t1_pd", "proton")])
def test_other_contrasts_are_refused_by_name(data, name, kind):
    with pytest.raises(cb.InputError, match=f"looks like a {kind}"):
        cb.segment_cortex(scan(data, name))
