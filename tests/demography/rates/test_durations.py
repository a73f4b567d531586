"""An exposure that is a sum of durations may have overflowed."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsurv as fs

HOLDERS = {
    "numpy": lambda total: total,
    "array": np.atleast_1d,
    "python": lambda total: total.astype("m8[us]").item(),
    "pandas": pd.Timedelta,
    "series": lambda total: pd.Series(np.atleast_1d(total)),
    "polars": lambda total: pl.Series(np.atleast_1d(total)),
    "arrow": lambda total: pa.array(np.atleast_1d(total)),
}
each_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)


def ten_years_each(size, **options):
    died = np.full(size, np.datetime64("2010-01-01"))
    return fs.follow_up("2000-01-01", died, until="2020-01-01", **options)[0]


@each_holder
def test_a_sum_that_wrapped_round(hold):
    with pytest.warns(fs.FastsurvWarning, match="overflowed.*follow_up.*time_unit"):
        fs.mortality_rate(60_000, hold(ten_years_each(60_000).sum()))
    with pytest.raises(ValueError, match=r"exposure is negative.*overflows.*time_unit"):
        fs.mortality_rate(40_000, hold(ten_years_each(40_000).sum()))
    assert fs.mortality_rate(90, hold(ten_years_each(90).sum())).value == pytest.approx(
        365.25 / 3653
    )


def test_the_advice_gives_the_right_rate():
    years = ten_years_each(60_000, time_unit="years").sum()
    assert fs.mortality_rate(60_000, years).value == pytest.approx(365.25 / 3653)


@pytest.mark.parametrize("name", ["numpy", "pandas", "polars"])
def test_nanoseconds_wrap_sooner(name):
    total = HOLDERS[name](ten_years_each(60).astype("m8[ns]").sum())
    with pytest.warns(fs.FastsurvWarning, match="overflowed"):
        fs.standard_table_tests([60], exposure=total, mx=[0.1])


def test_a_coarse_unit_has_room():
    for total in (np.timedelta64(36_525_000, "D"), pd.Timedelta(np.timedelta64(36_525_000, "D"))):
        assert fs.mortality_rate(100, total).value == pytest.approx(0.001)
