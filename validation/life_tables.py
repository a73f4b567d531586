"""Coverage for life tables (Chiang and bootstrap), health expectancy and age-adjusted rates."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation import truth
from validation.bootstraps import RESAMPLES, every_method
from validation.coverage import FEW, MANY, Experiment, Outcome, judge
from validation.designs import Floats

POPULATIONS = (1000, 5000, 50_000)
AGES = (0, 65)
# The hazard is infant mortality, plus a constant, plus old age. Life expectancy is about 78.
HUMAN = truth.competing(
    truth.gompertz(-10, 0.04), truth.exponential(2e-4), truth.gompertz(0.1, 2e-5)
)
ABRIDGED = (0, 1, *range(5, 91, 5))

Tables = Callable[[Generator, int, int], Any]


def _proportions_dying(starts: tuple[int, ...]) -> Floats:
    return -np.diff([*map(HUMAN.survival, starts), 0.0])


@cache
def _years_lived() -> Floats:
    return np.array([HUMAN.years_lived(*ages) for ages in pairwise((*ABRIDGED, inf))])


def _counts(years: int, rng: Generator, datasets: int, population: int) -> tuple[Floats, Floats]:
    """Draw Poisson deaths, and give exposure, for each age group of a stationary population."""
    births = years * population / HUMAN.years_lived(0)
    exposure = births * _years_lived()
    deaths = rng.poisson(births * _proportions_dying(ABRIDGED), (datasets, len(ABRIDGED)))
    return deaths, np.tile(exposure, (datasets, 1))


def period(years: int, rng: Generator, datasets: int, population: int) -> Any:
    return fs.period_life_table(ABRIDGED, *_counts(years, rng, datasets, population))


def cohort(width: int, rng: Generator, datasets: int, births: int) -> Any:
    starts = tuple(range(0, 115, width))
    deaths = rng.multinomial(births, _proportions_dying(starts), datasets)
    return fs.cohort_life_table(starts, births - deaths.cumsum(axis=1) + deaths)


def chiang(draw: Tables, rng: Generator, datasets: int, size: int) -> Iterator[Outcome]:
    tables = draw(rng, datasets, size)
    for age in AGES:
        yield judge(f"e({age}), Chiang", tables.life_expectancy(age), HUMAN.life_expectancy(age))
    yield judge("S(65), Chiang", tables.survival_at(65), HUMAN.survival(65))


def resampled(draw: Tables, rng: Generator, datasets: int, size: int) -> Iterator[Outcome]:
    statistics: dict[str, Any] = {f"e({age})": fs.LifeExpectancy(age) for age in AGES}
    statistics["Median"] = fs.Median()
    results = fs.bootstrap(draw(rng, datasets, size), statistics, n_resamples=RESAMPLES, rng=rng)
    for age in AGES:
        yield from every_method(f"e({age})", results[f"e({age})"], HUMAN.life_expectancy(age))
    yield judge("Median, percentile", results["Median"], HUMAN.quantile(0.5))


def health(years: int, rng: Generator, datasets: int, population: int) -> Iterator[Outcome]:
    """The prevalence rises with age, and a survey asks one person in 20."""
    tables, prevalence = period(years, rng, datasets, population), 0.05 + np.array(ABRIDGED) / 150
    surveyed = np.ceil(_years_lived() / HUMAN.years_lived(0) * population / 20).astype(int)
    found = rng.binomial(surveyed, prevalence, tables.mx.shape) / surveyed
    for age in AGES:
        true = ((1 - prevalence) * _years_lived())[ABRIDGED.index(age) :].sum() / HUMAN.survival(
            age
        )
        yield judge(
            f"At {age}, survey", tables.health_expectancy(age, found, sample_size=surveyed), true
        )
        yield judge(f"At {age}, known prevalence", tables.health_expectancy(age, prevalence), true)


def adjusted(years: int, rng: Generator, datasets: int, population: int) -> Iterator[Outcome]:
    """The standard is younger than the population, so deaths have unequal weights."""
    counts = _counts(years, rng, datasets, population)
    standard = _years_lived() * np.exp(-0.02 * np.array(ABRIDGED))
    true = np.average(_proportions_dying(ABRIDGED) / _years_lived(), weights=standard)
    for method in ("gamma", "dobson", "normal"):
        rate = fs.age_adjusted_rate(ABRIDGED, *counts, standard=standard, per=1, method=method)
        yield judge(method.capitalize(), rate, true, default=method == "gamma")


KINDS = {
    "Period, 1 year's deaths": partial(period, 1),
    "Period, 5 years' deaths": partial(period, 5),
    "Cohort, 1-year bands": partial(cohort, 1),
    "Cohort, 5-year bands": partial(cohort, 5),
}
LIFE_TABLES = [
    Experiment(column, partial(trial, draw), datasets, POPULATIONS)
    for trial, datasets in ((chiang, MANY), (resampled, FEW))
    for column, draw in KINDS.items()
]
HEALTH, ADJUSTED_RATES = (
    [
        Experiment(column, partial(trial, years), MANY, POPULATIONS)
        for column, years in (("1 year's deaths", 1), ("5 years' deaths", 5))
    ]
    for trial in (health, adjusted)
)
