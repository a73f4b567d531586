"""The simulated records that every row uses."""

import functools
import os

import numpy as np

# For trying out the harness. A report says so when it is not 1.
SCALE = float(os.environ.get("FASTSURV_BENCH_SCALE", "1"))
TAU = 2000.0


def scaled(size: int) -> int:
    return max(int(size * SCALE), min(size, 2000))


@functools.lru_cache(maxsize=2)
def records(size: int, days: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Lifetimes of 1000 Weibull(1.3), censored uniformly on (0, 3000), in random order."""
    rng = np.random.default_rng(1958)
    lifetime, limit = 1000.0 * rng.weibull(1.3, size), rng.uniform(0.0, 3000.0, size)
    time = np.minimum(lifetime, limit)
    return np.ceil(time) if days else time, lifetime <= limit
