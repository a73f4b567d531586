"""How lifetimes are drawn, and how much of each is seen."""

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
OTHER_LAW, OTHER_TRUTH = fs.Exponential(0.1), truth.exponential(0.1)  # the second of two groups
EARLY, LATE = 2, 10  # LAW leaves 91% and 37% alive


class Sample(NamedTuple):
    """Records with one data set a row. `options` holds their entry times or sampling weights."""

    time: Floats
    event: NDArray[np.bool_]
    limit: Floats
    options: dict[str, Floats]

    def fit(self, estimator: Callable[..., Any], **settings: Any) -> Any:
        return estimator(self.time, self.event, **self.options, **settings)

    def fit_each(self, estimator: Callable[..., Any], **settings: Any) -> list[Any]:
        """For the estimators that take one data set a call."""
        fits = []
        for row, (time, event) in enumerate(zip(self.time, self.event, strict=True)):
            options = {name: values[row] for name, values in self.options.items()}
            fits.append(estimator(time, event, **options, **settings))
        return fits

    def reduced_samples(self) -> list[Any]:
        return self._replace(options={"limit": self.limit}).fit_each(fs.reduced_sample)


@dataclass(frozen=True)
class Design:
    """Follow-up and late entry are uniform, from 0 to `follow_up` and to `last_entry`."""

    name: str
    follow_up: float
    late_share: float = 0.0
    last_entry: float = 6.0
    weighted: bool = False

    def draw(self, law: Distribution, rng: Generator, datasets: int, n: int) -> Sample:
        lifetime, entry = self._recruit(law, rng, datasets * n).reshape(2, datasets, n)
        limit = entry + rng.uniform(0, self.follow_up, entry.shape)
        options = {"entry": entry} if self.late_share else {}
        if self.weighted:
            options["sampling_weights"] = 1 / _chance_sampled(lifetime)
        return Sample(np.minimum(lifetime, limit), lifetime <= limit, limit, options)

    def _recruit(self, law: Distribution, rng: Generator, size: int) -> Floats:
        """The lifetimes and entry times of those who live to enter, and are then sampled."""
        found = np.empty((2, 0))
        while found.shape[1] < size:
            lifetime, _ = fs.simulate(law, size, rng=rng)
            entry = np.zeros(size)
            if self.late_share:
                entry = rng.uniform(0, self.last_entry, size) * (rng.random(size) < self.late_share)
            seen = lifetime > entry
            if self.weighted:
                seen &= rng.random(size) < _chance_sampled(lifetime)
            found = np.hstack([found, [lifetime[seen], entry[seen]]])
        return found[:, :size]


def _chance_sampled(lifetime: Floats) -> Floats:
    """It depends on the outcome, so an estimate that ignored the weights would be biased."""
    return np.where(lifetime < 5, 1.0, 1 / 3)


LIGHT = Design("Light censoring", follow_up=60)
HEAVY = Design("Heavy censoring", follow_up=14)
ENTRY = Design("Delayed entry", follow_up=30, late_share=2 / 3)
WEIGHTED = Design("Sampling weights", follow_up=30, weighted=True)
DESIGNS = (LIGHT, HEAVY, ENTRY, WEIGHTED)
