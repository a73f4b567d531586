"""Jobs whose times, groups, strata or clusters multiply with the records.

Each must cost the sum of its sizes and not their product: ten times the input should take about
ten times as long, in under 900 MB at a million records.
"""

import warnings
from collections.abc import Iterator

import numpy as np

import fastsurv as fs
from benchmarks.limits import peak_bytes, seconds
from benchmarks.records import scaled


class Cohort:
    """Exponential times with 70% events, and one time of evaluation for each 100 records."""

    def __init__(self, size: int) -> None:
        rng = np.random.default_rng(size)
        self.size, self.weights = size, rng.uniform(0.5, 2.0, size)
        self.records = self.time, self.event = rng.exponential(size=size), rng.random(size) < 0.7
        self.times = np.linspace(0.01, 3.0, size // 100)
        self._uniform = rng.random((2, size))

    def labels(self, count: int, column: int = 0) -> np.ndarray:
        return (self._uniform[column] * max(count, 2)).astype(np.int64)

    def clusters(self, records_each: int) -> np.ndarray:
        return self.labels(self.size // records_each, 1)

    def causes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.time, self.event * (1 + self.labels(count))

    def clustered_curve(self):
        return fs.kaplan_meier(*self.records, cluster=self.clusters(2))


def _clustered_groups(x: Cohort):
    groups = fs.kaplan_meier(*x.records, by=x.labels(x.size // 1000), cluster=x.clusters(3))
    return fs.bootstrap(groups, fs.SurvivalAt(1.0), n_resamples=40, rng=1)


def _bca(x: Cohort):
    statistic = fs.SurvivalAt(np.linspace(0.01, 3.0, x.size // 10))
    return fs.bootstrap(fs.kaplan_meier(*x.records), statistic, n_resamples=40, method="bca", rng=1)


JOBS = {
    "Restricted means at n/100 times, n/2 clusters": lambda x: x.clustered_curve().restricted_mean(
        x.times
    ),
    "The same with sampling weights": lambda x: fs.kaplan_meier(
        *x.records, sampling_weights=x.weights
    ).restricted_mean(x.times),
    "Time lost at n/100 times, 2 causes": lambda x: fs.aalen_johansen(*x.causes(2)).time_lost(
        x.times
    ),
    "The same with n/2 clusters": lambda x: fs.aalen_johansen(
        *x.causes(2), cluster=x.clusters(2)
    ).time_lost(x.times),
    "Survival at n/100 times, n/2 clusters": lambda x: x.clustered_curve().survival_at(x.times),
    "Bootstrap of n/1,000 groups, n/3 clusters": _clustered_groups,
    "BCa bootstrap of survival at n/10 times": _bca,
    "Incidence of one of 100 causes": lambda x: fs.aalen_johansen(*x.causes(100)).incidence_at(
        1, cause=1
    ),
    "Its pseudo-values": lambda x: fs.pseudo_values(fs.IncidenceAt(1, cause=1), *x.causes(100)),
    "Log-rank test, 50 groups, n/10 strata": lambda x: fs.logrank(
        *x.records, by=x.labels(50), strata=x.clusters(10)
    ),
    "Hazard ratios of 500 groups": lambda x: fs.hazard_ratio(*x.records, by=x.labels(500)),
}


def costs() -> Iterator[list[str]]:
    yield ["Job", "Time at n = 10⁶", "Over that at 10⁵", "Peak memory at 10⁶"]
    small, large = Cohort(scaled(10**5)), Cohort(scaled(10**6))
    for name, job in JOBS.items():
        with warnings.catch_warnings(action="ignore", category=fs.FastsurvWarning):
            peak, times = peak_bytes(job, large), [seconds(job, x) for x in (small, large)]
        yield [name, f"{times[1]:.3g} s", f"{times[1] / times[0]:.1f}×", f"{peak / 1e6:.0f} MB"]
