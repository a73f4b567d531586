"""Age labels are parsed, and labelled inputs are aligned by their labels."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE, START, AREAS = ["0-4", "5-9", "10-14", "15+"], [0, 5, 10, 15], ["E", "N", "S"]
DEATHS = np.array([[20, 2, 3, 400], [9, 4, 7, 300], [30, 1, 5, 500]])
YEARS = np.array([[5000, 5000, 5000, 26000], [4000, 4100, 4200, 9000], [900, 800, 700, 20000]])
FRACTION = np.array([[0.2, 0.4, 0.6, 0.5], [0.3, 0.5, 0.7, 0.5], [0.1, 0.45, 0.55, 0.5]])
PLAIN = fs.period_life_table(START, DEATHS, YEARS, fraction=FRACTION).ex
AS_TEXT, OTHER = [0, 2, 3, 1], [3, 1, 0, 2]
INDEXES = {
    "text": pd.Index(AGE),
    "respelt": pd.Index(["Under 5", "5 to 9", "10 to 14", "15 and over"]),
    "prefixed": pd.Index(["d_0", "d_5", "d_10", "d_15"]),
    "categories": pd.CategoricalIndex(AGE),
    "intervals": pd.IntervalIndex.from_breaks([*START, np.inf], closed="left"),
    "right-closed": pd.IntervalIndex.from_breaks([-1, 4, 9, 14, 120]).astype(str),
    "named-integers": pd.Index(START, name="age"),
    "levels": pd.MultiIndex.from_product([["UK"], AGE]),
}


class Cube:
    """A mock of the parts of xarray's DataArray that fastsurv reads."""

    def __init__(self, values, **coords):
        self.values, self.dims, self.coords = values, tuple(coords), coords

    def __array__(self, dtype=None, copy=None):
        return self.values


def wide(values, rows=(0, 1, 2), columns=AS_TEXT):
    return pd.DataFrame(values, AREAS, AGE).iloc[list(rows), columns]


def long(values, seed):
    return wide(values).rename_axis("area").stack().sample(frac=1, random_state=seed)


@pytest.mark.parametrize("age", [AGE, START, pd.Series(AGE), pd.Index(AGE), pl.Series(AGE)])
@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_series_follow_their_ages(age, index):
    deaths, years = pd.Series(DEATHS[0], index).iloc[AS_TEXT], pd.Series(YEARS[0], index)
    assert round(fs.period_life_table(age, deaths, years.iloc[OTHER]).ex[0], 4) == 78.1256
    fraction = pd.Series(FRACTION[0], index).iloc[OTHER]
    assert_array_equal(fs.period_life_table(age, deaths, years, fraction=fraction).ex, PLAIN[0])


@pytest.mark.parametrize("hold", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_follow_their_columns(hold):
    deaths, years, fraction = (
        hold(wide(values, columns=order).to_dict("list"))
        for values, order in [(DEATHS, AS_TEXT), (YEARS, OTHER), (FRACTION, AS_TEXT)]
    )
    assert_array_equal(fs.period_life_table(AGE, deaths, years, fraction=fraction).ex, PLAIN)
    tables = fs.period_life_table(AGE, deaths, years, fraction=fraction, by=pl.Series([*"cab"]))
    assert_array_equal([tables[label].ex for label in "cab"], PLAIN)


def test_age_need_not_be_the_last_axis():
    deaths = Cube(DEATHS.T[AS_TEXT], age=np.array(AGE)[AS_TEXT], area=AREAS)
    years = Cube(YEARS[::-1, ::-1], area=AREAS[::-1], age=START[::-1])
    assert_array_equal(fs.period_life_table(AGE, deaths, years, fraction=FRACTION).ex, PLAIN)
    tables = fs.period_life_table(AGE, wide(DEATHS).T, wide(YEARS).T, fraction=FRACTION)
    assert_array_equal(tables.ex, PLAIN)


def test_row_numbers_are_not_ages():
    rows = pd.Series([0.1, 0.2, 0.5], [2, 0, 1])
    assert_allclose(fs.model_life_table([0, 1, 2], mx=rows).mx, [0.1, 0.2, 0.5])
    assert_allclose(fs.model_life_table([0, 1, 2], mx=rows.rename_axis("age")).mx, [0.2, 0.5, 0.1])
    made_up = pl.DataFrame(np.array([[0.1, 0.2, 0.5]]))
    assert_allclose(fs.model_life_table([2, 1, 0], mx=made_up).mx, [[0.5, 0.2, 0.1]])


@pytest.mark.parametrize("labels", [["0-9", "10-19", "20-29", "30+"], [*AGE[:3], "Total"]])
def test_labels_of_other_age_groups(labels):
    with pytest.warns(fs.FastsurvWarning, match="labels of deaths.*do not match the age groups"):
        fs.period_life_table(AGE, pd.Series(DEATHS[0], labels), YEARS[0])


@pytest.mark.parametrize("by", [None, "index", "sorted", "levels"])
def test_rows_follow_their_tables(by):
    deaths, years = wide(DEATHS, (2, 0, 1)), wide(YEARS, (1, 2, 0), OTHER)
    fraction, order = wide(FRACTION), [2, 0, 1] if by is None else [0, 1, 2]
    if by == "levels":
        deaths, years, fraction = (pd.concat({2020: x}) for x in (deaths, years, fraction))
    labels = {None: None, "sorted": AREAS}.get(by, deaths.index)
    tables = fs.period_life_table(AGE, deaths, years, fraction=fraction, by=labels)
    assert_array_equal(tables.ex, PLAIN[order])
    last = pd.Series([1.0, 2.0, 3.0], fraction.index).iloc[::-1]
    tables = fs.model_life_table(AGE, mx=deaths / 1000, by=labels, last_expectancy=last)
    assert_allclose(tables.ex[:, -1], np.add(order, 1))


def test_plain_options_go_with_the_rows_of_a_wide_frame():
    mx = wide(DEATHS, (2, 0, 1)) / 1000
    tables = fs.model_life_table(AGE, mx=mx, by=mx.index, last_expectancy=[3, 1, 2])
    assert_allclose(tables.ex[:, -1], [1, 2, 3])
    with pytest.raises(ValueError, match="by is repeated for table 'N'"):
        fs.model_life_table(AGE, mx=mx, by=["N", "S", "N"])
    with pytest.warns(fs.FastsurvWarning, match="labels of last_expectancy"):
        fs.model_life_table(AGE, mx=mx, last_expectancy=pd.Series([1, 2, 3], ["S", "W", "E"]))


def test_an_index_of_years_as_by():
    deaths, years = (wide(x).set_axis([2021, 1999, 2010]) for x in (DEATHS, YEARS))
    tables = fs.period_life_table(AGE, deaths, years[::-1], fraction=FRACTION, by=deaths.index)
    assert_array_equal(tables.ex, PLAIN[[1, 2, 0]])


def test_long_series_follow_both_levels():
    deaths, years, fraction = long(DEATHS, 1), long(YEARS, 2).swaplevel(), long(FRACTION, 3)
    tables = fs.period_life_table(AGE * 3, deaths, years, fraction=fraction, by=np.repeat(AREAS, 4))
    assert_array_equal(tables.ex, PLAIN)
    by_age_group = pd.Series(FRACTION[0], AGE).iloc[[2, 0, 1]]
    by, age = (years.index.get_level_values(level) for level in (1, 0))
    assert_array_equal(
        fs.period_life_table(age, deaths, years, fraction=by_age_group, by=by).ex[0], PLAIN[0]
    )


def test_long_columns_indexed_by_age():
    rows = pd.DataFrame({"d": long(DEATHS, 1), "y": long(YEARS, 1), "f": long(FRACTION, 1)})
    rows = rows.reset_index().set_index("level_1", drop=False)
    for age, by in [(rows.level_1, rows.area), (rows.index, rows.area), (rows.index, [*rows.area])]:
        assert_array_equal(
            fs.period_life_table(age, rows.d, rows.y, fraction=rows.f, by=by).ex, PLAIN
        )


def test_unknown_labels_in_two_orders_are_refused():
    deaths = pd.Series(DEATHS[0], [*"abcd"])
    with pytest.raises(ValueError, match="different pandas indexes"):
        fs.period_life_table(AGE, deaths, deaths.iloc[::-1])


@pytest.mark.parametrize(
    "spelling",
    [
        "Y_LT1|Y1-4|Y_OPEN",
        "Y0|Y1T4|Y_GE5",
        "AGELT1|AGE1-4|AGE5PLUS",
        "Less than 1 year|From 1 to 4 years|5 years or over",
        "0 an|De 1 à 4 ans|5 ans ou plus",
        "Moins d'un an|1-4 ans|5 ans et plus",
        "Menores de 1 año|De 1 a 4 años|5 y más años",
        "Menos de un año|Entre 1 y 4 años|De 5 años y más",
        "unter 1 Jahr|1 bis unter 5 Jahre|5 Jahre und mehr",
        "unter 1-Jährige|1- bis unter 5-Jährige|5 Jahre und älter",
        "0 anni|da 1 a 4 anni|5 anni e più",
        "Menor 1 ano|1 a 4 anos|5 anos ou mais",
        "0 jaar|1 tot 5 jaar|5 jaar of ouder",
        "Age at time of death, under 1 year|Age at time of death, 1 to 4 years"
        "|Age at time of death, 5 years and over",
        "<1 (males)|1-4 (males)|5+ (males)",
        "deaths_under_1|deaths_1_4|deaths_5_plus",
    ],
)
def test_other_offices(spelling):
    labels = spelling.split("|")
    table = fs.model_life_table(labels[::-1], mx=[0.25, 0.01, 0.02])
    assert_array_equal([table.age, table.mx], [[0, 1, 5], [0.02, 0.01, 0.25]])
    assert_array_equal(table.life_expectancy(labels).value, table.ex)
    for label, value in zip(labels[: 2 if "OPEN" in spelling else 3], table.ex, strict=False):
        assert table.life_expectancy(label).value == value


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        *[
            (["<1", date, "5+"], "spreadsheet")
            for date in ["01-Apr", "4-Jan", "Oct-14", "2024-04-01", "1/4/2024", "01. Apr", "45383"]
        ],
        (["<1", datetime.datetime(2024, 4, 1), "5+"], "spreadsheet"),
        (["01-Apr", "05-Apr", "10-Apr"], "spreadsheet"),
        (["0-5 months", "6-11 months", "12+ months"], "not an age group"),
        (["group 1", "group 2", "group 3"], "not an age group"),
        (["Deaths, 0-4", "Deaths, 5+", "Total"], "not an age group in 1 row.*Total"),
        (["(0, 5]", "(5, 10]", "(10, 15]"], "right=False"),
        (["0-4", "5+", "10+"], "overlap.*'5\\+' is open"),
    ],
)
def test_labels_that_are_no_age_groups(labels, message):
    with pytest.raises(ValueError, match=message):
        fs.model_life_table(labels, mx=[0.1] * 3)


@pytest.mark.parametrize(
    "age",
    [
        ["< 1 year", "1 year", "3 years", "4+ years"],
        ["< 1 year", "1 year", "3 years", "4 years", "5+"],
        [0, 1, 3, 4],
    ],
)
def test_a_skipped_year(age):
    with pytest.warns(fs.FastsurvWarning, match="age 2 may be missing"):
        fs.model_life_table(age, mx=[0.1] * len(age))


@pytest.mark.parametrize(
    "age",
    [[0, 1, 5, 10], [0, 1, 2, 3], [*"0123"], [0, 1, 2, 3, 4, 5, 10], ["0", "1-2", "3", "4+"]],
)
def test_plain_starts_are_silent(age):
    fs.period_life_table(age, [1] * len(age), [50] * len(age))


def test_an_unknown_word_is_not_dropped_from_a_lone_age():
    with pytest.raises(ValueError, match="not an age group"):
        fs.period_life_table(AGE, DEATHS, YEARS).life_expectancy("before 5 years")


def test_a_last_single_year_is_closed():
    with pytest.warns(fs.FastsurvWarning, match="ends at 4"):
        fs.period_life_table(["< 1 year", "1 year", "2 years", "3 years"], [1] * 4, [50] * 4)


def test_faults_name_their_table():
    with pytest.raises(ValueError, match=r"missing in table 'S'.*'S '"):
        fs.model_life_table([0, 5] * 2, mx=[0.1] * 4, by=["N", "N", "S", "S "])
    with pytest.raises(ValueError, match=r"gap in table 'S'.*'0-3' ends at 4"):
        fs.model_life_table(["0-4", "5+", "0-3", "5+"], mx=[0.1] * 4, by=[*"NNSS"])


@pytest.mark.parametrize("hold", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("text", "fix"),
    [("Suppressed", "propagate"), ("<5", "propagate"), ("*", "propagate"), ("1,200", "separators")],
)
def test_a_count_that_is_no_number(hold, text, fix):
    message = f"deaths is not a number.*table 'N' at age 5.*{fix}"
    deaths = hold({"5+": ["7", text], "0-4": [1, 2]})
    with pytest.raises(ValueError, match=message):
        fs.period_life_table(["0-4", "5+"], deaths, [[9, 9]] * 2, by=["S", "N"])
    with pytest.raises(ValueError, match=message):
        fs.period_life_table([5, 5, 0, 0], [7, text, 1, 2], [9] * 4, by=[*"SNSN"])


@pytest.mark.parametrize("labels", [["s", "n", "e"], ["E", "N ", "S"], ["E", "W", "S"], [*"xyz"]])
def test_rows_that_are_not_those_of_by(labels):
    good, bad = wide(DEATHS), wide(YEARS).set_axis(labels)
    for counts in [(good, bad), (bad, good)]:
        with pytest.raises(ValueError, match=f"Only in .*'{labels[1]}'.*Only in by: .*'N'"):
            fs.period_life_table(AGE, *counts, by=good.index)
    with pytest.raises(ValueError, match="rows of ax"):
        fs.model_life_table(AGE, mx=good / 1e4, ax=wide(FRACTION).set_axis(labels), by=good.index)


def test_by_may_rename_the_rows():
    tables = fs.period_life_table(AGE, wide(DEATHS), wide(YEARS), fraction=FRACTION, by=[*"ens"])
    assert_array_equal(tables.ex, PLAIN)


@pytest.mark.parametrize("hold", [list, np.array, pd.Series, pl.Series])
def test_unlabelled_counts_beside_reordered_ones(hold):
    deaths = pd.Series(DEATHS[0], AGE)
    fs.period_life_table(AGE, deaths, hold(YEARS[0]))
    with pytest.warns(fs.FastsurvWarning, match="exposure has no labels"):
        fs.period_life_table(AGE, deaths.sort_index(), hold(YEARS[0]))


def test_lists_of_series():
    deaths = [pd.Series(row, AGE).sort_index() for row in DEATHS]
    years = [pd.Series(row, AGE).sample(frac=1, random_state=row[0]) for row in YEARS]
    assert_array_equal(fs.period_life_table(AGE, deaths, years, fraction=FRACTION).ex, PLAIN)
    nested = fs.period_life_table(AGE, [deaths], [years], fraction=FRACTION[None])
    assert_array_equal(nested.ex[0], PLAIN)
    with pytest.warns(fs.FastsurvWarning, match=r"deaths\[1\] has no labels"):
        fs.period_life_table(AGE, [deaths[0], DEATHS[1]], years[:2])


def test_unnamed_integers_that_are_the_ages():
    mx = pd.Series([0.01, 0.03, 0.04, 0.02], [0, 10, 15, 5])
    for held in (mx, mx.to_frame().T):
        with pytest.warns(fs.FastsurvWarning, match="ages in another order"):
            fs.model_life_table(START, mx=held)
    with pytest.warns(fs.FastsurvWarning, match="labels of ax.*another order"):
        fs.model_life_table(START, mx=DEATHS / 1e4, ax=mx)
    with pytest.warns(fs.FastsurvWarning, match="labels of by in another order"):
        fs.model_life_table(START, mx=pd.DataFrame(DEATHS / 1e4, [9, 7, 8]), by=[7, 8, 9])
    assert_allclose(fs.model_life_table(pd.Series(START, mx.index), mx=mx).mx, mx)


def test_logpmf_follows_labels():
    cohort = fs.CohortDistribution([0, 5, 10], [0.5, 0.5, 1], 2)
    alive = pd.Series([2, 1, 0], AGE[:3]).sort_index()
    for held in (alive, alive.to_frame().T, [alive, alive[::-1]]):
        assert_allclose(np.exp(cohort.logpmf(held)), 0.25)


@pytest.mark.parametrize("bad", [None, -1, np.inf, "*"])
def test_a_distribution_has_no_nan_policy_to_advise(bad):
    with pytest.raises(ValueError, match="qx is") as caught:
        fs.CohortDistribution([0, 5], [bad, 1], 2)
    assert "nan_policy" not in str(caught.value)


def test_an_empty_end_before_old_age_names_its_open_age():
    counts = [60, 65, 70, 75], [6, 4, 2, 0], [200, 110, 40, 0]
    with pytest.warns(fs.FastsurvWarning, match="open_age=70 "):
        fs.period_life_table(*counts)
    assert_allclose(fs.period_life_table(*counts, open_age=70).ex[2], 20)


@pytest.mark.parametrize("kind", [int, float])
def test_numbers_that_are_not_named_as_ages(kind):
    mx = pd.Series([0.1, 0.2, 0.5], pd.Index([3, 1, 2], kind, name="rank"))
    doubt = "reordered.*'rank'.*to_numpy"
    for held in (mx, mx.to_frame().T):
        with pytest.warns(fs.FastsurvWarning, match=f"mx.*{doubt}"):
            fs.model_life_table([1, 2, 3], mx=held)
    with pytest.warns(fs.FastsurvWarning, match=f"ax.*{doubt}"):
        fs.model_life_table([1, 2, 3], mx=[[0.1] * 3] * 2, ax=mx)
    with pytest.warns(fs.FastsurvWarning, match=f"survivors.*{doubt}"):
        fs.CohortDistribution([1, 2, 3], [0.5, 0.5, 1], 2).logpmf(mx * 10)
    for age in ([3, 1, 2], mx.index.sort_values(), pl.Series("rank", [1, 2, 3])):
        assert_allclose(fs.model_life_table(age, mx=mx).mx, [0.2, 0.5, 0.1])
        assert_allclose(fs.model_life_table(age, mx=[[0.1] * 3], ax=mx).ax[0, :2], [0.2, 0.5])


def test_a_square_frame_is_turned_only_by_the_age_groups_of_age():
    mx, others = np.arange(1, 17).reshape(4, 4) / 1000, ["1 year", "2 years", "3 years", "4 years"]
    assert_allclose(fs.model_life_table(AGE, mx=pd.DataFrame(mx, others)).mx, mx)
    assert_allclose(fs.model_life_table(AGE, mx=pd.DataFrame(mx, AGE, AGE)).mx, mx)
    assert_allclose(fs.model_life_table(AGE, mx=pd.DataFrame(mx, AGE, others)).mx, mx.T)
    cohort = fs.CohortDistribution([0, 5], [0.5, 1], 2)
    assert_allclose(np.exp(cohort.logpmf(pd.DataFrame([[2, 1], [2, 0]], others[:2]))), [0.5, 0.25])


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("other", ["5+", "5-14"])
def test_unlike_last_age_groups_warn_in_any_order(step, other):
    age, by = ["0-4", "5-9", "0-4", other][::step], [*"NNSS"][::step]
    with pytest.warns(fs.FastsurvWarning, match="label ends at 10"):
        fs.period_life_table(age, [1] * 4, [50] * 4, by=by)
    with pytest.warns(fs.FastsurvWarning, match="last age groups differ.*read as '5-9'"):
        tables = fs.cohort_life_table(age, [9, 4, 9, 4][::step], by=by)
    assert_allclose(tables.ex[:, -1], 2.5)


@pytest.mark.parametrize(
    ("age", "last"),
    [
        (["75-79", "80-84", ">84"], 85),
        (["0-84", "> 84 years"], 85),
        (["≤84", "over 84"], 85),
        (["83", "84", ">84"], 85),
        (["80-84", ">85"], 85),
        (["75-80", "80-85", ">85"], 85),
        (["<85", ">85"], 85),
        (["80-85", ">=85"], 85),
    ],
)
def test_an_age_group_over_an_age_starts_after_the_one_that_holds_it(age, last):
    assert fs.model_life_table(age, mx=[0.01] * len(age)).age[-1] == last


def test_a_repeated_age_group_may_be_parts_to_sum():
    with pytest.raises(ValueError, match=r"repeated.*parts of one table"):
        fs.period_life_table([0, 0, 5], [1] * 3, [50] * 3)


def test_a_long_index_of_row_names_is_not_read(monkeypatch):
    rows = pd.Series(1.0, [f"row {place}" for place in range(6000)])
    monkeypatch.setattr(pd.Index, "factorize", None)
    tables = fs.period_life_table([0, 5] * 3000, rows, 4 * rows, by=np.arange(6000) // 2)
    assert_allclose(tables.mx, 0.25)
