"""Cohen's (2010) functions against his numbers, his identities and SciPy's interpolators."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, interpolate

import fastsurv as fs

SCIPY = {
    "linear": lambda x, y: interpolate.make_interp_spline(x, y, k=1),
    "pchip": interpolate.PchipInterpolator,
    "spline": interpolate.CubicSpline,
}


def test_his_linear_interpolation():
    p = 0.47940 / 0.50987
    width = (8.6 - p * 8.2) / (p + (1 - p) / 2)  # makes his rounded e's agree exactly
    table = fs.model_life_table([0, 81, 81 + width], qx=[0.49013, 1 - p, 1], last_expectancy=8.2)
    found = table.survival_specific(0.5, method="linear")
    assert found.life_expectancy == pytest.approx(8.4704, abs=5e-5)


@pytest.mark.parametrize("method", SCIPY)
@pytest.mark.parametrize(
    ("race", "sex", "expectancy", "age"),
    [
        ("all", "male", 8.7, 78),
        ("all", "female", 7.9, 83),
        ("white", "male", 8.5, 79),
        ("white", "female", 7.7, 83),
        ("black", "male", 10.9, 72),
        ("black", "female", 9.7, 79),
    ],
)
def test_his_table_1(race, sex, expectancy, age, method):
    if not (folder := os.environ.get("FASTSURV_REFERENCE_DATA")):
        pytest.skip("FASTSURV_REFERENCE_DATA is not set")
    lines = Path(folder, "us_2004_original_vintage_qx_reconstructed.csv").read_text().splitlines()
    qx = [float(r["qx"]) for r in csv.DictReader(lines) if (r["race"], r["sex"]) == (race, sex)]
    found = fs.model_life_table(np.arange(len(qx)), qx=qx).survival_specific(0.5, method=method)
    assert found.life_expectancy == pytest.approx(expectancy, abs=0.06)
    assert int(found.age) == age


@pytest.mark.parametrize("hazard", ["mx", "qx"])
@pytest.mark.parametrize("bands", [3, 4, 5, 6, 30])
@pytest.mark.parametrize("method", SCIPY)
def test_a_batch_is_interpolated_as_scipy_would(method, bands, hazard):
    rng = np.random.default_rng(bands)
    age = np.cumsum(rng.uniform(1, 3, bands))
    tables = fs.model_life_table(age, mx=rng.uniform(0.02, 0.1, (2, 4, bands)))
    knots = bands - (hazard == "qx")
    s = np.linspace(tables.lx[..., knots - 1].max() / 1e5, 1, 37)
    found = tables.survival_specific(s, method=method, hazard=hazard)
    for at in np.ndindex(2, 4):
        share = tables.lx[at] / 1e5
        for values, column in [
            (found.age, age),
            (found.life_expectancy, tables.ex[at]),
            (found.hazard, getattr(tables, hazard)[at][:knots]),
        ]:
            expected = SCIPY[method](share[: len(column)][::-1], column[::-1])(s)
            assert_allclose(values[at], expected, rtol=1e-11)


def test_6_8_and_14_on_a_fine_gompertz_table():
    rate, slope, step = 1e-3, 0.08, 0.01
    age = np.arange(0, 95, step)
    table = fs.model_life_table(age, mx=rate * np.exp(slope * (age + step / 2)))
    s = np.array([0.9, 0.5, 0.1])
    found = table.survival_specific(s)
    hazard = rate - slope * np.log(s)
    assert_allclose(found.age, np.log(hazard / rate) / slope, rtol=1e-6)
    assert_allclose(found.hazard, hazard, rtol=slope * step)  # placed half an age group early
    by_8 = [integrate.quad(lambda u: 1 / (rate - slope * np.log(u)), 0, x)[0] / x for x in s]
    assert_allclose(found.life_expectancy, by_8, rtol=1e-6)
    assert_allclose(found.lower_bound, 1 / (hazard + slope), rtol=1e-6)
    assert (found.lower_bound < found.life_expectancy).all()
    by_6 = np.cumsum((table.dx / table.mx)[::-1])[::-1] / table.lx
    assert_allclose(table.ex, by_6, rtol=1e-11)


def test_the_bound_is_reached_by_a_constant_force():
    table = fs.model_life_table([0, 1, 5, 20, 50], mx=[0.04] * 5, fraction="constant-force")
    found = table.survival_specific([1, 0.7, 0.2])
    assert_allclose([found.lower_bound, found.life_expectancy, 1 / found.hazard], 25, rtol=1e-13)


@pytest.mark.parametrize("method", SCIPY)
def test_age_jumps_over_a_flat_stretch(method):
    table = fs.cohort_life_table(10 * np.arange(7), [100, 100, 80, 60, 60, 40, 20])
    found = table.survival_specific([1, 0.9, 0.7, 0.6, 0.5, 0.2], method=method)
    assert_allclose(found.age, [0, 15, 25, 30, 45, 60], rtol=1e-13)
    assert_allclose(found.life_expectancy[[0, 3, 5]], table.ex[[0, 3, 6]], rtol=1e-13)


def test_a_proportion_outside_one_table_spoils_no_other():
    with pytest.warns(fs.FastsurvWarning):
        tables = fs.cohort_life_table([0, 10, 20], [[100, 60, 0], [100, 60, 20]])
    with pytest.warns(fs.FastsurvWarning, match="1 proportion") as caught:
        found = tables.survival_specific([0.8, 0.4])
    assert len(caught) == 1
    alone = tables[1].survival_specific([0.8, 0.4])
    for name in ("age", "hazard", "life_expectancy", "lower_bound"):
        assert_array_equal(np.isnan(getattr(found, name)[0]), [False, True])
        assert_array_equal(getattr(found, name)[1], getattr(alone, name))
