"""The sort of keys that fit the cache must match NumPy's stable sort."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastsurv.kernels._risk_sets.sort import CROWDED, MOST_SLOTS, sort_keys, sort_scratch

KEYS = {
    "spread": lambda r, n: r.integers(0, 2**64, n, np.uint64),
    "tied": lambda r, n: r.integers(0, 5, n, np.uint64),
    "clustered": lambda r, n: r.integers(0, 2**64, n, np.uint64) >> r.integers(0, 64, n, np.uint64),
    "falling": lambda r, n: np.arange(n, dtype=np.uint64)[::-1].copy(),
}


@pytest.mark.parametrize("has_payload", [False, True])
@pytest.mark.parametrize("shape", KEYS)
def test_keys_and_payload_are_in_stable_order(shape, has_payload):
    rng = np.random.default_rng(0)
    for size in [*range(CROWDED + 3), 1000, MOST_SLOTS]:
        keys, payload = KEYS[shape](rng, size), np.arange(size * has_payload, dtype=np.uint64)
        order = np.argsort(keys, kind="stable")
        expected = keys[order]
        sort_keys(keys, payload, sort_scratch(size, payload=has_payload))
        assert_array_equal(keys, expected)
        assert_array_equal(payload, order[: len(payload)])
