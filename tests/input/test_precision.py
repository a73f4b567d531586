"""Evaluation times are matched to the observed times at the precision of their column."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsurv as fs
from fastsurv._input.time_scale import TimeScale

# As float32, 0.7 falls and 1.2 rises.
TIME, EVENT = [0.5, 0.7, 0.7, 1.2, 1.2, 1.2, 3, 3.3], [1, 1, 0, 1, 1, 1, 1, 0]
ENTRY, POINTS = [0, 0, 0.5, 0, 0.7, 0, 1.2, 0.7], [0.7, 1.2, 3.3]
NARROW = {
    "numpy": np.float32,
    "pandas": lambda x: pd.Series(x, dtype="Float32"),
    "polars": lambda x: pl.Series(x, dtype=pl.Float32, strict=False),
}


def same(x):
    return x


def answers(time, entry, points):
    records, arm = {"time": time, "event": EVENT}, [0, 1] * 4
    curve, start = fs.kaplan_meier(**records, entry=entry), points[1]
    found = [
        curve.survival_at(points).value,
        curve.restricted_mean(points).value,
        curve.covariance(points),
        curve.effective_sample_size(points).value,
        fs.bootstrap(curve, fs.SurvivalAt(points), n_resamples=99, rng=1).replicates,
        fs.nelson_aalen(fs.risk_table(**records)).cumulative_hazard_at(points).value,
        fs.kaplan_meier(**records, start_time=start).survival,
        fs.kaplan_meier_batch(**records, by=arm).survival_at(points, tail="carry").value,
        fs.logrank(**records, by=arm, start_time=points[0]).expected,
        fs.reduced_sample(time, limit=4).survival_at(points).value,
    ]
    for closed in ("left", "right"):
        breaks = np.append(np.zeros(1, np.asarray(points).dtype), points)
        table = fs.interval_table(**records, entry=entry, breaks=breaks, closed=closed)
        found += [table.events, table.entered, table.at_risk, table.exposure]
    for closed, last in (("left", 2), ("right", 1)):
        fit = fs.PiecewiseExponential.fit(**records, breaks=points[:last], closed=closed)
        found.append(fit.law.rates)
    return found


@pytest.mark.parametrize("narrow", NARROW.values(), ids=NARROW)
@pytest.mark.parametrize("which", ["100", "010", "001", "110", "101", "111"])
def test_narrow_columns_give_the_float64_estimates(narrow, which):
    forms = [narrow if flag == "1" else same for flag in which[:2]]
    points = np.float32(POINTS) if which[2] == "1" else POINTS
    found = answers(forms[0](TIME), forms[1](ENTRY), points)
    for ours, wide in zip(found, answers(TIME, ENTRY, POINTS), strict=True):
        np.testing.assert_allclose(ours, wide, rtol=1e-5)


def test_an_estimate_is_labelled_with_the_times_as_given():
    narrow = fs.kaplan_meier(np.float32([0.5, 1.2, 1.2, 1.2, 3])).survival_at(1.2)
    assert narrow.value == pytest.approx(0.2)
    assert (
        fs.difference(narrow, fs.kaplan_meier([0.5, 2]).survival_at(1.2)).to_dict()["time"] == 1.2
    )


def test_a_long_tied_column_keeps_its_precision():
    time = np.tile(np.float32([0.5, 1.2]), 2**20)
    assert fs.kaplan_meier(time).survival_at(1.2).value == 0.0


@pytest.mark.parametrize("narrow", [np.float16, np.float32])
def test_narrow_entries_meet_many_times_with_no_sort_of_them_all(narrow, monkeypatch):
    rng = np.random.default_rng(1)
    time = rng.uniform(1, 2, 5000)
    entry = np.append(time[:20], rng.uniform(0.5, 2, 20)).astype(narrow)
    latest = {float(narrow(x)): x for x in sorted(time)}
    sizes, unique = [], np.unique
    monkeypatch.setattr(np, "unique", lambda x: sizes.append(len(x)) or unique(x))
    met = TimeScale().meet(entry.astype(float), entry, lambda: time)
    assert met.tolist() == [latest.get(x, x) for x in entry.tolist()]
    assert max(sizes) < 1000
