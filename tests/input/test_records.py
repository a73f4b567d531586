"""Every function that takes survival records accepts columns in all the usual containers."""

import datetime as dt
import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import fastsurv as fs
from tests import naive

COLUMNS = {
    "time": [9, 10, 100, 10, 4],
    "event": [1, 0, 0, 1, 1],
    "entry": [0, 2, 3, 0, 1],
    "weights": [1, 2, 3, 1, 2],
    "sampling_weights": [2, 1, 1, 5, 3],
}
TIME, EVENT = COLUMNS["time"], COLUMNS["event"]
CLEAN = {name: np.array(values, float) for name, values in COLUMNS.items()}


def each(kind, values):
    return [None if value is None else kind(value) for value in values]


def masked(values, fill=0):
    return np.ma.array([fill if x is None else x for x in values], mask=[x is None for x in values])


NULLABLE = {
    "list": list,
    "tuple": tuple,
    "nan": lambda v: np.array(v, float),
    "object": lambda v: np.array(v, object),
    "list-NA": lambda v: [pd.NA if x is None else x for x in v],
    "text": lambda v: each(str, v),
    "padded-text": lambda v: ["" if x is None else f" {x}.0\xa0" for x in v],
    "bytes": lambda v: np.array(["NA" if x is None else str(x) for x in v], "S"),
    "string-dtype": lambda v: np.array(each(str, v), np.dtypes.StringDType(na_object=None)),
    "decimal": lambda v: each(decimal.Decimal, v),
    "masked": masked,
    "masked-sentinel": lambda v: masked(v, 2**63 - 1),
    "masked-items": lambda v: list(masked(v)),
    "masked-column": lambda v: masked(v)[:, None],
    "pd": pd.Series,
    "pd-index": pd.Index,
    "pd-array": pd.array,
    "pd-frame": lambda v: pd.DataFrame({"x": pd.array(v)}),
    "pd-string": lambda v: pd.Series(each(str, v), dtype="string"),
    "pd-sparse": lambda v: pd.Series(np.array(v, float), dtype="Sparse[float]"),
    **{
        f"pd-{kind}": lambda v, kind=kind: pd.Series(v, dtype=kind)
        for kind in ("Int8", "UInt64", "Float32", "category", "int32[pyarrow]", "double[pyarrow]")
    },
    "pl": pl.Series,
    "pl-frame": lambda v: pl.DataFrame({"x": v}),
    "pl-category": lambda v: pl.Series(each(str, v), dtype=pl.Categorical),
    **{
        f"pl-{kind}": lambda v, kind=kind: pl.Series(v).cast(kind)
        for kind in (pl.UInt8, pl.Float32, pl.Int128, pl.String, pl.Decimal(9, 2))
    },
    "pa": pa.array,
    "pa-chunked": lambda v: pa.chunked_array([v[:2], v[2:]], pa.int16()),
    "pa-sliced": lambda v: pa.array([None, *v])[1:],
    "pa-dictionary": lambda v: pa.array(v).dictionary_encode(),
    "pa-null-in-dictionary": lambda v: pa.array(v).dictionary_encode("encode"),
    "pa-table": lambda v: pa.table({"x": v}),
    "pa-scalars": lambda v: list(pa.array(v)),
}
HOLDERS = NULLABLE | {
    **{
        code: lambda v, code=code: np.array(v).astype(code)
        for code in ("i1", "u1", "i4", "u8", "f2", "f4", "g", ">f8", ">i4", "U")
    },
    "strided": lambda v: np.repeat(np.array(v, float), 2)[::2],
    "backwards": lambda v: np.array(v[::-1], float)[::-1],
    "read-only": lambda v: np.frombuffer(np.array(v, float).tobytes()),
    "unaligned": lambda v: np.frombuffer(b"x" + np.array(v, float).tobytes(), offset=1),
    "column": lambda v: np.array(v)[:, None],
    "nested-list": lambda v: [[x] for x in v],
    "nested-text": lambda v: [[str(x)] for x in v],
}


@pytest.fixture(params=[fs.risk_table, fs.kaplan_meier, fs.nelson_aalen])
def fit(request):
    return request.param


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.exhaustive
def test_holders(fit, holder):
    held = {name: HOLDERS[holder](values) for name, values in COLUMNS.items()}
    naive.assert_same_bits(fit(**held), fit(**CLEAN))
    naive.assert_table(fit(held["time"], np.array(EVENT, bool)), naive.risk_table(TIME, EVENT))


@pytest.mark.parametrize("holder", NULLABLE)
@pytest.mark.exhaustive
def test_missing_values(fit, holder):
    expected = fit(**{name: values[[0, 2, 4]] for name, values in CLEAN.items()})
    for name, v in COLUMNS.items():
        held = CLEAN | {name: NULLABLE[holder]([v[0], None, v[2], None, v[4]])}
        with pytest.raises(ValueError, match=f"^{name} is missing in 2 rows, .* position 1.*omit"):
            fit(**held)
        naive.assert_same_bits(fit(**held, nan_policy="omit"), expected)


@pytest.mark.parametrize("hold", [list, pd.Series, pd.Categorical, pl.Series, pa.array])
@pytest.mark.parametrize(
    ("loss", "death", "event_value"),
    [
        (False, True, None),
        (0.0, 1.0, None),
        ("FALSE", "TRUE", None),
        (1, 2, 2),
        (1.0, 2.0, np.int8(2)),
        (1, 0, 0),
        (True, False, False),
        ("alive", "dead", "dead"),
        ("None", "relapse", "relapse"),
    ],
)
def test_event_codes(fit, hold, loss, death, event_value):
    event = [death if died else loss for died in EVENT]
    expected = naive.risk_table(TIME, EVENT)
    naive.assert_table(fit(TIME, hold(event), event_value=event_value), expected)
    gapped = fit([*TIME, 1], hold([*event, None]), event_value=event_value, nan_policy="omit")
    naive.assert_table(gapped, expected)


def test_every_other_value_is_censored(fit):
    assert fit([1, 2, 3], [0, 2, 1], event_value=2).events.tolist() == [0, 1, 0]


def test_event_value_that_matches_nothing(fit):
    with pytest.warns(fs.FastsurvWarning, match="matches no row.*'alive', 'died'") as caught:
        assert not fit([1, 2], ["died", "alive"], event_value="dead").events.any()
    assert [warning.filename for warning in caught] == [__file__]


READERS = {
    "pandas": pd.read_csv,
    "pandas-text": lambda f: pd.read_csv(f, dtype=str, keep_default_na=False),
    "pandas-nullable": lambda f: pd.read_csv(f, dtype_backend="numpy_nullable"),
    "pandas-arrow": lambda f: pd.read_csv(f, dtype_backend="pyarrow"),
    "polars": pl.read_csv,
    "arrow": pyarrow.csv.read_csv,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("gap", ["", " ", "NA", "N/A", "#N/A", "NULL", "NaN", "."])
@pytest.mark.parametrize(
    ("loss", "death", "event_value"),
    [("0", " 1", None), ("FALSE", "TRUE", None), ("1", "2", 2), ("alive", "dead", "dead")],
)
@pytest.mark.exhaustive
def test_csv_files(reader, gap, loss, death, event_value):
    rows = ["t,e", f"9,{death}", f"{gap},{death}", f" 10,{loss}", f"5,{gap}", f"1e2,{death}", ""]
    frame = READERS[reader](io.BytesIO("\r\n".join(rows).encode("utf-8-sig")))
    table = fs.risk_table(frame["t"], frame["e"], event_value=event_value, nan_policy="omit")
    naive.assert_table(table, naive.risk_table([9, 10, 100], [1, 0, 1]))


DATES = pd.Series(pd.to_datetime(["2020-01-01", "2020-02-01"]))
DAYS = [dt.timedelta(1), dt.timedelta(2)]


@pytest.mark.parametrize(
    ("arguments", "error", "match"),
    [
        ({"event": [1, 2]}, ValueError, "values are 1, 2.*event_value"),
        ({"event": ["dead", "alive"]}, ValueError, "'alive', 'dead'.*event_value"),
        ({"event": [0.5, 1]}, ValueError, "1 row, first at position 0: 0.5"),
        ({"event": ["Dead", "dead "], "event_value": "dead"}, ValueError, "'Dead', 'dead '"),
        ({"event": [1, 2], "event_value": "2"}, ValueError, "close to event_value"),
        ({"event": [1, 2], "event_value": [1, 2]}, TypeError, "one value"),
        ({"event_value": 1}, ValueError, "without an event"),
        ({"event": "status"}, TypeError, "event must be a column"),
        ({"event": DATES}, TypeError, "event must hold"),
        ({"event": [1]}, ValueError, "time and event have unequal lengths, 2 and 1"),
        ({"time": np.ones(2), "event": np.ones(3, bool)}, ValueError, "unequal lengths"),
        ({"time": [1, -2]}, ValueError, "time is negative in 1 row, first at position 1"),
        ({"time": [1, np.inf], "nan_policy": "omit"}, ValueError, "time is infinite"),
        ({"time": np.array(["1", "1e4000"], "g")}, ValueError, "time is infinite"),
        ({"weights": [1, -1]}, ValueError, "^weights is negative"),
        ({"sampling_weights": [np.inf, 1]}, ValueError, "sampling_weights is infinite"),
        ({"weights": [1e308, 1e308]}, ValueError, "too large"),
        ({"weights": [0, 0]}, ValueError, "no records"),
        ({"weights": DAYS}, TypeError, "not durations"),
        ({"entry": [-1, 0]}, ValueError, "entry is negative"),
        ({"entry": [0, 3]}, ValueError, "entry is after time in 1 row"),
        ({"time": ["2", "1,5"]}, ValueError, "position 1: '1,5'"),
        ({"time": [1, 2**53 + 1]}, ValueError, "too large"),
        ({"time": []}, ValueError, "no records"),
        ({"time": np.ones(0), "event": np.ones(0, bool)}, ValueError, "no records"),
        ({"time": pl.Series([None, None]), "nan_policy": "omit"}, ValueError, "no records"),
        ({"time": pa.nulls(2)}, ValueError, "time is missing in 2 rows"),
        ({"event": pd.array([None, None], "boolean")}, ValueError, "event is missing in 2 rows"),
        ({"time": [True, False]}, TypeError, "True and False"),
        ({"time": pd.Series([True, False], dtype=object)}, TypeError, "True and False"),
        ({"time": [1j, 2]}, TypeError, "complex"),
        ({"time": np.ones((2, 2, 2))}, ValueError, "one column"),
        ({"time": [[1], [2, 3]]}, ValueError, "different lengths"),
        ({"time": {1, 2}}, TypeError, "not set"),
        ({"time": None}, TypeError, "time must be a column"),
        ({"time": pl.col("t")}, TypeError, "collected Series"),
        ({"time": DAYS, "entry": [0, 0]}, TypeError, "time_unit"),
        ({"entry": DAYS}, TypeError, "time_unit"),
        ({"time": [DAYS[0], 2]}, TypeError, "mixes durations"),
        ({"time": [np.timedelta64(1, "h"), 2]}, TypeError, "mixes durations"),
        ({"time_unit": "fortnight"}, ValueError, "'days'"),
        ({"nan_policy": "drop"}, ValueError, "'raise', 'omit'"),
        ({"workers": 0}, ValueError, "workers"),
        ({"time": DATES}, TypeError, "Subtract the origin"),
        ({"time": DATES.dt.tz_localize("UTC")}, TypeError, "Subtract the origin"),
        ({"time": DATES.dt.to_period("M")}, TypeError, "Subtract the origin"),
        ({"time": ["2020-01-01", "2020-02-01"]}, TypeError, "Subtract the origin"),
        ({"time": pl.Series(DATES).dt.date()}, TypeError, "Subtract the origin"),
        ({"entry": pa.array(DATES.dt.date)}, TypeError, "Subtract the origin"),
    ],
)
def test_refusals(fit, arguments, error, match):
    if np.finfo("g").max == np.finfo("d").max and getattr(arguments.get("time"), "dtype", 0) == "g":
        pytest.skip("long double is double here")
    with pytest.raises(error, match=match):
        fit(**{"time": [1, 2]} | arguments)


@pytest.mark.parametrize("name", list(COLUMNS)[1:])
def test_different_indexes(fit, name):
    frame = pd.DataFrame(COLUMNS)
    with pytest.raises(ValueError, match=f"time and {name} have different pandas indexes"):
        fit(frame["time"], **{name: frame[name][::-1]})


SPANS = [dt.timedelta(hours=36), None, dt.timedelta(days=40_000, hours=6)]
DURATIONS = {
    "list": SPANS,
    "pd": pd.Series(SPANS),
    "pd-items": list(pd.Series(SPANS)),
    "pd-category": pd.Series(SPANS).astype("category"),
    "pd-arrow": pd.Series(SPANS, dtype="duration[s][pyarrow]"),
    "pl": pl.Series(SPANS),
    "pa": pa.array(SPANS),
    "swapped": np.array(SPANS, "m8[s]").astype(">m8[s]"),
    "np-items": [np.timedelta64(36, "h"), np.timedelta64("NaT", "s"), np.timedelta64(SPANS[2])],
    "np-items-nan": [np.timedelta64(36, "h"), np.nan, np.timedelta64(SPANS[2])],
    **{unit: np.array(SPANS, f"m8[{unit}]") for unit in ("ns", "us", "ms", "s", "15m", "h")},
}


@pytest.mark.parametrize("kind", DURATIONS)
def test_durations(fit, kind):
    spans = DURATIONS[kind]
    assert fit(spans, nan_policy="omit").time.tolist() == [1.5, 40_000.25]
    assert fit(spans, nan_policy="omit", time_unit="hours").time.tolist() == [36, 960_006]
    with pytest.raises(ValueError, match="time is missing in 1 row, first at position 1"):
        fit(spans)


@pytest.mark.parametrize("span", [dt.timedelta(1), np.timedelta64(24, "h"), pd.Timedelta("1D")])
@pytest.mark.parametrize("unit", [None, "years", dt.timedelta(minutes=7)])
def test_evaluation_times_may_be_durations(span, unit):
    km = fs.kaplan_meier(DAYS, time_unit=unit)
    assert km.survival_at(span).value == 0.5
    assert km.survival_at([span * 2, span // 2]).value.tolist() == [0, 1]
    assert km.restricted_mean(span).value == km.time[0]
    assert fs.nelson_aalen(DAYS, time_unit=unit).cumulative_hazard_at(span).value == 0.5
    assert len(fs.kaplan_meier(DAYS, time_unit=unit, start_time=span).time) == 1
    with pytest.raises(TypeError, match="time_unit"):
        fs.kaplan_meier([1, 2]).survival_at(span)


@pytest.mark.parametrize(
    ("ask", "match"),
    [
        (lambda km: km.median(confidence_level=95), "between 0 and 1, such as 0.95"),
        (lambda km: km.survival_at(1, method="loglog"), "'log-log', 'log'"),
        (lambda km: km.quantile(50), "between 0 and 1"),
        (lambda km: km.survival_at([1, None]), "times is missing"),
        (lambda km: fs.bootstrap(km, fs.Median(), n_resamples=0), "n_resamples.*1 or more"),
        (lambda km: fs.bootstrap(km, fs.Median(), n_resamples=10**12), "GB.*MAX_RESULT_GB"),
    ],
)
def test_bad_options(ask, match):
    with pytest.raises(ValueError, match=match):
        ask(fs.kaplan_meier(TIME, EVENT))


def test_the_size_limit_can_be_moved(monkeypatch):
    km = fs.kaplan_meier(TIME, EVENT)
    monkeypatch.setenv("FASTSURV_MAX_RESULT_GB", "1e-5")
    with pytest.raises(ValueError, match=r"3\.2e-05 GB"):
        km.survival_at(np.ones(1000))
    monkeypatch.setenv("FASTSURV_MAX_RESULT_GB", "1e-4")
    assert km.survival_at(np.ones(1000)).value.shape == (1000,)


@pytest.mark.parametrize("name", list(COLUMNS)[1:])
def test_a_table_takes_no_more_columns(name):
    with pytest.raises(TypeError, match=f"{name} cannot apply"):
        fs.kaplan_meier(fs.risk_table(TIME), **{name: COLUMNS[name]})
