"""Type I error of the tests that compare groups, and coverage of hazard ratio intervals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

import fastsurv as fs
from validation.coverage import MANY, Experiment, Outcome, judge

RATE, RATIO, CLUSTER = 0.08, 0.7, 5
SIZES = (30, 120, 960)


def _look(rng: Generator, datasets: int, n: int, ratios: tuple[float, ...]) -> fs.Look:
    arms = {arm: fs.Exponential(RATE * ratio) for arm, ratio in enumerate(ratios)}
    design = fs.TrialDesign(arms, size=n, accrual=24, dropout=fs.Exponential(0.004))
    return design.sample(datasets, rng=rng).cut(events=n // 2)


def _exact(rng: Generator, datasets: int, n: int, ratios: tuple[float, ...]) -> dict:
    look = _look(rng, datasets, n, ratios)
    return {"time": look.time, "event": look.event, "by": look.arm}


def _tied(rng: Generator, datasets: int, n: int, ratios: tuple[float, ...]) -> dict:
    records = _exact(rng, datasets, n, ratios)
    return records | {"time": np.ceil(records["time"]), "strata": np.arange(n) % 3}


def _clustered(rng: Generator, datasets: int, n: int, ratios: tuple[float, ...]) -> dict:
    """Each lifetime is the minimum of two exponentials, one of them shared by the cluster."""
    by, cluster = np.arange(n * CLUSTER) // CLUSTER % len(ratios), np.arange(n).repeat(CLUSTER)
    own, shared = rng.exponential(2 / RATE, (2, datasets, n * CLUSTER))
    lifetime, censoring_time = (
        np.minimum(own, shared[:, cluster]) / np.take(ratios, by),
        rng.uniform(0, 30, own.shape),
    )
    return {
        "time": np.minimum(lifetime, censoring_time),
        "event": lifetime <= censoring_time,
        "by": by,
        "cluster": cluster,
    }


def _accepts(row: str, pvalue: np.ndarray) -> Outcome:
    return Outcome(row, np.where(np.isnan(pvalue), np.nan, pvalue >= 0.05), True)


def tests(draw, rng: Generator, datasets: int, n: int) -> Iterator[Outcome]:
    two, three = (draw(rng, datasets, n, (1,) * arms) for arms in (2, 3))
    for row, test, options in [
        ("Log-rank", fs.logrank, {}),
        ("One-sided", fs.logrank, {"alternative": "less"}),
        ("`gamma=1`", fs.logrank, {"gamma": 1}),
        ("Gehan", fs.logrank, {"weighting": "gehan"}),
        ("Tarone-Ware", fs.logrank, {"weighting": "tarone-ware"}),
        ("Modestly weighted", fs.logrank, {"weighting": "modest", "modest_time": 6}),
        ("MaxCombo", fs.max_combo, {}),
        ("MaxCombo, one-sided", fs.max_combo, {"alternative": "less"}),
        ("Wald test of the hazard ratio", fs.hazard_ratio, {}),
    ]:
        yield _accepts(row, test(**two, **options).pvalue)
    yield _accepts("Three arms", fs.logrank(**three).pvalue)
    yield _accepts("Trend", fs.logrank(**three, scores={0: 0, 1: 1, 2: 3}).pvalue)
    smallest_pvalue = fs.pairwise_logrank(**three).pvalue.min(axis=1)
    yield _accepts("Any pair, Holm-adjusted", smallest_pvalue)._replace(is_conservative=True)
    yield judge("Hazard ratio 0.7", fs.hazard_ratio(**draw(rng, datasets, n, (1, RATIO))), RATIO)


TESTS = [
    Experiment("Exact times", partial(tests, _exact), MANY, SIZES),
    Experiment("Whole months, in strata", partial(tests, _tied), MANY, SIZES),
    Experiment("Clusters", partial(tests, _clustered), MANY // 5, SIZES),
]
