"""Poisson confidence intervals, census exposure and the mean of a complete sample."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

AGES = [2, 4, 6, 8, 9, 11, 12, 13, 14, 14, 15, 15, 16, 17, 17, 18, 19, 19, 20, 21, 23, 28]
DEATHS, YEARS = [2, 3, 5, 8, 3, 1], [106, 93, 74, 36, 9, 3]
COUNTS = [[100, 80, 50], [110, 90, 70], [130, 96, 60]]


def test_albertosaurus_mean():
    mean, curtate = fs.mean_lifetime(AGES), fs.mean_lifetime(AGES, curtate=True)
    assert (round(mean.value, 4), round(mean.low, 3), round(mean.high, 3)) == (
        14.5909,
        11.808,
        17.374,
    )
    assert (round(curtate.value, 2), round(curtate.low, 1), round(curtate.high, 1)) == (
        15.09,
        12.3,
        17.9,
    )
    assert_allclose(22 * (curtate.std_error**2 - mean.std_error**2), 1 / 12)


def test_means_by_row_with_missing_values():
    rows = [[1, 2, 6, None], [4, None, None, None]]
    with pytest.warns(fs.FastsurvWarning, match="sample 1"):
        means = fs.mean_lifetime(rows, nan_policy="omit", confidence_level=0.9)
    assert_array_equal(means.value, [3, 4])
    limits = stats.ttest_1samp([1, 2, 6], 0).confidence_interval(0.9)
    assert_allclose([means.low[0], means.high[0]], [max(limits.low, 0), limits.high])
    assert np.isnan(means.low[1])


def test_durations():
    days = np.array([1461, 2922], "m8[D]")
    assert fs.mean_lifetime(days).value == 2191.5
    assert fs.mean_lifetime(days, time_unit="years").value == 6
    assert_array_equal(fs.mortality_rate([1, 1], days).value, [1 / 4, 1 / 8])
    assert fs.census_exposure([10, 20], days) == 60


def test_exact_poisson_confidence_limits():
    rate = fs.mortality_rate([0, 1, 2, 8], 1)
    assert_array_equal(rate.low.round(3), [0, 0.025, 0.242, 3.454])
    assert_array_equal(rate.high.round(3), [3.689, 5.572, 7.225, 15.763])
    upper = fs.mortality_rate(0, 1, alternative="less")
    assert (upper.low, round(upper.high, 3)) == (0, 2.996)
    lower = fs.mortality_rate(8, 1, alternative="greater")
    assert_allclose([stats.poisson.sf(7, lower.low), lower.high], [0.05, np.inf])


def test_table_b2():
    rate = fs.mortality_rate(DEATHS, 5 * np.array([22, 20, 17, 12, 4, 1]))
    assert [float(f"{x:.2g}") for x in rate.low] == [0.0022, 0.0062, 0.019, 0.058, 0.031, 0.0051]
    high = list(map(round, rate.high.tolist(), [3, 3, 3, 3, 3, 2]))
    assert high == [0.066, 0.088, 0.137, 0.263, 0.438, 1.11]


def test_table_b3_with_its_errors_corrected():
    rate = fs.mortality_rate(DEATHS, YEARS, method="normal")
    assert_array_equal(rate.std_error.round(4), [0.0133, 0.0186, 0.0302, 0.0786, 0.1925, 0.3333])
    low, high = stats.norm.interval(0.95, rate.value, rate.std_error)
    assert_allclose([rate.low, rate.high], [np.maximum(low, 0), high])


def test_no_exposure_and_no_deaths_proportion_one_warning():
    with pytest.warns(fs.FastsurvWarning, match="2 rows with no exposure.*no width") as caught:
        rate = fs.mortality_rate([0, 1, 0], [0, 0, 5], method="normal")
    assert len(caught) == 1
    assert_array_equal(rate.value, [np.nan, np.nan, 0])


@pytest.mark.parametrize(
    "hold", [pd.Series, pl.Series, pa.array, np.vstack, lambda x: list(map(str, x))]
)
def test_columns_as_people_hold_them(hold):
    rate = fs.mortality_rate(hold(DEATHS), hold(YEARS))
    assert_array_equal(rate.high, fs.mortality_rate(DEATHS, YEARS).high)
    assert fs.mean_lifetime(hold(AGES)).low == fs.mean_lifetime(AGES).low
    assert fs.census_exposure(hold([10, 20, 40]), hold([0, 1, 3])) == 75


def test_census_by_hand():
    assert_array_equal(fs.census_exposure(COUNTS, [2000, 2001, 2002]), [225, 178, 125])
    uneven = [105 / 2 + 120 * 3, 85 / 2 + 93 * 3, 60 / 2 + 65 * 3]
    assert_array_equal(fs.census_exposure(pd.DataFrame(COUNTS), [0, 0.5, 3.5]), uneven)
    assert_array_equal(fs.census_exposure([COUNTS[::-1]] * 2, [3.5, 0.5, 0]), [uneven] * 2)
    cohorts = fs.census_exposure(COUNTS, [0, 5, 10], along_cohort=True)
    assert_array_equal(cohorts, [5 * (95 + 103), 5 * (75 + 75)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.mortality_rate([1, -1], 2), "deaths is negative in 1 row, first at position 1"),
        (lambda: fs.mortality_rate(1, pl.Series([1, None])), "exposure is missing"),
        (lambda: fs.mortality_rate([1, 2], [3]), "unequal lengths"),
        (lambda: fs.mortality_rate([], []), "deaths is empty"),
        (lambda: fs.mortality_rate(["1,5"], [1]), "'1,5'"),
        (lambda: fs.mortality_rate(pd.Series([1], [7]), pd.Series([1])), "pandas indexes"),
        (lambda: fs.mortality_rate(pd.DataFrame(COUNTS), pd.Series(1, [2, 1, 0])), "another order"),
        (lambda: fs.mortality_rate(1, 1, method="exakt"), "'exact', 'normal'"),
        (lambda: fs.mortality_rate(1, 1, confidence_level=95), "confidence_level"),
        (lambda: fs.census_exposure([1], [0]), "at least 2 censuses"),
        (lambda: fs.census_exposure(COUNTS, [0, 1]), "a row for each census"),
        (lambda: fs.census_exposure(COUNTS, [0, 1, 1]), "is repeated"),
        (lambda: fs.census_exposure(COUNTS, [0, 1, None]), "is missing"),
        (lambda: fs.census_exposure(COUNTS, [0, 1, 3], along_cohort=True), "evenly spaced"),
        (lambda: fs.census_exposure([1, 2], [0, 1], along_cohort=True), "2 age groups"),
        (lambda: fs.mean_lifetime([1, None]), "nan_policy"),
        (lambda: fs.mean_lifetime([1, np.inf]), "ages is infinite"),
        (lambda: fs.mean_lifetime([]), "no records"),
        (lambda: fs.mean_lifetime([1, 2.5], curtate=True), "not a whole number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("scale", [1e-170, 1.0, 1e170])
def test_the_standard_error_of_a_mean_at_any_scale(scale):
    mean = fs.mean_lifetime(np.array([2, 4, 7, 11]) * scale)
    assert mean.std_error / scale == pytest.approx((46 / 3 / 4) ** 0.5, rel=1e-14)
