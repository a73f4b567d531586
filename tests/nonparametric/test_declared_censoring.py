"""Declared levels where no record is censored, or every record is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests.nonparametric.test_declared_causes import (
    ARM,
    NONE_ALIVE,
    TIME,
    categorical,
    every_holder,
    short_and_long,
)


@every_holder
@short_and_long
def test_no_record_is_censored(holder, copies):
    time, arm, codes = (np.tile(x, copies) for x in (TIME, ARM, NONE_ALIVE))
    cause = holder(codes)
    fit = fs.aalen_johansen(time, cause, censored="alive")
    assert fit.causes.tolist() == ["death", "relapse"]
    assert_allclose(fit.incidence_at(3).value, [2 / 6, 1 / 6])
    values = fs.pseudo_values(fs.IncidenceAt(3, cause="death"), time, cause, censored="alive")
    assert_allclose(values, (codes == 2) & (time <= 3), atol=1e-9)
    test = fs.gray_test(time, cause, censored="alive", by=arm)
    assert_array_equal(test.statistic, fs.gray_test(time, 3 - codes, by=arm).statistic)
    with pytest.raises(ValueError, match="matches no row"):
        fs.aalen_johansen(time, cause, censored="censored")


@short_and_long
def test_every_record_is_censored(copies):
    time, arm, codes = (np.tile(x, copies) for x in (TIME, ARM, 0 * ARM))
    fit = fs.aalen_johansen(time, categorical(codes), censored="alive")
    assert fit.causes.tolist() == ["death", "relapse"]
    assert_array_equal(fit.incidence_at(3).value, [0, 0])
    with pytest.warns(fs.FastsurvWarning, match="is NaN"):
        test = fs.gray_test(time, categorical(codes), censored="alive", by=arm)
    assert_array_equal(test.statistic, [np.nan] * 2)


def test_dask():
    dd = pytest.importorskip("dask.dataframe")
    frame = dd.from_pandas(pd.DataFrame({"time": TIME, "cause": categorical([1] * 6)}), 2)
    fit = fs.aalen_johansen(frame["time"], frame["cause"], censored="alive")
    assert_allclose([fit.incidence_at(3, cause=x).value for x in ("relapse", "death")], [0.5, 0])
