import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapes import potato

import conformalbrain as cb
from conformalbrain.analysis.smoothing import heat
from conformalbrain.base import linalg, parallel
from conformalbrain.geometry.surface import triangles as geometry


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


@pytest.mark.parametrize(("limit", "count"), [("1", 1), ("8", 2), ("1,4", 1), ("", 2), ("0", 1)])
def test_the_thread_limit_is_honoured_and_threads_start_none(two_cores, monkeypatch, limit, count):
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert parallel.threads() == count
    assert parallel.each(lambda _: parallel.threads(), "ab") == [1, 1]


def test_results_do_not_depend_on_the_threads(two_cores, monkeypatch):
    monkeypatch.setattr(geometry, "SHARED_COUNT", 0)
    monkeypatch.setattr(heat, "SHARED_WORK", 0)
    monkeypatch.setattr(heat, "BAND", 10_000)
    shape, found = potato(6), []
    for limit in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
        smoothed = cb.smooth_values(shape, shape.points[:, 0], fwhm=3).values
        found.append(np.c_[cb.flatten_surface(shape).surface.points, smoothed])
    assert np.array_equal(*found)


def test_the_caller_alone_reports_and_cancelling_stops_every_task(two_cores):
    callers, ended = set(), []

    def endless(progress):
        try:
            while not threading.Event().wait(0.005):
                progress(0.5, "Working")
        finally:
            ended.append(True)

    def cancel(fraction, step):
        callers.add(threading.get_ident())
        raise cb.CancelledError("Enough.")

    def failing(progress):
        raise cb.InputError("Bad.")

    with pytest.raises(cb.CancelledError, match="Enough"):
        parallel.each_reporting([endless, endless], cancel)
    assert callers == {threading.get_ident()} and len(ended) == 2
    with pytest.raises(cb.InputError, match="Bad"):
        parallel.each_reporting([endless, failing], lambda *_: None)


@given(st.lists(st.integers(-5, 20)), st.lists(st.integers(-5, 20), min_size=1))
def test_the_sorting_set_functions_agree_with_numpy(values, others):
    values, others = np.array(values, int), np.array(others)
    assert np.array_equal(linalg.distinct(values), np.unique(values))
    assert np.array_equal(linalg.among(values, others), np.isin(values, others))
