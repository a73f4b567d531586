"""Coverage of bootstrap confidence intervals and bands for Kaplan-Meier and Nelson-Aalen."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

from numpy.random import Generator

import fastsurv as fs
from validation.coverage import FEW, Experiment, Outcome, judge
from validation.designs import (
    ENTRY,
    HEAVY,
    LATE,
    LAW,
    LIGHT,
    OTHER_DISTRIBUTION,
    OTHER_TRUTH,
    TRUTH,
    WEIGHTED,
    Design,
)

# (RESAMPLES + 1) * 2.5% is an integer, so rounding does not widen the percentile intervals.
RESAMPLES = 399
METHODS = {"percentile": "percentile", "basic": "basic", "normal": "normal", "bca": "BCa"}
BAND_TIMES = range(2, LATE + 1)


def every_method(name: str, result: Any, true: float) -> Iterator[Outcome]:
    for method, label in METHODS.items():
        intervals = result.interval(method=method)
        yield judge(f"{name}, {label}", intervals, true, default=method == "percentile")


def one_curve(design: Design, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    curves = design.draw(LAW, rng, datasets, n).fit(fs.kaplan_meier_batch)
    estimands = {
        f"S({LATE})": (fs.SurvivalAt(LATE), TRUTH.survival(LATE)),
        "Median": (fs.Median(), TRUTH.quantile(0.5)),
        "Restricted mean": (fs.RestrictedMean(LATE), TRUTH.years_lived(0, LATE)),
    }
    statistics: dict[str, Any] = {name: estimand[0] for name, estimand in estimands.items()}
    statistics["band"] = fs.SurvivalAt(BAND_TIMES)
    results = fs.bootstrap(curves, statistics, n_resamples=RESAMPLES, rng=rng)
    for name, (_, true) in estimands.items():
        yield from every_method(name, results[name], true)
    curve = [TRUTH.survival(time) for time in BAND_TIMES]
    yield judge("Simultaneous band", results["band"].confidence_band(), curve)


def two_curves(
    design: Design, contrast: Literal["difference", "ratio"], rng: Generator, datasets: int, n: int
) -> Iterator[Outcome]:
    a, b = (
        design.draw(distribution, rng, datasets, n).fit(fs.kaplan_meier_batch)
        for distribution in (LAW, OTHER_DISTRIBUTION)
    )
    statistic = fs.RestrictedMean(LATE)
    result = fs.bootstrap((a, b), statistic, contrast=contrast, n_resamples=RESAMPLES, rng=rng)
    first, second = TRUTH.years_lived(0, LATE), OTHER_TRUTH.years_lived(0, LATE)
    true = first - second if contrast == "difference" else first / second
    yield from every_method(contrast.capitalize(), result, true)


def cumulative_hazard(design: Design, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    statistic = fs.CumulativeHazardAt(LATE)
    fits = design.draw(LAW, rng, datasets, n).fit_each(fs.nelson_aalen)
    results = [fs.bootstrap(fit, statistic, n_resamples=RESAMPLES, rng=rng) for fit in fits]
    yield judge(f"Nelson-Aalen H({LATE}), percentile", results, TRUTH.cumulative_hazard(LATE))


# Entry times and sampling weights make a resample several times as costly.
BOOTSTRAPS = [
    *(Experiment(x.name, partial(one_curve, x), 2 * FEW) for x in (LIGHT, HEAVY)),
    *(Experiment(x.name, partial(one_curve, x), FEW) for x in (ENTRY, WEIGHTED)),
    *(Experiment(x.name, partial(cumulative_hazard, x), FEW) for x in (LIGHT, HEAVY)),
    *(Experiment(x.name, partial(two_curves, x, "difference"), FEW) for x in (LIGHT, HEAVY, ENTRY)),
    *(Experiment(x.name, partial(two_curves, x, "ratio"), FEW) for x in (LIGHT, HEAVY)),
]
