"""Parametric fits against a directly coded likelihood, and the ways of passing records to them."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import fastsurv as fs

BREAKS = np.array([0, 4, 8.0])
FITS = {
    "gompertz": functools.partial(fs.Gompertz.fit, allow_negative_shape=True),
    "weibull": fs.Weibull.fit,
    "exponential": fs.Exponential.fit,
    "piecewise": functools.partial(fs.PiecewiseExponential.fit, breaks=BREAKS),
}
every_law = pytest.mark.parametrize("name", FITS)


def records(shape=150, power=1.7, seed=0):
    rng = np.random.default_rng(seed)
    time = 0.01 + 8 * rng.weibull(power, shape)
    entry = time * rng.random(shape) * (rng.random(shape) < 0.5)
    return time, rng.random(shape) < 0.75, entry, rng.integers(1, 4, shape).astype(float)


def hazards(name, p, t):
    """Return the textbook hazard and cumulative hazard. Complex parameters work too."""
    if name == "gompertz":
        return p[1] * np.exp(p[0] * t), p[1] * np.expm1(p[0] * t) / p[0]
    if name == "weibull":
        log = np.log(np.maximum(t, 1e-300) / p[1])
        return p[0] / p[1] * np.exp((p[0] - 1) * log), np.exp(p[0] * log)
    starts = BREAKS[: len(p)]
    spent = np.clip(t[:, None] - starts, 0, np.diff(starts, append=np.inf))
    return p[np.searchsorted(starts, t, "right") - 1], spent @ p


def gradient(function, p):
    return np.array([function(p + 1e-30j * step).imag / 1e-30 for step in np.eye(len(p))])


def assert_is_maximum(fit, name, start, time, event, entry, weights):
    def log_likelihood(p):
        hazard, total = hazards(name, p, time)
        return weights @ (event * np.log(hazard) - total + hazards(name, p, entry)[1])

    def score(p):
        return gradient(log_likelihood, p)

    search = optimize.minimize(
        lambda x: -log_likelihood(start * np.exp(x)), np.zeros(len(start)), method="Nelder-Mead"
    )
    best = optimize.root(score, start * np.exp(search.x), tol=1e-13).x
    hessian = [(score(best + h) - score(best - h)) / (2 * h.sum()) for h in np.diag(best * 1e-6)]
    assert_allclose(fit.parameters().value, best, rtol=1e-9)
    assert_allclose(fit.log_likelihood, log_likelihood(best), rtol=1e-12)
    assert_allclose(fit.covariance, -np.linalg.inv(hessian), rtol=1e-6)


def assert_same(fit, other, row=...):
    assert_allclose(fit.parameters().value[row], other.parameters().value, rtol=1e-11)
    assert_allclose(fit.covariance[row], other.covariance, rtol=1e-7)
    assert_allclose(np.asarray(fit.log_likelihood)[row], other.log_likelihood, rtol=1e-11)


@every_law
@pytest.mark.parametrize("power", [0.6, 1.7])
@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_maximum_and_information(name, power, truncated, weighted):
    time, event, entry, weights = records(power=power)
    options = ({"entry": entry} if truncated else {}) | ({"weights": weights} if weighted else {})
    start = {"gompertz": [(power - 1) / 10, 0.1], "weibull": [1, 5], "exponential": [0.1]}
    fit, start = FITS[name](time, event, **options), np.array(start.get(name, [0.1] * 3))
    assert_is_maximum(fit, name, start, time, event, entry * truncated, weights**weighted)


@pytest.mark.parametrize(("name", "start"), [("gompertz", [0.08, 1e-4]), ("weibull", [5.0, 70])])
def test_human_ages_with_delayed_entry(name, start):
    rng = np.random.default_rng(1)
    death, entry = fs.Gompertz(0.1, 2e-5).sample(900, rng=1), rng.uniform(60, 90, 900)
    death, entry = death[death > entry], entry[death > entry]
    time, event = np.minimum(death, entry + 10), death < entry + 10
    fit = FITS[name](time, event, entry=entry)
    assert_is_maximum(fit, name, np.array(start), time, event, entry, np.ones(len(time)))


@pytest.mark.parametrize("name", ["gompertz", "weibull", "exponential"])
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.floats(-9, 9), st.integers(0, 999), st.floats(0.5, 9), st.booleans())
@pytest.mark.slow
def test_unit_of_time(name, exponent, seed, power, truncated):
    (time, event, entry, _), unit = records(30, power, seed), 10.0**exponent
    fit, scaled = (FITS[name](time * u, event, entry=entry * u * truncated) for u in (1, unit))
    factor = np.array([1, unit]) if name == "weibull" else 1 / unit
    assert_allclose(scaled.parameters().value, fit.parameters().value * factor, rtol=1e-9)
    assert_allclose(scaled.parameters().std_error, fit.parameters().std_error * factor, rtol=1e-6)
    assert_allclose(scaled.log_likelihood + event.sum() * np.log(unit), fit.log_likelihood)


@pytest.mark.parametrize("nudge", [-1e-5, -1e-10, 0, 1e-10, 1e-5])
def test_gompertz_shape_near_zero(nudge):
    # At this last time the mean is half the mean square over the mean, so the shape is 0.
    time = np.array([1, 1, 4 + np.sqrt(18) - nudge])
    slope = time.sum() - 3 * (time**2).sum() / 2 / time.sum()
    variance = (time**3).sum() / 3 / time.sum() - ((time**2).sum() / 2 / time.sum()) ** 2
    free, held = FITS["gompertz"](time), fs.Gompertz.fit(time)
    assert_allclose(free.law.shape, slope / 3 / variance, rtol=1e-4, atol=1e-15)
    assert_allclose(held.law.shape, max(free.law.shape, 0), atol=1e-15)
    assert_allclose(free.parameters().std_error[0], (3 * variance) ** -0.5, rtol=1e-5)


@pytest.mark.parametrize("growth", [600, 700, 720, 1e5])
def test_gompertz_near_overflow(growth):
    time, event, entry, _ = records()
    fit = fs.Gompertz.fit(time, event, entry=entry)
    shift = growth / fit.law.shape
    if growth > 700:
        with pytest.warns(fs.FastsurvWarning, match="too small"):
            late = fs.Gompertz.fit(time + shift, event, entry=entry + shift)
    else:
        late = fs.Gompertz.fit(time + shift, event, entry=entry + shift)
    assert_allclose(
        [late.law.shape, late.log_likelihood], [fit.law.shape, fit.log_likelihood], 1e-9
    )
    for question in ["hazard_at", "life_expectancy"]:
        ours, theirs = getattr(late, question)(shift + 5), getattr(fit, question)(5)
        assert_allclose([ours.value, ours.std_error], [theirs.value, theirs.std_error], rtol=1e-5)


@every_law
def test_delta_method(name):
    fit, t = FITS[name](*records()[:2]), np.array([1e-9, 2, 6, 25])
    p, z = fit.parameters().value, stats.norm.ppf(0.95)

    def error(slopes):
        return np.sqrt(np.einsum("i...,ij,j...->...", slopes, fit.covariance, slopes))

    hazard, total = hazards(name, p, t)
    slopes = gradient(lambda p: np.array(hazards(name, p, t)), p)
    hazard_error, total_error = error(slopes)
    assert_allclose(fit.hazard_at(t).std_error, hazard_error, rtol=1e-7)
    assert_allclose(fit.cumulative_hazard_at(t).std_error, total_error, rtol=1e-7)
    assert_allclose(fit.survival_at(t).std_error, np.exp(-total) * total_error, rtol=1e-7)
    assert_allclose(fit.quantile(-np.expm1(-total[:3])).std_error, (total_error / hazard)[:3], 1e-7)
    low = np.exp(-total * np.exp(z * total_error / total))
    assert_allclose(fit.survival_at(t, confidence_level=0.9).low, low, rtol=1e-6)
    low = hazard * np.exp(-z * hazard_error / hazard)
    assert_allclose(fit.hazard_at(t, confidence_level=0.9).low, low, rtol=1e-6)
    x, w = np.polynomial.legendre.leggauss(200)
    for answer, a, b in [(fit.restricted_mean(8), 0, 8), (fit.life_expectancy(4), 4, 400)]:
        grid = (np.arange(a, b, 4)[:, None] + 2 * (x + 1)).ravel()

        def area(p, a=a, grid=grid):
            spent = np.minimum(hazards(name, p, grid)[1] - hazards(name, p, np.array([a]))[1], 700)
            return 2 * (np.exp(-spent).reshape(-1, len(w)) @ w).sum()

        assert_allclose([answer.value, answer.std_error], [area(p), error(gradient(area, p))], 1e-7)


@every_law
@pytest.mark.parametrize("power", [0.6, 1.7])
@pytest.mark.exhaustive
def test_sampling_weights(name, power):
    time, event, entry, weights = (np.tile(column, 2) for column in records(20, power))
    weights[:10] *= 0.37

    def fit(weights):
        return FITS[name](time, event, entry=entry, sampling_weights=weights)

    moves = [
        (fit(weights + h).parameters().value - fit(weights - h).parameters().value) / 2e-4
        for h in np.diag(weights * 1e-4)
    ]
    assert_allclose(fit(weights).covariance, np.transpose(moves) @ moves, rtol=1e-6, atol=1e-14)
    for scale in [1e-100, 1e-6, 1e100]:
        assert_allclose(fit(weights * scale).covariance, fit(weights).covariance, 1e-7, 1e-14)
        assert_allclose(fit(weights * scale).parameters().value, fit(weights).parameters().value)
    assert np.isnan(fit(weights).aic)


@every_law
@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("kind", ["weights", "sampling_weights"])
def test_curtate(name, truncated, kind):
    time, event, entry, weights = records()
    time = np.floor(time)
    options = {kind: weights} | ({"entry": np.minimum(entry, time + 0.25)} if truncated else {})
    exact = FITS[name](time + 0.5, event, **options)
    assert_same(FITS[name](time, event, curtate=True, **options), exact)
    rows = {key: [x, x] for key, x in (options | {"time": time, "event": event}).items()}
    assert_same(FITS[name](**rows, curtate=True), exact, 1)
    if truncated:
        time, options["entry"] = time + 1, np.floor(entry)
    table = fs.risk_table(time, event, **options)
    assert_same(FITS[name](table, curtate=True), FITS[name](time + 0.5, event, **options))


@pytest.mark.parametrize(
    ("time", "entry", "message"),
    [
        ([1, 2, 3], [0, 2.5, 0], r"time \+ 0.5"),
        ([1, 2.5, 3], None, "whole"),
        ([1, -1, 3], None, "negative"),
        ([1, -1, 3], [0, 0, 0], "negative"),
    ],
)
def test_bad_curtate_records(time, entry, message):
    with pytest.raises(ValueError, match=message):
        fs.Gompertz.fit(time, entry=entry, curtate=True)


@every_law
@pytest.mark.parametrize(
    "given",
    ["", "entry", "weights", "entry sampling_weights", "omit", "ties", "entry weights omit ties"],
)
def test_rows_are_fitted_alone(name, given):
    time, event, entry, weights = records((3, 60))
    columns = {"entry": entry, "weights": weights - 1, "sampling_weights": weights / 3}
    columns = {key: value for key, value in columns.items() if key in given.split()}
    options = {"tie_tolerance": 0.05} if "ties" in given else {}
    if "omit" in given:
        time[1, :7], options["nan_policy"] = np.nan, "omit"
    batch = FITS[name](time, event, **columns, **options)
    for row, member in enumerate(batch):
        own = {key: value[row] for key, value in columns.items()}
        alone = FITS[name](time[row], event[row], **own, **options)
        assert_same(batch, alone, row)
        assert_same(member, alone)
        assert_allclose(batch.survival_at([1, 5]).low[row], alone.survival_at([1, 5]).low)
    assert row == 2


@pytest.mark.parametrize("given", ["", "entry", "weights"])
@pytest.mark.parametrize("shape", [(2, 140_000), (1500, 100)])
def test_large_batches(given, shape):
    time, event, entry, weights = records(shape)
    columns = {key: x for key, x in [("entry", entry), ("weights", weights)] if key == given}
    batch, serial = (fs.Weibull.fit(time, event, **columns, workers=n) for n in (3, 1))
    assert_array_equal(batch.covariance, serial.covariance)
    own = {key: value[-1] for key, value in columns.items()}
    assert_same(batch, fs.Weibull.fit(time[-1], event[-1], **own), -1)


@pytest.mark.parametrize("empty", [0, 1, 2])
@pytest.mark.parametrize("options", [{}, {"sampling_weights": [1, 2, 3]}, {"entry": [0, 0.5, 1]}])
def test_row_with_no_records(empty, options):
    time = np.array([[1.0, 2, 5]] * 3)
    time[empty] = np.nan
    with pytest.warns(fs.FastsurvWarning) as caught:
        batch = fs.Weibull.fit(time, nan_policy="omit", **{k: [x] * 3 for k, x in options.items()})
    assert len(caught) == 1
    expected = np.array([fs.Weibull.fit([1, 2, 5], **options).covariance] * 3)
    expected[empty] = np.nan
    assert_allclose(batch.covariance, expected)


@every_law
@pytest.mark.parametrize("curtate", [False, True])
def test_timedeltas(name, curtate):
    days = np.ceil(records()[0])
    hours = (days * 24).astype("m8[h]")
    fit, plain = (
        FITS[name](hours, time_unit="D", curtate=curtate),
        FITS[name](days, curtate=curtate),
    )
    assert_same(fit, plain)
    assert fit.survival_at(np.timedelta64(36, "h")).value == plain.survival_at(1.5).value
    assert fit.law.hazard(np.timedelta64(36, "h")) == plain.law.hazard(1.5)


@every_law
@pytest.mark.parametrize("shape", [60, (2, 60)])
def test_result(name, shape):
    time = records(shape)[0]
    fit = FITS[name](time)
    shown, covariance = repr(fit), fit.covariance.copy()
    time[:] = 1
    for result in [fit, pickle.loads(pickle.dumps(fit))]:
        assert repr(result) == shown
        assert_array_equal(result.covariance, covariance)
        assert_array_equal(result.to_dict()["value"], fit.parameters().value.ravel())
        arrays = [x for x in vars(result.law).values() if isinstance(x, np.ndarray)]
        assert not any(x.flags.writeable for x in [result.covariance, *arrays])
        with pytest.raises(AttributeError):
            result.law = None
    assert name in shown.lower()
    assert "std_error" in shown


def test_survival_confidence_limits_where_survival_underflows():
    fit = fs.Weibull.fit([1, 2, 3, 5, 8])
    survival, hazard = fit.survival_at(1000), fit.cumulative_hazard_at(1000)
    assert (survival.value, survival.std_error, survival.low) == (0, 0, 0)
    assert survival.high == pytest.approx(np.exp(-hazard.low), rel=1e-12, abs=0)
    assert survival.high > 0


def test_linear_survival_confidence_limits():
    survival = fs.Exponential.fit(np.full(100, 4.0)).survival_at(4, method="linear")
    expected = np.exp(-1) * (1 + stats.norm.ppf([0.025, 0.975]) / 10)
    assert_allclose([survival.low, survival.high], expected)


@pytest.mark.parametrize("law", [fs.Weibull, fs.Gompertz])
def test_an_interval_within_round_off_of_its_entry_adds_no_exposure(law):
    time, entry = [3, 5, 8, 13, np.nextafter(14, 20)], [0, 0, 0, 0, 14]
    fit = law.fit(time, [1, 1, 1, 1, 0], entry=entry)
    np.testing.assert_allclose(fit.parameters().value, law.fit(time[:4]).parameters().value)
