"""Small inputs on which survival libraries have gone wrong."""

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose

import fastsurv as fs

T = [2, 4, 7, 11]
METHODS = ["log-log", "log", "linear", "logit", "arcsine"]


def exact(found, expected):
    assert_allclose(found, expected, rtol=1e-12)


def fields(x):
    return [x.value, x.std_error, x.low, x.high]


def test_the_median_of_every_even_sample_is_the_sample_median():
    for n in range(2, 1001, 2):
        km = fs.kaplan_meier(np.arange(1, n + 1))
        assert (km.median().value, km.median(rule="first").value) == ((n + 1) / 2, n / 2)


def test_a_plateau_allows_for_round_off_and_no_more():
    assert fs.kaplan_meier([1, 2], weights=[1e12 + 1, 1e12]).median().value == 1
    assert fs.kaplan_meier([1, 2], weights=[1e12, 1e12 + 1]).median().value == 2


@pytest.mark.parametrize(
    ("event", "tail", "median"),
    [
        ([1, 0, 0, 0], None, inf),
        ([1, 0, 0, 0], "zero", 11),
        ([1, 1, 0, 0], None, 4),
        ([1, 1, 0, 0], "carry", 4),
        ([1, 1, 0, 0], "zero", 7.5),
        ([1, 1, 0, 1], None, 7.5),
    ],
)
def test_median_at_the_end_of_follow_up(event, tail, median):
    assert fs.kaplan_meier(T, event).median(tail=tail).value == median


def test_median_confidence_limit_where_the_curve_drops_to_zero():
    median = fs.kaplan_meier([1] + [2] * 19).median()
    exact(fields(median), [2, nan, 2, inf])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tail", [None, "zero"])
def test_quantiles_lie_within_their_confidence_limits(method, tail):
    rng = np.random.default_rng(3)
    for size in range(1, 40):
        km = fs.kaplan_meier(rng.integers(0, 12, size), rng.random(size) < 0.8)
        q = km.quantile(np.linspace(0, 1, 21), method=method, tail=tail)
        assert ((q.low <= q.value) & (q.value <= q.high)).all()


def test_tails():
    km = fs.kaplan_meier(T, [1, 1, 0, 0])
    with pytest.warns(fs.FastsurvWarning, match="1 value past") as caught:
        exact(km.survival_at([20, 1, 3]).value, [nan, 1, 0.75])
    assert len(caught) == 1
    exact(fields(km.survival_at(20, tail="carry")), fields(km.survival_at(11)))
    exact(km.survival_at([11, 20], tail="zero").value, [0.5, 0])
    exact(km.restricted_mean([20, 3], tail="carry").value, [11.5, 2.75])
    exact(fields(km.restricted_mean(20, tail="zero")), fields(km.restricted_mean(11)))
    assert km.mean(tail="carry").value == inf
    exact(km.covariance([4, 20], tail="carry"), np.full((2, 2), 1 / 16))
    hazard = fs.nelson_aalen(T, [1, 1, 0, 0])
    exact(hazard.cumulative_hazard_at(20, tail="carry").value, 7 / 12)
    for ask in km.restricted_mean, km.effective_sample_size, hazard.cumulative_hazard_at:
        with pytest.warns(fs.FastsurvWarning, match="tail"):
            exact(fields(ask(20)), nan)
    with pytest.warns(fs.FastsurvWarning, match="tail"):
        exact(fields(km.mean()), nan)
    with pytest.warns(fs.FastsurvWarning, match="tail"):
        exact(km.covariance([4, 20]), [[1 / 16, nan], [nan, nan]])


@pytest.mark.parametrize("method", METHODS)
def test_confidence_limits_at_one_and_zero(method):
    km = fs.kaplan_meier(T, [0, 1, 0, 1])
    found = fields(km.survival_at([1, 2, 11, 99], method=method))
    exact(np.transpose(found), [[1, 0, 1, 1]] * 2 + [[0, nan, nan, nan]] * 2)


def test_restricted_mean_and_its_correction():
    km = fs.kaplan_meier(T, [1, 1, 0, 1])
    error = 3.1875**0.5
    margin = 1.959963984540054 * error
    exact(fields(km.restricted_mean(10)), [6.5, error, 6.5 - margin, 6.5 + margin])
    exact(km.restricted_mean([10, 1], correction=True).std_error ** 2, [2 * 3.1875, 0])
    exact(fields(km.restricted_mean(99)), fields(km.mean()))
    with pytest.warns(fs.FastsurvWarning, match="more than one event"):
        exact(fields(km.restricted_mean(3, correction=True)), [2.75, nan, nan, nan])


@pytest.mark.parametrize(
    ("time", "event", "options", "survival"),
    [
        ([0.3, 0.1 + 0.2, 1, 2], [0, 1, 1, 0], {}, [1, 2 / 3, 1 / 3, 1 / 3]),
        ([0.3, 0.1 + 0.2, 1, 2], [0, 1, 1, 0], {"tie_tolerance": 1e-9}, [3 / 4, 3 / 8, 3 / 8]),
        ([0, 0, 3, 5], [1, 0, 1, 0], {}, [3 / 4, 3 / 8, 3 / 8]),
        ([0, 0, 3, 5], [1, 0, 1, 0], {"start_time": 0}, [1 / 2, 1 / 2]),
        ([3, 6, 5, 7], [1, 0, 1, 0], {"entry": [0, 0, 3, 3]}, [1 / 2, 1 / 3, 1 / 3, 1 / 3]),
        ([2, 5, 6, 8], [1, 1, 0, 1], {"entry": [0, 3, 3, 3], "start_time": 3}, [2 / 3, 2 / 3, 0]),
        ([1, 2, 3], None, {"weights": [1.1, 2.2, 3.3]}, [5 / 6, 1 / 2, 0]),
        ([2, 2, 3, 4], [1, 0, 1, 0], {"reverse": True}, [2 / 3, 2 / 3, 0]),
        ([1, 2], [0, 1], {"reverse": True}, [1 / 2, 1 / 2]),
        ([5], [1], {}, [0]),
        ([5], [0], {}, [1]),
        ([1, 2], [0, 0], {}, [1, 1]),
        ([3, 3, 3], [1, 0, 1], {}, [1 / 3]),
        ([1, 2, 3], None, {"weights": [0, 2, 0]}, [0]),
        ([1, 2, 3], None, {"sampling_weights": [0, 2, 0]}, [0]),
    ],
)
@pytest.mark.fractional_weights
def test_small_curves(time, event, options, survival):
    km = fs.kaplan_meier(time, event, **options)
    assert km.survival.shape == (len(survival),)
    exact(km.survival, survival)
    exact(km.survival_at(km.time).value, survival)
    assert (np.isnan(km.std_error) == (km.survival == 0)).all()
    widths = np.diff([options.get("start_time", 0), *km.time])
    exact(km.mean(tail="zero").value, widths @ [1, *survival[:-1]])


def test_tie_tolerance_chains_through_entries_and_exits():
    options = {"entry": [0, 0, 1.25, 0], "tie_tolerance": 0.25}
    km = fs.kaplan_meier([1, 1.5, 3, 4], [1, 1, 1, 0], **options)
    exact([km.time, km.at_risk, km.events], [[1, 3, 4], [3, 2, 1], [2, 1, 0]])


def test_a_record_that_is_never_at_risk():
    with pytest.warns(fs.FastsurvWarning, match="entry"):
        km = fs.kaplan_meier([4, 6, 8, 4], [0, 1, 0, 1], entry=[0, 0, 0, 4])
    exact(km.survival_at(6).value, 1 / 2)
    with pytest.raises(ValueError, match="entry"):
        fs.kaplan_meier([4, 6], entry=[5, 0])


def test_a_risk_set_that_empties():
    with pytest.warns(fs.FastsurvWarning, match="risk set emptied.*start_time"):
        km = fs.kaplan_meier([2, 5, 6, 8], [1, 1, 0, 1], entry=[0, 3, 3, 3])
    exact(km.survival, 0)
    exact([km.mean().value, km.mean().std_error, km.median().value], [2, 0, 2])


def test_start_time_equals_keeping_those_who_outlive_it():
    rng = np.random.default_rng(4)
    time, event = rng.integers(1, 20, 80), rng.random(80) < 0.7
    km = fs.kaplan_meier(time, event, start_time=5)
    shifted = fs.kaplan_meier(time[time > 5] - 5, event[time > 5])
    exact(fields(km.confidence_interval()), fields(shifted.confidence_interval()))
    exact(fields(km.restricted_mean(15)), fields(shifted.restricted_mean(10)))
    exact(km.quantile([0, 0.5]).value, shifted.quantile([0, 0.5]).value + 5)
    with pytest.raises(ValueError, match="before start_time"):
        km.restricted_mean(4)
    with pytest.raises(ValueError, match="start_time"):
        fs.kaplan_meier(time, event, start_time=19)


def test_large_counts_do_not_overflow():
    km = fs.kaplan_meier([1, 2], [1, 0], weights=np.array([10, 59990], np.int32))
    assert km.std_error[0] == pytest.approx(5.27002e-5, abs=5e-11)
    km = fs.kaplan_meier([1, 2], [1, 0], weights=[10**10, 3 * 10**10])
    exact(km.std_error, (0.75 * 0.25 / 4e10) ** 0.5)


@pytest.mark.parametrize(
    ("kind", "errors"),
    [("weights", [0.126491, 0.158114]), ("sampling_weights", [0.197990, 0.308221])],
)
def test_the_two_kinds_of_weights(kind, errors):
    km = fs.kaplan_meier([1, 2, 3], [1, 1, 0], **{kind: [2, 3, 5]})
    assert km.std_error[:2] == pytest.approx(errors, abs=5e-7)


@pytest.mark.parametrize("scale", [1, 100])
def test_restricted_mean_with_sampling_weights(scale):
    km = fs.kaplan_meier([1, 2, 3], [1, 1, 0], sampling_weights=np.array([2, 3, 5]) * scale)
    assert fields(km.restricted_mean(3))[:2] == pytest.approx([2.3, 0.445], abs=5e-4)


def test_nelson_aalen_with_ties():
    fit = fs.nelson_aalen([1, 1, 1, 2], [1, 1, 1, 0])
    factor = np.exp(1.959963984540054 / 3**0.5)
    expected = [0.75, 3**0.5 / 4, 0.75 / factor, 0.75 * factor]
    exact(fields(fit.cumulative_hazard_at(1)), expected)
    exact(np.transpose(fields(fit.confidence_interval())), [expected] * 2)
    exact(fields(fit.cumulative_hazard_at(0.5)), 0)


@pytest.mark.parametrize("estimator", [fs.kaplan_meier, fs.nelson_aalen])
def test_no_records(estimator):
    with pytest.raises(ValueError, match=r"record|empty"):
        estimator([])


@pytest.mark.parametrize("reverse", [False, True])
def test_effective_sample_size_lies_within_its_bounds(reverse):
    rng = np.random.default_rng(5)
    time, event = rng.integers(1, 12, 150), rng.random(150) < 0.5
    km, at = fs.kaplan_meier(time, event, reverse=reverse), np.arange(1, 11, 0.5)
    size, survival = km.effective_sample_size(at), km.survival_at(at).value
    left = (time > at[:, None]) | ((time == at[:, None]) & ~event & (not reverse))
    exact(size.low, left.sum(axis=1) / survival)
    exact(size.high, ((time <= at[:, None]) & (event != reverse)).sum(axis=1) / (1 - survival))
    assert ((size.low <= size.value + 1e-9) & (size.value <= size.high + 1e-9)).all()
    with pytest.warns(fs.FastsurvWarning, match="before the first event"):
        exact(fields(km.effective_sample_size(0.5)), nan)


@pytest.mark.parametrize("options", [{"entry": [0, 0, 0, 1]}, {"sampling_weights": [2] * 4}])
def test_effective_sample_size_without_bounds(options):
    exact(fields(fs.kaplan_meier(T, **options).effective_sample_size(4)), [4, nan, nan, nan])
