"""The public bootstrap: checks its arguments, runs the resamplers and wraps the results."""

from collections.abc import Callable, Mapping
from typing import Any, TypedDict, TypeVar, Unpack, cast, overload

from fastsurv._base.arrays import built
from fastsurv._base.text import brief
from fastsurv._base.warnings import public_call, warn
from fastsurv._bootstrap.chunks import draw_replicates
from fastsurv._bootstrap.contrasts import CONTRASTS, Contrast, Target
from fastsurv._bootstrap.functions import Function
from fastsurv._bootstrap.intervals import INTERVAL_METHODS, IntervalMethod
from fastsurv._bootstrap.plan import Path, plan_for_fits, plan_for_rows
from fastsurv._bootstrap.result import BootstrapResult
from fastsurv._core.fitted import Fit
from fastsurv._core.resampling.rows import Rows
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.options import (
    check_choice,
    check_count,
    check_flag,
    check_level,
    check_result_size,
    check_workers,
)
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._parallel.executors import check_executor
from fastsurv._parallel.progress import Progress, check_progress, reporting


class _Unstated(str):
    """A default string that can be told apart from the same string passed explicitly."""


_DIFFERENCE = cast(Contrast, _Unstated("difference"))
_NEEDS_PAIR = "needs a pair of fits, (a, b); for two groups of a batch, (batch[a], batch[b])"


def _check_fits(fit: Any, contrast: Contrast) -> list[Any]:
    check_choice(contrast, "contrast", CONTRASTS)
    is_pair = isinstance(fit, tuple | list)
    if not is_pair and contrast != "difference":
        raise ValueError(f"contrast={contrast!r} {_NEEDS_PAIR}")
    if is_pair and len(fit) != 2:
        raise ValueError(f"fit must be one fit or a pair of them, not {len(fit)}")
    fits = list(fit) if is_pair else [fit]
    if is_pair and any(isinstance(one, Rows) for one in fits):
        raise TypeError(
            "Rows cannot be one of a pair. Put both samples in one Rows, with strata to tell them "
            "apart, and compare them in the function."
        )
    for one in fits:
        if not isinstance(one, Fit | Rows):
            raise TypeError(
                "fit must be a fitted curve, distribution or life table, such as "
                f"kaplan_meier(time, event), a pair of them, or Rows, not {type(one).__name__}"
            )
    return fits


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
def bootstrap(  # type: ignore[overload-overlap, unused-ignore]
    fit: Any, statistic: Callable[[Any], Mapping[Name, Any]], **options: Unpack[_Options]
) -> dict[Name, BootstrapResult]: ...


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
    """Estimate a statistic's standard error and confidence interval by resampling.

    Without `bins` this is exactly Efron's bootstrap: n records drawn with replacement, each
    keeping its entry time and sampling weight. A resample's curve is carried past its last time,
    unless the statistic has its own `tail`. A life table redraws its deaths: multinomial for a
    cohort, and Poisson for a period.

    Parameters
    ----------
    fit : a curve, AalenJohansen, ParametricFit, LifeTable, a batch, a pair ``(a, b)``, or Rows
        The groups of a batch, and the fits of a pair, are resampled each on its own; but with
        `cluster`, whole clusters are drawn, and those that share any are drawn together.
        `Rows` stands for your own data, so that any analysis of them can be bootstrapped.
    statistic : statistic, function or dict
        Those such as `SurvivalAt`, `Median`, `RestrictedMean` and `IncidenceAt` mirror the fit's
        methods, and run compiled. A function takes a fit, or for `Rows` how often each row was
        drawn. It returns a number, an array, an `Estimate` or a dict of those. It is far slower,
        and runs on the calling thread; for `Rows`, on `workers` threads if that is given. A dict
        of statistics and functions shares one set of resamples.
    parametric : bool
        Draw lifetimes from the fitted distribution instead, given each record's entry time. A
        censored observation keeps its censoring time; a record with an event draws a later one
        from the reverse Kaplan-Meier curve.
    n_resamples : int
        The number of resamples.
    method : {"percentile", "basic", "normal", "bca"}
        The kind of confidence interval. `BootstrapResult.interval` gives the others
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
    BootstrapResult, or a dict of them with the keys of `statistic` or of what it returns

    Notes
    -----
    In small samples percentile confidence intervals are too narrow, most of all for a Weibull or
    Gompertz shape; BCa usually does better. Avoid the basic interval for a quantile at any size.
    See docs/validation.md.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> arms = [trial["treatment"] == name for name in ("6-MP", "placebo")]
    >>> pair = [fs.kaplan_meier(trial["time"][arm], trial["event"][arm]) for arm in arms]
    >>> gain = fs.bootstrap(pair, fs.RestrictedMean(23), rng=1)
    >>> round(gain.value, 2), round(gain.low), round(gain.high)
    (9.24, 5, 13)
    """
    fits, named = _check_fits(fit, contrast), _check_statistics(statistic)
    n_resamples, level = check_count(n_resamples, "n_resamples"), check_level(confidence_level)
    check_choice(method, "method", INTERVAL_METHODS)
    check_executor(executor)
    check_progress(progress)
    workers, parametric = check_workers(workers), check_flag(parametric, "parametric")
    bins = None if bins is None else check_count(bins, "bins")

    if isinstance(fit, Rows):
        plan = plan_for_rows(fit, named, parametric, bins, workers)
    else:
        plan = plan_for_fits(fits, named, parametric, bins, workers)
    if len(fits) == 1 and plan.is_batch and not isinstance(contrast, _Unstated):
        warn(f"Nothing is compared, since a contrast {_NEEDS_PAIR}.")
    targets = {
        path: Target(run.sides, index, contrast)
        for run in plan.runs
        for index, path in enumerate(run.paths)
    }
    entries = sum(target.point_estimate().value.size for target in targets.values())
    check_result_size(n_resamples * max(entries, 1), "The replicates")

    seed = check_seed(rng)
    keys = [stream_key(seed, "bootstrap", stream) for stream in plan.streams]
    replicates: dict[Path, Any] = {}
    total = n_resamples * sum(run.sides[0].members for run in plan.runs)
    with reporting(progress, total, "resample") as advance:
        for paths, sides, threads in plan.runs:
            drawn = draw_replicates(sides, keys, contrast, n_resamples, threads, executor, advance)
            replicates.update(zip(paths, drawn, strict=True))

    results: dict[Any, Any] = dict.fromkeys(named)
    for (name, *key), target in targets.items():
        result = built(BootstrapResult)._summarise(
            target, replicates[name, *key], seed, method, level, plan.basis, plan.smallest
        )
        results[name] = (results[name] or {}) | {key[0]: result} if key else result
    return results if isinstance(statistic, Mapping) else results[None]
