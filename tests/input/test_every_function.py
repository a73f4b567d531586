"""Every public function that takes columns reads them the same way."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsurv as fs
from fastsurv._input.columns import read_array
from fastsurv._input.numbers import to_numbers
from fastsurv._input.records import RawRecords, read_records
from tests.public_names import RECORDS, Columns, entries, public, result_of

COLUMN_CALLS = entries(Columns)
LABELS = {"by", "strata", "cause"}


def read_only(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


FORMS = {
    "list": list,
    "tuple": tuple,
    "pandas": pd.Series,
    "nullable": lambda v: pd.Series(v).convert_dtypes(),
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "arrow-backed": lambda v: pd.Series(v).convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.Series,
    "arrow": pa.array,
    "chunked": lambda v: pa.chunked_array([v[:2], v[2:]]),
    "float16": lambda v: np.array(v, np.float16),
    "float32": lambda v: np.array(v, np.float32),
    "uint8": lambda v: np.array(v, np.uint8 if isinstance(v[0], int) else float),
    "object": lambda v: np.array(v, object),
    "strided": lambda v: np.repeat(np.array(v, float), 2)[::2],
    "read-only": read_only,
    "byte-swapped": lambda v: np.array(v, np.dtype(float).newbyteorder()),
    "one-column": lambda v: np.array(v, float)[:, None],
    "text": lambda v: [str(x) for x in v],
}
GAPS = {
    "None": lambda v: [v[0], None, *v[2:]],
    "NaN": lambda v: np.array([v[0], np.nan, *v[2:]]),
    "NA": lambda v: pd.Series([v[0], None, *v[2:]], dtype="Float64"),
    "polars": lambda v: pl.Series([v[0], None, *v[2:]]),
    "arrow": lambda v: pa.array([v[0], None, *v[2:]]),
    "masked": lambda v: np.ma.array(v, mask=np.arange(len(v)) == 1),
}

every_function = pytest.mark.parametrize("name", COLUMN_CALLS)


def numbers_from(name, columns):
    side = {"reference": np.asarray(columns["by"]).flat[0]} if name == "hazard_ratio" else {}
    result = public(name)(**columns, **COLUMN_CALLS[name].options, **side)
    if isinstance(result, fs.Rows):
        result = fs.bootstrap(result, np.square, n_resamples=50, rng=1)
    table = result.to_dict() if hasattr(result, "to_dict") else {"value": np.asarray(result)}
    return {
        key: values
        for key, values in table.items()
        if key not in {*LABELS, "group", "by_1", "by_2"}
    }


@every_function
@pytest.mark.exhaustive
def test_every_form_gives_the_same_result(name):
    columns = COLUMN_CALLS[name].columns
    expected = numbers_from(name, {key: np.array(v, float) for key, v in columns.items()})
    for form, convert in FORMS.items():
        found = numbers_from(name, {key: convert(v) for key, v in columns.items()})
        np.testing.assert_equal(found, expected, err_msg=form)


@every_function
def test_missing_values_are_errors(name):
    columns = COLUMN_CALLS[name].columns
    for key, values in columns.items():
        for spoil in GAPS.values():
            with pytest.raises(ValueError, match=r"missing (or infinite )?in 1 row"):
                numbers_from(name, columns | {key: spoil(values)})


@every_function
@pytest.mark.parametrize("bad", [-1, -np.inf])
def test_negative_values_are_errors(name, bad):
    columns = COLUMN_CALLS[name].columns
    signed = {"census_times"} if bad == -1 else set()  # dates, on an axis with any origin
    for key in sorted(columns.keys() - LABELS - signed):
        with pytest.raises(ValueError, match=key):
            numbers_from(name, columns | {key: [columns[key][0], bad, *columns[key][2:]]})


@pytest.mark.parametrize(
    "name", [name for name in COLUMN_CALLS if len(COLUMN_CALLS[name].columns) > 1]
)
def test_columns_that_do_not_pair_are_errors(name):
    columns = COLUMN_CALLS[name].columns
    series = {key: pd.Series(values) for key, values in columns.items()}
    for key, values in columns.items():
        with pytest.raises(ValueError, match=r"length|shape|values|each"):
            numbers_from(name, columns | {key: values[:-1]})
        with pytest.raises(ValueError, match="index"):
            numbers_from(name, series | {key: pd.Series(values, index=range(len(values), 0, -1))})


@pytest.mark.parametrize("hold", [np.array, pd.Series, pl.Series, pa.array])
def test_clean_columns_are_not_copied(hold):
    held = {key: hold(np.array(values, float)) for key, values in RECORDS.items()}
    records = read_records(RawRecords(**held))
    for key in held.keys() - {"event"}:
        assert np.shares_memory(getattr(records, key), np.asarray(held[key]))
        assert np.shares_memory(to_numbers(read_array(held[key], key), key), np.asarray(held[key]))


LAW = fs.Exponential(1.0)
MANY = np.linspace(0.0, 10.0, 200_000)
OVERSIZED = {
    "sample": lambda: LAW.sample(10**12),
    "simulate": lambda: fs.simulate(LAW, (10**6, 10**6)),
    "replacement": lambda: fs.simulate_replacement(LAW, positions=10, duration=1e12),
    "cohorts": lambda: result_of("CohortDistribution").sample(10**12),
    "bootstrap": lambda: fs.bootstrap(result_of("kaplan_meier"), fs.Median(), n_resamples=10**12),
    "covariance": lambda: result_of("kaplan_meier").covariance(MANY),
    "batch-covariance": lambda: result_of("kaplan_meier_batch").covariance(MANY),
    "reduced-covariance": lambda: result_of("reduced_sample").covariance(MANY),
    "batch-question": lambda: fs.kaplan_meier_batch(np.ones((20_000, 2))).survival_at(MANY),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_oversized_requests_are_refused(name):
    with pytest.raises(ValueError, match=r"GB, above the limit.*FASTSURV_MAX_RESULT_GB"):
        OVERSIZED[name]()
