"""The simulated designs: lifetime distributions, censoring, delayed entry and sampling weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import fastsurv as fs
from validation import truth

Floats = NDArray[np.float64]
Distribution = fs.Exponential | fs.Weibull | fs.Gompertz | fs.PiecewiseExponential

LAW, TRUTH = fs.Weibull(1.5, 10), truth.weibull(1.5, 10)
# The second group, in comparisons of two.
OTHER_DISTRIBUTION, OTHER_TRUTH = fs.Exponential(0.1), truth.exponential(0.1)
EARLY, LATE = 2, 10  # evaluation times, at which the Weibull's survival is 0.91 and 0.37


class Sample(NamedTuple):
    """Simulated data sets, one in each row. `options` holds entry times or sampling weights."""

    time: Floats
    event: NDArray[np.bool_]
    censoring_time: Floats
    options: dict[str, Floats]

    def fit(self, estimator: Callable[..., Any], **settings: Any) -> Any:
        return estimator(self.time, self.event, **self.options, **settings)

    def fit_each(self, estimator: Callable[..., Any], **settings: Any) -> list[Any]:
        """Fit each data set in a separate call, and return the list of fits."""
        fits = []
        for row, (time, event) in enumerate(zip(self.time, self.event, strict=True)):
            options = {name: values[row] for name, values in self.options.items()}
            fits.append(estimator(time, event, **options, **settings))
        return fits

    def reduced_samples(self) -> list[Any]:
        return self._replace(options={"limit": self.censoring_time}).fit_each(fs.reduced_sample)


@dataclass(frozen=True)
class Design:
    """How subjects are observed.

    The length of follow-up is uniform on (0, `follow_up`). A proportion `late_proportion` have
    delayed entry, at a time that is uniform on (0, `last_entry`).
    """

    name: str
    follow_up: float
    late_proportion: float = 0.0
    last_entry: float = 6.0
    weighted: bool = False

    def draw(self, distribution: Distribution, rng: Generator, datasets: int, n: int) -> Sample:
        lifetime, entry = self._recruit(distribution, rng, datasets * n).reshape(2, datasets, n)
        censoring_time = entry + rng.uniform(0, self.follow_up, entry.shape)
        options = {"entry": entry} if self.late_proportion else {}
        if self.weighted:
            options["sampling_weights"] = 1 / _sampling_probability(lifetime)
        return Sample(
            np.minimum(lifetime, censoring_time),
            lifetime <= censoring_time,
            censoring_time,
            options,
        )

    def _recruit(self, distribution: Distribution, rng: Generator, size: int) -> Floats:
        """Draw lifetimes and entry times of subjects who survive to entry and are sampled."""
        found = np.empty((2, 0))
        while found.shape[1] < size:
            lifetime, _ = fs.simulate(distribution, size, rng=rng)
            entry = np.zeros(size)
            if self.late_proportion:
                delay = rng.uniform(0, self.last_entry, size)
                entry = np.where(rng.random(size) < self.late_proportion, delay, 0.0)
            seen = lifetime > entry
            if self.weighted:
                seen &= rng.random(size) < _sampling_probability(lifetime)
            found = np.hstack([found, [lifetime[seen], entry[seen]]])
        return found[:, :size]


def _sampling_probability(lifetime: Floats) -> Floats:
    """Sampling depends on the lifetime, so an estimate that ignored the weights would be biased."""
    return np.where(lifetime < 5, 1.0, 1 / 3)


LIGHT = Design("Light censoring", follow_up=60)
HEAVY = Design("Heavy censoring", follow_up=14)
ENTRY = Design("Delayed entry", follow_up=30, late_proportion=2 / 3)
WEIGHTED = Design("Sampling weights", follow_up=30, weighted=True)
DESIGNS = (LIGHT, HEAVY, ENTRY, WEIGHTED)
