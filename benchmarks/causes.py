"""The jobs on competing risks, clustered records and pseudo-values."""

import functools

import numpy as np
import polars as pl
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import CumIncidenceRight
from survival import surv_analysis

import fastsurv as fs
from benchmarks.jobs import EVALUATION_TIMES, Call, check_area
from benchmarks.records import TAU, records

CLUSTER_SIZE = 10


@functools.lru_cache(maxsize=1)
def with_causes(size: int, days: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Simulate records in which a third of the events are from a competing cause."""
    time, event = records(size, days)
    is_second = np.random.default_rng(1978).random(size) < 1 / 3
    return time, (event * (1 + is_second)).astype(np.int8)


def cause_frame(size: int) -> tuple[pl.DataFrame]:
    time, cause = with_causes(size, True)
    return (pl.DataFrame({"time": time.astype(np.int32), "cause": cause}),)


@functools.lru_cache(maxsize=1)
def clustered(size: int, share: float = 0.0) -> tuple[np.ndarray, ...]:
    """Simulate records in random clusters. One cluster gets a further proportion, `share`."""
    rng = np.random.default_rng(1989)
    cluster = rng.integers(size // CLUSTER_SIZE, size=size)
    return *records(size, True), np.where(rng.random(size) < share, 0, cluster)


def _at_evaluation_points(time, values):
    return np.asarray(values)[..., np.searchsorted(time, EVALUATION_TIMES, side="right") - 1]


def our_incidences(*columns) -> Call:
    time, cause = columns if len(columns) == 2 else columns[0].get_columns()

    def run():
        risks = fs.aalen_johansen(time, cause)
        return risks.incidence, risks.std_error

    # Each baseline's check holds this same fit to its own estimate.
    def check(found):
        survival = fs.kaplan_meier(time, cause > 0).survival
        assert_allclose(found[0].sum(axis=0), 1.0 - survival, atol=1e-9)

    return Call(run, check)


def polars_causes(engine: str, table: pl.DataFrame) -> Call:
    sums = {f"cause {k}": (pl.col("cause") == k).sum() for k in (1, 2)}
    query = table.lazy().group_by("time").agg(exits=pl.len(), **sums)

    def check(counts):
        _, exits, *events = counts.sort("time").to_numpy().T.astype(float)
        hazards = np.array(events) / np.cumsum(exits[::-1])[::-1]
        before = np.append(1.0, np.cumprod(1.0 - hazards.sum(axis=0))[:-1])
        ours = fs.aalen_johansen(table["time"], table["cause"]).incidence
        assert_allclose(np.cumsum(before * hazards, axis=1), ours, rtol=1e-8)

    return Call(lambda: query.collect(engine=engine), check)


def statsmodels_incidences(time, cause) -> Call:
    status = cause.astype(np.float64)

    def check(fit):
        ours = fs.aalen_johansen(time, cause).incidence_at(EVALUATION_TIMES)
        assert_allclose(_at_evaluation_points(fit.times, fit.cinc), ours.value, rtol=1e-8)
        assert_allclose(_at_evaluation_points(fit.times, fit.cinc_se), ours.std_error, rtol=1e-3)

    return Call(lambda: CumIncidenceRight(time, status), check)


def robust_curve(time, event, cluster):
    return fs.kaplan_meier(time, event, cluster=cluster).std_error


def our_robust_curve(time, event, cluster) -> Call:
    def check(errors):  # the clusters are random, so Greenwood's formula is nearly right
        plain = fs.kaplan_meier(time, event)
        assert_allclose(
            *(_at_evaluation_points(plain.time, x) for x in (errors, plain.std_error)), rtol=0.1
        )

    return Call(lambda: robust_curve(time, event, cluster), check)


def peer_robust_curve(time, event, cluster) -> Call:
    status, labels = event.astype(np.int32), cluster.astype(np.int32)

    def run():
        options = {"robust": True, "timefix": False, "conf_type": "none"}
        return surv_analysis.survfitkm(time, status, cluster=labels, **options)

    def check(fit):
        errors = np.multiply(fit.std_err, fit.surv if fit.logse else 1.0)
        ours = fs.kaplan_meier(time, event, cluster=cluster).survival_at(EVALUATION_TIMES)
        assert_allclose(_at_evaluation_points(fit.time, errors), ours.std_error, rtol=1e-8)

    return Call(run, check)


def our_cluster_bootstrap(time, event, cluster, n_resamples: int = 1000) -> Call:
    fit = fs.kaplan_meier(time, event, cluster=cluster)

    def check(result):
        assert_allclose(result.std_error, fit.restricted_mean(TAU).std_error, rtol=0.1)
        assert abs(result.bias) < 0.2 * result.std_error

    def run():
        return fs.bootstrap(fit, fs.RestrictedMean(TAU), n_resamples=n_resamples, rng=1)

    return Call(run, check, n_resamples)


def numpy_cluster_bootstrap(time, event, cluster, units: int = 20) -> Call:
    """Run a cluster bootstrap in NumPy, with `bincount` for the draws and the weighted counts."""
    rng, clusters = np.random.default_rng(1), cluster.max() + 1
    cell, days = 2 * time.astype(np.int64) + event, int(TAU)

    def run():
        for _ in range(units):
            copies = np.bincount(rng.integers(clusters, size=clusters), minlength=clusters)
            weights = copies.astype(float).take(cluster)
            losses, deaths = np.bincount(cell, weights, 2 * (cell.max() // 2 + 1)).reshape(-1, 2).T
            at_risk = np.cumsum((losses + deaths)[::-1])[::-1]
            area = np.cumprod(1.0 - deaths[:days] / at_risk[:days]).sum()
        return area, weights

    return Call(run, lambda outcome: check_area(outcome[0], time, event, outcome[1]), units)


def _pseudo_values(time, event):
    return fs.pseudo_values(fs.RestrictedMean(TAU), time, event)


def our_pseudo_values(time, event) -> Call:
    return Call(lambda: _pseudo_values(time, event), lambda x: check_area(x.mean(), time, event))


def peer_pseudo_values(time, event) -> Call:
    status = event.astype(np.int32)

    def check(found):
        assert_allclose(np.ravel(found.values), _pseudo_values(time, event), rtol=1e-7, atol=1e-5)

    return Call(
        lambda: surv_analysis.pseudo(time, status, [TAU], type_="rmst", timefix=False), check
    )
