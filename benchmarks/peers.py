"""The other libraries, each called in its fastest fair way."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import polars_ds
from lifelines import KaplanMeierFitter
from lifelines.statistics import logrank_test
from scipy import stats
from sksurv.compare import compare_survival
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv
from statsmodels.duration.survfunc import SurvfuncRight, survdiff
from survival import surv_analysis, validation

Z = NormalDist().inv_cdf(0.975)


class Peer(NamedTuple):
    """Only `fit` is timed, and `pack` where a resample has to go through it."""

    name: str  # in PEERS, that of its distribution
    fit: Callable[..., Any]  # from the packed records, and `errors`
    curve: Callable[[Any], tuple[Any, Any]]  # times and survival, from what `fit` returned
    std_error: Callable[[Any], Any] | None  # None if it gives no standard errors
    event_type: type = bool
    pack: Callable[..., tuple] = lambda time, event: (time, event)


def _error_from_log_log(survival, low):
    survival, low = np.ravel(survival), np.ravel(low)
    return np.log(np.log(low) / np.log(survival)) * survival * -np.log(survival) / Z


def _scipy(sample, errors):
    curve = stats.ecdf(sample).sf
    return curve, curve.confidence_interval(method="linear") if errors else None


PEERS = [
    Peer(
        "statsmodels",
        fit=lambda time, event, errors: SurvfuncRight(time, event),
        curve=lambda fit: (fit.surv_times, fit.surv_prob),
        std_error=lambda fit: fit.surv_prob_se,
        event_type=np.float64,
    ),
    Peer(
        "scipy",
        fit=_scipy,
        curve=lambda fit: (fit[0].quantiles, fit[0].probabilities),
        std_error=lambda fit: (fit[1].high.probabilities - fit[0].probabilities) / Z,
        pack=lambda time, event: (stats.CensoredData.right_censored(time, ~event),),
    ),
    Peer(
        "lifelines",
        fit=lambda time, event, errors: KaplanMeierFitter().fit(time, event),
        curve=lambda fit: (fit.timeline, fit.survival_function_.iloc[:, 0]),
        std_error=lambda fit: _error_from_log_log(
            fit.survival_function_, fit.confidence_interval_.min(axis=1)
        ),
    ),
    Peer(
        "scikit-survival",
        fit=lambda time, event, errors: kaplan_meier_estimator(
            event, time, conf_type="log-log" if errors else None
        ),
        curve=lambda fit: fit[:2],
        std_error=lambda fit: _error_from_log_log(fit[1], fit[2][0]),
    ),
    Peer(
        "survival",
        fit=lambda time, event, errors: surv_analysis.survfitkm(
            time, event, timefix=False, conf_type="none", se_fit=errors
        ),
        curve=lambda fit: (fit.time, fit.surv),
        std_error=lambda fit: np.multiply(fit.std_err, fit.surv if fit.logse else 1.0),
        event_type=np.int32,
    ),
]


def _as_frame(time, event):
    return (pl.DataFrame({"time": time, "event": event}),)


def _polars_curve(engine, table, errors):
    deaths, at_risk = pl.col("deaths").cast(float), pl.col("exits").cum_sum(reverse=True)
    survival = (1.0 - deaths / at_risk).cum_prod()
    error = survival * (deaths / at_risk / (at_risk - deaths)).cum_sum().sqrt()
    counts = table.lazy().group_by("time").agg(exits=pl.len(), deaths=pl.col("event").sum())
    return counts.sort("time").select("time", survival=survival, error=error).collect(engine=engine)


def _bincount_curve(time, event, errors):
    cells = time.astype(np.int64)
    cells += cells
    cells += event
    counts = np.bincount(cells)
    losses, deaths = np.append(counts, [0.0] * (len(counts) % 2)).reshape(-1, 2).T
    at_risk = np.cumsum((losses + deaths)[::-1])[::-1]
    survival = np.cumprod(1.0 - deaths / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = survival * np.sqrt(np.cumsum(deaths / at_risk / (at_risk - deaths)))
    return np.arange(len(survival)), survival, error


ENGINES = {"Polars, in memory": "in-memory", "Polars, streaming": "streaming"}

# Not survival libraries, and they check nothing, but each gives the whole curve.
QUERIES = [
    Peer(
        "polars-ds",
        fit=lambda table, errors: table.select(
            polars_ds.query_kaplan_meier_prob("event", "time").struct.unnest()
        ),
        curve=lambda fit: fit.get_columns(),
        std_error=None,
        pack=_as_frame,
    ),
    *(
        Peer(
            name,
            fit=partial(_polars_curve, engine),
            curve=lambda fit: (fit["time"], fit["survival"]),
            std_error=lambda fit: fit["error"],
            pack=_as_frame,
        )
        for name, engine in ENGINES.items()
    ),
]
BINCOUNT = Peer(  # for whole-number times only
    "NumPy bincount", _bincount_curve, curve=lambda fit: fit[:2], std_error=lambda fit: fit[2]
)


class LogRankPeer(NamedTuple):
    """Only `test` is timed."""

    name: str
    test: Callable[..., float]  # from one packed trial to its chi-square
    pack: Callable[..., tuple]  # from time, event and arm


def _with_codes(time, event, arm):
    return time, event.astype(np.int32), arm.astype(np.int32)


def _by_arm(time, event, arm):
    return time[arm == 0], time[arm == 1], event[arm == 0], event[arm == 1]


LOGRANK_PEERS = [
    LogRankPeer("statsmodels", lambda *trial: survdiff(*trial)[0], _with_codes),
    LogRankPeer(
        "scipy",
        test=lambda *arms: stats.logrank(*arms).statistic ** 2,
        pack=lambda time, event, arm: tuple(
            stats.CensoredData.right_censored(time[arm == i], ~event[arm == i]) for i in (0, 1)
        ),
    ),
    LogRankPeer("lifelines", lambda *trial: logrank_test(*trial).test_statistic, _by_arm),
    LogRankPeer(
        "scikit-survival",
        test=lambda *trial: compare_survival(*trial)[0],
        pack=lambda time, event, arm: (Surv.from_arrays(event, time), arm),
    ),
    LogRankPeer(
        "survival, survdiff",
        test=lambda *trial: surv_analysis.survdiff(*trial, timefix=False).chisq,
        pack=_with_codes,
    ),
    LogRankPeer(
        "survival, logrank_test",
        test=lambda *trial: validation.logrank_test(*trial, timefix=False).statistic,
        pack=_with_codes,
    ),
]
