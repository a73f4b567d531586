"""Standard errors scale with the times, even where their squares would overflow or underflow."""

import numpy as np
import pytest

import fastsurv as fs

TIME = np.array([2.0, 4, 7, 11])


def reduced(k):
    return fs.reduced_sample(TIME * k, limit=12 * k).restricted_mean(np.array([3, 8]) * k).std_error


def actuarial(k):
    table = fs.interval_table(TIME * k, breaks=np.array([0, 5, 10, 15]) * k)
    return fs.actuarial(table).restricted_mean(np.array([3, 10]) * k).std_error


def performance(k):
    study = fs.performance(fs.Estimate(TIME * k, TIME * k, 0 * TIME, 2 * TIME * k, 0.95), 5 * k)
    measures = study.bias, study.empirical_error, study.model_error, study.rmse
    return np.array([(x.value, x.std_error) for x in measures])


@pytest.mark.parametrize("errors", [reduced, actuarial, performance])
@pytest.mark.parametrize("factor", [1e-170, 1e170])
def test_standard_errors_follow_the_scale(errors, factor):
    assert (errors(1.0) > 0).all()
    np.testing.assert_allclose(errors(factor) / factor, errors(1.0), rtol=1e-12)
