import numpy as np
import pytest

import fastsurv as fs
from fastsurv._demography.life_tables.solving import row_solver
from fastsurv.kernels._demography.period_tiles import TILE


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("tables", [TILE, TILE + 1, 5 * TILE + 7])
@pytest.mark.parametrize("open_variance", [True, False])
def test_tiles_give_each_table_its_own_result(tables, open_variance):
    rng, age = np.random.default_rng(tables), [0, 1, 5, 15, 40]
    exposure = rng.uniform(500, 900, (tables, 5))
    deaths = rng.poisson([2, 1, 1, 5, 30], (tables, 5)).astype(float)
    if tables > 2 * TILE:
        deaths[3, -1], exposure[40, 1], exposure[70, -1], deaths[100, 3] = 0, 0, 0, 900
    batch = fs.period_life_table(age, deaths, exposure, open_variance=open_variance)
    for row in range(tables):
        one = fs.period_life_table(age, deaths[row], exposure[row], open_variance=open_variance)
        np.testing.assert_array_equal(batch.ex[row], one.ex)
        np.testing.assert_array_equal(batch.ex_std_error[row], one.ex_std_error)


def test_completed_tiles_are_the_general_columns():
    rng = np.random.default_rng(1971)
    deaths, exposure = rng.poisson(3.0, (513, 4)), rng.uniform(50, 90, (513, 4))
    exposure[40, 1], exposure[100, 2], exposure[200, 3], deaths[300, 3] = 0, 0.1, 0, 0
    with pytest.warns(fs.FastsurvWarning):
        fitted = fs.period_life_table([0, 1, 5, 10], deaths, exposure)._fitted
    found = row_solver(fitted.source, fitted.expectancy.columns)(slice(32, 513))
    np.testing.assert_array_equal(found, np.array(fitted.columns)[:, 32:])
