"""The Poisson sampler against SciPy's distribution."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fastsurv._input.seeds import stream_key
from fastsurv.kernels._bootstrap.life_draws import draw_period_deaths
from fastsurv.kernels._random.poisson import _log_pmf

SMALLEST_PVALUE = 1e-5


@numba.njit
def log_pmf(k, mean):
    return _log_pmf(k, mean)


def draws(mean, rows=2000, columns=1000):
    found = np.empty((rows, columns))
    draw_period_deaths(stream_key(1, "test"), 0, 0, np.full((1, columns), float(mean)), found)
    return found.ravel()


@pytest.mark.parametrize("mean", [1e-3, 0.4, 3, 15.999, 16, 16.5, 41.3, 700, 1e5, 1e9])
@pytest.mark.exhaustive
def test_frequencies_and_both_tails(mean):
    found, law = draws(mean), stats.poisson(mean)
    assert (found % 1 == 0).all()
    tail = np.array([2e-5, 1e-4, 1e-3, 5e-3])
    cuts = np.unique(law.ppf([*tail, *np.linspace(0.01, 0.99, 99), *(1 - tail)]))
    cuts = cuts[law.sf(cuts) > 2e-6]
    counts = np.bincount(np.searchsorted(cuts, found), minlength=len(cuts) + 1)
    chance = np.diff(law.cdf(cuts), prepend=0, append=1)
    assert stats.chisquare(counts, chance * len(found)).pvalue > SMALLEST_PVALUE
    for end in (0, -1):
        assert stats.binomtest(counts[end], len(found), chance[end]).pvalue > SMALLEST_PVALUE


@pytest.mark.parametrize("mean", [1e12, 1e15])
def test_a_huge_mean_is_normal(mean):
    assert stats.kstest((draws(mean, 200) - mean) / mean**0.5, "norm").pvalue > SMALLEST_PVALUE


@pytest.mark.parametrize("mean", [0, 1e-300])
def test_no_deaths_are_drawn_from_none(mean):
    assert not draws(mean, 5).any()


@pytest.mark.parametrize("mean", [16.0, 55.5, 900.0])
def test_the_log_pmf_far_into_the_tails(mean):
    k = np.arange(4 * mean)
    assert_allclose([log_pmf(x, mean) for x in k], stats.poisson.logpmf(k, mean), rtol=1e-11)
