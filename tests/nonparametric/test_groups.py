"""Groups on every estimator and distribution: each group gets the fit of its own records."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs

TIME, EVENT = fs.simulate(fs.Weibull(1.3, 10), (6, 60), censoring=(5, 30), rng=1)
ARM = np.array(["treated", "control", "other"])[np.random.default_rng(1).integers(3, size=60)]
FITTERS = {
    "km": (fs.kaplan_meier, "survival_at"),
    "na": (fs.nelson_aalen, "cumulative_hazard_at"),
    "exponential": (fs.Exponential.fit, "restricted_mean"),
    "weibull": (fs.Weibull.fit, "hazard_at"),
    "gompertz": (fs.Gompertz.fit, "life_expectancy"),
    "piecewise": (lambda *x, **y: fs.PiecewiseExponential.fit(*x, breaks=[6], **y), "hazard_at"),
}
each_fitter = pytest.mark.parametrize(("fit", "method"), FITTERS.values(), ids=FITTERS)


def fields(estimate):
    return np.stack([estimate.value, estimate.std_error, estimate.low, estimate.high], axis=-1)


@each_fitter
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("option", [None, "entry", "sampling_weights"])
def test_one_fit_for_each_label(fit, method, frame, option):
    data = frame({"t": TIME[0], "e": EVENT[0], "arm": ARM, "x": TIME[0] / 3})
    batch = fit(data["t"], data["e"], by=data["arm"], **({option: data["x"]} if option else {}))
    assert batch.labels.tolist() == ["control", "other", "treated"]
    assert len(batch) == 3
    for place, label in enumerate(batch.labels):
        time, event = TIME[0, label == ARM], EVENT[0, label == ARM]
        alone = fit(time, event, **({option: time / 3} if option else {}))
        wanted = fields(getattr(alone, method)(7))
        assert_allclose(fields(getattr(batch, method)(7))[place], wanted, rtol=1e-9)
        assert_allclose(fields(getattr(batch[label], method)(7)), wanted, rtol=1e-9)
        assert type(batch[label]) is type(alone)
        assert batch.last_time[place] == time.max()
        size = time.sum() / 3 if option == "sampling_weights" else len(time)
        assert batch.sizes[place] == pytest.approx(size)
    assert getattr(batch, method)(7).to_dict()["arm"].tolist() == batch.labels.tolist()


@each_fitter
@pytest.mark.parametrize(
    "by", [ARM, np.stack([np.roll(ARM, i) for i in range(6)])], ids=["1-D", "2-D"]
)
def test_rows_by_labels(fit, method, by):
    batch, labels = fit(TIME, EVENT, by=by), np.broadcast_to(by, TIME.shape)
    answer = getattr(batch, method)([2, 4])
    assert answer.value.shape == (6, 3, 2)
    assert batch.sizes.shape == batch.last_time.shape == (6, 3)
    assert list(answer.to_dict())[:2] == ["sample", "by"]
    assert_array_equal(getattr(batch["other"], method)([2, 4]).value, answer.value[:, 1])
    own = labels[4] == "other"
    alone = getattr(fit(TIME[4, own], EVENT[4, own]), method)([2, 4])
    assert_allclose(fields(answer)[4, 1], fields(alone), rtol=1e-9)
    assert_allclose(getattr(batch["other"][4], method)([2, 4]).value, alone.value, rtol=1e-9)
    smaller = batch[["treated", "control"]]
    assert_array_equal(getattr(smaller, method)([2, 4]).value, answer.value[:, [2, 0]])
    assert "18" in repr(batch)


@each_fitter
def test_one_value_for_each_group(fit, method):
    batch, at = fit(TIME, EVENT, by=ARM), np.random.default_rng(2).uniform(1, 7, (6, 3))
    ask = getattr(batch, method)
    wanted = fields(ask(at.ravel())).reshape(18, 18, 4)[np.arange(18), np.arange(18)]
    answer = ask(at, per_member=True)
    assert_allclose(fields(answer).reshape(18, 4), wanted, rtol=1e-12)
    assert_array_equal(list(answer.to_dict().values())[2], at.ravel())
    shared = ask(at[:, 0], per_member=True).value
    assert_array_equal(shared, ask(np.repeat(at[:, :1], 3, 1), per_member=True).value)
    by_label = ask({"treated": 3, "other": 2, "control": 1}, per_member=True).value
    assert_array_equal(by_label, ask([[1, 2, 3]] * 6, per_member=True).value)
    with pytest.raises(ValueError, match=r"one value for each fit, in shape \(6, 3\)"):
        ask([1, 2, 3], per_member=True)


@pytest.mark.parametrize(
    ("make", "method", "at"),
    [
        (lambda: fs.kaplan_meier(TIME, EVENT), "quantile", np.linspace(0, 0.6, 6)),
        (lambda: fs.kaplan_meier(TIME, EVENT), "restricted_mean", np.arange(6.0)),
        (lambda: fs.kaplan_meier(TIME, EVENT), "effective_sample_size", np.arange(6.0) + 4),
        (lambda: fs.Gompertz.fit(TIME, EVENT), "restricted_mean", np.arange(6.0) + 1),
        (lambda: fs.Weibull.fit(TIME, EVENT), "survival_at", np.arange(6.0) + 1),
        (lambda: fs.Exponential.fit(TIME, EVENT), "quantile", np.linspace(0.1, 0.6, 6)),
        *(
            (lambda: fs.period_life_table([0, 5, 9], TIME[:, :3], 9 * TIME[:, 3:6] + 99), *case)
            for case in [
                ("life_expectancy", np.array([0, 5, 9] * 2)),
                ("survival_at", np.array([0, 5, 9] * 2)),
                ("quantile", np.linspace(0.01, 0.2, 6)),
            ]
        ),
    ],
)
def test_other_statistics_per_member(make, method, at):
    ask = getattr(make(), method)
    assert_array_equal(fields(ask(at, per_member=True)), fields(ask(at))[range(6), range(6)])


def test_a_trial_has_one_tau_for_both_arms():
    time, event = fs.simulate(fs.Exponential(1), (4000, 60), censoring=(0, 3), rng=2)
    arms = fs.kaplan_meier(time, event, by=ARM == "treated")
    tau = arms.last_time.min(axis=-1)
    a, b = (arms[arm].restricted_mean(tau, per_member=True) for arm in (True, False))
    assert arms._fitted.is_deferred
    gain = fs.difference(a, b)
    assert_array_equal(gain.to_dict()["tau"], tau)
    one = fs.kaplan_meier(time[77], event[77], by=ARM == "treated").restricted_mean(tau[77]).value
    assert gain.value[77] == one[1] - one[0]
    own = arms[False].restricted_mean(arms[False].last_time, per_member=True)
    for other in (own, arms[False].restricted_mean(0.1)):
        for sides in ((a, other), (other, a)):
            with pytest.raises(ValueError, match="different values of tau"):
                fs.ratio(*sides)


def test_a_series_of_values_is_followed_by_label():
    batch = fs.kaplan_meier(TIME[0], EVENT[0], by=ARM)
    at = pd.Series([3, 1, 2], ["treated", "control", "other"])
    assert batch.survival_at(at, per_member=True).to_dict()["time"].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="no entry for the label 'treated'"):
        batch.survival_at(at[1:], per_member=True)
    numbered = fs.kaplan_meier(TIME[0], EVENT[0], by=1 + (ARM == "other"))
    answer = numbered.survival_at(pd.Series({2: 5, 1: 3}), per_member=True)
    assert answer.to_dict()["time"].tolist() == [3, 5]


def test_smaller_batches():
    batch = fs.kaplan_meier(TIME[0], EVENT[0], by=[ARM, TIME[1] > 8], entry=TIME[0] / 9)
    keys = [("treated", True), ("control", False)]
    assert batch[keys].labels.tolist() == keys
    assert_array_equal(batch[keys].median().value, [batch[key].median().value for key in keys])
    assert_array_equal(batch[batch.sizes > 9].sizes, batch.sizes[batch.sizes > 9])
    rows = fs.kaplan_meier(TIME, EVENT)[[5, -6]]
    assert rows.labels.tolist() == [5, 0]
    assert rows[0].to_dict()["time"].tolist() == sorted(TIME[0])
    for key, error in [
        ([], ValueError),
        (keys * 2, ValueError),
        (["x"], KeyError),
        ([True], IndexError),
    ]:
        with pytest.raises(error):
            batch[key]


@each_fitter
def test_the_bootstrap_takes_any_batch(fit, method):
    statistic = fs.CumulativeHazardAt(5) if method.startswith("cum") else fs.SurvivalAt(5)
    flat = fit(TIME.ravel(), EVENT.ravel(), by=[np.repeat(range(6), 60), np.tile(ARM, 6)])
    grid, wanted = (
        fs.bootstrap(x, statistic, n_resamples=50, rng=1) for x in (fit(TIME, EVENT, by=ARM), flat)
    )
    assert_array_equal(grid.replicates, wanted.replicates.reshape(50, 6, 3))


def test_rows_by_labels_have_one_average_a_row():
    average = fs.kaplan_meier(TIME, EVENT, by=ARM).average_survival_at([2, 5])
    alone = fs.kaplan_meier(TIME[3], EVENT[3], by=ARM).average_survival_at([2, 5])
    assert_allclose(fields(average)[3], fields(alone))


@pytest.mark.parametrize("fit", [fs.kaplan_meier, fs.nelson_aalen])
def test_a_frame_is_not_rows_of_samples(fit):
    for frame in (pd.DataFrame, pl.DataFrame):
        with pytest.raises(ValueError, match="must be one column"):
            fit(frame({"t": [1.0, 2.0], "e": [1.0, 0.0]}))
    assert not hasattr(fit(TIME[0][:, None]), "labels")
    with pytest.raises(TypeError, match="RiskTable has no groups"):
        fit(fs.risk_table([1, 2]), by=["a", "b"])


@each_fitter
@pytest.mark.parametrize("by", ["arm", ["arm", "late"]])
@pytest.mark.exhaustive
def test_groups_on_dask(fit, method, by):
    data = pd.DataFrame({"t": TIME.ravel(), "e": EVENT.ravel(), "arm": np.sort(np.tile(ARM, 6))})
    data["late"] = np.arange(360) % 2 == 1
    data.loc[:24, "arm"] = None
    lazy = dd.from_pandas(data, npartitions=19)
    found, wanted = (fit(x["t"], x["e"], by=x[by], nan_policy="omit") for x in (lazy, data))
    np.testing.assert_equal(*(getattr(x, method)(5).to_dict() for x in (found, wanted)))


def test_labels_on_dask_are_judged_together():
    data = pd.DataFrame({"t": [1, 2, 3, 4, None, None], "arm": ["A", "A", "A ", "A ", "B", "B"]})
    lazy = dd.from_pandas(data, npartitions=3)
    with pytest.warns(
        fs.FastsurvWarning, match="nearly the same.*No records are left in group 'B'"
    ):
        assert fs.kaplan_meier(lazy["t"], by=lazy["arm"], nan_policy="omit").sizes.tolist() == [
            2,
            2,
            0,
        ]
    with pytest.raises(TypeError, match="by is in memory"):
        fs.kaplan_meier(lazy["t"], by=data["arm"])


def test_a_mask_is_never_misread_as_true_and_false_labels():
    batch = fs.kaplan_meier([1, 2, 3, 4], by=[False, True, True, True])
    assert batch[[True, False]].sizes.tolist() == [3, 1]
    assert batch[batch.sizes > 0].sizes.tolist() == [1, 3]
    with pytest.raises(ValueError, match=r"batch\[batch.labels\[mask\].tolist\(\)\]"):
        batch[batch.sizes > 2]
    assert batch[batch.labels[batch.sizes > 2].tolist()].sizes.tolist() == [3]


def test_an_arrow_column_picks_a_smaller_batch():
    batch = fs.kaplan_meier([1, 2, 3], by=list("abb"))
    assert batch[pa.array(["b", "a"])].sizes.tolist() == [2, 1]
    assert batch[pa.chunked_array([[False], [True]])].sizes.tolist() == [2]


def test_a_dict_may_hold_a_value_for_each_row():
    batch, rows = fs.kaplan_meier(TIME, EVENT, by=ARM), np.arange(1.0, 7.0)
    answer = batch.survival_at({"treated": rows, "other": 2, "control": rows / 2}, per_member=True)
    assert answer.value[4, 2] == batch["treated"][4].survival_at(5).value
    assert answer.to_dict()["time"].tolist()[-3:] == [3, 2, 6]
    with pytest.raises(ValueError, match="or 6: one a row"):
        batch.survival_at({"treated": [1, 2], "other": 2, "control": 1}, per_member=True)


@each_fitter
def test_a_nan_for_one_group_does_not_stop_the_others(fit, method):
    ask, at = getattr(fit(TIME, EVENT), method), np.array([3, np.nan, 4, 5, 6, 7])
    with pytest.warns(fs.FastsurvWarning, match="is NaN for sample 1,"):
        answer = ask(at, per_member=True)
    wanted = fields(ask(np.nan_to_num(at, nan=1), per_member=True))
    wanted[1] = np.nan
    assert_array_equal(fields(answer), wanted)
    assert_array_equal(list(answer.to_dict().values())[1], at)


def test_a_trial_with_an_empty_arm_does_not_stop_the_others():
    time, event = [[5, 6, 7, 8], [1, 1, 2, 2]], [[1, 0, 1, 0]] * 2
    with pytest.warns(fs.FastsurvWarning, match="No records are left"):
        arms = fs.kaplan_meier(time, event, by=np.array([list("aabb"), list("aaaa")]))
    tau = arms.last_time.min(axis=-1)
    with pytest.warns(fs.FastsurvWarning) as caught:
        a, b = (arms[arm].restricted_mean(tau, per_member=True) for arm in "ab")
    assert {str(x.message) for x in caught} == {"tau is NaN for sample 1, whose estimates are NaN."}
    with pytest.warns(fs.FastsurvWarning, match="is itself NaN"):
        assert_array_equal(fs.difference(a, b).value, [5.5 - 6, np.nan])
