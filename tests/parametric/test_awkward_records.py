"""Events on breaks, delayed entry and empty data sets, and the messages that they give."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests import r_reference

VISITS = [3, 9, 12, 12, 12, 12]
piecewise = fs.PiecewiseExponential.fit


def warns(match):
    return pytest.warns(fs.FastsurvWarning, match=match)


def test_events_in_an_interval_with_no_exposure():
    with warns('4 of the events in the sample.*closed="right"'):
        left = piecewise(VISITS, breaks=[6, 12])
    assert_allclose(left.law.rates, [1 / 33, 1 / 27, np.nan])
    with warns("no exposure in the sample, first that from 12, .* has some.$"):
        right = piecewise(VISITS, breaks=[6, 12], closed="right")
    assert_allclose(right.law.rates, [1 / 33, 5 / 27, np.nan])
    assert_allclose(right.log_likelihood, np.log(1 / 33) + 5 * np.log(5 / 27) - 6)
    assert_allclose(right.law.hazard([0, 6, 12]), [1 / 33, 1 / 33, 5 / 27])
    with warns(r"8 of the events in 2 samples \(0, 2\)"):
        piecewise([VISITS, np.add(VISITS, 1), VISITS], breaks=[6, 12])
    with warns("1 of the events.* on a break"):  # the empty interval lies between two others
        piecewise([6, 15], entry=[0, 12], breaks=[6, 12], sampling_weights=[0.3, 2])


@pytest.mark.parametrize("closed", ["left", "right"])
def test_event_at_zero(closed):
    assert_allclose(piecewise([0, 2, 8], breaks=[6], closed=closed).law.rates, [2 / 8, 1 / 2])


def test_closed_in_the_constructor():
    law = pickle.loads(pickle.dumps(fs.PiecewiseExponential([5], [1, 3], closed="right")))
    assert_array_equal(law.hazard([0, 5, 6]), [1, 1, 3])
    assert eval(repr(law), vars(fs)).closed == "right"
    with pytest.raises(ValueError, match="closed"):
        fs.PiecewiseExponential([5], [1, 3], closed="both")


def test_closed_right_against_survsplit():
    r = r_reference.run("""
        set.seed(1)
        d <- data.frame(s = sample(0:6, 80, TRUE), e = rbinom(80, 1, 0.7), w = runif(80), id = 1:80)
        d$t <- d$s + sample(1:6, 80, TRUE)
        x <- survSplit(Surv(s, t, e) ~ ., d, cut = c(3, 6), episode = "band")
        exposure <- tapply(x$w * (x$t - x$s), x$band, sum)
        rate <- tapply(x$w * x$e, x$band, sum) / exposure
        moves <- x$w * (x$e - rate[x$band] * (x$t - x$s)) / exposure[x$band]
        emit(d = cbind(d$t, d$e, d$s, d$w), rate = as.vector(rate),
             covariance = unname(crossprod(tapply(moves, list(x$id, x$band), sum, default = 0))))
    """)
    time, event, entry, weights = r["d"].T
    fit = piecewise(
        time, event, entry=entry, sampling_weights=weights, breaks=[3, 6], closed="right"
    )
    assert_allclose(fit.law.rates, r["rate"], rtol=1e-12)
    assert_allclose(fit.covariance, r["covariance"], rtol=1e-7)


@pytest.mark.parametrize("parametric", [False, True])
@pytest.mark.parametrize("statistic", [fs.Parameters(), lambda fit: fit.law.rates])
def test_closed_right_in_the_bootstrap(statistic, parametric):
    """Closing intervals on the right is equivalent to moving each break slightly later."""
    time = np.tile([1, 2, 2, 3, 5], 6)
    fits = (
        piecewise(time, breaks=[2.5], closed="right", curtate=True),
        piecewise(time, breaks=[2.5 + 1e-10], curtate=True),
    )
    ours, theirs = (
        fs.bootstrap(fit, statistic, parametric=parametric, n_resamples=49, rng=1) for fit in fits
    )
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-8)


def test_estimates_and_plot_after_delayed_entry():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    time, entry = np.array([[64, 68, 72, 80.0]] * 2), np.array([[60] * 4, [62] * 4])
    with warns("no exposure"):
        fits = piecewise(time, entry=entry, breaks=[50, 70])
    left, kept = fits[0].life_expectancy(65), np.exp(-5 / 16)
    assert_allclose(left.value, 16 * (1 - kept) + 6 * kept)
    assert left.low < left.value < left.high
    with warns("needs the rate of an interval with no exposure"):
        fits.mean()
    lines = [
        fits[0].plot(Figure().subplots()).lines[-1],
        *fits.plot(Figure().subplots()).lines[-2:],
    ]
    for line, start, rate in zip(lines, [60, 60, 62], [2 / 32, 2 / 32, 2 / 24], strict=True):
        x, y = line.get_xydata()[~np.isnan(line.get_ydata())].T
        assert (x[0], x[-1]) == (start, 80)
        assert_allclose(y, np.exp(-rate * (np.minimum(x, 70) - start) - np.maximum(x - 70, 0) / 6))


def test_a_standard_error_that_is_nan_is_explained():
    time, event = [[1, 1, 2, 4, 20, 30], [5, 6, 7, 8, 9, 9]], [[1, 1, 1, 1, 0, 0]] * 2
    fits = fs.Gompertz.fit(time, event, allow_negative_shape=True)
    with warns("infinite in sample 0, where .* some never die"):
        assert_array_equal(np.isnan(fits.mean().std_error), [True, False])
    with warns("too small for a float, in sample 1,"):
        fits.survival_at(1e4)
    with warns("too small for a float, in sample 1,"):
        fits.survival_at(50, method="logit")
    with warns("too large for a float, in sample 1,"):
        fits.hazard_at(1e4)
    with warns("Hazard: infinite, or"):
        fs.Weibull.fit([0.01, 1, 100]).hazard_at(0)


def test_confidence_limits_stay_in_range():
    fit = fs.Exponential.fit([1, 20], [1, 0])
    assert fit.mean().low == fit.life_expectancy(3).low == 0
    assert_allclose(fit.mean().high, 21 * (1 + 1.959964))
    assert_array_equal(fit.restricted_mean([2, 5]).high, [2, 5])
    assert fit.restricted_mean(1e3).low == 0
    held, free = (fs.Gompertz.fit([1, 2, 5, 8], allow_negative_shape=x) for x in (False, True))
    assert free.parameters().low[0] < held.parameters().low[0] == 0


@pytest.mark.parametrize("law", [fs.Weibull, fs.Gompertz, fs.Exponential])
@pytest.mark.parametrize("options", [{}, {"sampling_weights": [1, 2, 3]}, {"entry": [0, 0.5, 1]}])
def test_a_row_with_no_records_is_a_group(law, options):
    rows = {key: [x, x] for key, x in options.items()}
    with warns("No records are left in sample 0, whose results are NaN.$"):
        empty, full = law.fit([[np.nan] * 3, [1, 2, 5]], nan_policy="omit", **rows)
    with warns("no distribution could be fitted"):
        assert np.isnan(empty.survival_at([0, 1]).value).all()
    assert np.isnan(empty.covariance).all()
    assert "records 0" in repr(empty)
    assert full.mean().value == law.fit([1, 2, 5], **options).mean().value


def test_an_event_at_zero_spoils_one_row_of_weibull_fits():
    with warns("in sample 0, whose .* time is 0 for 2 of the events"):
        fits = fs.Weibull.fit([[0, 0, 2, 5], [1, 2, 3, 5]])
    assert_allclose(fits.law.shape, [np.nan, fs.Weibull.fit([1, 2, 3, 5]).law.shape])


@pytest.mark.parametrize("law", [fs.Gompertz, fs.Exponential])
def test_no_time_at_risk(law):
    with pytest.raises(ValueError, match="no time was spent at risk"):
        law.fit([0, 0])
