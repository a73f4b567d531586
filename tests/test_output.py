"""Every result prints briefly, and converts to a tidy table."""

import datetime
import enum
import functools
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastsurv as fs
from fastsurv._results.base import Result
from tests.public_names import LABELS, Call, Columns, Returned, entries, public, result_of

LABELLED = [name for name, entry in entries(Returned).items() if entry.labelled]
RESULTS = {name: entry.example for name, entry in entries(Returned).items()} | {
    name: functools.partial(result_of, name)
    for name in entries(Columns | Call)
    if isinstance(public(name), type) and issubclass(public(name), Result)
}


def assert_short(result):
    text, html = repr(result), result._repr_html_()
    assert 3 <= len(text.splitlines()) <= 30
    assert 2 <= html.count("<tr>") <= 25
    assert len(text) < 4000


def test_every_kind_of_result_is_covered():
    values = {name: public(name) for name in fs.__all__}
    kinds = {name for name, x in values.items() if isinstance(x, type) and issubclass(x, Result)}
    assert kinds <= set(RESULTS)


@pytest.mark.parametrize("kind", RESULTS)
def test_views_are_short_and_frames_agree(kind):
    result = RESULTS[kind]()
    assert type(result).__name__ == kind.split()[0]
    assert_short(result)
    assert "<b>" not in result._repr_html_()
    columns = result.to_dict()
    assert len({values.shape for values in columns.values()}) == 1
    for frame in (result.to_pandas(), result.to_polars()):
        assert list(frame.columns) == list(columns)
        for name, values in columns.items():
            assert_array_equal(frame[name].to_numpy(), values)


def strict_json(result):
    return json.loads(result.to_json(), parse_constant=pytest.fail)


@pytest.mark.parametrize("kind", RESULTS)
def test_json_holds_the_title_the_level_and_the_table(kind):
    result = RESULTS[kind]()
    content, columns = strict_json(result), result.to_dict()
    assert list(content) == ["title", "confidence_level", "rows"]
    assert repr(result).startswith(content["title"])
    has_intervals = any(name.endswith("high") for name in columns)
    assert content["confidence_level"] == (0.95 if has_intervals else None)
    assert {tuple(row) for row in content["rows"]} == {tuple(columns)}
    for name, values in columns.items():
        assert_array_equal(np.array([row[name] for row in content["rows"]], values.dtype), values)


def test_json_tells_a_median_that_is_not_reached_from_an_unknown_one():
    estimate = fs.Estimate([np.inf, np.nan], [np.nan, 1], [-np.inf, 0.1], [np.inf, 2], 0.9)
    assert strict_json(estimate) == {
        "title": repr(estimate).splitlines()[0],
        "confidence_level": 0.9,
        "rows": [
            {"value": "Infinity", "std_error": None, "low": "-Infinity", "high": "Infinity"},
            {"value": None, "std_error": 1.0, "low": 0.1, "high": 2.0},
        ],
    }


DAYS = ["2024-01-05", "2024-02-01"]
MOMENTS = ["2024-01-05T00:00:00", "2024-01-05T10:30:00"]
Arm = enum.IntEnum("Arm", "low high")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array(DAYS, "M8[ns]"), DAYS),
        ([datetime.date.fromisoformat(day) for day in DAYS], DAYS),
        (np.array(MOMENTS, "M8[us]"), MOMENTS),
        (pd.Series(pd.to_datetime(MOMENTS, utc=True)), [f"{x}+00:00" for x in MOMENTS]),
        (np.array([0.1, 0.2], np.float32), [0.1, 0.2]),
        (np.array([1, 2], "m8[D]").astype("m8[ns]"), ["1 day, 0:00:00", "2 days, 0:00:00"]),
        ([False, True], [False, True]),
        (np.array([1, 2**63 + 1], np.uint64), [1, 2**63 + 1]),
        (list(Arm), [1, 2]),
        (['"é\n', "b"], ['"é\n', "b"]),
        (pd.cut([1, 7], [0, 5, 10]), ["(0, 5]", "(5, 10]"]),
        (pd.Series(pd.period_range("2024-01", periods=2, freq="M")), ["2024-01", "2024-02"]),
    ],
)
def test_labels_of_any_type_reach_json(labels, expected):
    result = fs.kaplan_meier([1, 2], by={"label": labels}).median()
    found = [row["label"] for row in strict_json(result)["rows"]]
    assert [(x, type(x)) for x in found] == [(x, type(x)) for x in expected]
    through_polars = json.loads(result.to_polars().write_json())
    assert len({row["label"] for row in through_polars} - {None}) == 2


def test_labels_that_polars_lacks_are_text():
    result = fs.kaplan_meier([1, 2], by={"age": pd.cut([1, 7], [0, 5, 10])})
    assert result.to_polars()["age"].to_list() == ["(0, 5]", "(5, 10]"]


@pytest.mark.parametrize("kind", LABELLED)
def test_labels_come_first_and_stay_text(kind):
    result = RESULTS[kind]()
    assert set(next(iter(result.to_dict().values()))) == set(LABELS)
    assert LABELS[0] in repr(result)
    assert "&lt;b&gt;$1$" in result._repr_html_()
    assert "mathjax_ignore" in result._repr_html_()


def test_very_many_rows_print_briefly():
    time = np.arange(1.0, 200_001)
    km, batch = fs.kaplan_meier(time), fs.kaplan_meier_batch(time, by=time.astype(int) % 20_000)
    for result in (km, km.survival_at(time), batch, batch.survival_at([1, 2])):
        assert_short(result)
        assert "..." in repr(result)


def test_a_long_label_is_cut_only_in_views():
    batch = fs.kaplan_meier_batch([1, 2], by=["line\n" * 2000, "b"])
    assert_short(batch)
    assert "line\n" * 2000 in next(iter(batch.to_dict().values()))


@pytest.mark.parametrize("package", ["pandas", "polars"])
def test_a_missing_package_is_named(package, monkeypatch):
    km = fs.kaplan_meier([1, 2])
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(km, f"to_{package}")()
