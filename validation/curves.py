"""Coverage of large-sample confidence intervals from Kaplan-Meier and Nelson-Aalen curves."""

from collections.abc import Iterator
from functools import partial

from numpy.random import Generator

import fastsurv as fs
from validation.coverage import MANY, Experiment, Outcome, judge
from validation.designs import (
    DESIGNS,
    EARLY,
    LATE,
    LAW,
    OTHER_DISTRIBUTION,
    OTHER_TRUTH,
    TRUTH,
    Design,
)

METHODS = ("log-log", "log", "linear", "logit", "arcsine")
SAFE_START = 2


def curve_intervals(design: Design, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    sample = design.draw(LAW, rng, datasets, n)
    curves = sample.fit(fs.kaplan_meier_batch)
    for time in EARLY, LATE:
        for method in METHODS:
            intervals = curves.survival_at(time, method=method)
            row = f"S({time}), {method}"
            yield judge(row, intervals, TRUTH.survival(time), default=method == "log-log")
    yield judge("Lower quartile", curves.quantile(0.25), TRUTH.quantile(0.25))
    yield judge("Median", curves.median(), TRUTH.quantile(0.5))
    area = TRUTH.years_lived(0, LATE)
    yield judge("Restricted mean", curves.restricted_mean(LATE), area)
    corrected = curves.restricted_mean(LATE, correction=True)
    yield judge("Restricted mean, corrected", corrected, area, default=False)
    yield judge("Mean", curves.mean(tail="zero"), TRUTH.years_lived(0))
    hazards = [fit.cumulative_hazard_at([EARLY, LATE]) for fit in sample.fit_each(fs.nelson_aalen)]
    for at, time in enumerate((EARLY, LATE)):
        yield judge(f"Nelson-Aalen H({time})", hazards, TRUTH.cumulative_hazard(time), at=at)

    others = design.draw(OTHER_DISTRIBUTION, rng, datasets, n).fit(fs.kaplan_meier_batch)
    yield from _contrasts(
        f"S({LATE})",
        (curves.survival_at(LATE), others.survival_at(LATE)),
        (TRUTH.survival(LATE), OTHER_TRUTH.survival(LATE)),
    )
    yield from _contrasts(
        "restricted means",
        (curves.restricted_mean(LATE), others.restricted_mean(LATE)),
        (area, OTHER_TRUTH.years_lived(0, LATE)),
    )


def _contrasts(
    name: str, pair: tuple[fs.Estimate, fs.Estimate], true: tuple[float, float]
) -> Iterator[Outcome]:
    yield judge(f"Difference of {name}", fs.difference(*pair), true[0] - true[1])
    yield judge(f"Ratio of {name}", fs.ratio(*pair), true[0] / true[1])


def late_entry(start: float | None, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    """Everyone has delayed entry, so very few are at risk at the earliest events."""
    sample = Design("", follow_up=30, late_proportion=1).draw(OTHER_DISTRIBUTION, rng, datasets, n)
    curves = sample.fit(fs.kaplan_meier_batch, start_time=start)
    reached = OTHER_TRUTH.survival(start or 0)
    yield judge(f"S({LATE})", curves.survival_at(LATE), OTHER_TRUTH.survival(LATE) / reached)
    area = OTHER_TRUTH.years_lived(start or 0, LATE) / reached
    yield judge("Restricted mean", curves.restricted_mean(LATE), area)


CURVES = [Experiment(design.name, partial(curve_intervals, design), MANY) for design in DESIGNS]
LATE_ENTRY = [
    Experiment("From 0", partial(late_entry, None), MANY),
    Experiment(f"With `start_time={SAFE_START}`", partial(late_entry, SAFE_START), MANY),
]
