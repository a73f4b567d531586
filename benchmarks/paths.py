"""Times the cases that the main benchmarks omit, each against a plain fit to the same records."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import fastsurv as fs
from benchmarks.limits import LARGE, SMALL, seconds
from benchmarks.records import TAU, records

GROUPS = 10
Call = Callable[[], Any]

# Patterns of times that could make a sort quadratic.
SHAPES = {
    "sorted": lambda time, rng: np.sort(time),
    "reversed": lambda time, rng: np.sort(time)[::-1].copy(),
    "in five tight clumps": lambda time, rng: (
        10.0 ** rng.integers(5, size=len(time)) * (1 + time * 1e-11)
    ),
    "heavy-tailed": lambda time, rng: rng.pareto(0.1, len(time)),
    "all equal": lambda time, rng: np.full(len(time), 1.5),
    "nearly all equal": lambda time, rng: np.where(rng.random(len(time)) < 0.95, 500.5, time),
}


def _extra_columns(time: np.ndarray, days: bool) -> dict[str, dict[str, Any]]:
    """Make delayed entry times, frequency weights of 1 to 3, and distinct sampling weights."""
    rng, size = np.random.default_rng(1), len(time)
    entry = time * rng.uniform(0.0, 0.5, size)
    names = np.array([f"centre {number}" for number in range(GROUPS)], dtype=object)
    return {
        "`entry`": {"entry": np.floor(entry) if days else entry},
        "`weights`": {"weights": rng.integers(1, 4, size).astype(np.float64)},
        "`sampling_weights`": {"sampling_weights": rng.uniform(0.5, 2.0, size)},
        "`by=` with text labels": {"by": pd.Series(names[rng.integers(GROUPS, size=size)])},
    }


def _fit(time, event, **columns):
    return (fs.kaplan_meier_batch if "by" in columns else fs.kaplan_meier)(time, event, **columns)


def fits(size: int, days: bool) -> Iterator[tuple[str, Call]]:
    time, event = records(size, days)
    yield "plain", partial(_fit, time, event)
    for name, columns in _extra_columns(time, days).items():
        yield name, partial(_fit, time, event, **columns)
    yield "The median, with its confidence interval", lambda: _fit(time, event).median()
    yield "float32 times", partial(_fit, time.astype(np.float32), event)
    whole = time if days else time * 2.0**30
    yield "Integer times and events", partial(_fit, whole.astype(np.int64), event.astype(np.int64))
    for name, shape in SHAPES.items():
        if not (days and name == "heavy-tailed"):  # which has no ties
            yield f"Times {name}", partial(_fit, shape(time, np.random.default_rng(1)), event)


def bootstraps(size: int, days: bool, n_resamples: int) -> Iterator[tuple[str, Call]]:
    time, event = records(size, days)
    fit, area = _fit(time, event), fs.RestrictedMean(TAU)
    resample = partial(fs.bootstrap, n_resamples=n_resamples, rng=1)
    yield "plain", partial(resample, fit, area)
    for name, columns in _extra_columns(time, days).items():
        yield name, partial(resample, _fit(time, event, **columns), area)
    yield "The median, with its confidence interval", partial(resample, fit, fs.Median())
    yield "BCa interval", partial(resample, fit, area, method="bca")
    halves = [_fit(time[side::2], event[side::2]) for side in (0, 1)]
    yield "A pair, of half the records each", partial(resample, halves, area)


def costs() -> Iterator[list[str]]:
    cases = {
        "Fit, 10⁷ distinct": fits(LARGE, False),
        "Fit, 10⁷ days": fits(LARGE, True),
        "Bootstrap, 10⁶ distinct": bootstraps(SMALL, False, 400),
        "Bootstrap, 10⁷ days": bootstraps(LARGE, True, 400),
    }
    times = [{name: seconds(call) for name, call in calls} for calls in cases.values()]
    yield ["Time over the plain case's", *cases]
    for name in list(dict.fromkeys(name for case in times for name in case))[1:]:
        yield [name, *(f"{t[name] / t['plain']:,.1f}×" if name in t else "" for t in times)]
