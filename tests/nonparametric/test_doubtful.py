"""Curves whose estimates need a warning, or care with round-off."""

import pickle

import numpy as np
import pytest

import fastsurv as fs


@pytest.mark.parametrize("kind", ["weights", "sampling_weights"])
@pytest.mark.parametrize("weight", [0.1, 1 / 3, 1e-7, 7.7e20])
@pytest.mark.parametrize(("size", "ties"), [(4000, 1), (100_000, 1), (4, 50_000)])
@pytest.mark.fractional_weights
def test_equal_weights_keep_the_plateau(kind, weight, size, ties):
    time = np.repeat(np.arange(1, size + 1), ties)
    fit = fs.kaplan_meier(time, **{kind: np.full(len(time), weight)})
    assert fit.quantile([0.25, 0.5]).value.tolist() == [size / 4 + 0.5, size / 2 + 0.5]


def test_a_tail_warning_names_its_groups():
    batch = fs.kaplan_meier_batch([1, 5, 1, 2], [1, 0, 1, 0], by=["a", "a", "b", "b"])
    for ask in (batch.survival_at, batch.restricted_mean, batch.covariance):
        with pytest.warns(fs.FastsurvWarning, match="1 value in group 'b' past a last time"):
            ask(3)
    with pytest.warns(fs.FastsurvWarning, match="in group 'b' past"):
        fs.bootstrap(batch, fs.SurvivalAt(3), n_resamples=99, rng=1)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": [1, 1, 0]},
        {"sampling_weights": [1, 2, 0], "entry": [0, 1, 0]},
        {"start_time": 1},
    ],
)
def test_a_group_with_no_records_gives_nan(options):
    with pytest.warns(fs.FastsurvWarning, match="No records are left in group 'b'"):
        batch = fs.kaplan_meier_batch([2, 3, 1], by=["a", "a", "b"], **options)
    full, empty = batch
    assert (len(full.time), len(empty.time), len(empty.to_pandas())) == (2, 0, 0)
    assert "records 0" in repr(pickle.loads(pickle.dumps(empty)))
    asked = {"survival_at": [2], "restricted_mean": [2], "effective_sample_size": [2], "mean": []}
    for question, arguments in (asked | {"median": []}).items():
        with pytest.warns(fs.FastsurvWarning, match="no records"):
            assert np.isnan(getattr(empty, question)(*arguments).value)
    assert empty.confidence_interval().low.size == len(empty.plot().lines) == 0
    with pytest.raises(ValueError, match="no records to resample"):
        fs.bootstrap(empty, fs.Median())


def test_a_contrast_needs_a_pair():
    batch = fs.kaplan_meier_batch([1, 2, 3, 4], by=[0, 1, 0, 1])
    with pytest.warns(fs.FastsurvWarning, match="needs a pair"):
        fs.bootstrap(batch, fs.Mean(), contrast="difference", n_resamples=99)


def test_no_confidence_limit_leaves_its_range():
    time, event = [0.1, 0.1, 9.9, 10], [1, 1, 1, 0]
    for times in (time, [0.1, 9.9, 9.9, 10], [0.1, 0.1, 0.1, 10]):
        curve, table = fs.kaplan_meier(times, event), fs.interval_table(times, breaks=range(12))
        resampled = fs.bootstrap(curve, fs.RestrictedMean(10), n_resamples=99, rng=1)
        for area in (
            curve.restricted_mean(10, confidence_level=0.999),
            fs.actuarial(table).restricted_mean(10, confidence_level=0.999),
            fs.reduced_sample(times, limit=10).restricted_mean(10, confidence_level=0.999),
            resampled.interval(method="normal", confidence_level=0.999),
            resampled.interval(method="basic"),
        ):
            assert 0.0 <= area.low <= area.value <= area.high <= 10.0
    assert fs.mean_lifetime(time).low == 0.0
