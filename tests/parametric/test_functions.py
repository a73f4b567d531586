"""Each distribution's functions and draws, against SciPy and quadrature."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import fastsurv as fs

P = np.array([1e-200, 1e-12, 1e-4, 0.3, 0.5, 0.9, 1 - 1e-12])
PAIRS = [
    *(
        (fs.Gompertz(b, a), stats.gompertz(a / b, scale=1 / b))
        for b, a in [(0.1, 2e-5), (1e-13, 2), (1e-3, 0.19), (1e-3, 0.21), (7, 1e-90), (1e9, 1e8)]
    ),
    *(
        (fs.Weibull(k, s), stats.weibull_min(k, scale=s))
        for k, s in [(0.7, 3), (1, 1e-9), (1.6, 1e9), (60, 80)]
    ),
    (fs.Gompertz(0, 0.25), stats.expon(scale=4)),
    (fs.Exponential(1e-9), stats.expon(scale=1e9)),
    (fs.PiecewiseExponential([1, 3], [0.25] * 3), stats.expon(scale=4)),
]
BANDED = fs.PiecewiseExponential([0, 2, 3, 7, np.inf], [0.1, 0, 0.5, 0.2])


def area(function, start, stop, points=None):
    return integrate.quad(function, start, stop, epsabs=0, epsrel=1e-11, points=points)[0]


@pytest.mark.parametrize(("law", "reference"), PAIRS, ids=[repr(law) for law, _ in PAIRS])
@pytest.mark.exhaustive
def test_against_scipy(law, reference):
    t = reference.ppf(P)
    assert_allclose(law.quantile(P), t, rtol=1e-11)
    assert_allclose(law.survival(t), reference.sf(t), rtol=1e-10)
    assert_allclose(law.cumulative_hazard(t), -np.log1p(-P), rtol=1e-10)
    assert_allclose(law.hazard(t), reference.pdf(t) / reference.sf(t), rtol=1e-10)
    assert_array_equal(law.quantile([0, 1]), [0, np.inf])
    assert (law.survival(0), law.restricted_mean(0)) == (1, 0)
    for tau in t[[1, 3, 5]]:
        assert_allclose(law.restricted_mean(tau), area(reference.sf, 0, tau), rtol=1e-9)
    end = reference.isf(1e-30)
    for age in [0, t[4], t[6]]:
        left = area(reference.sf, age, end) / reference.sf(age)
        assert_allclose(law.life_expectancy(age), left, rtol=1e-9)
    assert_allclose(law.restricted_mean(1e300), law.mean(), rtol=1e-12)
    assert law.survival(1e300) == 0
    assert stats.kstest(law.sample(20_000, rng=1), reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize("hazard", [150, 199, 201, 800, 1e5])
def test_life_expectancy_where_survival_underflows(hazard):
    age = np.sqrt(hazard)
    left = area(lambda u: np.exp(-u * (2 * age + u)), 0, 30 / age)
    assert_allclose(fs.Weibull(2, 1).life_expectancy(age), left, rtol=1e-10)
    left = area(lambda u: np.exp(-hazard * np.expm1(u)), 0, 50 / hazard)
    assert_allclose(fs.Gompertz(1, 1).life_expectancy(np.log(hazard)), left, rtol=1e-10)


@pytest.mark.parametrize(
    ("shape", "rate"), [(-0.3, 0.4), (-1e-12, 1), (-5, 1e-20), (-1e-3, 0.19), (-1e-3, 0.21)]
)
def test_falling_gompertz_hazard(shape, rate):
    law = fs.Gompertz(shape, rate)

    def survival(t):
        return np.exp(-rate * np.expm1(shape * t) / shape)

    for t in [1e-9, 0.5, 4, 60, 400]:
        assert_allclose(law.survival(t), survival(t), rtol=1e-12)
        assert_allclose(law.restricted_mean(t), area(survival, 0, t), rtol=1e-9)
    assert_allclose(law.quantile(-np.expm1(-law.cumulative_hazard(0.5))), 0.5)
    assert law.mean() == law.quantile(1) == np.inf


@pytest.mark.parametrize("law", [fs.Gompertz(-0.3, 0.4), fs.PiecewiseExponential([2], [0.7, 0])])
def test_some_never_die(law):
    draws, spared = law.sample(20_000, rng=2), law.survival(1e6)
    assert law.quantile(1.01 - spared) == law.mean() == np.inf
    assert stats.binomtest(int(np.isinf(draws).sum()), len(draws), spared).pvalue > 1e-3
    shares = (1 - law.survival(draws[np.isfinite(draws)])) / (1 - spared)
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_intervals():
    def survival(t):
        return np.exp(-np.interp(t, [0, 2, 3, 7, 1007], [0, 0.2, 0.2, 2.2, 202.2]))

    t = np.array([1, 1.9, 3.5, 7, 20])
    assert_array_equal(BANDED.hazard([0, 2, 3, 7, 99]), [0.1, 0, 0.5, 0.2, 0.2])
    assert_allclose(BANDED.survival(t), survival(t), rtol=1e-13)
    assert_allclose(BANDED.quantile(1 - survival(t)), t, rtol=1e-12)
    assert_allclose(BANDED.restricted_mean(t), [area(survival, 0, x, [2, 3, 7]) for x in t])
    left = [area(survival, x, 300, [2, 3, 7]) / survival(x) for x in t]
    assert_allclose(BANDED.life_expectancy(t), left, rtol=1e-10)
    assert stats.kstest(1 - survival(BANDED.sample(20_000, rng=3)), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "law", [fs.Gompertz(0.1, 0.01), fs.Weibull(2, 3), fs.Exponential(2), BANDED]
)
def test_draws_and_copies_are_reproducible(law):
    draws, copy = law.sample(600_001, rng=4, workers=1), pickle.loads(pickle.dumps(law))
    assert_array_equal(copy.sample(600_001, rng=4, workers=3), draws)
    assert len(np.unique(draws)) == len(draws)
    assert repr(copy) == repr(law)
    with pytest.raises(AttributeError):
        law.rate = 1


@pytest.mark.parametrize(
    ("law", "arguments", "message"),
    [
        (fs.Gompertz, (np.nan, 1), "shape"),
        (fs.Gompertz, (np.inf, 1), "shape"),
        (fs.Gompertz, (1, 0), "rate"),
        (fs.Weibull, (-1, 1), "shape"),
        (fs.Exponential, (np.inf,), "rate"),
        (fs.PiecewiseExponential, ([2, 1], [1, 1, 1]), "rising"),
        (fs.PiecewiseExponential, ([1], [1]), "2 intervals"),
        (fs.PiecewiseExponential, ([1], [1, -1]), "rates"),
        (fs.PiecewiseExponential, ([1], [1, np.nan]), "rates"),
    ],
)
def test_bad_parameters(law, arguments, message):
    with pytest.raises(ValueError, match=message):
        law(*arguments)
