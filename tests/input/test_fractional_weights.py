"""Fractional `weights` were probably meant as `sampling_weights`."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastsurv as fs

CALLS = {
    "kaplan_meier": fs.kaplan_meier,
    "nelson_aalen": fs.nelson_aalen,
    "aalen_johansen": fs.aalen_johansen,
    "risk_table": fs.risk_table,
    "weibull": fs.Weibull.fit,
    "curtate": partial(fs.Gompertz.fit, curtate=True),
    "interval_table": partial(fs.interval_table, breaks=[0, 10, 40]),
    "reduced_sample": lambda time, event, **x: fs.reduced_sample(time, event, limit=time, **x),
    "pseudo_values": partial(fs.pseudo_values, fs.SurvivalAt(5)),
    "hazard_ratio": lambda time, event, **x: fs.hazard_ratio(
        time, event, by=np.arange(len(time)) % 2, ties="breslow", **x
    ),
}


def records(size):
    rng = np.random.default_rng(size)
    return rng.integers(1, 30, size), rng.integers(2, size=size), rng.integers(1, 4, size) * 1.0


@pytest.mark.parametrize("size", [60, 20_000])
@pytest.mark.parametrize("name", CALLS)
def test_one_fraction_warns_and_whole_floats_do_not(name, size):
    time, event, weights = records(size)
    CALLS[name](time, event, weights=weights)
    weights[-1] = 1.5
    with pytest.warns(fs.FastsurvWarning, match="as sampling_weights"):
        CALLS[name](time, event, weights=weights)


@pytest.mark.parametrize("hold", [pd.Series, pl.Series, partial(da.from_array, chunks=25)])
def test_any_column_warns_and_the_advice_is_silent(hold):
    time, event, weights = records(60)
    columns, weights = (hold(time), hold(event)), hold(weights / 4)
    with pytest.warns(fs.FastsurvWarning, match="as sampling_weights"):
        curve = fs.kaplan_meier(*columns, weights=weights)
    assert np.allclose(fs.kaplan_meier(*columns, sampling_weights=weights).survival, curve.survival)


def test_a_table_of_fractional_counts_is_silent():
    table = fs.RiskTable.from_counts([1, 2], [0.5, 1.5], [0, 2])
    assert fs.kaplan_meier(table).survival[0] == 0.875


@pytest.mark.parametrize("test", [fs.logrank, fs.max_combo, fs.gray_test, fs.hazard_ratio])
def test_the_tests_that_refuse_fractions_name_sampling_weights(test):
    with pytest.raises(ValueError, match="sampling_weights"):
        test([1, 2, 3, 4], [1] * 4, by=[0, 1, 0, 1], weights=[1, 0.5, 1, 1])
