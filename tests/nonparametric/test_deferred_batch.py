"""A large batch stays as sorted keys, and gives the estimates of a fitted one."""

import pickle
from operator import methodcaller

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs

TIME, EVENT = fs.simulate(fs.Weibull(1.3, 1000), (6000, 50), censoring=(0, 3000), rng=1)
TIME[::2] = np.ceil(TIME[::2] / 20)
QUESTIONS = [
    methodcaller("survival_at", [0, 30, 2900]),
    methodcaller("survival_at", 2900, tail="zero", method="logit"),
    methodcaller("quantile", [0.1, 0.5, 0.95]),
    methodcaller("restricted_mean", [2500, 2], correction=True),
    methodcaller("mean", tail="carry"),
    methodcaller("effective_sample_size", 40),
]


def answer(question, batch):
    """Return the estimate's fields and the warning's text."""
    with pytest.warns(fs.FastsurvWarning) as said:  # noqa: PT031
        estimate = question(batch)
        batch.survival_at(1e6)
    return estimate.to_dict(), [str(warning.message) for warning in said]


@pytest.mark.parametrize("question", QUESTIONS, ids=str)
@pytest.mark.parametrize("reverse", [False, True])
def test_it_estimates_and_warns_as_a_fitted_batch(question, reverse):
    deferred = fs.kaplan_meier_batch(TIME, EVENT, reverse=reverse, workers=3)
    fitted = fs.kaplan_meier_batch(TIME, EVENT, reverse=reverse, weights=np.ones_like(TIME))
    assert deferred._fitted.is_deferred
    assert not fitted._fitted.is_deferred
    np.testing.assert_equal(answer(question, deferred), answer(question, fitted))


def test_many_statistics_store_the_curves():
    batch = fs.kaplan_meier_batch(TIME, EVENT)
    answers = [batch.survival_at(10).value for _ in range(5)]
    assert not batch._fitted.is_deferred
    assert_array_equal(answers[0], answers[-1])


def test_groups_pickles_and_columns():
    time = TIME.copy()
    batch = pickle.loads(pickle.dumps(fs.kaplan_meier_batch(time, EVENT)))
    time[:] = 0
    for row in (0, 3001, 5999):
        np.testing.assert_equal(
            batch[row].to_dict(), fs.kaplan_meier(TIME[row], EVENT[row]).to_dict()
        )
    before = batch.median().value
    assert len(batch) == 6000
    assert batch._fitted.is_deferred
    assert batch.to_dict()["events"].sum() == EVENT.sum()
    assert_array_equal(batch.median().value, before)


@pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
@pytest.mark.parametrize("options", [{"start_time": 100}, {"tie_tolerance": 5}, {}])
def test_labels_and_options(options):
    by = np.arange(TIME.size) % 2000
    batch = fs.kaplan_meier_batch(TIME.ravel(), EVENT.ravel(), by=by, **options)
    one = fs.kaplan_meier(TIME.ravel()[by == 7], EVENT.ravel()[by == 7], **options)
    assert batch.mean(tail="zero").value[7] == one.mean(tail="zero").value
    assert fs.bootstrap(batch, fs.Median(), n_resamples=3, rng=1).value[7] == one.median().value
