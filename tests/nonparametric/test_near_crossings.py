"""A quantile's confidence interval is the same from a few blocks of a curve as from all of it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._base.confidence_intervals import CURVE_METHODS
from fastsurv._core.curves import near_crossings
from fastsurv._core.statistics import quantile

pytestmark = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
SIZE = 1500


def fits():
    rng = np.random.default_rng(5)
    time, event = rng.exponential(size=SIZE), rng.random(SIZE) < 0.7
    yield fs.kaplan_meier(time)
    yield fs.kaplan_meier(time, np.zeros(SIZE, bool))
    yield fs.kaplan_meier(time.round(2), event, reverse=True)
    yield fs.kaplan_meier(time, event & (time > 0.2) & (time < 0.72))
    yield fs.kaplan_meier(time, event, by=np.digitize(time, [0.01, 0.1]), start_time=0.02)
    # Small early risk sets and uneven weights make limits that rise as well as fall.
    yield fs.kaplan_meier(time, event, entry=time * rng.random(SIZE) ** 0.3)
    yield fs.kaplan_meier(time, event, sampling_weights=rng.lognormal(0, 2.5, SIZE))


@pytest.mark.parametrize("method", CURVE_METHODS[:-1])
def test_the_interval_is_that_of_the_whole_curve(method, monkeypatch):
    were_cut = []

    def watched(curves, *arguments):
        near = near_crossings.near_crossings(curves, *arguments)
        were_cut.append(near is not curves)
        return near

    monkeypatch.setattr(quantile, "near_crossings", watched)
    for fit in fits():
        for p in (0.5, 0.002, [0.98, 0.0, 0.1], 1.0):
            monkeypatch.setattr(near_crossings, "LONG_CURVE", SIZE)
            whole = fit.quantile(p, method=method)
            monkeypatch.setattr(near_crossings, "LONG_CURVE", 0)
            for block in (3, 32):
                monkeypatch.setattr(near_crossings, "BLOCK", block)
                found = fit.quantile(p, method=method)
                assert_array_equal([found.low, found.high], [whole.low, whole.high])
    assert sum(were_cut) > len(were_cut) / 3


@pytest.mark.parametrize("method", CURVE_METHODS)
def test_the_median_of_a_long_curve_has_the_first_crossings_of_its_limits(method):
    rng = np.random.default_rng(6)
    size = near_crossings.LONG_CURVE + 1
    fit = fs.kaplan_meier(rng.exponential(size=size), rng.random(size) < 0.6)
    median, curve = fit.median(method=method), fit.survival_at(fit.time, method=method)
    assert median.low == fit.time[np.argmax(curve.low <= 0.5)]
    assert median.high == fit.time[np.argmax(curve.high < 0.5)]


def test_each_long_curve_may_have_its_own_quantile():
    time = np.random.default_rng(0).exponential(size=(2, 20_000))
    each = fs.kaplan_meier(time).quantile([0.25, 0.5], per_member=True)
    singles = [fs.kaplan_meier(row).quantile(p) for row, p in zip(time, [0.25, 0.5], strict=True)]
    assert [*each.low, *each.high] == [x.low for x in singles] + [x.high for x in singles]
