"""Fits with known answers: worked examples, edge cases and R's survreg."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests import r_reference

AGES = fs.datasets.albertosaurus()["age"]


def assert_rounds_to(actual, expected, places):
    assert_allclose(actual, expected, rtol=0, atol=0.5 * 10.0**-places)


def test_albertosaurus_gompertz():
    fit = fs.Gompertz.fit(AGES)
    assert_rounds_to(fit.parameters().value, [0.14542953, 0.01297023], 8)
    assert_rounds_to([fit.log_likelihood, fit.mean().value], [-70.909284, 14.486863], 6)
    assert_rounds_to(fit.parameters().std_error, [0.0316635, 0.0065995], 7)
    assert_rounds_to(
        [fit.hazard_at(20).value, fit.hazard_at(20).std_error], [0.2377566, 0.0650204], 7
    )
    spread = 1.959964 * np.array([-1, 1])
    low, high = fit.parameters().low, fit.parameters().high
    assert_allclose([low[0], high[0]], 0.14542953 + spread * 0.0316635, rtol=2e-6)
    assert_allclose([low[1], high[1]], 0.01297023 * np.exp(spread * 0.0065995 / 0.01297023), 1e-5)
    assert fit.aic == 4 - 2 * fit.log_likelihood
    curtate = fs.Gompertz.fit(AGES, curtate=True)
    assert_rounds_to(curtate.parameters().value, [0.14741701, 0.01163253], 8)


@pytest.mark.parametrize(
    ("curtate", "exposure", "mean"),
    [
        (False, [106, 93, 74, 36, 9, 3], 14.47226),
        (True, [107, 94.5, 76.5, 40, 10.5, 3.5], 14.79184),
    ],
)
def test_albertosaurus_constant_force(curtate, exposure, mean):
    deaths = np.array([2, 3, 5, 8, 3, 1])
    fit = fs.PiecewiseExponential.fit(AGES, breaks=range(0, 30, 5), curtate=curtate)
    assert_allclose(fit.law.rates, deaths / exposure, rtol=1e-14)
    assert_allclose(fit.parameters().std_error, np.sqrt(deaths) / exposure, rtol=1e-8)
    assert_rounds_to(fit.mean().value, mean, 5)


def test_proportion_of_the_last_year_lived():
    law = fs.Exponential(1 / 3)
    assert_rounds_to(
        (law.restricted_mean(1) - law.survival(1)) / (1 - law.survival(1)), 0.472274, 6
    )


@pytest.mark.parametrize("unit", [1, 365.25])
def test_gompertz_old_ages(unit):
    law = fs.Gompertz.fit(np.array([62, 71, 78, 83, 88, 94]) * unit).law
    assert_rounds_to(law.shape * unit, 0.110758, 6)
    assert_rounds_to(law.rate * unit, 9.58113e-6, 11)


def test_gompertz_boundary():
    records = [1, 1, 2, 4, 20, 30], [1, 1, 1, 1, 0, 0]
    held, free = fs.Gompertz.fit(*records), fs.Gompertz.fit(*records, allow_negative_shape=True)
    assert (held.at_boundary, free.at_boundary) == (True, False)
    assert "at the boundary" in repr(held)
    assert_allclose([*held.parameters().value, held.mean().value], [0, 4 / 58, 14.5], rtol=1e-13)
    assert np.isfinite(held.mean().std_error)
    assert_rounds_to(free.parameters().value, [-0.344710, 0.360164], 6)
    with pytest.warns(fs.FastsurvWarning, match="some never die"):
        assert free.mean().value == free.quantile(0.9).value == np.inf


@pytest.mark.parametrize("unit", [1, 1e6, 1e-9])
def test_weibull_in_any_unit(unit):
    fit = fs.Weibull.fit(np.array([1, 2, 3, 5, 8]) * unit)
    found = fit.law.shape, fit.law.scale / unit, fit.mean().value / unit
    assert_rounds_to(found, [1.597900, 4.258594, 3.818609], 6)


@pytest.mark.parametrize(
    ("law", "event", "options"),
    [
        (fs.Gompertz, [0, 0, 1], {}),
        (fs.Weibull, [0, 0, 1], {}),
        *((law, [0, 0, 0], {}) for law in [fs.Gompertz, fs.Weibull, fs.Exponential]),
        (fs.PiecewiseExponential, [0, 0, 0], {"breaks": [4]}),
    ],
)
def test_no_finite_maximum(law, event, options):
    with pytest.raises(ValueError, match="no finite maximum"):
        law.fit([3, 5, 9], event, **options)
    with pytest.warns(fs.FastsurvWarning, match="no finite maximum") as caught:
        fit = law.fit([[3, 5, 9]] * 3, [event, [1, 1, 1], event], **options)
    assert len(caught) == 1
    assert_array_equal(np.isnan(fit.log_likelihood), [True, False, True])
    with pytest.warns(fs.FastsurvWarning, match="undetermined"):
        mean = fit.mean()
    alone = law.fit([3, 5, 9], **options).mean()
    assert_allclose(mean.value, [np.nan, alone.value, np.nan])
    assert_allclose(mean.std_error, [np.nan, alone.std_error, np.nan])


@pytest.mark.parametrize("weights", [None, np.array([1.0, 2, 1, 3])])
def test_weibull_at_time_zero(weights):
    fit = fs.Weibull.fit([0, 1, 2, 5], [0, 1, 1, 1], sampling_weights=weights)
    without = fs.Weibull.fit([1, 2, 5], sampling_weights=None if weights is None else weights[1:])
    assert_allclose(fit.covariance, without.covariance, rtol=1e-12)
    assert fit.log_likelihood == without.log_likelihood
    with pytest.raises(ValueError, match="curtate=True"):
        fs.Weibull.fit([0, 1, 2, 5], sampling_weights=weights)


def test_intervals_past_the_data_leave_earlier_estimates_alone():
    with pytest.warns(fs.FastsurvWarning, match="no exposure"):
        fit = fs.PiecewiseExponential.fit([1, 2, 5, 8], breaks=[10, 20, 30])
    plain = fs.Exponential.fit([1, 2, 5, 8])
    for question, asked in [("quantile", 0.5), ("survival_at", 9), ("restricted_mean", 10)]:
        ours, theirs = getattr(fit, question)(asked), getattr(plain, question)(asked)
        assert_allclose([ours.value, ours.std_error], [theirs.value, theirs.std_error])
    with pytest.warns(fs.FastsurvWarning, match="undetermined"):
        assert np.isnan(fit.quantile(0.99).value)


def test_against_survreg():
    r = r_reference.run("""
        sets <- list(lung = with(lung, cbind(time, status - 1)),
                     flchain = with(subset(flchain, futime > 0), cbind(futime, death)))
        for (name in names(sets)) for (dist in c("weibull", "exponential")) {
            x <- sets[[name]]
            f <- survreg(Surv(x[, 1], x[, 2]) ~ 1, dist = dist, rel.tolerance = 1e-13)
            m <- predict(f, data.frame(a = 1), type = "quantile", p = 0.5, se.fit = TRUE)
            found <- c(f$loglik[1], m$fit, m$se.fit, coef(f), f$scale, sqrt(diag(vcov(f))))
            do.call(emit, setNames(list(x, found), c(name, paste(name, dist))))
        }
    """)
    for name in ["lung", "flchain"]:
        for law in [fs.Weibull, fs.Exponential]:
            fit, found = law.fit(*r[name].T), r[f"{name} {law.__name__.lower()}"]
            value = np.array(
                [1 / found[4], np.exp(found[3])] if law is fs.Weibull else [np.exp(-found[3])]
            )
            assert_allclose(fit.log_likelihood, found[0], rtol=0, atol=1e-6)
            assert_allclose([fit.median().value, fit.median().std_error], found[1:3], rtol=1e-8)
            assert_allclose(fit.parameters().value, value, rtol=1e-8)
            assert_allclose(fit.parameters().std_error, value * found[5:][::-1], rtol=1e-8)
