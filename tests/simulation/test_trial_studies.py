"""Modified interim looks, true values matched by label, and how `run` joins its chunks."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

RATES = {"c": 0.12, "lo": 0.096, "hi": 0.08}
DESIGN = fs.TrialDesign({k: fs.Exponential(x) for k, x in RATES.items()}, size=600, accrual=12)


@pytest.fixture(scope="module")
def look():
    return DESIGN.sample(20, rng=1).cut(date=11)


@pytest.mark.parametrize(
    "change",
    [
        lambda t, e: (np.ma.minimum(t, 8), e & (t <= 8)),
        lambda t, e: (np.ma.minimum(8, t), (t <= 8) & e),
        lambda t, e: (np.ma.where(t <= 8, t, 8), e & (t <= 8)),
        lambda t, e: (np.ma.maximum(t, 0.5), ~e),
        lambda t, e: (np.ma.add(1, t), e),
        lambda t, e: (np.where(e, t, 8), e),
        lambda t, e: (np.minimum(t, 8), np.ma.where(t > 8, False, e)),
        lambda t, e: (t, np.ma.where(e, 0, 1)),
        lambda t, e: (np.ma.where(t <= 8, t, 8) + 0 * t, np.ma.where(t > 8, False, e)),
        lambda t, e: (np.where(t < 1, 8, t) + 0 * t, e.data),
    ],
)
def test_one_column_is_enough_to_mark_the_padding(look, change):
    time, event = change(look.time, look.event)
    kept = ~look.time.mask[1]
    own = np.asarray(time)[1, kept], np.asarray(event)[1, kept]
    np.testing.assert_equal(
        fs.kaplan_meier(time, event)[1].to_dict(), fs.kaplan_meier(*own).to_dict()
    )
    found, expected = fs.logrank(time, event, by=look.arm), fs.logrank(*own, by=look.arm[kept])
    assert found.statistic[1] == pytest.approx(expected.statistic, rel=1e-12)


def test_masks_that_mark_no_padding_are_named(look):
    time = np.ma.minimum(look.time, 8)
    for records in [
        (time, np.ma.where(look.time > 8, False, look.event)),
        (time, look.event.data),
        (np.ma.masked_greater(time, 7), look.event),
    ]:
        with pytest.raises(ValueError, match=r"time is missing.*masked.*0 \* look.time") as error:
            fs.kaplan_meier(*records)
        assert "follow_up" not in str(error.value)


def assert_same_table(found, expected):
    assert_allclose(found.to_dict()["value"], expected.to_dict()["value"], rtol=1e-13)


def test_a_truth_is_matched_by_label(look):
    ratios = fs.hazard_ratio(look.time, look.event, by=look.arm, reference="c")
    truth, expected = {"lo": 0.8, "hi": 2 / 3}, fs.performance(ratios, [2 / 3, 0.8])
    each_trial = pd.DataFrame(truth, index=range(20))
    for given in (truth, pd.Series(truth), pd.Series({"c": 1} | truth), each_trial):
        assert_same_table(fs.performance(ratios, given), expected)
    assert_same_table(fs.performance(ratios, pd.Series([2 / 3, 0.8])), expected)
    with pytest.raises(ValueError, match=r"labels, \['hi', 'lo'\]"):
        fs.performance(ratios, {"lo": 0.8})
    with pytest.warns(fs.FastsurvWarning, match="paired by position"):
        assert_same_table(fs.performance(ratios, pd.Series([2 / 3, 0.8], ["x", "y"])), expected)


def test_a_truth_for_groups_and_times(look):
    curves = fs.kaplan_meier(look.time, look.event, by=look.arm)
    truth = {arm: np.exp(-rate * np.array([2, 4, 6])) for arm, rate in RATES.items()}
    survival, frame = curves.survival_at([2, 4, 6]), pd.DataFrame(truth, index=[2, 4, 6])
    expected = fs.performance(survival, [truth[arm] for arm in sorted(truth)])
    for given in (truth, frame[::-1], frame[::-1].T, frame.to_dict()):
        assert_same_table(fs.performance(survival, given), expected)
    at_two = curves.survival_at(2)
    expected = fs.performance(at_two, frame.loc[2].sort_index().to_numpy())
    assert_same_table(fs.performance(at_two, frame.loc[2]), expected)


def test_a_truth_for_each_trial_is_in_order(look):
    survival, truth = fs.kaplan_meier(look.time, look.event).survival_at(2), np.linspace(0.7, 1, 20)
    found = fs.performance(survival, pd.Series(truth, index=np.arange(20) * 2))
    assert_same_table(found, fs.performance(survival, truth))


def test_per_member_values_are_matched_by_label(look):
    curves, taus = fs.kaplan_meier(look.time, look.event, by=look.arm), {"lo": 3, "c": 4, "hi": 5}
    expected = np.transpose([curves[arm].restricted_mean(taus[arm]).value for arm in sorted(taus)])
    for given in (taus, pd.Series(taus), pd.DataFrame(taus, index=range(20))):
        assert_array_equal(curves.restricted_mean(given, per_member=True).value, expected)
    curves = fs.kaplan_meier([0.7, 2, 0.9, 2], by=list("aabb"))
    times = pd.Series({"b": 0.9, "a": 0.7}, dtype=np.float32)
    assert curves.survival_at(times, per_member=True).value.tolist() == [0.5, 0.5]


def messages_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(x.message) for x in caught]


def few_tests(trials):
    look = trials.cut(date=1.5)  # a few trials have no event yet
    return {"p": fs.logrank(look.time, look.event, by=look.arm).pvalue}


def late_values(trials):
    look = trials.cut(date=1)
    curves = fs.kaplan_meier(look.time, look.event, by=look.arm)
    return {"s": curves.survival_at([0.8, 0.9]).value}


def never_at_risk(trials):
    time = np.ceil(trials.lifetime)
    return {"n": fs.Exponential.fit(time, entry=np.ones(time.shape)).mean().value}


@pytest.mark.parametrize("analyse", [few_tests, late_values, never_at_risk])
def test_a_runs_warning_has_the_counts_of_the_whole_sample(analyse):
    (found,) = messages_of(lambda: DESIGN.run(analyse, 1300, rng=1))
    expected = messages_of(lambda: analyse(DESIGN.sample(1300, rng=1)))
    for message in expected:
        assert message.partition("(")[0] in found


def test_only_counts_are_added_up():
    def analyse(trials):
        for _ in range(2):
            fs.kaplan_meier(trials.lifetime[:, :9], cluster=np.arange(9))
        return {"x": np.zeros(len(trials))}

    with pytest.warns(
        fs.FastsurvWarning, match=r"fewer than \d\d clusters in 801 samples \(0, 1, "
    ):
        DESIGN.run(analyse, 801, rng=1)


def test_a_bootstraps_bias_is_kept():
    seen = []

    def analyse(trials):
        curves = fs.kaplan_meier(trials.lifetime[:, :20])
        seen.append(fs.bootstrap(curves, fs.Median(), n_resamples=99, rng=1))
        return {"median": seen[-1]}

    found = pickle.loads(pickle.dumps(DESIGN.run(analyse, 410, rng=1, workers=1)["median"]))
    assert len(seen) == 2
    assert list(found.to_dict()) == list(seen[0].to_dict())
    for name in ("value", "low", "bias", "n_undefined"):
        assert_array_equal(getattr(found, name), np.concatenate([getattr(x, name) for x in seen]))


def test_a_frame_of_true_values_is_matched_by_its_index():
    time = np.random.default_rng(0).uniform(1, 9, (30, 40))
    survival = fs.kaplan_meier(time, by=["a", "b"] * 20).survival_at([2, 3])
    frame = pd.DataFrame([[0.1, 0.2], [0.3, 0.4]], index=["b", "a"])
    expected = survival.value.mean(axis=0) - [[0.3, 0.4], [0.1, 0.2]]
    np.testing.assert_allclose(fs.performance(survival, frame).bias.value, expected)
