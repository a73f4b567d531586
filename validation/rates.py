"""Coverage of confidence intervals for a death rate, and for the mean of an uncensored sample."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation.coverage import MANY, Experiment, Outcome, judge
from validation.designs import LAW, OTHER_DISTRIBUTION, OTHER_TRUTH, TRUTH, Distribution
from validation.truth import Truth


def death_rate(rate: float, rng: Generator, datasets: int, years: int) -> Iterator[Outcome]:
    deaths, exposure = rng.poisson(rate * years, datasets), np.full(datasets, years)
    yield judge("Exact", fs.mortality_rate(deaths, exposure), rate)
    yield judge("Normal", fs.mortality_rate(deaths, exposure, method="normal"), rate, default=False)


def mean(
    distribution: Distribution, true: Truth, rng: Generator, datasets: int, n: int
) -> Iterator[Outcome]:
    ages, _ = fs.simulate(distribution, (datasets, n), rng=rng)
    yield judge("Exact ages", fs.mean_lifetime(ages), true.years_lived(0))
    completed = fs.mean_lifetime(np.floor(ages), curtate=True)
    yield judge("Completed years", completed, true.years_lived(0))


RATES = [Experiment(f"Rate {rate}", partial(death_rate, rate), MANY) for rate in (0.1, 1)]
MEANS = [
    Experiment("Weibull", partial(mean, LAW, TRUTH), MANY),
    Experiment("Exponential", partial(mean, OTHER_DISTRIBUTION, OTHER_TRUTH), MANY),
]
