"""Life table estimates and standard errors, against the delta method and Chiang's identities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

AGE = np.array([20.0, 21, 25, 35, 42, 60])
WIDTH = np.append(np.diff(AGE), 9.0)
FRACTION = np.array([0.1, 0.35, 0.6, 0.45, 0.8, 0.3])
ALIVE = np.array([500.0, 460, 445, 370, 240, 70])
DEATHS = np.array([30.0, 8, 21, 55, 90, 140])
EXPOSURE = np.array([900.0, 2500, 4000, 2100, 3000, 800])
COLUMNS = ["qx", "lx", "dx", "ex"]


def by_definition(inputs, radix):
    """Compute life table columns from the closed age groups' q and the last one's e."""
    qx = np.append(inputs[:-1], 1.0)
    lx = radix * np.cumprod(np.append(1.0, 1.0 - qx[:-1]))
    lived = WIDTH * lx * (1.0 - qx + FRACTION * qx)
    lived[-1] = lx[-1] * inputs[-1]
    ex = np.append((np.cumsum(lived[::-1])[::-1] / lx)[:-1], inputs[-1])
    return {"qx": qx, "lx": lx, "dx": lx * qx, "ex": ex}


def delta_method(function, inputs, variances):
    """Apply the delta method, with complex-step derivatives for full precision."""
    slopes = np.array([function(inputs + 1e-30j * e).imag * 1e30 for e in np.eye(len(inputs))])
    return slopes.T @ (variances[:, None] * slopes)


@pytest.fixture(params=["cohort", "period", "period, fixed open band"])
def case(request):
    """Return a life table, its independent inputs, and their variances."""
    if request.param == "cohort":
        q = 1.0 - ALIVE[1:] / ALIVE[:-1]
        table = fs.cohort_life_table(AGE, ALIVE, fraction=FRACTION, last_width=9)
        return table, np.append(q, 9 * 0.3), np.append(q * (1 - q) / ALIVE[:-1], 0.0)
    varies, m = request.param == "period", DEATHS / EXPOSURE
    q = (WIDTH * m / (1 + WIDTH * (1 - FRACTION) * m))[:-1]
    table = fs.period_life_table(AGE, DEATHS, EXPOSURE, fraction=FRACTION, open_variance=varies)
    variances = np.append(q * q * (1 - q) / DEATHS[:-1], varies / (DEATHS[-1] * m[-1] ** 2))
    return table, np.append(q, 1 / m[-1]), variances


@pytest.mark.parametrize("column", COLUMNS)
def test_standard_errors_and_covariances_are_the_delta_method(case, column):
    table, inputs, variances = case
    radix = table.lx[0]
    expected = delta_method(lambda x: by_definition(x, radix)[column], inputs, variances)
    assert_allclose(getattr(table, column), by_definition(inputs, radix)[column], rtol=1e-13)
    assert_allclose(table.covariance(column), expected, rtol=1e-11)
    assert_allclose(getattr(table, f"{column}_std_error") ** 2, expected.diagonal(), rtol=1e-12)


@pytest.mark.parametrize("start", [0, 2, 4])
def test_survival_from_a_given_age(case, start):
    table, inputs, variances = case

    def survival(x):
        return np.cumprod(np.append(1.0, 1.0 - x[start:-1]))

    found = table.survival_at(AGE[start:], given=AGE[start])
    assert_allclose(found.value, survival(inputs), rtol=1e-13)
    expected = delta_method(survival, inputs, variances).diagonal()
    assert_allclose(found.std_error**2, expected, rtol=1e-12)


def test_survival_given_an_age_needs_only_the_later_age_groups():
    with pytest.warns(fs.FastsurvWarning):
        gap = fs.period_life_table([60, 65, 70], [0, 10, 20], [0, 225, 100])
    assert gap.survival_at(70, given=65).value == pytest.approx(0.8, rel=1e-14)
    with pytest.warns(fs.FastsurvWarning):
        extinct = fs.cohort_life_table([0, 1, 2, 3], [9, 4, 0, 0])
    assert extinct.survival_at(3, given=1).value == 0.0
    with pytest.warns(fs.FastsurvWarning, match="undetermined"):
        assert np.isnan(extinct.survival_at([2, 3], given=2).value).all()


def test_a_cohort_has_multinomial_moments_and_the_variance_of_its_lifetimes():
    table = fs.cohort_life_table(AGE, ALIVE, fraction=FRACTION, last_width=9)
    p, deaths = ALIVE / 500, -np.diff(ALIVE, append=0)
    expected = 500 * np.minimum.outer(p, p) * (1 - np.maximum.outer(p, p))
    assert_allclose(table.covariance("lx"), expected, rtol=1e-13)
    expected = np.diag(deaths) - np.outer(deaths, deaths) / 500
    assert_allclose(table.covariance("dx"), expected, rtol=1e-11)
    lifetimes = np.repeat(AGE + FRACTION * WIDTH, deaths.astype(int))
    expected = [lifetimes[lifetimes >= x].var() / n for x, n in zip(AGE, ALIVE, strict=True)]
    assert_allclose(table.ex_std_error**2, expected, rtol=1e-13, atol=1e-25)


def test_equal_age_groups_give_chiangs_64():
    table = fs.cohort_life_table(5 * np.arange(6), ALIVE)
    terms = (ALIVE[:-1] * (table.ex[1:] + 2.5) * table.qx_std_error[:-1]) ** 2
    expected = np.cumsum(terms[::-1])[::-1] / ALIVE[:-1] ** 2
    assert_allclose(table.ex_std_error[:-1] ** 2, expected, rtol=1e-13)


@pytest.mark.parametrize("column", COLUMNS)
def test_covariances_of_a_batch_with_an_extinct_cohort(column):
    with pytest.warns(fs.FastsurvWarning):
        batch = fs.cohort_life_table([0, 1, 2, 3], [[9, 4, 0, 0], [20, 15, 7, 2]])
    short, whole = batch.covariance(column)
    assert_array_equal(whole, fs.cohort_life_table([0, 1, 2, 3], [20, 15, 7, 2]).covariance(column))
    assert_allclose(short[:2, :2], fs.cohort_life_table([0, 1], [9, 4]).covariance(column))
    assert_array_equal(short.diagonal()[2:], 0.0 if column in ("lx", "dx") else np.nan)
    if column in ("lx", "dx"):
        assert_array_equal(short[2:], 0.0)


def test_quantiles_invert_the_survivors_and_stop_at_the_open_age_group():
    p = np.linspace(0, 1, 41)
    cohort = fs.cohort_life_table(AGE, ALIVE, last_width=9)
    expected = np.interp(p, np.append(1 - ALIVE / 500, 1), np.append(AGE, 69))
    assert_allclose(cohort.quantile(p).value, expected, rtol=1e-13)
    period = fs.period_life_table(AGE, DEATHS, EXPOSURE)
    expected = np.interp(p, 1 - period.lx / 1e5, AGE, right=np.inf)
    assert_allclose(period.quantile(p).value, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("alive", "p", "midpoint"),
    [
        ([10, 5, 5, 5, 1], 0.5, 20),
        ([10, 7, 7, 2, 1], 0.3, 15),
        ([30, 29, 10, 10, 10], 2 / 3, 30),
        ([10, 10, 10, 2, 1], 0.0, 0),
    ],
)
def test_a_quantile_on_a_plateau_is_its_midpoint(alive, p, midpoint):
    table = fs.cohort_life_table([0, 10, 20, 30, 40], alive)
    assert table.quantile(p).value == pytest.approx(midpoint, rel=1e-13)


@pytest.mark.parametrize("p", [1e-300, 1e-17, 2e-16, 1e-12])
def test_a_tiny_quantile_is_where_deaths_begin(p):
    table = fs.cohort_life_table([0, 10, 20, 30], [10, 10, 10, 2])
    assert table.quantile(p).value == pytest.approx(20, rel=1e-11)
    assert fs.period_life_table([60], [5], [100]).quantile(p).value == np.inf


def test_a_plateau_that_runs_into_the_open_age_group_gives_its_start():
    table = fs.period_life_table([60, 65, 70], [10, 0, 20], [225, 500, 100])
    assert_allclose(table.quantile([0.2, 0.21]).value, [65, np.inf], rtol=1e-13)


def test_a_quantile_past_an_undetermined_age_group_is_nan():
    with pytest.warns(fs.FastsurvWarning):
        table = fs.period_life_table([60, 65, 70], [10, 0, 20], [225, 0, 100])
    with pytest.warns(fs.FastsurvWarning, match="undetermined"):
        assert_allclose(table.quantile([0.1, 0.5]).value, [62.5, np.nan], rtol=1e-13)
