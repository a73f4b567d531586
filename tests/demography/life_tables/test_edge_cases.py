"""Life tables from sparse or degenerate data, and properties that hold for every table."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE, DEATHS, EXPOSURE = [60, 65, 70], [4.0, 10, 20], [500.0, 225, 100]
COLUMNS = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex", "qx_std_error", "ex_std_error")
MAKERS = {
    "period": lambda age, x: fs.period_life_table(age, x, x * 0 + 900, radix=1000),
    "cohort": lambda age, x: fs.cohort_life_table(age, x),
    "mx": lambda age, x: fs.model_life_table(age, mx=x / 900, fraction="greville"),
    "qx": lambda age, x: fs.model_life_table(age, qx=x / 100, fraction="constant-force"),
}


@pytest.mark.parametrize(("open_variance", "variance"), [(True, 0.98), (False, 0.18)])
def test_an_age_group_without_deaths(open_variance, variance):
    table = fs.period_life_table(AGE, [0, 10, 20], EXPOSURE, open_variance=open_variance)
    assert_allclose([table.qx, table.ex], [[0, 0.2, 1], [13.5, 8.5, 5]])
    assert_allclose(table.ex_std_error[0] ** 2, variance)


@pytest.mark.parametrize("fraction", [0.5, "constant-force", "greville"])
@pytest.mark.parametrize(
    ("deaths", "exposure", "unknown"),
    [
        ([4, 10, 0], EXPOSURE, [1, 1, 1]),
        (DEATHS, [500, 225, 0], [1, 1, 1]),
        ([4, 0, 20], [500, 0, 100], [1, 1, 0]),
        (DEATHS, [0, 225, 100], [1, 0, 0]),
    ],
)
def test_an_undetermined_table_is_named_and_spoils_no_other(deaths, exposure, unknown, fraction):
    by = np.repeat(["bad", "good"], 3)
    with pytest.warns(fs.FastsurvWarning, match="table 'bad'") as caught:
        tables = fs.period_life_table(
            AGE * 2, deaths + DEATHS, exposure + EXPOSURE, by=by, fraction=fraction
        )
    assert len(caught) == 1
    assert "good" not in str(caught[0].message)
    assert_array_equal(np.isnan([tables.ex[0], tables.ex_std_error[0]]), [unknown] * 2)
    alone = fs.period_life_table(AGE, DEATHS, EXPOSURE, fraction=fraction)
    for name in COLUMNS:
        assert_array_equal(getattr(tables, name)[1], getattr(alone, name))


def test_q_is_capped():
    with pytest.warns(fs.FastsurvWarning, match="capped") as caught:
        table = fs.period_life_table(AGE, [0, 10, 20], [500, 20, 100], radix=1)
    assert len(caught) == 1
    assert_allclose([table.qx, table.lx, table.ex], [[0, 1, 1], [1, 1, 0], [7.5, 2.5, np.nan]])


def test_a_cohort_that_dies_out_early():
    with pytest.warns(fs.FastsurvWarning, match="nobody reaches"):
        table = fs.cohort_life_table([0, 2, 4, 6], [10, 5, 0, 0])
    assert_allclose([table.ex, table.Tx], [[2, 1, np.nan, np.nan], [20, 5, 0, 0]])


def test_a_single_age_group():
    assert_allclose(fs.period_life_table(["85+"], [20], [100]).ex, [5])
    assert_allclose(fs.cohort_life_table(["0-9"], [20]).ex, [5])
    assert_allclose(fs.cohort_life_table([0], [20], last_width=4).ex, [2])


def test_the_open_age_group_of_a_model_table():
    assert_allclose(fs.model_life_table([80, 90], qx=[0.5, 0.4]).ex[-1], (10 - 5 * 0.4) / 0.4)
    assert_allclose(fs.model_life_table([80, 90], mx=[0.1, 0.25]).ex[-1], 4)
    table = fs.model_life_table([80, 90], mx=[0.1, 0.25], last_expectancy=3)
    assert_allclose(table.ex, [5 + 8 / 3, 3])
    assert np.isnan([table.ex_std_error, table.qx_std_error, table.life_expectancy().low]).all()


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_column_identities(make):
    t = make([0, 1, 5, 15, 20, 30], np.array([[60.0, 50, 41, 30, 22, 9], [50, 45, 40, 9, 8, 7]]))
    assert_allclose(t.dx, -np.diff(t.lx, append=0))
    assert_allclose(t.qx, t.dx / t.lx)
    assert_allclose(t.mx, t.dx / t.Lx)
    assert_allclose(t.Lx[:, :-1], np.diff(t.age) * t.lx[:, 1:] + (t.ax * t.dx)[:, :-1])
    assert_allclose(t.Tx, np.cumsum(t.Lx[:, ::-1], axis=1)[:, ::-1])
    assert_allclose(t.ex, t.Tx / t.lx)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_tables_are_immutable_and_pickle(make):
    age, values = np.array([0.0, 5, 10]), np.array([[30.0, 20, 10], [40, 20, 5]])
    table, expected = make(age, values), make(age.copy(), values.copy())
    age[:], values[:] = 1, 1
    for copy in (table, pickle.loads(pickle.dumps(table))):
        for name in ("age", "labels", *COLUMNS):
            assert_array_equal(getattr(copy, name), getattr(expected, name))
            assert not getattr(copy, name).flags.writeable
    with pytest.raises(AttributeError):
        table.dx = None


def test_options_are_not_aliased():
    ax, last = np.array([1.0, 2, 3]), np.array(4.0)
    table = fs.model_life_table(AGE, mx=[0.1] * 3, ax=ax, last_expectancy=last)
    ax[:], last[...] = 0, 1
    assert_allclose(table.ax, [1, 2, 4])


@pytest.mark.parametrize("method", ["to_dict", "to_pandas", "to_polars"])
def test_tidy_output_and_repr(method):
    by = {"area": list("bbbaaa"), "year": [2020] * 6}
    tables = fs.period_life_table(AGE * 2, [*DEATHS, 0, 10, 20], EXPOSURE * 2, by=by)
    frame = getattr(tables, method)()
    assert list(getattr(frame, "columns", frame)) == ["area", "year", "age", *COLUMNS]
    assert list(frame["area"]) == list("aaabbb")
    assert_allclose(np.asarray(frame["ex"])[:3], [13.5, 8.5, 5])
    assert repr(tables).startswith("LifeTable (period): 2 tables of 3 age groups")
    assert "13.5" in repr(tables["a", 2020])


def test_a_closed_label_on_a_model_table_warns_until_its_end_is_given():
    age = ["75-79", "80-84"]
    for rates in ({"mx": [0.05, 0.1]}, {"qx": [0.2, 0.4]}):
        with pytest.warns(fs.FastsurvWarning, match="ends at 85.*last_expectancy"):
            fs.model_life_table(age, **rates)
        assert_allclose(fs.model_life_table(age, **rates, last_expectancy=8).ex[-1], 8)
    assert_allclose(fs.model_life_table(age, qx=[0.2, 1], ax=[2.5, 3]).ex[-1], 3)


@pytest.mark.parametrize(
    "make",
    [
        lambda **options: fs.cohort_life_table(["80-84", "85+"], [10, 5], **options).ex,
        lambda **options: fs.CohortDistribution(["80-84", "85+"], [0.5, 1], 9, **options).mean(
            "ex"
        ),
    ],
)
def test_an_open_label_on_a_cohort_warns_until_its_width_is_given(make):
    with pytest.warns(fs.FastsurvWarning, match="end at 90.*last_width.*twice the mean"):
        assert make()[-1] == 2.5
    assert make(last_width=2 * 5.4)[-1] == 5.4


def test_the_open_age_groups_ax_serves_where_the_last_q_is_1():
    age, qx = ["80-84", "85+"], [[0.3, 1], [0.3, 1], [0.3, 0.5]]
    tables = fs.model_life_table(age, qx=qx, ax=[[2.6, 5.4], [2.6, 4], [2.6, 2.5]])
    assert_allclose(tables.ex[:, 1], [5.4, 4, 7.5])
    assert_allclose(tables.ex[0, 0], 0.3 * 2.6 + 0.7 * 10.4)
    assert_allclose(fs.model_life_table(age, qx=qx[0], ax=[2.6, 5.4], last_expectancy=6).ex[1], 6)
    with pytest.raises(ValueError, match="table 1; pass last_expectancy"):
        fs.model_life_table(age, qx=qx[:2], ax=[[2.6, 5.4], [2.6, None]])


def test_confidence_limits_stay_in_the_range_of_life_expectancy():
    assert fs.period_life_table([80, 85], [5, 1], [100, 11]).life_expectancy(85).low == 0
    assert fs.cohort_life_table([0, 10], [3, 2], ax=[1, 9]).life_expectancy(0).high == 20
