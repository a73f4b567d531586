import numba
import numpy as np
from scipy import stats

from fastsurv.kernels._random.exponential import quick_exponential
from fastsurv.kernels._random.streams import open_stream


@numba.njit
def draws(key, size):
    stream, found = open_stream(key, 0, 0), np.empty(size)
    for i in range(size):
        found[i], stream = quick_exponential(stream)
    return found


def test_draws_follow_the_exponential_distribution_tails_included():
    found = draws(tuple(np.random.SeedSequence(1).generate_state(3, np.uint64)), 8_000_000)
    edges = np.concatenate([[0], np.geomspace(1e-5, 0.05, 30), np.arange(0.1, 11, 0.1), [np.inf]])
    expected = len(found) * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(found, edges)[0], expected).pvalue > 1e-3
    assert found.min() > 0
