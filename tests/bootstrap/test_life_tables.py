"""The bootstrap of life tables against enumeration, NumPy's draws and its own slow path."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsurv as fs

AGE, WIDTH = np.array([50.0, 55, 65, 80]), np.array([5.0, 10, 15, 15])
DEATHS, EXPOSURE = np.array([4.0, 12.5, 45, 60]), np.array([800.0, 900, 700, 400])
ALIVE = np.array([200, 180, 130, 60])
LIFETIMES = np.repeat(AGE + WIDTH / 2 - 50, -np.diff(ALIVE, append=0))
FRACTIONS = np.array([[0.2] * 4, [0.5] * 4, [0.7] * 4])
TABLES = {
    "period": lambda: fs.period_life_table(AGE, DEATHS, EXPOSURE),
    "cohort": lambda: fs.cohort_life_table(AGE, ALIVE),
    "greville": lambda: fs.period_life_table(AGE, DEATHS, EXPOSURE, fraction="greville"),
    "periods": lambda: fs.period_life_table(
        AGE, DEATHS * [[1], [2], [3]], EXPOSURE * [[1], [3], [4]], fraction=FRACTIONS
    ),
    "cohorts": lambda: fs.cohort_life_table(AGE, ALIVE * [[1], [2], [3]], fraction=FRACTIONS),
}
STATISTICS = [
    (fs.LifeExpectancy([65, 50]), lambda table: table.life_expectancy([65, 50]).value),
    (fs.SurvivalAt(80, given=55), lambda table: table.survival_at(80, given=55).value),
    (fs.Quantile([0.1, 0.3]), lambda table: table.quantile([0.1, 0.3]).value),
    (fs.Median(), lambda table: table.median().value),
]


def period_expectancy(deaths):
    m = deaths / EXPOSURE
    q, expectancy = WIDTH * m / (1 + WIDTH * m / 2), 1 / m[..., -1]
    for i in (2, 1, 0):
        expectancy = q[..., i] * WIDTH[i] / 2 + (1 - q[..., i]) * (WIDTH[i] + expectancy)
    return expectancy


def test_a_cohort_is_resampled_as_its_people_would_be():
    outcomes = np.mean(list(itertools.product([5, 15, 15, 25, 25], repeat=5)), axis=1)
    values, ways = np.unique(outcomes, return_counts=True)
    table = fs.cohort_life_table([0, 10, 20], [5, 4, 2])
    found = fs.bootstrap(table, fs.LifeExpectancy(0), n_resamples=100_000, rng=1).replicates
    counts = np.isclose(found[:, None], values).sum(axis=0)
    assert stats.chisquare(counts, ways / ways.sum() * len(found)).pvalue > 1e-4


@pytest.mark.parametrize("contrast", [None, "difference", "ratio"])
def test_period_tables_and_pairs_match_numpy(contrast):
    n, table = 50_000, TABLES["period"]()
    a, b = period_expectancy(np.random.default_rng(1).poisson(DEATHS, (2, n, 4)))
    expected = {None: a, "difference": a - b, "ratio": a / b}[contrast]
    fit, options = ((table, table), {"contrast": contrast}) if contrast else (table, {})
    found = fs.bootstrap(fit, fs.LifeExpectancy(50), n_resamples=n, rng=1, **options)
    assert stats.ks_2samp(found.replicates, expected).pvalue > 1e-4


@pytest.mark.parametrize(("statistic", "function"), STATISTICS)
@pytest.mark.parametrize("kind", [*TABLES, "pair"])
@pytest.mark.exhaustive
def test_compiled_statistics_equal_python_functions(kind, statistic, function):
    fit = (TABLES["period"](), TABLES["cohort"]()) if kind == "pair" else TABLES[kind]()
    fast, slow = (fs.bootstrap(fit, f, n_resamples=40, rng=2) for f in (statistic, function))
    assert_array_equal(fast.value, slow.value)
    assert_array_equal(fast.replicates, slow.replicates)


@pytest.mark.parametrize("kind", ["period", "periods", "cohorts"])
@pytest.mark.slow
def test_workers_and_run_length_change_no_bit(kind):
    def run(n, workers):
        options = {"n_resamples": n, "rng": 3, "workers": workers}
        return fs.bootstrap(TABLES[kind](), fs.LifeExpectancy(50), **options).replicates

    serial = run(60_000, 1)
    assert_array_equal(run(60_000, 2), serial)
    assert_array_equal(run(60_000, 5), serial)
    assert_array_equal(run(99, 1), serial[:99])


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_groups_are_independent_and_keep_their_own_age_groups(kind):
    n, members = 20_000, 12
    options = {"fraction": np.linspace(0, 1, members)[:, None] * np.ones(4)}
    if kind == "period":
        columns = (np.tile(100 * x, (members, 1)) for x in (DEATHS, EXPOSURE))
        tables = fs.period_life_table(AGE, *columns, **options)
    else:
        tables = fs.cohort_life_table(AGE, np.tile(ALIVE, (members, 1)), **options)
    found = fs.bootstrap(tables, fs.LifeExpectancy(50), n_resamples=n, rng=4)
    assert abs(np.corrcoef(found.replicates.T) - np.eye(members)).max() < 4.5 / n**0.5
    assert (abs(found.bias) < 0.05 * found.std_error).all()
    if kind == "cohort":
        assert_allclose(found.std_error, tables.ex_std_error[:, 0], rtol=4 / (2 * n) ** 0.5)


@pytest.mark.parametrize("kind", ["period", "cohort", "pair"])
def test_bca_acceleration(kind):
    slopes = period_expectancy(DEATHS + 1e-30j * np.eye(4)).imag * 1e30
    centred = (LIFETIMES - LIFETIMES.mean()) / len(LIFETIMES)
    period, cohort = (DEATHS @ slopes**2, DEATHS @ slopes**3), (sum(centred**2), sum(centred**3))
    pair = period[0] + cohort[0], period[1] - cohort[1]
    squares, cubes = {"period": period, "cohort": cohort, "pair": pair}[kind]
    fit = (TABLES["period"](), TABLES["cohort"]()) if kind == "pair" else TABLES[kind]()
    found = fs.bootstrap(fit, fs.LifeExpectancy(50), n_resamples=999, rng=5, method="bca")
    assert_allclose(found._acceleration(), cubes / (6 * squares**1.5), rtol=1e-6)


def test_bca_acceleration_in_a_batch_is_each_tables_own():
    def acceleration(fit):
        return fs.bootstrap(fit, fs.LifeExpectancy([50, 65]), n_resamples=99, rng=1)._acceleration()

    tables = TABLES["periods"]()
    assert_array_equal(np.ravel(acceleration(tables)), np.ravel([*map(acceleration, tables)]))


@pytest.mark.parametrize("kind", ["period", "cohort"])
def test_undefined_replicates_are_counted(kind):
    if kind == "period":
        table, chance = fs.period_life_table([0, 5, 10], [3, 0, 2], [90, 50, 20]), np.exp(-2)
    else:
        table, chance = fs.cohort_life_table([0, 5, 10], [6, 2, 1]), (5 / 6) ** 6
    with pytest.warns(fs.FastsurvWarning) as caught:
        found = fs.bootstrap(table, fs.LifeExpectancy(10), rng=6)
    assert len(caught) == 1
    assert found.n_undefined == np.isnan(found.replicates).sum()
    assert stats.binomtest(int(found.n_undefined), 9999, chance).pvalue > 1e-4


def test_an_extinct_cohort_has_a_median_in_every_resample():
    with pytest.warns(fs.FastsurvWarning):
        table = fs.cohort_life_table([0, 5, 10, 15], [9, 9, 4, 0])
    found = fs.bootstrap(table, fs.Median(), n_resamples=100_000, rng=7, workers=2)
    assert (found.replicates.min(), found.replicates.max()) == (7.5, 12.5)


def test_a_result_pickles_with_its_acceleration():
    found = fs.bootstrap(TABLES["periods"](), fs.LifeExpectancy(50), n_resamples=999, rng=8)
    copy = pickle.loads(pickle.dumps(found))
    assert_array_equal(copy.replicates, found.replicates)
    assert_array_equal(copy.interval(method="bca").low, found.interval(method="bca").low)


@pytest.mark.parametrize(
    ("make", "statistic", "message"),
    [
        (lambda: fs.model_life_table(AGE, mx=DEATHS / EXPOSURE), fs.Median(), "no deaths"),
        (lambda: fs.cohort_life_table(AGE, ALIVE + 0.5), fs.Median(), "whole people"),
        (TABLES["period"], fs.LifeExpectancy(51), "start of an age group"),
        (TABLES["period"], fs.Mean(), "Mean"),
        (TABLES["period"], fs.RestrictedMean(55), "RestrictedMean"),
    ],
)
def test_what_cannot_be_resampled_is_refused(make, statistic, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fs.bootstrap(make(), statistic, rng=1)
