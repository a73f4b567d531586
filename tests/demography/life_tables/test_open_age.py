"""`open_age` against tables pooled by hand, and the warnings that explain a table's NaNs."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

COLUMNS = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
COLUMNS += tuple(f"{name}_std_error" for name in ("qx", "lx", "dx", "ex"))
AGE = np.array([0, 1, 5, 40, 70, 80, 85, 90, 95])
DEATHS = np.array(
    [
        [9, 4, 30, 200, 150, 120, 90, 60, 40],
        [8, 3, 20, 150, 140, 110, 80, 50, 0],
        [7, 2, 25, 170, 130, 100, 0, 40, 30],
    ],
    float,
)
EXPOSURE = np.tile([900.0, 4000, 30000, 25000, 4000, 1500, 700, 300, 120], (3, 1))
EXPOSURE[2, 6] = 0
LAST = [8, 7, 6]
OLD = [98, 99, 100, 101], [6, 4, 2, 0], [20, 11, 4, 0]


def by_hand(row, last, **options):
    pooled = (np.append(x[row, :last], x[row, last:].sum()) for x in (DEATHS, EXPOSURE))
    if np.ndim(options.get("fraction")):
        options["fraction"] = options["fraction"][:last]
    return fs.period_life_table(AGE[: last + 1], *pooled, **options)


def assert_same_then_nan(found, expected):
    padding = [(0, a - b) for a, b in zip(found.shape, expected.shape, strict=True)]
    assert_allclose(found, np.pad(expected, padding, constant_values=np.nan), rtol=1e-12)


@pytest.mark.parametrize(
    ("open_age", "opened", "ex"),
    [("auto", 100, 2.518395), (100, 100, 2.518395), (99, 99, 2.717391), ("99+", 99, 2.717391)],
)
def test_empty_old_ages(open_age, opened, ex):
    table = fs.period_life_table(*OLD, open_age=open_age)
    assert (table.open_age, round(table.ex[0], 6)) == (opened, ex)


@pytest.mark.parametrize(("open_age", "lasts"), [("auto", LAST), (80, [5] * 3)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fraction": "constant-force", "open_variance": False},
        {"fraction": "greville", "infant": "coale-demeny", "sex": "total"},
        {"fraction": np.linspace(0.3, 0.6, 9)},
    ],
)
def test_every_estimate_is_that_of_the_table_pooled_by_hand(open_age, lasts, options):
    many = (np.tile(x, (20, 1)) for x in (DEATHS, EXPOSURE))  # enough for a tile
    batch = pickle.loads(
        pickle.dumps(fs.period_life_table(AGE, *many, open_age=open_age, **options))
    )
    assert_array_equal(batch.open_age, np.tile(AGE[lasts], 20))
    questions = [
        *(lambda t, name=name: getattr(t, name) for name in COLUMNS),
        *(lambda t, name=name: t.covariance(name) for name in ("qx", "lx", "dx", "ex")),
        lambda t: t.life_expectancy().low,
        lambda t: t.survival_at(t.age).high,
        lambda t: t.survival_at(t.age[3:], given=40).value,
        lambda t: t.quantile([0.1, 0.5, 0.7, 0.999]).value,
        lambda t: t.survival_specific([0.9, 0.7]).lower_bound,
        lambda t: t.survival_specific([0.98, 0.96], hazard="qx", method="spline").hazard,
    ]
    for row, last in enumerate(lasts):
        expected = by_hand(row, last, **options)
        assert batch[57 + row].open_age == expected.open_age == AGE[last]
        for ask in questions:
            assert_same_then_nan(ask(batch)[57 + row], ask(expected))
            assert_same_then_nan(ask(batch[57 + row]), ask(expected))


def test_plot_and_frame_stop_at_the_open_age():
    table = fs.period_life_table(*OLD, open_age=99)
    assert table.to_pandas().dropna().age.tolist() == [98, 99]
    x, y = table.plot().lines[0].get_data()
    assert x[np.isfinite(y)].tolist() == [98, 99]


def test_pooled_age_groups_need_no_years():
    table = fs.period_life_table(*OLD, ax=[0.5, 2.5, None, None], open_age=99)
    assert round(table.ex[0], 6) == 2.717391


def test_only_a_cohort_has_no_open_age():
    assert fs.model_life_table([80, 90], mx=[0.1, 0.2]).open_age == 90
    assert np.isnan(fs.cohort_life_table([80, 90], [5, 2]).open_age)


@pytest.mark.parametrize("open_age", [97, 99.5, 102, "Auto", [99, 100], True, np.nan])
def test_open_age_must_start_an_age_group(open_age):
    with pytest.raises((ValueError, TypeError), match="open_age"):
        fs.period_life_table(*OLD, open_age=open_age)


@pytest.mark.parametrize("method", ["percentile", "bca"])
@pytest.mark.parametrize(
    "statistic",
    [fs.LifeExpectancy([0, 85]), fs.SurvivalAt(85), fs.Median()],
    ids=["expectancy", "survival", "median"],
)
def test_the_bootstrap_is_that_of_the_table_pooled_by_hand(statistic, method):
    table = fs.period_life_table(AGE, DEATHS[2], EXPOSURE[2], open_age="auto")
    found, expected = (
        fs.bootstrap(t, statistic, n_resamples=499, method=method, rng=1)
        for t in (table, by_hand(2, 6))
    )
    assert_array_equal(found.replicates, expected.replicates)
    assert_array_equal([found.low, found.high], [expected.low, expected.high])


def test_each_replicate_keeps_its_open_age():
    batch = fs.period_life_table(AGE, DEATHS, EXPOSURE, open_age="auto")
    asked = {"e": fs.LifeExpectancy(0), "slow": lambda t: t.ex[:, 0], "age": lambda t: t.open_age}
    found = fs.bootstrap(batch, asked, n_resamples=99, rng=1)
    assert_array_equal(found["e"].replicates, found["slow"].replicates)
    assert (found["age"].replicates == AGE[LAST]).all()


@pytest.mark.parametrize(
    ("age", "deaths", "exposure", "said"),
    [
        (*OLD, {"no exposure", "open_age"}),
        ([80, 85], [5, 0], [100, 10], {"no deaths", "open_age"}),
        ([70, 75], [5, 0], [100, 10], {"no deaths"}),
        ([75, 80, 85], [0, 5, 5], [0, 100, 10], {"no exposure"}),
        ([99, 100, 101], [3, 3, 1], [9, 1, 1], {"capped", "open_age"}),
        ([0, 5, 10], [900, 800, 700], [3, 2, 1], {"capped", "swapped"}),
    ],
)
def test_the_warning_names_the_true_cause(age, deaths, exposure, said):
    with pytest.warns(fs.FastsurvWarning) as caught:
        fs.period_life_table(age, deaths, exposure)
    (message,) = (str(warning.message) for warning in caught)
    words = {"no exposure", "no deaths", "nobody", "capped", "swapped", "open_age"}
    assert {word for word in words if word in message} == said
    if "open_age" in said:
        advised = message.split("open_age=")[1].split()[0].strip('"')
        assert fs.period_life_table(age, deaths, exposure, open_age=advised).ex[0] > 0


def test_auto_leaves_a_table_that_it_cannot_mend():
    with pytest.warns(fs.FastsurvWarning, match="no deaths, in table 1"):
        tables = fs.period_life_table(
            [75, 80, 85], [[5, 5, 0], [5, 0, 0]], [[90, 50, 9]] * 2, open_age="auto"
        )
    assert tables.open_age.tolist() == [80, 85]


def test_a_ragged_list_is_no_open_age():
    with pytest.raises(ValueError, match="open_age must be one age"):
        fs.period_life_table(*OLD, open_age=[99, [100]])
