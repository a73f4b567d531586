"""Tests against a standard table, and graduation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import fastsurv as fs

LIVES = 1000 * np.array([35, 33, 30, 30, 31, 28, 25, 23, 20])
DEATHS = np.array([35, 30, 31, 45, 84, 138, 229, 360, 522])
Q = np.array([0.00097, 0.00088, 0.00117, 0.00173, 0.0026, 0.0046, 0.0085, 0.015, 0.025])
both_models = pytest.mark.parametrize("binomial", [True, False])


def arguments(binomial, size=LIVES, standard=Q):
    return {"at_risk": size, "qx": standard} if binomial else {"exposure": size, "mx": standard}


def log_likelihood(binomial, deaths, size, rates):
    if binomial:
        return stats.binom.logpmf(deaths, size, rates).sum(axis=-1)
    return stats.poisson.logpmf(deaths, size * rates).sum(axis=-1)


def test_table_b4():
    tests = fs.standard_table_tests(DEATHS, at_risk=LIVES, qx=Q)
    z = [float(f"{z:.3g}") for z in tests.z]
    assert z == [0.180, 0.178, -0.692, -0.959, 0.379, 0.813, 1.14, 0.814, 0.996]
    chi, total, signs = tests.chi_square, tests.cumulative_deviations, tests.signs
    assert (round(chi.statistic, 4), chi.df, round(chi.pvalue, 4)) == (5.2137, 9, 0.8153)
    assert (round(total.statistic, 4), round(total.pvalue, 2)) == (1.5283, 0.13)
    assert (signs.statistic, signs.df, round(signs.pvalue, 4)) == (7, 9, 0.1797)


@both_models
def test_levels_and_coverage(binomial):
    rng, shape = np.random.default_rng(1), (4000, 9)
    deaths = rng.binomial(LIVES, Q, shape) if binomial else rng.poisson(LIVES * Q, shape)
    tests = fs.standard_table_tests(deaths, **arguments(binomial))
    fit = fs.graduate(deaths, **arguments(binomial))
    rejected = [t.pvalue < 0.05 for t in (tests.chi_square, tests.cumulative_deviations)]
    rejected += [fit.chi_square.pvalue < 0.05, (fit.a.low > 1) | (fit.a.high < 1)]
    rejected += [(fit.rates.low > Q)[:, 0] | (fit.rates.high < Q)[:, 0]]
    assert_allclose(np.mean(rejected, axis=1), 0.05, atol=0.012)
    assert 0.025 < np.mean(tests.signs.pvalue < 0.05) < 0.05  # 20/512 with nine signs
    assert fs.graduate(deaths[7], **arguments(binomial)).a.value == fit.a.value[7]


def test_ties_empty_ages_and_impossible_deaths():
    with pytest.warns(fs.FastsurvWarning, match="Left out 2 ages"):
        tests = fs.standard_table_tests([7, 0, 3], at_risk=[100, 0, 3], qx=[0.07, 0.5, 1])
    assert (tests.chi_square.df, tests.signs.df, tests.signs.pvalue) == (1, 0, 1)
    assert fs.standard_table_tests([1, 5], exposure=50, mx=[0, 0.1]).chi_square.pvalue == 0


@both_models
def test_graduation_against_scipy(binomial):
    def loss(p):
        return -log_likelihood(binomial, DEATHS, LIVES, p[0] * Q + p[1] / 1000)

    best = optimize.minimize(loss, [1, 0], method="Nelder-Mead", options={"xatol": 1e-9})
    fit = fs.graduate(DEATHS, **arguments(binomial))
    assert_allclose([fit.a.value, 1000 * fit.b.value], best.x, atol=1e-6)
    assert_allclose(fit.log_likelihood, -best.fun, rtol=1e-9)
    rates, design = fit.rates.value, np.column_stack([Q, np.ones(9)])
    weights = LIVES / (rates * (1 - rates * binomial))
    covariance = np.linalg.inv(design.T * weights @ design)
    assert_allclose(fit.covariance, covariance)
    assert_allclose(fit.rates.std_error**2, np.diag(design @ covariance @ design.T))
    assert (fit.chi_square.df, fit.at_boundary) == (7, False)


@both_models
def test_sparse_tables_beat_every_line_on_a_grid(binomial):
    rng = np.random.default_rng(2)
    size, standard = rng.integers(1, 6, (150, 4)), rng.random((150, 4))
    deaths = rng.binomial(size, rng.random((150, 1)))
    with pytest.warns(fs.FastsurvWarning, match="a rate of 0"):
        fit = fs.graduate(deaths, **arguments(binomial, size, standard))
    share = (standard - standard.min(1, keepdims=True)) / np.ptp(standard, axis=1, keepdims=True)
    u, v = np.reshape(np.meshgrid(*[np.linspace(0, 1, 33)] * 2), (2, -1, 1, 1))
    grid = log_likelihood(binomial, deaths, size, u + (v - u) * share).max(axis=0)
    assert (fit.log_likelihood >= grid - 1e-10).all()
    assert_array_equal(np.isnan(fit.a.std_error), fit.at_boundary)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_graduation_in_any_unit(scale):
    fit = fs.graduate(DEATHS, exposure=LIVES, mx=Q)
    scaled = fs.graduate(DEATHS, exposure=LIVES * scale, mx=Q / scale)
    assert_allclose([scaled.a.value, scaled.b.value * scale], [fit.a.value, fit.b.value], 1e-10)


def test_no_single_maximum():
    with pytest.raises(ValueError, match="told apart"):
        fs.graduate([1, 2], at_risk=10, qx=0.1)
    with pytest.warns(fs.FastsurvWarning, match="told apart in table 0"):
        fit = fs.graduate([[0, 5, 0], [2, 4, 6]], exposure=10, mx=[0.1, 0.2, 0.3])
    assert_allclose(fit.a.value, [np.nan, 2])


@pytest.mark.parametrize("function", [fs.standard_table_tests, fs.graduate])
def test_bad_input(function):
    with pytest.raises(TypeError, match="got qx, exposure"):
        function(DEATHS, exposure=LIVES, qx=Q)
    with pytest.raises(ValueError, match="qx is above 1"):
        function(DEATHS, at_risk=LIVES, qx=1000 * Q)
    with pytest.raises(ValueError, match="more than at_risk"):
        function(LIVES, at_risk=DEATHS, qx=Q)


@pytest.mark.parametrize("function", [fs.standard_table_tests, fs.graduate])
@pytest.mark.parametrize("deaths", [DEATHS, [DEATHS, DEATHS + 1]])
def test_results_are_immutable_and_pickle(function, deaths):
    standard = Q.copy()
    result = function(deaths, at_risk=LIVES, qx=standard)
    assert not any(np.shares_memory(standard, column) for column in result.to_dict().values())
    assert len(result.to_pandas()) == len(result.to_polars()) == np.size(deaths)
    for part in (result, result.chi_square):
        assert repr(pickle.loads(pickle.dumps(part))) == repr(part)
        with pytest.raises(AttributeError, match="immutable"):
            part.df = 1
        assert not any(v.flags.writeable for v in vars(part).values() if isinstance(v, np.ndarray))


@pytest.mark.parametrize("function", [fs.standard_table_tests, fs.graduate])
def test_deaths_without_exposure_are_reported(function):
    with pytest.warns(fs.FastsurvWarning, match="deaths at 1 age with no exposure") as caught:
        function([5, 6, 12, 20], exposure=[0, 400, 300, 300], mx=[0.01, 0.01, 0.03, 0.05])
    assert len(caught) == 1
