"""Weights of very different sizes must not cancel one another's digits."""

import numpy as np
import pytest

import fastsurv as fs


@pytest.mark.parametrize("heavy", [1e4, 1e9, 1e15])
def test_a_late_heavy_record_leaves_earlier_standard_errors_alone(heavy):
    fit = fs.kaplan_meier([1, 4, 5], [1, 0, 0], entry=[0, 0, 3], sampling_weights=[1, 1, heavy])
    np.testing.assert_allclose(fit.std_error, 8**-0.5, rtol=1e-12)


def test_a_late_heavy_record_leaves_earlier_risk_sets_alone():
    table = fs.risk_table([1, 4, 4.5, 5], entry=[0, 0, 0, 3], weights=[1, 1, 1, 1e17])
    assert table.at_risk[0] == 3


def test_a_heavy_event_leaves_later_standard_errors_exact():
    fit = fs.kaplan_meier([1, 2, 3, 4], [1, 1, 1, 0], sampling_weights=[1, 1e12, 1, 1])
    # Without earlier censoring S(3) is the last record's proportion of the weight, 1/W.
    np.testing.assert_allclose(fit.std_error[2], 2**0.5 / 1e12, rtol=1e-9)


@pytest.mark.fractional_weights
def test_tiny_weights():
    time, event = [1, 2, 3], [0, 1, 0]
    errors = np.array([0, 8**-0.5, 8**-0.5])
    fit = fs.kaplan_meier(time, event, weights=[1e-170] * 3)
    np.testing.assert_allclose(fit.std_error, errors * 1e85, rtol=1e-12)
    fit = fs.kaplan_meier(time, event, sampling_weights=[2.0**-1030] * 3)
    np.testing.assert_allclose(fit.std_error, errors, rtol=1e-12)
