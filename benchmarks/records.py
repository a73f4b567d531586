"""The records and life tables that the rows use."""

import functools
import os

import numpy as np

import fastsurv as fs

# For trying out the harness. A report says so when it is not 1.
SCALE = float(os.environ.get("FASTSURV_BENCH_SCALE", "1"))
TAU = 2000.0
SAMPLE_SIZE = 200
AGES = np.array([0.0, 1.0, *range(5, 95, 5)])


def scaled(size: int) -> int:
    return max(int(size * SCALE), min(size, 2000))


@functools.lru_cache(maxsize=2)
def records(size: int, days: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Lifetimes of 1000 Weibull(1.3), censored uniformly on (0, 3000), in random order."""
    rng = np.random.default_rng(1958)
    lifetime, limit = 1000.0 * rng.weibull(1.3, size), rng.uniform(0.0, 3000.0, size)
    time = np.minimum(lifetime, limit)
    return np.ceil(time) if days else time, lifetime <= limit


def samples(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulate censored Weibull records with distinct times, one data set in each row."""
    time, event = records(count * SAMPLE_SIZE)
    return time.reshape(count, -1), event.reshape(count, -1)


def trials(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Simulate two-arm trials, one in each row, that share one balanced random allocation."""
    return *samples(count), np.random.default_rng(1966).permutation(SAMPLE_SIZE) % 2


@functools.lru_cache(maxsize=2)
def districts(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulate Poisson deaths at Gompertz-Makeham rates, and exposure, in 20 age groups."""
    rng, width = np.random.default_rng(1960), np.diff(AGES, append=95.0)
    rate = 2e-4 + 2e-5 * np.exp(0.1 * (AGES + width / 2))
    rate[0] = 4e-3
    exposure = width * rng.uniform(200.0, 2000.0, (size, len(AGES)))
    return rng.poisson(rate * exposure).astype(np.float64), exposure


def albertosaurus(n_resamples: int) -> tuple[np.ndarray, int]:
    """Return the 22 Albertosaurus ages in completed years, and the number of refits to time."""
    return np.asarray(fs.datasets.albertosaurus()["age"], dtype=np.float64), n_resamples
