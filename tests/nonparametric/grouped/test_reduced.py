"""The reduced-sample estimate: published values, plain loops and enumeration."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs


def observe(life, limit, **options):
    life, limit = np.asarray(life), np.asarray(limit)
    return fs.reduced_sample(np.minimum(life, limit), life <= limit, limit=limit, **options)


def test_table_460():
    fit = observe([1, 2, 9, 1, 9], [2, 2, 2, 1, 1], weights=[70, 15, 15, 750, 250])
    assert_allclose(fit.survival_at([1, 2]).value, [280 / 1100, 0.15])
    assert_allclose(fit.survival_at(2).std_error ** 2, 0.15 * 0.85 / 100)
    assert_array_equal(fit.effective_sample_size([0, 1, 2, 3]).value, [1100, 1100, 100, 0])


@pytest.mark.fractional_weights
def test_against_the_definition():
    rng = np.random.default_rng(1)
    life, limit, weights = rng.integers(0, 14, 90), rng.integers(0, 9, 90), rng.uniform(1, 3, 90)
    fit, times = observe(life, limit, weights=weights), np.arange(0, 8.5, 0.5)
    shares = [np.average(life[limit >= t] > t, weights=weights[limit >= t]) for t in times]
    assert_allclose(fit.survival_at(times).value, shares, 1e-12)
    assert_allclose(np.diag(fit.covariance(times)), fit.survival_at(times).std_error ** 2)
    middles = np.arange(0.25, 6.5, 0.5)
    area = fit.restricted_mean(6.5)
    assert_allclose(area.value, fit.survival_at(middles).value.sum() / 2, 1e-12)
    assert_allclose(area.std_error**2, fit.covariance(middles).sum() / 4, 1e-12)


@pytest.mark.fractional_weights
def test_moments_by_enumeration():
    lives, limits, times = [0.5, 1.5, 4.0], [1, 2, 3, 3], [2.5, 0.7, 2, 1]
    fits = [observe(life, limits) for life in itertools.product(lives, repeat=4)]
    curves = np.array([fit.survival_at(times).value for fit in fits])
    areas = [fit.restricted_mean(2.75).value for fit in fits]
    # Splitting each record among the lifetimes makes the estimate the true curve.
    truth = observe(np.tile(lives, 4), np.repeat(limits, 3), weights=np.full(12, 1 / 3))
    assert_allclose(curves.mean(axis=0), truth.survival_at(times).value)
    assert_allclose(curves.std(axis=0), truth.survival_at(times).std_error)
    assert_allclose(np.cov(curves.T, bias=True), truth.covariance(times))
    area = truth.restricted_mean(2.75)
    assert_allclose([np.mean(areas), np.std(areas)], [area.value, area.std_error])


def test_ends_of_the_curve():
    fit = fs.reduced_sample([1, 2], limit=3)
    assert_array_equal(fit.survival_at([0, 3]).std_error, [0, np.nan])
    for question in (fit.survival_at, fit.restricted_mean):
        with pytest.warns(fs.FastsurvWarning, match="past 3"):
            assert np.isnan(question(4).value)
    area = fs.reduced_sample([0, 3], limit=np.inf).restricted_mean([0, 9])
    assert_allclose([area.value, area.std_error**2], [[0, 1.5], [0, 1.125]])


def test_record_options():
    time = np.array([0.1 + 0.2, 0.1, 0.2])
    options = {"limit": [0.3, 0.3, np.nan], "nan_policy": "omit", "tie_tolerance": 1e-9}
    fit = fs.reduced_sample(time, ["out", "dead", "dead"], event_value="dead", **options)
    assert fit.survival_at(0.3).value == 0.5
    assert time[0] == 0.1 + 0.2
    fit = fs.reduced_sample(np.array([1, 2], "m8[D]"), limit=np.timedelta64(72, "h"))
    fit = pickle.loads(pickle.dumps(fit))
    assert fit.survival_at(np.timedelta64(36, "h")).value == 0.5
    assert not any(column.flags.writeable for column in fit.to_dict().values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": [0.5, 2]}, "before time"),
        ({"limit": [3, 3]}, "after the censoring time"),
        ({"limit": [np.nan, 2]}, "missing"),
        ({"limit": [-1, 2]}, "negative"),
        ({"limit": [2, 2, 2]}, "unequal lengths"),
        ({"limit": None}, "limit"),
        ({"entry": [0, 0]}, "entry"),
        ({"sampling_weights": [1, 1]}, "sampling_weights"),
        ({"weights": [0, 0]}, "no records"),
        ({"time": fs.risk_table([1])}, "RiskTable"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fs.reduced_sample(**{"time": [1, 2], "event": [1, 0], "limit": 2} | options)
