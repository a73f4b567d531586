"""A missing count makes NaN of exactly the estimates that change when that count is changed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE = [0, 1, 5, 20, 40, 60, 80, 85]
DEATHS = np.array([9.0, 4, 8, 30, 90, 250, 120, 140])
EXPOSURE = np.array([900.0, 4000, 9000, 9000, 9000, 8000, 1500, 700])
ALIVE = np.array([900.0, 850, 800, 700, 600, 400, 200, 100])
MAKERS = {
    "deaths": (
        DEATHS,
        lambda x, **o: fs.period_life_table(AGE, x, np.resize(EXPOSURE, x.shape), **o),
    ),
    "exposure": (
        EXPOSURE,
        lambda x, **o: fs.period_life_table(AGE, np.resize(DEATHS, x.shape), x, **o),
    ),
    "survivors": (ALIVE, lambda x, **o: fs.cohort_life_table(AGE, x, **o)),
    "mx": (DEATHS / EXPOSURE, lambda x, **o: fs.model_life_table(AGE, mx=x, **o)),
    "qx": (DEATHS / 400, lambda x, **o: fs.model_life_table(AGE, qx=x, **o)),
}
RULES = [
    {},
    {"fraction": "constant-force"},
    {"fraction": "greville"},
    {"infant": "coale-demeny", "sex": "f"},
    {"infant": "andreev-kingkade", "sex": "m"},
    {"open_age": 80},
]
CASES = [
    (name, options)
    for name, count in zip(MAKERS, (6, 6, 3, 5, 5), strict=True)
    for options in RULES[:count]
]


def answers(table):
    return [getattr(table, name) for name in ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")]


@pytest.mark.parametrize("band", [0, 1, 4, 7])
@pytest.mark.parametrize(("name", "options"), CASES)
def test_what_depends_on_a_missing_count_is_nan_and_nothing_else(name, options, band):
    counts, make = MAKERS[name]
    rows = np.tile(counts, (40, 1))  # enough for a tile
    rows[33, band], rows[34, band] = np.nan, 1.02 * counts[band]
    with pytest.warns(fs.FastsurvWarning) as caught:
        tables = make(rows, nan_policy="propagate", **options)
    assert [str(warning.message) for warning in caught] == [
        f"{name} is missing at some ages in table 33, so what depends on it is NaN."
    ]
    for found, whole in zip(answers(tables), answers(make(counts, **options)), strict=True):
        assert_array_equal(found[32], whole)
        known = ~np.isnan(found[33])
        assert_allclose(found[33, known], whole[known], rtol=1e-13)
        assert_allclose(found[34, known], whole[known], rtol=1e-13)
    if not options:
        assert_array_equal(np.isnan(tables.ex[33]), np.arange(8) <= band)


@pytest.mark.parametrize("name", MAKERS)
def test_the_default_names_the_policy_and_the_policy_excuses_nothing_else(name):
    counts, make = MAKERS[name]
    with pytest.raises(ValueError, match=rf'{name} is missing.*age 85.*nan_policy="propagate"'):
        make(np.r_[counts[:-1], np.nan])
    with pytest.raises(ValueError, match="negative"):
        make(np.r_[counts[:-2], -1, np.nan], nan_policy="propagate")
    with pytest.raises(ValueError, match="nan_policy must be"):
        make(counts, nan_policy="omit")


def test_a_cohort_is_followed_across_a_missing_count():
    with pytest.raises(ValueError, match="rises"):
        fs.cohort_life_table([0, 1, 2], [5, None, 6], nan_policy="propagate")
    with pytest.warns(fs.FastsurvWarning):
        table = fs.cohort_life_table([0, 1, 2], [100, None, 20], nan_policy="propagate")
    assert_allclose([table.survival_at(2).value, table.survival_at(2).std_error], [0.2, 0.04])
    boot = fs.bootstrap(table, fs.SurvivalAt(2), method="bca", rng=1)
    assert_allclose([boot.replicates.mean(), boot.std_error], [0.2, 0.04], rtol=0.03)


def test_auto_opens_a_table_with_a_missing_count_at_a_young_age():
    with pytest.warns(fs.FastsurvWarning, match="exposure is missing"):
        table = fs.period_life_table(
            [5, 80, 85], [1, 5, 0], [None, 40, 10], open_age="auto", nan_policy="propagate"
        )
    assert_array_equal(table.ex, [np.nan, 10, np.nan])


def test_a_published_table_with_whole_rows_missing():
    options = {"ax": [[5, 4], [None, None]], "last_expectancy": [4, None]}
    with pytest.warns(fs.FastsurvWarning, match="last_expectancy is missing in table 1"):
        tables = fs.model_life_table(
            [80, 90], qx=[[0.5, 1], [None, 1]], nan_policy="propagate", **options
        )
    assert_array_equal(tables.ex, [[9.5, 4], [np.nan, np.nan]])


@pytest.mark.parametrize("name", ["deaths", "exposure", "survivors"])
def test_the_bootstrap_leaves_a_missing_count_missing(name):
    counts, make = MAKERS[name]
    rows = np.tile(counts, (3, 1))
    asked = {"compiled": fs.LifeExpectancy([0, 80]), "function": lambda t: t.ex[:, [0, 6]]}
    whole = fs.bootstrap(make(rows), asked["compiled"], n_resamples=99, rng=1).replicates
    rows[1, 3] = rows[2] = np.nan
    with pytest.warns(fs.FastsurvWarning):
        tables = make(rows, nan_policy="propagate")
    with pytest.warns(fs.FastsurvWarning):
        found = fs.bootstrap(tables, asked, n_resamples=99, method="bca", rng=1)
    for result in found.values():
        assert result.n_undefined.tolist() == [[0, 0], [99, 0], [99, 99]]
        assert_array_equal(result.replicates[:, 0], whole[:, 0])
