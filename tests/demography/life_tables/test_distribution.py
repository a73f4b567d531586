"""Chiang's distributions against every outcome of a small cohort, and draws of a large one."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

AGE, QX = np.array([0.0, 1, 5, 15]), np.array([0.2, 0.35, 0.6, 1.0])
BANDS = {"fraction": np.array([0.1, 0.4, 0.7, 0.3]), "last_width": 20}
LIFETIME = AGE + BANDS["fraction"] * [1, 4, 10, 20]
SIZE, COLUMNS = 6, ["qx", "lx", "dx", "ex"]
DEATHS = np.array([d for d in itertools.product(range(SIZE + 1), repeat=4) if sum(d) == SIZE])
ALIVE = np.cumsum(DEATHS[:, ::-1], axis=1)[:, ::-1]
CHANCE = stats.multinomial.pmf(DEATHS, SIZE, QX * np.cumprod(np.append(1, 1 - QX[:-1])))


def cohort(size=SIZE):
    return fs.CohortDistribution(AGE, QX, size, **BANDS)


@pytest.mark.parametrize("column", COLUMNS)
def test_exact_moments_match_enumeration(column):
    alive = np.where(ALIVE > 0, ALIVE, np.nan)
    ex = np.cumsum((DEATHS * LIFETIME)[:, ::-1], axis=1)[:, ::-1] / alive - AGE
    values = {"qx": DEATHS / alive, "lx": ALIVE, "dx": DEATHS, "ex": ex}[column]
    mean, covariance = np.empty(4), np.empty((4, 4))
    for i, j in np.ndindex(4, 4):
        known = ~np.isnan(values[:, i] + values[:, j])
        x, y, weights = values[known, i], values[known, j], CHANCE[known]
        covariance[i, j] = np.cov(x, y, aweights=weights, ddof=0)[0, 1]
        if i == j:
            mean[i] = np.average(x, weights=weights)
    assert_allclose(cohort().mean(column), mean, rtol=1e-13)
    assert_allclose(cohort().covariance(column, exact=True), covariance, rtol=1e-12, atol=1e-14)


def test_logpmf_is_multinomial():
    assert_allclose(cohort().logpmf(ALIVE), np.log(CHANCE), rtol=1e-13)
    impossible = [[5, 3, 2, 1], [6, 3, 4, 1], [6, 3.5, 2, 1], [6, 0, 1, 0]]
    assert_array_equal(cohort().logpmf(impossible), -np.inf)
    with pytest.raises(ValueError, match="each of the 4 ages"):
        cohort().logpmf([6, 3])


def test_samples_follow_the_enumeration():
    drawn = cohort().sample(400_000, rng=1) @ 7 ** np.arange(4)
    counts = np.bincount(drawn, minlength=7**4)[ALIVE @ 7 ** np.arange(4)]
    assert stats.chisquare(counts, 400_000 * CHANCE).pvalue > 1e-4


@pytest.mark.parametrize("column", COLUMNS)
def test_large_sample_moments_match_simulation(column):
    large, n = cohort(100_000), 100_000
    values = getattr(fs.cohort_life_table(AGE, large.sample(n, rng=2), **BANDS), column)
    expected = large.covariance(column)
    spread = np.sqrt(expected.diagonal())
    assert (abs(values.mean(axis=0) - large.mean(column)) <= 4 * spread / n**0.5 + 1e-10).all()
    error = np.sqrt((np.outer(spread, spread) ** 2 + expected**2) / n)
    assert (abs(np.cov(values.T) - expected) <= 4 * error + 1e-10).all()


@pytest.mark.parametrize("size", [300, 40_000, 1_000_000])
def test_the_exact_variance_of_a_large_cohort_is_the_full_sum(size):
    alive = np.arange(1, size + 1)
    expected = 0.6 * 0.4 * np.average(1 / alive, weights=stats.binom.pmf(alive, size, 0.8 * 0.65))
    assert_allclose(cohort(size).covariance("qx", exact=True)[2, 2], expected, rtol=1e-12)


@pytest.mark.parametrize("column", ["qx", "ex"])
def test_exact_moments_approach_the_large_sample_ones(column):
    huge = cohort(10**13)
    assert_allclose(huge.covariance(column, exact=True), huge.covariance(column), rtol=1e-11)


def test_ages_that_nobody_reaches():
    with pytest.warns(fs.FastsurvWarning, match="1 age"):
        early = fs.CohortDistribution([0, 1, 2, 3], [0, 0.5, 1, 1], 4)
    assert_allclose(early.covariance("ex", exact=True).diagonal(), [1 / 16, 1 / 16, 0, np.nan])
    assert early.logpmf([4, 4, 2, 0]) == pytest.approx(np.log(6 / 16))
    assert_array_equal(early.sample(50, rng=1)[:, [1, 3]], [[4, 0]] * 50)


def test_samples_depend_on_the_seed_alone():
    drawn = cohort(900).sample(100_000, rng=3, workers=1)
    copy = pickle.loads(pickle.dumps(cohort(900)))
    assert_array_equal(copy.sample(100_000, rng=3, workers=5), drawn)
    assert_array_equal(copy.sample(10, rng=3), drawn[:10])
    assert (copy.sample(10, rng=4) != drawn[:10]).any()
    assert not any(x.flags.writeable for x in (copy.qx, cohort().qx, cohort().mean("lx")))


@pytest.mark.parametrize(
    ("qx", "size", "message"),
    [([0.5, 0.9], 5, "last qx"), ([1.5, 1], 5, "qx"), ([[0.5, 1]] * 2, 5, "one cohort")],
)
def test_bad_input(qx, size, message):
    with pytest.raises(ValueError, match=message):
        fs.CohortDistribution([0, 1], qx, size)
