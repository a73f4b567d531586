"""Values keep their type and every digit, whatever holds them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs


def polars_of(name):
    def hold(values):
        if not hasattr(pl, name):
            pytest.skip(f"this Polars has no {name}")
        return pl.Series(values, dtype=getattr(pl, name))

    return hold


def decimals(values):
    return [None if x is None else Decimal(x) for x in values]


INTEGERS = {
    "list": list,
    "list with NaN": lambda x: [np.nan if y is None else y for y in x],
    "NumPy scalars": lambda x: [np.nan if y is None else np.uint64(y) for y in x],
    "objects": lambda x: np.array(x, object),
    "pandas objects": lambda x: pd.Series(x, dtype=object),
    "pandas UInt64": lambda x: pd.Series(pd.array(x, "UInt64")),
    "pandas categories": lambda x: pd.Series(pd.array(x, "UInt64")).astype("category"),
    "Polars UInt64": polars_of("UInt64"),
    "Polars Int128": polars_of("Int128"),
    "Polars UInt128": polars_of("UInt128"),
    "Polars Decimal": lambda x: pl.Series(decimals(x), dtype=pl.Decimal(38, 0)),
    "Arrow": lambda x: pa.array(x, pa.uint64()),
    "Arrow dictionary": lambda x: pa.array(x, pa.uint64()).dictionary_encode(),
    "Arrow decimal": lambda x: pa.array(decimals(x), pa.decimal128(38)),
}


@pytest.mark.parametrize("holder", INTEGERS)
@pytest.mark.parametrize(("size", "has_gap"), [(200, False), (200, True), (17_000, False)])
@pytest.mark.exhaustive
def test_long_integers_are_the_labels_that_their_ranks_are(holder, size, has_gap):
    rng, ids = np.random.default_rng(1), [5, *(2**63 + i for i in range(1, 40))]
    time, rank, arm = (rng.integers(n, size=size) for n in (9, 40, 2))
    labels = [ids[i] for i in rank]
    if has_gap:
        labels[0], rank = None, np.append(np.nan, rank[1:])
    labels, omit = INTEGERS[holder](labels), {"nan_policy": "omit"}
    found, expected = (fs.kaplan_meier(time, by=x, **omit) for x in (labels, rank))
    assert found.labels.tolist() == [ids[int(i)] for i in expected.labels]
    assert_array_equal(found.sizes, expected.sizes)
    assert_array_equal(found[ids[2]].survival, expected[2].survival)
    assert found[INTEGERS[holder]([ids[3], 5])].labels.tolist() == [ids[3], 5]
    assert 2**63 not in found
    for role in ("strata", "cluster"):
        tests = [fs.logrank(time, by=arm, **{role: x}, **omit) for x in (labels, rank)]
        assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=1e-12)


def test_other_uses_of_long_numbers():
    wide = polars_of("Int128")
    assert fs.kaplan_meier([1, 2], by=wide([-(10**30), 1 - 10**30])).sizes.tolist() == [1, 1]
    assert fs.kaplan_meier([1, 2], by=wide([3, 4])).labels.dtype == np.int64
    assert fs.kaplan_meier([1, 2], by=decimals(["0.1", "0.2"]))[0.2].time.tolist() == [2]
    rows = [[2**63 + 1, 2**63 + 2, 5]] * 2
    assert fs.kaplan_meier([[1, 2, 3]] * 2, by=np.array(rows, object)).sizes.shape == (2, 3)
    table = fs.risk_table([1, 2, 3], rows[0], event_value=2**63 + 2)
    assert table.events.tolist() == [0, 1, 0]


def test_labels_that_were_rounded_before_they_came_warn():
    ids = pd.Series([2**60 + 1, 2**60 + 2, None])
    with pytest.warns(fs.FastsurvWarning, match="by has labels that are floats beyond"):
        fs.kaplan_meier([1, 2, 3], by=ids, nan_policy="omit")
    assert len(fs.kaplan_meier([1, 2], by=[1e16, 2.5e17])) == 2


FLOAT32 = {
    "run ends": lambda x: pc.run_end_encode(pa.array(x)),
    "chunks of run ends": lambda x: pa.chunked_array([pc.run_end_encode(pa.array(x))]),
    "Arrow scalars": lambda x: list(pa.array(x, from_pandas=True)),
    "dictionary": lambda x: pa.array(x).dictionary_encode(),
    "dictionary scalars": lambda x: list(pa.array(x).dictionary_encode()),
    "sparse": lambda x: pd.Series(pd.arrays.SparseArray(x, fill_value=0.0)),
    "categories": lambda x: pd.Series(x).astype("category"),
    "list": list,
    "list with None": lambda x: [None if y != y else y for y in x],
    "list with NaN": lambda x: [np.nan if y != y else y for y in x],
    "objects": lambda x: np.array(list(x), object),
    "pandas objects": lambda x: pd.Series(list(x), dtype=object),
}


@pytest.mark.parametrize("holder", FLOAT32)
@pytest.mark.parametrize("gaps", [[], [np.nan]])
def test_float32_keeps_its_precision(holder, gaps):
    values = FLOAT32[holder](np.array([*gaps, 1.2, 2.2], np.float32))
    assert fs.kaplan_meier(values, nan_policy="omit").survival_at(1.2).value == 0.5
    groups = fs.kaplan_meier([*[1] * len(gaps), 3, 4], by=values, nan_policy="omit")
    assert groups[2.2].time.tolist() == [4]
    asked = FLOAT32[holder](np.array([0.7], np.float32))  # just under 0.7
    assert fs.kaplan_meier([0.7, 2]).survival_at(asked).value.tolist() == [0.5]


def test_float32_beside_other_numbers():
    assert fs.kaplan_meier([0.7, 2]).survival_at(pa.scalar(0.7, pa.float32())).value == 0.5
    assert fs.kaplan_meier([3, np.float32(1.2)]).survival_at(1.2).value == 0.5
    assert fs.kaplan_meier([np.float32(0.5), 2.2]).time.tolist() == [0.5, 2.2]


def through_polars(series):
    if not hasattr(pl, "Extension"):
        pytest.skip("this Polars has no extension types")
    return pl.from_pandas(series)


def as_dictionary(series):
    """The oldest pyarrow cannot convert a pandas Categorical of periods by itself."""
    codes, levels = series.factorize()
    return pa.DictionaryArray.from_arrays(codes, pa.array(pd.Series(levels)))


ROUTES = {
    "Arrow": pa.array,
    "table": lambda x: pa.table(x.to_frame("x"))["x"],
    "dictionary": as_dictionary,
    "back in pandas": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(x))),
    "Polars": through_polars,
}
KINDS = [
    (pd.period_range("2020-01", periods=2, freq="M"), TypeError, "time holds dates"),
    (pd.interval_range(0, 2), ValueError, "time is not a number"),
    (pd.interval_range(pd.Timestamp("2020-01-01"), periods=2), ValueError, "time is not a number"),
]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("values", "error", "message", "copies"), [*((*x, 1) for x in KINDS), (*KINDS[0], 8_500)]
)
def test_pandas_types_are_not_read_as_their_storage(route, values, error, message, copies):
    column = ROUTES[route](pd.Series(values.repeat(copies)))
    with pytest.raises(error, match=message):
        fs.kaplan_meier(column)
    assert fs.kaplan_meier(np.ones(2 * copies), by=column).labels.tolist() == list(values)


def test_periods_as_arrow_scalars_and_with_missing_values():
    periods = pa.array(pd.Series(pd.PeriodIndex(["2020-01", None, "2020-02"], freq="M")))
    with pytest.raises(TypeError, match="time holds dates"):
        fs.kaplan_meier(list(periods))
    assert fs.kaplan_meier([1, 2, 3], by=periods, nan_policy="omit").sizes.tolist() == [1, 1]


def test_long_integers_as_causes():
    causes = [5, 2**63 + 1, 2**63 + 2]
    assert fs.aalen_johansen([1, 2, 3, 4], [0, *causes]).causes.tolist() == causes
