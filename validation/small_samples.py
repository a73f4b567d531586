"""Beta-product intervals and the confidence band, which should cover 95% or more at any size."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation.coverage import FEW, Experiment, Outcome, judge
from validation.designs import EARLY, HEAVY, LATE, LAW, LIGHT, TRUTH, Design


def _band_covers(curve: fs.KaplanMeier) -> float:
    """The band is a step function and the true curve is not, so check both ends of each step."""
    band = curve.confidence_band()
    if not (inside := ~np.isnan(band.low)).any():
        return np.nan
    true = np.array([TRUTH.survival(time) for time in curve.time[inside]])
    return float(
        (true <= band.high[inside]).all()
        & (np.append(true[1:], true[-1]) >= band.low[inside]).all()
    )


def small_sample_intervals(
    design: Design, rng: Generator, datasets: int, n: int
) -> Iterator[Outcome]:
    curves = design.draw(LAW, rng, datasets, n).fit(fs.kaplan_meier)
    for time in EARLY, LATE:
        for method in "log-log", "beta-product":
            found = curves.survival_at(time, method=method, tail="carry")
            row = judge(f"S({time}), {method}", found, TRUTH.survival(time), default=False)
            yield row._replace(is_conservative=method == "beta-product")
    row = judge("Median, beta-product", curves.median(method="beta-product"), TRUTH.quantile(0.5))
    yield row._replace(is_conservative=True)
    yield Outcome("`confidence_band`", np.array([_band_covers(x) for x in curves]), True, True)


SMALL_SAMPLES = [
    Experiment(design.name, partial(small_sample_intervals, design), FEW, (10, 25, 100, 1000))
    for design in (LIGHT, HEAVY)
]
