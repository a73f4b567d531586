"""Counts by age in the wide, long and labelled forms that users pass."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE = [0, 1, 5, 10, 15]
RNG = np.random.default_rng(1)
DEATHS, EXPOSURE = RNG.integers(1, 40, (3, 2, 5)), RNG.integers(900, 2000, (3, 2, 5))
FRACTION = RNG.uniform(0.2, 0.8, (3, 2, 5))
AREAS, SEXES = ["Avon", "Kent", "York"], ["F", "M"]
LONG = (
    pd.MultiIndex.from_product([AREAS, SEXES, ["<1", "1-4", "5-9", "10-14", "15+"]])
    .to_frame(index=False, name=["area", "sex", "age"])
    .assign(deaths=DEATHS.ravel(), exposure=EXPOSURE.ravel(), fraction=FRACTION.ravel())
    .sample(frac=1, random_state=1)
)
POLARS = pl.DataFrame(LONG.to_dict("list"))
FRAMES = {
    "pandas": LONG,
    "categories": LONG.astype(dict.fromkeys(["area", "sex", "age"], "category")),
    "nullable": LONG.convert_dtypes(),
    "polars": POLARS,
    "polars-categories": POLARS.cast({"area": pl.Categorical, "sex": pl.Enum(["M", "F"])}),
    "lists": LONG.to_dict("list"),
    "numpy": {name: np.array(values) for name, values in LONG.to_dict("list").items()},
}


def period(data, **options):
    return fs.period_life_table(data["age"], data["deaths"], data["exposure"], **options)


@pytest.mark.parametrize("data", FRAMES.values(), ids=FRAMES)
def test_long_columns_in_any_order_match_an_array(data):
    by = [data["area"], data["sex"]]
    rule = {"infant": "coale-demeny"}
    for long, wide in [
        ({}, {}),
        ({"fraction": data["fraction"]}, {"fraction": FRACTION}),
        ({"fraction": FRACTION[0, 0]}, {"fraction": FRACTION[0, 0]}),
        (rule | {"sex": data["sex"]}, rule | {"sex": [SEXES] * 3}),
        (rule | {"sex": SEXES * 3}, rule | {"sex": [SEXES] * 3}),
    ]:
        tables = period(data, by=by, **long)
        array = fs.period_life_table(AGE, DEATHS, EXPOSURE, **wide)
        assert list(tables.labels) == [(area, sex) for area in AREAS for sex in SEXES]
        assert_array_equal(tables.ex, array.ex.reshape(6, 5))
        assert_array_equal(tables["Kent", "M"].Lx, array[1][-1].Lx)


@pytest.mark.parametrize("data", [LONG, POLARS], ids=["pandas", "polars"])
def test_by_a_frame(data):
    tables = period(data, by=data[["sex", "area"]])
    assert list(tables.to_dict())[:3] == ["sex", "area", "age"]
    assert_array_equal([table.ex for table in tables], tables.ex)
    assert ("M", "York") in tables
    assert ("York", "M") not in tables


def test_each_table_gets_its_own_options():
    sex, last, order = [SEXES] * 3, np.arange(1.0, 7).reshape(3, 2), [3, 0, 4, 2, 1]
    mx, age = DEATHS / EXPOSURE, np.array(AGE)[order]
    for name, values in [("sex", np.array(sex)), ("ax", FRACTION), ("last_expectancy", last)]:
        rule = {"infant": "andreev-kingkade"} if name == "sex" else {}
        given = values[..., order] if name == "ax" else values
        tables = fs.model_life_table(age, mx=mx[..., order], **rule, **{name: given})
        for place in np.ndindex(3, 2):
            alone = fs.model_life_table(AGE, mx=mx[place], **rule, **{name: values[place]})
            assert_array_equal([tables.ex[place], tables[place].ex], [alone.ex] * 2)


def test_pivoted_frames():
    wide = LONG.pivot(index=["area", "sex"], columns="age")
    tables = fs.period_life_table(wide.deaths.columns, wide.deaths, wide.exposure)
    assert_array_equal(tables.ex, fs.period_life_table(AGE, DEATHS, EXPOSURE).ex.reshape(6, 5))


@pytest.mark.parametrize("series", [list, pd.Series, pl.Series])
@pytest.mark.parametrize(
    "labels",
    [("b", "a"), (2021, 1999), (2.5, 1.5), (True, False), (datetime.date(2021, 1, 1),)],
)
def test_kinds_of_label(series, labels):
    by = series([label for label in labels for _ in range(2)])
    age, mx = [0, 5] * len(labels), [0.1, 0.5, 0.1, 0.25][: len(by)]
    assert fs.model_life_table(age, mx=mx, by=by)[labels[0]].ex[-1] == 2
    assert fs.model_life_table(age, mx=mx, by=[by, ["x"] * len(by)])[labels[0], "x"].ex[-1] == 2


def test_timestamps_as_labels():
    days = pd.Series(pd.to_datetime(["2021-01-01", "2020-01-01"]))
    tables = fs.model_life_table([0, 0], mx=[0.5, 0.25], by=[days, ["x", "x"]])
    assert tables[days[0], "x"].ex == tables["2021-01-01", "x"].ex == 2


@pytest.mark.parametrize(
    "spelling",
    [
        "0|1-4|5-9|10-14|15+",
        "Under 1 year|1 to 4 years|5 to 9 years|10 to 14 years|15 years and over",
        "< 1 year|1-4 years|5-9 years|10-14 years|15+ years",
        "Aged under 1|Aged 1 to 4|Aged 5 to 9|Aged 10 to 14|Aged 15 and over",
        "Y_LT1|Y1-4|Y5-9|Y10-14|Y_GE15",
        "0\u20131|1\u20135|5\u201310|10\u201315|15 and older",
        "00|01-04|05-09|10-14|15plus",
        "0|1 - 4|5 - 9|10 - 14|15 -",
        "[0,1)|[1,5)|[5,10)|[10,15)|[15,Inf)",
        "Less than 1|1 to under 5|5 to under 10|10 to under 15|\u226515",
        "0|1|5|10|15",
    ],
)
def test_age_labels_sorted_as_text(spelling):
    labels = np.array(spelling.split("|"))
    order = np.argsort(labels)
    table = fs.period_life_table(labels[order], DEATHS[..., order], EXPOSURE[..., order])
    assert_array_equal(table.ex, fs.period_life_table(AGE, DEATHS, EXPOSURE).ex)
    assert_array_equal(table.life_expectancy(labels[1]).value, table.ex[..., 1])


def test_ages_from_pandas_cut():
    age = pd.cut(pd.Series(AGE), [*AGE, np.inf], right=False)
    assert_array_equal(fs.period_life_table(age, DEATHS, EXPOSURE).age, AGE)


def test_a_closed_last_label():
    assert_allclose(fs.cohort_life_table(["0-4", "5-14"], [10, 5]).ax, [2.5, 5])
    with pytest.warns(fs.FastsurvWarning, match="ends at 15, but it is taken to be open"):
        fs.period_life_table(["0-4", "5-14"], [1, 2], [50, 50])


ROW = (LONG.area == "York") & (LONG.sex == "M") & (LONG.age == "5-9")
WHERE = r"table \('York', 'M'\)"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LONG[~ROW], f"age 5 is missing in {WHERE}"),
        (pd.concat([LONG, LONG[ROW]]), f"age 5 is repeated in {WHERE}"),
        (LONG[LONG.age != "5-9"], "gap.*'1-4' ends at 5"),
        (LONG.assign(deaths=LONG.deaths.mask(ROW)), f"deaths is missing.*{WHERE} at age 5"),
        (LONG.assign(exposure=LONG.exposure.mask(ROW, -1)), f"negative.*{WHERE} at age 5"),
        (LONG.assign(fraction=LONG.fraction.mask(ROW, 2)), f"outside.*{WHERE} at age 5"),
        (LONG.assign(age=LONG.age.mask(ROW, "Total")), "not an age group.*Total"),
        (LONG.assign(area=LONG.area.mask(ROW)), r"by \(area\) is missing"),
    ],
)
def test_errors_name_the_table_and_the_age(data, message):
    with pytest.raises(ValueError, match=message):
        period(data, by=data[["area", "sex"]], fraction=data.fraction)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qx": [0.1, 1]}, "pass last_expectancy"),
        ({"qx": [5.6, 1]}, "above 1.*age 0"),
        ({"mx": [0.1, 1], "infant": "coale-demeny"}, "needs sex"),
        ({"mx": [0.1, 1], "sex": "unknown"}, "sex must be"),
        ({"mx": [0.1, 1], "sex": ["M", "F"]}, "changes within"),
        ({"mx": [0.1, 1], "fraction": 2.5}, "from 0 to 1"),
        ({"mx": [0.1, 1], "fraction": 0.4, "ax": [0.1, 1]}, "one or the other"),
        ({"mx": [0.1, 1], "last_expectancy": 0}, "positive"),
        ({"mx": [0.1, 1, 1]}, "last axis"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fs.model_life_table([0, 1], **options)


def test_survivors_that_rise():
    with pytest.raises(ValueError, match=r"rises.*table 1 at age 10"):
        fs.cohort_life_table([0, 5, 10], [[9, 8, 7], [9, 7, 8]])


def test_picking_a_table_that_is_not_there():
    tables = period(LONG, by=LONG[["area", "sex"]])
    for key in ("York", ["York", "Avon"], slice(2)):
        with pytest.raises(KeyError, match=r"no label is.*6 tables"):
            tables[key]
    with pytest.raises(IndexError, match=r"no table is at 3.*\(3, 2\)"):
        fs.period_life_table(AGE, DEATHS, EXPOSURE)[3]


def test_a_series_for_each_table_is_not_paired_with_the_wrong_tables():
    options = {"mx": [0.1] * 6, "by": list("aabbcc")}
    last = pd.Series({"c": 3.0, "a": 1.0, "b": 2.0})
    tables = fs.model_life_table([0, 5] * 3, **options, last_expectancy=last)
    assert_allclose(tables.ex[:, -1], [1, 2, 3])
