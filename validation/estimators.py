"""Kaplan and Meier's (1958) comparisons of their estimates, in bias and variance."""

from collections.abc import Callable, Iterator
from math import exp, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation.coverage import stream, undefined_allowed
from validation.designs import Floats, Sample

SIZES = (5, 25, 100, 1000)
DATASETS = 4000
SURVIVAL = exp(-1)  # the true value in both comparisons
ACTUARIAL: tuple[Any, ...] = (
    "deaths-first",
    "losses-first",
    "half-losses",
    "joint-risk",
    "exposure",
    "mean-ages",
    "mean-ages-geometric",
)

Comparison = Callable[[Generator, int, int], dict[str, Floats]]


class InfluenceSums(NamedTuple):
    """Of the estimates that are defined. The variance and its error are multiplied by `size`."""

    row: str
    size: int
    bias: float
    bias_error: float
    variance: float
    variance_error: float
    undefined: float


def random_losses(rng: Generator, datasets: int, n: int) -> dict[str, Floats]:
    """Survival to 1, when lifetimes and limits are both standard exponential."""
    lifetime, limit = (fs.simulate(fs.Exponential(1), (datasets, n), rng=rng)[0] for _ in range(2))
    sample = Sample(np.minimum(lifetime, limit), lifetime <= limit, limit, {})
    estimates = {
        "Product-limit": sample.fit(fs.kaplan_meier_batch).survival_at(1).value,
        "Reduced-sample": np.array([x.survival_at(1).value for x in sample.reduced_samples()]),
    }
    tables = sample.fit_each(fs.interval_table, breaks=np.linspace(0, 1, 5))
    for method in ACTUARIAL:
        values = [fs.actuarial(table, method=method).survival[-1] for table in tables]
        estimates[f"Actuarial, {method}"] = np.array(values)
    return estimates


def replacement(rng: Generator, datasets: int, positions: int) -> dict[str, Floats]:
    """Survival to 10, in a test of length 20 that replaces each item that fails (section 7)."""
    law, values = fs.Weibull(2, 10), np.empty((2, datasets))
    for test in range(datasets):
        time, event, limit = fs.simulate_replacement(law, positions=positions, duration=20, rng=rng)
        fits = fs.kaplan_meier(time, event), fs.reduced_sample(time, event, limit=limit)
        values[:, test] = [fit.survival_at(10).value for fit in fits]
    return {"Product-limit": values[0], "Reduced-sample": values[1]}


def moments(row: str, size: int, estimates: Floats) -> InfluenceSums:
    defined = estimates[~np.isnan(estimates)]
    squares, root = size * (defined - defined.mean()) ** 2, sqrt(len(defined))
    return InfluenceSums(
        row,
        size,
        bias=float(defined.mean() - SURVIVAL),
        bias_error=float(defined.std() / root),
        variance=float(squares.mean()),
        variance_error=float(squares.std() / root),
        undefined=1 - len(defined) / len(estimates),
    )


def compare(
    comparison: Comparison, scale: float = 1.0, sizes: tuple[int, ...] = SIZES
) -> Iterator[InfluenceSums]:
    datasets = max(round(DATASETS * scale), 10)
    for size in sizes:
        with undefined_allowed():
            estimates = comparison(stream(comparison.__name__, size), datasets, size)
        yield from (moments(row, size, values) for row, values in estimates.items())
