"""The generator against NumPy's, and each sampler against SciPy's distribution."""

import numba
import numpy as np
import pytest
from scipy import stats

from fastsurv._core.resampling.pools import blocks_of
from fastsurv._input.seeds import stream_key
from fastsurv.kernels._base.lanes import LANES, load, store
from fastsurv.kernels._random.binomial import binomial, binomial_lanes
from fastsurv.kernels._random.multinomial import BLOCK, HEAVY, draw_member_counts
from fastsurv.kernels._random.streams import next_uniform, next_word, open_stream, put_stream

KEY = stream_key(1, "test")
SMALLEST_PVALUE = 1e-6  # a sound sampler fails none of some hundreds of checks


@numba.njit
def words_and_uniforms(state, size):
    words, uniforms = np.empty(size, np.uint64), np.empty(size)
    stream = state[0], state[1], state[2], state[3]
    for i in range(size):
        words[i], stream = next_word(stream)
    for i in range(size):
        uniforms[i], stream = next_uniform(stream)
    return words, uniforms


@numba.njit
def first_uniforms(key, members, replicates):
    found = np.empty((members, replicates))
    for member in range(members):
        for replicate in range(replicates):
            found[member, replicate] = next_uniform(open_stream(key, member, replicate))[0]
    return found


@numba.njit
def binomials(key, n, p, size):
    found, stream = np.empty(size), open_stream(key, 0, 0)
    for i in range(size):
        found[i], stream = binomial(stream, n, p)
    return found


def assert_follows(draws, law, edges):
    """A chi-squared test over the bins that `edges` close, and an exact test of each bin."""
    edges = np.unique(edges)
    edges = edges[(law.cdf(edges) > 0) & (law.sf(edges) > 0)]
    expected = np.diff(law.cdf(edges), prepend=0.0, append=1.0) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    each = stats.binom(len(draws), expected / len(draws))
    assert min(each.cdf(observed).min(), each.sf(observed - 1).min()) > SMALLEST_PVALUE / 100
    large = expected > 10
    chi2 = np.sum((observed - expected)[large] ** 2 / expected[large])
    assert stats.chi2.sf(chi2, large.sum()) > SMALLEST_PVALUE


def edges_of(law):
    return np.floor(law.mean() + law.std() * np.linspace(-8, 8, 161))


@pytest.mark.parametrize("seed", [0, 1, 2**100])
def test_generator_is_numpys_sfc64(seed):
    reference = np.random.SFC64(seed)
    words, uniforms = words_and_uniforms(reference.state["state"]["state"], 1000)
    np.testing.assert_array_equal(words, reference.random_raw(1000))
    np.testing.assert_array_equal(uniforms, np.random.Generator(reference).random(1000))


def test_neighbouring_streams_are_unrelated():
    first = first_uniforms(KEY, 300, 300)
    assert len(np.unique(first)) == first.size
    for one, other in [(first[1:], first[:-1]), (first[:, 1:], first[:, :-1])]:
        assert stats.pearsonr(one.ravel(), other.ravel()).pvalue > SMALLEST_PVALUE
    assert stats.kstest(first.ravel(), "uniform").pvalue > SMALLEST_PVALUE


def test_keys_depend_on_seed_function_and_side():
    keys = [stream_key(*parts) for parts in [(1, "a", 0), (2, "a", 0), (1, "b", 0), (1, "a", 1)]]
    assert len(np.unique(keys)) == 12


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *[(1, 0.3), (6, 1 / 6), (19, 0.5), (20, 0.5), (21, 0.5), (21, 0.5001), (64, 0.5)],
        *[(1000, p) for p in (1e-4, 0.00999, 0.01, 0.03, 0.2, 0.5, 0.97, 0.9899, 0.9901)],
        *[
            (129, 0.5),
            (1e6, 33e-6),
            (1e6, 512e-6),
            (1e6, 0.4),
            (1e12, 9.9e-12),
            (1e12, 1.01e-11),
            (1e12, 0.3),
        ],
        *[(2.0**53, 1e-15), (2.0**53, 1e-13), (2.0**53, 1e-6)],
    ],
)
@pytest.mark.exhaustive
def test_binomial_follows_its_pmf(n, p):
    draws, law = binomials(KEY, float(n), p, 1_000_000), stats.binom(float(n), p)
    assert np.all((draws == np.floor(draws)) & (draws >= 0) & (draws <= n))
    assert_follows(draws, law, edges_of(law))


@pytest.mark.parametrize("n", [1e14, 1e15, 2.0**53])
@pytest.mark.parametrize("p", [0.3, 0.5])
def test_binomial_is_normal_at_the_largest_sizes(n, p):
    law = stats.norm(n * p, np.sqrt(n * p * (1 - p)))
    assert_follows(binomials(KEY, n, p, 1_000_000), law, edges_of(law))


@pytest.mark.parametrize(("n", "p", "only"), [(0, 0.3, 0), (50, 0, 0), (50, 1, 50), (0, 1, 0)])
def test_binomial_without_chance(n, p, only):
    assert set(binomials(KEY, float(n), float(p), 100)) == {only}


CELLS = {
    "short block": [1] * 5,
    "one full block": [1] * BLOCK,
    "one over": [1] * (BLOCK + 1),
    "short last block": [1] * (2 * BLOCK + 70),
    "blocks that do not fill": [HEAVY - 1, 7, 3] * 20,
    "heavy": [HEAVY + 1, 1000, 10**9, 50],
    "mixed": [1, 500, 2, 3, HEAVY, HEAVY + 1, *[1] * 300, 90, 1, 40, 2, 2],
}


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.exhaustive
def test_counts_are_multinomial(name):
    size = np.array(CELLS[name], dtype=float)
    size.flags.writeable = False
    whole = np.array([0, len(size)])
    blocks, n, share = blocks_of(size, whole), size.sum(), size / size.sum()
    padded = np.full((8000, len(size) + BLOCK), np.nan)
    for replicate, row in enumerate(padded):
        draw_member_counts(KEY, replicate, whole, blocks, row)
    counts = padded[:, : len(size)]
    assert np.all(counts.sum(axis=1) == n)
    assert stats.chisquare(counts.sum(axis=0), size * len(counts)).pvalue > SMALLEST_PVALUE
    # The total of any set of cells is binomial, which tests their dependence too.
    places = np.arange(len(size))
    for chosen in (places == 0, places == places[-1], places % 2 == 0, places < len(size) // 2):
        law = stats.binom(n, share[chosen].sum())
        assert_follows(counts[:, chosen].sum(axis=1), law, edges_of(law))
    # Pearson's statistic has a known mean, which repeated or skipped picks would move.
    pearson = ((counts - size) ** 2 / size).sum(axis=1)
    assert stats.ttest_1samp(pearson, len(size) - 1).pvalue > SMALLEST_PVALUE


@numba.njit
def binomials_apart_and_together(key, n, p, size):
    found, streams = np.empty((2, size, LANES)), np.empty((LANES, 4), np.uint64)
    for lane in range(LANES):
        stream = open_stream(key, 0, lane)
        put_stream(streams, lane, stream)
        for i in range(size):
            found[0, i, lane], stream = binomial(stream, n[lane], p)
    for i in range(size):
        store(found[1, i], 0, binomial_lanes(streams, load(n, 0), p))
    return found


@pytest.mark.parametrize("p", [0.0, 0.01, 0.5, 0.51, 1.0])
@pytest.mark.parametrize("least", [0, 20, 999, 1000, 1e7, 1e15])
@pytest.mark.exhaustive
def test_lanes_draw_what_each_would_alone(least, p):
    apart, together = binomials_apart_and_together(KEY, least + 7.0 * np.arange(LANES), p, 5000)
    np.testing.assert_array_equal(together, apart)
