"""A level that the column of causes declares is no typo, even where no row has it."""

import enum
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

LEVELS = ["alive", "relapse", "death"]
TIME, ARM = np.arange(1.0, 7.0), np.arange(6) % 2
NO_DEATH, NONE_ALIVE = [1, 0, 1, 1, 0, 1], [1, 2, 2, 1, 2, 1]


def categorical(codes):
    return pd.Categorical.from_codes(codes, LEVELS)


def dictionary(codes):
    return pa.DictionaryArray.from_arrays(pa.array(codes), LEVELS)


def polars_enum(codes):
    return pl.Series(np.array(LEVELS)[codes]).cast(pl.Enum(LEVELS))


HOLDERS = [
    categorical,
    dictionary,
    polars_enum,
    lambda codes: pd.Series(categorical(codes)),
    lambda codes: pd.DataFrame({"status": categorical(codes)}),
    lambda codes: polars_enum(codes).to_frame(),
    lambda codes: pa.chunked_array([dictionary(codes)]),
    lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(codes))),
]
every_holder = pytest.mark.parametrize("holder", HOLDERS)
short_and_long = pytest.mark.parametrize("copies", [1, 4000])


@every_holder
@short_and_long
def test_a_declared_cause_without_rows_has_no_incidence(holder, copies):
    time, cause = np.tile(TIME, copies), holder(np.tile(NO_DEATH, copies))
    fit = fs.aalen_johansen(time, cause, censored="alive")
    assert fit.causes.tolist() == ["relapse"]
    assert_allclose(fit.incidence_at(3).value, [1 - 5 / 6 * 3 / 4])
    for found in (fit.incidence_at([3, 9], cause="death"), fit.time_lost([3, 9], cause="death")):
        assert_array_equal([found.value, found.std_error, found.low, found.high], np.zeros((4, 2)))
        assert found.to_dict()["cause"].tolist() == ["death"] * 2
    values = fs.pseudo_values(fs.IncidenceAt(3, cause="death"), time, cause, censored="alive")
    assert_array_equal(values, 0 * time)
    for typo in ("daeth", "alive"):
        with pytest.raises(ValueError, match="cause must be one of 'death', 'relapse'"):
            fit.incidence_at(3, cause=typo)


def test_groups_copies_and_resamples_keep_the_levels():
    batch = fs.aalen_johansen(TIME, categorical(NO_DEATH), censored="alive", by=ARM)
    fit = pickle.loads(pickle.dumps(batch))[1]
    statistics = {"a": fs.TimeLost(5, cause="death"), "b": lambda x: x.time_lost(5, cause="death")}
    for result in fs.bootstrap(fit, statistics, n_resamples=40, method="bca", rng=1).values():
        assert_array_equal(result.replicates, np.zeros(40))


def test_numbers_and_python_enums():
    fit = fs.aalen_johansen(TIME, pd.Categorical(NO_DEATH, [0, 1, 2]))
    assert (fit.causes.tolist(), fit.incidence_at(3, cause=2).value) == ([1], 0.0)
    status = list(enum.Enum("Status", LEVELS))
    fit = fs.aalen_johansen(TIME, [status[x] for x in NO_DEATH], censored=status[0])
    assert fit.incidence_at(3, cause=status[2]).value == 0.0
