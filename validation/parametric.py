"""Coverage for parametric fits: the delta method, and nonparametric and parametric bootstraps."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from numpy.random import Generator
from scipy import stats

import fastsurv as fs
from validation import truth
from validation.coverage import FEW, MANY, Experiment, Outcome, judge
from validation.designs import DESIGNS, EARLY, ENTRY, HEAVY, LATE, LIGHT, Design, Distribution

# Refits are the costliest part of the study. Few resamples make percentile intervals noisier, but
# leave their coverage as it is. BCa needs more.
RESAMPLES, RESAMPLES_IF_LARGE = 199, 79


class Model(NamedTuple):
    name: str
    distribution: Distribution
    fit: Callable[..., Any]
    parameters: dict[str, float]
    true: truth.Truth
    bootstrap_design: Design


MODELS = (
    Model(
        "Exponential",
        fs.Exponential(0.1),
        fs.Exponential.fit,
        {"rate": 0.1},
        truth.exponential(0.1),
        HEAVY,
    ),
    Model(
        "Weibull",
        fs.Weibull(1.5, 10),
        fs.Weibull.fit,
        {"shape": 1.5, "scale": 10},
        truth.weibull(1.5, 10),
        HEAVY,
    ),
    Model(
        "Gompertz",
        fs.Gompertz(0.25, 0.025),
        fs.Gompertz.fit,
        {"shape": 0.25, "rate": 0.025},
        truth.gompertz(0.25, 0.025),
        LIGHT,
    ),
    Model(
        "Log-normal",
        fs.LogNormal(2, 0.9),
        fs.LogNormal.fit,
        {"mu": 2, "sigma": 0.9},
        truth.of_scipy(stats.lognorm(0.9, scale=math.exp(2))),
        HEAVY,
    ),
    Model(
        "Log-logistic",
        fs.LogLogistic(2.5, 8),
        fs.LogLogistic.fit,
        {"shape": 2.5, "scale": 8},
        truth.of_scipy(stats.fisk(2.5, scale=8)),
        ENTRY,
    ),
    Model(
        "Makeham",
        fs.Makeham(0.6, 0.001, 0.04),
        fs.Makeham.fit,
        {"shape": 0.6, "rate": 0.001, "constant": 0.04},
        truth.competing(truth.gompertz(0.6, 0.001), truth.exponential(0.04)),
        LIGHT,
    ),
    Model(
        "Piecewise",
        fs.PiecewiseExponential([5], [0.07, 0.16]),
        partial(fs.PiecewiseExponential.fit, breaks=[5]),
        {"early rate": 0.07, "late rate": 0.16},
        truth.two_rates(5, 0.07, 0.16),
        ENTRY,
    ),
)


def delta_method(
    model: Model, design: Design, rng: Generator, datasets: int, n: int
) -> Iterator[Outcome]:
    fits, true = design.draw(model.distribution, rng, datasets, n).fit(model.fit), model.true
    parameters = fits.parameters()
    for at, (name, value) in enumerate(model.parameters.items()):
        yield judge(f"{model.name} {name}", parameters, value, at=at)
    estimates = {
        f"S({LATE})": (fits.survival_at(LATE), true.survival(LATE)),
        f"h({LATE})": (fits.hazard_at(LATE), true.hazard(LATE)),
        f"H({EARLY})": (fits.cumulative_hazard_at(EARLY), true.cumulative_hazard(EARLY)),
        "median": (fits.median(), true.quantile(0.5)),
        "restricted mean": (fits.restricted_mean(LATE), true.years_lived(0, LATE)),
        "mean": (fits.mean(), true.years_lived(0)),
        f"e({LATE})": (fits.life_expectancy(LATE), true.life_expectancy(LATE)),
    }
    for name, (intervals, value) in estimates.items():
        yield judge(f"{model.name} {name}", intervals, value)


def resampled(
    model: Model, parametric: bool, rng: Generator, datasets: int, n: int
) -> Iterator[Outcome]:
    fits, true = (
        model.bootstrap_design.draw(model.distribution, rng, datasets, n).fit(model.fit),
        model.true,
    )
    estimands = {
        f"S({LATE})": (fs.SurvivalAt(LATE), true.survival(LATE)),
        f"h({LATE})": (fs.HazardAt(LATE), true.hazard(LATE)),
        "median": (fs.Median(), true.quantile(0.5)),
        "mean": (fs.Mean(), true.years_lived(0)),
    }
    statistics: dict[str, Any] = {name: estimand[0] for name, estimand in estimands.items()}
    statistics["parameters"] = fs.Parameters()
    resamples = RESAMPLES_IF_LARGE if n > 100 else RESAMPLES
    results = fs.bootstrap(fits, statistics, parametric=parametric, n_resamples=resamples, rng=rng)
    for at, (name, value) in enumerate(model.parameters.items()):
        yield judge(f"{model.name} {name}", results["parameters"], value, at=at)
        if resamples == RESAMPLES:
            bca = results["parameters"].interval(method="bca")
            yield judge(f"{model.name} {name}, BCa", bca, value, at=at, default=False)
    for name, (_, value) in estimands.items():
        yield judge(f"{model.name} {name}", results[name], value)


DELTA_METHOD = [
    Experiment(design.name, partial(delta_method, model, design), MANY)
    for model in MODELS
    for design in DESIGNS
]
PARAMETRIC_BOOTSTRAPS = [
    Experiment(column, partial(resampled, model, parametric), FEW)
    for model in MODELS
    for column, parametric in (("Nonparametric", False), ("Parametric", True))
]
