"""Repeats an experiment, and counts how often each confidence interval contains the true value."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import nan, sqrt
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation.designs import Floats

SEED = 1958
SIZES = (25, 100, 1000)
MANY, FEW = 10_000, 2000  # data sets, for Monte Carlo standard errors of 0.22% and 0.49%
MOST_BELOW_LARGEST = 4000  # the smaller sizes are reported but not checked
CHUNK = 250  # data sets in memory at once


class Outcome(NamedTuple):
    """For each data set, 1 if the interval covers, 0 if it misses, and NaN if it is undefined."""

    row: str
    hits: Floats
    is_default: bool
    is_conservative: bool = False  # meant to cover 95% or more, at every size


class Experiment(NamedTuple):
    """Part of a table's column. `trial` takes a generator, a number of data sets and their size."""

    column: str
    trial: Callable[[Generator, int, int], Iterable[Outcome]]
    datasets: int
    sizes: tuple[int, ...] = SIZES


class Cell(NamedTuple):
    """One figure in a table: how many data sets' intervals covered, at one sample size."""

    row: str
    column: str
    size: int
    covered: int
    defined: int
    datasets: int
    is_checked: bool  # a default interval, at the largest size
    is_conservative: bool = False

    @property
    def coverage(self) -> float:
        return self.covered / self.defined if self.defined else nan

    @property
    def error(self) -> float:
        return sqrt(self.coverage * (1 - self.coverage) / max(self.defined, 1))

    @property
    def undefined(self) -> float:
        return 1 - self.defined / self.datasets


def judge(
    row: str, intervals: Any, true: Any, *, at: int | None = None, default: bool = True
) -> Outcome:
    """Record whether each data set's confidence interval contains the true value.

    `intervals` is an estimate with one row for each data set, or a list of single estimates. If
    each has several values, `at` selects one. Otherwise all must cover, as in a confidence band.
    """
    if isinstance(intervals, list):
        low, high = (
            np.array([one.low for one in intervals]),
            np.array([one.high for one in intervals]),
        )
    else:
        low, high = intervals.low, intervals.high
    if at is not None:
        low, high = low[:, at], high[:, at]
    low, high = low.reshape(len(low), -1), high.reshape(len(high), -1)
    covers = ((low <= true) & (true <= high)).all(axis=1)
    undefined = (np.isnan(low) | np.isnan(high)).any(axis=1)
    return Outcome(row, np.where(undefined, np.nan, covers), default)


def stream(*names: object) -> Generator:
    """Return a generator seeded by `names`, so that no result depends on what else is run.

    Renaming a table, a column or a comparison therefore changes its simulated figures.
    """
    return np.random.default_rng([SEED, crc32(repr(names).encode())])


@contextmanager
def undefined_allowed() -> Iterator[None]:
    """Silence warnings of undefined estimates, which small samples give and the tables count."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastsurvWarning)
        yield


def measure(table: str, experiment: Experiment, scale: float = 1.0) -> Iterator[Cell]:
    for size in experiment.sizes:
        is_largest = size == max(experiment.sizes)
        planned = (
            experiment.datasets if is_largest else min(experiment.datasets, MOST_BELOW_LARGEST)
        )
        datasets = max(round(planned * scale), 2)
        rng = stream(table, experiment.column, size)
        chunks = defaultdict(list)
        with undefined_allowed():
            for done in range(0, datasets, CHUNK):
                for outcome in experiment.trial(rng, min(CHUNK, datasets - done), size):
                    chunks[outcome._replace(hits=None)].append(outcome.hits)
        for (row, _, is_default, is_conservative), parts in chunks.items():
            hits = np.concatenate(parts)
            counts = int(np.nansum(hits)), int(np.isfinite(hits).sum()), len(hits)
            is_checked = is_default and is_largest
            yield Cell(row, experiment.column, size, *counts, is_checked, is_conservative)
