"""Directly standardised rates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import gamma

import fastsurv as fs
from tests.demography.life_tables.districts import AGE, LABELS, NAMES, counts, shuffled, wide

DEATHS, EXPOSURE, *_ = counts(0)
EUROPE = np.array(
    [10, 40, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15, 8, 2]
)
# SEER's standard millions, in age groups of five years to 85+. They come from rounded counts.
MILLIONS = {
    "us2000": "69135 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 "
    "34264 31773 26999 17842 15508",
    "who2000": "88569 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 37187 "
    "29590 22092 15195 9097 6348",
}


def fields(estimate):
    return np.array([estimate.value, estimate.std_error, estimate.low, estimate.high])


@pytest.mark.parametrize("level", [0.1, 0.95, 0.998, 1 - 1e-6])
def test_fay_and_feuers_confidence_limits(level):
    rng = np.random.default_rng(1997)
    exposure = rng.uniform(0.5, 2, (6000, len(AGE))) * np.geomspace(3, 1e6, 6000)[:, None]
    deaths = rng.poisson(0.01 * exposure) + (AGE == 50)
    w = EUROPE / exposure
    y, v, top = (w * deaths).sum(axis=1), (w**2 * deaths).sum(axis=1), w.max(axis=1)
    low = gamma.ppf((1 - level) / 2, y**2 / v, scale=v / y)
    high = gamma.isf((1 - level) / 2, (y + top) ** 2 / (v + top**2), scale=(v + top**2) / (y + top))
    found = fs.age_adjusted_rate(
        AGE, deaths, exposure, standard="esp2013", per=1000, confidence_level=level
    )
    assert_allclose(fields(found), [y, np.sqrt(v), low, high], rtol=1e-10)


@pytest.mark.parametrize("deaths", [[0, 0], [1, 2], [40, 70]])
def test_its_own_population_as_standard_gives_the_exact_crude_rate(deaths):
    found = fs.age_adjusted_rate([0, 50], deaths, [300, 100], standard=[3, 1], per=1)
    assert_allclose(fields(found), fields(fs.mortality_rate(sum(deaths), 400)))


@pytest.mark.parametrize("name", MILLIONS)
def test_named_weights(name):
    found = fs.age_adjusted_rate(
        range(0, 90, 5), np.eye(18), np.ones((18, 18)), standard=name, per=1e6
    )
    assert_allclose(found.value, np.array(MILLIONS[name].split(), float), atol=2)


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: pl.DataFrame(x.to_dict("list"))])
def test_every_form(hold):
    expected = fields(fs.age_adjusted_rate(AGE, DEATHS, EXPOSURE, standard=EUROPE))
    by_label = dict(zip(LABELS, EUROPE, strict=True))
    frame = hold(shuffled(0).assign(weight=lambda x: x["age"].map(by_label)))
    for standard in "esp2013", frame["weight"], by_label, pd.Series(by_label)[::-1]:
        found = fs.age_adjusted_rate(
            frame["age"], frame["deaths"], frame["exposure"], by=frame["area"], standard=standard
        )
        assert_allclose(fields(found), expected)
    assert found.to_dict()["area"].tolist() == NAMES
    found = fs.age_adjusted_rate(LABELS, wide(DEATHS), wide(EXPOSURE), by=NAMES, standard="esp2013")
    assert_allclose(fields(found), expected)


def test_both_sides_are_pooled_and_weights_rescaled():
    data = ["15-17", "18-24", "25-64", "65-74"], [1, 2, 30, 40], [100, 200, 1000, 400]
    expected = np.average([3 / 300, 30 / 1000, 40 / 400], weights=[115, 530, 105])
    for standard in "esp2013", pd.Series(EUROPE, LABELS):
        assert_allclose(fs.age_adjusted_rate(*data, standard=standard, per=1).value, expected)


@pytest.mark.parametrize(
    ("age", "standard", "message"),
    [
        ([60, 65, 70], "us2000", 'Label it "70-74" for a rate below 75, or "70\\+"'),
        (["18-24", "25-64", "65+"], "us2000", "starts at 18, where standard has no edge"),
        (["0-4", "5-9", "10-17"], "who2000", "ends at 18, where standard has no edge"),
        ([0, 50, 85], "segi", "standard must be one of 'us2000'"),
        ([0, 50, 85], [1, -1, 1], "standard is no weight"),
        ([0, 50, 85], [1, 1], "standard is missing"),
        ([0, 50, 85], [0, 0, 0], "positive, finite sum"),
    ],
)
def test_refusals(age, standard, message):
    with pytest.raises(ValueError, match=message):
        fs.age_adjusted_rate(age, [1, 2, 3], [50, 50, 50], standard=standard)


@pytest.mark.parametrize(
    ("age", "deaths", "method", "message"),
    [
        (["0-17", "18+"], [1, 2], "gamma", "crude rate"),
        (["0-84", "85-99"], [1, 2], "gamma", "all from 85"),
        ([0, 85], [0, 0], "dobson", "limits are NaN"),
        ([0, 85], [0, 0], "normal", "have no width"),
    ],
)
def test_doubtful_estimates_warn(age, deaths, method, message):
    with pytest.warns(fs.FastsurvWarning, match=message):
        fs.age_adjusted_rate(age, deaths, [50, 50], standard="us2000", method=method)


def test_bad_tables_are_nan_with_one_warning():
    deaths, exposure = DEATHS.copy(), EXPOSURE.copy()
    deaths[0, 4], exposure[1, 4], exposure[2, -1] = np.nan, 0, 0  # the last is pooled into 85+
    with pytest.warns(
        fs.FastsurvWarning, match="missing.*table 0.*table 1: .*no exposure"
    ) as caught:
        found = fs.age_adjusted_rate(
            AGE, deaths, exposure, standard="us2000", nan_policy="propagate"
        )
    assert len(caught) == 1
    assert_array_equal(np.isnan(fields(found)), [[True, True, False]] * 4)


def test_a_series_must_end_where_the_data_do():
    standard = pd.Series([7, 3], pd.Index(["0-69", "70-74"], name="age"))
    with pytest.raises(ValueError, match="no edge of an age group"):
        fs.age_adjusted_rate(["0-69", "70+"], [5, 9], [900, 100], standard=standard)


def test_rates_for_unlike_years_are_not_compared():
    a, b = (
        fs.age_adjusted_rate([0, 85], [5, 9], [900, 99], standard=[9, 1], per=x) for x in (1, 9)
    )
    with pytest.raises(ValueError, match="the same per"):
        fs.ratio(a, b)
