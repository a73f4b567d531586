"""How far `bootstrap(bins=)` is from the exact bootstrap, on the same resamples."""

from collections.abc import Iterator

import numpy as np

import fastsurv as fs
from benchmarks.limits import LARGE, SMALL
from benchmarks.records import TAU, records
from fastsurv._core.fitted import fitted_of
from fastsurv._nonparametric.resampling.bins import pooled_counts

RESAMPLES = 30
BINS = (256, 2048)
LATE = 2950.0  # by when one record in 3,500 is still at risk
STATISTICS = [
    fs.SurvivalAt(1000),
    fs.SurvivalAt(LATE),
    fs.RestrictedMean(TAU),
    fs.Mean(),
    fs.Median(),
    fs.Quantile(0.95),
    fs.CumulativeHazardAt(1000),
    fs.CumulativeHazardAt(LATE),
]


def _fit(statistic, table):
    is_hazard = isinstance(statistic, fs.CumulativeHazardAt)
    return (fs.nelson_aalen if is_hazard else fs.kaplan_meier)(table)


def _value(statistic, fit, last_time: float) -> float:
    if isinstance(statistic, fs.Mean):
        return fit.restricted_mean(last_time, tail="carry").value
    return fitted_of(fit).point_estimate(statistic).value.item()


def _pooled(statistic, fit, bins: int):
    fitted = fitted_of(fit).for_bootstrap()
    counts = pooled_counts(fitted, [fitted.point_estimate(statistic).points], bins)
    return fit._with(fitted.with_counts(counts))


def _regrouped(table, running_totals):
    """The table in which each record is replaced by the number of times that it was drawn."""
    drawn = (
        np.diff(totals[np.cumsum(column).astype(np.int64)], prepend=0)
        for column, totals in zip((table.events, table.censored), running_totals, strict=True)
    )
    return fs.RiskTable.from_counts(table.time, *drawn)


def _errors(size: int) -> np.ndarray:
    """Return the RMS error from binning, in standard errors, by statistic and number of bins."""
    table, rng = fs.risk_table(*records(size)), np.random.default_rng(1)
    last, deaths = table.time[-1], int(table.events.sum())
    plans, std_errors = [], []
    for statistic in STATISTICS:
        fit = _fit(statistic, table)
        std_errors.append(fs.bootstrap(fit, statistic, bins=2048, rng=1).std_error)
        for bins in BINS:
            pooled = _pooled(statistic, fit, bins)
            shift = _value(statistic, fit, last) - _value(statistic, pooled, last)
            plans.append((statistic, pooled, 0.0 if isinstance(statistic, fs.Quantile) else shift))
    gaps = []
    for _ in range(RESAMPLES):
        # Pooling keeps the order of the events, and that of the censored observations.
        counts = np.bincount(rng.integers(size, size=size), minlength=size)
        totals = [np.append(0, np.cumsum(part)) for part in np.split(counts, [deaths])]
        resample = _regrouped(table, totals)
        curve, hazard = fs.kaplan_meier(resample), fs.nelson_aalen(resample)
        for statistic, pooled, shift in plans:
            exact = hazard if isinstance(pooled, fs.NelsonAalen) else curve
            binned = _fit(statistic, _regrouped(pooled, totals))
            gaps.append(_value(statistic, binned, last) + shift - _value(statistic, exact, last))
    squares = np.reshape(gaps, (RESAMPLES, len(STATISTICS), len(BINS))) ** 2
    return np.sqrt(squares.mean(axis=0)) / np.array(std_errors)[:, None]


def table() -> Iterator[list[str]]:
    yield [
        "Statistic",
        *(f"{size} records, {bins:,} bins" for size in ("10⁶", "10⁷") for bins in BINS),
    ]
    for statistic, row in zip(STATISTICS, np.hstack([_errors(SMALL), _errors(LARGE)]), strict=True):
        yield [f"`{statistic!r}`", *(f"{error:.2%}" for error in row)]
