"""Sullivan's health expectancy."""

import pickle

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests.demography.life_tables.districts import AGE, NAMES, build, counts, shuffled, wide

DEATHS, EXPOSURE, ILL, ASKED, _ = counts(0)


def fields(estimate):
    return np.array([estimate.value, estimate.std_error, estimate.low, estimate.high])


def tables(**options):
    return fs.period_life_table(AGE, DEATHS, EXPOSURE, by=NAMES, **options)


@pytest.mark.parametrize("seed", range(5))
def test_against_the_sums(seed):
    deaths, exposure, ill, asked, _ = (x[0] for x in counts(seed))
    t = fs.period_life_table(AGE, deaths, exposure, fraction="greville")
    years = np.cumsum((t.Lx * (1 - ill))[::-1])[::-1] / t.lx
    gained = (np.diff(AGE) - t.ax[:-1]) * (1 - ill[:-1]) + years[1:]
    terms = np.append(gained * t.qx_std_error[:-1], (1 - ill[-1]) * t.ex_std_error[-1]) * t.lx
    terms = terms**2 + t.Lx**2 * ill * (1 - ill) / asked
    found = t.health_expectancy(None, ill, sample_size=asked)
    assert_allclose(found.value, years)
    assert_allclose(found.std_error, np.sqrt(np.cumsum(terms[::-1])[::-1]) / t.lx)


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
def test_no_prevalence_is_life_expectancy():
    gaps = np.where(np.eye(3, len(AGE), 4), np.nan, DEATHS)
    for table in (
        tables(open_age=80, open_variance=False),
        fs.period_life_table(AGE, gaps, EXPOSURE, nan_policy="propagate"),
        fs.period_life_table([0, 5, 10], [1, 90, 3], [50, 50, 50]),
        fs.cohort_life_table([0, 5, 10, 15], [[9, 5, 2, 1], [9, 4, 0, 0]]),
        fs.model_life_table(AGE, mx=DEATHS / EXPOSURE),
    ):
        found = table.health_expectancy(None, np.zeros(len(table.age)))
        assert_allclose(fields(found), fields(table.life_expectancy()), rtol=1e-14)


def test_a_model_table_has_the_surveys_standard_error():
    t = fs.model_life_table(AGE, mx=DEATHS[0] / EXPOSURE[0])
    found = t.health_expectancy(0, ILL[0], sample_size=ASKED[0]).std_error
    assert_allclose(found**2, (t.Lx**2 * ILL[0] * (1 - ILL[0]) / ASKED[0]).sum() / 1e10)


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: pl.DataFrame(x.to_dict("list"))])
def test_every_form_of_prevalence(hold):
    expected = fields(tables().health_expectancy([0, 65], ILL, sample_size=ASKED))
    frame = hold(shuffled(0))
    batch = pickle.loads(pickle.dumps(build(frame)))
    for ill, asked in (frame["ill"], frame["asked"]), (ILL, ASKED), (wide(ILL), wide(ASKED)):
        found = batch.health_expectancy([0, "65-69"], ill, sample_size=asked)
        assert_array_equal(fields(found), expected)
    assert list(found.to_dict())[:2] == ["area", "age"]
    row = wide(ILL).loc["west"]
    assert batch.health_expectancy(0, row).value[2] == expected[0, 2, 0]
    assert batch["west"].health_expectancy(0, row).value == expected[0, 2, 0]
    pair = batch[["west", "east"]].health_expectancy(0, wide(ILL).loc[["east", "west"]])
    assert_array_equal(pair.value, expected[0, [2, 0], 0])


def test_doubtful_orders_warn_or_are_refused():
    frame = shuffled(0)
    with pytest.raises(ValueError, match="different pandas indexes"):
        build(frame).health_expectancy(0, frame["ill"].sort_index())
    with pytest.warns(fs.FastsurvWarning, match="taken youngest first"):
        build(frame)["west"].health_expectancy(0, frame["ill"][frame["area"] == "west"])
    with pytest.warns(fs.FastsurvWarning, match="order that built the tables"):
        fs.period_life_table(AGE, DEATHS, EXPOSURE, by=NAMES[::-1]).health_expectancy(0, ILL)


def test_later_changes_to_the_callers_columns_do_not_matter():
    age, by = np.tile(AGE, 3), np.repeat([0, 1, 2], len(AGE))
    batch = fs.period_life_table(age, DEATHS.ravel(), EXPOSURE.ravel(), by=by)
    assert not np.shares_memory(batch._fitted.origin.layout._tables, by)
    age[:], by[:] = 0, 0
    found = batch.health_expectancy(0, ILL.ravel())
    assert_array_equal(found.value, tables().health_expectancy(0, ILL).value)


def test_pooled_age_groups_are_averaged_by_exposure():
    deaths = DEATHS.copy()
    deaths[1, -2:] = 0
    batch = fs.period_life_table(AGE, deaths, EXPOSURE, open_age="auto")
    assert batch.open_age.tolist() == [95, 85, 95]
    weights, old = EXPOSURE[1, -3:] / EXPOSURE[1, -3:].sum(), ILL[1, -3:]
    mean, variance = weights @ old, weights**2 @ (old * (1 - old) / ASKED[1, -3:])
    pooled = (np.append(x[1, :-3], x[1, -3:].sum()) for x in (deaths, EXPOSURE))
    ill, asked = (
        np.append(ILL[1, :-3], mean),
        np.append(ASKED[1, :-3], mean * (1 - mean) / variance),
    )
    expected = fs.period_life_table(AGE[:-2], *pooled).health_expectancy(0, ill, sample_size=asked)
    found = batch.health_expectancy([0, 90], ILL, sample_size=ASKED)
    assert_allclose(fields(found)[:, 1, 0], fields(expected))
    assert np.isnan(found.value[:, 1]).tolist() == [False, True, False]
    blank = [np.append(x, [np.nan] * 2) for x in (ill, asked)]
    found = batch[1].health_expectancy(0, blank[0], sample_size=blank[1])
    assert_allclose(fields(found), fields(expected))


@pytest.mark.parametrize(("bad", "message"), [(35, "between 0 and 1"), (np.nan, "is missing")])
def test_a_bad_prevalence_spoils_only_its_table(bad, message):
    ill = ILL.copy()
    ill[1, 5] = bad
    with pytest.warns(fs.FastsurvWarning, match=f"{message} in table 'north'") as caught:
        found = tables().health_expectancy(0, ill).value
    assert len(caught) == 1
    assert_array_equal(found, tables().health_expectancy(0, ILL).value * [1, np.nan, 1])
    with pytest.raises(ValueError, match=f"prevalence is.*{message[3:]}.*age 20"):
        tables()["north"].health_expectancy(0, ill[1])


def test_percentages_and_empty_surveys_are_refused():
    with pytest.raises(ValueError, match=r"For 25%, write 0\.25"):
        tables().health_expectancy(0, 100 * ILL)
    with pytest.raises(ValueError, match="sample_size is not positive"):
        tables().health_expectancy(0, ILL, sample_size=0 * ASKED)
    with pytest.raises(ValueError, match="sample_size is missing"):
        tables().health_expectancy(0, ILL, sample_size=np.nan * ASKED)


def test_a_survey_of_adults_serves_at_their_ages():
    ill, asked = np.where(AGE < 15, np.nan, ILL), np.where(AGE < 15, 0, ASKED)
    expected = tables().health_expectancy(15, ILL, sample_size=ASKED)
    assert_array_equal(
        fields(tables().health_expectancy(15, ill, sample_size=asked)), fields(expected)
    )
    with pytest.warns(fs.FastsurvWarning, match="missing at some ages"):
        found = tables(nan_policy="propagate").health_expectancy([0, 15], ill).value
    assert_array_equal(found, expected.value[:, None] * [np.nan, 1])


def test_a_batch_of_many_chunks_is_its_single_tables():
    deaths, exposure, ill, asked, _ = counts(1, 5000)
    deaths[::7, -1] = 0
    batch = fs.period_life_table(AGE, deaths, exposure, open_age="auto")
    found = fields(batch.health_expectancy(0, ill, sample_size=asked))
    for t in (0, 2500, 4998, 4999):
        own = batch[t].health_expectancy(0, ill[t], sample_size=asked[t])
        assert_array_equal(found[:, t], fields(own))


def test_the_bootstrap_reads_the_same_rows():
    frame = shuffled(0).query("area == 'west'")
    table = fs.period_life_table(frame["age"], frame["deaths"], frame["exposure"])
    boot = fs.bootstrap(
        table, lambda t: t.health_expectancy(0, frame["ill"]).value, n_resamples=300, rng=1
    )
    assert_allclose(boot.std_error, tables().health_expectancy(0, ILL).std_error[2], rtol=0.15)


def test_plain_values_that_look_misordered_warn():
    age, rising = np.arange(0, 100, 10), np.linspace(0.05, 0.5, 10)
    rows = np.random.default_rng(1).permutation(10)
    columns = age[rows], 1.0 + age[rows], np.full(10, 1000.0)
    right = fs.period_life_table(age, 1.0 + age, columns[2]).health_expectancy(0, rising).value
    alone = fs.period_life_table(*columns)
    batch = fs.period_life_table(*np.tile(columns, 2), by=["a"] * 10 + ["b"] * 10)
    for table, good, bad in [
        (alone, rising[rows], rising),
        (batch, rising, rising[rows]),
        (batch["b"], rising, rising[rows]),
    ]:
        assert_allclose(table.health_expectancy(0, good).value, right)
        with pytest.warns(fs.FastsurvWarning, match="looks as if it came"):
            table.health_expectancy(0, bad)


def test_a_polars_pivot_of_unsorted_tables_warns():
    batch = fs.period_life_table([0, 50] * 2, [1, 20] * 2, [900, 400] * 2, by=list("bbaa"))
    with pytest.warns(fs.FastsurvWarning, match="tables' sorted order"):
        batch.health_expectancy(0, pl.DataFrame({"0": [0.1, 0.2], "50": [0.3, 0.4]}))


def test_one_value_serves_every_age_group():
    table = fs.period_life_table([0, 50], [1, 20], [900, 400])
    one, each = (
        table.health_expectancy(0, p, sample_size=n) for p, n in [(0.25, 9), ([0.25] * 2, [9, 9])]
    )
    assert (one.value, one.std_error) == (each.value, each.std_error)
    assert one.value == pytest.approx(0.75 * table.ex[0])


def test_the_open_age_groups_own_prevalence_may_not_be_missing():
    table = fs.period_life_table([80, 85, 90], [9, 20, 9], [200, 100, 30], open_age=85)
    with pytest.raises(ValueError, match="prevalence is missing"):
        table.health_expectancy(80, [0.2, np.nan, 0.9])


def test_rising_values_beside_rows_that_came_oldest_first_warn():
    age, rising = np.arange(0, 100, 10), np.linspace(0.05, 0.5, 10)
    table = fs.period_life_table(age[::-1], 1.0 + age[::-1], np.full(10, 1000.0))
    right = fs.period_life_table(age, 1.0 + age, np.full(10, 1000.0)).health_expectancy(0, rising)
    assert table.health_expectancy(0, rising[::-1]).value == right.value
    with pytest.warns(fs.FastsurvWarning, match="looks as if it came youngest first"):
        table.health_expectancy(0, rising)
