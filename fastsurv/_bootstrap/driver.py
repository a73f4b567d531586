"""The public bootstrap: checks its arguments, picks the resamplers and wraps the results."""

import functools
from collections.abc import Mapping
from typing import Any, TypedDict, TypeVar, Unpack, cast, overload

import numpy as np

from fastsurv._base.arrays import built
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call, warn
from fastsurv._bootstrap.bins import BinnedResampler
from fastsurv._bootstrap.chunks import draw_replicates
from fastsurv._bootstrap.contrasts import CONTRASTS, Contrast, Target
from fastsurv._bootstrap.functions import Function, FunctionResampler
from fastsurv._bootstrap.intervals import INTERVAL_METHODS, IntervalMethod
from fastsurv._bootstrap.methods.base import ResamplingMethod
from fastsurv._bootstrap.methods.deaths import DeathResampling
from fastsurv._bootstrap.methods.lifetimes import ParametricResampling
from fastsurv._bootstrap.methods.pools import pools_of_clusters, pools_of_records
from fastsurv._bootstrap.methods.records import CurveResampling, DistributionResampling
from fastsurv._bootstrap.resampler import Resampler
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._bootstrap.small_samples import smallest_sample
from fastsurv._core.fitted import Fit, fitted_of
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._demography.life_tables.fitted import FittedTables
from fastsurv._input.options import (
    check_choice,
    check_count,
    check_flag,
    check_level,
    check_result_size,
    check_workers,
)
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._nonparametric.fitted_curves import FittedCurves
from fastsurv._parallel.executors import check_executor
from fastsurv._parallel.progress import Progress, check_progress, reporting
from fastsurv._parametric.fitted_distributions import FittedDistributions
from fastsurv._results.estimate import Basis


def _check_options(
    fit: Fit, statistics: list[Statistic], parametric: bool, bins: int | None
) -> None:
    fitted, kind = fitted_of(fit), type(fit).__name__
    if parametric and not isinstance(fitted, FittedDistributions):
        raise ValueError("parametric=True needs a fitted law, such as Gompertz.fit(time, event)")
    for statistic in statistics:
        if not hasattr(fit, statistic._method):
            raise TypeError(
                f"{statistic!r} does not apply to this {kind}, which has no {statistic._method}()"
            )
        if isinstance(fitted, FittedDistributions):
            statistic._check_for_distribution()
        if statistic._given is not None and not isinstance(fitted, FittedTables):
            raise TypeError("given applies to life tables; fit a curve with start_time instead")
        if statistic._tail is not None and not isinstance(fitted, FittedCurves):
            raise ValueError(f"tail does not apply to {fitted.noun}, as in {statistic!r}")
    if isinstance(fitted, FittedCurves) and not (fitted.members.shape or len(fitted.curves.value)):
        raise ValueError("fit has no records to resample")
    if bins is not None and not isinstance(fitted, FittedCurves):
        raise ValueError(f"bins applies to curves, not to a {kind}; leave it out")
    if parametric and fitted.basis.clusters:
        raise ValueError(
            "parametric=True draws each lifetime on its own, and so cannot honour cluster. Leave "
            "it out, to draw whole clusters."
        )


def _resamplers(
    fits: list[Fit], statistics: list[Statistic], parametric: bool, bins: int | None
) -> list[Resampler]:
    for fit in fits:
        _check_options(fit, statistics, parametric, bins)
    sides: list[Any] = [fitted_of(fit).for_bootstrap() for fit in fits]
    statistics = [statistic._with_tail_advice() for statistic in statistics]
    if bins is not None:
        return [BinnedResampler(side, statistics, bins) for side in sides]
    clustered = [side.sample for side in sides if side.basis.clusters]
    shared = iter(pools_of_clusters(clustered) if clustered else ())

    def resampling(side: Any) -> ResamplingMethod:
        if parametric or isinstance(side, FittedTables):
            return ParametricResampling(side) if parametric else DeathResampling(side)
        pools = next(shared) if side.basis.clusters else pools_of_records(side.sample)
        return (
            DistributionResampling if isinstance(side, FittedDistributions) else CurveResampling
        )(side, pools)

    return [Resampler(side, resampling(side), statistics) for side in sides]


class _Unstated(str):
    """A default that can be told from the same word passed on purpose."""


_DIFFERENCE = cast(Contrast, _Unstated("difference"))
_NEEDS_PAIR = "needs a pair of fits, (a, b); for two members of a batch, (batch[a], batch[b])"


def _check_fits(fit: Any, contrast: Contrast) -> tuple[list[Any], Basis]:
    check_choice(contrast, "contrast", CONTRASTS)
    is_pair = isinstance(fit, tuple | list)
    if not is_pair and contrast != "difference":
        raise ValueError(f"contrast={contrast!r} {_NEEDS_PAIR}")
    if is_pair and len(fit) != 2:
        raise ValueError(f"fit must be one fit or a pair of them, not {len(fit)}")
    fits = list(fit) if is_pair else [fit]
    for one in fits:
        if not isinstance(one, Fit):
            raise TypeError(
                "fit must be a fitted curve, law or life table, such as kaplan_meier(time, event), "
                f"or a pair of them, not {type(one).__name__}"
            )
    return fits, functools.reduce(Basis.shared_with, (fitted_of(one).basis for one in fits))


def _check_statistics(statistic: Any) -> dict[Any, Any]:
    named = dict(statistic) if isinstance(statistic, Mapping) else {None: statistic}
    if not named:
        raise ValueError("statistic is an empty dict")
    for one in named.values():
        if isinstance(one, type) and issubclass(one, Statistic):
            raise TypeError(f"statistic must be an instance: write {one.__name__}(...)")
        if not (isinstance(one, Statistic) or callable(one)):
            raise TypeError(
                "statistic must be one such as Median(), a function of a fit, or a dict of "
                f"these, not {brief(one)}"
            )
    return named


class _Options(TypedDict, total=False):
    parametric: bool
    n_resamples: int
    confidence_level: float
    method: IntervalMethod
    contrast: Contrast
    bins: int | None
    rng: Rng
    workers: int | None
    executor: Any
    progress: Progress


Name = TypeVar("Name")


@overload
def bootstrap(
    fit: Any, statistic: Statistic | Function, **options: Unpack[_Options]
) -> BootstrapResult: ...


@overload
def bootstrap(
    fit: Any, statistic: Mapping[Name, Statistic | Function], **options: Unpack[_Options]
) -> dict[Name, BootstrapResult]: ...


@public_call
def bootstrap(
    fit: Any,
    statistic: Any,
    *,
    parametric: bool = False,
    n_resamples: int = 9999,
    confidence_level: float = 0.95,
    method: IntervalMethod = "percentile",
    contrast: Contrast = _DIFFERENCE,
    bins: int | None = None,
    rng: Rng = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = False,
) -> Any:
    """Estimate a statistic's error and limits by resampling.

    Without `bins` this is exactly Efron's bootstrap: n records drawn with replacement, each
    keeping its entry time and sampling weight. A resample's curve is carried past its last time,
    unless the statistic has its own `tail`. A life table redraws its deaths: multinomial for a
    cohort, and Poisson for a period.

    Parameters
    ----------
    fit : a curve, AalenJohansen, ParametricFit, LifeTable, a batch, or a pair ``(a, b)``
        The members of a batch, and the fits of a pair, are resampled each on its own; but with
        `cluster`, whole clusters are drawn, and those that share any are drawn together.
    statistic : statistic, function or dict
        Those such as `SurvivalAt`, `Median`, `RestrictedMean` and `IncidenceAt` mirror the fit's
        methods, and run compiled. A function takes a fit and returns a number, an array or an
        `Estimate`; it is far slower, and runs on the calling thread. A dict of either shares one
        set of resamples.
    parametric : bool
        Draw lifetimes from the fitted law instead, given each record's entry. A censored record
        keeps its limit; a death draws one from the reverse Kaplan-Meier curve, beyond its time.
    n_resamples : int
        How many to draw.
    method : {"percentile", "basic", "normal", "bca"}
        How the limits follow from the replicates. `BootstrapResult.interval` gives the others
        afterwards.
    contrast : {"difference", "ratio"}
        For a pair: a - b, or a / b.
    bins : int, optional
        Approximate: pool a curve's records into this many bins, with finer ones at the ends and
        around a quantile, and resample those, at a cost that does not depend on the number of
        records. 2048 is a good choice. `value` stays exact. It needs compiled statistics, and no
        entry times, sampling weights, causes or clusters.
    rng
        ... A longer run with the same seed extends a shorter one.

    Returns
    -------
    BootstrapResult, or a dict of them with the keys of `statistic`

    Notes
    -----
    In small samples percentile limits are too narrow, most of all for a Weibull or Gompertz shape;
    BCa usually does better. Avoid basic limits for a quantile at any size. See docs/validation.md.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> arms = [trial["treatment"] == name for name in ("6-MP", "placebo")]
    >>> pair = [fs.kaplan_meier(trial["time"][arm], trial["event"][arm]) for arm in arms]
    >>> gain = fs.bootstrap(pair, fs.RestrictedMean(23), rng=1)
    >>> round(gain.value, 2), round(gain.low), round(gain.high)
    (9.24, 5, 13)
    """
    (fits, basis), named = _check_fits(fit, contrast), _check_statistics(statistic)
    n_resamples, level = check_count(n_resamples, "n_resamples"), check_level(confidence_level)
    check_choice(method, "method", INTERVAL_METHODS)
    check_executor(executor)
    check_progress(progress)
    workers, parametric = check_workers(workers), check_flag(parametric, "parametric")

    compiled = {name: one for name, one in named.items() if isinstance(one, Statistic)}
    functions = {name: one for name, one in named.items() if name not in compiled}
    bins = None if bins is None else check_count(bins, "bins")
    if functions and bins is not None:
        raise ValueError(
            "bins needs to know where a statistic reads the curve, so it takes those such as "
            "RestrictedMean(tau), and no functions"
        )
    sides = _resamplers(fits, list(compiled.values()), parametric, bins)
    if len(fits) == 1 and sides[0].members > 1 and not isinstance(contrast, _Unstated):
        warn(f"Nothing is compared, since a contrast {_NEEDS_PAIR}.")
    passes = [(list(compiled), sides, workers)] if compiled else []
    if functions:
        refitters: list[Resampler] = [
            FunctionResampler(one, side, list(functions.values()))
            for one, side in zip(fits, sides, strict=True)
        ]
        passes.append((list(functions), refitters, 1))
    targets = {
        name: Target(resamplers, index, contrast)
        for names, resamplers, _ in passes
        for index, name in enumerate(names)
    }
    entries = sum(target.point_estimate().value.size for target in targets.values())
    check_result_size(n_resamples * max(entries, 1), "The replicates")

    seed = check_seed(rng)
    share_pools = all(side.fitted.basis.clusters for side in sides)
    keys = [stream_key(seed, "bootstrap", 0 if share_pools else side) for side in range(len(fits))]
    replicates: dict[Any, Any] = {}
    total = n_resamples * sum(resamplers[0].members for _, resamplers, _ in passes)
    with reporting(progress, total, "resample") as advance:
        for names, resamplers, threads in passes:
            drawn = draw_replicates(
                resamplers, keys, contrast, n_resamples, threads, executor, advance
            )
            for side in resamplers if resamplers is sides else ():
                for values in drawn:
                    values[:, side.resampling.cannot_vary()] = np.nan  # or the error would be 0
            replicates.update(zip(names, drawn, strict=True))
    size = min(smallest_sample(fitted_of(one)) for one in fits)
    results = {
        name: built(BootstrapResult)._summarise(
            targets[name], replicates[name], seed, method, level, basis, size
        )
        for name in named
    }
    return results if isinstance(statistic, Mapping) else results[None]
