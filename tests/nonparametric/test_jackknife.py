"""Standard errors against numerical derivatives of a naive estimator by each weight."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsurv as fs

AT = np.array([9.5, 3.0, 12.0, 5.0, 0.5, 7.0])
pytestmark = [
    pytest.mark.parametrize("start_time", [None, 3.0]),
    pytest.mark.parametrize("tied", [False, True]),
]


def generate(delayed, tied):
    rng = np.random.default_rng(6)
    time = rng.integers(1, 16, 60) + (0.0 if tied else rng.random(60))
    entry = np.floor(time * rng.random(60) ** 2) if delayed else None
    records = {"time": time, "event": rng.random(60) < 0.6, "entry": entry}
    return records, rng.choice([0.3, 1.0, 1.0, 4.7], 60)


def naive(weight, time, event, entry, start_time, reverse=False):
    """Survival, the cumulative hazard and the area, at each time of AT."""
    origin = start_time or 0.0
    grid = np.unique(time[time > origin])[:, None]
    at_risk = (time >= grid) & (True if entry is None else entry < grid)
    if reverse:
        at_risk &= ~((time == grid) & event)
    deaths = ((time == grid) & (event != reverse)) @ weight
    hazard = deaths / np.where(at_risk.any(axis=1), at_risk @ weight, 1.0)
    survival = np.r_[1.0, np.cumprod(1 - hazard)]
    rows = (grid <= AT).sum(axis=0)
    widths = np.diff(np.minimum(np.r_[origin, grid[:, 0], np.inf], AT[:, None]))
    return np.array([survival[rows], np.r_[0.0, np.cumsum(hazard)][rows], widths @ survival])


def slopes(weight, **options):
    # A complex step has no cancellation, so the derivative is exact to round-off.
    steps = weight + 1e-30j * np.eye(len(weight))
    return np.stack([naive(w, **options).imag / 1e-30 for w in steps], axis=-1)


def check_curve(km, values, influence):
    covariance = influence[0] @ influence[0].T
    at = km.survival_at(AT)
    assert_allclose([at.value, at.std_error**2], [values[0], covariance.diagonal()], rtol=1e-10)
    assert_allclose(km.covariance(AT), covariance, rtol=1e-10)
    area = km.restricted_mean(AT[AT >= 3])
    expected = np.array([values[2], np.linalg.norm(influence[2], axis=1)])
    assert_allclose([area.value, area.std_error], expected[:, AT >= 3], rtol=1e-10)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("scale", [1, 100, 1e-200, 1e100])
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.exhaustive
def test_sampling_weights(delayed, start_time, tied, reverse, scale):
    records, weight = generate(delayed, tied)
    options = records | {"start_time": start_time, "reverse": reverse}
    km = fs.kaplan_meier(sampling_weights=weight * scale, **options)
    check_curve(km, naive(weight, **options), slopes(weight, **options) * weight)


@pytest.mark.parametrize("reverse", [False, True])
def test_greenwood_is_the_jackknife_of_repeated_rows(start_time, tied, reverse):
    records, weight = generate(False, tied)  # with entry the two agree only in large samples
    options, count = records | {"start_time": start_time, "reverse": reverse}, np.ceil(weight)
    km = fs.kaplan_meier(weights=count, **options)
    check_curve(km, naive(count, **options), slopes(count, **options) * np.sqrt(count))


@pytest.mark.parametrize("scale", [1, 1e-200, 1e100])
@pytest.mark.parametrize("delayed", [False, True])
def test_nelson_aalen(delayed, start_time, tied, scale):
    records, weight = generate(delayed, tied)
    options = records | {"start_time": start_time}
    found = fs.nelson_aalen(sampling_weights=weight * scale, **options).cumulative_hazard_at(AT)
    error = np.linalg.norm(slopes(weight, **options)[1] * weight, axis=1)
    assert_allclose([found.value, found.std_error], [naive(weight, **options)[1], error], 1e-10)
