"""The rules for ax, the years lived in an age group by those who die in it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsurv as fs

AGE = np.array([0, 1, 5, 10, 15, 20, 25, 30])
WIDTH = np.diff(AGE)
MX = np.array([0.02, 0.004, 0.001, 0.002, 0.01, 0.03, 0.08, 0.2])


def ax_of(mx, **options):
    """Return the closed age groups' ax, checking that it agrees from counts, from m and from q."""
    table = fs.model_life_table(AGE, mx=mx, **options)
    counted = fs.period_life_table(AGE, mx * 1e4, np.full(8, 1e4), **options)
    from_q = fs.model_life_table(AGE, qx=table.qx, last_expectancy=1 / mx[-1], **options)
    for other in (counted, from_q):
        assert_allclose([other.ax, other.mx, other.ex], [table.ax, mx, table.ex], rtol=1e-11)
    return table.ax[:-1]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.1, *WIDTH[1:] / 2]),
        ({"infant": None, "fraction": 0.4}, 0.4 * WIDTH),
        ({"infant": 0.3, "fraction": 1}, [0.3, *WIDTH[1:]]),
        ({"fraction": [0.3] * 7}, 0.3 * WIDTH),
        ({"fraction": [0.3] * 7 + [None]}, 0.3 * WIDTH),
        ({"ax": [0.7] * 7 + [12]}, [0.7] * 7),
    ],
)
def test_given_years(options, expected):
    assert_allclose(ax_of(MX, **options), expected)


def test_infant_needs_a_first_year():
    assert fs.model_life_table([0, 5], mx=[0.01, 0.1]).ax[0] == 2.5
    assert fs.model_life_table([1, 2], mx=[0.01, 0.1]).ax[0] == 0.5


@pytest.mark.parametrize(
    ("rule", "sex", "m", "expected"),
    [
        ("coale-demeny", "male", 0.1, [0.045 + 0.2684, 1.651 - 0.2816]),
        ("coale-demeny", "female", 0.1, [0.053 + 0.28, 1.522 - 0.1518]),
        ("coale-demeny", "M", 0.11, [0.33, 1.352]),
        ("coale-demeny", "F", 0.11, [0.35, 1.361]),
        ("andreev-kingkade", "male", 0.02, [0.14929 - 1.99545 * 0.02, 2]),
        ("andreev-kingkade", "male", 0.08, [0.02832 + 3.26021 * 0.08, 2]),
        ("andreev-kingkade", "Males", 0.09, [0.29915, 2]),
        ("andreev-kingkade", "female", 0.01, [0.14903 - 2.05527 * 0.01, 2]),
        ("andreev-kingkade", "female", 0.02, [0.04667 + 3.88089 * 0.02, 2]),
        ("andreev-kingkade", "Women", 0.07, [0.31411, 2]),
    ],
)
def test_infant_rules(rule, sex, m, expected):
    assert_allclose(ax_of(np.r_[m, MX[1:]], infant=rule, sex=sex)[:2], expected)


@pytest.mark.parametrize("scale", [1e-6, 1, 20])
def test_constant_force(scale):
    mx = MX * scale
    ax = ax_of(mx, fraction="constant-force", infant=None)
    assert_allclose(WIDTH * mx[:-1] / (1 + (WIDTH - ax) * mx[:-1]), -np.expm1(-WIDTH * mx[:-1]))


def test_constant_force_is_never_capped():
    mx = np.c_[np.linspace(7, 30, 200), np.ones(200)]
    with pytest.warns(fs.FastsurvWarning, match="nobody reaches") as caught:
        tables = fs.model_life_table([90, 95], mx=mx, fraction="constant-force")
    assert "capped" not in str(caught[0].message)
    assert_allclose(tables.ex[:, 0], 1 / mx[:, 0])


def test_greville():
    years = 2.5 - 25 / 12 * (MX[4:7] - np.log(MX[5:] / MX[3:6]) / 10)
    assert_allclose(ax_of(MX, fraction="greville"), [0.1, 2, 2.5, 2.5, *years])
    assert_allclose(ax_of(MX * (AGE != 10), fraction="greville")[4:], [2.5, *years[1:]])


@pytest.mark.parametrize("sex", ["total", "both", "Both sexes", "all", "Persons", "T"])
@pytest.mark.parametrize("rule", ["coale-demeny", "andreev-kingkade"])
def test_both_sexes_take_the_mean_of_the_rules(rule, sex):
    male, female = (ax_of(MX, infant=rule, sex=one) for one in "MF")
    assert_allclose(ax_of(MX, infant=rule, sex=sex), (male + female) / 2)
