"""The vector helpers against NumPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_array_max_ulp

from fastsurv.kernels._base.lane_math import exp_lanes
from fastsurv.kernels._base.lanes import LANES, load_padded, store
from fastsurv.kernels._risk_sets.network import LONGEST, sort_stretches, stretches_scratch_size


@numba.njit
def exponentials(x):
    found = np.empty(len(x) + LANES)
    for group in range(-(-len(x) // LANES)):
        store(found, group, exp_lanes(load_padded(x, group)))
    return found


def test_exp_is_right_to_two_places():
    rng = np.random.default_rng(1)
    halfway = (np.arange(-1020, 1020) + 0.5) * np.log(2)
    x = np.concatenate([rng.uniform(-708, 709, 10**5), rng.normal(0, 1e-3, 10**4), halfway])
    assert_array_max_ulp(exponentials(x)[: len(x)], np.exp(x), 2)
    edges = exponentials(np.array([0.0, -709.0, -1e300, -np.inf, np.nan]))
    assert_array_equal(edges[:5], [1, 0, 0, 0, np.nan])


@pytest.mark.parametrize("size", range(1, 2 * LANES))
def test_a_short_group_reads_zeros(size):
    padded = exponentials(np.full(3 * LANES, -np.inf)[:size])[: -(-size // LANES) * LANES]
    assert_array_equal(padded, np.arange(len(padded)) >= size)


@pytest.mark.parametrize("longest", [*range(1, 36), 127, 128, 129, 200, LONGEST, LONGEST + 1])
@pytest.mark.parametrize("values", [2, 2**64 - 1])
def test_stretches_sort(longest, values):
    rng = np.random.default_rng(longest)
    sizes = [[longest] * LANES, rng.integers(longest // 2, longest + 1, 16), [0] * 7, [longest, 1]]
    edges = np.cumsum(np.concatenate([[0], *sizes]))
    keys = rng.integers(values, size=edges[-1], dtype=np.uint64, endpoint=True)
    expected = np.concatenate([np.sort(own) for own in np.split(keys, edges[1:-1])])
    sort_stretches(edges, keys, np.empty(stretches_scratch_size(longest), np.uint64))
    assert_array_equal(keys, expected)
