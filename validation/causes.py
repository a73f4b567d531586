"""Coverage for cumulative incidence, and for clustered data with and without `cluster=`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.integrate import quad

import fastsurv as fs
from validation.coverage import FEW, MANY, Experiment, Outcome, judge
from validation.designs import DESIGNS, LATE, Design
from validation.truth import exponential

RATE = 0.08  # of both causes together
CLUSTER = 5  # records
FRAILTY_SHAPE = 2  # of the gamma frailty, with mean 1, that multiplies a cluster's hazard


def _probability_of_first(time):
    """The probability that an event at `time` is of the first cause. It rises from 0.2."""
    return 1 - 0.8 * np.exp(-time / 8)


def _first_cause(weight) -> float:
    truth = exponential(RATE)
    return quad(lambda t: weight(t) * RATE * truth.survival(t) * _probability_of_first(t), 0, LATE)[
        0
    ]


def incidences(design: Design, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    sample = design.draw(fs.Exponential(RATE), rng, datasets, n)
    cause = sample.event * (
        2 - (rng.random(sample.time.shape) < _probability_of_first(sample.time))
    )
    risks = fs.aalen_johansen(sample.time, cause, **sample.options)
    yield judge(f"F({LATE})", risks.incidence_at(LATE, 1), _first_cause(lambda t: 1))
    yield judge("Time lost", risks.time_lost(LATE, 1), _first_cause(lambda t: LATE - t))


def _survival(time: float) -> float:
    return (1 + RATE * time / FRAILTY_SHAPE) ** -FRAILTY_SHAPE


def clustered(
    is_ignored: bool, resamples: bool, rng: Generator, datasets: int, clusters: int
) -> Iterator[Outcome]:
    frailty = rng.gamma(FRAILTY_SHAPE, 1 / FRAILTY_SHAPE, (datasets, clusters)).repeat(CLUSTER, 1)
    lifetime, censoring_time = (
        rng.exponential(1 / (RATE * frailty)),
        rng.uniform(0, 30, frailty.shape),
    )
    time, event = np.minimum(lifetime, censoring_time), lifetime <= censoring_time
    cluster = None if is_ignored else np.arange(time.size).reshape(time.shape) // CLUSTER
    curves, area = fs.kaplan_meier(time, event, cluster=cluster), quad(_survival, 0, LATE)[0]
    row = partial(judge, default=not is_ignored)
    if resamples:
        intervals = fs.bootstrap(curves, fs.RestrictedMean(LATE), n_resamples=399, rng=rng)
        yield row("Restricted mean, percentile", intervals, area)
        return
    yield row(f"S({LATE})", curves.survival_at(LATE), _survival(LATE))
    yield row("Restricted mean", curves.restricted_mean(LATE), area)
    hazards = fs.nelson_aalen(time, event, cluster=cluster)
    yield row(f"H({LATE})", hazards.cumulative_hazard_at(LATE), -np.log(_survival(LATE)))
    risks = fs.aalen_johansen(time, event * rng.integers(1, 3, time.shape), cluster=cluster)
    yield row(f"F({LATE})", risks.incidence_at(LATE, 1), (1 - _survival(LATE)) / 2)
    yield row("Time lost", risks.time_lost(LATE, 1), (LATE - area) / 2)


INCIDENCES = [Experiment(design.name, partial(incidences, design), MANY) for design in DESIGNS]
CLUSTERS = [
    Experiment(
        name, partial(clustered, is_ignored, resamples), FEW * (2 - resamples), (20, 50, 200)
    )
    for name, is_ignored in (("With `cluster`", False), ("Ignoring the clusters", True))
    for resamples in (False, True)
]
