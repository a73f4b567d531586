"""Kaplan and Meier's (1958) comparisons of the bias and variance of estimators of survival."""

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


class BiasAndVariance(NamedTuple):
    """An estimator's bias and variance, over the data sets in which it is defined.

    The `_error` fields are Monte Carlo standard errors. The variance and its standard error are
    multiplied by `size`.
    """

    row: str
    size: int
    bias: float
    bias_error: float
    variance: float
    variance_error: float
    undefined: float


def random_losses(rng: Generator, datasets: int, n: int) -> dict[str, Floats]:
    """Estimate S(1), when lifetimes and censoring times are both standard exponential."""
    lifetime, censoring_time = (
        fs.simulate(fs.Exponential(1), (datasets, n), rng=rng)[0] for _ in range(2)
    )
    sample = Sample(
        np.minimum(lifetime, censoring_time), lifetime <= censoring_time, censoring_time, {}
    )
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
    """Estimate S(10), in a life test of length 20 that replaces each failed item (section 7)."""
    distribution, values = fs.Weibull(2, 10), np.empty((2, datasets))
    for test in range(datasets):
        time, event, censoring_time = fs.simulate_replacement(
            distribution, positions=positions, duration=20, rng=rng
        )
        fits = fs.kaplan_meier(time, event), fs.reduced_sample(time, event, limit=censoring_time)
        values[:, test] = [fit.survival_at(10).value for fit in fits]
    return {"Product-limit": values[0], "Reduced-sample": values[1]}


def moments(row: str, size: int, estimates: Floats) -> BiasAndVariance:
    defined = estimates[~np.isnan(estimates)]
    squares, root = size * (defined - defined.mean()) ** 2, sqrt(len(defined))
    return BiasAndVariance(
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
) -> Iterator[BiasAndVariance]:
    datasets = max(round(DATASETS * scale), 10)
    for size in sizes:
        with undefined_allowed():
            estimates = comparison(stream(comparison.__name__, size), datasets, size)
        yield from (moments(row, size, values) for row, values in estimates.items())
