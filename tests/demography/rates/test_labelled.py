"""Labelled counts are paired by their labels."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE = ["0-4", "5-9", "10-14"]
DEATHS, YEARS = pd.Series([20, 2, 6], AGE), pd.Series([100, 200, 300], AGE)
COUNTS = pd.DataFrame([[100, 80, 50], [110, 90, 70], [130, 96, 60]], [0, 5, 10], AGE)


def test_rates_come_in_the_order_of_deaths():
    assert_allclose(fs.mortality_rate(DEATHS, YEARS.sort_index()).value, [0.2, 0.01, 0.02])
    deaths = pd.DataFrame({"N": DEATHS, "S": 2 * DEATHS}).T
    years = pd.DataFrame({"S": 4 * YEARS, "N": YEARS}).sort_index().T
    assert_allclose(fs.mortality_rate(deaths, years).value, [[0.2, 0.01, 0.02], [0.1, 0.005, 0.01]])
    polars = pl.DataFrame(deaths.to_dict("list"))
    assert_allclose(fs.mortality_rate(polars, YEARS.sort_index()).value[1], [0.4, 0.02, 0.04])


def test_a_standard_with_its_own_labels():
    mx = pd.Series([0.03, 0.1, 0.02], pd.Index([10, 0, 5], name="age"))
    assert_allclose(fs.standard_table_tests(DEATHS, exposure=YEARS, mx=mx).expected, [10, 4, 9])
    with pytest.warns(fs.FastsurvWarning, match="mx has no labels"):
        fs.standard_table_tests(
            DEATHS.sort_index(), exposure=YEARS.sort_index(), mx=[0.1, 0.2, 0.3]
        )
    with pytest.warns(fs.FastsurvWarning, match="labels of exposure"):
        fs.mortality_rate(COUNTS, YEARS.set_axis(["0-9", "10-19", "20+"]))


def test_cohorts_run_in_the_order_of_age():
    by_hand, counts = [5 * (95 + 103), 5 * (75 + 75)], COUNTS.sort_index(axis=1)
    for held in (counts, counts.T, pl.DataFrame(counts.to_dict("list"))):
        assert_array_equal(fs.census_exposure(held, [0, 5, 10], along_cohort=True), by_hand)
    with pytest.warns(fs.FastsurvWarning, match="ages of counts.*out of order"):
        assert_array_equal(fs.census_exposure(counts, [0, 5, 10]), np.multiply(5, [225, 125, 178]))
    with pytest.warns(fs.FastsurvWarning, match="age groups as wide as the gap"):
        fs.census_exposure(counts, [0, 1, 2], along_cohort=True)


def test_censuses_follow_their_years():
    counts = pd.Series([40, 10, 20], pd.Index([2003, 2000, 2001], name="year"))
    assert fs.census_exposure(counts, [2000, 2001, 2003]) == 75
    with pytest.warns(fs.FastsurvWarning, match="census_times in another order"):
        fs.census_exposure(counts.rename_axis(None), [2000, 2001, 2003])
    counts.index = pd.to_timedelta((counts.index - 2000) * 365.25, "D")
    assert fs.census_exposure(counts, counts.index.sort_values()) == 75


def test_lists_of_series():
    assert_array_equal(fs.census_exposure([YEARS, YEARS.sort_index()], [0, 1]), YEARS)
    rates = fs.mortality_rate([DEATHS, DEATHS[::-1]], [YEARS.sort_index(), YEARS])
    assert_allclose(rates.value, [[0.2, 0.01, 0.02]] * 2)


def test_the_table_of_rates_shows_the_labels():
    table = fs.mortality_rate(DEATHS.sort_index(), YEARS).to_polars()
    assert table["band", "age", "value"].row(1) == (1, "10-14", 0.02)
    plain = fs.mortality_rate(DEATHS.to_numpy(), YEARS.to_numpy())
    assert_allclose(fs.ratio(fs.mortality_rate(DEATHS, YEARS), plain).value, 1)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["area", "age"], ["band", "area", "age"]),
        (["area", "age_group"], ["band", "age", "area", "age_group"]),
        (["area", "year"], ["band", "label", "area", "year"]),
        (["value", "band"], ["band", "label", "value_"]),
        ([None, "age"], ["band", "level_0", "age"]),
    ],
)
def test_each_level_of_an_index_has_its_column(names, columns):
    index = pd.MultiIndex.from_product([["S", "N"], [0, 5]], names=names)
    deaths, years = pd.Series([1, 2, 3, 4], index), pd.Series([10, 10, 20, 20], index)
    table = fs.mortality_rate(deaths, years.sort_index()).to_polars()
    assert table.columns == [*columns, "value", "std_error", "low", "high"]
    area = {"value": "value_", None: "level_0"}.get(names[0], names[0])
    expected = [("S", 0, 0.1), ("S", 5, 0.2), ("N", 0, 0.15), ("N", 5, 0.2)]
    assert table[area, names[1], "value"].rows() == expected


def test_levels_of_intervals_dates_and_missing_labels():
    levels = {
        "area": ["N", None],
        "day": pd.to_datetime(["2024-01-01", "2024-01-02"]),
        "age": pd.cut([1, 7], [0, 5, 10], right=False),
    }
    deaths = pd.Series([1, 2], pd.MultiIndex.from_frame(pd.DataFrame(levels)))
    table = fs.mortality_rate(deaths, 10).to_polars()
    assert table["area", "day", "age"].row(1) == (None, levels["day"][1], "[5, 10)")


def test_comparisons_of_rates_follow_their_labels():
    a, b = fs.mortality_rate(DEATHS, YEARS), fs.mortality_rate(2 * DEATHS.sort_index(), YEARS)
    assert_allclose(fs.ratio(a, b).value, 0.5)
    assert_allclose(fs.difference(a, b).std_error, np.sqrt(3 * DEATHS) / YEARS)
    areas = pd.DataFrame([[1, 2], [3, 4]], ["N", "S"])
    rates = (fs.mortality_rate(x, 10) for x in (areas, areas[::-1]))
    assert_allclose(fs.ratio(*rates).value, 1)
    with pytest.warns(fs.FastsurvWarning, match="labels of b.*paired by position"):
        fs.ratio(a, fs.mortality_rate(DEATHS.set_axis(["0-9", "10-19", "20+"]), 100))


@pytest.mark.parametrize("count", ["<5", None])
def test_a_suppressed_count_needs_its_true_value(count):
    with pytest.raises(ValueError, match=r"deaths is.*true value") as raised:
        fs.mortality_rate([7, count], [100, 100])
    assert "nan_policy" not in str(raised.value)
    assert "as missing" not in str(raised.value)


def test_a_square_frame_of_censuses_is_not_turned_in_silence():
    counts = pd.DataFrame(COUNTS.to_numpy(), ["year 1", "year 2", "year 3"])
    with pytest.warns(fs.FastsurvWarning, match="rows of counts.*taken for ages"):
        fs.census_exposure(counts, [1, 2, 3])


@pytest.mark.parametrize("compare", [fs.ratio, fs.difference])
def test_tables_and_comparisons_keep_areas_and_ages(compare):
    index = pd.MultiIndex.from_product([["N", "S"], [0, 5]], names=["area", "age"])
    deaths, rows = pd.Series([1, 2, 3, 4], index), index.tolist()
    for held in (deaths, deaths.unstack()):
        a, b, plain = (fs.mortality_rate(x, 100) for x in (held, held[::-1], held.to_numpy()))
        same = compare(a, b), compare(plain, a), compare(a, plain)
        assert_allclose([x.value for x in same], compare is fs.ratio)
        for result in (a, *same, compare(fs.mortality_rate(1, 100), a)):
            assert result.to_polars()["area", "age"].rows() == rows
    assert list(a.to_dict())[:5] == ["table", "area", "band", "age", "value"]
    cube = fs.mortality_rate([deaths.unstack()] * 2, 100)
    assert cube.to_polars()["area", "age"].rows() == rows * 2
