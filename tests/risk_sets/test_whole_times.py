"""Plain columns give the same fit, or error, by the short cuts as by the general path."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal, assert_equal

import fastsurv as fs
from fastsurv._risk_sets.routes import whole_times
from fastsurv._risk_sets.routes.whole_times import whole_time_table

SIZES = [1, 40, 1000, 1025]


@pytest.fixture(autouse=True)
def _read_shorter_columns_as_stored(monkeypatch):
    monkeypatch.setattr(whole_times, "MOST_CONVERTED", 1000)


def records(size, span=100):
    rng = np.random.default_rng(size)
    return rng.integers(0, span, size), rng.integers(0, 2, size)


def assert_as_general(time, event):
    try:
        general = fs.kaplan_meier(time, event, workers=1)
    except (TypeError, ValueError) as error:
        with pytest.raises(type(error), match=re.escape(str(error))):
            fs.kaplan_meier(time, event)
    else:
        columns = fs.kaplan_meier(time, event).to_dict()
        assert_equal(columns, general.to_dict())
        assert not any(column.flags.writeable for column in columns.values())


@pytest.mark.parametrize(
    ("size", "span"), [(1, 1), (513, 1), (1025, 1), (600, 4800), (9000, 65536)]
)
@pytest.mark.parametrize("order", [np.asarray, np.sort])
def test_the_table_has_the_counts_at_each_distinct_time(size, span, order):
    time, event = records(size, span)
    time[size // 2] = span - 1
    time = order(time)
    distinct, place = np.unique(time, return_inverse=True)
    at_risk = size - np.searchsorted(np.sort(time), distinct)
    expected = distinct, at_risk, np.bincount(place, event), np.bincount(place, 1 - event)
    assert_array_equal(whole_time_table(time, event, 0), expected)


@pytest.mark.parametrize(("size", "time"), [(600, 4800), (9000, 65536)])
def test_too_wide_a_span_is_left_to_the_sort(size, time):
    times, event = records(size)
    times[-2] = time
    assert whole_time_table(times, event, 0) is None
    assert_as_general(times, event)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("dtype", [*"?bBhHiIqQefd", ">i4", ">f8", "m8[D]"])
def test_every_type_of_column(dtype, size):
    time, event = records(size)
    assert_as_general(time.astype(dtype), event)
    assert_as_general(time, event.astype(dtype))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("holder", [np.asarray, pd.Series, pl.Series])
def test_any_one_value_may_be_unusual(holder, size):
    unusual = [np.int8(-1), np.int16(-1), np.int32(-1), -1, 2, 256, 2**32 + 1, 2**53 + 1]
    for value in [*unusual, -0.0, -1.0, 0.5, 1e-300, 2.0**32, np.nan, np.inf, np.float32(0.1)]:
        for column, row in [(0, 0), (0, size // 2), (1, size - 1)]:
            columns = list(records(size))
            columns[column] = columns[column].astype(type(value))
            columns[column][row] = value
            assert_as_general(*map(holder, columns))


@pytest.mark.parametrize("size", SIZES[1:])
def test_columns_that_are_not_plain(size):
    time, event = records(size)
    assert_as_general(time, 0 * event)
    assert_as_general(time, event[1:])
    assert_as_general(time[:0], event[:0])
    assert_as_general(time[::-1], event)
    assert_as_general(np.ma.masked_equal(time, time[3]), event)
    assert_as_general(pd.Series(time), pd.Series(event, index=np.arange(size)[::-1]))
    assert_as_general(pd.Series(time, dtype="category"), pd.Series(event, dtype="boolean"))
    assert_as_general(pl.Series(time), pl.Series([None, *(event[1:] > 0).tolist()]))
    assert_as_general(pl.Series(time).cast(pl.Date), pl.Series(event > 0))


@pytest.mark.parametrize("size", SIZES[1:])
def test_float32_times_are_matched_at_their_own_precision(size):
    time, event = records(size)
    fit = fs.kaplan_meier((time / 10).astype(np.float32), event)
    assert_array_equal(fit.survival_at(np.unique(time) / 10).value, fit.survival)
