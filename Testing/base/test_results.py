import json
import pickle
from dataclasses import dataclass

import pytest

import conformalbrain as cb
from conformalbrain.base.checks import Check, at_most, convergence, none_allowed
from conformalbrain.base.errors import READERS, require
from conformalbrain.base.fallbacks import fall_back, recorded_fallbacks, recording_fallbacks
from conformalbrain.base.record import status_of, to_json
from conformalbrain.base.results import Result
from conformalbrain.base.summary import Figure, summarize


@dataclass(frozen=True, eq=False)
class Toy(Result):
    value: int


def width(value):
    return Check("width", "Width", value, "mm", at_most(2), "It is wide", "Trim it.", at_most(5))


@pytest.mark.parametrize(
    ("value", "verdict"), [(2, "pass"), (3, "check"), (6, "fail"), (float("nan"), "fail")]
)
def test_the_worst_check_decides_and_stored_evidence_tells_the_same(value, verdict):
    result = Toy(1, checks=(convergence(True, "", ""), width(value)), measured={"vertices": 1200})
    stored = json.loads(to_json(result.evidence()))
    assert result.verdict == stored["verdict"] == verdict
    assert stored["warnings"] == ([] if verdict == "pass" else ["It is wide. Trim it."])
    assert summarize(stored) == result.summarize() == pickle.loads(pickle.dumps(result)).summarize()
    assert (status_of(stored) == "ok") == (verdict != "fail")
    assert str(result).startswith(f"{verdict.capitalize()}.\n  Vertices   1,200\n  Converged  yes")


def test_a_failed_result_is_raised_with_its_place():
    folds = none_allowed("folds", "Folds", 2, "It folds", "Cut it.", [[1, 2, 3]])
    result = Toy(1, checks=(width(3), folds))
    with pytest.raises(cb.UnsoundResultError) as raised:
        result.checked()
    assert str(raised.value) == "It folds, near RAS (1.0, 2.0, 3.0). Cut it."
    assert raised.value.result is result


def test_a_doubt_from_elsewhere_lowers_the_verdict():
    result = Toy(1).with_warnings(["It may be in metres."]).checked()
    assert (result.verdict, result.warnings) == ("check", ("It may be in metres.",))


def test_evidence_without_checks_is_judged_by_its_folds_and_warnings():
    old = {"triangles": 305782, "folds": 0, "angle_error_mean_deg": 1.2, "converged": True}
    assert summarize(old).headline == (
        "Pass. No folded triangle among 305,782. Angles change by 1.2° on average."
    )
    assert summarize({**old, "warnings": ["Look."]}).verdict == "check"
    for fault in ({"folds": 3}, {"converged": False}, {"boundary": {"folds": 1}}):
        summary = summarize({**old, **fault})
        assert summary.verdict == "fail" and len(summary.warnings) == 1
    assert summarize({}).headline == "Pass."


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567, "1,234,567"), (1234.56, "1,235"), (1.2345, "1.23"), (0.01234, "0.012"), (0.0, "0")],
)
def test_figures_are_rounded(value, text):
    assert Figure("", value, "mm").text == f"{text} mm"


def test_a_fallback_reaches_every_algorithm_that_is_running_and_no_other():
    fall_back("unheard")
    with recording_fallbacks():
        fall_back("outer")
        with recording_fallbacks():
            fall_back("inner")
            fall_back("inner")
            assert recorded_fallbacks() == ("inner",)
        assert recorded_fallbacks() == ("outer", "inner")


@pytest.mark.parametrize("name", ["Surface", "Image", "TetMesh", "Markup", "BallTransfer"])
def test_the_hint_for_a_file_name_names_a_reader_that_exists(name):
    reader = READERS.get(name, "read_map")
    with pytest.raises(cb.InputError, match=rf"{reader}\b"):
        require("file", "it", getattr(cb, name))
    assert reader in cb.__all__
