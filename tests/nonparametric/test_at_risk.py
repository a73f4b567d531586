"""The numbers at risk at times of the user's choice."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs

CURVES = [fs.kaplan_meier, fs.nelson_aalen, fs.aalen_johansen]


@pytest.mark.parametrize("fit", CURVES)
@pytest.mark.parametrize("copies", [4096, 4097])
def test_before_start_time_those_who_survive_it_count_from_their_own_entry(fit, copies):
    time, entry = np.tile([5, 5, 2, 2], copies), np.tile([0, 0, 1, 1], copies)
    curve = fit(time, np.ones_like(time), entry=entry, start_time=2)
    assert_array_equal(curve.at_risk_at([0.5, 1]), [2 * copies] * 2)


@pytest.mark.parametrize("fit", CURVES)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_grid_with_round_off_meets_the_observed_times(fit, dtype):
    time = np.array([0.2, 0.4, 0.6, 0.6, 0.6, 0.8, 1, 1, 1], dtype)
    assert_array_equal(fit(time, [1] * 9).at_risk_at(np.arange(6) * 0.2), [9, 9, 8, 7, 4, 3])


def test_a_grid_with_round_off_meets_the_entry_times():
    curve = fs.kaplan_meier([1, 1, 1], entry=[0, 0, 0.6])
    assert_array_equal(curve.at_risk_at([3 * 0.2, 0.6, 0.6001]), [2, 2, 3])


def test_observed_times_that_differ_by_round_off_stay_apart():
    curve = fs.kaplan_meier([0.6, 3 * 0.2, 1e9, 1e9 + 1])
    assert_array_equal(curve.at_risk_at(curve.time), curve.at_risk)
    assert curve.at_risk_at(1e9 + 0.5) == 1
