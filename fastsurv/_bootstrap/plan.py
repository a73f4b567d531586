"""Chooses how to resample for each statistic, given a fit, a pair of fits or `Rows`."""

import functools
from typing import Any, NamedTuple

from fastsurv._base.arrays import IntArray
from fastsurv._bootstrap.functions import FunctionResampler
from fastsurv._core.fitted import Fit, Fitted, fitted_of, refit_like
from fastsurv._core.resampling.method import ResamplingMethod, SampleSize
from fastsurv._core.resampling.pools import pools_of_clusters
from fastsurv._core.resampling.resampler import CompiledResampler, Resampler
from fastsurv._core.resampling.rows import Refittable, Rows, resampling_of
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._results.estimate import UNKNOWN_BASIS, Basis

Path = tuple[Any, ...]  # a statistic's key in the user's dict, and then any key in what it returns

_CALL_NANOSECONDS = 1e5  # a guess at a Python function's time, to size the chunks of work
_ANALYSIS_NANOSECONDS = 5e5  # and at that of an analysis of the user's own


class Run(NamedTuple):
    """Statistics that are computed together, from the same resamples."""

    paths: list[Path]
    sides: list[Resampler]  # one for each fit
    workers: int | None


class Plan(NamedTuple):
    runs: list[Run]
    streams: list[int]  # the number of each side's random streams
    smallest: SampleSize
    basis: Basis = UNKNOWN_BASIS
    is_batch: bool = False


def _run_of_functions(names: list[Any], sides: list[FunctionResampler], workers: int | None) -> Run:
    if any(side.outputs != sides[0].outputs for side in sides):
        raise ValueError(
            "statistic must return the same keys, in one order, for both fits of a pair"
        )
    paths = [(names[function], *key) for function, key in sides[0].outputs]
    return Run(paths, list(sides), workers)


def _check_statistics_apply(fit: Fit, statistics: list[Statistic]) -> None:
    for statistic in statistics:
        if not hasattr(fit, statistic._method):
            raise TypeError(
                f"{statistic!r} does not apply to this {type(fit).__name__}, which has no "
                f"{statistic._method}()"
            )
    fitted_of(fit).check_resampling(statistics)


def _resampling_methods(sides: list[Fitted], parametric: bool) -> list[ResamplingMethod]:
    if parametric:
        return [side.parametric_resampling() for side in sides]
    samples = [side.clustered_sample() for side in sides]
    clustered = [sample for sample in samples if sample is not None]
    shared = iter(pools_of_clusters(clustered) if clustered else ())
    return [
        side.resampling(None if sample is None else next(shared))
        for side, sample in zip(sides, samples, strict=True)
    ]


def plan_for_fits(
    fits: list[Fit], named: dict[Any, Any], parametric: bool, bins: int | None, workers: int | None
) -> Plan:
    basis = functools.reduce(Basis.shared_with, (fitted_of(fit).basis for fit in fits))
    compiled = {name: one for name, one in named.items() if isinstance(one, Statistic)}
    functions = {name: one for name, one in named.items() if name not in compiled}
    if functions and bins is not None:
        raise ValueError(
            "bins needs to know where a statistic evaluates the curve, so it takes statistics such "
            "as RestrictedMean(tau), and no functions"
        )
    for fit in fits:
        _check_statistics_apply(fit, list(compiled.values()))
    sides = [fitted_of(fit).for_bootstrap() for fit in fits]
    statistics = [statistic._with_tail_advice() for statistic in compiled.values()]
    methods = _resampling_methods(sides, parametric) if parametric or bins is None else []

    runs = []
    if compiled:
        resamplers = [
            CompiledResampler(side, methods[place], statistics)
            if bins is None
            else side.binned_resampler(statistics, bins)
            for place, side in enumerate(sides)
        ]
        runs.append(Run([(name,) for name in compiled], resamplers, workers))
    if functions:
        refitters = [
            FunctionResampler(
                list(functions.values()),
                original=fit,
                refit=functools.partial(refit_like, fit, side),
                resampling=method,
                nanoseconds=_CALL_NANOSECONDS + 50.0 * side.members.size * method.nanoseconds,
            )
            for fit, side, method in zip(fits, sides, methods, strict=True)
        ]
        runs.append(_run_of_functions(list(functions), refitters, 1))
    # Fits with clusters draw the same random numbers, so a cluster is drawn as often in both.
    have_clusters = all(side.basis.clusters for side in sides)
    streams = [0 if have_clusters else place for place in range(len(sides))]
    smallest = min(fitted_of(fit).smallest_sample() for fit in fits)
    return Plan(runs, streams, smallest, basis, sides[0].members.size > 1)


class _OwnAnalysis(NamedTuple):
    """A `Refittable` that passes the row counts on, for the user's function to analyse."""

    rows: Rows

    def refit(self, counts: IntArray) -> IntArray:
        return counts


def plan_for_rows(
    rows: Rows, named: dict[Any, Any], parametric: bool, bins: int | None, workers: int | None
) -> Plan:
    if parametric or bins is not None:
        option = "parametric=True" if parametric else "bins"
        raise ValueError(f"{option} does not apply to Rows, which are resampled as they are")
    for statistic in named.values():
        if isinstance(statistic, Statistic):
            raise TypeError(
                f"Rows needs a function of the counts, not {statistic!r}, which is for a fit: "
                f"bootstrap(kaplan_meier(time, event), {statistic!r})"
            )
    return _plan_for_refits(_OwnAnalysis(rows), named, workers or 1)


def _plan_for_refits(analysis: Refittable, functions: dict[Any, Any], workers: int) -> Plan:
    method = resampling_of(analysis.rows)
    resampler = FunctionResampler(
        list(functions.values()),
        original=analysis.refit(method.original()),
        refit=analysis.refit,
        resampling=method,
        nanoseconds=_ANALYSIS_NANOSECONDS + method.nanoseconds,
        follows_rows=True,
    )
    run = _run_of_functions(list(functions), [resampler], workers)
    return Plan([run], [0], method.smallest_sample())
