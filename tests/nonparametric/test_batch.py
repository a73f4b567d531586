"""Each curve of a batch is the single fit of its own records."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._risk_sets.stacked import LARGE_GROUP

undefined_is_expected = pytest.mark.filterwarnings("ignore::fastsurv.FastsurvWarning")
TIMES = [3.0, 0.0, 1.5, 6.25, 99.0]
QUESTIONS = [
    ("survival_at", TIMES, {}),
    ("survival_at", 99.0, {"tail": "carry", "method": "logit"}),
    ("quantile", [0.5, 0.0, 0.25, 1.0], {}),
    ("quantile", 0.9, {"tail": "zero", "rule": "first"}),
    ("restricted_mean", [99.0, 3.0], {"correction": True}),
    ("restricted_mean", [99.0, 3.0], {"tail": "carry"}),
    ("mean", None, {"tail": "zero"}),
    ("mean", None, {}),
    ("median", None, {}),
    ("effective_sample_size", TIMES, {}),
    ("covariance", TIMES, {}),
]
COLUMNS = [
    (),
    ("entry",),
    ("weights",),
    ("sampling_weights",),
    ("entry", "weights", "sampling_weights"),
]
OPTIONS = [{}, {"start_time": 2.0}, {"reverse": True}, {"tie_tolerance": 0.11}]


def records(shape, extra=(), digits=1):
    rng = np.random.default_rng(5)
    time = (rng.exponential(5, shape) + 0.5).round(digits)
    columns = {
        "entry": time * rng.choice([0, 0, 0.5], shape),
        "weights": rng.integers(1, 5, shape) / 2,
        "sampling_weights": rng.uniform(0.5, 2, shape),
    }
    return {"time": time, "event": rng.random(shape) < 0.7} | {k: columns[k] for k in extra}


def answers(fit):
    for name, asked, options in QUESTIONS:
        found = getattr(fit, name)(*([] if asked is None else [asked]), **options)
        fields = ("value", "std_error", "low", "high")
        for values in [found] if name == "covariance" else [getattr(found, f) for f in fields]:
            yield name, np.asarray(values)


def check_members(batch, data, rows_of_members, **options):
    together = list(answers(batch))
    for place, rows in enumerate(rows_of_members):
        own = {name: column[rows] for name, column in data.items()}
        if not (own["time"] > options.get("start_time", -1)).any():
            for name, values in together:
                assert np.isnan(values[place]).all(), name
            continue
        single = fs.kaplan_meier(**own, **options)
        for (name, values), (_, expected) in zip(together, answers(single), strict=True):
            assert_array_equal(values[place], expected, err_msg=f"{name} of {place}")
        np.testing.assert_equal(batch[batch.labels[place]].to_dict(), single.to_dict())


@undefined_is_expected
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("extra", COLUMNS, ids=str)
@pytest.mark.parametrize("layout", ["rows", "padded", "labels"])
@pytest.mark.exhaustive
def test_groups_are_single_fits(layout, extra, options):
    data = records((7, 30), extra)
    sizes = [30] * 7 if layout == "rows" else [0, 30, 1, 0, 2, 17, 0]
    rows = [(row, slice(size)) for row, size in enumerate(sizes)]
    given = data | {"time": np.where(np.arange(30) < np.c_[sizes], data["time"], np.nan)}
    if layout == "labels":
        order = np.random.default_rng(1).permutation(210)
        given = {name: column.ravel()[order] for name, column in given.items()}
        given["by"] = order // 30
    batch = fs.kaplan_meier_batch(**given, **options, nan_policy="omit")
    check_members(batch, data, rows, **options)
    assert repr(batch).startswith("KaplanMeierBatch: 7 curves")


@undefined_is_expected
@pytest.mark.parametrize("extra", [(), ("weights",), ("entry", "sampling_weights")], ids=str)
def test_a_large_group_among_small_ones_for_any_workers(extra):
    by = np.repeat([0, 1, 2, 3], [40, LARGE_GROUP + 999, 1, 300])
    np.random.default_rng(2).shuffle(by)
    data = records(len(by), extra, digits=9)
    one, many = (fs.kaplan_meier_batch(**data, by=by, workers=w) for w in (1, 3))
    np.testing.assert_equal(one.to_dict(), many.to_dict())
    check_members(many, data, [by == label for label in range(4)])


@undefined_is_expected
def test_many_rows_give_the_same_bits_for_any_workers():
    one, many = (fs.kaplan_meier_batch(**records((1500, 100), digits=9), workers=w) for w in (1, 3))
    for (_, a), (_, b) in zip(answers(one), answers(many), strict=True):
        assert_array_equal(a, b)


@undefined_is_expected
def test_sampling_weights_of_one_group_do_not_affect_another():
    data = records((2, 20), ["sampling_weights"])
    data["sampling_weights"] *= [[1e-100], [1e100]]
    check_members(fs.kaplan_meier_batch(**data), data, [0, 1])


@pytest.mark.parametrize(
    "column",
    [
        list,
        lambda x: np.array(x, object),
        pd.Series,
        lambda x: pd.Series(x, dtype="string"),
        lambda x: pd.Series(pd.Categorical(x, ["a", "b", "unused"])),
        pl.Series,
        lambda x: pl.Series(x, dtype=pl.Categorical),
        lambda x: pl.Series(x, dtype=pl.Enum(["a", "b", "unused"])),
    ],
)
def test_text_labels_and_missing_ones(column):
    time, gappy = [1, 2, 3, 4], column(["b", None, "b", "a"])
    batch = fs.kaplan_meier_batch(time, by=column(list("baba")))
    assert list(batch.labels) == ["a", "b"]
    assert [list(fit.time) for fit in batch] == [[2, 4], [1, 3]]
    with pytest.raises(ValueError, match="by"):
        fs.kaplan_meier_batch(time, by=gappy)
    assert list(fs.kaplan_meier_batch(time, by=gappy, nan_policy="omit").sizes) == [1, 2]


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_several_label_columns(frame):
    by = frame({"arm": ["b", "a", "b", None, "a"], "site": [2, 1, 1, 1, 1]})
    batch = fs.kaplan_meier_batch([1, 2, 3, 4, 5], by=by, nan_policy="omit")
    assert list(batch.labels) == [("a", 1), ("b", 1), ("b", 2)]
    assert list(batch["a", 1].time) == [2, 5]
    assert ("a", 2) not in batch
    assert list(batch.median().to_dict()["site"]) == [1, 1, 2]
    with pytest.raises(KeyError, match="no label"):
        batch["a", 2]


def test_an_empty_group_warns_once():
    with pytest.warns(fs.FastsurvWarning, match="No records are left in sample 1") as caught:
        batch = fs.kaplan_meier_batch([[1, 2], [np.nan, np.nan]], nan_policy="omit")
    assert len(caught) == 1
    assert_array_equal(batch.survival_at(1).value, [0.5, np.nan])
    assert batch.average_survival_at(1).value == 0.5
    assert len(batch[1].time) == 0


@pytest.mark.parametrize(
    ("weights", "share"),
    [
        (None, 2 / 3),
        ([1e308, 1e308], 0.5),
        ([1, 3], 0.25),
        ({"b": 3, "a": 1}, 0.25),
        (pd.Series({"b": 0, "a": 2}), 1),
    ],
)
def test_average_survival_by_hand(weights, share):
    batch = fs.kaplan_meier_batch([1, 2, 3, 4, 1, 2], by=list("aaaabb"))
    found, rest = batch.average_survival_at([0, 1, 2, 4], weights=weights), 1 - share
    assert_allclose(found.value, [1, share * 0.75 + rest / 2, share / 2, 0], rtol=1e-14)
    variance = [0, share**2 * 3 / 64 + rest**2 / 8, share**2 / 16, np.nan]
    assert_allclose(found.std_error**2, variance, rtol=1e-14)


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, -1], [1, np.nan], {0: 1}])
def test_bad_averaging_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        fs.kaplan_meier_batch([[1, 2], [3, 4]]).average_survival_at(1, weights=weights)


@pytest.mark.parametrize("time", [[1, 2], [[1.0, -1.0]], [[1.0, np.nan]], np.empty((0, 3))])
def test_bad_times(time):
    with pytest.raises(ValueError, match=r"time|2-D|records"):
        fs.kaplan_meier_batch(time)


def test_long_form_and_pickling():
    batch = fs.kaplan_meier_batch([1, 2, 3], by={"time": list("aba")})
    copy = pickle.loads(pickle.dumps(batch))
    assert repr(copy) == repr(batch)
    np.testing.assert_equal(copy.to_dict(), batch.to_dict())
    assert list(copy.to_dict()["time_"]) == list("aab")
    assert list(copy.confidence_interval().value) == [0.5, 0, 0]
    assert copy.to_pandas().shape == copy.to_polars().shape == (3, 7)
    assert not copy.sizes.flags.writeable
    assert not copy.labels.flags.writeable


@pytest.mark.parametrize(
    "form",
    [
        pa.array,
        lambda labels: pa.chunked_array([labels[:2], labels[2:]]),
        lambda labels: pa.array(labels).dictionary_encode(),
        lambda labels: pa.table({"by": labels}),
        lambda labels: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(labels))),
    ],
)
@pytest.mark.parametrize(
    ("a", "b"), [("a", "b"), (3, 4), (b"a", b"b"), (date(2020, 1, 1), date(2021, 1, 1))]
)
def test_a_null_in_arrow_labels_is_missing(form, a, b):
    by = form([b, None, a, b])
    assert fs.kaplan_meier_batch([1, 2, 3, 4], by=by, nan_policy="omit").sizes.tolist() == [1, 2]
    assert fs.logrank([1, 2, 3, 4], by=by, nan_policy="omit").observed.tolist() == [1, 2]
    with pytest.raises(ValueError, match="is missing in 1 row"):
        fs.kaplan_meier_batch([1, 2, 3, 4], by=by)
