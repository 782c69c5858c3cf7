"""Real scans of the old and the ill: each is right, or says what is wrong."""

import numpy as np
import parcels
import pytest
from references import agreement, both_sides_ml, flagged, white_at_outline_ml
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.anatomy.cortex.head import prepare_head
from conformalbrain.anatomy.cortex.scan_checks import scan_checks
from conformalbrain.anatomy.cortex.tissues import classify_head
from conformalbrain.base.progress import silent
from conformalbrain.base.results import Result
from conformalbrain.geometry.resample import sample
from conformalbrain.jobs.segment import bundled_knowledge


def scan(data, name):
    return cb.read_image(data / f"scans/{name}/t1.nii.gz")


def findings(t1):
    """The checks of the scan itself, which need no surfaces."""
    knowledge = bundled_knowledge()
    head = prepare_head(t1, knowledge, None, None, silent)
    checks = scan_checks(t1, head, knowledge.template, classify_head(head, silent))
    return flagged(Result(checks=tuple(checks)))


@pytest.mark.parametrize(
    ("name", "least_dice", "causes"),
    [
        ("marrow", 0.90, set()),
        ("wm_lesions", 0.80, {"voxel_size", "white_matter_lesions", "noise"}),
        ("coil_bias", 0.78, {"voxel_size"}),
    ],
)
def test_marrow_lesions_and_coil_bias_do_not_become_cortex(data, name, least_dice, causes):
    cortex = cb.segment_cortex(scan(data, name))
    found = agreement(cortex.tissues, data / f"scans/{name}/reference.nii.gz")
    assert found["stray_ml"] < 10 and found["white"] >= least_dice
    assert found["ventricles"] > 0.7 and found["hippocampus"] > 0.65
    assert set(flagged(cortex)) == causes
    fit = cb.fit_atlas(cortex.surfaces["rh.white"])
    assert fit.side == "right" and count_folds(fit.sphere) == 0
    if name == "marrow":  # the one whose reference has FreeSurfer's regions
        reference = cb.read_image(data / "scans/marrow/reference.nii.gz")
        weighted, mean = parcels.dice(
            fit.white, parcels.labels_from_volume(fit.white, reference, "rh")
        )
        assert weighted >= 0.89 and mean >= 0.85


def test_enhancing_vessels_are_not_white_matter_and_a_metastasis_is_named(data):
    t1 = scan(data, "gd_metastasis")
    cortex = cb.segment_cortex(t1)
    assert white_at_outline_ml(cortex.tissues, t1) < 10
    assert cortex.verdict == "check" and {"mass", "enhancement"} <= set(flagged(cortex))
    assert cortex.evidence()["volumes_ml"]["left suspected mass"] > 30
    assert both_sides_ml(cortex, "suspected mass") < 150


def test_a_glioma_as_bright_as_cortex_is_pointed_at(data):
    position = findings(scan(data, "glioma"))["mass"].positions[0]
    assert sample(cb.read_image(data / "scans/glioma/tumour.nii.gz"), np.array([position]), 0)[0]


def test_a_child_s_cerebrum_with_a_wrong_header_is_noticed_for_both(data):
    found = findings(scan(data, "child"))
    assert "back to front" in found["orientation"].warning
    assert "missing_hindbrain" in found and "mass" not in found


@pytest.mark.parametrize(("name", "kind"), [("not_t1_flair", "FLAIR"), ("not_t1_pd", "proton")])
def test_other_contrasts_are_refused_by_name(data, name, kind):
    with pytest.raises(cb.InputError, match=f"looks like a {kind}"):
        cb.segment_cortex(scan(data, name))
