"""Gompertz fits to tiny samples with delayed entry, whose times span many orders of magnitude."""

import decimal
import warnings
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsurv as fs
from fastsurv.kernels._parametric.model import TIME_SCALE_SPREAD


def exact_gompertz(time, event, entry, held, weights):
    """Return the shape, log-likelihood and shape's standard error, by bisection in 150 digits."""
    with decimal.localcontext(prec=150, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN):
        stops, starts = ([Decimal(float(x)) for x in column] for column in (time, entry))
        masses = [Decimal(float(x)) for x in weights]
        dying = np.array(masses) * [int(died) for died in event]
        count, span = dying.sum(), max(stops) - min(starts)
        centre = dying @ stops / count

        def moments(shape):
            end, sums = max(stops) if shape > 0 else min(starts), np.zeros(3, object)
            for sign, ends in (1, stops), (-1, starts):
                for x, mass in zip(ends, masses, strict=True):
                    u, tilt = x - centre - 1 / shape, sign * (shape * (x - end)).exp() / shape
                    sums += mass * tilt * np.array([1, u, u * u + 1 / shape**2])
            return sums[0].ln() + shape * (end - centre), sums[1] / sums[0], sums[2] / sums[0]

        low, high = Decimal("1e-20") / span, Decimal("1e60") / span
        side = -1 if moments(low)[1] > 0 else 1
        for _ in range(0 if held and side < 0 else 55):
            middle = (low * high).sqrt()
            low, high = (middle, high) if side * moments(side * middle)[1] < 0 else (low, middle)
        log_exposure, gap, square = moments(side * low)
        shape = 0 if held and side < 0 else side * low
        error = 1 / (count * (square - gap * gap)).sqrt()
        return float(shape), float(count * (count.ln() - log_exposure - 1)), float(error)


def samples(decades, shape):
    rng = np.random.default_rng(decades)
    entry = 10 ** rng.uniform(-decades, decades, shape) * (rng.random(shape) < 0.7)
    time = np.maximum(entry + 10 ** rng.uniform(-decades, decades, shape), entry * (1 + 1e-9))
    event = rng.random(shape) < 0.6
    event[np.arange(len(time)), time.argmin(axis=1)] = True  # so that there is a maximum
    return time, event, entry


def assert_is_exact(time, event, entry, held, weights=(1, 1, 1)):
    weights = weights[: len(time)]
    with warnings.catch_warnings(action="ignore"):  # of a rate out of a float's range
        fit = fs.Gompertz.fit(
            time, event, entry=entry, weights=weights, allow_negative_shape=not held
        )
    # The solver's own information: the delta method's differences add up to 2e-5 of their own.
    error = 1 / (fit._fitted.fits.rows[0, TIME_SCALE_SPREAD] * np.sqrt(np.dot(event, weights)))
    expected = exact_gompertz(time, event, entry, held, weights)
    assert_allclose([fit.law.shape, fit.log_likelihood, error], expected, rtol=1e-6)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(
    ("time", "event", "entry"),
    [
        ([299600.27, 5.569174e-05], [1, 1], [299580.81, 5.569168e-05]),
        ([6.9e-07, 3.56e9], [1, 1], [0, 3.55e9]),
        ([752281.5021976, 31.2], [1, 1], [752281.5021969, 0]),
        ([2.24696074e14, 3.7e-13], [0, 1], [2.24696073e14, 0]),
        ([1e-9, 3e-9, 1e7], [1, 1, 0], [0, 2e-9, 5e6]),
        ([1e-6, 3e-6, 1e7], [1, 1, 0], [0, 2e-6, 5e6]),
    ],
)
def test_hard_cases(time, event, entry, held):
    assert_is_exact(time, event, entry, held)


@pytest.mark.parametrize("row", [9260, 11247])
def test_uneven_weights_on_which_newtons_steps_stall(row):
    rng, shape = np.random.default_rng(3), (15_000, 3)
    time, event = 10 ** rng.uniform(-4, 4, shape), rng.random(shape) < 0.7
    entry, weights = time * rng.random(shape), 10 ** rng.uniform(-4, 4, shape)
    assert_is_exact(time[row], event[row], entry[row], False, weights[row])


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("decades", [6, 12])
@pytest.mark.exhaustive
def test_random_cases(decades, held):
    for records in zip(*samples(decades, (12, 3)), strict=True):
        assert_is_exact(*records, held)


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("decades", [6, 10, 20])
def test_every_maximum_is_found(decades, size):
    time, event, entry = samples(decades, (15_000, size))
    with warnings.catch_warnings(action="ignore"):
        fits = fs.Gompertz.fit(time, event, entry=entry, allow_negative_shape=True)
    assert np.isfinite(fits.log_likelihood).all()
